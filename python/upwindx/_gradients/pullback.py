"""A run that can be differentiated."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._equations import parameters
from upwindx._equations.assembly import Assembly
from upwindx._equations.model import Model
from upwindx._gradients.wishes import Wishes
from upwindx._support import checks
from upwindx._time.solution import Solution
from upwindx._time.solve import run, solve

_LEAST_BYTES, _LEAST_STATES = 1e9, 40


def names_in(role: str, given: str | Iterable[str], model: Model) -> list[str]:
    checks.instance("model", model, Model, "Model(flux, filter, grid)")
    if not isinstance(given, Iterable):
        raise TypeError(f'{role} must list names, such as ["u0"], not {checks.describe(given)}')
    names, known = [given] if isinstance(given, str) else list(given), model.parameters
    if "u0" in known:
        raise ValueError('the model has a parameter "u0", which stands for the data; rename it')
    for name in names:
        parameters.require_known(name, {"u0": None} | known)
    return list(dict.fromkeys(names))


def vjp(
    model: Model,
    u0: Any,
    t: ArrayLike,
    wrt: str | Iterable[str],
    *,
    memory: float | None = None,
    **options: Any,
) -> tuple[Solution, Callable[[ArrayLike], dict[str, Any]]]:
    """Solves the model, and returns the solution and its pullback.

    `pullback(weights)` is a dict with the gradient of `sum(weights * solution.u)` for each name in
    `wrt`. It is that of the discrete scheme, with the steps of this run held fixed.

    Parameters
    ----------
    wrt
        Names from `model.parameters`, or "u0" for the first cell averages.
    memory
        The bytes for stored states and the reverse pass: by default 1e9, or 40 states if that is
        more. With less, more steps are taken again.

    The other arguments are those of `solve`. Order 5 and MPI are refused.
    """
    names = names_in("wrt", wrt, model)
    bound = inspect.signature(solve).bind(model, u0, t, **options)
    bound.apply_defaults()
    if bound.arguments["comm"] is not None:
        raise ValueError("gradients do not run under MPI; leave out comm")
    if reason := model._has_no_gradients:
        raise ValueError(reason)
    size = math.prod(model._leading + model.grid.shape)
    most = max(_LEAST_BYTES, 8.0 * _LEAST_STATES * size) if memory is None else memory
    tape, varied = (
        _core.Tape(size, checks.positive("memory", most)),
        [n for n in names if n != "u0"],
    )
    solution = run(**bound.arguments, tape=tape)

    threads, span = bound.arguments["threads"] or 0, (float(solution.t[0]), float(solution.t[-1]))
    first = solution.u[0].reshape(len(model.species) or 1, -1)
    ranges = np.column_stack([first.min(1), first.max(1)])
    assembly = Assembly(model.grid, span, threads, varied=varied)
    equation = model._assemble(model._bare(threads), assembly, lambda: ranges)
    wishes, method = Wishes(model, varied, span[0]), solution._run["time"]["method"]
    by_species = isinstance(u0, Mapping)

    def pullback(weights: ArrayLike) -> dict[str, Any]:
        given = checks.finite_array("weights", weights)
        if given.shape != solution.u.shape:
            raise ValueError(
                f"weights must have the shape of solution.u, {solution.u.shape}, not {given.shape}"
            )
        found = tape.pull_back(equation, method, given, wishes.compiled, threads)
        if np.any(found.get("cap", 0)):
            message = (
                "the slopes are capped at a jump, as the flux is neither convex nor concave. The "
                "gradient holds that cap fixed, though it follows the flux and the range of u"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        data = found["u0"].reshape(solution.u.shape[1:])
        every: dict[str, Any] = wishes.gradients(found) | {"u0": data}
        for name in (name for name in names if not np.isfinite(every[name]).all()):
            raise ValueError(
                f"the gradient for {name} is not finite: it overflowed, or a formula has an "
                "infinite slope on this solution"
            )
        every["u0"] = dict(zip(model.species, data, strict=True)) if by_species else data
        return {name: every[name] for name in names}

    return solution, pullback
