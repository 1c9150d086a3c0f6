"""A recorded function means what NumPy means, or else it is not recorded."""

import contextlib
import itertools
import warnings

import numpy as np
import pytest

import upwindx as ux
from random_functions import EXAMPLES, function_of, random_text
from upwindx._formula import programs

SPECIAL = [0.0, -0.0, 1.0, -1.0, 0.5, -0.5, 1.5, 2.0, 2.5, 0.1, 0.3, np.inf, -np.inf, np.nan]
SLOTS = {"x": 2, "t": programs.TIME, "u": programs.VALUE}
LENGTHS = [1, pytest.param(20, marks=pytest.mark.long)]


def called(function, names, points, form):
    """The value at each point at which it raises no error."""
    values = {}
    for k, point in enumerate(points.tolist()):
        given = [x if name == "t" else form(x) for name, x in zip(names, point, strict=True)]
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            values[k] = np.asarray(function(*given)).astype(float, casting="same_kind").item()
    return values


def differ(found, wanted):
    other_zero = (wanted == 0) & (np.signbit(found) != np.signbit(wanted))
    return ~np.isclose(found, wanted, 1e-12, 1e-300, equal_nan=True) | other_zero


@pytest.mark.vectorised
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("kind", ["xu", "xt", "t", "vectorized"])
def test_a_record_has_the_values_of_its_function(kind, length, rng):
    names = "xu" if kind == "vectorized" else kind
    points = np.array(list(itertools.product(SPECIAL, repeat=len(names))))
    inputs = dict(zip([SLOTS[name] for name in names], points.T.copy(), strict=True))
    inputs = [inputs.get(slot, np.zeros(len(points))) for slot in range(5)]
    faults, recorded = [], 0
    for _ in range(EXAMPLES * length):
        text = random_text(rng, names, kind in ("t", "vectorized"))
        function = plain = function_of(text)
        if kind == "vectorized":
            function = np.vectorize(plain, otypes="d")
        program = programs.program_of(function, [SLOTS[name] for name in names], {2: (-2, 2)})
        if program is None:
            continue
        recorded += 1
        form = float if kind == "vectorized" else lambda x: np.array([x])
        values = called(plain, names, points, form)
        found, wanted = program.evaluate(inputs)[list(values)], np.array(list(values.values()))
        if (wrong := differ(found, wanted)).any():
            k = wrong.argmax()
            faults.append(f"{text}\nat {points[list(values)[k]]}: {found[k]}, not {wanted[k]}")
    assert not faults, "\n\n".join([f"{len(faults)} of {recorded}", *sorted(faults, key=len)[:8]])
    assert recorded > 0.4 * EXAMPLES * length  # Python or NumPy refuses most others


@pytest.mark.parametrize("length", LENGTHS)
def test_the_cell_averages_of_a_record_are_those_of_its_function(length, rng):
    grid, faults = ux.Grid(7, (-1.3, 2.2)), []
    fine = ux.Grid(7 * 3001, grid.bounds).centers[0] + 1e-6
    for _ in range(EXAMPLES * length):
        inner = function_of(text := random_text(rng, "x"))

        def function(x, inner=inner):
            values = 1.0 * inner(x)
            return np.where(abs(values) < 3, values, 1)

        if programs.program_of(function, [2], {2: grid.bounds[0]}) is None:
            continue
        with (
            warnings.catch_warnings(record=True, action="always") as doubts,
            np.errstate(all="ignore"),
        ):
            found, wanted = grid.average(function), function(fine.copy()).reshape(7, -1)
        error = np.abs(np.diff(wanted)).sum(axis=1) / 3001 + 0.01  # Gauss points misjudge a cusp
        if not doubts and (np.abs(found - wanted.mean(axis=1)) > error).any():
            faults.append(f"{text}\n{found}, not\n{wanted.mean(axis=1)}")
    assert not faults, "\n\n".join([str(len(faults)), *sorted(faults, key=len)[:8]])
