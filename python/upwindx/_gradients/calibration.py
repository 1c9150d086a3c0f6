"""The result of a fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from upwindx._equations.model import Model
from upwindx._gradients.misfit import Misfit
from upwindx._support import checks
from upwindx._support.checks import Array
from upwindx._time.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The best point that was found. `loss` is the weighted mean square of the residuals, with any
    penalty, and `history` has the loss of each run.

    `message` says why it stopped, and `on_bound` lists the parameters that ended on a bound.
    """

    parameters: dict[str, Any]
    solution: Solution
    loss: float
    history: Array
    converged: bool
    message: str
    on_bound: tuple[str, ...]
    _misfit: Misfit = field(kw_only=True)

    @property
    def model(self) -> Model:
        return self.solution.model

    def plot(self) -> Any:
        """Draws the fitted values against the measured ones, and the loss. Returns the two axes."""
        import matplotlib.pyplot as plt

        measured, fitted = self._misfit.values, self._misfit.predicted(self.solution.u, self.model)
        _, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
        left.plot(measured, fitted, ".", markersize=3, alpha=0.6, rasterized=True)
        left.axline((measured[0], measured[0]), slope=1, color="0.5", linewidth=1)
        left.set(xlabel="measured", ylabel="fitted")
        right.semilogy(np.arange(self.history.size) + 1, np.minimum.accumulate(self.history))
        right.set(xlabel="runs", ylabel="least loss so far")
        return left, right

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={checks.brief(v)}" for name, v in self.parameters.items())
        return f"Calibration({values}; loss {self.loss:.3g}, {self.message})"
