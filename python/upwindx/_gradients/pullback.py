"""A run that can be differentiated."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx import _core
from upwindx._equations import parameters
from upwindx._equations.assembly import Assembly
from upwindx._equations.frames import settings_of
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import Setup
from upwindx._gradients.request import GradientRequest
from upwindx._support import checks
from upwindx._support.checks import Array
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
    taped = DifferentiableRun(model, u0, t, names_in("wrt", wrt, model), memory, options)

    def pullback(weights: ArrayLike) -> dict[str, Any]:
        return taped.pull_back(weights)

    return taped.solution, pullback


class DifferentiableRun:
    def __init__(
        self,
        model: Model,
        u0: Any,
        t: ArrayLike,
        names: list[str],
        memory: float | None,
        options: Mapping[str, Any],
    ) -> None:
        self._model, self._names = definition_of(model), names
        bound = inspect.signature(solve).bind(model, u0, t, **options)
        bound.apply_defaults()
        if bound.arguments["comm"] is not None:
            raise ValueError("gradients do not run under MPI; leave out comm")
        if reason := self._model.no_gradients:
            raise ValueError(reason)
        size = math.prod(self._model.frame_shape)
        most = max(_LEAST_BYTES, 8.0 * _LEAST_STATES * size) if memory is None else memory
        self._bytes = checks.positive("memory", most)
        self.solution = solution = run(**bound.arguments, make_tape=self._make_tape)

        self._threads, varied = bound.arguments["threads"] or 0, [n for n in names if n != "u0"]
        span = float(solution.t[0]), float(solution.t[-1])
        assembly = Assembly(model.grid, span, self._threads, varied=varied)
        self._equation = self._model.assemble(
            self._model.bare(), assembly, lambda: Setup(model).ranges(solution.u[0])
        )
        self._request = GradientRequest(model, varied, span[0])
        self._by_species = isinstance(u0, Mapping)

    def _make_tape(self, equation: _core.Equation) -> _core.Tape:
        self._tape = _core.Tape(equation, self._bytes)
        return self._tape

    def pull_back(self, weights: ArrayLike, **scalars: Array) -> dict[str, Any]:
        """`scalars` has further weights for any of those, such as what has passed a side."""
        shape, given = self.solution.u.shape, checks.finite_array("weights", weights)
        if given.shape != shape:
            raise ValueError(
                f"weights must have the shape of solution.u, {shape}, not {given.shape}"
            )
        layout, method = self._model.layout, settings_of(self.solution)["time"]["method"]
        for name in scalars:
            checks.choice("scalar", name, [each.name for each in layout.scalars])
        more = layout.packed(scalars, shape[0]) if scalars else np.empty(0)
        found = self._tape.pull_back(
            self._equation, method, given, more, self._request.compiled, self._threads
        )
        if np.any(found.get("cap", 0)):
            message = (
                "the slopes are capped at a jump, as the flux is neither convex nor concave. The "
                "gradient holds that cap fixed, though it follows the flux and the range of u"
            )
            checks.warn(message)
        data = found["u0"].reshape(shape[1:])
        every: dict[str, Any] = self._request.gradients(found) | {"u0": data}
        for name in (name for name in self._names if not np.isfinite(every[name]).all()):
            raise ValueError(
                f"the gradient for {name} is not finite: it overflowed, or a formula has an "
                "infinite slope on this solution"
            )
        if self._by_species:
            every["u0"] = dict(zip(self._model.species, data, strict=True))
        return {name: every[name] for name in self._names}
