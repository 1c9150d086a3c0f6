"""The solution does not depend on how a problem is laid out, measured or typed."""

from dataclasses import replace

import numpy as np
import problem as p
import pytest
from generator import QUICK_FORMS, UNITS
from running import AVERAGES, ROUND_OFF, assert_same_solution
from search import for_problems

# Vehicles drive one way only.
SYMMETRIC = ["Model", "Model", "Transport", "species"]


def is_cartesian(problem):
    """A rhombus of hexagons is not its own mirror image."""
    return not problem.grid.hexagonal


def treats_axes_alike(problem):
    """Beyond a corner between two given values, the later axis decides."""
    sees_corners = problem.measure or problem.average
    has_such_a_corner = any(
        sum(bool(p.parts(pair, p.Field)) for pair in each.sides) > 1 for each in problem.species
    )
    return is_cartesian(problem) and not (sees_corners and has_such_a_corner)


@pytest.mark.parametrize("axis", [0, -1])
@for_problems(12, is_cartesian, models=SYMMETRIC)
def test_a_mirrored_problem_has_the_mirrored_solution(problem, axis):
    axis %= problem.dimension
    assert_same_solution(problem, p.mirrored(problem, axis), lambda u: np.flip(u, 2 + axis))


@for_problems(8, treats_axes_alike, models=SYMMETRIC, dimensions=(2, 2, 3))
def test_swapping_axes_transposes_the_solution(problem):
    axes = [*range(1, problem.dimension), 0]
    assert_same_solution(problem, p.transposed(problem, axes), lambda u: np.moveaxis(u, -1, 2))


@pytest.mark.parametrize("units", UNITS, ids=lambda units: f"{units.u:g}")
@for_problems(8)
def test_the_solution_is_the_same_in_any_units(problem, units):
    problem = replace(problem, start=0)
    assert_same_solution(replace(problem, units=p.Units()), replace(problem, units=units))


@pytest.mark.parametrize("start", [100, -0.1, 1.7e9], ids="{:g}".format)
@for_problems(5, lambda problem: problem.units.t >= 1)
def test_a_run_may_start_at_any_time(problem, start):
    """Its times are rounded to the floats there, and u changes at rates up to 100."""
    tolerance = ROUND_OFF + 100 * np.spacing(abs(start)) / problem.units.t
    early, late = replace(problem, start=0), replace(problem, start=start)
    assert_same_solution(early, late, tolerance=tolerance)


@for_problems(5, lambda problem: len(problem.species) > 1, models=["species"])
def test_the_order_of_the_species_does_not_matter(problem):
    other = replace(problem, species=problem.species[::-1])
    assert_same_solution(problem, other, lambda u: u[:, ::-1])


@for_problems(8)
def test_the_engines_agree(problem):
    other = replace(problem, engine="fft" if problem.engine == "direct" else "direct")
    assert_same_solution(problem, other)


def in_form(problem, form):
    return p.changed(problem, p.Field, lambda field: replace(field, form=form))


@pytest.mark.parametrize("form", QUICK_FORMS[1:])
@for_problems(10)
def test_a_forcing_means_the_same_in_each_of_its_forms(problem, form):
    assert_same_solution(in_form(problem, "formula"), in_form(problem, form), tolerance=AVERAGES)


@for_problems(2, lambda problem: len(problem.species) == 1, dimensions=(1, 1, 2))
def test_a_forcing_means_the_same_as_a_function_that_must_be_called(problem):
    assert_same_solution(
        in_form(problem, "formula"), in_form(problem, "called"), tolerance=AVERAGES
    )


@pytest.mark.parametrize("form", ["named", "function"])
@for_problems(4)
def test_a_law_means_the_same_in_each_of_its_forms(problem, form):
    assert_same_solution(replace(problem, law_form="formula"), replace(problem, law_form=form))
