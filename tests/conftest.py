import inspect
import os
import sys

# Tests run side by side, so idle threads must sleep. The libraries read this as they are loaded.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import repeats

SEED = 2026

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("UPWINDX_EXAMPLES", "150")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="add long tests and other instruction sets")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    def again():
        names = inspect.signature(pyfuncitem.obj).parameters
        given = pyfuncitem.funcargs | {"rng": np.random.default_rng(SEED)}
        pyfuncitem.obj(**{name: given[name] for name in names})

    repeats.forget_references()
    result = yield
    if pyfuncitem.config.getoption("--all") and pyfuncitem.get_closest_marker("vectorised"):
        repeats.on_other_instruction_sets(again)
    return result


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Runs a command in this process, checks its exit code, and returns what it printed."""
    from upwindx._batch.cli import main

    def call(line, *more, code=0):
        found = main([*line.split(), *map(str, more)])
        out, errors = capsys.readouterr()
        assert found == code, out + errors
        return errors if code else out + errors

    return call
