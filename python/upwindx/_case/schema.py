"""The keys of each section and their types. The package's own constructors check the values."""

import datetime
import functools
import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from upwindx import _core
from upwindx._equations.arguments import FieldArgument
from upwindx._equations.filtered import Upwind
from upwindx._formula.expression import Expression
from upwindx._support import checks

MAX_FRAMES = 1_000_000
_DATE_OR_CLOCK = re.compile(r"\s*(\d{4}-\d\d-\d\d(?![\d.])|\d\d?:\d\d)")


def _number(value: Any) -> float:
    """A formula such as "2*pi" is a number too."""
    if isinstance(value, str | datetime.date | datetime.time) and _DATE_OR_CLOCK.match(str(value)):
        raise ValueError(
            "must be a number, not a date or a clock time. Give [time] that as its origin, and "
            "count from there in the model's unit"
        )
    if isinstance(value, str):
        return float(Expression(value.lower())())
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {checks.describe(value)}")
    return float(value) if abs(value) < 1e308 or isinstance(value, float) else math.inf


def _numbers(value: Any, depth: int = 0) -> Any:
    if isinstance(value, list) and depth < 2:
        return [_numbers(item, depth + 1) for item in value]
    return _number(value)


def _integer(value: Any) -> int:
    if not (number := _number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {checks.describe(value)}")
    return int(number)


def word(value: Any) -> Any:
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def _formula(value: Any, info: pydantic.ValidationInfo) -> Any:
    """In lower case, but for the names of the section's parameters, which are read before it."""
    if not isinstance(value, str):
        return repr(_number(value))
    kept = (info.data or {}).get("parameters") or ()
    return re.sub(r"\w+", lambda name: name[0] if name[0] in kept else name[0].lower(), value)


def _moment(value: Any) -> Any:
    """TOML has dates and times of its own."""
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError(f"must be printable text, not {checks.describe(text)}")
    return text


def _column(value: Any) -> str | int:
    return value if isinstance(value, str) else _integer(value)


_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])

Number = Annotated[float, BeforeValidator(_number)]
Numbers = Annotated[Any, BeforeValidator(_numbers)]
Integer = Annotated[int, BeforeValidator(_integer)]
Word = Annotated[str, BeforeValidator(word)]
Formula = Annotated[str, BeforeValidator(_formula)]
Unit = Annotated[str, Field(max_length=40), AfterValidator(_printable)]
Kind = Annotated[Literal["linear", "hold"], BeforeValidator(word)]
Column = Annotated[Any, BeforeValidator(_column)]


class Section(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class TableFile(Section):
    file: str
    columns: Annotated[list[Column], _AS_LIST] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    missing: Annotated[Literal["skip", "interpolate"], BeforeValidator(word)] | None = None
    sentinels: Annotated[list[Number], _AS_LIST] = Field(default_factory=list)
    day_first: bool | None = None
    where: dict[str, str | int | float] = Field(default_factory=dict)


class FieldFile(TableFile):
    variable: str | None = None
    frame: Integer | None = None


class BoxGrid(Section):
    shape: Annotated[list[Integer], _AS_LIST]
    bounds: Numbers
    hexagonal: bool = False


class HexagonalGrid(Section):
    hexagonal: bool
    shape: list[Integer]
    spacing: Number
    origin: Numbers = (0, 0)


class FluxFormula(Section):
    parameters: dict[str, Number] | None = None
    expression: Annotated[list[Formula], _AS_LIST]


class Traffic(Section):
    speed: Any
    model: Word = "look_ahead"
    average: Word | None = None


class Transport(Section):
    mobility: Any
    velocity: Any
    obstacles: Any = None
    averages: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)


class Kernel(Section):
    kernel: Word
    filter: dict[str, Any] = Field(default_factory=dict)
    axis: Integer = 0
    direction: Annotated[
        Any, BeforeValidator(lambda v: v if isinstance(v, str) else _numbers(v))
    ] = None
    expression: Any = None
    support: Numbers = None
    of: Any = "u"
    walls: Number = 0


class SpeedFormula(Section):
    parameters: dict[str, Number] | None = None
    expression: Formula


class SpeedFile(TableFile):
    fit: bool = False
    jam_density: Number | None = None


class FilterFormula(Section):
    expression: Formula
    alpha: Number
    support: Number = math.inf


class FilterFile(TableFile):
    alpha: Number = 1


class OneFormula(Section):
    expression: Formula


class SidePoints(Section):
    t: Numbers
    u: Numbers
    kind: Kind = "linear"


class SeriesFile(TableFile):
    kind: Kind = "linear"


class SourceFile(FieldFile, SeriesFile):
    over: Annotated[Literal["t", "x"], BeforeValidator(word)] | None = None


class SourceValues(Section):
    values: Annotated[Any, BeforeValidator(lambda value: _numbers(value, -2))]
    t: Numbers = None
    kind: Kind = "linear"


class InitialValues(Section):
    values: Annotated[Any, BeforeValidator(lambda value: _numbers(value, -1))]


class Stepping(Section):
    method: Word = ""  # the model's default
    dt: Annotated[Number, Field(gt=0, allow_inf_nan=False)] | None = None
    cfl: Annotated[Number, Field(gt=0, le=1)] | None = None
    start: Annotated[Number, Field(allow_inf_nan=False)] | None = None
    until: Formula | None = None
    origin: Annotated[str, BeforeValidator(_moment)] | None = None


class EvenTimes(Stepping):
    end: Annotated[Number, Field(allow_inf_nan=False)]
    frames: Annotated[Integer, Field(ge=1, le=MAX_FRAMES)] = 1


class ListedTimes(Stepping):
    times: Annotated[list[Number], Field(min_length=1, max_length=MAX_FRAMES + 1), _AS_LIST]


class Units(Section):
    """Text for pictures and files. Only that of t is ever understood."""

    x: Unit | None = None
    y: Unit | None = None
    z: Unit | None = None
    t: Unit | None = None
    u: Unit | None = None


class RunOptions(Section):
    threads: Annotated[Integer, Field(ge=1, le=_core.max_threads)] | None = None
    checkpoint_interval: Annotated[Number, Field(gt=0)] = 600
    progress: bool = True


# Where the keys belong that are easily put in another section.
_HOMES = {
    **{row.name: "model" for row in Upwind.table if row.section == "model"},
    **{row.name: row.name for row in Upwind.table if isinstance(row, FieldArgument)},
    **dict.fromkeys(Stepping.model_fields, "time"),
    **dict.fromkeys(RunOptions.model_fields, "run"),
}

S = TypeVar("S", bound=Section)
T = TypeVar("T")


def unknown_key(key: str, allowed: Mapping[str, Any] | list[str]) -> ValueError:
    hint = f"it belongs in [{_HOMES[key]}]" if key in _HOMES else checks.suggestion(key, allowed)
    return ValueError(f"unknown key {checks.describe(key)}: {hint}")


def check(form: type[S], data: Mapping[str, Any]) -> S:
    """One message for the first fault. A misspelt key comes before the key that it leaves out."""
    try:
        return form.model_validate(data)
    except pydantic.ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = str(error["loc"][0])
    match error["type"]:
        case "extra_forbidden":
            raise unknown_key(key, form.model_fields)
        case "missing":
            raise ValueError(f"{key} is missing")
        case "value_error":
            raise ValueError(f"{key}: {error['ctx']['error']}")
    wanted = error["msg"].replace("Input should", "must").replace("List should", "must")
    raise ValueError(f"{key} {wanted}, not {checks.describe(error['input'])}")


def only(data: Mapping[str, Any], key: str) -> Any:
    """The value of a key that must stand alone."""
    for other in data.keys() - {key}:
        raise unknown_key(other, [key])
    return data[key]


def choose(data: Mapping[str, Any], *keys: str) -> str:
    """Which of the keys that exclude each other is there."""
    given = [key for key in keys if key in data]
    if len(given) == 1:
        return given[0]
    if given:
        raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
    for key in data:
        if near := checks.near(key, keys, cutoff=0.7):
            raise ValueError(f"unknown key {checks.describe(key)}: did you mean {near!r}?")
    raise ValueError(f"needs one of the keys {', '.join(keys)}")


@functools.cache
def _form_of(function: Callable[..., Any], supplied: frozenset[str]) -> type[Section]:
    kinds: dict[Any, Any] = {"float": Number, "int": Integer, "str": Word}
    fields: dict[str, Any] = {}
    for name, p in inspect.signature(function).parameters.items():
        if name not in supplied:
            default = ... if p.default is p.empty else p.default
            field = Field(default, validate_default=default is not None)
            fields[name] = kinds.get(p.annotation, Numbers), field
    return pydantic.create_model(function.__name__, __base__=Section, **fields)


def arguments(function: Callable[..., Any], data: dict[str, Any], **known: Any) -> dict[str, Any]:
    """From the keys, its defaults, and those of `known` that it takes."""
    supplied = {k: v for k, v in known.items() if k in inspect.signature(function).parameters}
    return dict(check(_form_of(function, frozenset(supplied)), data)) | supplied


def keys(function: Callable[..., Any], names: list[str], data: dict[str, Any]) -> dict[str, Any]:
    """Those of its arguments, from a section that has no others."""
    others = frozenset(inspect.signature(function).parameters.keys() - names)
    return dict(check(_form_of(function, others), data))


def functions_of(module: Any) -> dict[str, Callable[..., Any]]:
    names = (name for name in module.__all__ if name.islower() and not name.startswith("from_"))
    return {name: getattr(module, name) for name in names}


def call_named(
    functions: Mapping[str, Callable[..., T]], data: dict[str, Any], **known: Any
) -> tuple[T, dict[str, Any]]:
    """The result of the function that `name` picks, and the section with its defaults filled in."""
    name = checks.choice("name", word(data["name"]), functions)
    given = arguments(functions[name], {k: v for k, v in data.items() if k != "name"}, **known)
    return functions[name](**given), {"name": name, **given}
