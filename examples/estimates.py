"""Bounds, variation, time continuity and Lipschitz growth, measured beside their estimates."""

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux

grid = ux.Grid(400, (-1, 1))
model = ux.Model(ux.fluxes.burgers(), ux.filters.exponential(0.2), grid, boundary="periodic")
solution = ux.solve(model, ux.initial.sine(amplitude=-1), np.linspace(0, 1, 41))
report = solution.check()
print(report)

left, middle, right = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")[1]
left.plot(solution.t, ux.diagnostics.total_variation(solution), label="total variation")
left.plot(solution.t, ux.diagnostics.bounds(solution)[1], label="maximum")
for ax, found, title in (
    (middle, ux.diagnostics.time_continuity(solution), "L1 distance between frames"),
    (right, ux.diagnostics.lipschitz_growth(solution), "steepest slope"),
):
    ax.semilogy(found.t, found.measured, label="measured")
    ax.semilogy(found.t, found.bound, "k--", label="bound")
    ax.set_title(title)
for ax in (left, middle, right):
    ax.set_xlabel("t")
    ax.legend()
plt.savefig("estimates.png", dpi=80)
