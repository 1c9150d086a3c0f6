"""Cars and trucks on a ring of two lanes. Cars change to the lane that is emptier ahead."""

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux

# Densities are shares of a full lane; x is in km and t in minutes. Trucks keep to the slow lane.
sight = ux.filters.triangular(0.15)
change = "6*(max(slow - fast, 0)*cars_slow - max(fast - slow, 0)*cars_fast)"
speeds = {
    "cars_fast": "2*max(1 - fast, 0)",
    "cars_slow": "2*max(1 - slow, 0)",
    "trucks": "1.3*max(1 - slow, 0)",
}
model = ux.Transport(
    dict.fromkeys(speeds, "u"),
    speeds,
    ux.Grid(600, (0, 6)),
    averages={
        "fast": ux.kernels.ahead(sight, of="cars_fast"),
        "slow": ux.kernels.ahead(sight, of="cars_slow + trucks"),
    },
    source={"cars_fast": change, "cars_slow": f"-{change}"},
    boundary="periodic",
    order=2,
)
start = {"cars_fast": 0.15, "cars_slow": 0.15, "trucks": "0.45*(1 < x < 2)"}
solution = ux.solve(model, start, np.linspace(0, 3, 121))

figure, panels = plt.subplots(1, 4, figsize=(13, 3), layout="constrained")
solution.plot(panels[0], frame=-1).set_ylim(0, 0.55)
solution.plot_spacetime(panels[1:])
figure.savefig("two_lanes.png", dpi=90)
cars = (solution["cars_fast"] + solution["cars_slow"]).mean(axis=1)
