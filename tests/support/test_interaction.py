"""Long runs: Ctrl-C, other Python threads and the progress bar."""

import io
import signal
import sys
import threading
import time
import types

import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, start_python
from upwindx._support import progress

ENDLESS = """
import signal
import numpy as np
import upwindx as ux
from helpers import unit_grid
from upwindx.filters import *
from upwindx.fluxes import *
from upwindx.measures import *
signal.signal(signal.SIGINT, signal.default_int_handler)
model = ux.Model({}, boundary="periodic")
u = np.random.default_rng(0).random(model.grid.shape)
try:
    print("started", flush=True)
    {}
except KeyboardInterrupt:
    print("stopped", flush=True)
model = ux.Model(burgers(), dirac(), unit_grid(4))
print(ux.solve(model, np.ones(4), 1).final)
"""
SOLVE = "ux.solve(model, u, 1e6)"
WIDE = "burgers(), gaussian(0.2), unit_grid(500_000), engine="


@pytest.mark.parametrize(
    ("model", "call"),
    [
        pytest.param("cubic(), box(0.1), unit_grid(50)", SOLVE.replace("6", "9"), id="tiny steps"),
        pytest.param("kpp(), dirac(), unit_grid(900, 900)", SOLVE, id="fused steps"),
        pytest.param(WIDE + "'direct'", SOLVE, id="one long stage"),
        pytest.param(WIDE + "'direct'", "model.rhs(u)", id="rhs"),
        pytest.param(WIDE + "'fft'", SOLVE, id="one transform"),
        pytest.param(
            "kpp(), gaussian(0.02), unit_grid(1500, 1500), measure=uniform(2, 200)",
            SOLVE,
            id="many transforms",
        ),
        pytest.param("burgers(), exponential(0.2), unit_grid(500_000)", SOLVE, id="recursion"),
        pytest.param(
            "kpp(), algebraic(1, 2.1), unit_grid(30, 30), measure=uniform(2, 999)",
            SOLVE,
            id="ray weights",
        ),
    ],
)
def test_ctrl_c_stops_a_run_within_a_second(model, call):
    with start_python("-c", ENDLESS.format(model, call)) as process:
        watchdog = threading.Timer(30, process.kill)
        watchdog.start()
        assert process.stdout.readline() == "started\n"
        time.sleep(0.7)
        process.send_signal(signal.SIGINT)
        sent = time.monotonic()
        answer = process.stdout.readline()
        waited = time.monotonic() - sent
        rest = process.stdout.read()
        watchdog.cancel()
    assert (answer, rest) == ("stopped\n", "[1. 1. 1. 1.]\n")
    assert waited < 1


def test_other_python_threads_run_during_the_steps():
    frames, seen = [], set()
    run = threading.Thread(
        target=ux.solve,
        args=(line_model(cells=2000), np.sin, [0, 5]),
        kwargs={"threads": 1, "callback": lambda t, u: frames.append(t)},
    )
    # With switches made rare, this thread can count far only if the run gives up the GIL.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        run.start()
        while run.is_alive():
            seen.add(len(frames))
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert 1 in seen


class Terminal(io.StringIO):
    def isatty(self):
        return True


def bar_output(monkeypatch, stream, delay, **options):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", delay)
    ux.solve(line_model(), np.sin, 0.5, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("stream", "delay", "progress", "shown"),
    [
        pytest.param(Terminal, 0, None, True, id="long run in a terminal"),
        pytest.param(Terminal, 60, None, False, id="short run in a terminal"),
        pytest.param(Terminal, 0, False, False, id="turned off"),
        pytest.param(io.StringIO, 0, None, False, id="long run in a log"),
        pytest.param(io.StringIO, 60, True, True, id="turned on"),
    ],
)
def test_bar_appears_only_where_it_is_wanted(stream, delay, progress, shown, monkeypatch):
    output = bar_output(monkeypatch, stream(), delay, progress=progress)
    assert "t = 0.5 of 0.5" in output if shown else output == ""


def test_bar_appears_in_a_notebook(monkeypatch):
    shell = types.SimpleNamespace(kernel=object(), config={})
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    assert "100%" in bar_output(monkeypatch, io.StringIO(), 0)
