"""The result of a run."""

import os
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from upwindx._equations.frames import Frames
from upwindx._equations.model import Model
from upwindx._parallel.slab import Slab
from upwindx._support import checks, clock
from upwindx._support.checks import Array
from upwindx._time import estimates
from upwindx._time.budget import Budget, Detector, budget_of


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Frames):
    """The cell averages `u[k]` at each time `t[k]` from the start on, reached in `steps` steps."""

    @property
    def rows(self) -> slice:
        """The cells along x that `u` holds: all, unless it is one rank's share."""
        return slice(0, self.model.grid.shape[0])

    def gather(self, root: int | None = 0) -> "Solution | None":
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

    def plot(self, ax: Any = None, *, frame: int | None = None) -> Any:
        """Draws the solution, and returns the Matplotlib axes.

        In 1D it draws a line for each time, in 2D an image of the last frame, and in 3D three
        slices of it through the middle, on an array of three axes. `frame` picks another one,
        and `ax` the axes to draw on.
        """
        from upwindx._mesh import drawing

        if frame is not None:
            frame = checks.integer("frame", frame, -len(self.t), len(self.t) - 1)
        return drawing.draw(self.model.grid, self.model._names, self.t, self.u, frame, ax)

    def plot_spacetime(self, ax: Any = None) -> Any:
        """Draws a 1D solution as an image over x and t, and returns the Matplotlib axes."""
        from upwindx._mesh import drawing

        return drawing.spacetime(self.model.grid, self.model._names, self.t, self.u, ax)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes a NetCDF result, as the command line does. Python functions are only named."""
        from upwindx._case import store

        store.save(self, *self._stored(), path, overwrite)

    def to_xarray(self) -> Any:
        """The `xarray.Dataset` that a saved result holds. It shares its values with `u`."""
        from upwindx._case import store

        return store.to_xarray(self)

    def _stored(self) -> tuple[Slab, Array]:
        """The slab that it holds, and its frames with their halos."""
        return Slab(self.model), self.u

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.t)} frames of shape {self.model.grid.shape} up to "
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
        ranks, shape = self._slab.ranks, self.model.grid.shape
        with ranks.together():
            roots = (
                range(ranks.size)
                if root is None
                else [checks.integer("root", root, 0, ranks.size - 1)]
            )
            shares = list(enumerate(ranks.everyone(self.rows)))
            whole = ranks.rank in roots
            if whole:
                self.model.grid._require_memory(len(self.t), "gathering", "save it instead")
            u = np.empty((len(self.t), *shape) if whole else (len(self.t), 0))
            for frame, own in zip(u, self.u, strict=True):
                if whole:
                    frame[self.rows] = own
                sends = [
                    (rank, self.rows if whole else slice(None))
                    for rank in roots
                    if rank != ranks.rank
                ]
                receives = [share for share in shares if whole and share[0] != ranks.rank]
                ranks.exchange(frame if whole else own, np.empty(0), sends, receives)
        known: dict[str, Any] = {"_run": self._run, "_scalars": self._scalars}
        return Solution(self.t, u, self.steps, self.model, **known) if whole else None

    def _stored(self) -> tuple[Slab, Array]:
        return self._slab, self._frames

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ValueError("this rank has only a slab of the solution; call gather() first")

    check = detector = plot = plot_spacetime = to_xarray = _whole = _refuse

    def __repr__(self) -> str:
        return f"{super().__repr__()}[:, {self.rows.start}:{self.rows.stop}]"


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Solution:
    """Reads a result of the command line or of `Solution.save`. It warns if that is unfinished.

    A file holds no code. If the flux, the filter or a boundary value was a Python function, what
    needs it raises an error, unless the `model` is given again.
    """
    from upwindx._case import store

    return Solution(**vars(store.load(path, model)))
