"""Random fluxes, filters, measures and data, for values in [-1, 1]."""

import numpy as np

import oracle
from upwindx import filters, fluxes, measures

# By name: the profile for the oracle, and the filter of a given size.
SHAPES = {
    "dirac": (None, lambda alpha: filters.dirac()),
    "box": (oracle.BOX, filters.box),
    "triangular": (oracle.TRIANGULAR, filters.triangular),
    "exponential": (oracle.EXPONENTIAL, filters.exponential),
    "gaussian": (oracle.GAUSSIAN, filters.gaussian),
    "singular": (oracle.Shape(lambda r: 0.5 / np.sqrt(r), 1), lambda a: filters.power(a, 0.5)),
}


def random_flux(rng, d):
    def component():
        a, b, c = rng.normal(size=3)
        polynomial = np.polynomial.Polynomial(rng.normal(size=rng.integers(1, 8)))
        return rng.choice(
            [
                polynomial,
                lambda u: a * np.sin(12 * b * u + c) + b,
                lambda u: a * abs(u - c / 2) + np.clip(b * u, -0.3, 0.2),
                lambda u: a * u**2 / (u**2 + (0.1 + abs(b)) * (1 - u) ** 2),
            ]
        )

    kind = rng.integers(5)
    if kind == 0:
        knots = np.array([-1, 1, *rng.uniform(-1, 1, rng.integers(30))])
        return fluxes.from_table(knots, rng.normal(size=(d, knots.size)).round())
    if kind == 1:
        return fluxes.burgers(rng.normal(size=d))
    return fluxes.from_callable(*(component() for _ in range(d)))


def random_filter(rng):
    alpha = 10 ** rng.uniform(-2.5, 0.3)
    radii, heights = np.sort(rng.uniform(0.1, 2, (2, 5)))
    return rng.choice(
        [
            filters.dirac,
            filters.dirac,
            lambda: filters.box(alpha),
            lambda: filters.triangular(alpha),
            lambda: filters.exponential(alpha),
            lambda: filters.gaussian(alpha),
            lambda: filters.power(alpha, rng.uniform(0, 0.99)),
            lambda: filters.algebraic(alpha, rng.uniform(4, 8)),
            lambda: filters.from_table(radii, heights[::-1], alpha),
            lambda: filters.from_callable(lambda r: (r < radii[0]) + np.exp(-(r**0.7)), alpha),
        ]
    )()


def random_measure(rng, d):
    kind = rng.integers(4)
    if kind == 0:
        return measures.uniform(d, int(rng.integers(3, 20)))
    if kind == 1:
        return measures.from_points(np.linalg.qr(rng.normal(size=(d, d)))[0])
    return measures.axes(d)


def random_data(rng, shape):
    u = rng.choice([rng.uniform(-1, 1, shape), rng.choice([-1.0, 0.2, 1.0], shape)])
    return np.sort(u, axis=0) if rng.integers(2) else u
