"""The problems that are timed: fixed steps on the unit cube, in double precision."""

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
    # Euler steps on a positive bump far from the edges, which every peer computes alike.
    plain: bool = False
    boundary: str = "periodic"
    saturates: bool = False  # Burgers less a constant, so that f is 0 at the ends of the data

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
        if self.plain:
            return np.asarray(np.maximum(1 - 20 * sum((y - 0.4) ** 2 for y in x), 0) ** 2)
        u = np.sin(2 * np.pi * sum(x)) + np.where(np.cos(6 * np.pi * x[0]) > 0, 0.3, -0.3)
        return np.asarray(6 + 4 * u if self.kpp else u / 1.3)

    def model(
        self, flux: ux.Flux | None = None, filter: ux.Filter | None = None, **options: Any
    ) -> ux.Model:
        d = len(self.shape)
        make = getattr(ux.filters, self.filter)
        if self.saturates:
            flux = ux.fluxes.from_expression(*["(u^2 - 1)/2"] * d)
        return ux.Model(
            flux or (ux.fluxes.kpp() if self.kpp else ux.fluxes.burgers([1] * d)),
            filter or (make(self.width * self.h) if self.width else make()),
            ux.Grid(self.shape, [(0, 1)] * d),
            measure=ux.measures.uniform(d, self.directions) if self.directions else None,
            boundary=self.boundary,
            **options,
        )

    def solve(self, model: ux.Model, threads: int | None = None) -> Array:
        options: dict[str, Any] = {"dt": self.dt, "threads": threads, "progress": False}
        method = "euler" if self.plain else "ssprk3"
        return ux.solve(model, self.data, self.steps * self.dt, method=method, **options).final

    def nanoseconds(self, seconds: Array) -> float:
        """The median time for each cell and stage."""
        stages = self.steps * (1 if self.plain else 3)
        return 1e9 * float(np.median(seconds)) / (stages * math.prod(self.shape))


WORKLOADS = {
    "local-2d": Workload((4096, 4096), "dirac", 0, 20),
    "exponential-1d": Workload((2**20,), "exponential", 1024, 40),
    "small-1d": Workload((4000,), "exponential", 20, 20000),
    "gaussian-1d": Workload((2**20,), "gaussian", 512, 10),
    "wide-2d": Workload((2048, 2048), "gaussian", 8, 6, directions=64),
    "kpp-2d": Workload((1024, 1024), "triangular", 8, 4, directions=32, kpp=True),
}
