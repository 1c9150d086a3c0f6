"""Two solutions never move apart in L1."""

import matplotlib.pyplot as plt
import numpy as np

import upwindx as ux

model = ux.Model(
    ux.fluxes.cubic(), ux.filters.box(0.05), ux.Grid(400, (-1, 1)), boundary="periodic"
)
times = np.linspace(0, 1, 41)
u, v = (ux.solve(model, u0, times, dt=0.005) for u0 in (ux.initial.sine(), ux.initial.disc(0.4)))
distances = ux.diagnostics.l1_distance(u, v)
plt.figure(figsize=(5, 3.2), layout="constrained").gca().set(xlabel="t", ylabel="L1 distance")
plt.plot(times, distances)
plt.savefig("contraction.png", dpi=80)
