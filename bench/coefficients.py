"""What a coefficient and walls cost, on the workloads of the baselines."""

import dataclasses
from collections.abc import Iterator
from functools import partial

from bench.timing import Figure, in_turn, ratio
from bench.workloads import WORKLOADS, Workload


def _coefficients(workload: Workload) -> dict[str, str]:
    """None is above 1, and each takes u beyond the range of the data."""
    wave = "sin(2*pi*x)" + "*cos(2*pi*y)" * (len(workload.shape) > 1)
    half = workload.steps * workload.dt / 2
    return {
        "a smooth coefficient": f"0.9 + 0.1*{wave}",
        "one that switches": f"1 - 0.2*(0.2 < x < 0.3)*(t < {half})",
    }


def against_none() -> Iterator[Figure]:
    for name, given in WORKLOADS.items():
        # Burgers' equation piles up at a wall, so these are the same steps with a flux that ends.
        workload = dataclasses.replace(given, saturates=not given.kpp)
        plain, open_sides = workload.model(), workload.model().replace(boundary="outflow")
        models = {text: plain.replace(coefficient=k) for text, k in _coefficients(workload).items()}
        runs = plain, *models.values(), open_sides, plain.replace(boundary="wall")
        none, *weighed, unclosed, closed = in_turn(*(partial(workload.solve, m) for m in runs))
        for text, seconds in zip(models, weighed, strict=True):
            yield Figure(f"{name} with {text}", ratio(seconds, none), most=1.6)
        yield Figure(f"{name} with walls", ratio(closed, none), most=1.15)
        yield Figure(f"{name} with walls, against open sides", ratio(closed, unclosed))
