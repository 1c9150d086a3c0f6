"""With a box filter of one cell, the square, hexagon and triangle give finite volume schemes."""

import matplotlib.pyplot as plt

import upwindx as ux

square, hexagons = ux.Grid((9, 9), [(0, 9), (0, 9)]), ux.Grid.hexagonal((9, 9), 1)
cases = {
    "square": (square, ux.measures.axes(2)),
    "hexagon": (hexagons, ux.measures.hexagon()),
    "triangle": (hexagons, ux.measures.triangle()),
}
panels = plt.subplots(1, 3, figsize=(12, 3.2), layout="constrained")[1]
for ax, (name, (grid, measure)) in zip(panels, cases.items(), strict=True):
    ux.Model(ux.fluxes.kpp(), ux.filters.box(1), grid, measure=measure).plot_stencil(ax)
    for x, y in measure.directions:
        ax.arrow(0, 0, x, y, color="red", head_width=0.15, length_includes_head=True)
    ax.set(title=name, xlim=(-2, 2), ylim=(-2, 2))
plt.savefig("stencils.png", dpi=80)
