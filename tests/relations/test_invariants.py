"""What any one run keeps: its mass, its bounds, and its accuracy in time."""

import math
from dataclasses import replace

import numpy as np
import problem as p
from building import Builder
from running import (
    AVERAGES,
    ROUND_OFF,
    STEP_ERRORS,
    advice_ignored,
    assert_at_most,
    frames,
    largest_difference,
    mean_difference,
    reactions,
    solve,
    switching_error,
    with_short_steps,
)
from search import for_problems

# Sums and bounds owe nothing to the fits: a rounding of 1e-16 in each of up to 1e4 stages.
EXACT = 1e-12


def given_values(species):
    return [v for f in p.parts((species.initial, species.sides), p.Field) for v in f.extremes]


def bounds_of(problem, species):
    """Those of the data, or else the zeros of the flux that no source crosses."""
    sources = reactions((species, problem.coupling))
    varying = problem.coefficient and not problem.coefficient.is_constant
    has_wall, has_flow = "wall" in p.parts(species.sides, str), p.parts(species.sides, p.Flow)
    uneven = problem.model == "Transport" or varying or has_wall or has_flow
    if not uneven and not sources:
        return min(given_values(species)), max(given_values(species))
    laws = [p.LAWS[name] for name in species.laws]
    starts_negative = any(min(given_values(each)) < 0 for each in problem.species)
    is_drawn_below_zero = has_flow and any(law.signed for law in laws)
    keeps_sign = all(reaction.keeps_sign for reaction in reactions(problem))
    keeps_sign &= not (starts_negative or is_drawn_below_zero)
    passes_jam = problem.model == "LookAhead" and problem.averaged == "density" and varying
    keeps_cap = not uneven or (all(law.jams for law in laws) and not passes_jam)
    keeps_cap &= all(reaction.keeps_cap for reaction in sources)
    return 0 if keeps_sign else -math.inf, 1 if keeps_cap else math.inf


@for_problems(100)
def test_a_run_keeps_its_bounds_and_passes_its_own_check(problem):
    solution = solve(problem)
    for species, u in zip(problem.species, frames(problem, solution).swapaxes(0, 1), strict=True):
        low, high = bounds_of(problem, species)
        if problem.order == 5:  # a smooth crest may pass its first averages, but not its formula
            low, high = min(low, *species.initial.extremes), max(high, *species.initial.extremes)
        assert_at_most(low - u.min(), EXACT, "the undershoot")
        assert_at_most(u.max() - high, EXACT, "the overshoot")
    with advice_ignored():
        report = solution.check()
    assert report, [line for line in str(report).splitlines() if "FAILED" in line]


def per_volume(totals, problem, solution):
    """Dimensionless, and indexed [time, species]."""
    volume = solution.model.grid.cell_volume * math.prod(problem.grid.shape)
    return np.reshape(totals, (-1, len(problem.species))) / (volume * problem.units.u)


def named_sides(species):
    for axis, pair in zip("xyz", species.sides, strict=False):
        yield from zip((axis + "-", axis + "+"), pair, strict=True)


@for_problems(40)
def test_the_budget_accounts_for_all_mass_and_walls_pass_none(problem):
    solution = solve(problem)
    u, budget = frames(problem, solution), solution.budget
    mass = u.reshape(*u.shape[:2], -1).mean(axis=2)
    passed = {side: per_volume(mass, problem, solution) for side, mass in budget.passed.items()}
    gain = sum(flow if side[1] == "-" else -flow for side, flow in passed.items())
    expected = mass[0] + gain + per_volume(budget.added, problem, solution)
    assert_at_most(largest_difference(mass, expected), EXACT, "the mass that is unexplained")
    for k, species in enumerate(problem.species):
        for name, side in named_sides(species):
            # Otherwise a side counts half of what passes a corner.
            if side == "wall" and problem.is_along_axes:
                assert_at_most(abs(passed[name][:, k]).max(), EXACT, "the mass through a wall")


def mean_of(signal):
    """Over the run."""
    if signal is None:
        return 1
    if isinstance(signal, p.Oscillation):
        angle = 2 * math.pi * signal.periods
        return 0.5 + 0.5 * (1 - math.cos(angle)) / angle
    values = np.array([signal.values[0], *signal.values, signal.values[-1]])
    heights = values[:-1] if signal.kind == "hold" else (values[:-1] + values[1:]) / 2
    return heights @ np.diff([0, *signal.times, 1])


def assert_integral(found, field, problem):
    """Over the run, of the field's mean. Nothing is promised for Euler steps."""
    builder, share = Builder(problem), mean_of(field.signal)
    if field.region:
        share *= builder.cell_averages(field.region, builder.axes).mean()
    mean = field.outside + (field.inside - field.outside) * share
    tolerance = AVERAGES * max(map(abs, field.extremes)) + EXACT
    assert_at_most(abs(found / problem.duration - mean), tolerance, "the error of the integral")


def has_flow(problem):
    return problem.method != "euler" and p.parts(problem, p.Flow)


@for_problems(15, has_flow, models=["Model", "LookAhead"], dimensions=[1])
def test_a_prescribed_flow_passes_or_is_counted_as_short(problem):
    solution = solve(problem)
    for name, side in named_sides(problem.species[0]):
        if isinstance(side, p.Flow):
            total = solution.budget.passed[name][-1] + solution.budget.shortfall[name][-1]
            assert_integral(total / (problem.units.x * problem.units.u), side.rate[0], problem)


def is_forced(problem):
    source = problem.species[0].source
    has_force = source and source.name == "force"
    return has_force and problem.method != "euler" and not (problem.coupling or problem.obstacles)


@for_problems(12, is_forced)
def test_a_source_without_u_adds_its_integral(problem):
    solution = solve(problem)
    added = per_volume(solution.budget.added, problem, solution)[-1, 0]
    assert_integral(added, problem.species[0].source.rate, problem)


def has_exchange(problem):
    return problem.coupling and problem.coupling.name in p.EXCHANGES


@for_problems(12, has_exchange, models=["species"])
def test_what_one_species_loses_another_gains(problem):
    problem = replace(problem, species=tuple(replace(s, source=None) for s in problem.species))
    solution = solve(problem)
    added = per_volume(solution.budget.added, problem, solution)
    assert_at_most(abs(added.sum(axis=1)).max(), EXACT, "the mass that was made")


@for_problems(16)
def test_the_default_steps_agree_with_far_shorter_ones(problem):
    solution = solve(problem)
    _, reference = with_short_steps(problem, solution.steps)
    error = mean_difference(frames(problem, reference), frames(problem, solution))
    assert_at_most(error, STEP_ERRORS[problem.method], "the mean error")


def is_limited_by_the_range(problem):
    """The bounds of order 5 and the cap on slopes come from the range of a run's own data."""
    bends = any(p.LAWS[name].inflects for each in problem.species for name in each.laws)
    return problem.order == 5 or (problem.order == 2 and bends)


@for_problems(12)
def test_two_halves_make_one_run(problem):
    problem = replace(problem, outputs=(0.5, 1))
    problem, whole = with_short_steps(problem, solve(problem).steps)
    first = solve(replace(problem, outputs=(0.5,)))
    second = solve(replace(problem, outputs=(1,)), u0=first, start=None)
    assert second.t.tolist() == whole.t[1:].tolist()
    a, b = frames(problem, whole)[1:], frames(problem, second)
    if is_limited_by_the_range(problem):
        assert_at_most(mean_difference(a, b), STEP_ERRORS[None], "the mean difference")
    else:
        tolerance = ROUND_OFF + switching_error(problem)
        assert_at_most(largest_difference(a, b), tolerance, "the difference")


@for_problems(8, lambda problem: problem.obstacles, models=["Transport", "species"])
def test_what_lies_inside_an_obstacle_changes_nothing_outside(problem):
    solution = solve(problem)
    closed = solution.model.obstacles
    problem, _ = with_short_steps(problem, solution.steps)
    empty, full = (
        frames(problem, solve(problem, u0=np.where(closed, value, solution.u[0])))
        for value in (0, problem.units.u)
    )
    difference = largest_difference(np.where(closed, 0, empty), np.where(closed, 0, full))
    assert_at_most(difference, ROUND_OFF + switching_error(problem), "the difference outside")
