"""Least squares by L-BFGS-B."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upwindx._equations.model import Model
from upwindx._gradients.calibration import Calibration
from upwindx._gradients.misfit import Misfit, on_cells
from upwindx._gradients.pullback import names_in, vjp
from upwindx._gradients.unknowns import unknown
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._support.progress import Runs
from upwindx._time.solution import Solution
from upwindx._time.solve import solve

Penalty = Callable[[dict[str, Any]], tuple[float, Mapping[str, ArrayLike]]]

_OPTIONS = {"ftol": 1e-13, "gtol": 1e-9, "maxcor": 30}
# With noisy readings the loss does not tend to 0. It has settled once so many runs gain so little.
_SETTLING_RUNS, _LEAST_GAIN = 5, 1e-5


def _roughness(weights: Mapping[str, float]) -> Penalty:
    """Each weight times the mean square of the differences between neighbouring values."""

    def penalty(values: dict[str, Any]) -> tuple[float, dict[str, Array]]:
        total, gradients = 0.0, {}
        for name, weight in weights.items():
            value = values[name]
            gradients[name] = np.zeros_like(value)
            for axis in range(value.ndim):
                steps = np.diff(value, axis=axis)
                total += weight * np.sum(steps**2) / value.size
                gradients[name] -= (
                    2 * weight / value.size * np.diff(steps, axis=axis, prepend=0, append=0)
                )
        return total, gradients

    return penalty


@dataclass
class _Point:
    loss: float
    x: Array
    slopes: Array
    values: dict[str, Any]
    solution: Solution
    warnings: list[warnings.WarningMessage]


class Fit:
    """`first` is the run with the model as it is given."""

    def __init__(
        self,
        first: Solution,
        misfit: Misfit,
        names: list[str],
        bounds: Mapping[str, Any] | None = None,
        penalty: Penalty | Mapping[str, float] | None = None,
        **options: Any,
    ) -> None:
        if not names or len(first.t) < 2:
            raise ValueError("a fit needs something to vary, and a time after the start")
        for role, given in (
            ("bounds", bounds),
            ("penalty", None if callable(penalty) else penalty),
        ):
            for name in checks.instance(
                role, {} if given is None else given, dict, '{"filter.alpha": ...}'
            ):
                checks.choice(f"name in {role}", name, names)
        misfit.require_pointwise(first.u, first.model)
        size = (
            max(np.abs(first.u).max(), np.abs(misfit.values).max() * (misfit.observe is None)) or 1
        )
        self._unknowns = {n: unknown(n, first, size, (bounds or {}).get(n)) for n in names}
        if isinstance(penalty, Mapping):
            for name, weight in penalty.items():
                if not self._unknowns[name].shape or checks.finite("a penalty", weight) < 0:
                    raise ValueError(f"a penalty needs an array, and a weight of 0 or more: {name}")
            penalty = _roughness(penalty)
        self._first, self._misfit, self._penalty = first, misfit, penalty
        self._options = options | {"progress": False, "start": first.t[0]}
        self._ends = np.cumsum([each.start.size for each in self._unknowns.values()])[:-1]
        self._start, self._low, self._high = (
            np.concatenate([getattr(each, name) for each in self._unknowns.values()])
            for name in ("start", "low", "high")
        )
        self._history: list[float] = []
        self._best: _Point | None = None
        self._failure = ""

    def _parts(self, x: Array) -> dict[str, Array]:
        return dict(zip(self._unknowns, np.split(x, self._ends), strict=True))

    def _point(self, x: Array) -> _Point:
        parts, names = self._parts(x), list(self._unknowns)
        values = {name: each.value(parts[name]) for name, each in self._unknowns.items()}
        model = self._first.model.with_parameters({k: v for k, v in values.items() if k != "u0"})
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            data = values.get("u0", self._first.u[0])
            solution, pullback = vjp(model, data, self._first.t, names, **self._options)
            loss, for_frames, direct = self._misfit(solution.u, model, names)
            through_run = pullback(for_frames)
        extra, of_penalty = self._penalty(values) if self._penalty else (0, {})
        terms = (through_run, direct, of_penalty)
        slopes = [
            each.slopes(parts[name], np.ravel(sum(np.asarray(term.get(name, 0)) for term in terms)))
            for name, each in self._unknowns.items()
        ]
        return _Point(loss + float(extra), x.copy(), np.concatenate(slopes), values, solution, said)

    def _free_slope(self, point: _Point) -> float:
        """The steepest along which the bounds let it go."""
        stuck = np.where(point.slopes > 0, point.x <= self._low, point.x >= self._high)
        return float(np.linalg.norm(point.slopes[~stuck]))

    def _descend(self, start: _Point, iterations: int, runs: Runs) -> tuple[bool, str]:
        from scipy.optimize import Bounds, minimize

        def objective(x: Array) -> tuple[float, Array]:
            assert self._best is not None
            try:
                point = self._best if np.array_equal(x, self._best.x) else self._point(x)
            except ValueError as error:  # the search then turns back
                self._failure = f"; a trial failed, since {error}"
                return 2.0, np.zeros_like(x)
            if point is not self._best:
                self._history.append(point.loss)
            self._best = point if point.loss < self._best.loss else self._best
            runs(len(self._history), self._best.loss)
            return point.loss / start.loss, point.slopes / start.loss

        def is_level() -> bool:
            assert self._best is not None
            is_exact = self._best.loss <= 1e-20 * start.loss
            return is_exact or self._free_slope(self._best) <= 1e-3 * self._free_slope(start)

        def stop_once_settled(_: Array) -> None:
            earlier = min(self._history[:-_SETTLING_RUNS], default=np.inf)
            if min(self._history) > (1 - _LEAST_GAIN) * earlier and is_level():
                raise StopIteration

        how = {"jac": True, "bounds": Bounds(self._low, self._high), "callback": stop_once_settled}
        while True:
            assert self._best is not None
            before = self._best
            options = {"maxiter": iterations, "maxfun": 4 * iterations + 20, **_OPTIONS}
            found = minimize(objective, before.x, method="L-BFGS-B", options=options, **how)
            iterations -= max(found.nit, 1)
            # The loss jumps a little where the steps change, so a search can fail at a minimum.
            if found.status != 1 and is_level():
                return True, "converged"
            if found.status == 1 or iterations <= 0:
                return False, "not converged: it reached the limit on iterations"
            if self._best.loss > (1 - _LEAST_GAIN) * before.loss:
                hint = "" if self._options.get("dt") else "; a fixed dt makes the loss smoother"
                return False, f"not converged: no step lowers the loss{self._failure or hint}"

    def run(
        self, iterations: int, runs: Runs, stops: type[BaseException] = KeyboardInterrupt
    ) -> Calibration:
        iterations = checks.integer("iterations", iterations, 1, 10**9)
        start = self._best = self._point(self._start)
        self._history = [start.loss]
        try:
            with contextlib.closing(runs):
                converged, message = (
                    self._descend(start, iterations, runs)
                    if start.loss > 0
                    else (True, "converged")
                )
        except stops:
            converged, message = False, "not converged: it was interrupted"
        best, parts = self._best, self._parts(self._best.x)
        on_bound = tuple(
            name for name, each in self._unknowns.items() if each.is_on_bound(parts[name])
        )
        idle = [
            n
            for n in parts
            if start.loss > 0 and not self._parts(abs(start.slopes) + abs(best.slopes))[n].any()
        ]
        remarks = [
            *dict.fromkeys(str(said.message) for said in best.warnings),
            *([] if converged else [f"the fit has {message}; the best point so far is kept"]),
            *(f"{name} ended on a bound" for name in on_bound),
            *(f"the measurements do not depend on {name}, which stays as it was" for name in idle),
        ]
        for remark in remarks:
            checks.warn(remark)
        history = np.array(self._history)
        return Calibration(
            best.values,
            best.solution,
            best.loss,
            history,
            converged,
            message,
            on_bound,
            _misfit=self._misfit,
        )


def calibrate(
    model: Model,
    u0: Any,
    t: ArrayLike,
    observed: ArrayLike,
    vary: str | Iterable[str],
    *,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    weights: ArrayLike | None = None,
    penalty: Mapping[str, float] | Penalty | None = None,
    observe: str | Callable[..., ArrayLike] | None = None,
    iterations: int = 200,
    progress: bool | None = None,
    **options: Any,
) -> Calibration:
    """Fits parameters to measurements by least squares, from their values in the model.

    It keeps them admissible, and warns if it does not converge or ends on a bound. After Ctrl-C it
    returns the best point so far. The minimum that it finds is a local one.

    Parameters
    ----------
    observed
        It has the shape of `solution.u`, with NaN where nothing was measured.
    vary
        Names from `model.parameters`, or "u0".
    bounds
        A pair (low, high) for some of those names. Each end is None, a number or an array.
    weights
        Of the squared residuals, such as one over their variances.
    penalty
        For some arrays in `vary`, the weight of the mean square of their neighbours' differences.
        Or a function of the dict of values, which returns a number and the dict of its gradients.
    observe
        What was measured, if not u: "speed", "flow", a formula in u, or a function of (u) or of
        (u, model) that acts on each value alone.

    Other keywords go to `vjp`, and so to `solve`.
    """
    names = names_in("vary", vary, model)
    if "until" in options:
        raise ValueError("a fit needs all of its frames, so it takes no until")
    with warnings.catch_warnings(action="ignore"):  # those of the best run are passed on
        first = solve(
            model, u0, t, progress=False, **{k: v for k, v in options.items() if k != "memory"}
        )
    misfit = on_cells(observed, weights, observe, first.u.shape)
    return Fit(first, misfit, names, bounds, penalty, **options).run(iterations, Runs(progress))
