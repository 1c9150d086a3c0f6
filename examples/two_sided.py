"""As α shrinks, a two-sided kernel oscillates, while upwind filtering finds the shock."""

import matplotlib.pyplot as plt

import upwindx as ux

grid, u0 = ux.Grid(2000, (-1, 1)), "where(x < 0, 0.2, 0.7)"
exact = ux.exact.riemann(ux.fluxes.lwr(), 0.2, 0.7, grid.centers[0], 1)
figure, panels = plt.subplots(1, 3, figsize=(12, 3), sharey=True, layout="constrained")
variations = []
for alpha, panel in zip((0.1, 0.03, 0.01), panels, strict=True):
    filter = ux.filters.triangular(alpha)
    models = {
        "two-sided kernel": ux.Transport(
            "u", "1 - w", grid, averages={"w": ux.kernels.radial(filter)}, order=2
        ),
        "upwind filter": ux.Model(ux.fluxes.lwr(), filter, grid, order=2),
    }
    solutions = [ux.solve(model, u0, 1) for model in models.values()]
    variations.append([ux.diagnostics.total_variation(each)[-1] for each in solutions])
    for name, solution in zip(models, solutions, strict=True):
        panel.plot(grid.centers[0], solution.final, label=name, linewidth=1)
    panel.plot(grid.centers[0], exact, "k:", label="entropy solution")
    panel.set(title=f"α = {alpha}", xlabel="x", xlim=(-0.2, 0.7))
panels[-1].legend()
figure.savefig("two_sided.png", dpi=90)
