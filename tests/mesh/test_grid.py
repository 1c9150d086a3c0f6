import numpy as np
import pytest

import upwindx as ux
from helpers import unit_grid


def test_grid_describes_its_cells():
    grid = ux.Grid((4, 2), [(0, 2), (-3, 1)])
    assert (grid.shape, grid.spacing, grid.cell_volume) == ((4, 2), (0.5, 2), 1)
    assert [x.tolist() for x in grid.centers] == [[0.25, 0.75, 1.25, 1.75], [-2, 0]]
    assert ux.Grid(np.int64(3), [0, 1]) == ux.Grid([3], [(0, 1)]) != ux.Grid(3, (0, 2))


@pytest.mark.parametrize("shape", [(5,), (300, 200), (3, 4, 2)])
def test_average_is_exact_for_quintics(shape):
    grid = unit_grid(*shape)
    powers = [5, 2, 3][: len(shape)]
    along = [
        np.diff(np.linspace(0, 1, n + 1) ** (p + 1)) * n / (p + 1)
        for n, p in zip(shape, powers, strict=True)
    ]
    found = grid.average(lambda *x: np.prod([c**p for c, p in zip(x, powers, strict=True)], 0))
    np.testing.assert_allclose(found, np.prod(np.broadcast_arrays(*np.ix_(*along)), 0), rtol=1e-12)


def test_average_keeps_constants_and_the_bounds_of_a_jump():
    grid = unit_grid(30, 30)
    assert (grid.average(lambda x, y: 0.1) == 0.1).all()
    disc = grid.average(lambda x, y: np.where(x * x + y * y < 0.5, 0.7, 0.1))
    assert (disc.min(), disc.max()) == (0.1, 0.7)
    assert disc.mean() == pytest.approx(0.1 + 0.6 * np.pi / 8, rel=1e-3)
