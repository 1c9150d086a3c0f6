"""Types a problem as a user would: as a call of `solve`, or as a case file."""

import itertools
import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import problem as p

import upwindx as ux

AXES = "xyz"
# A field that cannot be typed in its form is typed as a formula.
FORMS = [
    "formula",
    "data",  # a number, an array, or a Series of either
    "shape",  # from upwindx.initial
    "recorded",  # a function in NumPy's arithmetic
    "called",  # a function that can only be called
    "guarded",  # the formula times a comparison that is true all over the grid
]
PYTHON_FORMS = ["recorded", "called"]
NAMESPACE = {
    name: getattr(np, name)
    for name in ("where", "exp", "sin", "sqrt", "clip", "minimum", "asarray")
}


def typed(number):
    """Without the last digits that a product leaves, so that round numbers stay round."""
    return float(f"{number:.14g}") + 0.0


@dataclass(frozen=True)
class Function:
    """A Python function. It is made from its text, which the tests themselves have written."""

    names: tuple
    formula: str
    opaque: bool = False

    def __repr__(self):
        names = ", ".join(self.names)
        if not self.opaque:
            return f"lambda {names}: {self.formula}"
        arrays = ", ".join(f"asarray({name}, float)" for name in self.names)
        return f"lambda {names}: (lambda {names}: {self.formula})({arrays})"


class Call:
    """A call of something in upwindx, such as "filters.box". It prints as Python."""

    def __init__(self, path, *positional, **keywords):
        self.path, self.positional = path, positional
        self.keywords = {key: value for key, value in keywords.items() if value is not None}

    def __repr__(self):
        given = [*map(repr, self.positional), *(f"{k}={v!r}" for k, v in self.keywords.items())]
        return f"ux.{self.path}({', '.join(given)})"


def evaluate(given):
    """The objects that calls and functions stand for."""
    if isinstance(given, Call):
        module, _, name = given.path.rpartition(".")
        function = getattr(getattr(ux, module) if module else ux, name)
        return function(*map(evaluate, given.positional), **evaluate(given.keywords))
    if isinstance(given, Function):
        return eval(repr(given), dict(NAMESPACE))
    if isinstance(given, dict):
        return {key: evaluate(value) for key, value in given.items()}
    return [evaluate(entry) for entry in given] if isinstance(given, list) else given


class Builder:
    """The arguments for a problem, in its units."""

    def __init__(self, problem):
        self.problem, self.units = problem, problem.units
        self.axes = tuple(range(problem.dimension))
        self.speed = self.units.x / self.units.t
        self.parameters = {}

    def time(self, fraction):
        return self.problem.start + typed(fraction * self.problem.duration * self.units.t)

    def lengths(self, numbers, axes=None):
        return [typed(numbers[a] * self.units.x) for a in axes or self.axes]

    def bounds(self, box, axes=None):
        """Of a Box or a Grid."""
        return [
            [typed((box.center[a] + end * box.size[a]) * self.units.x) for end in (-0.5, 0.5)]
            for a in axes or self.axes
        ]

    def grid(self, axes=None):
        grid = self.problem.grid
        shape, bounds = [grid.shape[a] for a in axes or self.axes], self.bounds(grid, axes)
        if not grid.hexagonal:
            return Call("Grid", shape=shape, bounds=bounds)
        spacing = typed(self.units.x / max(shape))
        return Call("Grid.hexagonal", shape=shape, spacing=spacing, origin=[b[0] for b in bounds])

    def scaled(self, name, unit=None):
        unit = self.units.u if unit is None else unit
        return name if unit == 1 else f"({name}/{typed(unit)})"

    # Fields

    def region_formula(self, region, axes):
        names = [AXES[a] for a in axes]
        if isinstance(region, p.Box):
            ends = zip(names, self.bounds(region, axes), strict=True)
            return " & ".join(f"({low} < {x}) & ({x} < {high})" for x, (low, high) in ends)
        if isinstance(region, p.Wave):
            terms = zip(self.wavevector(region, axes), names, strict=True)
            return f"0.5 + 0.5*sin({' + '.join(f'{k}*{x}' for k, x in terms)})"
        center = zip(names, self.lengths(region.center, axes), strict=True)
        square = " + ".join(f"({x} - {c})**2" for x, c in center)
        if isinstance(region, p.Ball):
            return f"{square} < {typed(region.radius * self.units.x)}**2"
        return f"exp(-({square})/(2*{typed(region.width * self.units.x)}**2))"

    def wavevector(self, wave, axes):
        return [2 * math.pi * wave.periods[a] / self.units.x for a in axes]

    def shape(self, region, axes, inside, outside):
        values = {"inside": inside, "outside": outside}
        if isinstance(region, p.Box):
            return Call("initial.box", bounds=self.bounds(region, axes), **values)
        if isinstance(region, p.Wave):
            half, k = (inside - outside) / 2, self.wavevector(region, axes)
            return Call("initial.sine", wavevector=k, amplitude=half, mean=outside + half)
        center = self.lengths(region.center, axes)
        if isinstance(region, p.Ball):
            radius = typed(region.radius * self.units.x)
            return Call("initial.disc", radius=radius, center=center, **values)
        width, height = typed(region.width * self.units.x), inside - outside
        return Call("initial.gaussian", width=width, center=center, height=height, base=outside)

    def signal_formula(self, signal):
        if isinstance(signal, p.Oscillation):
            frequency = 2 * math.pi * signal.periods / (self.problem.duration * self.units.t)
            return f"0.5 + 0.5*sin({frequency}*(t - {self.problem.start}))"
        terms = [f"{signal.values[0]} + 0*t"]
        knots = zip(map(self.time, signal.times), signal.values, strict=True)
        for (early, old), (late, new) in itertools.pairwise(knots):
            is_jump = signal.kind == "hold" or early == late
            rise = f"(t >= {late})" if is_jump else f"clip((t - {early})/{late - early}, 0, 1)"
            terms.append(f"{float(new - old)}*{rise}")
        return " + ".join(terms)

    def formula(self, field, unit, axes):
        inside, outside = typed(field.inside * unit), typed(field.outside * unit)
        region = field.region and self.region_formula(field.region, axes)
        is_sharp = isinstance(field.region, p.Box | p.Ball)
        if is_sharp and field.signal is None:
            text = f"where({region}, {inside}, {outside})"
        elif field.is_constant:
            text = f"{inside}"
        else:
            factors = [region, field.signal and self.signal_formula(field.signal)]
            product = "*".join(f"({factor})" for factor in factors if factor)
            text = f"{outside} + {typed(inside - outside)}*{product}"
        if field.form == "guarded" and axes:
            return f"({text})*({AXES[axes[0]]} < {typed(20 * self.units.x)})"
        return text

    def variables(self, field, axes):
        """At least one, since a function needs it."""
        names = [AXES[a] for a in axes if field.region] + ["t"] * bool(field.signal)
        return tuple(names or [AXES[a] for a in axes] or "t")

    def cell_averages(self, region, axes):
        return evaluate(self.grid(axes)).average(evaluate(self.shape(region, axes, 1, 0)))

    def face_values(self, region, axis, inside, outside):
        """At a jump they are those of the slower side, or 0 between opposite ones."""
        grid = evaluate(self.grid())
        faces, nudge = np.linspace(*grid.bounds[axis], grid.shape[axis] + 1), 1e-12 * self.units.x
        shape, found = evaluate(self.shape(region, self.axes, inside, outside)), []
        below, above = faces - nudge, faces + nudge
        if self.problem.species[0].sides[axis][0] == "periodic":
            below[0], above[-1] = below[-1], above[0]
        for places in (below, above):
            points = [places if a == axis else grid.centers[a] for a in self.axes]
            found.append(shape(*np.meshgrid(*points, indexing="ij")))
        return np.median([*found, 0 * found[0]], axis=0)

    def data(self, field, unit, axes, faces=None):
        """A number, an array, or a Series of either."""

        def at(level):
            outside = typed(field.outside * unit)
            inside = typed((field.outside + (field.inside - field.outside) * level) * unit)
            if field.region is None:
                return inside
            if faces is not None:
                return self.face_values(field.region, faces, inside, outside).tolist()
            share = self.cell_averages(field.region, axes).round(12)  # 0 or 1 up to a face
            mixed = inside * share + outside * (1 - share)
            return np.clip(mixed, *sorted((inside, outside))).tolist()

        if (table := field.signal) is None:
            return at(1)
        times, values = [*map(self.time, table.times)], [*map(at, table.values)]
        return Call("Series", t=times, values=values, kind=table.kind)

    def field(self, field, unit, axes=None, faces=None):
        """In its form, as a function of the coordinates along those axes and of t."""
        axes = self.axes if axes is None else axes
        if field.form == "data" and not isinstance(field.signal, p.Oscillation):
            return self.data(field, unit, axes, faces)
        if field.form == "shape" and field.region and not field.signal:
            values = typed(field.inside * unit), typed(field.outside * unit)
            return self.shape(field.region, axes, *values)
        return self.in_form(
            self.formula(field, unit, axes), field.form, self.variables(field, axes)
        )

    def in_form(self, formula, form, names):
        return (
            Function(tuple(names), formula, form == "called") if form in PYTHON_FORMS else formula
        )

    def factor(self, name, field, unit):
        """A formula for a field that is part of a longer one, and the names in it. Transport takes
        the forms that cannot stand there as parameters."""
        given = self.field(field, unit)
        if self.problem.model != "Transport" or isinstance(given, str | Function):
            return f"({self.formula(field, unit, self.axes)})", self.variables(field, self.axes)
        self.parameters[name] = given
        return name, (name,)

    # The parts of a model

    def side(self, side, axis):
        if isinstance(side, p.Flow):
            return Call("Flow", self.field(side.rate[0], self.units.u * self.speed, ()))
        if isinstance(side, str):
            return side
        others = tuple(a for a in self.axes if a != axis and side.region)
        given = self.field(side, self.units.u, others)
        if isinstance(given, Function) and "t" not in given.names:  # a lone argument would be t
            return replace(given, names=(*given.names, "t"))
        return given

    def boundary(self, species):
        return {
            AXES[axis] + end: self.side(side, axis)
            for axis, pair in enumerate(species.sides)
            for end, side in zip("-+", pair, strict=True)
        }

    def source(self, species):
        problem, unit = self.problem, self.units.u / self.units.t
        pair = sorted(each.name for each in problem.species)[:2]
        terms = [(f"rate_{species.name}", species.source, 0)] if species.source else []
        if problem.coupling and species.name in pair:
            terms.append(("coupling", problem.coupling, pair.index(species.name)))
        if not terms:
            return None
        if [source.name for _, source, _ in terms] == ["force"]:
            return self.field(species.source.rate, unit)
        unknowns = {"u": "u", "w": "w", **dict(zip("ab", pair, strict=False))}
        formulas, names = [], []
        for label, source, index in terms:
            rate, variables = self.factor(label, source.rate, unit)
            text = source.reaction.formulas[index]
            scaled = {key: self.scaled(name) for key, name in unknowns.items()}
            formulas.append(f"{rate}*({text.format(**scaled)})")
            names += [name for key, name in unknowns.items() if f"{{{key}}}" in text] + [*variables]
        form = terms[0][1].rate.form
        if form == "called" and not {*names} <= {
            *"uxyzt"
        }:  # only a velocity can be called on those
            form = "recorded"
        return self.in_form(" + ".join(formulas), form, dict.fromkeys(names))

    def law(self, name, factor):
        formula = p.LAWS[name].formula.format(u=self.scaled("u"))
        return f"{typed(factor)}*({formula})"

    def flux(self, laws, speeds):
        form, u = self.problem.law_form, self.units.u
        match [*{*laws}] if form == "named" else None:
            case ["linear"]:
                return Call("fluxes.linear", velocity=[*map(typed, speeds)])
            case ["burgers"]:
                return Call("fluxes.burgers", direction=[typed(v / u) for v in speeds])
            case ["lwr"] if len(speeds) == 1 and speeds[0] > 0:
                return Call("fluxes.lwr", v_max=typed(speeds[0]), rho_max=u)
            case ["triangular"]:
                f = [[0, typed(v * u / 4), 0] for v in speeds]
                return Call("fluxes.from_table", u=[0, u / 4, u], f=f)
        formulas = [self.law(name, v * u) for name, v in zip(laws, speeds, strict=True)]
        if form == "function":
            return Call("fluxes.from_callable", *(Function(("u",), f) for f in formulas))
        return Call("fluxes.from_expression", *formulas)

    def speed_law(self, species):
        """A Lagrangian model's u is a spacing, and its x counts vehicles."""
        (name,), top, jam = species.laws, species.velocity[0].inside * self.speed, self.units.u
        if self.problem.model == "Lagrangian":
            top, jam = top * self.units.u, 1 / self.units.u
        top = typed(top)
        match name if self.problem.law_form == "named" else None:
            case "greenshields":
                return Call("traffic.greenshields", v_max=top, rho_max=jam)
            case "underwood":
                return Call("traffic.underwood", v_max=top, rho_critical=jam / 2)
            case "platoon":
                return Call("traffic.from_table", density=[0, jam / 2, jam], speed=[top, top, 0])
        formula = f"{top}*({p.LAWS[name].formula.format(u=f'(rho/{jam})')})"
        if self.problem.law_form == "function":
            return Call("traffic.from_callable", Function(("rho",), formula))
        return Call("traffic.from_expression", formula)

    def filter(self):
        name, alpha = self.problem.filter.name, typed(self.problem.filter.alpha * self.units.x)
        if name == "table":
            return Call("filters.from_table", r=[0, 0.5, 0.5, 2], values=[3, 2, 1, 0], alpha=alpha)
        exponent = {"power": 0.5, "algebraic": 8}.get(name)
        return Call(f"filters.{name}", alpha=None if name == "dirac" else alpha, exponent=exponent)

    def averages(self):
        average, names = self.problem.average, sorted(each.name for each in self.problem.species)
        common = {
            "of": f"({' + '.join(names)})/{len(names)}",
            "walls": average.walls * self.units.u,
        }
        if average.kernel == "own":
            alpha = self.problem.filter.alpha
            bump = p.Bump(p.Vector(alpha * n / 2 for n in average.direction), alpha)
            mass = (math.sqrt(2 * math.pi) * alpha * self.units.x) ** len(self.axes)
            formula = f"{self.region_formula(bump, self.axes)}/{mass}"
            support = [[typed(end * alpha * self.units.x) for end in (-2, 2)]] * len(self.axes)
            kernel = Call("kernels.from_callable", formula, support=support, **common)
        else:
            direction = None if average.kernel == "radial" else list(average.direction)
            given = {"filter": self.filter(), "direction": direction}
            kernel = Call(f"kernels.{average.kernel}", **given, **common)
        slopes = {
            f"g{AXES[axis]}": Call("kernels.gradient", filter=self.filter(), axis=axis, **common)
            for axis in self.axes
            if average.repulsion
        }
        return {"w": kernel, **slopes}

    def velocity(self, species, axis):
        field, average = species.velocity[axis], self.problem.average
        if average is None:
            return self.field(field, self.speed, faces=axis)
        # A parameter would be averaged over the cells, and not taken at the faces.
        free = replace(field, form="formula") if field.region else field
        formula, names = self.factor(f"v{AXES[axis]}_{species.name}", free, self.speed)
        formula, names = f"{formula}*(1 - {self.scaled('w')})", [*names, "w"]
        if average.repulsion:
            names.append(f"g{AXES[axis]}")
            strength = typed(average.repulsion * self.speed * self.units.x / self.units.u)
            formula += f" - {strength}*{names[-1]}"
        return self.in_form(formula, field.form, names)

    def coefficient(self):
        """On a road, k = 0 in a part of a cell closes it, which its average cannot say."""
        field = self.problem.coefficient
        can_close = len(self.axes) == 1 and isinstance(field.region, p.Box | p.Ball)
        if field.form == "data" and can_close and 0 in field.extremes:
            share = self.cell_averages(field.region, self.axes)
            if not np.allclose(share, share.round()):
                field = replace(field, form="formula")
        return self.field(field, 1)

    def obstacles(self):
        field = self.problem.obstacles
        if field.form != "data":
            return self.field(field, 1)
        formula, at_rest = self.formula(field, 1, self.axes), [0] * len(self.axes)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "obstacles: the closed cells seal a gap")
            model = evaluate(Call("Transport", "u", at_rest, self.grid(), obstacles=formula))
        return model.obstacles.astype(int).tolist()

    def each(self, part):
        """For the one unknown, or else a dict over the species."""
        found = {species.name: part(species) for species in self.problem.species}
        if not self.problem.has_species:
            return found["u"]
        return {name: given for name, given in found.items() if given is not None} or None

    def model(self):
        problem, first = self.problem, self.problem.species[0]
        common = {
            "grid": self.grid(),
            "boundary": self.each(self.boundary),
            "source": self.each(self.source),
            "order": problem.order,
            "limiter": problem.limiter if problem.order == 2 else None,
            "engine": problem.engine,
        }
        if problem.model == "Transport":
            return Call(
                "Transport",
                mobility=self.each(lambda each: self.flux(each.laws[:1], [1])),
                velocity=self.each(lambda each: [self.velocity(each, a) for a in self.axes]),
                averages=problem.average and self.averages(),
                obstacles=problem.obstacles and self.obstacles(),
                parameters=self.parameters or None,
                **common,
            )
        common["filter"] = self.filter()
        common["coefficient"] = problem.coefficient and self.coefficient()
        if problem.model != "Model":
            average = problem.averaged if problem.model == "LookAhead" else None
            law = self.speed_law(first)
            return Call(f"traffic.{problem.model}", speed=law, average=average, **common)
        if measure := problem.measure:
            given = {"directions": [*map(list, measure.directions)], "weights": [*measure.weights]}
            common["measure"] = Call("measures.from_points", **given)
        speeds = [field.inside * self.speed for field in first.velocity]
        return Call("Model", flux=self.flux(first.laws, speeds), **common)

    def solve(self):
        problem = self.problem
        return Call(
            "solve",
            model=self.model(),
            u0=self.each(lambda each: self.field(each.initial, self.units.u)),
            t=[*map(self.time, problem.outputs)],
            start=problem.start or None,
            method=problem.method,
            cfl=problem.cfl,
            dt=problem.dt and problem.dt * problem.duration * self.units.t,
            threads=1,
        )


# Case files


def _entry(given):
    """A call as a table of its arguments."""
    if isinstance(given, dict):
        return {key: _entry(value) for key, value in given.items()}
    if not isinstance(given, Call):
        return given
    module, _, name = given.path.rpartition(".")
    keys = _entry(given.keywords)
    if name == "Flow":
        return {"flow": _entry(*given.positional)}
    if name == "from_expression":
        return {"expression": list(given.positional) if module == "fluxes" else given.positional[0]}
    if module == "kernels" and given.positional:
        return {"kernel": "own", "expression": given.positional[0], **keys}
    if name == "hexagonal":
        return {"hexagonal": True, **keys}
    if name in ("Grid", "Series", "from_table", "from_points"):
        return keys
    return {"kernel" if module == "kernels" else "name": name, **keys}


def _section(given):
    if isinstance(given, Call):
        return _entry(given)
    return {"expression" if isinstance(given, str) else "values": given}


def _short_section(given):
    """A number or a formula may stand alone."""
    return _section(given) if isinstance(given, list) else _entry(given)


def case_of(problem):
    """The sections of its case file. It must hold no Python function."""
    run = Builder(problem).solve().keywords
    model = dict(run["model"].keywords)

    def each(convert, given):
        return {k: convert(v) for k, v in given.items()} if problem.has_species else convert(given)

    def take(*keys):
        return {key: _entry(model.pop(key)) for key in keys if key in model}

    boundary = each(
        lambda sides: {k: _short_section(v) for k, v in sides.items()}, model["boundary"]
    )
    if problem.has_species:
        names = next(iter(boundary.values()))
        boundary = {side: {k: sides[side] for k, sides in boundary.items()} for side in names}
    stepping = {key: run[key] for key in ("start", "method", "cfl", "dt") if key in run}
    case = {
        **take("grid", "flux", "filter", "measure"),
        "model": take("order", "limiter", "engine"),
        "boundary": boundary,
        "initial": each(_section, run["u0"]),
        "time": {"times": run["t"], **stepping},
        "run": {"threads": 1},
    }
    if "source" in model:
        case["source"] = each(_section, model["source"])
    if "coefficient" in model:
        case["coefficient"] = _section(model["coefficient"])
    if problem.model == "Transport":
        velocity = each(lambda entries: [*map(_short_section, entries)], model["velocity"])
        others = take("mobility", "averages", "parameters", "obstacles")
        case["transport"] = {"velocity": velocity, **others}
    elif problem.model != "Model":
        name = {"LookAhead": "look_ahead", "Lagrangian": "lagrangian"}[problem.model]
        case["traffic"] = {"model": name, **take("speed", "average")}
    return case
