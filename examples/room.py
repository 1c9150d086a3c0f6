"""A crowd leaves a room round a pillar, through one door."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import upwindx as ux

room = ux.Grid((104, 60), [(0, 10.4), (0, 6)])  # in metres; the wall with the door is at x > 10
x, y = np.meshgrid(*room.centers, indexing="ij")
solid = (np.hypot(x - 7.5, y - 3) < 0.7) | ((x > 10) & (abs(y - 3) > 0.6))


def differences(cells: np.ndarray, free: np.ndarray) -> sparse.csr_matrix:
    """The matrix of the differences across the open faces along the first axis."""
    rows, is_open = sparse.identity(cells.size, format="csr"), free[1:] & free[:-1]
    return rows[cells[1:][is_open]] - rows[cells[:-1][is_open]]


# Shortest paths would all meet at the door's corners. So people walk down a potential whose
# streamlines spread over the door: -Δp = 1, with p = 0 at the exit, and no flow into a wall.
cells = np.arange(solid.size).reshape(room.shape)
dx, dy = differences(cells, ~solid), differences(cells.T, ~solid.T)
outside = sparse.diags(1.0 * (solid | (x == x.max())).ravel())
potential = spsolve(dx.T @ dx + dy.T @ dy + outside, np.ones(solid.size))
heading = np.arctan2(*(-abs(d).T @ d @ potential for d in (dy, dx))).reshape(room.shape)
heading[x > 10] = 0  # straight through the doorway

# They also turn away from crowded places. A wall looks half full.
sight = ux.filters.triangular(0.6)
model = ux.Transport(
    "1.3*u*(1 - u/5)",
    [f"e{a} - 0.2*g{a}/sqrt(16 + gx^2 + gy^2)" for a in "xy"],
    room,
    averages={f"g{a}": ux.kernels.gradient(sight, k, walls=2.5) for k, a in enumerate("xy")},
    parameters={"ex": np.cos(heading), "ey": np.sin(heading)},
    obstacles=solid,
    boundary={"x-": "wall", "x+": 0, "y": "wall"},
    order=2,
)
solution = ux.solve(model, "2.5*(1 < x < 5)*(1 < y < 5)", [4, 10, 22, 35])

figure, panels = plt.subplots(1, 3, figsize=(12, 2.7), layout="constrained")
for frame, panel in enumerate(panels, 1):
    solution.plot(panel, frame=frame, vmin=0, vmax=5, colorbar=frame == 3)
figure.savefig("room.png", dpi=90)
inside = ux.diagnostics.mass(solution)
print("people inside:", inside.round(1))
