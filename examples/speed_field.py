"""The speeds on a whole road, from three detectors.

    python speed_field.py [FIELD.npy]

FIELD has measured speeds in ft/s, indexed [x, t] in cells of 10 ft by 5 s, with row 0 downstream.
The fit sees rows 10, 100 and 190; the others only score it. Without a file the data are synthetic.

In a jam, changes of speed travel upstream at a nearly constant rate c. So the speed is u, the flux
is c u with x pointing upstream, and a source stands for all that the drivers add on the way.
"""

import itertools
import sys
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import upwindx as ux

DETECTORS, CELL, FRAME = [10, 100, 190], 10, 5
COARSER = 3  # rows in a cell of the model; each detector is at a centre
ALPHAS, PENALTIES = [3, 30, 100], [3e3, 3e4]  # in ft and ft²


def synthetic() -> NDArray[np.float64]:
    rng = np.random.default_rng(1)
    x, t = np.ogrid[: 200 * CELL : CELL, : 50 * FRAME : FRAME]
    waves = (np.sin((t - x / 16) / rng.uniform(8, 30) + x / 900 + k) for k in range(6))
    return np.asarray(35 + 5 * sum(waves) + rng.normal(0, 2, (200, 50)))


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
road = ux.Model(
    ux.fluxes.linear(15),
    ux.filters.exponential(30),
    grid,
    boundary={"x-": ux.Series(t, np.full(len(t), readings[0].mean()))},
    source=ux.Series(np.linspace(0, t[-1], len(t) // 2), np.zeros((len(t) // 2, count))),
)


def fit(known: NDArray[np.float64], alpha: float, weight: float, iterations: int) -> Any:
    def penalty(values: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        """On the change for each foot. One on the source itself would favour slow waves."""
        source, c = values["source"], values["flux.velocity"]
        cost = weight * np.mean((source / c) ** 2)
        slopes = 2 * weight * source / (c**2 * source.size)
        return cost, {"source": slopes, "flux.velocity": -2 * cost / c}

    observed = np.full((len(t), count), np.nan)
    observed[:, cells] = known.T
    u0 = np.interp(centres, DETECTORS, known[:, 0])
    model = road.with_parameters({"filter.alpha": alpha})
    vary = ["flux.velocity", "boundary.x-", "source"]
    options: dict[str, Any] = {"penalty": penalty, "iterations": iterations, "dt": FRAME / 4}
    return ux.calibrate(model, u0, t, observed, vary, **options)


def rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


# Choose α and the penalty by how well they foretell a tenth of the readings, which are hidden.
hidden, trials = np.add.outer([1, 4, 7], np.arange(len(t))) % 10 == 0, {}
for alpha, weight in itertools.product(ALPHAS, PENALTIES):
    with warnings.catch_warnings(action="ignore"):  # that so short a fit has not converged
        trial = fit(np.where(hidden, np.nan, readings), alpha, weight, iterations=20)
    trials[alpha, weight] = rms((trial.solution.u[:, cells].T - readings)[hidden])
    print(f"α = {alpha}, penalty {weight:g}: RMS {trials[alpha, weight]:.2f} where hidden")
best = fit(readings, *min(trials, key=trials.__getitem__), iterations=300)
print(f"c = {best.parameters['flux.velocity']:.1f} ft/s, α = {best.model.filter.alpha:g} ft")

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
