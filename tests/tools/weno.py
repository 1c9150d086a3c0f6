"""The rate of order 5 along one axis, from the textbook formulas and by quadrature."""

import itertools

import numpy as np
from numpy.polynomial import Legendre, Polynomial

LOBATTO = np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1]) / 2


def _through(offsets, averages):
    powers = np.arange(len(offsets)) + 1
    means = ((offsets[:, None] + 0.5) ** powers - (offsets[:, None] - 0.5) ** powers) / powers
    return Polynomial(np.linalg.solve(means, averages))


def _roughness(p):
    """Jiang and Shu's."""
    squares = sum(p.deriv(k) ** 2 for k in range(1, 5)).integ()
    return squares(0.5) - squares(-0.5)


def polynomial(five, width):
    """WENO-AO(5,3), in the cell's own coordinate."""
    offsets = np.arange(-2, 3)
    stencils = [slice(0, 5), slice(0, 3), slice(1, 4), slice(2, 5)]
    whole, *parts = fits = [_through(offsets[s], five[s] - five[2]) for s in stencils]
    linear = np.array([0.85, 0.15 * 0.075, 0.15 * 0.85, 0.15 * 0.075])
    rough = np.array([_roughness(p / width) for p in fits])
    gap = np.abs(rough[0] - rough[1:]).mean()
    excess = gap / 1e-2 + (np.diff(five, 4)[0] / width / 2e-3) ** 2
    weights = linear * (1 + (gap * min(excess, 1) / (rough + 1e-12)) ** 2)
    weights /= weights.sum()
    rest = whole - sum(p * g for p, g in zip(parts, linear[1:], strict=True))
    mixed = sum(p * w for p, w in zip(parts, weights[1:], strict=True))
    return rest * (weights[0] / linear[0]) + mixed + five[2]


def nodes(line, sides, low, high):
    """The values at each cell's nodes, which may pass the range by 1%."""
    if sides[0] == "periodic":
        wide = np.pad(line, 2, "wrap")
    else:
        ends = outside(line, sides)
        wide = np.concatenate([[ends[0]] * 2, line, [ends[1]] * 2])
    found = [polynomial(wide[k : k + 5], high - low)(LOBATTO) for k in range(len(line))]
    return np.clip(found, low - (high - low) / 100, high + (high - low) / 100)


def outside(line, sides):
    return [line[-k] if side == "outflow" else side for k, side in enumerate(sides)]


def node_weights(shape, cells):
    """[k, node]: of the k-th cell behind a face, for a filter whose α is so many cells."""
    if shape is None:
        return np.eye(5)[-1:]
    basis = [Legendre.fit(LOBATTO, row, 4) for row in np.eye(5)]
    x, w = np.polynomial.legendre.leggauss(30)
    end = shape.end * cells
    edges = np.unique([*range(int(np.ceil(end))), *min(end, 1) * 0.5 ** np.arange(110), end])
    weights = np.zeros((int(np.ceil(end)), 5))
    for a, b in itertools.pairwise(edges):
        r = a + (b - a) * (x + 1) / 2
        mass = (b - a) / 2 * w * shape.profile(r / cells) / cells
        weights[int(a)] += [mass @ p(int(a) + 0.5 - r) for p in basis]
    return weights


def averages(function, values, line, sides, weights, ahead):
    """Of a function of u, at each face."""
    n, depth = len(line), len(weights)
    if sides[0] == "periodic":
        wide = np.pad(values, [(depth, depth), (0, 0)], "wrap")
    else:
        ends = [np.full((depth, 5), end) for end in outside(line, sides)]
        wide = np.vstack([ends[0], values, ends[1]])
    g = function(wide)
    if ahead:
        return np.array([np.sum(weights[:, ::-1] * g[depth + j :][:depth]) for j in range(n + 1)])
    return np.array([np.sum(weights[::-1] * g[j:][:depth]) for j in range(n + 1)])
