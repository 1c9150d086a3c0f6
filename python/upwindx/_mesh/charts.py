"""Pictures of a filter's weights, and of a study's errors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize

from upwindx._mesh.drawing import draw_cells, panels_of
from upwindx._mesh.grid import AXES, Grid, outline_of, positions_of
from upwindx._support.checks import Array


def _both_ways(offsets: Array, weights: Array) -> tuple[Array, Array]:
    """Each offset and its mirror image, once, with its weights summed."""
    cells, place = np.unique(np.vstack([offsets, -offsets]) + 0.0, axis=0, return_inverse=True)
    return cells, np.bincount(place.ravel(), np.tile(weights, 2), len(cells)).astype(float)


def _weight_map(
    ax: Axes, plane: Grid, offsets: Array, weights: Array, norm: Normalize
) -> PolyCollection:
    def centers(cells: Array) -> Array:
        return np.column_stack(positions_of(plane, list(cells.T))) - np.ravel(
            positions_of(plane, [np.zeros(1)] * 2)
        )

    near = centers(np.indices((5, 5)).reshape(2, -1).T.astype(float) - 2)
    ax.add_collection(PolyCollection(list(near[:, None] + outline_of(plane)), fc="none", ec="0.8"))
    cells, sums = _both_ways(offsets, weights)
    shown = sums >= (norm.vmin or 0)
    drawn = draw_cells(ax, plane, centers(cells[shown]), sums[shown], norm=norm)
    ax.fill(*outline_of(plane).T, fill=False, edgecolor="red")
    return drawn


def stencil(grid: Grid, offsets: Array, weights: Array, ax: Any) -> Any:
    panels = panels_of(ax, 3 if grid.dimension == 3 else 1)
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
    (panel,) = panels_of(ax, 1)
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
