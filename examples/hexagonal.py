"""The KPP rotating wave on a hexagonal lattice."""

import matplotlib.pyplot as plt

import upwindx as ux

grid = ux.Grid.hexagonal((64, 56), 0.08, origin=(-3.6, -2.3))
solution = ux.solve(ux.Model(ux.fluxes.kpp(), ux.filters.box(0.08), grid), ux.initial.kpp(), 1)
solution.plot(plt.figure(figsize=(9, 4), layout="constrained").gca())
plt.savefig("hexagonal.png", dpi=80)
