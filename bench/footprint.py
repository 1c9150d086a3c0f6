"""Peak memory and import time, each in a new process. Memory is read from Linux's /proc."""

import math
import multiprocessing
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from bench.timing import Figure
from bench.workloads import WORKLOADS, Workload


def _status(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def peak_growth(action: Callable[[], object]) -> int:
    """How far the resident memory rises during the action, in bytes."""
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = _status("VmRSS")
    action()
    return _status("VmHWM") - before


def _growth(work: Workload, engine: str) -> int:
    _ = work.data
    return peak_growth(lambda: work.solve(work.model(engine=engine)))


def peak_arrays(work: Workload, engine: str = "auto") -> float:
    """The peak of building and solving, in grid arrays, beyond the two stored frames."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        growth = pool.apply(_growth, [replace(work, steps=2), engine])
    return growth / (8 * math.prod(work.shape)) - 2


def memory() -> Iterator[Figure]:
    cases = {"local-2d": WORKLOADS["local-2d"]} | {
        f"kpp-2d, {count} directions": replace(WORKLOADS["kpp-2d"], directions=count)
        for count in (8, 32, 512)
    }
    for name, work in cases.items():
        yield Figure(f"{name}: grid arrays beyond the frames", peak_arrays(work, "direct"), most=6)


def wide_memory() -> Iterator[Figure]:
    for name, work in {
        "kpp-2d": WORKLOADS["kpp-2d"],
        "wide-2d": WORKLOADS["wide-2d"],
        "wide-2d with KPP": replace(WORKLOADS["wide-2d"], kpp=True),
        "wide-2d with KPP and a filter of 64 cells": replace(
            WORKLOADS["wide-2d"], kpp=True, width=64
        ),
        "160³, Gaussian of 4 cells, 72 directions": Workload((160,) * 3, "gaussian", 4, 1, 64),
        "1e7 cells, Gaussian of 1e5": Workload((10**7,), "gaussian", 1e5, 1),
        "1e7 cells, Gaussian of 3e6": Workload((10**7,), "gaussian", 3e6, 1),
        "1e7 cells, exponential of 1e6": Workload((10**7,), "exponential", 1e6, 1),
    }.items():
        most = round(10 + 200e6 / (8 * math.prod(work.shape)), 1)
        yield Figure(f"{name}: grid arrays beyond the frames", peak_arrays(work), most=most)


def import_time() -> Iterator[Figure]:
    code = "import time; t = time.perf_counter(); import upwindx; print(time.perf_counter() - t)"
    seconds = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    yield Figure("seconds to import upwindx, NumPy included", statistics.median(seconds), most=0.3)
