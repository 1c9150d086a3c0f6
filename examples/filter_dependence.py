"""The distance between two solutions, against the distance between their filters."""

import matplotlib.pyplot as plt

import upwindx as ux

model = ux.Model(ux.fluxes.cubic(), ux.filters.exponential(0.002), ux.Grid(4000, (-1, 2)))
others = [ux.filters.gaussian(alpha) for alpha in (0.16, 0.08, 0.04, 0.02, 0.01)]
study = ux.studies.filter_dependence(model, ux.initial.step(1, -1), 0.4, others)
print(study)
study.plot(plt.figure(figsize=(5, 3.2), layout="constrained").gca())
plt.savefig("filter_dependence.png", dpi=80)
