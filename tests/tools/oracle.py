"""The scheme as a plain sum, sharing no method with the package.

The weights come from the form ∫ Φ d/dr B_j, which the package does not use; the splitting from
exact derivatives; and the boundary from np.pad.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.optimize import brentq

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


@dataclass
class Shape:
    """A unit-mass profile that is negligible beyond `end`, and smooth between its `breaks`."""

    profile: Callable
    end: float
    breaks: tuple = ()


BOX = Shape(np.ones_like, 1)
TRIANGULAR = Shape(lambda r: 2 - 2 * r, 1)
EXPONENTIAL = Shape(lambda r: np.exp(-r), 34)
GAUSSIAN = Shape(lambda r: np.exp(-(r**2) / 2) / np.sqrt(np.pi / 2), 8.5)


def moments(shape, a, b):
    """∫ Φ(r) (r - a)^k dr over [a, b], for k = 0, 1, 2."""
    if a == 0:  # r = b s^8 tames a singularity
        return [
            quad(
                lambda s, k=k: shape.profile(b * s**8) * (b * s**8) ** k * 8 * b * s**7,
                0,
                1,
                epsabs=0,
                epsrel=1e-13,
            )[0]
            for k in range(3)
        ]
    edges = np.geomspace(a, b, 2 + int(np.log2(b / a)))
    half = np.diff(edges)[:, None] / 2
    r = edges[:-1, None] + half * (NODES + 1)
    return [np.sum(half * WEIGHTS * shape.profile(r) * (r - a) ** k) for k in range(3)]


def weights(shape, alpha, direction, spacing):
    """{j: W_j} for j ≠ 0. `shape` is None for the Dirac filter."""
    direction = np.where(np.abs(direction) > 1e-14, direction, 0)
    if shape is None:
        steps = np.diag(np.sign(direction).astype(int))
        return {tuple(j): abs(n) / h for j, n, h in zip(steps, direction, spacing, strict=True)}
    speeds = np.abs(direction) * alpha / spacing
    lines = [k / v for v in speeds if v for k in range(1, int(shape.end * v) + 1)]
    cuts = np.unique([0, shape.end, *shape.breaks, *lines, *np.arange(1, shape.end)])
    result = defaultdict(float)
    for a, b in itertools.pairwise(cuts):
        cell = np.floor(speeds * (a + b) / 2).astype(int)
        integrals = moments(shape, a, b)
        for corner in np.ndindex(*(2 if v else 1 for v in speeds)):
            hat = [1.0]
            for v, start, upper in zip(speeds, speeds * a - cell, corner, strict=True):
                hat = np.convolve(hat, [start, v] if upper else [1 - start, -v])
            offset = tuple((cell + corner) * np.sign(direction).astype(int))
            result[offset] += sum(k * hat[k] * integrals[k - 1] for k in range(1, len(hat))) / alpha
    del result[(0,) * len(speeds)]
    return result


@dataclass
class Law:
    """A flux, as a list of components for given u, with its derivative and its kinks."""

    f: Callable
    slope: Callable
    kinks: tuple = ()

    def parts(self, direction, u, low, high):
        def g(s):
            return np.tensordot(direction, self.f(s), 1)

        def slope(s):
            return np.tensordot(direction, self.slope(s), 1)

        probes = np.linspace(low, high, 2001)
        signs = np.sign(slope(probes))
        turns = [
            brentq(slope, probes[k], probes[k + 1], xtol=1e-15 * (high - low))
            for k in np.flatnonzero(signs[1:] != signs[:-1])
        ]
        knots = np.unique(np.clip([low, high, *turns, *self.kinks], low, high))
        rise = np.maximum(np.diff(g(knots)), 0)
        k = np.clip(np.searchsorted(knots, u) - 1, 0, len(rise) - 1)
        up = (np.cumsum(rise) - rise)[k] + np.where(rise[k] > 0, g(u) - g(knots[k]), 0)
        return up, g(u) - up


def polynomials(*coefficients):
    components = [Polynomial(c) for c in coefficients]
    return Law(lambda u: [p(u) for p in components], lambda u: [p.deriv()(u) for p in components])


def padded(u, sides):
    """One more cell on each side. Clamping an index to these gives the value anywhere outside."""
    for axis in range(len(sides) // 2):
        for end, side in enumerate(sides[2 * axis : 2 * axis + 2]):
            widths = [(0, 0)] * u.ndim
            widths[axis] = (1 - end, end)
            fixed = not isinstance(side, str)
            u = np.pad(u, widths, constant_values=side) if fixed else np.pad(u, widths, "edge")
    return u


def rhs(law, shape, model, u, sides):
    """du/dt. `sides` lists the conditions on x-, x+, y-, ... as names or numbers."""
    wide = padded(u, sides)

    def shifted(values, offset):
        for axis, (size, j) in enumerate(zip(u.shape, offset, strict=True)):
            cells = np.arange(size) + j
            wrapped = sides[2 * axis] == "periodic"
            values = values.take(1 + (cells % size if wrapped else cells.clip(-1, size)), axis)
        return values

    rate = np.zeros(u.shape)
    for n, w in zip(model.measure.directions, model.measure.weights, strict=True):
        up, down = law.parts(n, wide, wide.min(), wide.max())
        here = shifted(up - down, (0,) * u.ndim)
        for j, weight in weights(shape, model.filter.alpha, n, model.grid.spacing).items():
            rate -= w * weight * (here - shifted(up, np.negative(j)) + shifted(down, j))
    return rate


def averages(f, grid):
    """Cell averages on a 1D grid."""
    return f(grid.centers[0][:, None] + grid.spacing[0] / 2 * NODES) @ WEIGHTS / 2


def cell_moments(shape, alpha, h):
    """m_k and c_k: the filter's mass on each cell of a ray, and its moment about the centre."""
    if shape is None:
        return np.array([1.0]), np.array([0.5])
    cell = h / alpha
    lines = cell * np.arange(1, shape.end / cell)
    cuts = np.unique([0, shape.end, *shape.breaks, *lines, *np.arange(1, shape.end)])
    masses, tilts = np.zeros((2, len(lines) + 1))
    for a, b in itertools.pairwise(cuts):
        k, (mass, moment, _) = int((a + b) / 2 / cell), moments(shape, a, b)
        masses[k] += mass
        tilts[k] += (k + 0.5 - a / cell) * mass - moment / cell
    return masses, tilts


SIZES = {
    "minmod": np.minimum,
    "van_leer": lambda a, b: 2 * a * b / (a + b + 1e-300),
    "mc": lambda a, b: np.minimum(2 * np.minimum(a, b), (a + b) / 2),
    "superbee": lambda a, b: np.maximum(np.minimum(2 * a, b), np.minimum(a, 2 * b)),
}


def slopes(v, limiter, cap=np.inf):
    """Along the first axis; 0 at its two ends."""
    steps = np.diff(v, axis=0)
    a, b = steps[:-1], steps[1:]
    limiter = "mc" if limiter == "superbee" and cap < np.inf else limiter
    size = np.minimum(SIZES[limiter](abs(a), abs(b)), np.maximum(cap - abs(a + b), 0))
    inner = np.where(a * b > 0, np.sign(a) * size, 0)
    return np.concatenate([0 * v[:1], inner, 0 * v[:1]])


def extended(u, sides, reach):
    """With `reach` more cells at both ends of the first axis."""
    if sides[0] == "periodic":
        return u.take(np.arange(-reach, len(u) + reach), 0, mode="wrap")
    return padded(u, sides).take(np.arange(1 - reach, len(u) + 1 + reach), 0, mode="clip")


def face_average(v, sigma, masses, tilts, first, count, way):
    """Of the line v + sigma (x - centre)/h in each cell, from cell `first` on in that direction."""
    cells = (slice(first + way * k, first + way * k + count) for k in range(len(masses)))
    return sum(
        m * v[at] - way * c * sigma[at] for at, m, c in zip(cells, masses, tilts, strict=True)
    )


def sloped_rhs(law, shape, model, u, sides, cap=np.inf):
    """du/dt of order 2, from face fluxes."""
    values = [u.min(), u.max(), *(side for side in sides if not isinstance(side, str))]
    rate = np.zeros(u.shape)
    for axis, h in enumerate(model.grid.spacing):
        masses, tilts = cell_moments(shape, model.filter.alpha, h)
        reach, faces = len(masses) + 2, u.shape[axis] + 1
        wide = extended(np.moveaxis(u, axis, 0), sides[2 * axis : 2 * axis + 2], reach)
        up, down = law.parts(np.eye(u.ndim)[axis], wide, min(values), max(values))
        flux = sum(
            face_average(part, slopes(part, model.limiter, cap), masses, tilts, first, faces, way)
            for part, first, way in ((up, reach - 1, -1), (down, reach, 1))
        )
        rate -= np.moveaxis(np.diff(flux, axis=0), 0, axis) / h
    return rate


def pair_rhs(law, shape, model, u, sides, k, is_capped=False):
    """du/dt as a sum over pairs of cells, each weighed by √k of both. A side may be a wall, or an
    array of values along it."""
    wide, s, is_open = u, np.sqrt(k), np.pad(k > 0, 1, "edge")
    for axis, upper in np.ndindex(u.ndim, 2):
        side, widths = sides[2 * axis + upper], [(0, 0)] * u.ndim
        widths[axis] = (1 - upper, upper)
        wide, s = np.pad(wide, widths, "edge"), np.pad(s, widths, "edge")
        layer = (slice(None),) * axis + (-upper,)
        if not isinstance(side, str):
            along = np.broadcast_to(side, np.delete(u.shape, axis))
            for a in range(axis):
                ends = [(int(b == a),) * 2 for b in range(along.ndim)]
                along = np.pad(along, ends, "edge")
            wide[layer] = along
        elif side == "wall":
            s[layer] = 0

    def at(values, offset):
        for axis, (size, j) in enumerate(zip(u.shape, offset, strict=True)):
            cells = np.arange(size) + j
            wrapped = isinstance(sides[2 * axis], str) and sides[2 * axis] == "periodic"
            values = values.take(1 + (cells % size if wrapped else cells.clip(-1, size)), axis)
        return values

    def slope(values, offset, step, cap):
        cells = [offset + m * step for m in (-1, 0, 1)]
        found = slopes(np.array([at(values, cell) for cell in cells]), model.limiter, cap)[1]
        return found * np.all([at(is_open, cell) for cell in cells], axis=0)

    rate = np.zeros(u.shape)
    for n, w in zip(model.measure.directions, model.measure.weights, strict=True):
        up, down = law.parts(n, wide, wide.min(), wide.max())
        flux = sum(law.parts(n, np.linspace(wide.min(), wide.max(), 257), wide.min(), wide.max()))
        cap = 0.8 * max(u.shape) ** -0.25 * np.abs(np.diff(flux)).sum() if is_capped else np.inf
        step, h = np.rint(n).astype(int), abs(n @ model.grid.spacing)
        tilts = -np.diff(cell_moments(shape, model.filter.alpha, h)[1], append=0) / h
        for j, weight in weights(shape, model.filter.alpha, n, model.grid.spacing).items():
            for sign, a in ((1, np.negative(j)), (-1, 0 * step)):
                b = a + j
                flow = weight * (at(up, a) + at(down, b))
                if model.order == 2 and step @ j <= len(tilts):
                    flow += tilts[step @ j - 1] * (
                        slope(up, a, step, cap) - slope(down, b, step, cap)
                    )
                rate += sign * w * at(s, a) * at(s, b) * flow
    return rate
