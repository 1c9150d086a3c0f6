"""Runs problems, and compares their solutions."""

import contextlib
import warnings
from dataclasses import replace

import numpy as np
import problem as p
from building import Builder, evaluate

# Relative to u of size 1. Fluxes and filters are fitted to 1e-12, and a run has up to 1e4 stages.
ROUND_OFF = 1e-8
# What the manual promises of cell averages, and of the integrals of a forcing.
AVERAGES = 1e-3
# The mean error that a method's default steps may leave. At a jump it is of first order in the
# step for any method, and these grids have few cells.
STEP_ERRORS = {"euler": 0.2, "ssprk2": 0.05, "ssprk3": 0.02, "ssprk104": 0.02, None: 0.02}


@contextlib.contextmanager
def advice_ignored():
    """A run may warn, as of an obstacle that is thin. NumPy's own warnings stay errors."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!.* encountered in )", RuntimeWarning)
        yield


def solve(problem, **arguments):
    """Any `arguments` of `upwindx.solve` replace the problem's own."""
    call = Builder(problem).solve()
    call.keywords |= arguments
    with advice_ignored():
        return evaluate(call)


def with_short_steps(problem, steps):
    """The problem with a fixed dt, and its solution. That is a quarter of the mean step of a run
    with so many steps, or less if the bound on the step falls that far during the run."""
    for division in (4, 16, 64, 256):
        fixed = replace(problem, cfl=None, dt=1 / (division * max(steps, 5)))
        try:
            return fixed, solve(fixed)
        except ValueError as error:
            if not str(error).startswith("dt = ") or division == 256:
                raise


def frames(problem, solution):
    """Dimensionless, and indexed [time, species, x, ...] for any model."""
    shape = (len(solution.t), len(problem.species), *problem.grid.shape)
    return solution.u.reshape(shape) / problem.units.u


def reactions(problem):
    return [source.reaction for source in p.parts(problem, p.Source)]


def has_cut_cells(problem):
    """Whether a quadrature must find a curved edge, or that of a kernel's support."""
    has_own_kernel = problem.average and problem.average.kernel == "own"
    return problem.dimension > 1 and (has_own_kernel or p.parts(problem, p.Ball))


def switching_error(problem):
    """At a fixed dt. Round-off decides if a source that jumps in u is on for one more step."""
    switches = [source for source in p.parts(problem, p.Source) if source.reaction.switches]
    return sum(max(source.rate.extremes) for source in switches) * problem.dt * problem.duration


def largest_difference(a, b):
    return np.abs(a - b).max() / max(1, np.abs(a).max())


def mean_difference(a, b):
    """In the worst frame."""
    return np.abs(a - b).reshape(len(a), -1).mean(axis=1).max() / max(1, np.abs(a).max())


def assert_at_most(found, bound, what):
    assert found <= bound, f"{what}: {found:.3g}, above {bound:.3g}"


def assert_same_solution(problem, other, undo=lambda u: u, tolerance=ROUND_OFF):
    """`undo` takes the frames of the other problem back to those of the first.

    The two may choose different steps. Then they must be near, and agree at equal steps.
    """
    if has_cut_cells(problem):
        tolerance = max(tolerance, AVERAGES)
    first, second = solve(problem), solve(other)
    a, b = frames(problem, first), undo(frames(other, second))
    if largest_difference(a, b) <= tolerance:
        return
    assert_at_most(mean_difference(a, b), STEP_ERRORS[problem.method], "the mean difference")
    problem, first = with_short_steps(problem, max(first.steps, second.steps))
    other = replace(other, cfl=None, dt=problem.dt)
    a, b = frames(problem, first), undo(frames(other, solve(other)))
    tolerance += switching_error(problem)
    assert_at_most(largest_difference(a, b), tolerance, "the difference at equal steps")
