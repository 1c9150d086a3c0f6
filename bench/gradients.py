"""What a gradient costs: in forward runs, beside JAX, and in memory."""

import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import upwindx as ux
from bench.footprint import peak_growth
from bench.timing import Array, Figure, in_turn, ratio


@dataclass
class Problem:
    """Periodic waves, with SSPRK3. The loss is half the sum of squares of the last frame."""

    model: ux.Model
    steps: int
    wrt: tuple[str, ...] = ("u0",)

    def __post_init__(self) -> None:
        waves = sum(np.sin(2 * np.pi * x + 0.1) for x in np.ix_(*self.model.grid.centers))
        mean = 0.5 if isinstance(self.model, ux.traffic.LookAhead | ux.Transport) else 0.05
        self.u0 = mean + 0.2 * np.asarray(waves)
        self.dt = 0.3 * self.model.grid.spacing[0]

    def _arguments(self) -> dict[str, Any]:
        return {"u0": self.u0, "t": self.steps * self.dt, "dt": self.dt, "progress": False}

    def forward(self) -> None:
        ux.solve(self.model, **self._arguments())

    def gradient(self) -> list[Array]:
        solution, pullback = ux.vjp(self.model, wrt=self.wrt, **self._arguments())
        return list(pullback(np.stack([0 * self.u0, solution.final])).values())


def _grid(cells: int, d: int) -> ux.Grid:
    return ux.Grid((cells,) * d, [(0, 1)] * d)


def _road(cells: int = 4000, **options: Any) -> ux.Model:
    problem = "1 - rho", ux.filters.gaussian(0.02), _grid(cells, 1)
    return ux.traffic.LookAhead(*problem, boundary="periodic", **options)


def _burgers(filter: ux.Filter, cells: int, d: int) -> ux.Model:
    return ux.Model(ux.fluxes.burgers([1] * d), filter, _grid(cells, d), boundary="periodic")


def against_forward_runs() -> Iterator[Figure]:
    """None of these takes fused steps."""
    averages = {"w": ux.kernels.radial(ux.filters.gaussian(0.02))}
    crowd = ux.Transport(
        "u", ("1 - w", "w/2"), _grid(512, 2), averages=averages, boundary="periodic"
    )
    both = ("u0", "filter.alpha")
    for name, problem in {
        "look-ahead, 4000 cells, u0": Problem(_road(), 2000),
        "the same, u0 and α": Problem(_road(), 2000, both),
        "the same at order 2, u0": Problem(_road(order=2, limiter="mc"), 2000),
        "Burgers, 512², triangular, u0": Problem(
            _burgers(ux.filters.triangular(0.016), 512, 2), 50
        ),
        "Burgers, 512², Gaussian, u0": Problem(_burgers(ux.filters.gaussian(0.016), 512, 2), 50),
        "Transport, 512², radial Gaussian, u0": Problem(crowd, 50),
    }.items():
        cost = ratio(*in_turn(problem.gradient, problem.forward))
        yield Figure(f"{name}: forward runs for one gradient", cost, most=5)


def _in_jax(problem: Problem, rate: Callable[..., Any], *parameters: float) -> Callable[[], Any]:
    """One compiled scan, which stores each step and repeats its stages in reverse."""
    import jax

    def loss(u0: Any, *values: Any) -> Any:
        of = rate(*values)

        def step(u: Any, _: None) -> Any:
            first = u + problem.dt * of(u)
            second = (3 * u + first + problem.dt * of(first)) / 4
            return (u + 2 * (second + problem.dt * of(second))) / 3, None

        return (jax.lax.scan(jax.checkpoint(step), u0, length=problem.steps)[0] ** 2).sum() / 2

    compiled = jax.jit(jax.grad(loss, range(len(problem.wrt))))
    return lambda: jax.block_until_ready(compiled(problem.u0, *parameters))


def against_jax() -> Iterator[Figure]:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def look_ahead(alpha: Any) -> Callable[[Any], Any]:
        masses = jnp.diff(jax.lax.erf(jnp.linspace(0, 1, 4001) / (np.sqrt(2) * alpha)))
        spectrum = jnp.conj(jnp.fft.rfft(masses))

        def rate(rho: Any) -> Any:
            speeds = 1 - jnp.fft.irfft(spectrum * jnp.fft.rfft(rho))
            entering = speeds * jnp.roll(rho, 1)
            return -4000 * jnp.diff(entering, append=entering[:1])

        return rate

    def engquist_osher(u: Any) -> Any:
        rising, falling = (jnp.clip(u, *ends) ** 2 / 2 for ends in ((0, None), (None, 0)))
        leaving = [rising + jnp.roll(falling, -1, axis) for axis in (0, 1)]
        return 512 * sum(jnp.roll(flow, 1, axis) - flow for axis, flow in enumerate(leaving))

    line = Problem(_road(), 2000, ("u0", "filter.alpha"))
    plane = Problem(_burgers(ux.filters.dirac(), 512, 2), 100)
    for name, problem, theirs, goal in (
        ("gradient-1d", line, _in_jax(line, look_ahead, 0.02), 2),
        ("gradient-2d", plane, _in_jax(plane, lambda: engquist_osher), 8),
    ):
        for found, expected in zip(problem.gradient(), theirs(), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
        yield Figure(f"{name}: speed over JAX", ratio(*in_turn(theirs, problem.gradient)), goal)


def _growth(cells: int, d: int, steps: int) -> int:
    return peak_growth(Problem(_burgers(ux.filters.dirac(), cells, d), steps).gradient)


def memory() -> Iterator[Figure]:
    for cells, d, steps in ((4000, 1, 100_000), (2048, 2, 100)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            growth = pool.apply(_growth, [cells, d, steps])
        # The two frames, their weights and the gradient are the caller's.
        state = 8 * cells**d
        share = (growth - 5 * state) / max(1e9, 40 * state)
        yield Figure(f"{steps} steps of {cells**d} cells: peak memory over the cap", share, most=1)
