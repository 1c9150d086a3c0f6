"""The result of a convergence study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from upwindx._support.checks import Array


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """L1 `errors` against the `values` of a `parameter`, with the theoretical `slope`."""

    parameter: str
    values: Array
    errors: Array
    slope: float

    @property
    def rates(self) -> Array:
        """The slopes between neighbours. They are not finite where an error or a value is 0."""
        with np.errstate(all="ignore"):
            return np.asarray(np.diff(np.log(self.errors)) / np.diff(np.log(self.values)))

    def plot(self, ax: Any = None) -> Any:
        """Draws the errors and the theoretical slope on log axes, and returns the axes."""
        from upwindx._mesh import charts

        return charts.convergence(self.parameter, self.values, self.errors, self.slope, ax)

    def __repr__(self) -> str:
        rates = ["", *(f"{rate:.2f}" for rate in self.rates)]
        width = max(10, len(self.parameter))
        rows = zip(self.values, self.errors, rates, strict=True)
        lines = [f"{x:{width}.4g}{error:12.3e}{rate:>7}".rstrip() for x, error, rate in rows]
        return "\n".join([f"{self.parameter:>{width}}{'L1 error':>12}{'rate':>7}", *lines])
