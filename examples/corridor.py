"""A street with two signals and a lower speed limit between them, in metres and seconds."""

import numpy as np

import upwindx as ux
from upwindx import traffic

# The share of the top speed. Each light is green for 40 s of 70, and as long as drivers look ahead.
limit = "where(550 < x < 750, 0.6, 1)"
first = "(1 - (400 < x < 412) * (mod(t, 70) > 40))"
second = "(1 - (900 < x < 912) * (mod(t - 45, 70) > 40))"

model = traffic.LookAhead(
    traffic.greenshields(v_max=14, rho_max=0.15),
    ux.filters.triangular(12),
    ux.Grid(600, (0, 1200)),
    average="speed",
    coefficient=f"{limit} * {first} * {second}",
    boundary={"x-": ux.Flow(0.22)},
    order=2,
)
solution = ux.solve(model, 0, np.arange(351))
paths = model.trajectories(solution, 0, np.arange(0, 350, 9))

ax = solution.plot_spacetime(cmap="YlOrRd")
ax.plot(paths, solution.t, "k", linewidth=0.5)
ax.set(xlabel="m", ylabel="s", title="veh/m, and about every second vehicle")
ax.figure.savefig("corridor.png", dpi=90)
print(solution.budget)
