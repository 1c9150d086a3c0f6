"""Stand-ins for the arguments of users' functions, which record what is done to them.

Each operation is also done to a sample of the real thing. So Python and NumPy themselves say what
type its result has, and refuse what they would refuse.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from upwindx._formula import lowering
from upwindx._formula.lowering import Function
from upwindx._formula.terms import Term, UnrecordableError
from upwindx._support import checks

_EXACT_TYPES = (bool, np.int32, np.int64, np.float64)  # whose arithmetic doubles can do


class NeedsNumbersError(UnrecordableError):
    """An array was used where only a number can be, as in an `if`."""


def _parts(part: str, value: Any) -> Any:
    """The value, with the "sample" or the "term" for each symbol in it."""
    if isinstance(value, dict):
        return {key: _parts(part, entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_parts(part, entry) for entry in value]
    if part == "term" and isinstance(value, int | float | np.bool_ | np.integer | np.floating):
        return np.float64(value)
    return getattr(value, part) if isinstance(value, Symbol) else value


def _symbols(value: Any) -> list["Symbol"]:
    if isinstance(value, list | tuple):
        return [symbol for entry in value for symbol in _symbols(entry)]
    return [value] if isinstance(value, Symbol) else []


def _apply(function: Function, lowered: Function, *arguments: Any, **options: Any) -> Any:
    """`lowered` gets the kind of the result's dtype, and then the terms."""
    symbols = _symbols([*arguments, *options.values()])
    recording = symbols[0].term.recording
    masks = {symbol.mask for symbol in symbols if np.ndim(symbol.sample) > 0}
    try:
        with np.errstate(all="ignore"):
            sample = function(*_parts("sample", arguments), **_parts("sample", options))
            dtype = np.result_type(sample)
            term = lowered(dtype.kind, *_parts("term", arguments), **_parts("term", options))
    except (KeyError, TypeError, ValueError):
        recording.give_up(function)
    term = recording.term(term)
    is_plain = type(sample) in (bool, int, float, np.ndarray) or isinstance(sample, np.generic)
    is_exact = term.is_flag or dtype in _EXACT_TYPES
    if not is_plain or not is_exact or np.size(sample) != 1 or len(masks) > 1:
        recording.give_up(function)
    return Symbol(term, sample, *masks)


def _ufunc(function: Function, name: str, *operands: Any) -> Any:
    return _apply(function, functools.partial(lowering.lower, name), *operands)


def _cast(given: Any, kind: str, value: Any, *unused: Any) -> Any:
    """The term of the `given` symbol or number, in another kind of dtype."""
    if kind == "b":
        return lowering.truth(value)
    cuts = kind != "f" and np.result_type(_parts("sample", given)).kind == "f"
    return np.trunc(value) + 0 if cuts else value


def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    def like(value: Any, a: Any) -> Any:
        return np.full_like(a, value, dtype)

    return _apply(like, functools.partial(_cast, fill_value), fill_value, a)


def _piecewise(x: Any, condlist: Any, funclist: Sequence[Any]) -> Any:
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    values = [piece(np.copy(x)) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) == len(conditions) + 1 else 0
    return np.full_like(x, np.select(conditions[::-1], values[::-1], default))


_WITH_CASTS: dict[str, Function] = {
    "full_like": _full_like,
    "zeros_like": functools.partial(_full_like, fill_value=0),
    "ones_like": functools.partial(_full_like, fill_value=1),
    "piecewise": _piecewise,
}


class Symbol:
    """It has the values of a `term`, and the type of a `sample`: a Python number, a NumPy number or
    an array. Only an array changes in place. `mask` has the conditions that picked its entries."""

    __hash__ = None  # type: ignore[assignment]

    def __init__(self, term: Term, sample: Any, mask: tuple[int, ...] = ()) -> None:
        self.term, self.mask = term, mask
        self.sample = np.ones_like(sample) if isinstance(sample, np.ndarray) else type(sample)(1)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        (out,), where = options.pop("out", [None]), options.pop("where", True)
        writes = isinstance(getattr(out, "sample", None), np.ndarray)
        if method != "__call__" or options or not (writes or (out is None and where is True)):
            self.term.recording.give_up(ufunc)
        result = _ufunc(ufunc, ufunc.__name__, *operands)
        return out._assign(result, where) if writes else result

    def __array_function__(
        self, function: Any, types: Any, arguments: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        name = function.__name__
        if name in _WITH_CASTS and options.keys() <= {"dtype", "fill_value"}:
            return _WITH_CASTS[name](*arguments, **options)

        def lowered(kind: str, *terms: Any, **named: Any) -> Any:
            result = lowering.FUNCTIONS[name](*terms, **named)
            return result + 0 if kind == "i" and name not in ("where", "select") else result

        return _apply(function, lowered, *arguments, **options)

    def _assign(self, value: Any, where: Any = True) -> "Symbol":
        chosen: Any = np.where(where, np.full_like(self, value), self)
        if np.ndim(chosen.sample) > np.ndim(self.sample):
            self.term.recording.give_up("an array in place of a number")
        self.term = chosen.term
        return self

    def _in_place(self, name: str, other: Any) -> Any:
        result = getattr(self, f"__{name}__")(other)
        if not isinstance(self.sample, np.ndarray):
            return result
        if not np.can_cast(result.sample.dtype, self.sample.dtype, "same_kind"):
            self.term.recording.give_up("a change of type in place")
        return self._assign(result)

    def __getitem__(self, mask: Any) -> "Symbol":
        """What is picked by a mask serves under that same mask."""
        if isinstance(mask, tuple) and not mask:
            return self if np.ndim(self.sample) > 0 else Symbol(self.term, self.sample[()])
        if not isinstance(mask, Symbol) or np.result_type(mask.sample).kind != "b":
            self.term.recording.give_up("indexing")
        picked = _apply(operator.getitem, lambda kind, value, _: value, self, mask)
        return Symbol(picked.term, picked.sample, (*self.mask, mask.term.index))

    def __setitem__(self, mask: Any, value: Any) -> None:
        picked = self[mask]._assign(value)
        self._assign(Symbol(picked.term, self.sample, self.mask), mask)

    def astype(self, dtype: Any) -> Any:
        return _apply(lambda a: a.astype(dtype), functools.partial(_cast, self), self)

    def copy(self) -> "Symbol":
        return Symbol(self.term, self.sample, self.mask)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def round(self, decimals: int = 0) -> Any:
        return np.round(self, decimals)

    def item(self) -> Any:
        """As a Python number."""
        if np.ndim(self.sample) > 0:
            self.term.recording.give_up("an array as a number", NeedsNumbersError)
        return Symbol(self.term, np.asarray(self.sample).item())

    def __bool__(self) -> bool:
        return self.term.recording.choose(self.item().term)

    def __round__(self, digits: int | None = None) -> Any:
        if type(self.item().sample) is type(self.sample) and digits is not None:
            self.term.recording.give_up("Python's rounding to decimals")
        return _ufunc(round, "rint", self) if digits is None else self.round(digits)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return operator.floordiv(self, other), operator.mod(self, other)

    def __array__(self, *details: Any, **options: Any) -> NoReturn:
        self.term.recording.give_up("a conversion")

    __float__ = __index__ = __iter__ = __array__


def _add_operators() -> None:
    def add(name: str, function: Function, ufunc: str, step: int = 1) -> None:
        setattr(Symbol, f"__{name}__", lambda *both: _ufunc(function, ufunc, *both[::step]))

    arithmetic = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide"}
    arithmetic |= {"floordiv": "floor_divide", "mod": "remainder", "pow": "power"}
    arithmetic |= {name: f"bitwise_{name}" for name in ("and", "or", "xor")}
    others = {"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"}
    others |= {"eq": "equal", "ne": "not_equal", "neg": "negative", "pos": "positive"}
    others |= {"abs": "absolute", "invert": "invert"}
    for name, ufunc in (arithmetic | others).items():
        add(name, getattr(operator, f"__{name}__"), ufunc)
    for name, ufunc in arithmetic.items():
        add(f"r{name}", getattr(operator, f"__{name}__"), ufunc, -1)
        setattr(Symbol, f"__i{name}__", functools.partialmethod(Symbol._in_place, name))


_add_operators()


def term_of(result: Any) -> Any:
    """Of what a function returns."""
    if isinstance(result, Symbol) and result.mask:
        result.term.recording.give_up("a part of an array")
    return result.term if isinstance(result, Symbol) else result


def floats(name: str, value: Any) -> Any:
    """A new array of them, or the symbol for one."""
    if isinstance(value, Symbol):
        return np.copy(value).astype(float)
    return np.array(checks.float_array(name, value))
