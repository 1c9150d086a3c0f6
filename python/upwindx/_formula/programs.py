"""Users' formulas and functions, as programs that the core can run and see into."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula.expression import Expression
from upwindx._formula.series import Series
from upwindx._formula.symbols import Recording, Symbol, record

TIME, VALUE = 3, 4  # the slots of t and u; those before are the core's three axes
_TRIALS = 16


def uses(program: _core.Program, slot: int) -> bool:
    return bool(program.inputs >> slot & 1)


def program_of(
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float = 0,
) -> _core.Program | None:
    """None if the function does more than NumPy's arithmetic. Its arguments are those `slots`.

    The program's t counts from `start`. It is compared with the function within `ranges`.
    """
    # np.vectorize hides a function of numbers.
    plain = isinstance(function, np.vectorize)
    inner = function.pyfunc if isinstance(function, np.vectorize) else function

    def call(recording: Recording) -> Any:
        symbols = (
            Symbol(recording, recording.builder.input(k), False, start * (k == TIME), plain or k == TIME)
            for k in slots
        )
        return inner(*symbols)

    if isinstance(function, Expression | Series):
        return record(call)[0]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            program, branches = record(call)
            return program if _agrees(program, function, slots, ranges, start, branches) else None
    except Exception:  # any fault of the function's own shows when it is called in earnest
        return None


def _agrees(
    program: _core.Program,
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float,
    branches: bool,
) -> bool:
    """It may not, if the function draws random numbers, or looks at the type of its argument."""
    rng = np.random.default_rng(0)
    points = [rng.uniform(*ranges.get(slot, (0, 1)), _TRIALS) for slot in range(VALUE + 1)]
    given = [points[slot] for slot in slots]
    rows = [[x[k : k + 1] for x in given] for k in range(_TRIALS)] if branches else [given]
    if list(slots) == [TIME]:
        wanted = np.ravel([function(t) for t in given[0].tolist()])
    else:
        wanted = np.ravel([np.broadcast_to(function(*map(np.copy, row)), row[0].shape) for row in rows])
    found = program.evaluate([x - start * (slot == TIME) for slot, x in enumerate(points)])
    size = np.abs(wanted[np.isfinite(wanted)].astype(float)).max(initial=0)
    return bool(np.isclose(found, wanted, 1e-9, 1e-9 * size, equal_nan=True).all())
