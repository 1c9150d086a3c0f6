import pickle

import numpy as np
import pytest

import upwindx as ux
from helpers import on_every_engine, relative_error
from upwindx import diagnostics, exact, filters, fluxes, measures

NEIGHBOURS = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)]  # 60° apart


@pytest.mark.parametrize("measure", [None, measures.hexagon(), measures.triangle()])
@pytest.mark.parametrize("filter", [filters.box(0.1), filters.dirac()])
def test_box_of_one_spacing_is_the_six_neighbour_finite_volume_scheme(filter, measure, rng):
    h, b, u = 0.1, np.array([1.0, -0.4]), rng.uniform(-1, 1, (9, 14))
    outflow = np.zeros_like(u)
    for k, (i, j) in enumerate(NEIGHBOURS):
        speed = b @ [np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)]
        beyond = np.roll(u, (-i, -j), (0, 1))
        outflow += (
            speed
            / 2
            * (np.where(speed * u > 0, u, 0) ** 2 + np.where(speed * beyond < 0, beyond, 0) ** 2)
        )
    side, area = h / np.sqrt(3), h * h * np.sqrt(3) / 2
    grid = ux.Grid.hexagonal(u.shape, h)
    for model in on_every_engine(
        fluxes.burgers(b), filter, grid, measure=measure, boundary="periodic"
    ).values():
        assert relative_error(model.rhs(u), -outflow * side / area) < 1e-13


@pytest.mark.parametrize(
    "filter", [filters.dirac(), filters.gaussian(0.17), filters.power(0.5, 0.5)]
)
@pytest.mark.parametrize("count", [6, 12, 30])
def test_turning_data_and_flux_by_60_degrees_turns_the_solution(filter, count, rng):
    n = 17
    i, j = np.indices((n, n))

    def turned(u):  # the cell (i, j) goes to (-j, i + j)
        return u[(i + j) % n, -i % n]

    def run(u, angle):
        flux = fluxes.from_callable(lambda u: np.cos(u + angle), lambda u: np.sin(u + angle))
        model = ux.Model(
            flux,
            filter,
            ux.Grid.hexagonal((n, n), 0.1),
            measure=measures.uniform(2, count),
            boundary="periodic",
        )
        return ux.solve(model, u, 0.2, dt=0.02)

    u = rng.uniform(0, 7, (n, n))
    plain = run(u, 0)
    assert relative_error(run(turned(u), np.pi / 3).final, turned(plain.final)) < 1e-12
    assert all(estimate.held is not False for estimate in plain.check())


@pytest.mark.parametrize(
    "filter", [filters.dirac(), filters.triangular(0.23), filters.exponential(0.02)]
)
@pytest.mark.parametrize("measure", [measures.axes(2), measures.uniform(2, 11)])
def test_a_plane_moves_at_the_right_speed(filter, measure):
    grid = ux.Grid.hexagonal((61, 61), 0.03)
    x, y = grid.centers
    for model in on_every_engine(
        fluxes.linear((0.7, -1.3)), filter, grid, measure=measure
    ).values():
        assert model.rhs(2 * x + y)[30, 30] == pytest.approx(-0.1, abs=1e-11)


def test_fourier_mode_converges_at_second_order():
    c, k, filter, measure = (
        (1, 0.5),
        np.array([2, 2 / np.sqrt(3)]) * np.pi,
        filters.gaussian(0.1),
        measures.uniform(2, 10),
    )
    model = ux.Model(
        fluxes.linear(c),
        filter,
        ux.Grid.hexagonal((8, 8), 1 / 8),
        measure=measure,
        boundary="periodic",
    )
    rate = exact.fourier_rate(c, filter, k, measure)
    study = ux.studies.grid_convergence(
        model,
        ux.initial.sine(k),
        0.3,
        [32, 64, 128],
        lambda x, y: np.exp(1j * (k[0] * x + k[1] * y) + 0.3 * rate).imag,
    )
    assert study.rates == pytest.approx(2, abs=0.1)


def test_cells_are_hexagons():
    grid = pickle.loads(pickle.dumps(ux.Grid.hexagonal((3, 4), 0.5, origin=(1, 2))))
    x, y = grid.centers
    assert (x[1, 2], y[1, 2]) == pytest.approx((2, 2 + np.sqrt(3) / 2))
    # The second moment of a regular hexagon is 5/36 of its width squared.
    assert grid.average(lambda x, y: x * x + y * y) == pytest.approx(x * x + y * y + 5 / 36 * 0.25)
    one = np.zeros((3, 4))
    one[1, 1] = 1
    assert diagnostics.total_variation(one, grid) == pytest.approx(6 * 0.5 / np.sqrt(3))
    assert grid != ux.Grid(grid.shape, grid.bounds)


def test_plot_draws_each_cell_with_six_corners():
    model = ux.Model(fluxes.kpp(), filters.box(0.5), ux.Grid.hexagonal((5, 4), 0.5))
    (cells,) = ux.solve(model, ux.initial.kpp(), 0.1).plot().collections
    assert [len(np.unique(path.vertices, axis=0)) for path in cells.get_paths()] == [6] * 20
    assert np.ravel(model.plot_stencil().collections[1].get_array()).tolist() == pytest.approx(
        [4 / 3] * 6
    )
