"""Users' formulas and functions, as programs that the core can run and see into."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula.expression import Expression
from upwindx._formula.scalars import with_numpy_for_math
from upwindx._formula.series import Series
from upwindx._formula.symbols import Recording, Symbol, record

TIME, VALUE, FIRST_FIELD = 3, 4, 5  # slots; those before t and u are the core's three axes
_TRIALS = 16


def uses(program: _core.Program, slot: int) -> bool:
    return bool(program.inputs >> slot & 1)


def program_of(
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float = 0,
    trusted: bool = False,
) -> _core.Program | None:
    """None if the function does more than NumPy's arithmetic. Its arguments are those `slots`.

    The program's t counts from `start`. It is compared with the function within `ranges`,
    unless it is `trusted` to be a formula.
    """
    # np.vectorize hides a function of numbers, and t is one too.
    plain = isinstance(function, np.vectorize)
    inner = function.pyfunc if isinstance(function, np.vectorize) else function

    def recorded(version: Callable[..., Any]) -> tuple[_core.Program, bool]:
        def symbol(recording: Recording, slot: int) -> Symbol:
            node, is_time = recording.builder.input(slot), slot == TIME
            return Symbol(recording, node, False, start * is_time, plain or is_time)

        return record(lambda recording: version(*(symbol(recording, slot) for slot in slots)))

    if trusted or isinstance(function, Expression | Series):
        return recorded(function)[0]
    for attempt in range(2 if plain or TIME in slots else 1):
        # Any fault of the function's own shows when it is called in earnest.
        with (
            contextlib.suppress(Exception),
            np.errstate(all="ignore"),
        ):
            program, branches = recorded(with_numpy_for_math(inner) if attempt else inner)
            if _agrees(program, function, slots, ranges, start, branches or attempt > 0):
                return program
    return None


def _agrees(
    program: _core.Program,
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float,
    one_by_one: bool,
) -> bool:
    """It may not, if the function draws random numbers, or looks at the type of its argument."""
    rng = np.random.default_rng(0)
    points = [
        rng.uniform(*ranges.get(slot, (0, 1)), _TRIALS) for slot in range(max([VALUE, *slots]) + 1)
    ]
    points[TIME][0] = start
    if list(slots) == [TIME]:
        wanted = np.ravel([function(t) for t in points[TIME].tolist()])
    elif one_by_one:
        rows = (
            [
                points[slot][k].item() if slot == TIME else points[slot][k : k + 1].copy()
                for slot in slots
            ]
            for k in range(_TRIALS)
        )
        wanted = np.concatenate([np.ravel(function(*row)) for row in rows])
    else:
        wanted = np.broadcast_to(function(*(points[slot].copy() for slot in slots)), _TRIALS)
    found = program.evaluate([x - start * (slot == TIME) for slot, x in enumerate(points)])
    size = np.abs(wanted[np.isfinite(wanted)].astype(float)).max(initial=0)
    return bool(np.isclose(found, wanted, 1e-9, 1e-9 * size, equal_nan=True).all())
