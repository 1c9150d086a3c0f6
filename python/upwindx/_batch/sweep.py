"""Running a case for every combination of some values."""

import contextlib
import csv
import hashlib
import io
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upwindx._batch import console, run
from upwindx._batch.stops import Stops
from upwindx._case import case, document
from upwindx._files import results, safety
from upwindx._files.text import blame, first_bytes
from upwindx._support import checks

MAX_RUNS = 100_000
SUMMARY = "summary.csv"


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return items


def _show(value: Any) -> str:
    return value if isinstance(value, str) else repr(value)


@dataclass(frozen=True)
class Point:
    index: int
    values: dict[str, Any]

    def __str__(self) -> str:
        return ", ".join(f"{key}={_show(value)}" for key, value in self.values.items())

    @property
    def file(self) -> str:
        """Named by its values, so that a sweep can gain more and keep what it has."""
        full = "_".join(f"{key}={_show(value)}" for key, value in sorted(self.values.items()))
        safe = re.sub(r"[^a-z0-9_.=+-]+", "-", full)
        if safe != full or len(full) > 150:
            digest = hashlib.sha256(full.encode(errors="replace")).hexdigest()
            safe = f"{safe[:100].strip('-')}_{digest[:10]}"
        return f"{safe.lstrip('.-')}.nc"


def points(variations: Sequence[str]) -> list[Point]:
    """The last key changes fastest."""
    axes: dict[str, list[Any]] = {}
    for key, text in map(document.split_setting, variations):
        values = [document.parse_value(item) for item in _split(text)]
        if key in axes or "" in values or len({*map(_show, values)}) < len(values):
            raise ValueError(f"--vary {key}: give it once, with different values between commas")
        axes[key] = values
    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise ValueError(f"the sweep has {count} runs; the limit is {MAX_RUNS}")
    combinations = itertools.product(*axes.values())
    return [Point(k, dict(zip(axes, values, strict=True))) for k, values in enumerate(combinations)]


def _as_text(value: Any) -> str:
    """A spreadsheet would run a cell such as -sin(pi*x) as a formula."""
    text = _show(value)
    return f"'{text}" if isinstance(value, str) and re.match(r"\s*[-+=@]|[\t\r]", text) else text


def _outcome(path: Path, failed: bool) -> dict[str, Any]:
    if failed or not path.exists():
        return {"status": "failed" if failed else "waiting"}
    try:
        with results.Result(path) as result:
            last = result.last()
            status = "finished" if result.finished else "unfinished"
            return {"status": status, **results.over_species(last), "steps": f"{last['steps']:.0f}"}
    except ValueError:
        return {"status": "unreadable"}


def _summarise(folder: Path, every: list[Point], failed: set[int]) -> None:
    figures = ["time", "steps", "mass", "u_min", "u_max", "total_variation"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["index", *map(_as_text, every[0].values), "file", "status", *figures])
    # Jobs of an array take turns, and each reads the results in its turn, so the last is complete.
    with safety.locked(folder / SUMMARY, wait=True):
        for point in every:
            outcome = _outcome(folder / point.file, point.index in failed)
            values = map(_as_text, [*point.values.values(), point.file])
            writer.writerow([point.index, *values, *map(outcome.get, ["status", *figures])])
        with safety.replacing(folder / SUMMARY) as file:
            file.write(text.getvalue().encode(errors="replace"))


def sweep(
    base: document.Document,
    path: Path,
    every: list[Point],
    folder: Path,
    index: int | None,
    stops: Stops,
    overwrite: bool,
) -> None:
    """One bad run does not keep the others from running."""
    chosen = every
    if index is not None:
        chosen = [every[checks.integer("--index", index, 0, len(every) - 1)]]

    def build(point: Point) -> case.Case:
        with blame(f"with {point}:"):
            return case.build(document.with_values(base, point.values.items()), path)

    for point in chosen:
        build(point)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder}: this is a file, but a sweep writes to a folder")
    folder.mkdir(parents=True, exist_ok=True)
    summary = folder / SUMMARY
    if summary.exists() and not (overwrite or first_bytes(summary, 6) == b"index,"):
        raise ValueError(f"{summary}: it exists, and is not a sweep's; replace it with --overwrite")
    failed: set[int] = set()
    try:
        for point in chosen:
            stops.check()
            try:
                output = folder / point.file
                console.say(run.run(build(point), output, stops, not overwrite, overwrite))
            except safety.BusyError as error:
                console.say(f"{error}; skipped")
            except ValueError as error:
                console.say(f"error: run {point.index}, with {point}: {error}", error=True)
                failed.add(point.index)
    except BaseException:
        with contextlib.suppress(OSError):  # the first fault is the one to report
            _summarise(folder, every, failed)
        raise
    _summarise(folder, every, failed)
    if failed:
        raise ValueError(f"{len(failed)} of {len(chosen)} runs failed; see {summary}")
    console.say(f"{summary}: {len(every)} runs")
