"""Holds a relation to many random problems, and reduces one that breaks it.

A test's problems are numbered, and depend only on its name and that number. UPWINDX_EXAMPLES sets
how many are tried, and --all multiplies that. UPWINDX_PROBLEMS=100-199 picks some instead.
UPWINDX_PROBLEMS=117 picks one, and if it fails, prints the simplest like it as a program.
"""

import inspect
import itertools
import os
import signal
import time
import traceback
from dataclasses import MISSING, fields, is_dataclass, replace

import problem as p
import pytest
from building import Builder
from generator import Generator, may_blow_up
from hypothesis import settings

LONG_FACTOR = 4
# Seconds of processor time, after which a run counts as endless. Most take a few hundredths.
PATIENCE = 120


def draw(seed, where, **options):
    attempts = (Generator(f"{seed} {k}", **options).problem() for k in itertools.count())
    return next(each for each in attempts if where(each) and not may_blow_up(each))


def simpler(data):
    """Each version of the data with one feature less."""
    if isinstance(data, p.Problem):
        if len(data.species) > 1:
            for fewer in itertools.combinations(data.species, len(data.species) - 1):
                yield replace(data, species=fewer)
        if data.filter.name != "dirac":
            yield replace(data, filter=replace(data.filter, name="dirac"))
    if isinstance(data, p.Ends):
        for axis, end in itertools.product(range(len(data)), (0, 1)):
            if data[axis][end] not in ("outflow", "periodic"):
                pair = tuple("outflow" if k == end else data[axis][k] for k in (0, 1))
                yield p.Ends((*data[:axis], pair, *data[axis + 1 :]))
    if is_dataclass(data):
        for field in fields(data):
            value = getattr(data, field.name)
            if field.default not in (MISSING, value):
                yield replace(data, **{field.name: field.default})
            yield from (replace(data, **{field.name: other}) for other in simpler(value))
    elif isinstance(data, tuple):
        for k, entry in enumerate(data):
            yield from (type(data)((*data[:k], e, *data[k + 1 :])) for e in simpler(entry))


def failure(relation, problem, patience=PATIENCE):
    def give_up(*_):
        raise KeyboardInterrupt(TimeoutError(f"no end after {patience:.0f} s"))

    handler = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, patience)
    try:
        relation(problem)
    except Exception as error:
        return error
    except KeyboardInterrupt as interrupt:  # the core takes other errors for the end of a function
        if not interrupt.args:
            raise
        return interrupt.args[0]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
    return None


def kind_of(error):
    """Where it was raised, and for an error of the core, its first words."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    return places, [] if isinstance(error, AssertionError) else str(error).split()[:2]


def reduced(relation, problem, where):
    """A problem that fails in the same way, and would not without any one of its features."""
    began = time.process_time()
    kind = kind_of(failure(relation, problem))
    patience = 1 + 3 * (time.process_time() - began)

    def fails_alike(other):
        error = where(other) and failure(relation, other, patience)
        return error and kind_of(error) == kind

    # What was needed is likely to be needed still, so it is tried last.
    position = 0
    while True:
        others = list(enumerate(simpler(problem)))
        found = (pair for pair in others[position:] + others[:position] if fails_alike(pair[1]))
        if (pair := next(found, None)) is None:
            return problem
        position, problem = pair


def numbers(count, config):
    if chosen := os.environ.get("UPWINDX_PROBLEMS"):
        first, _, last = chosen.partition("-")
        return range(int(first), int(last or first) + 1)
    factor = LONG_FACTOR if config.getoption("--all") else 1
    return range(max(2, round(count * factor * settings().max_examples / 150)))


def for_problems(count, where=lambda problem: True, **options):
    """Makes a test of a function of a problem. The `options` are those of `Generator`."""

    def decorate(function):
        def test(request, **parameters):
            def relation(problem):
                function(problem, **parameters)

            chosen = numbers(count, request.config)
            problems = {n: draw(f"{request.node.name} {n}", where, **options) for n in chosen}
            errors = {n: e for n, problem in problems.items() if (e := failure(relation, problem))}
            if errors and len(chosen) == 1 and not isinstance(errors[chosen[0]], TimeoutError):
                problem = reduced(relation, problems[chosen[0]], where)
                print(problem, Builder(problem).solve(), sep="\n\n")
                relation(problem)
            if errors:
                lines = [f"UPWINDX_PROBLEMS={n}: {e!r:.200}" for n, e in errors.items()]
                title = (
                    f"{len(errors)} of {len(chosen)} problems fail. To reduce one, run it alone:"
                )
                pytest.fail("\n".join([title, *lines]), pytrace=False)

        first, *others = inspect.signature(function).parameters.values()
        test.__signature__ = inspect.Signature([first.replace(name="request"), *others])
        return test

    return decorate
