"""For an increasing flux, the unfiltered variable U⁻ obeys U_t + f(u)_x = 0."""

import matplotlib.pyplot as plt

import upwindx as ux

grid, filter = ux.Grid(800, (-0.5, 1.5)), ux.filters.exponential(0.1)
jump = grid.average(ux.initial.step(1, 0.2))
u0 = ux.averages.refilter(jump, "-", filter, grid)
solution = ux.solve(ux.Model(ux.fluxes.burgers(), filter, grid), u0, [0.1, 1])

panels = plt.subplots(1, 3, figsize=(11, 3.2), sharey=True, layout="constrained")[1]
for ax, t, u in zip(panels, solution.t, solution.u, strict=True):
    unfiltered = ux.averages.unfilter(u, filter, grid)[1]
    ax.plot(grid.centers[0], u, label="u")
    ax.plot(grid.centers[0], unfiltered, label="U⁻")
    ax.set(xlabel="x", title=f"t = {t:g}")
    ax.legend()
plt.savefig("unfiltered.png", dpi=80)
