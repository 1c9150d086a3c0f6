"""The problems that are timed: SSPRK3 steps on the periodic unit cube, in double precision."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import upwindx as ux
from bench.timing import Array


@dataclass(frozen=True)
class Workload:
    shape: tuple[int, ...]
    filter: str
    width: float  # α/h
    steps: int
    directions: int = 0  # 0 for the axes
    kpp: bool = False  # otherwise Burgers along the diagonal

    @property
    def h(self) -> float:
        return 1 / self.shape[0]

    @property
    def dt(self) -> float:
        return self.h * max(0.2, 0.1 * self.width)

    @cached_property
    def data(self) -> Array:
        """A diagonal wave with jumps across it, which passes the sonic points."""
        x = np.ix_(*((np.arange(n) + 0.5) / n for n in self.shape))
        u = np.sin(2 * np.pi * sum(x)) + np.where(np.cos(6 * np.pi * x[0]) > 0, 0.3, -0.3)
        return np.asarray(6 + 4 * u if self.kpp else u / 1.3)

    def model(self, flux: ux.Flux | None = None, **options: Any) -> ux.Model:
        d = len(self.shape)
        make = getattr(ux.filters, self.filter)
        return ux.Model(
            flux or (ux.fluxes.kpp() if self.kpp else ux.fluxes.burgers([1] * d)),
            make(self.width * self.h) if self.width else make(),
            ux.Grid(self.shape, [(0, 1)] * d),
            measure=ux.measures.uniform(d, self.directions) if self.directions else None,
            boundary="periodic",
            **options,
        )

    def solve(self, model: ux.Model, threads: int | None = None) -> Array:
        end = self.steps * self.dt
        return ux.solve(model, self.data, end, dt=self.dt, threads=threads, progress=False).final

    def nanoseconds(self, seconds: Array) -> float:
        """The median time for each cell and stage."""
        return 1e9 * float(np.median(seconds)) / (3 * self.steps * math.prod(self.shape))


WORKLOADS = {
    "local-2d": Workload((4096, 4096), "dirac", 0, 20),
    "kpp-2d": Workload((1024, 1024), "triangular", 8, 4, directions=32, kpp=True),
}
