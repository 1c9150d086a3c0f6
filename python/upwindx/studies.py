"""Convergence studies, one call each.

A `reference` is the solution at time t: a function of the coordinates, or a `Solution` or an array
on a refinement of the grid. Further keywords, such as `method`, go to `solve`.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._analysis.extrapolation import ErrorEstimate, extrapolate
from upwindx._analysis.study import Study
from upwindx._equations.frames import require_solution, settings_of, whole_frames
from upwindx._equations.model import Model, definition_of
from upwindx._mesh.grid import AXES, Grid, resized
from upwindx._mesh.remap import remap
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._time.solution import Solution
from upwindx._time.solve import solve
from upwindx._transport.model import Transport
from upwindx.diagnostics import l1_distance
from upwindx.filters import Filter, dirac

__all__ = [
    "ErrorEstimate",
    "Study",
    "error_estimate",
    "filter_dependence",
    "grid_convergence",
    "zero_filter_limit",
]

if not TYPE_CHECKING:
    __getattr__ = checks.missing_attribute(__name__, __all__)

Field = ArrayLike | Callable[..., ArrayLike] | Mapping[str, Any]

# An axis of fewer cells is a mere strip, or else too coarse to be judged.
_THIN = 8
# Of the error in time, from a grid to the next coarser one: first order, but for rounded counts.
_LEAST_GROWTH = 1.7


def _problem(model: Model, u0: Field, t: float, options: dict[str, Any]) -> tuple[Grid, float]:
    """It settles the `start` among the options, so that all runs share it."""
    checks.instance("model", model, Model, "Model(flux, filter, grid)")
    if options.get("until") is not None:
        raise ValueError("a study compares solutions at the time t, so it takes no until")
    if options.get("start") is None:
        options["start"] = u0.t[-1] if isinstance(u0, Solution) else 0
    return model.grid, (checks.positive if options["start"] == 0 else checks.finite)("t", t)


def _require_two(name: str, values: Sequence[float]) -> None:
    if len(values) < 2 or len(set(values)) < len(values):
        raise ValueError(f"{name} must have at least 2 entries, all different, to give a rate")


def _on(grid: Grid, name: str, field: Field | Solution) -> Array:
    """Cell averages on the grid, from a function or from a grid that nests with it."""
    if isinstance(field, Solution):
        if not np.allclose(field.model.grid.bounds, grid.bounds, rtol=1e-12, atol=0):
            raise ValueError(f"{name} is on {field.model.grid}, which does not cover {grid}")
        field = field.final
    if isinstance(field, int | float):
        return np.full(grid.shape, checks.finite(name, field))
    if callable(field) or isinstance(field, str):
        return grid.average(field)
    values = checks.finite_array(name, field)
    pairs = list(zip(values.shape, grid.shape, strict=False))
    nested = values.ndim == grid.dimension and all(
        n and max(n, m) % min(n, m) == 0 for n, m in pairs
    )
    if values.shape != grid.shape and (grid.is_hexagonal or not nested):
        raise ValueError(
            f"{name} has shape {values.shape}, whose cells do not nest with those of {grid}; "
            "give it as a function of the coordinates"
        )
    if name == "reference" and any(n < m for n, m in pairs):
        raise ValueError(f"reference has shape {values.shape}, which is coarser than {grid.shape}")
    return np.asarray(remap(values, grid.shape))


def _data_on(model: Model, grid: Grid, name: str, given: Any) -> Array:
    """The same for all of a model's species."""
    if not model.species:
        return _on(grid, name, given)
    if isinstance(given, Solution):
        _on(grid, name, dataclasses.replace(given, u=given.u[:, 0]))  # for its errors
    data = given.final if isinstance(given, Solution) else given
    parts = definition_of(model).per_species(name, data)
    return np.array([_on(grid, name, part) for part in parts])


def _distance(u: Array, v: Array, grid: Grid) -> float:
    """Summed over any species."""
    pairs = zip(u.reshape(-1, *grid.shape), v.reshape(-1, *grid.shape), strict=True)
    return float(sum(l1_distance(*pair, grid) for pair in pairs))


def _with_filter(model: Model, filter: Filter, **others: Any) -> Model:
    return model.replace(**definition_of(model).with_filter(filter), **others)


def _on_grid(model: Model, grid: Grid) -> Model:
    return model.replace(grid=grid, **definition_of(model).arrays_on(grid))


def _order(model: Model, spacing: float) -> int:
    wide = definition_of(model).gains_order_from_filter and model.filter.first_moment > spacing
    return max(2 if wide else 1, model.order)


def _local_solution(model: Model, u0: Field, span: tuple[float, float], factor: int) -> Array:
    """Euler steps at their bound are monotone, and smear the least."""
    fine = resized(model.grid, [factor * n for n in model.grid.shape])
    options = {"tolerance": model.tolerance, **definition_of(model).arrays_on(fine)}
    if isinstance(model, Transport):
        options = {name: options[name] for name in ("tolerance", "boundary", "source")}
        options["coefficient"] = (
            None if model.obstacles is None else remap(~model.obstacles, fine.shape)
        )
    local = Model(model.flux, dirac(), fine, measure=getattr(model, "measure", None), **options)
    return _on(
        model.grid,
        "u",
        solve(local, _on(fine, "u0", u0), span[1], start=span[0], method="euler", cfl=1).final,
    )


def zero_filter_limit(
    model: Model,
    u0: Field,
    t: float,
    alphas: Iterable[float],
    reference: Field | Solution | None = None,
    **options: Any,
) -> Study:
    """The distance from the entropy solution, for the model's filter at each size α.

    The paper bounds it by C √(α t). Without a reference, the local law is solved on a grid up to 16
    times finer. It warns if the grid, and not α, makes most of an error.
    """
    grid, time = _problem(model, u0, t, options)
    sizes = [
        checks.positive("each alpha", a) for a in (alphas if np.iterable(alphas) else [alphas])
    ]
    _require_two("alphas", sizes)
    if model.filter.alpha == 0:
        raise ValueError("the model must have a filter to shrink, not the Dirac filter")
    start = (
        _data_on(model, grid, "u0", u0)
        if callable(u0) or isinstance(u0, Mapping) or model.species or np.ndim(u0) == 0
        else definition_of(model).values(u0)
    )
    if reference is None:
        room = (2**16 if grid.dimension == 1 else 2**20) / math.prod(grid.shape)
        factor = 1 if grid.is_hexagonal else min(16, max(2, int(room ** (1 / grid.dimension))))
        limit = _local_solution(model, u0, (options["start"], time), factor)
    else:
        limit = _data_on(model, grid, "reference", reference)

    def error(filter: Filter) -> float:
        u = solve(_with_filter(model, filter), start, time, **options).final
        return float(_distance(u, limit, grid))

    errors = np.array([error(model.filter.scaled(alpha)) for alpha in sizes])
    # The grid's own error is what is left without any filter.
    local = solve(
        _with_filter(model, dirac(), engine="auto"), start, time, start=options["start"]
    ).final
    floor, h = _distance(local, limit, grid), max(grid.spacing)
    blurred = [
        a
        for a, e in zip(sizes, errors, strict=True)
        if e < 2 * floor or model.filter.scaled(a).first_moment < h
    ]
    if blurred:
        message = f"the grid, not alpha, dominates the error for alpha <= {max(blurred):g}"
        checks.warn(f"{message}; refine it from h = {h:.3g}")
    return Study("α", np.array(sizes), errors, 0.5)


def filter_dependence(
    model: Model, u0: Field, t: float, filters: Iterable[Filter], **options: Any
) -> Study:
    """The distance between the solutions for the model's filter Φ and for each other filter Ψ.

    The paper bounds it by a multiple of √(t ∫ r |Φ - Ψ| dr), which is the study's parameter.
    """
    grid, time = _problem(model, u0, t, options)
    others = list(filters) if np.iterable(filters) else [filters]
    if len(others) < 2:
        raise ValueError("filters must have at least 2 entries, to give a rate")
    gaps = [
        model.filter.distance(checks.instance("each filter", f, Filter, "filters.box(0.1)"))
        for f in others
    ]
    own, *rest = (
        solve(_with_filter(model, f), u0, time, **options).final for f in [model.filter, *others]
    )
    errors = np.array([_distance(own, u, grid) for u in rest])
    return Study("√(t ∫ r|Φ - Ψ|)", np.sqrt((time - options["start"]) * np.array(gaps)), errors, 1)


def grid_convergence(
    model: Model,
    u0: Field,
    t: float,
    shapes: Iterable[Any],
    reference: Field | Solution | None = None,
    **options: Any,
) -> Study:
    """The error on the model's domain, cut into each of the shapes.

    Without a reference, each solution is compared with that on twice as many cells along each axis.
    That gives unbiased rates, and 1 - 2^-rate of the true errors.
    """
    grid, time = _problem(model, u0, t, options)
    grids = [resized(grid, shape) for shape in (shapes if np.iterable(shapes) else [shapes])]
    spacings = [max(each.spacing) for each in grids]
    _require_two("shapes", spacings)
    if reference is None and grid.is_hexagonal:
        raise ValueError("hexagons do not nest, so reference must be a function of the coordinates")

    @functools.cache
    def final(each: Grid) -> Array:
        start = _data_on(model, each, "u0", u0)
        return solve(_on_grid(model, each), start, time, **options).final

    def truth(each: Grid) -> Array:
        if reference is not None:
            return _data_on(model, each, "reference", reference)
        return _data_on(model, each, "u", final(resized(grid, [2 * n for n in each.shape])))

    errors = np.array([_distance(truth(each), final(each), each) for each in grids])
    return Study("h", np.array(spacings), errors, _order(model, min(spacings)))


def _method(solution: Solution) -> str:
    given = settings_of(solution)["time"].get("method")
    return str(given or definition_of(solution.model).default_method)


def _again(solution: Solution, factor: int, stepping: Mapping[str, Any]) -> Solution:
    """On a grid that is so many times coarser, and with any dt longer in proportion."""
    model, first = solution.model, solution.u[0]
    shape = np.array(model.grid.shape)
    if factor > 1:
        counts = np.where(shape < _THIN, shape, np.round(shape / factor)).astype(int)
        model = _on_grid(model, resized(model.grid, counts))
        first = remap(first, model.grid.shape, degree=5)
    options = {name: stepping[name] for name in ("method", "dt", "cfl") if stepping.get(name)}
    if "dt" in options:
        options["dt"] *= factor
    return solve(model, first, solution.t[-1], start=solution.t[0], **options)


def _with_longer_steps(solution: Solution) -> list[Solution] | None:
    """The run and its coarser ones, if the error in time grows with their cells. It does not where
    a wide filter or a source decides the steps."""
    stepping, runs = settings_of(solution)["time"], [solution]
    order = _core.method_orders()[_method(solution)]
    with warnings.catch_warnings(), contextlib.suppress(ValueError, RuntimeWarning):
        warnings.filterwarnings("error", "dt = ")  # too long for the forcing, though stable
        for factor in (2, 4, 8):
            runs.append(_again(solution, factor, stepping))
            if (runs[-2].steps / runs[-1].steps) ** order < _LEAST_GROWTH:
                return None
        return runs
    return None


def _with_short_steps(solution: Solution) -> list[Solution]:
    """The same runs with an error in time that is far smaller than the solution's own."""
    stepping: dict[str, Any] = {"method": "ssprk104", "cfl": 1 / 6}  # the bound on an Euler step
    shortening = 2 if _method(solution) == "ssprk104" else 1
    stepping["cfl"] *= min(_again(solution, 8, stepping).steps / solution.steps / shortening, 1)
    return [_again(solution, factor, stepping) for factor in (1, 2, 4, 8)]


def error_estimate(solution: Solution) -> ErrorEstimate:
    """The L1 error of the last frame, from three runs on grids that are 2, 4 and 8 times coarser.

    If those cannot take longer steps, the error in time comes from one more run on the solution's
    own grid. It warns if the runs are too coarse to tell.
    """
    model, u = require_solution(solution).model, whole_frames(solution)
    grid, shape = model.grid, np.array(model.grid.shape)
    if grid.is_hexagonal:
        raise ValueError("hexagons do not nest; use grid_convergence with a reference")
    if shape.max() < 64 or len(u) < 2:
        raise ValueError("an error estimate needs 64 cells along some axis, and a second frame")
    if settings_of(solution).get("time") is None:
        raise ValueError("an error estimate needs a finished run")
    runs = _with_longer_steps(solution) or _with_short_steps(solution)
    changes = [
        coarse.final - remap(fine.final, coarse.model.grid.shape, degree=5)
        for fine, coarse in itertools.pairwise(runs)
    ]
    differences = [
        _distance(c, 0 * c, run.model.grid) for c, run in zip(changes, runs[1:], strict=True)
    ]
    round_off = 1e-13 * _distance(u[-1], 0 * u[-1], grid) * max(solution.steps, 1) ** 0.5
    highest = 6 if model.order == 5 else _order(model, 0)  # a wide filter can gain one
    ratio = np.divide(runs[1].model.grid.spacing, grid.spacing).max()
    found = extrapolate(differences, ratio, highest, round_off)
    if (in_time := _distance(u[-1], runs[0].final, grid)) > round_off:
        # The error in space has the shape of the first change, and may cancel some of that in time.
        in_space = remap(changes[0], grid.shape) * (found.error / (differences[0] or 1))
        error = _distance(u[-1] + in_space, runs[0].final, grid)
        matters = in_time < 4 * max(found.error, differences[0])
        found = dataclasses.replace(found, error=error, doubt=found.doubt * matters)
    for axis in np.flatnonzero(shape < _THIN):
        if np.ptp(u[-1], axis=axis - len(shape)).max() > 1e-9 * np.ptp(u[-1]):
            doubt = f"the runs are too coarse to tell: {AXES[axis]} has just {shape[axis]} cells"
            found = dataclasses.replace(found, doubt=doubt)
    if found.doubt:
        checks.warn(found.doubt)
    return found
