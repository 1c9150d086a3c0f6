import numpy as np
import pytest

import upwindx as ux
from upwindx import diagnostics, initial

GRIDS = {
    "1D": ux.Grid(37, (-2, 2)),
    "2D": ux.Grid((23, 31), [(-2, 2)] * 2),
    "3D": ux.Grid((11, 14, 9), [(-2, 2)] * 3),
    "hexagons": ux.Grid.hexagonal((31, 31), 0.21, origin=(-4.7, -2.7)),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("size", [0.03, 1.1])
def test_shapes_have_their_exact_volume(name, size):
    grid = GRIDS[name]
    d = grid.dimension
    ball = grid.average(initial.disc(size, [0.1, -0.2, 0.05][:d], inside=2))
    volume = [2, np.pi, 4 * np.pi / 3][d - 1] * size**d
    assert diagnostics.mass(ball, grid) == pytest.approx(2 * volume, rel=1e-7 if d == 3 else 1e-11)
    block = grid.average(initial.box([(-0.3, size)] * d))
    assert diagnostics.mass(block, grid) == pytest.approx((size + 0.3) ** d, rel=1e-12)


@pytest.mark.parametrize("name", GRIDS)
def test_each_cell_agrees_with_many_point_values(name, rng):
    grid = GRIDS[name]
    d = grid.dimension
    centers = grid.centers if grid.is_hexagonal else np.meshgrid(*grid.centers, indexing="ij")
    offsets = rng.uniform(-0.5, 0.5, (4000, d)) * grid.spacing
    if grid.is_hexagonal:
        normals = [[np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)] for k in range(6)]
        offsets = 1.2 * offsets[(1.2 * offsets @ np.transpose(normals)).max(axis=1) < 0.105]
    for data in (initial.step(1, 0, 0.3, [1, -2, 0.5][:d]), initial.disc(1.3, 0.2)):
        samples = data(*(x[..., None] + s for x, s in zip(centers, offsets.T, strict=True)))
        assert abs(grid.average(data) - samples.mean(axis=-1)).max() < 0.04


def test_step_on_a_face_leaves_pure_cells_and_one_inside_a_cell_is_shared():
    grid = ux.Grid(10, (0, 1))
    assert grid.average(initial.step(0.7, 0.1, at=0.3)).tolist() == [0.7] * 3 + [0.1] * 7
    assert grid.average(initial.step(1, 0, at=0.33))[3] == pytest.approx(0.3)


def test_smooth_data_have_their_formulas():
    assert initial.gaussian(0.5, (1, 0), height=2, base=1)(1.5, 0.0) == pytest.approx(
        1 + 2 * np.exp(-0.5)
    )
    assert initial.sine((1, 2), amplitude=3, mean=1)(0.1, 0.2) == pytest.approx(1 + 3 * np.sin(0.5))
    assert initial.kpp()([0.9, 1.1], 0).tolist() == [3.5 * np.pi, np.pi / 4]


def test_wrong_dimension_is_refused():
    with pytest.raises(ValueError, match="center has 3 entries, but the grid has dimension 2"):
        GRIDS["2D"].average(initial.disc(1, (0, 0, 0)))
