import types

import matplotlib.pyplot as plt
import numpy as np
import pytest

import upwindx as ux
from helpers import line_model


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def solution_on(shape, rng):
    grid = ux.Grid(shape, [(0, 1), (2, 4), (-3, 0)][: len(shape)])
    model = ux.Model(ux.fluxes.burgers([1] * len(shape)), ux.filters.dirac(), grid)
    return ux.solve(model, rng.random(shape), [0.1, 0.2])


def test_1d_draws_a_labelled_line_for_each_time(rng):
    solution = solution_on((9,), rng)
    ax = solution.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "u")
    assert [text.get_text() for text in ax.get_legend().texts] == ["t = 0", "t = 0.1", "t = 0.2"]
    assert np.array_equal([line.get_ydata() for line in ax.lines], solution.u)
    assert solution.plot(ax, frame=1) is ax
    assert np.array_equal(ax.lines[3].get_ydata(), solution.u[1])


def test_many_lines_get_a_colour_bar_for_time():
    ax = ux.solve(line_model(), np.sin, np.linspace(0, 1, 30)).plot()
    assert ax.get_legend() is None
    assert ax.figure.axes[1].get_ylabel() == "t"


def test_2d_draws_the_last_frame_with_x_across(rng):
    solution = solution_on((4, 6), rng)
    ax = solution.plot()
    (image,) = ax.images
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x", "y", "t = 0.2")
    assert (image.origin, list(image.get_extent())) == ("lower", [0, 1, 2, 4])
    assert np.array_equal(image.get_array(), solution.final.T)


def test_3d_draws_three_slices_where_they_are_asked_for(rng):
    solution = solution_on((3, 5, 7), rng)
    axes, u = solution.plot(frame=1, slices={"x": 0.5, "y": 3, "z": -1.5}), solution.u[1]
    assert [ax.get_xlabel() + ax.get_ylabel() for ax in axes] == ["xy", "xz", "yz"]
    for ax, expected in zip(axes, [u[:, :, 3], u[:, 2], u[1]], strict=True):
        assert np.array_equal(ax.images[0].get_array(), expected.T)
    with pytest.raises(ValueError, match="ax must be 3 Matplotlib axes"):
        solution.plot(axes[0])


def test_stencil_shows_the_weights_in_1d_and_their_sums_in_3d():
    line = ux.Model(ux.fluxes.burgers(), ux.filters.box(0.25), ux.Grid(10, (0, 1)))
    tips = [segment[1] for segment in line.plot_stencil().collections[0].get_segments()]
    assert np.allclose(tips, [(-0.3, 2), (-0.2, 2), (0.2, 2), (0.3, 2)])
    cube = ux.Model(ux.fluxes.linear([1] * 3), ux.filters.box(0.25), ux.Grid([8] * 3, [(0, 1)] * 3))
    for ax in cube.plot_stencil():
        assert ax.collections[1].get_array().sum() == pytest.approx(6 * 4)


def test_spacetime_diagram_puts_each_frame_at_its_own_time():
    solution = ux.solve(line_model(), np.sin, [0.1, 0.9])
    (image,) = solution.plot_spacetime().images
    assert image.get_extent() == pytest.approx((-1, 1, 0, 0.9))
    event = types.SimpleNamespace(xdata=0.99, ydata=0.45)
    assert image.get_cursor_data(event) == solution.u[1, -1]


def test_3d_slices_go_through_the_feature():
    grid = ux.Grid((20, 20, 20), [(0, 1)] * 3)
    model = ux.Model(ux.fluxes.burgers([1] * 3), ux.filters.dirac(), grid)
    solution = ux.solve(model, ux.initial.disc(0.1, (0.225, 0.775, 0.125), -1, 3), 0)
    titles = [ax.get_title() for ax in solution.plot(slices={"y": 0.71})]
    assert titles == ["z = 0.125, t = 0", "y = 0.725, t = 0", "x = 0.225, t = 0"]
    with pytest.raises(ValueError, match="not within 0 to 1"):
        solution.plot(slices={"x": 2})


def test_two_solutions_can_be_told_apart_on_one_axes(rng):
    first, second = solution_on((9,), rng), solution_on((9,), rng)
    ax = second.plot(first.plot(frame=-1), frame=-1)
    second.plot(ax, frame=0, label="data", color="red", linestyle=":", vmin=-1)
    first.plot(ax, label="A")
    texts = [text.get_text() for text in ax.get_legend().texts]
    assert texts[:4] == ["t = 0.2", "t = 0.2 (2)", "data", "A, t = 0"]
    assert (ax.lines[2].get_color(), ax.lines[2].get_linestyle(), ax.get_ylim()[0]) == (
        "red",
        ":",
        -1,
    )


def test_images_take_the_usual_keywords(rng):
    style = {"cmap": "gray", "vmin": -2, "vmax": 5, "colorbar": False, "label": "A"}
    for ax in (
        solution_on((4, 6), rng).plot(**style),
        solution_on((9,), rng).plot_spacetime(**style),
    ):
        (image,) = ax.images
        assert (image.get_clim(), image.get_cmap().name, ax.figure.axes) == ((-2, 5), "gray", [ax])
        assert ax.get_title().startswith("A")
