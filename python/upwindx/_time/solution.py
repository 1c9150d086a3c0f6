"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from numpy.typing import ArrayLike

from upwindx._equations.frames import Frames
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import Setup
from upwindx._support import checks, clock
from upwindx._support.checks import Array
from upwindx._time import estimates
from upwindx._time.budget import Budget, Detector, budget_of

if TYPE_CHECKING:
    from upwindx._files.animation import Animation
    from upwindx._mesh.drawing import Labels
    from upwindx._parallel.slab import Slab


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Frames):
    """The cell averages `u[k]` at each time `t[k]` from the start on, reached in `steps` steps.

    With species, `u` is indexed [time, species, x, ...], and `solution["cars"]` picks one.
    """

    @property
    def rows(self) -> slice:
        """The cells along x that `u` holds: all, unless it is one rank's share."""
        return slice(0, self.model.grid.shape[0])

    def gather(self, root: int | None = 0) -> Solution | None:
        """The whole solution, on rank `root` or with None on every rank. All ranks must call it."""
        return self

    @property
    def final(self) -> Array:
        """The last frame."""
        return self.u[-1, ...]

    @property
    def budget(self) -> Budget:
        """The mass in each frame, what has passed each side, and what the source has added."""
        return budget_of(self)

    def detector(self, x: ArrayLike) -> Detector:
        """In 1D: the `value`, the `flow` and the amount `passed` at a place, or at several."""
        return Detector(self, x)

    def check(self) -> estimates.Report:
        """Which estimates of the theory held in the stored frames, and by what margin.

        The report prints as a table, and is true unless one failed.
        """
        return estimates.check(self)

    def plot(
        self,
        ax: Any = None,
        *,
        frame: int | None = None,
        label: str | None = None,
        color: Any = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        slices: Mapping[str, float] | None = None,
        species: str | None = None,
        **others: Any,
    ) -> Any:
        """Draws the solution on `ax`, or on new Matplotlib axes, and returns them.

        In 1D it draws a line for each time, in 2D an image of the last frame, and in 3D three
        slices of it, on an array of three axes.

        Parameters
        ----------
        frame
            Draws only that one; -1 is the last.
        label, color
            For the legend or the title, and for the lines.
        cmap, vmin, vmax, colorbar
            The colours of u, or in 1D of the times; and the range of u that is shown.
        slices
            In 3D, such as {"z": 0.5}. Planes that are left out go through what stands out most.
        species
            Draws only that one. Otherwise each has its own colour in 1D, or else its own panels.
        others
            They go to Matplotlib's `plot` or `imshow`.
        """
        from upwindx._mesh import drawing

        if frame is not None:
            frame = checks.integer("frame", frame, -len(self.t), len(self.t) - 1)
        style = drawing.Style(label, color, cmap, vmin, vmax, colorbar, slices, species, **others)
        return drawing.draw(self.model.grid, self._labels(), self.t, self.u, frame, ax, style)

    def plot_spacetime(self, ax: Any = None, **style: Any) -> Any:
        """Draws a 1D solution as an image over x and t, with the keywords of `plot`."""
        from upwindx._mesh import drawing

        grid, labels = self.model.grid, self._labels()
        return drawing.spacetime(grid, labels, self.t, self.u, ax, drawing.Style(**style))

    def animate(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        fps: float = 10,
        frames: int = 100,
        **style: Any,
    ) -> Animation:
        """An animation of up to that many `frames`, with the keywords of `plot`.

        It plays in a notebook. Its `save(path)`, or a `path` here, writes a .gif, or an .mp4 if
        ffmpeg is installed.
        """
        from upwindx._files.animation import Animation

        others = (0, *range(-self.model.grid.dimension, 0))
        limits = self.u.min(axis=others), self.u.max(axis=others)
        movie = Animation(
            self.model.grid,
            self._labels(),
            self.t,
            self.u.__getitem__,
            limits,
            fps,
            frames,
            **style,
        )
        if path is not None:
            movie.save(path)
        return movie

    def _labels(self) -> Labels:
        from upwindx._mesh.drawing import Labels

        model, units = definition_of(self.model), self._run.get("units", {})
        return Labels(model.labels, units, self.t[0], model.closed, model.species)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes a NetCDF result, as the command line does. Python functions are only named."""
        from upwindx._case import store

        store.save(self, *self._stored(), path, overwrite)

    def to_xarray(self) -> Any:
        """The `xarray.Dataset` that a saved result holds. It shares its values with `u`."""
        from upwindx._case import store

        return store.to_xarray(self)

    def _stored(self) -> tuple[Setup, Array]:
        """The rows that it holds, and its frames with their halos."""
        return Setup(self.model), self.u

    def __repr__(self) -> str:
        shape = definition_of(self.model).frame_shape
        return (
            f"Solution({len(self.t)} frames of shape {shape} up to "
            f"t = {clock.show(self.t[-1], self.t[0])}, {self.steps} steps)"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartialSolution(Solution):
    """One rank's rows. All ranks can `save` them into one file, or `gather` them."""

    _slab: Slab
    _frames: Array  # with their halos

    @property
    def rows(self) -> slice:
        return self._slab.rows

    def gather(self, root: int | None = 0) -> Solution | None:
        if (u := self._slab.gather(self.u, root)) is None:
            return None
        known: dict[str, Any] = {"_run": self._run, "_scalars": self._scalars}
        return Solution(self.t, u, self.steps, self.model, **known)

    def _stored(self) -> tuple[Setup, Array]:
        return self._slab, self._frames

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError("this rank has only a slab of the solution; call gather() first")

    animate = check = detector = plot = plot_spacetime = to_xarray = _whole = _refuse

    def __repr__(self) -> str:
        return f"{super().__repr__()}[:, {self.rows.start}:{self.rows.stop}]"


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Solution:
    """Reads a result of the command line or of `Solution.save`. It warns if that is unfinished.

    A file holds no code. If the flux, the filter or a boundary value was a Python function, what
    needs it raises an error, unless the `model` is given again.
    """
    from upwindx._case import store

    return Solution(**vars(store.load(path, model)))
