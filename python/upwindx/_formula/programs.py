"""Users' formulas and functions, as programs that the core can run and see into."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._formula.expression import Expression
from upwindx._formula.scalars import with_numpy_for_math
from upwindx._formula.series import Series
from upwindx._formula.symbols import NeedsNumbersError, Symbol, term_of
from upwindx._formula.terms import Recording, Term, record
from upwindx._support import checks

TIME, VALUE, FIRST_FIELD = 3, 4, 5  # slots; those before t and u are the core's three axes
_TRIALS = 16
_POINTS_PER_TIME = 4


def uses(program: _core.Program, slot: int) -> bool:
    return bool(program.inputs >> slot & 1)


def _array(value: float) -> Any:
    return np.array([value])


def program_of(
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float = 0,
    trusted: bool = False,
    then: Callable[[Any], Any] | None = None,
) -> _core.Program | None:
    """None if the function does more than NumPy's arithmetic. Its arguments are those `slots`: a
    number for t, and arrays for the others, unless it needs numbers there too.

    The program's t counts from `start`. It is compared with the function within `ranges`,
    unless it is `trusted` to be a formula. `then` is a formula to apply to its values.
    """

    def recorded(version: Callable[..., Any], form: Any, then: Any) -> _core.Program:
        def call(recording: Recording) -> Any:
            terms = [
                Term(recording, recording.builder.input(k), shift=start * (k == TIME))
                for k in slots
            ]
            samples = [1.0 if slot == TIME else form(1.0) for slot in slots]
            result = term_of(version(*map(Symbol, terms, samples)))
            return result if then is None else then(recording.term(result))

        return record(call)

    if trusted or isinstance(function, Expression | Series):
        return recorded(function, _array, then)
    forms: list[Callable[[float], Any]] = [_array, float, np.float64]
    needs_numbers = False
    for form, with_math in itertools.product(forms, (False, True)):
        if form is not _array and not needs_numbers:
            break
        try:
            version = with_numpy_for_math(function) if with_math else function
            with np.errstate(all="ignore"):
                program = recorded(version, form, None)
                if _agrees(program, function, slots, ranges, start, form):
                    return program if then is None else recorded(version, form, then)
        except Exception as error:  # any fault of its own shows when it is called in earnest
            needs_numbers |= isinstance(error, NeedsNumbersError)
    return None


def _agrees(
    program: _core.Program,
    function: Callable[..., Any],
    slots: Sequence[int],
    ranges: Mapping[int, tuple[float, float]],
    start: float,
    form: Callable[[float], Any],
) -> bool:
    """It may not, if the function draws random numbers, or looks at the type of its argument."""
    rng = np.random.default_rng(0)
    points = [
        rng.uniform(*ranges.get(slot, (0, 1)), _TRIALS) for slot in range(max([VALUE, *slots]) + 1)
    ]
    size = _POINTS_PER_TIME if form is _array and set(slots) - {TIME} else 1
    points[TIME] = np.append(start, points[TIME][size::size]).repeat(size)
    wanted = np.empty(_TRIALS)
    for k in range(0, _TRIALS, size):
        given = [np.array(x[k : k + size]) if form is _array else form(x[k]) for x in points]
        given[TIME] = points[TIME][k].item()
        result = function(*(given[slot] for slot in slots))
        wanted[k : k + size] = checks.float_array("its result", result)
    found = program.evaluate([x - start * (slot == TIME) for slot, x in enumerate(points)])
    scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
    return bool(np.isclose(found, wanted, 1e-9, 1e-9 * scale, equal_nan=True).all())
