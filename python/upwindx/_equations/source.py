"""The `source` argument: the right-hand side s of u_t + div f(u) = s."""

import hashlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._equations.called import CalledSource
from upwindx._formula import programs
from upwindx._formula.expression import Expression
from upwindx._formula.functions import ArrayFunction, LostFunction, UserFunction
from upwindx._formula.series import Series
from upwindx._mesh.grid import AXES, Grid
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx.initial import _Shape

_MOST_STORED = 2**18  # values that are written into the case of a result


def _arguments(function: Callable[..., Any], names: list[str]) -> list[str]:
    """Which of u, x, ..., t a function takes: by their names, or else by their number."""
    if isinstance(function, Expression):
        return names
    if isinstance(function, Series | _Shape):
        return ["t"] if isinstance(function, Series) else names[1:-1]
    try:
        plain = function.pyfunc if isinstance(function, np.vectorize) else function
        parameters = inspect.signature(plain).parameters.values()
    except ValueError:  # a built-in one, such as np.sin
        return ["u"]
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = [p.name for p in parameters if p.kind in kinds and p.default is p.empty]
    wraps_one = isinstance(function, np.vectorize) and len(needed) == 1
    if isinstance(function, np.ufunc) or wraps_one or not needed:
        needed = ["_"] * getattr(function, "nin", len(needed) or 1)
    if set(needed) <= set(names):
        return needed
    if len(needed) in (1, len(names) - 1) and "u" not in needed:
        return ["u"] if len(needed) == 1 else names[1:]
    # Other names may stand for the unknown, if the rest are known.
    if set(needed[1:]) <= set(names[1:]):
        return ["u", *needed[1:]]
    raise TypeError(
        f"source must be a function of (u) or of ({', '.join(names[1:])}), or of any of those by "
        f"name, not of ({', '.join(needed)})"
    )


class Source(UserFunction):
    """`function` is a formula, a function, a `Series`, or an array of cell averages."""

    function: Any

    def __init__(self, given: Any, grid: Grid) -> None:
        self.name, names = "source", ["u", *AXES[: grid.dimension], "t"]
        if isinstance(given, Series) and given.values.ndim > 1:
            values = given.values if given._labelled is None else given._labelled
            given = Series(given.t, grid._field("each value of source", values, 1), given.kind)
        elif isinstance(given, str):
            given = Expression(given, *names)
        elif not callable(given) and checks.real_array("source", given).ndim == 0:
            given = Expression(repr(checks.finite("source", given)), *names)
        elif not callable(given):
            values = checks.finite_array("source", grid._field("source", given))
            given = checks.read_only(np.array(values))
        elif not isinstance(given, LostFunction):
            _arguments(given, names)  # for its errors
        self.function = given

    def __repr__(self) -> str:
        if isinstance(self.function, np.ndarray):
            return f"<array of shape {self.function.shape}>"
        return repr(self.function) if isinstance(self.function, _Shape) else super().__repr__()

    @property
    def spec(self) -> dict[str, Any]:
        given = self.function
        if isinstance(given, _Shape):
            return dict(given._spec)
        values = given.values if isinstance(given, Series) else given
        if not isinstance(values, np.ndarray):
            return super().spec
        spec: dict[str, Any] = {"values": values}
        spec |= {"t": given.t, "kind": given.kind} if isinstance(given, Series) else {}
        if values.size <= _MOST_STORED or (values is not given and values.ndim == 1):
            return spec
        digest = hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in spec.values()))
        return {"python": f"an array with the SHA-256 {digest.hexdigest()[:16]}"}

    def compile(
        self,
        own: Grid,
        whole: Grid,
        span: tuple[float, float],
        values: tuple[float, float],
        threads: int,
    ) -> _core.Source:
        """On a process's own cells, for a run from such values of u. Its t counts from the span's
        start."""
        given, start, d = self.function, span[0], whole.dimension
        if isinstance(given, LostFunction):
            given()
        rows = slice(own._first_row, own._first_row + own.shape[0])
        if isinstance(given, np.ndarray):
            return _from_arrays(Series([0], [0]), given[None, rows], 0)
        if isinstance(given, Series) and given.values.ndim > 1:
            # Uneven weights keep the changes of different cells from cancelling.
            weights = np.random.default_rng(0).uniform(1, 2, math.prod(whole.shape))
            sums = (given.values.reshape(given.t.size, -1) * weights).sum(axis=1)
            return _from_arrays(Series(given.t, sums, given.kind), given.values[:, rows], start)
        own._require_memory(2, "the source")
        if hasattr(given, "_exact_averages"):
            averages = np.empty((1, *own.shape))
            own._average_into(ArrayFunction("source", given), averages[0])
            return _from_arrays(Series([0], [0]), averages, 0)
        slots = {"u": programs.VALUE, **{x: 3 - d + k for k, x in enumerate(AXES[:d])}}
        slots["t"] = programs.TIME
        names = _arguments(given, list(slots))
        ranges = {
            **whole._ranges,
            programs.TIME: span,
            programs.VALUE: (values[0], values[1] + (values[0] == values[1])),
        }
        program = programs.program_of(given, [slots[name] for name in names], ranges, start)
        if program is None:
            return CalledSource(given, names, own, whole, span, values).compile()
        return _core.Source.from_formula(program, own._placement, whole._placement, threads)


def _from_arrays(gauge: Series, arrays: Array, start: float) -> _core.Source:
    knots, places = gauge._line
    program = programs.program_of(gauge, [programs.TIME], {}, start)
    assert program is not None
    return _core.Source.from_arrays(arrays, knots - start, places.astype(float), program)
