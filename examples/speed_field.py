"""The speeds on a whole road, from three detectors.

    python speed_field.py [FIELD.npy]

FIELD has measured speeds in ft/s, indexed [x, t] in cells of 10 ft by 5 s, with row 0 downstream.
The fit sees rows 10, 100 and 190; the others only score it. Without a file the data are synthetic.

In a jam, changes of speed travel upstream at a nearly constant rate c. So the speed is u, the flux
is c u with x pointing upstream, and a source stands for all that the drivers add on the way.
"""

import sys
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import upwindx as ux

DETECTORS, CELL, FRAME = [10, 100, 190], 10, 5
COARSER = 3  # rows in a cell of the model; each detector is at a centre
ALPHAS, PENALTIES = [3, 30, 100], [1, 10, 100]  # in ft and s²


def synthetic() -> NDArray[np.float64]:
    rng = np.random.default_rng(1)
    x, t = np.ogrid[: 200 * CELL : CELL, : 50 * FRAME : FRAME]
    sines = (np.sin((t - x / 16) / rng.uniform(8, 30) + k) for k in range(6))
    return np.asarray(45 - x / 150 + 5 * sum(sines) + rng.normal(0, 2, (200, 50)))


def along_x(rows: Any, values: Any, wanted: Any) -> NDArray[np.float64]:
    """Lines through the values that are known, at each time."""
    known = ((np.compress(np.isfinite(v), rows), v[np.isfinite(v)]) for v in values.T)
    return np.transpose([np.interp(wanted, *each) for each in known])


field = np.load(sys.argv[1]) if sys.argv[1:] else synthetic()
rows, t = np.arange(len(field)), FRAME * np.arange(field.shape[1])
field = along_x(rows, field, rows)
readings, cells = field[DETECTORS], np.floor_divide(DETECTORS, COARSER)

count = -(-len(rows) // COARSER)
grid, centres = ux.Grid(count, (0, count * COARSER * CELL)), COARSER * np.arange(count) + 1
knots = np.linspace(0, t[-1], len(t) // 2)


def fit(model: ux.Model, known: NDArray[np.float64], vary: list[str], **options: Any) -> Any:
    observed = np.full((len(t), count), np.nan)
    observed[:, cells] = known.T
    u0 = np.interp(centres, DETECTORS, readings[:, 0])
    with warnings.catch_warnings(action="ignore"):  # that so short a fit has not converged
        return ux.calibrate(model, u0, t, observed, vary, dt=FRAME / 4, **options)


# The wave speed comes first, from the delays between the detectors: a source could mimic any.
sides = {"x-": ux.Series(t, readings[0])}
plain = ux.Model(ux.fluxes.linear(15), ux.filters.dirac(), grid, boundary=sides)
smooth = {"boundary.x-": 0.1}
waves = fit(plain, readings, ["flux.velocity", "boundary.x-"], penalty=smooth).model.flux


def with_source(known: NDArray[np.float64], alpha: float, weight: float, **options: Any) -> Any:
    def penalty(values: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        source = values["source"]
        return weight * np.mean(source**2), {"source": 2 * weight * source / source.size}

    model = ux.Model(
        waves,
        ux.filters.exponential(alpha),
        grid,
        boundary={"x-": ux.Series(t, np.full(len(t), np.nanmean(known)))},
        source=ux.Series(knots, np.zeros((len(knots), count))),
    )
    return fit(model, known, ["boundary.x-", "source"], penalty=penalty, **options)


def rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def miss(what: str, hidden: Any, alpha: float, weight: float) -> float:
    trial = with_source(np.where(hidden, np.nan, readings), alpha, weight, iterations=25)
    error = rms((trial.solution.u[:, cells].T - readings)[hidden])
    print(f"α = {alpha}, penalty {weight}: RMS error {error:.2f} on {what}")
    return error


# α acts between the detectors, so one of them is hidden. The penalty sorts signal from noise at a
# detector, so single readings are.
which, when = np.indices(readings.shape)
alpha = min(ALPHAS, key=lambda a: miss("the middle detector", which == 1, a, PENALTIES[-1]))
tenth = (when + 3 * which) % 10 == 1
weight = min(PENALTIES, key=lambda w: miss("a tenth of the readings", tenth, alpha, w))
best = with_source(readings, alpha, weight, iterations=80)
print(f"c = {waves(1):.1f} ft/s, α = {alpha} ft, penalty {weight}; {best.message}")

fields = {
    "measured" if sys.argv[1:] else "synthetic": field,
    "fitted": along_x(centres, best.solution.u.T, rows),
    "lines between the detectors": along_x(DETECTORS, readings, rows),
}
errors = {name: rms(values - field) for name, values in fields.items()}
figure, panels = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (name, values) in zip(panels, fields.items(), strict=True):
    score = f": RMS error {errors[name]:.2f}, mean {abs(values - field).mean():.2f}"
    ax.set(title=name + score * (values is not field), ylabel="ft upstream")
    print(ax.get_title())
    image = ax.pcolormesh(t, CELL * rows, values, vmin=field.min(), vmax=field.max(), cmap="RdYlGn")
    ax.hlines(CELL * np.array(DETECTORS), t[0], t[-1], "k", linestyles=":")
panels[-1].set(xlabel="t in s")
figure.colorbar(image, ax=panels, label="speed in ft/s")
figure.savefig("speed_field.png", dpi=80)
