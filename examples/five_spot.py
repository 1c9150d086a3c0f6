"""A quarter five-spot: water comes in at one corner, and drives oil to the opposite one."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.fft

import upwindx as ux

n = 64
grid = ux.Grid((n, n), [(0, 1)] * 2)
wells = np.zeros((n, n))
wells[:2, :2], wells[-2:, -2:] = n * n / 4, -n * n / 4  # one pore volume in a unit of time

# The pressure solves -Δp = wells with closed sides. Its differences are the velocities at faces.
k = (2 * n * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2
pressure = scipy.fft.idctn(scipy.fft.dctn(wells) / np.maximum(k[:, None] + k, k[1]))
velocity = [-n * np.diff(np.pad(pressure, 1, "edge"), axis=axis) for axis in (0, 1)]

share = "u^2/(u^2 + 0.5*(1 - u)^2)"  # of water in the flow
model = ux.Transport(
    share,
    (velocity[0][:, 1:-1], velocity[1][1:-1]),
    grid,
    parameters={"q": wells},
    source=f"max(q, 0) + min(q, 0)*{share}",
    boundary="wall",
    order=2,
)
solution = ux.solve(model, 0, [0.15, 0.4, 0.6])

figure, panels = plt.subplots(1, 3, figsize=(10, 3.1), layout="constrained")
for frame, panel in enumerate(panels, 1):
    solution.plot(panel, frame=frame, vmin=0, vmax=1, colorbar=frame == 3)
figure.savefig("five_spot.png", dpi=90)
water = ux.diagnostics.mass(solution)
