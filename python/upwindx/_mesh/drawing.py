"""Pictures. Matplotlib is slow to import, so this module is loaded on first use."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from upwindx._mesh.grid import AXES, Grid
from upwindx._support import clock
from upwindx._support.checks import Array

Names = tuple[str, str]  # of the first axis and of the unknown

_MAX_LEGEND = 8
_MAX_HEXAGONS = 100_000  # beyond this each is about a pixel, and a rhombus is as good


def _lines(ax: Axes, grid: Grid, names: Names, times: Array, frames: Array) -> None:
    axis, name = names
    colors = ScalarMappable(Normalize(times[0], times[-1]), "viridis")
    many = len(times) > _MAX_LEGEND
    for t, u in zip(times, frames, strict=True):
        ax.plot(
            grid.centers[0],
            u,
            label=f"t = {clock.show(t, times[0])}",
            color=colors.to_rgba(t) if many else None,
        )
    ax.set(xlabel=axis, ylabel=name, xlim=grid.bounds[0])
    if many:
        ax.figure.colorbar(colors, ax=ax, label="t")
    else:
        ax.legend()


def _image(ax: Axes, grid: Grid, axes: list[int], u: Array, norm: Normalize) -> AxesImage:
    across, up = (grid.bounds[axis] for axis in axes)
    ratio = (across[1] - across[0]) / (up[1] - up[0])
    ax.set(xlabel=AXES[axes[0]], ylabel=AXES[axes[1]])
    return ax.imshow(
        u.T,
        origin="lower",
        extent=(*across, *up),
        norm=norm,
        aspect="equal" if 1 / 5 <= ratio <= 5 else "auto",
    )


def _cells(ax: Axes, grid: Grid, centers: Array, values: Array, norm: Normalize) -> PolyCollection:
    """Draws 2D cells in their true shape. Smoothed edges would show as seams."""
    cells = PolyCollection(
        list(centers[:, None] + grid._outline()),
        array=values,
        norm=norm,
        antialiaseds=False,
    )
    ax.add_collection(cells)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    ax.autoscale_view()
    return cells


def _hexagons(ax: Axes, grid: Grid, u: Array, norm: Normalize) -> ScalarMappable:
    x, y = grid.centers
    if u.size <= _MAX_HEXAGONS:
        return _cells(ax, grid, np.column_stack([x.ravel(), y.ravel()]), u.ravel(), norm)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    corners = grid._positions(list(np.indices(np.add(grid.shape, 1).tolist()) - 0.5))
    return ax.pcolormesh(*corners, u, norm=norm, rasterized=True)


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is None:
        size = (12, 3.8) if count == 3 else None
        ax = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        raise ValueError(f"ax must be {count} Matplotlib axes ")
    return panels


def draw(
    grid: Grid,
    names: Names,
    times: Array,
    frames: Array,
    frame: int | None,
    ax: Any,
    limits: tuple[float, float] | None = None,
) -> Any:
    """`limits` keeps the scale of u the same through an animation."""
    panels = _panels(ax, 3 if grid.dimension == 3 else 1)
    if grid.dimension == 1:
        chosen = slice(None) if frame is None else [frame]
        _lines(panels[0], grid, names, times[chosen], frames[chosen])
        if limits:
            panels[0].update_datalim([(grid.bounds[0][0], limit) for limit in limits])
            panels[0].autoscale_view()
            panels[0].legend(loc="upper right")
        return panels[0]

    k = -1 if frame is None else frame
    u, norm = frames[k], Normalize(*limits or (frames[k].min(), frames[k].max()))
    if grid.dimension == 2:
        image = (
            _hexagons(panels[0], grid, u, norm)
            if grid.is_hexagonal
            else _image(panels[0], grid, [0, 1], u, norm)
        )
        panels[0].set_title(f"t = {clock.show(times[k], times[0])}")
    else:
        for panel, cut in zip(panels, (2, 1, 0), strict=True):
            middle = grid.shape[cut] // 2
            shown = [axis for axis in range(3) if axis != cut]
            image = _image(panel, grid, shown, u.take(middle, cut), norm)
            panel.set_title(
                f"{AXES[cut]} = {grid.centers[cut][middle]:.3g}, "
                f"t = {clock.show(times[k], times[0])}"
            )
    panels[0].figure.colorbar(image, ax=panels, label="u")
    return panels[0] if grid.dimension == 2 else np.array(panels)


def spacetime(grid: Grid, names: Names, times: Array, frames: Array, ax: Any) -> Axes:
    """Each frame fills the times that are nearer to it than to any other."""
    axis, name = names
    if grid.dimension != 1 or len(times) < 2:
        raise ValueError("a space-time diagram needs a 1D grid and at least 2 frames")
    (panel,) = _panels(ax, 1)
    x = np.linspace(*grid.bounds[0], frames.shape[1] + 1)
    t = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    panel.figure.colorbar(panel.pcolorfast(x, t, frames), ax=panel, label=name)
    panel.set(xlabel=axis, ylabel="t")
    return panel


def _both_ways(offsets: Array, weights: Array) -> tuple[Array, Array]:
    """Each offset and its mirror image, once, with its weights summed."""
    cells, place = np.unique(np.vstack([offsets, -offsets]) + 0.0, axis=0, return_inverse=True)
    return cells, np.bincount(place.ravel(), np.tile(weights, 2), len(cells)).astype(float)


def _weight_map(
    ax: Axes, plane: Grid, offsets: Array, weights: Array, norm: Normalize
) -> PolyCollection:
    def centers(cells: Array) -> Array:
        return np.column_stack(plane._positions(list(cells.T))) - np.ravel(
            plane._positions([np.zeros(1)] * 2)
        )

    near = centers(np.indices((5, 5)).reshape(2, -1).T.astype(float) - 2)
    ax.add_collection(PolyCollection(list(near[:, None] + plane._outline()), fc="none", ec="0.8"))
    cells, sums = _both_ways(offsets, weights)
    shown = sums >= (norm.vmin or 0)
    drawn = _cells(ax, plane, centers(cells[shown]), sums[shown], norm)
    ax.fill(*plane._outline().T, fill=False, edgecolor="red")
    return drawn


def stencil(grid: Grid, offsets: Array, weights: Array, ax: Any) -> Any:
    panels = _panels(ax, 3 if grid.dimension == 3 else 1)
    cells, sums = _both_ways(offsets, weights)
    if grid.dimension == 1:
        panels[0].vlines(cells[:, 0] * grid.spacing[0], 0, sums)
        panels[0].set(xlabel="offset", ylabel="weight")
        return panels[0]
    top = sums.max() if sums.size else 1
    norm = LogNorm(max(1e-6 * top, sums.min(initial=top) / 2), top)
    for panel, shown in zip(panels, ([0, 1], [0, 2], [1, 2]), strict=False):
        plane = grid if grid.dimension == 2 else Grid((1, 1), [(0, grid.spacing[a]) for a in shown])
        drawn = _weight_map(panel, plane, offsets[:, shown], weights, norm)
        panel.set(xlabel=AXES[shown[0]], ylabel=AXES[shown[1]])
    panels[0].figure.colorbar(drawn, ax=panels, label="weight")
    return panels[0] if grid.dimension == 2 else np.array(panels)


def convergence(parameter: str, values: Array, errors: Array, slope: float, ax: Any) -> Axes:
    (panel,) = _panels(ax, 1)
    shown = (values > 0) & (errors > 0)
    x, y = values[shown], errors[shown]
    panel.loglog(x, y, "o-", label="measured")
    if x.size:
        ends = np.array([x.min(), x.max()])
        panel.loglog(
            ends, 1.2 * (y / x**slope).max() * ends**slope, "k--", label=f"slope {slope:g}"
        )
    if 0 < x.size <= 8:  # the labels of a short log axis would run into each other
        panel.set_xticks(x, [f"{value:.3g}" for value in x])
        panel.set_xticks([], minor=True)
    panel.set(xlabel=parameter, ylabel="L1 error")
    panel.legend()
    return panel
