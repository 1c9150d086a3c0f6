"""Moving pictures, in a notebook or a file."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from upwindx._files import safety
from upwindx._mesh import drawing
from upwindx._mesh.grid import Grid
from upwindx._support import checks
from upwindx._support.checks import Array

FORMATS = (".gif", ".mp4")
MOST_FRAMES = 100


def spread(count: int, most: int) -> list[int]:
    return [round(k) for k in np.linspace(0, count - 1, min(count, most))]


class Animation:
    """It plays as the last value of a notebook cell. `figure` can be changed before that."""

    def __init__(
        self,
        grid: Grid,
        labels: drawing.Labels,
        times: Array,
        frame: Callable[[int], Array],
        limits: tuple[Any, Any],
        fps: float,
        frames: int = MOST_FRAMES,
        **style: Any,
    ) -> None:
        self._fps, self._times, self._frame = checks.positive("fps", fps), times, frame
        self._shown = spread(len(times), checks.integer("frames", frames, 1, 10**6))
        # Pyplot does not know this figure, so a notebook shows no still copy of it.
        count = drawing.panel_count(grid, labels, drawing.Style(**style))
        self.figure = Figure(drawing.figure_size(count), layout="constrained")
        FigureCanvasAgg(self.figure)
        panels = self.figure.subplots(1, count)
        margin = (limits[1] - limits[0]) / 20 if grid.dimension == 1 else 0
        for name, limit in (("vmin", limits[0] - margin), ("vmax", limits[1] + margin)):
            if style.get(name) is None and np.all(limits[0] < limits[1]):
                style[name] = limit
        self._show = drawing.scene(panels, grid, labels, times[0], frame(0), drawing.Style(**style))

    def _play(self) -> animation.FuncAnimation:
        def show(k: int) -> Any:
            self._show(self._times[k], self._frame(k))

        # The layout is found once, so that the axes stand still.
        show(self._shown[-1])
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")
        return animation.FuncAnimation(self.figure, show, self._shown, interval=1000 / self._fps)

    def to_jshtml(self) -> str:
        """A player with all its frames, for a web page."""
        return str(self._play().to_jshtml(default_mode="loop"))

    _repr_html_ = to_jshtml

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .gif, or as .mp4 if ffmpeg is installed. It replaces an older one."""
        given = Path(path).expanduser()
        if (kind := given.suffix.lower()) not in FORMATS:
            raise ValueError(f"{given}: the name must end in {' or '.join(FORMATS)}")
        if kind == ".mp4" and not animation.writers.is_available("ffmpeg"):
            raise ValueError(f"{given}: MP4 needs the program ffmpeg; install it, or save a .gif")
        real = safety.writable(given)
        partial = safety.beside(real, f"partial{kind}")  # the writers go by the ending
        with safety.locked(real):
            try:
                writer = "pillow" if kind == ".gif" else "ffmpeg"
                self._play().save(partial, writer, fps=self._fps)  # type: ignore[arg-type]
                partial.replace(real)
            except subprocess.CalledProcessError as error:
                cause = str(error.stderr).strip()[-200:]
                raise OSError(f"{given}: ffmpeg failed: {cause}") from None
            finally:
                partial.unlink(missing_ok=True)

    def __repr__(self) -> str:
        return f"Animation({len(self._shown)} frames)"
