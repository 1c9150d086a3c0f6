"""The rotating wave of Kurganov, Petrova and Popov, with a nonlocal filter and 32 directions.

The flux (sin u, cos u) is not convex. Many schemes converge to a wrong weak solution here; the
entropy solution is one spiral shock with a smooth ramp inside.
"""

import matplotlib.pyplot as plt

import upwindx as ux

grid = ux.Grid((500, 500), [(-2, 2), (-2.5, 1.5)])
model = ux.Model(
    ux.fluxes.kpp(), ux.filters.triangular(0.03), grid, measure=ux.measures.uniform(2, 32)
)
solution = ux.solve(model, ux.initial.kpp(), 1.0, progress=True)
solution.plot()
plt.savefig("kpp.png", dpi=150)
print(f"{solution}\nWrote kpp.png")
