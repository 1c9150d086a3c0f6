"""Which column of a table serves for what."""

from collections.abc import Collection, Mapping, Sequence

from upwindx._files import words
from upwindx._files.table import Table
from upwindx._files.text import warn
from upwindx._support import checks

Roles = Mapping[str, Collection[str]]  # the usual names for each
TIME = ("t", "time")
DENSITY = ("u", "rho", "density")
SPEED = ("speed", "v", "velocity")
FLOW = ("flow", "q", "flux")

_ADVICE = "choose with columns = [...], by name or number from 1"


def label(table: Table, column: int) -> str:
    names = sorted(table.names(column), key=lambda name: words.known(name) is None)
    return f"column {column + 1}" + (f" ({checks.describe(names[0][:40])})" if names else "")


def _spelled(table: Table, names: Collection[str]) -> list[int]:
    """The columns with one of the names; failing that, with one of them before a unit."""
    for spell in (words.plain, words.without_unit):
        for header in reversed(table.headers):
            if found := [k for k, name in enumerate(header) if name and spell(name) in names]:
                return found
    return []


def named(table: Table, names: Collection[str]) -> list[int]:
    """The columns with those names, or else with words that mean the same. Of a date and a time
    beside it, only the date is listed."""
    meanings = set(map(words.meaning, names)) | ({"position"} if "x" in names else set())
    found = _spelled(table, names)
    if "time" in meanings and table.temporal:
        stamped = [k for k in table.temporal if not is_date(table, k - 1)]
        counted = [k for k in table.numeric if "time" in map(words.meaning, table.names(k))]
        exact = [k for k in found if k in stamped]
        return [k for k in found if k in counted] or exact or counted or stamped
    for understand in (words.known, words.meaning):
        said = {k: set(map(understand, table.names(k)[-2:])) for k in table.numeric}
        found = found or [k for k in said if said[k] & meanings]
    return found


def is_date(table: Table, column: int) -> bool:
    """Whether it has dates, and the next column their clock times."""
    if not {column, column + 1} <= set(table.temporal):
        return False
    clocks = [text for text in table.texts(column + 1)[-20:] if text != "N/A"]
    has_second_date = any(text.count("-") > 1 or "/" in text for text in clocks)
    return not has_second_date and not any(":" in text for text in table.texts(column))


def name_or_number(text: str) -> str | int:
    return int(text) if text.strip().isdecimal() else text.strip()


def find(table: Table, column: str | int) -> int:
    if isinstance(column, int):
        return checks.integer("a column's number", column, 1, table.width) - 1
    # A header that begins with # or % has lost that, as a comment.
    exact, bare = words.plain(column), words.plain(column.lstrip("#%"))
    found = _spelled(table, [exact]) or _spelled(table, [bare])
    if not found and exact.isalpha() and words.is_label(column):
        found = named(table, [exact])
    if len(found) > 1:
        raise ValueError(f"{len(found)} columns are called {column!r}; give its number, from 1")
    if found:
        return found[0]
    if not table.headers:
        raise ValueError(f"it has no header to find {column!r} in; give its number, from 1")
    names = [words.plain(name) for header in table.headers[-2:] for name in header if name]
    raise ValueError(f"there is no column {column!r}: {checks.suggestion(column, names)}")


def choose(table: Table, roles: Roles, columns: Sequence[str | int] | None) -> list[int]:
    """A column for each role: those asked for, or else by their words, and then by position."""
    if columns is not None:
        if len(columns) != len(roles):
            raise ValueError(f"columns must name {len(roles)}: {', '.join(roles)}")
        return [find(table, column) for column in columns]
    if not table.headers and len(table.numeric) == len(roles):
        return _by_position(table, roles, list(roles), table.numeric)
    chosen: dict[str, int] = {}
    for role, names in roles.items():
        found = [k for k in named(table, names) if k not in chosen.values()]
        if len(found) > 1:
            both = " and ".join(label(table, k) for k in found[:2])
            raise ValueError(f"{both} could both be {role}; {_ADVICE}")
        chosen |= {role: found[0]} if found else {}
    if lacking := [role for role in roles if role not in chosen]:
        spare = [k for k in table.numeric if k not in chosen.values()]
        chosen |= zip(lacking, _by_position(table, roles, lacking, spare), strict=True)
    return [chosen[role] for role in roles]


def _by_position(table: Table, roles: Roles, lacking: list[str], spare: list[int]) -> list[int]:
    """It never overrules a word that is known."""
    free = [k for k in spare if not any(map(words.known, table.names(k)[-2:]))]
    if len(free) < len(lacking) <= len(spare):
        others = ", ".join(label(table, k) for k in spare if k not in free)
        usual = ", ".join(roles[lacking[0]])
        raise ValueError(
            f"no column is named as {lacking[0]} ({usual}), and by its name {others} holds "
            f"something else; if it is meant, {_ADVICE}"
        )
    names = ", ".join((table.names(k) or [""])[0] for k in table.numeric)
    has = f"it has {len(table.numeric)} column(s) of numbers" + f" ({names})" * bool(table.headers)
    if len(free) > len(lacking):
        raise ValueError(f"{has}, and which is {' and '.join(lacking)} is not clear; {_ADVICE}")
    if len(free) < len(lacking):
        raise ValueError(f"{has}, and none is left for {lacking[-1]}, of {', '.join(roles)}")
    if table.headers or (table.temporal and len(lacking) == len(roles)):
        pairs = zip(lacking, free, strict=True)
        became = ", and ".join(f"{label(table, k)} is taken as {role}" for role, k in pairs)
        warn(table.path, f"by position, {became}; to be sure, {_ADVICE}")
    return free
