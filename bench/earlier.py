"""This build beside that of an earlier commit, which is built once and runs in its own process."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import upwindx as ux
from bench import traffic
from bench.timing import Array, Figure, in_turn, ratio
from bench.workloads import WORKLOADS, Workload
from upwindx import _core

RELEASE = "049898e"
ROOT = Path(__file__).parent.parent
# The speed over that of the release, if it is built with FFTW.
GOALS = {
    "kpp, exponential of 8 cells, periodic": 2,
    "kpp, exponential of 8 cells, outflow": 2,
    "look-ahead, 4000 cells, Gaussian of 100": 2,
    "look-ahead, 2000 cells, triangular of 100": 2,
}


def _problems() -> dict[str, Callable[[], Callable[[], Array]]]:
    def prepared(work: Workload) -> Callable[[], Array]:
        return partial(work.solve, work.model())

    def small_road(width: int) -> Callable[[], Array]:
        gaussian = ux.filters.gaussian(width / 4000)
        return partial(traffic.drive, gaussian, traffic.wave(4000), steps=2000, method="ssprk3")

    def long_road(filter: ux.Filter) -> Callable[[], Array]:
        return partial(traffic.drive, filter, traffic.wave(traffic.CELLS), steps=400)

    wide = Workload((1024, 1024), "exponential", 8, 4, directions=32, kpp=True)
    works = WORKLOADS | {
        f"kpp, exponential of 8 cells, {b}": replace(wide, boundary=b)
        for b in ("periodic", "outflow")
    }
    problems: dict[str, Callable[[], Callable[[], Array]]] = {
        name: partial(prepared, work) for name, work in works.items()
    }
    for name, (filter, _) in traffic.FILTERS.items():
        problems[f"look-ahead, {name}"] = partial(long_road, filter)
    for width in (20, 100, 400):
        problems[f"look-ahead, 4000 cells, Gaussian of {width}"] = partial(small_road, width)
    short = partial(
        traffic.drive, ux.filters.triangular(0.05), traffic.wave(2000), None, 5000, "ssprk3"
    )
    problems["look-ahead, 2000 cells, triangular of 100"] = lambda: short
    return problems


def _build(commit: str) -> Path:
    target = ROOT / "build" / f"commit-{commit}"
    if not target.exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target]
        subprocess.run([*map(str, pip), f"git+{ROOT.as_uri()}@{commit}"], check=True)
    return target


def _sample(u: Array) -> Array:
    return u.ravel()[:: u.size // 97]


def against_commit() -> Iterator[Figure]:
    """The commit is the environment's COMMIT, or else the first release."""
    commit = os.environ.get("COMMIT") or RELEASE
    environment = os.environ | {"PYTHONPATH": str(_build(commit))}
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as other:

        def there(name: str) -> str:
            assert other.stdin
            assert other.stdout
            print(name, file=other.stdin, flush=True)
            return other.stdout.readline()

        print(f"          {commit} has the FFT library {there('').strip()}")
        for name, prepare in _problems().items():
            here = prepare()
            expected = np.array(there(name).split(), dtype=float)
            np.testing.assert_allclose(_sample(here()), expected, atol=1e-9)
            theirs, ours = in_turn(partial(there, name), here, rounds=3 if "outflow" in name else 7)
            goal = GOALS.get(name, 0.95) if commit == RELEASE else 0.95
            yield Figure(f"{name}: speed over that of {commit}", ratio(theirs, ours), goal)


def _serve() -> None:
    """Answers an empty line with its FFT library, and a problem's name with some of its result."""
    runs: dict[str, Callable[[], Array]] = {}
    for line in sys.stdin:
        if not (name := line.strip()):
            print(_core.fft_library(), flush=True)
            continue
        if name not in runs:
            runs = {name: _problems()[name]()}
        print(*_sample(runs[name]()), flush=True)


if __name__ == "__main__":
    _serve()
