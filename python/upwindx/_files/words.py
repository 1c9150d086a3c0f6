"""What the words of a column's header say that it holds."""

import itertools
import re

_QUANTITIES = {
    "time": "time times timestamp timestamps datetime date clock epoch zeit uhrzeit datum",
    "density": "density densities dens rho ρ dichte concentration",
    "flow": "flow flows flowrate flux volume vol discharge count counts",
    "speed": "speed speeds spd velocity vel geschwindigkeit",
    "occupancy": "occupancy occ",
    "position": "position pos location distance milepost postmile chainage",
    "group": "lane station detector sensor vds site direction id",
    "index": "index idx row cell unnamed",
}
_KNOWN = {word: name for name, words in _QUANTITIES.items() for word in words.split()}
# A column with one of these is about its quantity, and not that quantity itself.
_ASIDES = {"limit", "std", "stdev", "sd", "sigma", "var", "variance", "error", "err", "flag"}
_ASIDES |= {"quality", "travel", "ratio", "zone", "min", "max", "jam", "free"}
# These have other meanings too, so they can pick a column but never rule one out.
_LETTERS = {"t": "time", "k": "density", "q": "flow", "f": "flow", "v": "speed"}
SECONDS = {
    word: length
    for length, words in (
        (1e-3, "ms millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
    )
    for word in words.split()
}
_UNIT = re.compile(r"\s*[(\[/].*")
_COUNTS = {"volume", "vol", "count", "counts"}
_PER = re.compile(
    rf"(?:/|per[ _]|(?<![a-z])veh(?:icles?)?[ _])\s*(?P<count>\d+)?[ _-]*"
    rf"(?P<unit>{'|'.join(SECONDS)})(?![a-z])"
    r"|(?<![a-z])vp(?P<short>[hs])(?:pl)?(?![a-z])"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")


def plain(name: str) -> str:
    return " ".join(name.strip("'‘’").casefold().split())


def names_in(line: str) -> list[str]:
    """Each is a word with its unit, or is in single quotes."""
    return re.findall(r"'[^']*'|[^\s,;(\[]+(?: ?[(\[][^()\[\]]*[)\]])?", line)


def without_unit(name: str) -> str:
    return plain(_UNIT.sub("", name))


def _words(name: str) -> list[str]:
    """Those before any unit, as in avg_speed, SpeedKmh or flow per hour."""
    words = [word.casefold() for word in _WORD.findall(_UNIT.sub("", name))]
    ends = [k for k, word in enumerate(words) if k and word in ("per", "in", "at", "of")]
    return words[: min(ends, default=None)]


def known(name: str) -> str | None:
    """The quantity that its words name. In "time mean speed" that is the last."""
    words = _words(name)
    pairs = map("".join, itertools.pairwise(words))  # as in MilePost
    found = [_KNOWN[word] for word in (*pairs, *words) if word in _KNOWN]
    measured = [quantity for quantity in found if quantity not in ("group", "index")]
    if not measured:  # "# lane points" counts them
        return found[0] if found and name[0] not in "#%" else None
    asides = _ASIDES - {"min"} if measured[-1] == "time" else _ASIDES
    return "aside" if asides.intersection(words) else measured[-1]


def meaning(name: str) -> str | None:
    """Failing a known word: what a first letter or word, as in t_s or u0, may stand for."""
    words = _words(name)
    if (quantity := known(name)) or not words:
        return quantity
    if _ASIDES.intersection(words[1:]) - {"min"}:
        return None
    return "time" if len(words[0]) > 2 and words[0] in SECONDS else _LETTERS.get(words[0], words[0])


def is_label(text: str) -> bool:
    """Whether it is a usual name for a column."""
    return bool(known(text)) or meaning(text) in (*_QUANTITIES, *"xyzur")


def is_count(name: str) -> bool:
    """Whether it names an amount in each of a table's intervals, and not a rate."""
    is_per_time = "flow" in _words(name) or _PER.search(name.casefold())
    return bool(_COUNTS.intersection(_words(name))) and not is_per_time


def is_rate(name: str) -> bool:
    """Whether it names a flow in each unit of time."""
    return known(name) == "flow" and not is_count(name)


def seconds_per(name: str) -> float | None:
    """The time that a rate is for, as in "flow (veh/h)", flow_vph or "flow per 5 min"."""
    if (found := _PER.search(name.casefold())) is None:
        return None
    return float(found["count"] or 1) * SECONDS[found["unit"] or found["short"]]


def seconds_in(name: str) -> float | None:
    """The unit of time that it names, as in "time (min)", t/h or time_s."""
    words = [word.casefold() for word in _WORD.findall(name)]
    return next((SECONDS[word] for word in reversed(words) if word in SECONDS), None)
