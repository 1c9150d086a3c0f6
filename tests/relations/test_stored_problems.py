"""A problem and its solution come back whole from a pickle, a result file and a case file."""

import contextlib
import io
import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import problem as p
import tomli_w
from building import PYTHON_FORMS, case_of
from numpy.testing import assert_array_equal
from running import advice_ignored, solve
from search import for_problems

import upwindx as ux
from upwindx._batch.cli import main


def without_functions(problem):
    """A file holds no code."""

    def as_text(field):
        return replace(field, form="formula") if field.form in PYTHON_FORMS else field

    law_form = problem.law_form.replace("function", "formula")
    return p.changed(replace(problem, law_form=law_form), p.Field, as_text)


def covering_the_run(table):
    """As a case file asks of its tables."""
    times, values = table.times, table.values
    if times[0] > 0:
        times, values = (0, *times), (values[0], *values)
    if times[-1] < 1 and table.kind == "linear":
        times, values = (*times, 1), (*values, values[-1])
    return replace(table, times=times, values=values)


def without_shapes(sides):
    """A side in a case file takes no named shape."""
    return p.changed(sides, p.Field, lambda f: replace(f, form=f.form.replace("shape", "formula")))


def saved_and_loaded(solution, **options):
    with tempfile.TemporaryDirectory() as folder, advice_ignored():
        solution.save(path := Path(folder, "result.nc"))
        return ux.load(path, **options)


def assert_identical(found, expected):
    assert_array_equal(found.t, expected.t)
    assert_array_equal(found.u, expected.u)
    assert found.steps == expected.steps
    np.testing.assert_equal(vars(found.budget), vars(expected.budget))


@for_problems(10)
def test_a_pickled_solution_is_whole_and_its_model_runs_to_the_same_bits(problem):
    solution = solve(problem)
    copy = pickle.loads(pickle.dumps(solution))
    assert_identical(copy, solution)
    assert_identical(solve(problem, model=copy.model), solution)


@for_problems(16)
def test_a_saved_solution_is_whole_and_its_model_runs_to_the_same_bits(problem):
    problem = without_functions(problem)
    solution = solve(problem)
    copy = saved_and_loaded(solution)
    assert_identical(copy, solution)
    assert_identical(solve(problem, model=copy.model), solution)


@for_problems(4)
def test_a_solution_with_python_functions_keeps_its_frames_in_a_file(problem):
    solution = solve(problem)
    assert_identical(saved_and_loaded(solution), solution)


@for_problems(4, lambda problem: len(problem.species) > 1, models=["species"])
def test_species_are_matched_by_name_on_loading_and_on_going_on(problem):
    first, second = replace(problem, outputs=(0.5,)), replace(problem, outputs=(1,))
    solution = solve(first)
    going_on = solve(replace(second, species=problem.species[::-1]), u0=solution, start=None)
    loaded = saved_and_loaded(solution, model=going_on.model)
    for name in solution.model.species:
        assert_array_equal(going_on[name][0], solution[name][-1])
        assert_array_equal(loaded[name], solution[name])


@for_problems(12)
def test_a_case_file_runs_to_the_same_bits_as_the_program(problem):
    problem = without_functions(problem)
    problem = p.changed(p.changed(problem, p.Table, covering_the_run), p.Ends, without_shapes)
    solution = solve(problem)
    text = tomli_w.dumps(case_of(problem))
    with tempfile.TemporaryDirectory() as folder, advice_ignored():
        case, result = Path(folder, "case.toml"), Path(folder, "result.nc")
        case.write_text(text)
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(errors := io.StringIO()),
        ):
            code = main(["run", str(case), "-o", str(result)])
        assert code == 0, errors.getvalue()
        assert_identical(ux.load(result), solution)
