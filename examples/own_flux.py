"""Your own flux and filter: as the filter shrinks, the solution tends to the entropy solution."""

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux

flux = ux.fluxes.from_expression("u^2 / (u^2 + (1 - u)^2 / 2)")
filter = ux.filters.from_callable(lambda r: np.cos(np.pi * r / 2), alpha=1, support=1)
grid = ux.Grid(2000, (0, 1))

local = ux.solve(ux.Model(flux, ux.filters.dirac(), grid, boundary={"x-": 1}), lambda x: 0, 0.5)
for alpha in (0.1, 0.03, 0.01):
    model = ux.Model(flux, filter.scaled(alpha), grid, boundary={"x-": 1})
    u = ux.solve(model, lambda x: 0, 0.5).final
    print(f"alpha = {alpha}: L1 distance {abs(u - local.final).sum() * grid.cell_volume:.4f}")
    plt.plot(grid.centers[0], u, label=f"α = {alpha}")
plt.plot(grid.centers[0], local.final, "k--", label="local law")
plt.gca().set(xlabel="x", ylabel="u")
plt.legend()
plt.savefig("own_flux.png", dpi=150)
