"""Upwind filtered conservation laws: nonlocal u_t + div f(u) = 0, for any flux and any filter."""

from upwindx import (
    _released,  # noqa: F401
    averages,
    diagnostics,
    exact,
    filters,
    fluxes,
    initial,
    kernels,
    measures,
    studies,
    traffic,
)
from upwindx._equations.model import Model
from upwindx._files.columns import read_columns
from upwindx._formula.series import Series
from upwindx._gradients.fitting import calibrate
from upwindx._gradients.pullback import vjp
from upwindx._mesh.conditions import Flow
from upwindx._mesh.grid import Grid
from upwindx._support.config import show_config
from upwindx._time.solution import Solution, load
from upwindx._time.solve import solve
from upwindx._transport.model import Transport
from upwindx.filters import Filter
from upwindx.fluxes import Flux
from upwindx.measures import Measure

__version__ = "0.1.0"

__all__ = [
    "Filter",
    "Flow",
    "Flux",
    "Grid",
    "Measure",
    "Model",
    "Series",
    "Solution",
    "Transport",
    "averages",
    "calibrate",
    "diagnostics",
    "exact",
    "filters",
    "fluxes",
    "initial",
    "kernels",
    "load",
    "measures",
    "read_columns",
    "show_config",
    "solve",
    "studies",
    "traffic",
    "vjp",
]
