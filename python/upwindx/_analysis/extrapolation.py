"""The error of a run, from its differences with coarser ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_LEAST_ORDER = 0.4
# On the exact solutions, a wider gap between the two orders lets errors beyond a factor of 2 pass.
_WIDEST_GAP = 0.2


@dataclass(frozen=True, repr=False)
class ErrorEstimate:
    """The L1 `error` of a run, and the `order` at which it falls with the cell size.

    `doubt` says why they cannot be trusted, and is empty if they can. `differences` are those
    between the run and the next coarser one, between that and the next, and so on.
    """

    error: float
    order: float
    differences: tuple[float, ...]
    doubt: str = ""

    def __float__(self) -> float:
        return self.error

    def __repr__(self) -> str:
        text = f"L1 error about {self.error:.2g}, of order {self.order:.2f}"
        return f"{text}; but {self.doubt}" if self.doubt else text


def extrapolate(
    differences: Sequence[float], ratio: float, highest_order: float, round_off: float
) -> ErrorEstimate:
    """Richardson's, for three differences. The first is between grids with that ratio of spacings,
    and the others between grids with a ratio of about 2."""
    found = tuple(differences)
    at_floor = f"it is too near round-off to tell, and may be up to {round_off:.0e}"
    if found[0] <= round_off:
        return ErrorEstimate(found[0], math.nan, found, at_floor * (found[0] > round_off / 1000))
    with np.errstate(divide="ignore", invalid="ignore"):
        order, before = np.diff(np.log2(found)).tolist()
    doubt, rate = "", order
    if not (abs(order - before) < _WIDEST_GAP and _LEAST_ORDER < order < highest_order + 0.5):
        doubt = f"the runs are too coarse to tell: their orders are {before:.2f} and {order:.2f}"
        rate = np.nan_to_num((order + before) / 2)
    error = found[0] / (ratio ** min(max(rate, _LEAST_ORDER), highest_order) - 1)
    return ErrorEstimate(float(error), order, found, at_floor if error < round_off else doubt)
