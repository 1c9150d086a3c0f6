"""Pictures and animations of a result. They read only the frames that they show."""

import math
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from upwindx._case import store
from upwindx._equations.model import Model
from upwindx._files import results, safety
from upwindx._files.text import blame
from upwindx._mesh import drawing

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".gif")
_MOST_LINES, _MOST_ROWS, _MOST_SCENES = 6, 1000, 100
_MOST_COLUMNS = 4000


def _spread(count: int, most: int) -> list[int]:
    return [round(k) for k in np.linspace(0, count - 1, min(count, most))]


def _figure(panels: int) -> tuple[Figure, Any]:
    size = {1: (6.4, 4.8), 2: (11, 4.2), 3: (12, 3.8)}[panels]
    return plt.subplots(1, panels, figsize=size, layout="constrained")


def _overview(result: results.Result, model: Model) -> Figure:
    """Some profiles beside the space-time diagram."""
    figure, (left, right) = _figure(2)
    few, many = _spread(result.count, _MOST_LINES), _spread(result.count, _MOST_ROWS)
    drawing.draw(
        model.grid,
        model._names,
        result.times[few],
        np.array([result.frame(k) for k in few]),
        None,
        left,
    )
    stride = math.ceil(model.grid.shape[0] / _MOST_COLUMNS)
    rows = np.array([result.frame(k)[::stride].copy() for k in many])
    drawing.spacetime(model.grid, model._names, result.times[many], rows, right)
    return figure


def _scene(
    result: results.Result, model: Model, frame: int, limits: tuple[float, float] | None
) -> Figure:
    u = result.frame(frame)
    figure, ax = _figure(3 if model.grid.dimension == 3 else 1)
    drawing.draw(model.grid, model._names, result.times[[frame]], u[None], 0, ax, limits)
    return figure


def _scenes(result: results.Result, model: Model) -> list[Image.Image]:
    limits = result.series("u_min").min(), result.series("u_max").max()
    images = []
    for frame in _spread(result.count, _MOST_SCENES):
        figure = _scene(result, model, frame, limits)
        figure.canvas.draw()
        pixels = np.asarray(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
        images.append(Image.fromarray(pixels[..., :3]).quantize())
        plt.close(figure)
    return images


def plot(source: Path, output: Path, frame: int | None, fps: float) -> None:
    kind = output.suffix.lower()
    if kind not in FORMATS:
        raise ValueError(f"{output}: the name must end in one of {', '.join(FORMATS)}")
    if kind == ".gif" and frame is not None:
        raise ValueError("a GIF shows all frames; leave out --frame")
    path = safety.writable(output)
    if path.exists() and results.is_netcdf(path):
        raise ValueError(f"{output}: this is a result, not a picture")
    plt.switch_backend("agg")
    with results.Result(source) as result, safety.locked(path), safety.replacing(path) as file:
        model = store.stored_model(result)[0]
        with blame(f"{source}:"):
            if kind == ".gif":
                first, *rest = _scenes(result, model)
                first.save(
                    file, "gif", save_all=True, append_images=rest, duration=1000 / fps, loop=0
                )
                return
            if model.grid.dimension == 1 and frame is None and result.count > 1:
                figure = _overview(result, model)
            else:
                figure = _scene(result, model, -1 if frame is None else frame, None)
            figure.savefig(file, format=kind[1:], dpi=150)
            plt.close(figure)
