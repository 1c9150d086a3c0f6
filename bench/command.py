"""What it costs to run a case file, and to have its frames safe on the disk."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import upwindx as ux
from bench.timing import Figure, in_turn, ratio
from upwindx._batch.cli import main

CASE = """
grid = { shape = [1024, 1024], bounds = [[0, 1], [0, 1]] }
flux = { name = "burgers", direction = [1, 1] }
filter = { name = "dirac" }
boundary = "periodic"
initial = { expression = "sin(2*pi*(x + y))" }
time = { end = 0.4, frames = 20, dt = 0.0002 }
"""


def against_solve() -> Iterator[Figure]:
    """The cheapest model, on which writing weighs the most. Start-up is left out by running the
    command in this process. It writes below the working directory, since /tmp may be memory."""

    def solve() -> None:
        grid = ux.Grid((1024, 1024), [(0, 1)] * 2)
        model = ux.Model(ux.fluxes.burgers([1, 1]), ux.filters.dirac(), grid, boundary="periodic")
        times = np.arange(21) / 50
        ux.solve(model, lambda x, y: np.sin(2 * np.pi * (x + y)), times, dt=2e-4, progress=False)

    with tempfile.TemporaryDirectory(dir=".") as folder:
        case = Path(folder, "case.toml")
        case.write_text(CASE)

        def command() -> None:
            with contextlib.redirect_stdout(io.StringIO()):
                if main(["run", str(case), "--quiet"]) != 0:
                    raise RuntimeError("the command failed")

        command()
        plain, _, written = in_turn(solve, case.with_suffix(".nc").unlink, command, rounds=7)
    label = f"the command over solve ({np.median(plain):.2f} s): 20 frames, 1024² cells, 2000 steps"
    yield Figure(label, ratio(written, plain), most=1.15)
