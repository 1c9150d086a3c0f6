"""As the filter shrinks, the solution tends to the entropy solution, at least like √α."""

import matplotlib.pyplot as plt

import upwindx as ux

flux, grid, step = ux.fluxes.buckley_leverett(), ux.Grid(3000, (-0.5, 1)), ux.initial.step(1, 0)
model = ux.Model(flux, ux.filters.exponential(0.02), grid)
limit = grid.average(lambda x: ux.exact.riemann(flux, 1, 0, x, 0.5))
study = ux.studies.zero_filter_limit(model, step, 0.5, [0.04, 0.02, 0.01, 0.005], limit)
print(study)

left, right = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")[1]
left.plot(grid.centers[0], ux.solve(model, step, 0.5).final, label="α = 0.02")
left.plot(grid.centers[0], limit, "k--", label="entropy solution")
left.set(xlabel="x", ylabel="u")
left.legend()
study.plot(right)
plt.savefig("zero_filter_limit.png", dpi=80)
