"""A front in a channel meets a pillar. The filter's slanted directions lead mass round it."""

import matplotlib.pyplot as plt

import upwindx as ux

model = ux.Model(
    ux.fluxes.from_expression("u*(1 - u)", "0"),
    ux.filters.triangular(0.12),
    ux.Grid((200, 100), [(0, 2), (0, 1)]),
    measure=ux.measures.uniform(2, 16),
    boundary={"x-": 0.3, "y": "wall"},
    coefficient="hypot(x - 0.7, y - 0.5) > 0.15",
)
solution = ux.solve(model, 0, [0.9, 1.6, 3])

figure, panels = plt.subplots(1, 3, figsize=(12, 2.5), layout="constrained")
for frame, panel in enumerate(panels, 1):
    solution.plot(panel, frame=frame, vmin=0, vmax=1, colorbar=frame == 3)
figure.savefig("obstacle.png", dpi=90)
print(solution.budget)
