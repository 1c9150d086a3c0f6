"""Timing in turn, and reporting against a goal."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Figure:
    """A measured number, and the range that is its goal."""

    label: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        goals = [f"{sign} {limit:g}" for sign, limit in (("≥", self.least), ("≤", self.most))]
        goal = "".join(f"  (goal {text})" for text in goals if "inf" not in text)
        return f"{self.value:8.3g}  {self.label}{goal}{'' if self.met else '  MISSED'}"


def in_turn(*runs: Callable[[], object], rounds: int = 5) -> Array:
    """Seconds, indexed [run, round]. Taking turns exposes all runs to the same disturbances."""
    seconds = np.empty((len(runs), rounds))
    for turn in range(rounds):
        for k, run in enumerate(runs):
            time.sleep(0.05)  # lets the other library's threads stop spinning
            start = time.perf_counter()
            run()
            seconds[k, turn] = time.perf_counter() - start
    return seconds


def ratio(numerators: Array, denominators: Array) -> float:
    """The median over the rounds."""
    return float(np.median(numerators / denominators))
