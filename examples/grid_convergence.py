"""For a fixed filter the scheme is second order: an exact travelling wave."""

from functools import partial

import matplotlib.pyplot as plt

import upwindx as ux

wave = partial(ux.exact.travelling_wave, 0.05, 1.5, 0.25)
model = ux.Model(ux.fluxes.burgers(), ux.filters.exponential(0.05), ux.Grid(400, (-3, 3)))
study = ux.studies.grid_convergence(
    model, partial(wave, t=0), 1, [400, 800, 1600, 3200], partial(wave, t=1)
)
print(study)
study.plot(plt.figure(figsize=(5, 3.2), layout="constrained").gca())
plt.savefig("grid_convergence.png", dpi=80)
