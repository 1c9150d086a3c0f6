"""What release 0.1.0 promised to programs, and to the objects that they stored."""

import inspect
import pickle
import re
import sys

import click
import numpy as np
import pytest

import upwindx as ux
from helpers import TESTS


def signature(function):
    """Without its annotations, which promise nothing."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return re.sub(r" at 0x\w+", "", str(inspect.Signature(bare)))


def public_names(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from public_names(f"{name}.{member}", getattr(thing, member))
        return
    yield name + (signature(thing) if callable(thing) else "")
    if inspect.isclass(thing):
        declared = (getattr(base, "__annotations__", {}) for base in thing.__mro__)
        for member in sorted(set(dir(thing)).union(*declared) - set(dir(tuple))):
            if not member.startswith("_"):
                yield from public_names(f"{name}.{member}", getattr(thing, member, None))


def public_interface(cli_module):
    (group,) = (thing for thing in vars(cli_module).values() if isinstance(thing, click.Group))
    for name, command in group.commands.items():
        for parameter in command.params:
            yield from (f"$ {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    yield from public_names("upwindx", ux)


def test_public_names_signatures_and_flags_are_those_listed():
    """A line may be added, or gain parameters with defaults. None may go."""
    from upwindx._batch import cli

    listed = (TESTS / "data/interface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(public_interface(cli)) == listed


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds the code of Python 3.11")
def test_pickles_of_the_release_load_and_solve_as_they_did():
    stored = pickle.loads((TESTS / "data/format1/objects.pickle").read_bytes())
    assert len(stored["solutions"]) == 14
    for solution in stored["solutions"]:
        again = ux.solve(solution.model, solution.u[0], solution.t[1:])
        assert type(solution) is ux.Solution
        if again.steps != solution.steps:
            # The steps follow the forcing, so the two agree as far as both are accurate in time.
            assert solution.model.source or any(map(callable, solution.model._sides.values()))
            np.testing.assert_allclose(again.u, solution.u, atol=1e-3)
            continue
        np.testing.assert_allclose(again.u, solution.u, rtol=1e-12)
        if hasattr(solution.model, "speed"):
            np.testing.assert_allclose(again.to_xarray().passed, solution.to_xarray().passed, 1e-12)
    assert stored["report"]["bounds"].held
    assert stored["study"].rates.shape == (1,)
    assert stored["platoon"].spacing == pytest.approx(2)
    assert stored["disc"](0.5) == stored["step"](-1) == 1


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds the code of Python 3.11")
def test_pickles_of_each_model_of_the_second_release_load_and_solve_as_they_did():
    stored = pickle.loads((TESTS / "data/format2/models.pickle").read_bytes())
    assert [repr(solution.model) for solution in stored["solutions"]] == stored["texts"]
    for solution in stored["solutions"]:
        again = ux.solve(pickle.loads(pickle.dumps(solution.model)), solution.u[0], 0.1, dt=0.005)
        np.testing.assert_allclose(again.final, solution.final, atol=1e-12)
        np.testing.assert_allclose(again.budget.added[-1], solution.budget.added[-1], atol=1e-12)
        assert solution.check()["mass"].held
