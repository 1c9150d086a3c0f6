"""Pictures of solutions. Matplotlib is slow to import, so this module is loaded on first use."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from upwindx._mesh.grid import AXES, Grid, outline_of, positions_of
from upwindx._support import checks, clock
from upwindx._support.checks import Array

SIZES = {1: (6.4, 4.8), 2: (11, 4.2), 3: (12, 3.8)}  # by the number of panels
_MAX_LEGEND = 8
_MAX_HEXAGONS = 100_000  # beyond this each is about a pixel, and a rhombus is as good

Show = Callable[[float, Array], None]  # puts another frame into a picture


@dataclass(frozen=True)
class Labels:
    """`names` are those of the first axis and of the unknown. `units` go by x, y, z, t and u.
    `closed` gives the cells that are obstacles at a time, or None."""

    names: tuple[str, str]
    units: Mapping[str, str]
    start: float = 0
    closed: Callable[[float], Any] = lambda t: None
    species: tuple[str, ...] = ()

    def masked(self, t: float, u: Array) -> Array:
        """For an image, which shows obstacles in grey. A line may have been thinned out."""
        if (closed := self.closed(t)) is None:
            return u
        if closed.shape != u.shape:
            closed = np.logical_or.reduceat(
                closed, np.linspace(0, closed.size, u.size, False, dtype=int)
            )
        return np.ma.masked_array(u, closed)

    def _unit(self, key: str) -> str:
        return self.units.get(key, "").replace("$", r"\$")  # or it would be read as mathematics

    def of(self, key: str) -> str:
        name = {"x": self.names[0], "u": self.names[1]}.get(key, key)
        return f"{name} ({self._unit(key)})" if self._unit(key) else name

    def at(self, key: str, value: float) -> str:
        number = clock.show(value, self.start) if key == "t" else f"{value:.4g}"
        return f"{key} = {number} {self._unit(key)}".rstrip()


class Style:
    """The keywords of `Solution.plot`. Those that it does not know go to Matplotlib."""

    def __init__(
        self,
        label: str | None = None,
        color: Any = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        colorbar: bool = True,
        slices: Mapping[str, float] | None = None,
        species: str | None = None,
        **others: Any,
    ) -> None:
        self.label, self.color, self.cmap, self.colorbar = label, color, cmap, colorbar
        self.vmin, self.vmax, self.slices, self.others = vmin, vmax, slices, others
        self.species = species

    def but(self, **changes: Any) -> "Style":
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def for_images(self, u: Array) -> dict[str, Any]:
        if self.color is not None:
            raise ValueError("color is for lines; an image takes cmap")
        low = np.asarray(u).min() if self.vmin is None else self.vmin
        high = max(np.asarray(u).max(), low) if self.vmax is None else self.vmax
        norm = Normalize(min(low, high) if self.vmin is None else low, high)
        cmap = plt.get_cmap(self.cmap)
        if np.ma.isMaskedArray(u) and cmap(np.nan)[3] == 0:
            cmap = cmap.with_extremes(bad="0.65")
        return {"norm": norm, "cmap": cmap, **self.others}

    def title(self, text: str) -> str:
        return text if self.label is None else f"{self.label}, {text}"


def figure_size(count: int) -> tuple[float, float]:
    return SIZES.get(count, (min(4 * count, 24), 3.8))


def panels_of(ax: Any, count: int) -> list[Axes]:
    if ax is None:
        size = figure_size(count) if count > 1 else None
        ax = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        raise ValueError(f"ax must be {count} Matplotlib axes")
    return panels


def panel_count(grid: Grid, labels: Labels, style: Style) -> int:
    """For one frame."""
    each = 3 if grid.dimension == 3 else 1
    return each * (len(_chosen(labels, style)) if grid.dimension > 1 else 1)


def _chosen(labels: Labels, style: Style) -> list[tuple[Any, Labels, Style]]:
    """For each species to draw: its index in a frame, and its own labels and style."""
    if style.species is not None:
        checks.choice("species", style.species, labels.species)
    if not labels.species:
        return [(..., labels, style)]

    def own(k: int, name: str) -> tuple[Any, Labels, Style]:
        limits = {key: v[k] for key in ("vmin", "vmax") if np.ndim(v := getattr(style, key))}
        return (
            k,
            replace(labels, names=(labels.names[0], name), species=()),
            style.but(species=None, **limits),
        )

    return [own(k, name) for k, name in enumerate(labels.species) if style.species in (None, name)]


def _as_lines(labels: Labels, style: Style) -> list[tuple[Any, Labels, Style]]:
    """Several species share a panel, and differ in colour."""
    chosen = _chosen(labels, style)
    if len(chosen) == 1:
        return chosen
    limits = {"vmin": np.min, "vmax": np.max}
    shared = {key: join(getattr(style, key)) for key, join in limits.items()}
    return [
        (
            k,
            replace(labels, species=()),
            own.but(color=f"C{k}", label=style.title(labels.species[k]), **shared),
        )
        for k, _, own in chosen
    ]


def _line_labels(ax: Axes, labels: Labels, times: Array, style: Style) -> list[str]:
    """They differ from those that the axes already have."""
    if style.label is not None and len(times) == 1:
        return [style.label]
    if len(times) > _MAX_LEGEND:
        return [*["_"] * (len(times) - 1), "_" if style.label is None else style.label]
    texts = [style.title(labels.at("t", t)) for t in times]
    taken = {line.get_label() for line in ax.lines}
    endings = ("", *(f" ({k})" for k in range(2, len(taken) + 2)))
    ending = next(e for e in endings if not taken.intersection(text + e for text in texts))
    return [text + ending for text in texts]


def _lines(ax: Axes, grid: Grid, labels: Labels, times: Array, frames: Array, style: Style) -> None:
    """Lines of one colour grow darker with time."""
    colors = ScalarMappable(Normalize(times[0], times[-1]), style.cmap)
    mapped = style.color is None and (len(times) > _MAX_LEGEND or style.cmap is not None)
    shades = np.linspace(1, 0.3, len(times))[::-1]
    texts = _line_labels(ax, labels, times, style)
    for t, u, text, shade in zip(times, frames, texts, shades, strict=True):
        own: dict[str, Any] = {"color": colors.to_rgba(t)} if mapped else {}
        own = own if style.color is None else {"color": style.color, "alpha": shade}
        ax.plot(grid.centers[0], u, label=text, **own | style.others)
    ax.set(xlabel=labels.of("x"), ylabel=labels.of("u"), xlim=grid.bounds[0])
    if style.vmin is not None or style.vmax is not None:
        ax.set_ylim(style.vmin, style.vmax)
    if mapped and style.colorbar and len(times) > _MAX_LEGEND:
        ax.figure.colorbar(colors, ax=ax, label=style.title(labels.of("t")))
    if texts[-1] != "_":
        ax.legend()


def draw_cells(
    ax: Axes, grid: Grid, centers: Array, values: Array, **options: Any
) -> PolyCollection:
    """Draws 2D cells in their true shape. Smoothed edges would show as seams."""
    cells = PolyCollection(
        list(centers[:, None] + outline_of(grid)), array=values, antialiaseds=False, **options
    )
    ax.add_collection(cells)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    ax.autoscale_view()
    return cells


def _image(ax: Axes, grid: Grid, axes: list[int], options: dict[str, Any]) -> Any:
    """Still empty. Its `set_array` takes what `_pixels` gives."""
    if not grid.is_hexagonal:
        across, up = (grid.bounds[axis] for axis in axes)
        ratio = (across[1] - across[0]) / (up[1] - up[0])
        usual = {"aspect": "equal" if 1 / 5 <= ratio <= 5 else "auto"}
        return ax.imshow([[0.0]], origin="lower", extent=(*across, *up), **usual | options)
    x, y = grid.centers
    if x.size <= _MAX_HEXAGONS:
        return draw_cells(
            ax, grid, np.column_stack([x.ravel(), y.ravel()]), np.zeros(x.size), **options
        )
    ax.set(aspect="equal")
    corners = positions_of(grid, list(np.indices(np.add(grid.shape, 1).tolist()) - 0.5))
    return ax.pcolormesh(*corners, np.zeros(grid.shape), rasterized=True, **options)


def _pixels(grid: Grid, u: Array) -> Array:
    if not grid.is_hexagonal:
        return u.T
    return u.ravel() if u.size <= _MAX_HEXAGONS else u


def _feature(u: Array) -> list[int]:
    """Among the cells that stand out most from the usual value, the one nearest to their middle."""
    step = max(1, round((u.size / 2**22) ** (1 / 3)))
    sizes = u[::step, ::step, ::step]
    sizes = np.abs(sizes - np.median(sizes))
    if step > 1 and not sizes.any():  # it may lie between the cells that were looked at
        step, sizes = 1, u != u.flat[0]
    cells = np.argwhere(sizes >= sizes.max() / 2)
    nearest = ((cells - cells.mean(axis=0) - 1e-6) ** 2).sum(axis=1).argmin()
    return [int(k) * step for k in cells[nearest]]


def _chosen_cuts(grid: Grid, slices: Mapping[str, float] | None) -> dict[int, int]:
    if slices is not None and (grid.dimension < 3 or not isinstance(slices, Mapping)):
        raise ValueError('slices is for 3D, and gives some planes, as in {"z": 0.5}')
    cuts = {}
    for name, place in (slices or {}).items():
        axis = AXES.index(checks.choice("slice", name, list(AXES)))
        low, high = grid.bounds[axis]
        if not low <= checks.finite(f"the slice's {name}", place) <= high:
            raise ValueError(f"the slice {name} = {place:g} is not within {low:g} to {high:g}")
        cuts[axis] = min(int((place - low) / grid.spacing[axis]), grid.shape[axis] - 1)
    return cuts


def scene(ax: Any, grid: Grid, labels: Labels, t: float, u: Array, style: Style) -> Show:
    """Draws one frame, with its time as the title."""
    panels = panels_of(ax, panel_count(grid, labels, style))
    chosen = (_as_lines if grid.dimension == 1 else _chosen)(labels, style)
    groups = (
        [panels] * len(chosen) if grid.dimension == 1 else np.split(np.array(panels), len(chosen))
    )
    shows = [
        (k, _one_scene(group, grid, own, t, u[k], look))
        for group, (k, own, look) in zip(groups, chosen, strict=True)
    ]

    def show(t: float, u: Array) -> None:
        for k, each in shows:
            each(t, u[k])
        if grid.dimension == 1:
            panels[0].set_title(style.title(labels.at("t", t)))

    if grid.dimension == 1 and len(chosen) > 1:
        panels[0].legend()
        show(t, u)
    return show


def _one_scene(ax: Any, grid: Grid, labels: Labels, t: float, u: Array, style: Style) -> Show:
    panels, chosen = (
        panels_of(ax, 3 if grid.dimension == 3 else 1),
        _chosen_cuts(grid, style.slices),
    )
    if grid.dimension == 1:
        _lines(panels[0], grid, labels, np.array([t]), u[None], style)
        if legend := panels[0].get_legend():
            legend.remove()
        images: list[Any] = [panels[0].lines[-1]]
    else:
        options, images = style.for_images(labels.masked(t, u)), []
        for panel, axes in zip(panels, ([0, 1], [0, 2], [1, 2]), strict=False):
            images.append(_image(panel, grid, axes, options))
            panel.set(xlabel=labels.of(AXES[axes[0]]), ylabel=labels.of(AXES[axes[1]]))

    def show(t: float, u: Array) -> None:
        title = style.title(labels.at("t", t))
        shown = u if grid.dimension == 1 else labels.masked(t, u)
        if grid.dimension < 3:
            images[0].set_ydata(u) if grid.dimension == 1 else images[0].set_array(
                _pixels(grid, shown)
            )
            panels[0].set_title(title)
            return
        cuts = chosen if len(chosen) == 3 else dict(enumerate(_feature(u))) | chosen
        for panel, image, axis in zip(panels, images, (2, 1, 0), strict=True):
            image.set_array(shown.take(cuts[axis], axis).T)
            panel.set_title(f"{labels.at(AXES[axis], grid.centers[axis][cuts[axis]])}, {title}")

    show(t, u)
    if grid.dimension > 1 and style.colorbar:
        panels[0].figure.colorbar(images[-1], ax=panels, label=labels.of("u"))
    return show


def draw(
    grid: Grid,
    labels: Labels,
    times: Array,
    frames: Array,
    frame: int | None,
    ax: Any,
    style: Style,
) -> Any:
    panels = panels_of(ax, panel_count(grid, labels, style))
    if grid.dimension == 1:
        _chosen_cuts(grid, style.slices)
        chosen = slice(None) if frame is None else [frame]
        for k, own, look in _as_lines(labels, style):
            _lines(panels[0], grid, own, times[chosen], frames[chosen][:, k], look)
    else:
        k = -1 if frame is None else frame
        scene(panels, grid, labels, times[k], frames[k], style)
    return panels[0] if len(panels) == 1 else np.array(panels)


def spacetime(
    grid: Grid, labels: Labels, times: Array, frames: Array, ax: Any, style: Style
) -> Any:
    """Each frame fills the times that are nearer to it than to any other."""
    if grid.dimension != 1 or len(times) < 2:
        raise ValueError("a space-time diagram needs a 1D grid and at least 2 frames")
    chosen = _chosen(labels, style)
    panels = panels_of(ax, len(chosen))
    for panel, (k, own, look) in zip(panels, chosen, strict=True):
        _one_spacetime(panel, grid, own, times, frames[:, k], look)
    return panels[0] if len(panels) == 1 else np.array(panels)


def _one_spacetime(
    panel: Axes, grid: Grid, labels: Labels, times: Array, frames: Array, style: Style
) -> None:
    x = np.linspace(*grid.bounds[0], frames.shape[1] + 1)
    t = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    if labels.closed(times[0]) is not None:
        frames = np.ma.stack([labels.masked(*pair) for pair in zip(times, frames, strict=True)])
    image = panel.pcolorfast(x, t, frames, **style.for_images(frames))
    if style.colorbar:
        panel.figure.colorbar(image, ax=panel, label=labels.of("u"))
    panel.set(xlabel=labels.of("x"), ylabel=labels.of("t"))
    if style.label is not None:
        panel.set_title(style.label)
