"""A suspension settles in a closed column. x is the depth, and u the share of solids."""

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux

hindered = ux.fluxes.from_expression("u*(1 - u/0.6)^2")
column = ux.Model(hindered, ux.filters.exponential(0.002), ux.Grid(500, (0, 1)), boundary="wall")
solution = ux.solve(column, 0.15, np.linspace(0, 4, 201))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
depth = column.grid.centers[0]
figure.colorbar(left.pcolormesh(solution.t, depth, solution.u.T, cmap="YlOrBr"), label="u")
left.set(xlabel="t", ylabel="depth", ylim=(1, 0))
for frame in (25, 50, 100, 200):
    right.plot(solution.u[frame], depth, label=f"t = {solution.t[frame]:g}")
right.set(xlabel="u")
right.legend()
figure.savefig("settling.png", dpi=80)
print(solution.check())
