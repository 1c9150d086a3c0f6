"""A problem as plain data, and the changes to it that must not change its solution.

All numbers are dimensionless: u, the speeds and the sides of the grid are about 1, and times are
fractions of the run. `building` applies `Problem.units` and `Problem.start`.

To add a feature, add its data here, draw it in `generator`, and type it in `building`. Mirrors and
swaps reach it by themselves, if what it has for each axis is a `PerAxis`, a `Vector` or `Ends`.
"""

from dataclasses import dataclass, fields, is_dataclass, replace


class PerAxis(tuple):
    """An entry for each axis, which a mirror leaves as it is."""

    @staticmethod
    def mirror(entry):
        return entry

    def __repr__(self):
        return f"{type(self).__name__}({list(self)})"


class Vector(PerAxis):
    @staticmethod
    def mirror(entry):
        return -entry


class Ends(PerAxis):
    """A (lower, upper) pair for each axis."""

    @staticmethod
    def mirror(entry):
        return entry[::-1]


@dataclass(frozen=True)
class Law:
    """A flux or a mobility, as a formula in {u}; or a speed law."""

    formula: str
    signed: bool = False  # u may be negative
    jams: bool = False  # the flux is 0 at u = 1
    capped: bool = False  # u may not pass 1
    inflects: bool = False  # the flux is neither convex nor concave


FLUXES = {
    "linear": Law("{u}", signed=True),
    "lwr": Law("{u}*(1 - {u})", jams=True),
    "burgers": Law("{u}**2/2", signed=True),
    "kinematic": Law("{u}**(5/3)"),
    "triangular": Law("minimum({u}, (1 - {u})/3)", jams=True, capped=True),
    "settling": Law("{u}*(1 - {u})**2", jams=True, inflects=True),
    "cubic": Law("{u}**3/3", signed=True, inflects=True),
    "sine": Law("sin(4*{u})/4", signed=True, inflects=True),
    "buckley_leverett": Law("{u}**2/({u}**2 + (1 - {u})**2)/2", inflects=True),
}
SPEEDS = {
    "greenshields": Law("1 - {u}", jams=True, capped=True),
    "underwood": Law("exp(-2*{u})"),
    "platoon": Law("minimum(1, 2 - 2*{u})", jams=True, capped=True),
    "quadratic": Law("1 - {u}**2", jams=True, capped=True),
}
LAWS = FLUXES | SPEEDS


@dataclass(frozen=True)
class Reaction:
    """What a source's rate is multiplied by: a formula in {u} and the average {w}, or one for each
    of two species, {a} and {b}."""

    formulas: tuple
    keeps_sign: bool = True  # u ≥ 0 stays so
    keeps_cap: bool = True  # u ≤ 1 stays so
    signed: bool = False  # u may be negative
    may_be_fast: bool = False  # u stays moderate at any rate
    switches: bool = False  # it has a jump or an infinite slope in u


REACTIONS = {
    "force": Reaction(("1",), keeps_cap=False, signed=True),
    "decay": Reaction(("-{u}",), signed=True, may_be_fast=True),
    "ramp": Reaction(("1 - {u}",), signed=True, may_be_fast=True),
    "logistic": Reaction(("{u}*(1 - {u})",)),
    "drain": Reaction(("-1.0*({u} > 0)",), switches=True),
    "orifice": Reaction(("-sqrt({u})",), switches=True),
    "fill": Reaction(("1.0*({u} < 1)",), switches=True),
    "rain": Reaction(("1 - 0.5*({u} > 0)",), keeps_cap=False, switches=True),
    "control": Reaction(("0.5 - {w}",), keeps_sign=False, keeps_cap=False, signed=True),
}


def _exchange(flow, **properties):
    return Reaction((f"-({flow})", flow), keeps_cap=False, **properties)


EXCHANGES = {
    "conversion": _exchange("{a}", may_be_fast=True),
    "mixing": _exchange("{a} - {b}", signed=True, may_be_fast=True),
    "infection": _exchange("{a}*{b}"),
    "seepage": _exchange("1.0*({a} > 0)", switches=True),
    "leak": _exchange("sqrt({a})", switches=True),
}
COUPLINGS = EXCHANGES | {
    "predation": Reaction(("{a}*(0.5 - {b})", "{b}*({a} - 0.5)"), keeps_cap=False),
    "rotation": Reaction(("{b} - 0.5", "0.5 - {a}"), False, False, signed=True, may_be_fast=True),
}


@dataclass(frozen=True)
class Box:
    center: Vector
    size: PerAxis


@dataclass(frozen=True)
class Ball:
    center: Vector
    radius: float


@dataclass(frozen=True)
class Bump:
    center: Vector
    width: float


@dataclass(frozen=True)
class Wave:
    periods: Vector  # in a unit of length


@dataclass(frozen=True)
class Table:
    """As a `Series`, with values in [0, 1]."""

    times: tuple
    values: tuple
    kind: str


@dataclass(frozen=True)
class Oscillation:
    periods: float  # in the run


@dataclass(frozen=True)
class Field:
    """outside + (inside - outside) region(x) signal(t), where both factors lie in [0, 1].

    `form` is how it is typed: one of `building.FORMS`.
    """

    inside: float
    outside: float = 0
    region: Box | Ball | Bump | Wave | None = None
    signal: Table | Oscillation | None = None
    form: str = "formula"

    @property
    def is_constant(self):
        return self.region is None and self.signal is None

    @property
    def extremes(self):
        return (self.inside,) if self.is_constant else (self.inside, self.outside)

    def __neg__(self):
        return replace(self, inside=-self.inside, outside=-self.outside)


@dataclass(frozen=True)
class Flow:
    rate: Vector  # of one Field


@dataclass(frozen=True)
class Source:
    rate: Field
    name: str  # in REACTIONS or COUPLINGS

    @property
    def reaction(self):
        return (REACTIONS | COUPLINGS)[self.name]


@dataclass(frozen=True)
class Species:
    name: str  # "u" for the one unknown of a model without species
    laws: PerAxis  # names in LAWS. Only for Model may they differ
    velocity: Vector  # of Fields, which multiply the laws. Only for Transport may they vary
    initial: Field
    sides: Ends  # of "periodic", "outflow", "wall", a Field or a Flow
    source: Source | None = None


@dataclass(frozen=True)
class Filter:
    name: str
    alpha: float


@dataclass(frozen=True)
class Measure:
    directions: tuple  # of Vectors
    weights: tuple


@dataclass(frozen=True)
class Average:
    """Of the species of a Transport model. It slows them down, and its gradient may repel them."""

    kernel: str
    direction: Vector
    walls: float = 0
    repulsion: float = 0


@dataclass(frozen=True)
class Grid:
    shape: PerAxis
    center: Vector
    size: PerAxis
    hexagonal: bool = False


@dataclass(frozen=True)
class Units:
    x: float = 1
    t: float = 1
    u: float = 1


@dataclass(frozen=True)
class Problem:
    model: str  # "Model", "LookAhead", "Lagrangian" or "Transport"
    grid: Grid
    species: tuple
    filter: Filter
    duration: float
    outputs: tuple = (1,)
    law_form: str = "formula"  # or "named" or "function"
    measure: Measure | None = None
    coefficient: Field | None = None
    averaged: str = "density"  # by LookAhead
    average: Average | None = None
    obstacles: Field | None = None
    coupling: Source | None = None  # of the first two species by name
    order: int = 1
    limiter: str = "minmod"
    engine: str = "auto"
    method: str | None = None
    cfl: float | None = None
    dt: float | None = None  # as a fraction of the run
    units: Units = Units()
    start: float = 0

    @property
    def dimension(self):
        return len(self.grid.shape)

    @property
    def is_along_axes(self):
        return self.measure is None and not self.grid.hexagonal

    @property
    def has_species(self):
        return self.species[0].name != "u"


def _children(data):
    if is_dataclass(data):
        return [getattr(data, field.name) for field in fields(data)]
    return data if isinstance(data, tuple) else ()


def parts(data, kind):
    """All that are of that class, at any depth."""
    found = [data] if isinstance(data, kind) else []
    return found + [part for child in _children(data) for part in parts(child, kind)]


def changed(data, kind, change):
    """With change(part) in place of each part of that class, at any depth."""
    children = [changed(child, kind, change) for child in _children(data)]
    if children:
        data = type(data)(*children) if is_dataclass(data) else type(data)(children)
    return change(data) if isinstance(data, kind) else data


def mirrored(problem, axis):
    """With the sign of that coordinate reversed."""

    def mirror(entries):
        return type(entries)(entries.mirror(e) if a == axis else e for a, e in enumerate(entries))

    return changed(problem, PerAxis, mirror)


def transposed(problem, axes):
    """With its axes in that order."""
    return changed(problem, PerAxis, lambda entries: type(entries)(entries[a] for a in axes))
