"""What a source costs, and what it costs to count the flow through open sides."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import upwindx as ux
from bench.timing import Figure, in_turn, ratio

# Each source, and the most that it may cost against none.
SOURCES = {"-u": 2.5, "sin(x*t)": 20, "-u*(1 + x*y)": np.inf, "sin((x + y)*t)": np.inf}


def against_none() -> Iterator[Figure]:
    grid = ux.Grid((1024, 1024), [(-1, 1)] * 2)
    plain = ux.Model(ux.fluxes.burgers([1, 1]), ux.filters.dirac(), grid, boundary="periodic")
    u0 = grid.average("sin(pi*x)*cos(pi*y)")
    models = [plain, plain.replace(boundary="outflow"), *(plain.replace(source=s) for s in SOURCES)]
    none, open_sides, *others = in_turn(
        *(partial(ux.solve, model, u0, 0.08, progress=False) for model in models)
    )
    for (source, goal), seconds in zip(SOURCES.items(), others, strict=True):
        yield Figure(f"1024² Burgers with the source {source}", ratio(seconds, none), most=goal)
    yield Figure("with open sides and no source", ratio(open_sides, none))
