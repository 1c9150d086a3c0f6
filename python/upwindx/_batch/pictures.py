"""Pictures and animations of a result. They read only the frames that they show."""

import math
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from upwindx._case import models, store
from upwindx._equations.model import definition_of
from upwindx._files import animation, safety
from upwindx._files.results import Result, is_netcdf
from upwindx._files.text import blame
from upwindx._mesh import drawing
from upwindx._mesh.drawing import Labels, Style
from upwindx._mesh.grid import Grid

FORMATS = (".png", ".pdf", ".svg", ".jpg", *animation.FORMATS)
_MOST_LINES, _MOST_ROWS, _MOST_COLUMNS = 6, 1000, 4000


def _still(result: Result, grid: Grid, labels: Labels, frame: int | None, style: Style) -> Figure:
    """One frame; or in 1D, some profiles beside the space-time diagram."""
    overview = grid.dimension == 1 and frame is None and result.count > 1
    if overview:
        panels, few = 1 + max(len(labels.species), 1), animation.spread(result.count, _MOST_LINES)
    else:
        panels, few = drawing.panel_count(grid, labels, style), [-1 if frame is None else frame]
    figure, ax = plt.subplots(1, panels, figsize=drawing.figure_size(panels), layout="constrained")
    frames = np.array([result.frame(k) for k in few])
    drawing.draw(grid, labels, result.times[few], frames, None, ax[0] if overview else ax, style)
    if overview:
        many = animation.spread(result.count, _MOST_ROWS)
        stride = math.ceil(grid.shape[0] / _MOST_COLUMNS)
        rows = np.array([result.frame(k)[..., ::stride].copy() for k in many])
        drawing.spacetime(grid, labels, result.times[many], rows, ax[1:], style)
    return figure


def plot(
    source: Path, output: Path, frame: int | None, fps: float, slices: Mapping[str, float] | None
) -> None:
    kind = output.suffix.lower()
    if kind not in FORMATS:
        raise ValueError(f"{output}: the name must end in one of {', '.join(FORMATS)}")
    if kind in animation.FORMATS and frame is not None:
        raise ValueError("a GIF or an MP4 shows all frames; leave out --frame")
    path = safety.writable(output)
    if path.exists() and is_netcdf(path):
        raise ValueError(f"{output}: this is a result, not a picture")
    plt.switch_backend("agg")
    with Result(source) as result:
        model, case = store.stored_model(result)
        grid, times, units = model.grid, result.times, models.units(case)
        definition = definition_of(model)
        labels = Labels(definition.labels, units, times[0], definition.closed, model.species)
        if kind in animation.FORMATS:
            limits = result.series("u_min").min(axis=0), result.series("u_max").max(axis=0)
            with blame(source):
                movie = animation.Animation(
                    grid, labels, times, result.frame, limits, fps, slices=slices
                )
            movie.save(output)
            return
        with blame(source):
            figure = _still(result, grid, labels, frame, Style(slices=slices))
    with safety.locked(path), safety.replacing(path) as file:
        figure.savefig(file, format=kind[1:], dpi=150)
    plt.close(figure)
