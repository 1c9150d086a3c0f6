"""init, check, plot, info and sweep."""

import csv
import os
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import upwindx as ux
from cases import PLANE, read, start_command, write_case
from helpers import TESTS

EXAMPLES = sorted(path.stem for path in (TESTS.parent / "python/upwindx/cases").iterdir())


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_as_check_foretells(name, cli):
    assert f"{name}:" in cli("init --list")
    cli(f"init -e {name}")
    foretold = dict(re.findall(r"(.*?): +(.*)", cli("check case.toml")))
    assert not Path("case.nc").exists()
    cli("run case.toml")
    solution = ux.load("case.nc")
    assert solution.check()
    assert foretold["engine"] == solution.model.engine
    assert int(foretold["steps"].split()[-3]) == pytest.approx(
        solution.steps, rel=0.2 * ("about" in foretold["steps"])
    )
    size, unit = foretold["output size"].split()
    assert round(Path("case.nc").stat().st_size / {"kB": 1e3, "MB": 1e6}[unit]) == int(size)


def test_init_keeps_an_existing_file(cli):
    Path("case.toml").write_text("mine")
    assert "--overwrite" in cli("init", code=2)
    assert "did you mean 'kpp'" in cli("init new.toml -e kp", code=2)
    assert Path("case.toml").read_text() == "mine"


@pytest.mark.parametrize(
    "case", [{}, PLANE, {**PLANE, "grid": {"hexagonal": True, "shape": [5, 4], "spacing": 1}}]
)
def test_plot_makes_a_picture_and_an_animation(case, cli):
    cli("run", write_case(**case))
    cli("plot case.nc")
    cli("plot case.nc -o first.png --frame 0")
    cli("plot case.nc -o movie.gif")
    assert plt.imread("case.png").std() > 0.05
    assert not np.array_equal(plt.imread("case.png"), plt.imread("first.png"))
    with Image.open("movie.gif") as movie:
        assert movie.n_frames == 3


def test_plot_refuses_what_it_cannot_do(cli, folder):
    cli("run", write_case())
    assert "at most 2" in cli("plot case.nc --frame 3", code=2)
    assert ".png" in cli("plot case.nc -o case.nc", code=2)
    assert "no upwindx result" in cli("plot case.toml", code=2)
    assert len(list(folder.iterdir())) == 2


def test_info_describes_a_result_or_the_build(cli):
    cli("run", write_case(initial={"expression": "1 + x"}))
    assert re.search(
        r"status: +finished.*exponential\(0.1\).*mass: +2 at first", cli("info case.nc"), re.S
    )
    assert "instruction set" in cli("info")
    assert ux.__version__ in cli("--version")
    assert "--resume" in cli("run case.toml --resme", code=2)


def test_text_from_a_file_cannot_command_the_terminal(cli):
    cli("run", write_case())
    read().assign_attrs(fft_library="\x1b[2J").to_netcdf("odd.nc")
    assert "\\x1b[2J" in cli("info odd.nc")


@pytest.mark.parametrize(("variable", "cpus", "expected"), [("3", None, 3), (None, 1, 1)])
def test_default_threads_follow_the_environment_and_the_mask(
    variable, cpus, expected, folder, monkeypatch
):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    allowed = sorted(os.sched_getaffinity(0))[:cpus]
    options = {"env": variable and {"OMP_NUM_THREADS": variable}}
    with start_command(
        f"check {write_case()}", preexec_fn=lambda: os.sched_setaffinity(0, allowed), **options
    ) as process:
        assert re.search(rf"threads: +{expected}\n", process.communicate()[0])


def summary(folder="case-sweep"):
    with open(f"{folder}/summary.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_sweep_runs_the_grid_of_values_and_skips_what_is_finished(cli):
    write_case()
    line = "sweep case.toml --vary grid.shape=[10],[20] --vary filter.alpha=0.1,0.2"
    assert cli(f"{line} --count") == "4\n"
    cli(f"{line} --index 2")
    assert [row["status"] for row in summary()] == ["waiting", "waiting", "finished", "waiting"]
    assert cli(line).count("already finished") == 1
    assert cli(f"{line},0.3").count("already finished") == 4
    assert len(summary()) == 6
    row = summary()[4]
    assert (row["grid.shape"], row["filter.alpha"]) == ("[20]", "0.2")
    cli("run case.toml --set grid.shape=20 --set filter.alpha=0.2")
    assert Path("case-sweep", row["file"]).read_bytes() == Path("case.nc").read_bytes()
    assert float(row["total_variation"]) == read().total_variation[-1]
    assert "at most 3" in cli(f"{line} --index 4", code=2)


def test_sweep_tasks_at_once_leave_a_whole_summary(folder):
    line = f"sweep {write_case()} --vary filter.name=box,gaussian,triangular --index"
    for process in [start_command(f"{line} {k}") for k in range(3)]:
        process.communicate()
    assert [row["status"] for row in summary()] == ["finished"] * 3


def test_sweep_checks_first_and_outlives_a_run_that_fails(cli):
    write_case()
    assert "with filter.alpha=-1: case.toml" in cli(
        "sweep case.toml --vary filter.alpha=1,-1", code=2
    )
    assert not Path("case-sweep").exists()
    assert "1 of 2 runs failed" in cli("sweep case.toml --vary time.dt=1,0.01", code=2)
    assert [row["status"] for row in summary()] == ["failed", "finished"]
    assert "another case" in cli("sweep case.toml --vary time.dt=0.01 --set filter.alpha=1", code=2)


def test_formulas_stay_text_in_the_summary_and_out_of_the_paths(cli):
    cli("sweep", write_case(), "--vary", "initial.expression=-x/2,-x*2,max(x,0),-1")
    rows = summary()
    assert [row["initial.expression"] for row in rows] == ["'-x/2", "'-x*2", "max(x,0)", "-1"]
    assert {row["file"] for row in rows} == {path.name for path in Path("case-sweep").glob("*.nc")}
    assert len({row["file"] for row in rows}) == 4
