"""Cell averages of a function that can only be called.

Each piece of a cell is sampled at Gauss points, and just inside its corners, edges and faces. Where
the two disagree, it is halved along the axes on which they do. A feature between all of those
points goes unseen.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upwindx._support.checks import Array

_GAUSS_POINTS = {1: 8, 2: 4, 3: 3}
_MOST_PIECES = {1: 256, 2: 4096, 3: 8192}  # at one level, for each row of cells along x
_LEVELS = 40
_CHUNK = 2**10


class _Rule(NamedTuple):
    points: Array  # in [-1, 1]^d, the Gauss points first
    weights: Array
    misfits: Array  # takes all values to the misses of the Gauss points' polynomial at the others
    changes: Array  # takes all values to differences, for each axis


def _product(factors: list[Any]) -> Any:
    return np.kron(factors[0], _product(factors[1:])) if factors else 1


@functools.cache
def _rule(d: int) -> _Rule:
    nodes, weights = np.polynomial.legendre.leggauss(n := _GAUSS_POINTS[d])
    rim = np.array([-1, 0, 1]) * (1 - 1e-7)
    reach = np.vander(rim, n) @ np.linalg.inv(np.vander(nodes, n))
    points = np.array([p for line in (nodes, rim) for p in itertools.product(line, repeat=d)])
    outer = [np.eye(3), np.diff(np.eye(3), axis=0)]
    inner = [np.eye(n), np.diff(np.eye(n), axis=0)]

    def along(axis: int, pair: list[Array]) -> Array:
        return np.asarray(_product([pair[k == axis] for k in range(d)]))

    changes = [
        np.block(
            [
                [along(a, inner), np.zeros((n ** (d - 1) * (n - 1), 3**d))],
                [np.zeros((2 * 3 ** (d - 1), n**d)), along(a, outer)],
            ]
        )
        for a in range(d)
    ]
    misfits = np.hstack([_product([reach] * d), -np.eye(3**d)])
    return _Rule(points, _product([weights / 2] * d), misfits, np.array(changes))


class Pieces(NamedTuple):
    """The points center + Σ ξ_k spans[k], for ξ in [-1, 1]^d. Each is a share of some cell."""

    cells: NDArray[np.intp]
    centers: Array  # [piece, coordinate]
    spans: Array  # [piece, k, coordinate]
    shares: Array

    def pick(self, which: NDArray[Any] | slice) -> "Pieces":
        return Pieces(self.cells[which], self.centers[which], self.spans[which], self.shares[which])


def split(centers: Array, spans: Array, counts: list[int]) -> tuple[Array, Array]:
    """Cuts the parallelograms of a cell into that many along each span."""
    places = np.array(list(itertools.product(*((2 * np.arange(n) + 1) / n - 1 for n in counts))))
    smaller = (spans / np.reshape(counts, (-1, 1))).repeat(len(places), axis=0)
    return (centers[:, None] + places @ spans).reshape(-1, len(counts)), smaller


Sampled = Callable[[NDArray[np.intp], list[Array]], Array]  # of cells and coordinates


def _sample(f: Sampled, pieces: Pieces, rule: _Rule) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Each one's mean, a bound on the error of that, and the axes along which to halve it."""
    x = rule.points @ pieces.spans.T + pieces.centers.T[:, None]  # [coordinate, point, piece]
    cells = np.tile(pieces.cells, len(rule.points))
    values = f(cells, [axis.reshape(-1) for axis in x]).reshape(x.shape[1:])
    # As changes from the first value, so that a constant stays exact.
    first, values = values[0], values - values[0]
    means = first + sum(weight * row for weight, row in zip(rule.weights, values, strict=False))
    values[~np.isfinite(values)] = 0
    misfit, spread = np.abs(rule.misfits @ values).max(axis=0), np.ptp(values, axis=0)
    rough = misfit > 0.02 * spread + 1e-6 * np.abs(first)
    changes = np.abs(rule.changes @ values[:, rough]).sum(axis=1).T
    halve = np.zeros(pieces.centers.shape, dtype=bool)
    halve[rough] = changes >= 0.1 * changes.max(axis=1, keepdims=True)
    return means, spread * rough, halve


def _halved(pieces: Pieces, halve: NDArray[np.bool_]) -> Pieces:
    for axis in range(halve.shape[1]):
        source = np.arange(len(halve)).repeat(1 + halve[:, axis])
        cells, centers, spans, shares = pieces.pick(source)
        halve = halve[source]
        cut = halve[:, axis]
        spans[cut, axis] /= 2
        shares[cut] /= 2
        centers[cut] += spans[cut, axis] * np.resize([-1.0, 1.0], (cut.sum(), 1))
        pieces = Pieces(cells, centers, spans, shares)
    return pieces


def average(f: Sampled, pieces: Pieces, first: int, count: int, row: int) -> tuple[Array, Array]:
    """The averages of `count` cells from the `first`, in rows of that many, and their errors.

    A row's results do not depend on the others, so that ranks agree.
    """
    d = pieces.centers.shape[1]
    rule, errors = _rule(d), np.zeros(count)
    averages = base = np.zeros(count)
    for level in range(_LEVELS):
        parts = [
            _sample(lambda cells, x: f(first + cells, x), pieces.pick(slice(k, k + _CHUNK)), rule)
            for k in range(0, len(pieces.cells), _CHUNK)
        ]
        means, spreads, halve = map(np.concatenate, zip(*parts, strict=True))
        if level == 0:
            base[pieces.cells], averages = means, np.zeros(count)
            sizes = np.bincount(pieces.cells, pieces.shares * (np.abs(means) + spreads))
        rows, doubt = pieces.cells // row, pieces.shares * spreads
        crowded = np.bincount(rows, (spreads > 0) * 2 ** halve.sum(axis=1)) > _MOST_PIECES[d]
        done = (doubt <= 1e-9 * sizes[pieces.cells]) | crowded[rows] | ~np.isfinite(means)
        done |= level == _LEVELS - 1
        changes = pieces.shares * (means - base[pieces.cells])
        averages += np.bincount(pieces.cells[done], changes[done], count)
        # A piece is off by about a twentieth of its jump, and to either side.
        errors += np.bincount(pieces.cells[done], (doubt[done] / 20) ** 2, count)
        if done.all():
            break
        pieces = _halved(pieces.pick(~done), halve[~done])
    return base + averages, np.sqrt(errors)
