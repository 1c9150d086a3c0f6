"""The names that modules and classes had in release 0.1.0, by which its pickles refer to them."""

import sys
from importlib import import_module

from upwindx import fluxes

_MOVED = {
    "_checks": "_support.checks",
    "_entropy": "_analysis.entropies",
    "_expression": "_formula.expression",
    "_functions": "_formula.functions",
    "_grid": "_mesh.grid",
    "_hexagonal": "_mesh.grid",
    "_model": "_equations.model",
    "_report": "_time.estimates",
    "_road": "_equations.platoons",
    "_solution": "_time.solution",
    "_source": "_equations.source",
    "_speed": "_equations.speed_laws",
    "_study": "_analysis.study",
}

for old, new in _MOVED.items():
    sys.modules[f"upwindx.{old}"] = import_module(f"upwindx.{new}")

vars(fluxes)["_FunctionFlux"] = fluxes.FunctionFlux
