"""What the tests of MPI run under mpiexec. It takes the names of some of its functions."""

import itertools
import os
import signal
import sys

import numpy as np
import pytest
import xarray
from mpi4py import MPI

import upwindx as ux
from helpers import METHODS, by_side, line_model, on_every_engine, unit_grid
from random_problems import random_data, random_filter, random_flux, random_measure
from upwindx import filters, fluxes, initial, kernels, measures, traffic

WORLD = MPI.COMM_WORLD
RANK, SIZE = WORLD.rank, WORLD.size


def compare(model, u0, steps=5, threads=None, **options):
    start = model.grid.average(u0) if callable(u0) or isinstance(u0, str) else u0
    times = min(model.max_time_step(start), 0.1) * np.array([0.4, 1]) * steps
    options |= {"cfl": 0.9} if model.order == 5 else {}  # its default steps are short
    serial = ux.solve(model, u0, times, threads=1, **options)
    slab = ux.solve(model, u0, times, comm=WORLD, threads=threads, **options)
    assert slab.steps == serial.steps
    assert np.abs(slab.u - serial.u[:, slab.rows]).max() < 1e-11, (model, options)
    np.testing.assert_allclose(slab._scalars, serial._scalars, atol=1e-11, err_msg=repr(model))
    return slab, serial


def random_problems():
    rng = np.random.default_rng(SIZE)
    for d, order, _ in itertools.product((1, 2, 3), (1, 2, 5), range(3)):
        shape = [rng.integers(SIZE, [300, 60, 25][d - 1]), *rng.integers(1, 12, d - 1)]
        method = str(rng.choice(list(METHODS)))
        # Methods of low order would follow the sine in hundreds of steps.
        ends = ["outflow", 0.5, -0.3 if method in ("euler", "ssprk2") else lambda t: np.sin(9 * t)]
        pairs = ([ends[j] for j in rng.integers(3, size=2)] for _ in range(d))
        sides = [side for pair in pairs for side in (["periodic"] * 2 if rng.integers(2) else pair)]
        measure = random_measure(rng, d) if order == 1 else None
        problem = random_flux(rng, d), random_filter(rng), unit_grid(*shape)
        u0 = random_data(rng, shape)
        options = {"measure": measure, "boundary": by_side(sides), "order": order}
        for model in on_every_engine(*problem, **options).values():
            compare(model, u0, method=method)


def special_problems():
    for order in (1, 2, 5):  # the filter's only taps go round the ring, and land nearby
        options = {"boundary": "periodic", "order": order, "engine": "direct"}
        compare(line_model(filter=filters.box(1.9), cells=200, **options), "x - (x > 0.3)")
    for order in (1, 2):  # fused steps, with halos narrower and wider than a share
        for shape in ((1001,), (150, 9), (SIZE + 1, 5, 4)):
            problem = fluxes.burgers([1, -1, 2][: len(shape)]), filters.dirac(), unit_grid(*shape)
            for boundary in ("periodic", 0.3):
                model = ux.Model(*problem, boundary=boundary, order=order)
                compare(model, initial.disc(0.4, 0.3, 1, -0.5), steps=25)
    for shape, boundary in (((40_000,), "periodic"), ((500, 70), 0.3)):  # halos of whole tiles
        problem = fluxes.burgers([1, -1][: len(shape)]), filters.box(0.15), unit_grid(*shape)
        for model in on_every_engine(*problem, boundary=boundary).values():
            compare(model, initial.disc(0.4, 0.3, 1, -0.5), steps=0.01, threads=2)
    for filter in (filters.dirac(), filters.box(0.03)):  # crests between the averages
        model = ux.Model(fluxes.burgers(), filter, unit_grid(120), boundary="periodic", order=5)
        compare(model, "sin(2*pi*x) + 0.5")
    grid = ux.Grid.hexagonal((23, 11), 0.1)
    hexagons = ux.Model(fluxes.kpp(), filters.triangular(0.25), grid, boundary="periodic")
    compare(hexagons, initial.disc(0.5, 1))
    for source in ("5*u*(x > 0.5) + sin(x - t)", "9*sin(x*t)"):
        compare(line_model(cells=101, source=source), np.sin, steps=1)
    ramps = ux.Series([0, 0.01, 9], np.random.default_rng(0).random((3, 90, 40)))
    problem = fluxes.burgers([-1, 1]), filters.dirac(), unit_grid(90, 40)
    for source, dt in (
        ("(t < 0.01)*(1 - 3*u^2)", None),
        ("hypot(x - 0.4, y - t) < 0.3", None),
        (ramps, None),
        (lambda u, x: np.asarray(x > 0.3) - u, 0.004),  # it is averaged in Python in each stage
    ):
        compare(ux.Model(*problem, boundary={"x+": "t < 0.013"}, source=source), "x*y", dt=dt)


def uneven_problems():
    rng = np.random.default_rng(SIZE)
    flux = fluxes.from_expression("u*(1 - u)", "u*(u - 1)/2")
    light = "(1 + x*y)*(1 - (abs(x - 0.5) < 0.2)*(y < 0.5)*(t < 0.01))"
    for filter, measure in ((filters.dirac(), None), (filters.box(0.1), measures.uniform(2, 10))):
        for k, sides in (
            (light, {"x": "periodic", "y-": "0.3 + x*t", "y+": "wall"}),
            (1 + rng.random((60, 20)), {"x-": "y/2", "y": 0.2}),
            (None, "wall"),
        ):
            options = {"measure": measure, "coefficient": k, "boundary": sides}
            for model in on_every_engine(flux, filter, unit_grid(60, 20), **options).values():
                compare(model, "0.2 + x*y/2")
    for order in (2, 5):
        closed = {"coefficient": "abs(x - 0.5) > 0.2", "boundary": "periodic", "order": order}
        model = ux.Model(fluxes.lwr(), filters.box(0.05), unit_grid(90), **closed)
        compare(model, "where(abs(x - 0.5) > 0.2, 0.3 + x/5, 0.9)")
    flows = {"x-": ux.Flow("0.1 + t"), "x+": ux.Flow(0.05)}
    for (alpha, sides), order in itertools.product(
        ((0.02, flows), (0.4, flows), (0.02, "periodic")), (2, 5)
    ):
        problem = filters.exponential(alpha), unit_grid(90)
        options = {"boundary": sides, "coefficient": "1 + x*(1 + t)", "order": order}
        compare(ux.Model(fluxes.lwr(), *problem, **options), np.full(90, 0.3), steps=1)
        compare(
            traffic.LookAhead("1 - rho", *problem, average="speed", **options), np.full(90, 0.3)
        )


def traffic_models():
    for k, filter in enumerate(
        [filters.dirac(), filters.box(0.05), filters.exponential(0.004), filters.gaussian(0.4)] * 3
    ):
        boundary = "periodic" if k % 3 == 0 else {"x-": lambda t: 1 + t, "x+": 1.5}
        problem = traffic.underwood(), filter, unit_grid(203)
        options = {"boundary": boundary, "order": 1 + k // 2 % 2}
        for model in (
            traffic.LookAhead(*problem, average=["density", "speed"][k % 2], **options),
            traffic.Lagrangian(*problem, **options),
        ):
            slab, serial = compare(model, initial.sine(9, 0.5, 1))
            paths = (model.trajectories(s, 0.1) for s in (slab.gather(None), serial))
            np.testing.assert_allclose(*paths, atol=1e-11)
    # The end of this box falls close to its start, but the average takes in the whole ring.
    for engine in ("direct", "recursive", "fft"):
        problem = traffic.underwood(), filters.box(1.02), unit_grid(203)
        compare(traffic.LookAhead(*problem, boundary="periodic", engine=engine), np.exp)


def transport_models():
    rng = np.random.default_rng(SIZE)
    for shape, sides in (
        ((90,), "periodic"),
        ((40, 12), {"x-": 0.3, "y": "wall"}),
        ((21, 5, 4), "wall"),
    ):
        rest = ["p*t"] * (len(shape) - 1)
        model = ux.Transport(
            {"a": "u*(1 - u)", "b": "u"},
            {
                "a": ["1 - w + sin(2*pi*x)", *rest],
                "b": [lambda g, x: np.asarray(x > 0.5) - g / 99, *rest],
            },
            unit_grid(*shape),
            averages={
                "w": kernels.ahead(filters.triangular(0.15), of="a + b*p"),
                "g": kernels.gradient(filters.box(0.1), 0, of="a", walls=1),
            },
            parameters={"p": rng.random(shape)},
            obstacles=rng.random(shape) < 0.05,
            source={"a": "w*b - x*a + 9*(b > 0)", "b": "-9*(b > 0)"},
            boundary=sides,
            order=2,
        )
        data = {"a": rng.random(shape), "b": "x/2"}
        serial, slab = (ux.solve(model, data, [0.02, 0.05], comm=comm) for comm in (None, WORLD))
        assert np.abs(slab.u - serial.u[:, :, slab.rows]).max() < 1e-11
        np.testing.assert_allclose(slab.gather(None)._scalars, serial._scalars, atol=1e-11)
    slab.save("species.nc")
    np.testing.assert_allclose(ux.load("species.nc")["b"], serial["b"], atol=1e-11)


def slabs_and_files():
    model = ux.Model(fluxes.kpp(), filters.box(0.1), unit_grid(21, 8), boundary="periodic")
    seen = []

    def u0(x, y):
        seen.append(np.ptp(x))
        return np.sin(9 * x) + y

    slab = ux.solve(model, u0, [0.1, 0.2], comm=WORLD)
    assert max(seen) < 1 / SIZE + 0.05
    assert sum(WORLD.allgather(slab.u.shape[1])) == 21
    serial = ux.solve(model, u0, [0.1, 0.2])
    again = ux.solve(model, slab.u[0], [0.1, 0.2], comm=WORLD)
    whole = again.gather(root=SIZE - 1)
    assert (whole is None) == (RANK != SIZE - 1)
    assert whole is None or abs(whole.u - serial.u).max() < 1e-11
    slab.save("slabs.nc")
    stored, expected = ux.load("slabs.nc"), serial.to_xarray()
    np.testing.assert_allclose(stored.u, serial.u, atol=1e-11)
    xarray.testing.assert_allclose(xarray.load_dataset("slabs.nc"), expected, atol=1e-11)
    with pytest.raises(FileExistsError):
        slab.save("slabs.nc")
    if SIZE > 1:
        with pytest.raises(ValueError, match="gather"):
            slab.plot()


def failures():
    last = RANK == SIZE - 1

    def fail(t, u):
        if last:
            raise KeyError("mine")

    def interrupt(t, u):
        if last:
            os.kill(os.getpid(), signal.SIGINT)

    def edge(t):
        return 1 / 0 if last and t > 0.3 else 0

    model = line_model()
    for error, message, problem, options in (
        (ValueError, "NaN", (model, lambda x: np.sqrt(0.95 - x), 1), {}),
        (KeyError, "mine", (model, np.sin, [0.1, 1]), {"callback": fail}),
        (KeyboardInterrupt, None, (model, np.sin, [0.1, 1]), {"callback": interrupt}),
        (ZeroDivisionError, None, (line_model(boundary=edge), np.sin, 1), {}),
        (ValueError, "unknown method", (model, np.sin, 1), {"method": "rk" if last else "euler"}),
    ):
        with pytest.raises(error, match=message):
            ux.solve(*problem, comm=WORLD, **options)
    if SIZE > 1:
        with pytest.raises(ValueError, match="all ranks must call solve with the same"):
            ux.solve(model, np.sin, 1 + RANK, comm=WORLD)
        with pytest.raises(ValueError, match="as many cells along x"):
            ux.solve(line_model(cells=1), np.sin, 1, comm=WORLD)
    compare(model, np.sin)


if __name__ == "__main__":
    try:
        for name in sys.argv[1:]:
            globals()[name]()
    except BaseException:
        sys.excepthook(*sys.exc_info())
        sys.stderr.flush()
        WORLD.Abort(1)
    print("done")
