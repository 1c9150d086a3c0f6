"""Conversion of arguments, with errors that name the argument and what is allowed."""

import difflib
import inspect
import math
import operator
import traceback
import warnings
from collections.abc import Callable, Collection
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")


def describe(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def warn(message: str) -> None:
    """It names the user's line that called the package, however deep in that it arose."""
    frames = traceback.walk_stack(inspect.currentframe())
    packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames]
    outermost = len(packages) - packages[::-1].index("upwindx")
    warnings.warn(message, RuntimeWarning, stacklevel=outermost + 1)


def brief(value: Any) -> str:
    """As repr, but without the values of arrays or the addresses of functions."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(brief, value)) + ")"
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    return getattr(value, "__name__", None) or repr(value)


def _require_plain(name: str, value: Any) -> None:
    """NumPy would drop a unit or a mask, or count a time in its own unit, also inside a list or a
    labelled array. The units are those of pint, astropy and unyt."""
    if isinstance(value, list | tuple):
        if not set(map(type, value)) <= {float, int, np.float64, np.int64}:
            for entry in value:
                _require_plain(name, entry)
    elif hasattr(type(value), "dims"):
        _require_plain(name, getattr(value, "data", None))
    elif any(hasattr(type(value), key) for key in ("magnitude", "to_value")):
        raise TypeError(
            f"{name} has a unit, which would be dropped; give plain numbers, all in one system of "
            "units, as from quantity.to(unit).magnitude"
        )
    elif hasattr(type(value), "__array__"):
        array = np.asanyarray(value)
        if np.ma.is_masked(array):
            raise ValueError(f"{name} has masked entries; fill them with numbers")
        if array.dtype.kind in "mM":
            raise TypeError(
                f"{name} must consist of real numbers, but a {array.dtype} has a unit; divide a "
                'duration by one such as np.timedelta64(1, "s")'
            )
        if array.dtype.kind == "O":
            _require_plain(name, list(array.flat))


def real_array(name: str, value: object) -> NDArray[Any]:
    """An array of real numbers of any type. An array is not copied."""
    _require_plain(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged; its rows must have equal lengths") from None
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        return array.astype(float)
    found = "complex ones" if array.dtype.kind == "c" else describe(value)
    raise TypeError(f"{name} must consist of real numbers, not {found}")


def float_array(name: str, value: object) -> Array:
    return np.asarray(real_array(name, value), dtype=float, order="C")


def finite_array(name: str, value: object) -> Array:
    array = float_array(name, value)
    if not np.isfinite(array).all():
        found = "NaN" if np.isnan(array).any() else "infinity"
        raise ValueError(f"{name} must be finite, but contains {found}")
    return array


def vector(name: str, value: object) -> list[float]:
    entries = np.atleast_1d(finite_array(name, value))
    if entries.ndim != 1 or not 1 <= entries.size <= 3:
        raise ValueError(f"{name} must be a number or 1 to 3 numbers, not shape {entries.shape}")
    return [float(entry) for entry in entries]


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def real(name: str, value: object) -> float:
    """A real number, which may be infinite or NaN."""
    array = real_array(name, value)
    if array.ndim != 0 or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {describe(value)}")
    return float(array)


def finite(name: str, value: object) -> float:
    number = real(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {'NaN' if math.isnan(number) else number}")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def integer(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {describe(value)}")
    if not least <= value <= most:
        raise ValueError(f"{name} must be at least {least} and at most {most}, not {value}")
    return operator.index(value)


def instance(name: str, value: object, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be a {kind.__name__}, such as {example}, not {describe(value)}"
        )
    return value


def near(word: str, allowed: Collection[str], cutoff: float = 0.5) -> str | None:
    return next(iter(difflib.get_close_matches(word[:100].lower(), allowed, 1, cutoff)), None)


def suggestion(word: str, allowed: Collection[str]) -> str:
    """The end of a message about an unknown word: the near one, and all that are allowed."""
    hint = f"did you mean {found!r}? " if (found := near(word, allowed)) else ""
    return f"{hint}Allowed: {', '.join(allowed)}"


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(allowed)}, not {describe(value)}")
    if value not in allowed:
        raise ValueError(f"unknown {name} {describe(value)}: {suggestion(value, allowed)}")
    return value


def missing_attribute(module: str, exports: Collection[str]) -> Callable[[str], NoReturn]:
    """A module's `__getattr__` that suggests the near name."""

    def refuse(name: str) -> NoReturn:
        raise AttributeError(f"{module} has no {name!r}: {suggestion(name, exports)}")

    return refuse
