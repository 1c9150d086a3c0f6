import numpy as np
import pytest
from scipy.integrate import quad

import upwindx as ux
from helpers import line_model
from upwindx import averages, filters, fluxes

ALPHA = 0.1


@pytest.mark.parametrize(
    "filter",
    [
        filters.box(0.23),
        filters.triangular(0.01),
        filters.exponential(0.3),
        filters.gaussian(0.2),
        filters.power(0.3, 0.5),
        filters.algebraic(0.1, 2.5),
    ],
)
def test_averages_are_the_integrals_of_the_filter_against_the_hats(filter, rng):
    grid, v = ux.Grid(20, (0, 2)), rng.uniform(-1, 1, 20)

    def weight(k):
        ends = [max(k - 1, 0) / 10, (k + 1) / 10]
        return quad(
            lambda r: filter(r) * (1 - abs(10 * r - k)),
            *ends,
            points=[k / 10, filter.alpha],
            epsabs=1e-13,
        )[0]

    weights = [weight(k) for k in range(20)]
    expected = 0.4 + np.convolve(v - 0.4, weights)[:20]
    assert abs(averages.behind(v, filter, grid, 0.4) - expected).max() < 1e-10
    assert abs(averages.ahead(v[::-1], filter, grid, 0.4)[::-1] - expected).max() < 1e-10
    assert averages.ahead(v, filter, grid, "periodic").mean() == pytest.approx(v.mean())
    assert np.array_equal(averages.ahead(v, filters.dirac(), grid), v)


@pytest.mark.parametrize("boundary", ["periodic", "outflow", 0.3])
def test_refilter_undoes_unfilter(boundary, rng):
    u, where = rng.uniform(-1, 1, 300), (filters.exponential(ALPHA), ux.Grid(300, (0, 1)), boundary)
    for side, unfiltered in zip("+-", averages.unfilter(u, *where), strict=True):
        assert abs(averages.refilter(unfiltered, side, *where) - u).max() < 1e-12


def residuals(flux, cells):
    """Of both equations of the system, in L1, and then of U±_t + f_x = 0, at the cells' faces."""
    model = line_model(flux, filters.exponential(ALPHA), cells, boundary="periodic")
    where, h, dt = (model.filter, model.grid, "periodic"), 2 / cells, 0.1 / cells
    before, u, after = ux.solve(model, ux.initial.sine(mean=0.2), [0.1 - dt, 0.1, 0.1 + dt]).u[1:]
    plus, minus = np.subtract(
        averages.unfilter(after, *where), averages.unfilter(before, *where)
    ) / (2 * dt)
    up, down = flux.split(u)

    def size(rate, shift, total):
        return abs(rate + (np.roll(total, shift - 1) - np.roll(total, shift)) / h).mean()

    return np.array(
        [
            size(plus, 0, 2 * averages.behind(up, *where) - (up - down)),
            size(minus, 1, 2 * averages.ahead(down, *where) + (up - down)),
            size(plus, 0, up + down),
            size(minus, 1, up + down),
        ]
    )


@pytest.mark.parametrize(
    ("formula", "holding"), [("u^2/2", [0, 1]), ("exp(u)", [0, 1, 3]), ("-u - u^3", [0, 1, 2])]
)
def test_unfiltered_variables_satisfy_their_system_as_the_grid_is_refined(formula, holding):
    coarse, fine = (residuals(fluxes.from_expression(formula), cells) for cells in (200, 800))
    assert (np.log2(coarse / fine)[holding] / 2 > 1.8).all()
    assert (np.delete(fine, holding) > 0.05).all()


def test_another_filter_cannot_be_unfiltered():
    with pytest.raises(ValueError, match="only the exponential filter can be undone, not box"):
        averages.unfilter(np.zeros(5), filters.box(0.1), ux.Grid(5, (0, 1)))
