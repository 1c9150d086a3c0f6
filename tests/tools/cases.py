"""Case files for the tests of the command line."""

import time
from pathlib import Path

import tomli_w
import xarray

import upwindx._files.results  # noqa: F401  (loads netCDF4 without its spurious warning)
from helpers import start_python

BURGERS = {
    "grid": {"shape": [40], "bounds": [[-1, 1]]},
    "flux": {"name": "burgers"},
    "filter": {"name": "exponential", "alpha": 0.1},
    "boundary": {"x": "periodic"},
    "initial": {"expression": "-sin(pi*x)"},
    "time": {"end": 0.5, "frames": 2},
}
PLANE = {
    "grid": {"shape": [6, 4], "bounds": [[0, 3], [0, 1]]},
    "flux": {"name": "burgers", "direction": [1, -0.5]},
}
LANES = {
    "flux": None,
    "filter": None,
    "transport": {
        "mobility": {"Cars": "u", "trucks": "u*(1 - u)"},
        "velocity": {"Cars": "V*(1 - w)", "trucks": "0.5 - w/2 + t"},
        "averages": {
            "w": {"kernel": "ahead", "of": "Cars + trucks", "filter": {"name": "box", "alpha": 0.2}}
        },
        "parameters": {"V": 1.5},
    },
    "source": {"Cars": "-w*Cars", "trucks": "w*Cars*(1 - u)"},
    "boundary": {"x-": {"Cars": "0.2 + t/9", "trucks": 0.1}},
    "initial": {"Cars": "0.3*(x < 0)", "trucks": 0.2},
}


def write_case(name="case.toml", **sections):
    """Burgers on a ring, with some sections replaced, or removed by None."""
    merged = {key: value for key, value in (BURGERS | sections).items() if value is not None}
    Path(name).write_text(tomli_w.dumps(merged), encoding="utf-8")
    return name


def read(path="case.nc", **options):
    return xarray.load_dataset(path, **options)


def start_command(line, **options):
    return start_python("-m", "upwindx", *line.split(), **options)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.001)
