import numpy as np
import pytest

from upwindx import measures


@pytest.mark.parametrize(
    "measure",
    [
        *(measures.axes(d) for d in (1, 2, 3)),
        *(measures.uniform(d, count) for d in (1, 2, 3) for count in (3, 4, 33, 500)),
        measures.hexagon(),
        measures.triangle(),
        measures.from_points([1, -1]),
        measures.from_points([(3, 3), (-1, 1)], [1, 1]),
        measures.from_points([(1, 0), (1, 0.1), (1, 0.2), (0, 1), (1, 1)]),
        measures.from_points(np.random.default_rng(1).normal(size=(30, 3))),
    ],
    ids=repr,
)
def test_measure_is_non_negative_and_normalised_on_the_unit_sphere(measure):
    n, w = measure.directions, measure.weights
    assert w.min() >= 0
    np.testing.assert_allclose(np.linalg.norm(n, axis=1), 1, rtol=1e-15)
    np.testing.assert_allclose(n.T @ (w[:, None] * n), np.eye(measure.dimension), atol=1e-13)


def test_uniform_circle_has_equal_angles_from_zero():
    directions = measures.uniform(2, 5).directions
    np.testing.assert_allclose(directions @ [1, 1j], np.exp(2j * np.pi * np.arange(5) / 5))


@pytest.mark.parametrize("count", [9, 50, 51, 1000])
def test_uniform_sphere_is_positive_and_has_the_spheres_fourth_moments(count):
    measure = measures.uniform(3, count)
    x, y, z = measure.directions.T
    assert count <= len(x) <= 2 * count
    assert measure.weights.min() > 0
    moments = np.array([x**4, z**4, x**2 * y**2, y**2 * z**2]) @ measure.weights
    np.testing.assert_allclose(moments, [0.6, 0.6, 0.2, 0.2], rtol=1e-13)


def test_symmetric_points_get_equal_weights():
    found = measures.from_points(measures.uniform(2, 12).directions)
    np.testing.assert_allclose(found.weights, 1 / 6, rtol=1e-13)
