"""Pictures of frames. Matplotlib is slow to import, so this module is loaded on first use."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from upwindx._checks import Array
from upwindx._grid import AXES, Grid

_MAX_LEGEND = 8


def _lines(ax: Axes, grid: Grid, times: Array, frames: Array) -> None:
    colors = ScalarMappable(Normalize(times[0], times[-1]), "viridis")
    many = len(times) > _MAX_LEGEND
    for t, u in zip(times, frames, strict=True):
        ax.plot(grid.centers[0], u, label=f"t = {t:g}", color=colors.to_rgba(t) if many else None)
    ax.set(xlabel="x", ylabel="u", xlim=grid.bounds[0])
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


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is None:
        size = (12, 3.8) if count == 3 else None
        ax = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        raise ValueError(f"ax must be {count} Matplotlib axes for this solution")
    return panels


def draw(grid: Grid, times: Array, frames: Array, frame: int | None, ax: Any) -> Any:
    panels = _panels(ax, 3 if grid.dimension == 3 else 1)
    if grid.dimension == 1:
        chosen = slice(None) if frame is None else [frame]
        _lines(panels[0], grid, times[chosen], frames[chosen])
        return panels[0]

    k = -1 if frame is None else frame
    u, norm = frames[k], Normalize(frames[k].min(), frames[k].max())
    if grid.dimension == 2:
        image = _image(panels[0], grid, [0, 1], u, norm)
        panels[0].set_title(f"t = {times[k]:g}")
    else:
        for panel, cut in zip(panels, (2, 1, 0), strict=True):
            middle = grid.shape[cut] // 2
            shown = [axis for axis in range(3) if axis != cut]
            image = _image(panel, grid, shown, u.take(middle, cut), norm)
            panel.set_title(f"{AXES[cut]} = {grid.centers[cut][middle]:.3g}, t = {times[k]:g}")
    panels[0].figure.colorbar(image, ax=panels, label="u")
    return panels[0] if grid.dimension == 2 else np.array(panels)
