"""Arithmetic in floating point, recorded as a program for the core."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from upwindx import _core
from upwindx._formula import lowering
from upwindx._support.checks import Array

_OPS = _core.Op.__members__


class UnrecordableError(TypeError):
    pass


def _is_flag(value: Any) -> bool:
    return value.is_flag if isinstance(value, Term) else value in (0, 1) and not np.signbit(value)


class Recording:
    """One program. `choices` answers each `if` on a term, and is extended with True."""

    def __init__(self) -> None:
        self.builder = _core.ProgramBuilder()
        self.choices: dict[int, bool] = {}
        self.spoiled = False  # even if the function has caught the error

    def give_up(self, what: object, error: type[Exception] = UnrecordableError) -> NoReturn:
        self.spoiled = True
        raise error(f"{what} cannot be recorded")

    def node(self, value: Any) -> int:
        if isinstance(value, Term):
            if value.shift == 0:
                return value.index
            return self.builder.add(_OPS["add"], value.index, self.node(value.shift), 0)
        if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biuf":
            self.give_up(type(value))
        return self.builder.constant(float(value))

    def term(self, value: Any) -> "Term":
        return value if isinstance(value, Term) else Term(self, self.node(value), _is_flag(value))

    def apply(self, op: str, *operands: Any) -> "Term":
        """A clock's start is kept apart for as long as numbers are added to it or compared with
        it, so that t - 1.7e9 is as exact as the time since that start."""
        a, b = (*operands, None)[:2]
        for clock, number in ((a, b), (b, a)):
            if getattr(clock, "shift", 0) == 0 or not isinstance(number, int | float):
                continue
            elapsed, gap = Term(self, clock.index), float(number) - clock.shift
            if op == "add" or (op == "subtract" and clock is a):
                sign = 1 if op == "add" else -1
                return Term(self, clock.index, shift=clock.shift + sign * float(number))
            if op in ("subtract", "less", "less_equal"):
                operands = (elapsed, gap) if clock is a else (gap, elapsed)
        nodes = [*map(self.node, operands), 0, 0][:3]
        negates = op == "subtract" and not isinstance(a, Term) and a == 1
        keeps_flags = negates or op in ("multiply", "min", "max", "where")
        is_flag = op in ("less", "less_equal", "signbit") or (
            keeps_flags and all(map(_is_flag, operands))
        )
        return Term(self, self.builder.add(_OPS[op], *nodes), is_flag)

    def table(self, argument: "Term", knots: Array, values: Array) -> "Term":
        return Term(self, self.builder.table(argument.index, knots - argument.shift, values))

    def choose(self, condition: "Term") -> bool:
        if len(self.choices) > 256:
            self.give_up("so long a loop")
        return self.choices.setdefault(lowering.truth(condition).index, True)


class Term(NDArrayOperatorsMixin):
    """A node, plus `shift`. A flag is known to be 1 or 0."""

    def __init__(
        self, recording: Recording, index: int, is_flag: bool = False, shift: float = 0
    ) -> None:
        self.recording, self.index, self.is_flag, self.shift = recording, index, is_flag, shift

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        return lowering.UFUNCS[ufunc.__name__](*operands)

    def __array_function__(
        self, function: Any, types: Any, arguments: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        return lowering.FUNCTIONS[function.__name__](*arguments, **options)

    def __bool__(self) -> NoReturn:
        self.recording.give_up("a choice within NumPy")


def record(call: Callable[[Recording], Any], most_paths: int = 64) -> _core.Program:
    """The program of what `call` returns, along every path through its `if`s. Raises whatever the
    call does."""
    recording, paths = Recording(), 0

    def explore(given: dict[int, bool]) -> Any:
        nonlocal paths
        if (paths := paths + 1) > most_paths:
            recording.give_up("so many paths")
        recording.choices = taken = dict(given)
        result = call(recording)
        conditions = list(taken)
        for k in reversed(range(len(given), len(conditions))):
            other = explore({c: taken[c] for c in conditions[:k]} | {conditions[k]: False})
            result = recording.apply("where", Term(recording, conditions[k]), result, other)
        return result

    program = recording.builder.finish(recording.node(explore({})))
    if recording.spoiled:
        recording.give_up("the function")
    return program
