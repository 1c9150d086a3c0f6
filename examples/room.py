"""A crowd leaves a room round a pillar, through one door. It needs the extra "eikonal"."""

import matplotlib.pyplot as plt
import numpy as np
import skfmm

import upwindx as ux

room = ux.Grid((104, 60), [(0, 10.4), (0, 6)])  # in metres; the wall with the door is at x > 10
x, y = np.meshgrid(*room.centers, indexing="ij")
solid = (np.hypot(x - 7.5, y - 3) < 0.7) | ((x > 10) & (abs(y - 3) > 0.6))

# People walk down the distance to the door, and turn away from crowded places and from walls.
distance = skfmm.distance(np.ma.array(10.3 - x, mask=solid), dx=room.spacing)
beside = np.pad(distance.filled(np.nan), 1, constant_values=np.nan)
ex, ey = (np.nan_to_num(-np.diff(beside, axis=k) / room.spacing[k]) for k in (0, 1))
ways = {"ex": (ex[1:, 1:-1] + ex[:-1, 1:-1]) / 2, "ey": (ey[1:-1, 1:] + ey[1:-1, :-1]) / 2}
ways["ex"][-1] = 1  # out of the door
sight = ux.filters.triangular(0.6)
model = ux.Transport(
    "1.3*u*(1 - u/5)",
    [f"e{a} - 0.6*g{a}/sqrt(16 + gx^2 + gy^2)" for a in "xy"],
    room,
    averages={f"g{a}": ux.kernels.gradient(sight, k, walls=5) for k, a in enumerate("xy")},
    parameters=ways,
    obstacles=solid,
    boundary={"x-": "wall", "x+": 0, "y": "wall"},
    order=2,
)
solution = ux.solve(model, "2.5*(1 < x < 5)*(1 < y < 5)", [4, 10, 22, 50])

figure, panels = plt.subplots(1, 3, figsize=(12, 2.7), layout="constrained")
for frame, panel in enumerate(panels, 1):
    solution.plot(panel, frame=frame, vmin=0, vmax=5, colorbar=frame == 3)
figure.savefig("room.png", dpi=90)
inside = ux.diagnostics.mass(solution)
print("people inside:", inside.round(1))
