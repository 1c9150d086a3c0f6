"""A case as plain data: reading and writing its TOML, and changing single keys."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from upwindx._files.text import blame, read_text, require_known_version
from upwindx._support import checks

Document = dict[str, Any]

FORMAT_VERSION = 2
MAX_BYTES = 10_000_000

_OPAQUE = re.compile(  # strings and comments
    r'"""(?:\\.|[^\\"]|"(?!""))*+(?:""")?'
    r"|'''.*?(?:'''|\Z)"
    r'|"(?:\\[^\n]|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LOOSE_VALUE = re.compile(
    rf"{_OPAQUE.pattern}|(?<![\w.])"
    r"(?P<value>(?:\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?|true|false)(?![\w.])",
    re.DOTALL | re.IGNORECASE | re.ASCII,
)
_TYPESET = str.maketrans("“”„‘’−\u00a0", '"""\'\'- ')


def _mend(match: re.Match[str]) -> str:
    value = (match["value"] or "").lower()
    if not value or value.isdigit():
        return match[0]
    return value if value.isalpha() else repr(float(value.replace("d", "e")))


def _advice(line: str) -> str:
    if "\\" in line:
        return "; write paths with / or in 'single quotes'"
    if re.search(r"=\s*-?\d+,\d+\s*$", line):
        return "; numbers in a case file have a decimal point"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return "; each key has its own line, and names and formulas go in quotes"
    return ""


def _loads(text: str) -> Document:
    """TOML, and beyond it what has only one meaning: .5, 5., 1d-3, True and curly quotes."""
    # The parser's time is quadratic in the parts of a dotted key.
    if re.search(r"(?:\.[\w \t-]++){16}", _OPAQUE.sub("s", text)):
        raise ValueError("a key has more than 16 dotted parts")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_LOOSE_VALUE.sub(_mend, text.translate(_TYPESET)))
    except RecursionError:
        raise ValueError("its lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        number = min(int(n[1]), len(lines)) if (n := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()
        raise ValueError(
            f"line {number}: {cause[0].lower()}{cause[1:80]}, in {line[:60]!r}{_advice(line)}"
        ) from None


def fold(value: Any, path: tuple[str, ...] = ()) -> Any:
    """With all keys in lower case, but for the names that formulas use."""
    if not isinstance(value, dict):
        return value
    if len(path) > 6:
        raise ValueError("its tables are nested too deeply")
    folded: Document = {}
    for key, item in value.items():
        keeps_case = len(path) == 2 and path[0] == "transport" and path[1] != "obstacles"
        keeps_case |= path[-1:] == ("parameters",)
        if (name := key.strip() if keeps_case else key.strip().lower()) in folded:
            raise ValueError(f"the key {checks.describe(name)} is given twice")
        folded[name] = fold(item, (*path, name))
    return folded


def parse(text: str) -> Document:
    document: Document = fold(_loads(text))
    version = document.pop("format_version", 1)
    version = int(version) if isinstance(version, str) and version.isdecimal() else version
    require_known_version(checks.integer("format_version", version, 1, 10**9), FORMAT_VERSION)
    return document


def read(path: Path) -> Document:
    text = read_text(path, MAX_BYTES)
    with blame(f"{path}:"):
        return parse(text)


def plain(value: Any) -> Any:
    """Lists for arrays and tuples, and no entries that are None."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def dumps(document: Mapping[str, Any], version: int = FORMAT_VERSION) -> str:
    return tomli_w.dumps({"format_version": version, **plain(document)})


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself: a shell has eaten its quotes."""
    try:
        found = _loads(f"value = {text}") if "#" not in text else {}
    except ValueError:
        return text.strip()
    return fold(found["value"]) if len(found) == 1 else text.strip()


def split_setting(setting: str) -> tuple[str, str]:
    key, equals, text = setting.partition("=")
    parts = [part.strip(" \"'").lower() for part in key.split(".")]
    if not equals or not all(parts) or len(parts) > 5:
        raise ValueError(f"{checks.describe(setting)} must look like filter.alpha=0.1")
    return ".".join(parts), text


def _spelled(key: str, table: Document) -> str:
    return key if key in table else next((name for name in table if name.lower() == key), key)


def with_values(document: Document, values: Iterable[tuple[str, Any]]) -> Document:
    """A copy with some dotted keys set. An empty value removes its key."""
    changed = dict(document)
    for key, value in values:
        *sections, name = key.split(".")
        table = changed
        for given in sections:
            section = _spelled(given, table)
            old = table.get(section, {})
            if not isinstance(old, dict):
                old = {"all": old} if section == "boundary" else {}
            table[section] = dict(old)
            table = table[section]
        name = _spelled(name, table)
        if value != "":
            table[name] = value
        elif table.pop(name, None) is None:
            raise ValueError(f"{key} cannot be removed, since the case does not have it")
    return changed


def differences(old: Any, new: Any, key: str = "") -> list[str]:
    """Each key whose value differs, with both values."""
    if isinstance(old, dict) and isinstance(new, dict):
        names = dict.fromkeys([*old, *new])
        inner = (differences(old.get(n), new.get(n), f"{key}.{n}".lstrip(".")) for n in names)
        return [difference for found in inner for difference in found]
    if old == new:
        return []
    before, after = ("not set" if value is None else checks.describe(value) for value in (old, new))
    return [f"{key} has other values" if before == after else f"{key} was {before}, and is {after}"]
