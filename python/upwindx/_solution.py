"""The result of a run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from upwindx import _checks
from upwindx._checks import Array
from upwindx._model import Model

if TYPE_CHECKING:
    from upwindx._report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The cell averages `u[k]` at each time `t[k]`, from t = 0, reached in `steps` time steps."""

    t: Array
    u: Array
    steps: int
    model: Model

    @property
    def final(self) -> Array:
        """The last frame."""
        return self.u[-1, ...]

    def check(self) -> "Report":
        """Which estimates of the theory held in the stored frames, and by what margin.

        The report prints as a table, and is true unless one failed.
        """
        from upwindx import _report

        return _report.check(self)

    def plot(self, ax: Any = None, *, frame: int | None = None) -> Any:
        """Draws the solution, and returns the Matplotlib axes.

        In 1D it draws a line for each time, in 2D an image of the last frame, and in 3D three
        slices of it through the middle, on an array of three axes. `frame` picks another one,
        and `ax` the axes to draw on.
        """
        from upwindx import _plot

        if frame is not None:
            frame = _checks.integer("frame", frame, -len(self.t), len(self.t) - 1)
        return _plot.draw(self.model.grid, self.t, self.u, frame, ax)

    def __repr__(self) -> str:
        return (
            f"Solution({len(self.t)} frames of shape {self.model.grid.shape} up to "
            f"t = {self.t[-1]:g}, {self.steps} steps)"
        )
