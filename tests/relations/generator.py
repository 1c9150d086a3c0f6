"""Small valid problems at random, over all models and features.

Numbers come from short lists of round ones, so that ties are common: empty and full regions, data
on a bound, edges on faces, and jumps at output times.
"""

import random
from dataclasses import replace

import problem as p
from building import FORMS

from upwindx import measures

# "species" is Transport with names.
MODELS = [*["Model", "species"] * 3, *["Transport", "LookAhead"] * 2, "Lagrangian"]
CELLS = {1: [10, 20, 37, 50], 2: [5, 8, 10], 3: [4, 5]}
DENSITIES = [0, 0, 1, 0.5, 0.3, 0.9]
SPACINGS = [1, 2, 1.25, 5]
SPEEDS = [1, -1, 0.5, -0.3, 0.001, 0]
NAMES = [("a", "b"), ("cars", "Trucks"), ("speed", "mass"), ("a", "b", "c"), ("a",)]
PIECEWISE_LINEAR = ["box", "triangular", "table"]
FILTERS = [*PIECEWISE_LINEAR, "exponential", "gaussian", "power"]
SIGNALS = [
    p.Table((0, 0.5), (1, 0), "hold"),
    p.Table((0, 1), (0, 1), "linear"),
    p.Table((0, 0.3, 0.35, 0.8), (0, 1, 0, 0.5), "hold"),
    p.Table((0, 0.25, 0.25, 0.7, 1), (0, 0.5, 1, 0, 0), "linear"),
    p.Table((0.4, 0.4), (0, 1), "linear"),
    p.Table((0,), (1,), "hold"),
    p.Oscillation(1),
    p.Oscillation(2.3),
]
# A function that must be called can take a second to scan, so one test alone has those.
QUICK_FORMS = [form for form in FORMS if form != "called"]
UNITS = [p.Units(1000, 60, 0.15), p.Units(0.01, 1e-3, 1e3), p.Units(100, 7200, 1e-5)]


def suits(reaction, laws, signed):
    """Whether it keeps u where those laws are defined."""
    return (
        (reaction.signed or not signed)
        and (reaction.keeps_sign or signed)
        and (reaction.keeps_cap or not any(p.LAWS[law].capped for law in laws))
    )


def may_blow_up(problem):
    """A cell at an open side feeds itself. If it lets less out than in, and m grows faster
    than u, it becomes infinite in a finite time."""
    return problem.model == "Transport" and any(
        each.laws[0] in ("burgers", "kinematic", "cubic")
        and "outflow" in p.parts(each.sides, str)
        and (problem.obstacles or any(speed.region for speed in each.velocity))
        for each in problem.species
    )


class Generator:
    """Draws one problem. What all its parts share is drawn first, and each method draws a part."""

    def __init__(self, seed, models=MODELS, dimensions=(1, 1, 1, 1, 1, 1, 2, 2, 2, 3)):
        # Only this method of Random gives the same numbers in every version of Python.
        self.random = random.Random(seed).random
        kind = self.one(*models)
        self.model = kind.replace("species", "Transport")
        self.names = self.one(*NAMES) if kind == "species" else ["u"]
        is_road = self.model in ("LookAhead", "Lagrangian")
        self.axes = range(1 if is_road else self.one(*dimensions))
        self.grid = self.any_grid()
        self.periodic = [self.chance(1 / 3) for _ in self.axes]
        self.signed = not is_road and self.chance(1 / 4)
        self.has_average = self.model == "Transport" and self.chance(1 / 2)

    def one(self, *options):
        return options[int(self.random() * len(options))]

    def chance(self, probability):
        return self.random() < probability

    def maybe(self, part, probability=1 / 2):
        return part if self.chance(probability) else None

    def any_grid(self):
        shape = p.PerAxis(self.one(*CELLS[len(self.axes)]) for _ in self.axes)
        size = p.PerAxis(self.one(1, 2) for _ in self.axes)
        center = p.Vector(length * self.one(0.5, 0, 3.5) for length in size)
        hexagonal = self.model == "Model" and len(shape) == 2 and self.chance(1 / 5)
        return p.Grid(shape, center, size, hexagonal)

    def box(self, offsets):
        """Its edges lie beyond faces by one of those fractions of a cell. It may leave the grid."""
        grid, center, size = self.grid, [], []
        for cells, middle, length in zip(grid.shape, grid.center, grid.size, strict=True):
            first = self.one(*range(-1, cells))
            last = self.one(*range(max(first, 0) + 1, cells + 2))
            low, high = ((k + self.one(*offsets)) / cells - 0.5 for k in (first, last))
            center.append(middle + length * (low + high) / 2)
            size.append(length * (high - low))
        return p.Box(p.Vector(center), p.PerAxis(size))

    def region(self, offsets=(0, 0.5, 0.3), sharp=False):
        extents = zip(self.grid.center, self.grid.size, strict=True)
        center = p.Vector(middle + length * self.one(0, -0.25, 0.1) for middle, length in extents)
        box, ball = self.box(offsets), p.Ball(center, self.one(0.217, 0.331))
        if sharp:
            return self.one(box, box, ball)
        wave = p.Wave(p.Vector(self.one(1, -2, 0) / length for length in self.grid.size))
        return self.one(box, box, ball, p.Bump(center, self.one(0.1, 0.2)), wave)

    def field(self, values, region, unsteady=1 / 2):
        if region and len(self.axes) > 1:  # it may have to be averaged in every stage
            unsteady *= isinstance(region, p.Box | p.Wave) / 2
        signal = self.maybe(self.one(*SIGNALS), unsteady)
        field = p.Field(self.one(*values), 0, region, signal, self.one(*QUICK_FORMS))
        if field.is_constant:
            return field
        return replace(field, outside=self.one(*(v for v in values if v != field.inside)))

    def side(self, values, speed):
        may_vary = len(self.axes) > 1 and not self.grid.hexagonal
        options = ["outflow", self.field(values, self.maybe(self.region(), may_vary / 2))]
        if self.model != "Lagrangian":
            options.append("wall")
        if self.model in ("Model", "LookAhead") and len(self.axes) == 1 and speed:
            rate = self.field([q * speed for q in (0.1, 0, 0.25, 0.4)], None)
            options.append(p.Flow(p.Vector([rate])))
        return self.one(*options)

    def source(self, reactions, laws):
        names = [name for name, reaction in reactions.items() if suits(reaction, laws, self.signed)]
        if not names:
            return None
        name = self.one(*names)
        rates = [1, 0, 0.3, 2] + [40] * reactions[name].may_be_fast
        return p.Source(self.field(rates, self.maybe(self.region(), 1 / 3), 1 / 3), name)

    def laws(self):
        table = p.FLUXES if self.model in ("Model", "Transport") else p.SPEEDS
        names = [name for name, law in table.items() if law.signed or not self.signed]
        first = self.one(*names)
        if self.model != "Model" or table[first].capped or self.chance(2 / 3):
            return p.PerAxis(first for _ in self.axes)
        others = [name for name in names if not table[name].capped]
        return p.PerAxis(self.one(*others) if axis else first for axis in self.axes)

    def speed(self):
        if self.model != "Transport":
            return p.Field(self.one(*SPEEDS) if self.model == "Model" else self.one(1, 0.5))
        # A velocity is taken at the centres of faces, so no edge may run along those.
        return self.field(SPEEDS, self.maybe(self.region((0, 0.3)), 1 / 3), 1 / 4)

    def species(self, name):
        laws, velocity = self.laws(), p.Vector(self.speed() for _ in self.axes)
        values = SPACINGS if self.model == "Lagrangian" else DENSITIES + [-1, -0.3] * self.signed
        initial = self.field(values, self.maybe(self.region(), 4 / 5), unsteady=0)
        sides = p.Ends(
            tuple("periodic" if ring else self.side(values, velocity[0].inside) for _ in "-+")
            for ring in self.periodic
        )
        reactions = {k: v for k, v in p.REACTIONS.items() if self.has_average or k != "control"}
        source = self.maybe(self.source(reactions, laws), (self.model != "Lagrangian") / 2)
        return p.Species(name, laws, velocity, initial, sides, source)

    def measure(self):
        named = measures.uniform(len(self.axes), self.one(6, 5, 8))
        directions = tuple(map(p.Vector, named.directions.tolist()))
        return p.Measure(directions, tuple(named.weights.tolist()))

    def average(self):
        direction = p.Vector(self.one(0, 0, 1, -0.5) if a else self.one(1, -1) for a in self.axes)
        kernel = self.one("ahead", "radial", "behind", "own")
        return p.Average(kernel, direction, self.one(0, 1), self.one(0, 0, 0.02))

    def features(self, species):
        """Those that only some models have."""
        found = {}
        if self.model == "Transport":
            obstacles = p.Field(1, region=self.region(sharp=True), form=self.one(*QUICK_FORMS))
            found["obstacles"] = self.maybe(obstacles, 1 / 3)
        if self.has_average:
            found["average"] = self.average()
        if len(species) > 1:
            laws = [each.laws[0] for each in species]
            found["coupling"] = self.maybe(self.source(p.COUPLINGS, laws), 2 / 3)
        if self.model in ("Model", "LookAhead"):
            coefficient = self.field([0, 1, 0.5, 2], self.maybe(self.region(), 3 / 4))
            found["coefficient"] = self.maybe(coefficient, 1 / 3)
        if self.model == "Model" and len(self.axes) > 1 and not self.grid.hexagonal:
            found["measure"] = self.maybe(self.measure(), 1 / 3)
        if self.model == "LookAhead":
            found["averaged"] = self.one("density", "speed")
        return found

    def with_numerics(self, problem):
        orders = [1, 2, 5] if self.model in ("Model", "LookAhead") else [1, 2]
        order = self.one(*orders) if problem.is_along_axes else 1
        average = problem.average
        looks_one_way = average and average.kernel in ("ahead", "behind") and not average.repulsion
        one_sided = self.model != "Transport" or (len(self.axes) == 1 and looks_one_way)
        has_recurrence = problem.filter.name in [*PIECEWISE_LINEAR, "exponential"]
        recursive = problem.is_along_axes and one_sided and has_recurrence
        return replace(
            problem,
            order=order,
            limiter=self.one("minmod", "van_leer", "mc", "superbee"),
            engine=self.one("auto", "direct", "fft", "recursive" if recursive else "auto"),
            method=self.one(None, None, "ssprk104", "ssprk2", "euler" if order == 1 else "ssprk3"),
            cfl=self.one(None, None, None, 0.5, 1),
        )

    def problem(self):
        species = tuple(map(self.species, self.names))
        filters = (
            FILTERS if self.model == "Transport" else [*FILTERS, "dirac", "dirac", "algebraic"]
        )
        widths = [0.1, 0.02, 0.25]
        if len(self.axes) == 3:  # where a long reach is costly
            filters, widths = PIECEWISE_LINEAR, [0.1, 0.25]
        problem = p.Problem(
            self.model,
            self.grid,
            species,
            p.Filter(self.one(*filters), self.one(*widths)),
            duration=self.one(0.5, 0.2, 1),
            outputs=self.one((1,), (0.5, 1), (0.1, 0.3, 1)),
            law_form=self.one("formula", "named", "function"),
            units=self.one(p.Units(), p.Units(), *UNITS),
            start=self.one(0, 0, 0, 100),
            **self.features(species),
        )
        return self.with_numerics(problem)
