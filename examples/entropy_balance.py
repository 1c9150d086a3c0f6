"""Where a shock loses its entropy."""

import matplotlib.pyplot as plt

import upwindx as ux

grid = ux.Grid(800, (-1, 1))
model = ux.Model(ux.fluxes.burgers(), ux.filters.gaussian(0.05), grid, boundary="periodic")
solution = ux.solve(model, ux.initial.sine(amplitude=-1, mean=0.4), 0.6)
balance = ux.diagnostics.entropy_balance(model, solution.final, "u^2/2")

left, right = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")[1]
solution.plot(left)
right.plot(grid.centers[0], balance.flux_term, label="flux term")
right.plot(grid.centers[0], balance.dissipation, label="dissipation")
right.set_xlabel("x")
right.legend()
plt.savefig("entropy_balance.png", dpi=80)
