"""Stand-ins for arrays, which record the NumPy operations on them as a program for the core."""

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


class Recording:
    """One program. `choices` answers each `if` on a symbol, and is extended with True."""

    def __init__(self) -> None:
        self.builder = _core.ProgramBuilder()
        self.choices: dict[int, bool] = {}
        self.spoiled = False  # even if the function has caught the error

    def give_up(self, what: object) -> NoReturn:
        self.spoiled = True
        raise UnrecordableError(f"{what} cannot be recorded")

    def node(self, value: Any) -> int:
        if isinstance(value, Symbol):
            if value.shift == 0:
                return value.index
            return self.builder.add(_OPS["add"], value.index, self.node(value.shift), 0)
        if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biuf":
            self.give_up(type(value))
        return self.builder.constant(float(value))

    def apply(self, op: str, *operands: Any) -> "Symbol":
        """A clock's start is kept apart for as long as numbers are added to it or compared with
        it, so that t - 1.7e9 is as exact as the time since that start."""
        a, b = (*operands, None)[:2]
        for clock, number in ((a, b), (b, a)):
            if getattr(clock, "shift", 0) == 0 or not isinstance(number, int | float | np.number):
                continue
            elapsed, gap = Symbol(self, clock.index), float(number) - clock.shift
            if op == "add" or (op == "subtract" and clock is a):
                sign = 1 if op == "add" else -1
                return Symbol(self, clock.index, shift=clock.shift + sign * float(number))
            if op in ("subtract", "less", "less_equal"):
                operands = (elapsed, gap) if clock is a else (gap, elapsed)
        nodes = [*map(self.node, operands), 0, 0][:3]
        return Symbol(self, self.builder.add(_OPS[op], *nodes), op.startswith("less"))

    def table(self, argument: "Symbol", knots: Array, values: Array) -> "Symbol":
        return Symbol(self, self.builder.table(argument.index, knots - argument.shift, values))


class Symbol(NDArrayOperatorsMixin):
    """A node, plus `shift`. It is `boolean` if it stands for True or False, and `plain` if it
    stands for a Python number or a flag in a formula, for which True + True is 2."""

    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self,
        recording: Recording,
        index: int,
        boolean: bool = False,
        shift: float = 0,
        plain: bool = False,
    ) -> None:
        self.recording, self.index, self.shift = recording, index, shift
        self.boolean, self.plain = boolean, plain

    def copy(self) -> "Symbol":
        return Symbol(self.recording, self.index, self.boolean, self.shift, self.plain)

    def as_number(self) -> "Symbol":
        return Symbol(self.recording, self.index, self.boolean, self.shift, plain=True)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        out = options.pop("out", None)
        if method != "__call__" or options or ufunc.__name__ not in lowering.UFUNCS:
            self.recording.give_up(ufunc)
        plain = all(getattr(x, "plain", type(x) in (bool, int, float)) for x in operands)
        result = lowering.lower(self.recording.apply, ufunc.__name__, operands, plain).copy()
        result.plain = plain
        if out is not None and not isinstance(out[0], Symbol):
            self.recording.give_up("writing into an array")
        if out is None or out[0].plain:
            return result
        vars(out[0]).update(vars(result))
        return out[0]

    def __array_function__(
        self, function: Any, types: Any, arguments: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        name = function.__name__
        if options.get("dtype", float) in (float, np.float64):
            options = {key: value for key, value in options.items() if key != "dtype"}
        handlers: dict[str, Callable[..., Any]] = {
            "interp": self._interp,
            "zeros_like": lambda a: self._filled(0),
            "ones_like": lambda a: self._filled(1),
            "full_like": lambda a, fill_value: self._filled(fill_value),
            "copy": Symbol.copy,
        }
        if name in handlers:
            return handlers[name](*arguments, **options)
        if name not in lowering.FUNCTIONS:
            self.recording.give_up(name)
        return lowering.FUNCTIONS[name](self.recording.apply, *arguments, **options)

    def _filled(self, value: Any) -> "Symbol":
        return Symbol(self.recording, self.recording.node(value), self.boolean)

    def _interp(self, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
        knots, values = np.array(xp, dtype=float), np.array(fp, dtype=float)
        line: Any = self.recording.table(x, knots, values)
        line = line if left is None else np.where(x < knots[0], left, line)
        return line if right is None else np.where(x > knots[-1], right, line)

    def __bool__(self) -> bool:
        condition = lowering.truth(self.recording.apply, self)
        if len(self.recording.choices) > 256:
            self.recording.give_up("so long a loop")
        return self.recording.choices.setdefault(condition.index, True)

    def __getitem__(self, mask: Any) -> "Symbol":
        """What is picked by a mask serves under that same mask."""
        if not getattr(mask, "boolean", False):
            self.recording.give_up("indexing")
        return self.copy()

    def __setitem__(self, mask: Any, value: Any) -> None:
        self[mask]
        vars(self).update(vars(np.where(mask, value, self)))

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype).kind == "b":
            return self != 0
        return self * 1.0 if self.boolean or np.dtype(dtype).kind == "f" else np.trunc(self)

    def __floor__(self) -> Any:
        return np.floor(self)

    def __ceil__(self) -> Any:
        return np.ceil(self)

    def __float__(self, *details: Any, **options: Any) -> NoReturn:
        self.recording.give_up("a conversion")

    __index__ = __array__ = __iter__ = __float__


def record(call: Callable[[Recording], Any], most_paths: int = 64) -> tuple[_core.Program, bool]:
    """The program of what `call` returns, along every path through its `if`s, and whether it has
    any. Raises whatever the call does."""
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
            result = recording.apply("where", Symbol(recording, conditions[k]), result, other)
        return result

    program = recording.builder.finish(recording.node(explore({})))
    if recording.spoiled:
        recording.give_up("the function")
    return program, paths > 1
