"""The examples, and the code in the manual."""

import gzip
import re
import runpy
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import upwindx as ux
from cases import write_case
from helpers import TESTS

ROOT = TESTS.parent
PAGES = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.long
def test_demo_draws_a_wave_that_keeps_its_mass_and_bounds(cli):
    recipe = re.search(r"\ndemo:.*?\n\n", (ROOT / "Makefile").read_text(), re.DOTALL)[0]
    Path("build").mkdir()
    Path("python").symlink_to(ROOT / "python")
    for line in re.findall(r"/upwindx (.*)", recipe):
        cli(line)
    u = ux.load("build/kpp.nc").u
    assert plt.imread("kpp.png").std() > 0.1
    assert (u[-1].min(), u[-1].max()) == pytest.approx((np.pi / 4, 3.5 * np.pi), abs=0.01)
    assert u[-1].sum() == pytest.approx(u[0].sum(), rel=1e-3)


def test_own_flux_approaches_the_local_law(capsys):
    runpy.run_path(ROOT / "examples/own_flux.py")
    distances = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert distances[0] > 2 * distances[1] > 4 * distances[2] > 0


RESULTS = {
    "estimates": lambda v: all(estimate.held for estimate in v["report"]),
    "contraction": lambda v: (np.diff(v["distances"]) < 1e-12).all(),
    "entropy_balance": lambda v: v["balance"].dissipation.max() > 1,
    "filter_dependence": lambda v: (v["study"].rates > 1).all(),
    "zero_filter_limit": lambda v: (v["study"].rates > 0.5).all(),
    "grid_convergence": lambda v: (v["study"].rates > 1.95).all(),
    "stencils": lambda v: [len(ax.collections[1].get_paths()) for ax in v["panels"]] == [4, 6, 6],
    "hexagonal": lambda v: v["solution"].check()["bounds"].held,
    "unfiltered": lambda v: abs(v["unfiltered"] - v["u"]).max() > 0.05,
    "red_light": lambda v: all(0 < abs(u - v["local"]).mean() < 8 for u in v["finals"].values()),
    "ring_road": lambda v: (np.diff(v["paths"], axis=0) > 0).all() and v["paths"].max() > 2,
    "corridor": lambda v: not (np.diff(v["paths"]) > 0).any() and v["solution"].u.max() <= 0.15,
    "settling": lambda v: v["solution"].check() and v["solution"].final[:300].max() < 1e-6,
    "obstacle": lambda v: not v["solution"].final[65:75, 45:55].any() and v["solution"].check(),
    "room": lambda v: (
        v["inside"][0] == pytest.approx(40) and v["inside"][-1] < 0.5 and v["solution"].check()
    ),
    "two_lanes": lambda v: np.ptp(v["cars"]) < 1e-12 and v["solution"]["cars_fast"].max() > 0.25,
    "five_spot": lambda v: (
        v["water"][:3] == pytest.approx([0, 0.15, 0.4]) and v["solution"].u.max() < 1 + 1e-9
    ),
    "two_sided": lambda v: (
        (np.array(v["variations"]) > [1.5, 0.501]).tolist() == [[True, False]] * 3
    ),
    "speed_field": lambda v: (
        v["waves"](1) == pytest.approx(16, rel=0.02) and v["errors"]["fitted"] < 2.6  # noise of 2
    ),
    "measured_traffic": lambda v: v["error"] < 5.5 and v["solution"].u[120, 250] > v["critical"],
}


def test_every_example_is_run():
    assert {path.stem for path in ROOT.glob("examples/*.py")} == {*RESULTS, "own_flux"}


@pytest.mark.parametrize("name", RESULTS)
def test_example_shows_its_result(name, monkeypatch):
    monkeypatch.setattr("sys.argv", [name])
    assert RESULTS[name](runpy.run_path(ROOT / f"examples/{name}.py"))
    assert plt.imread(f"{name}.png").std() > 0.02


@pytest.mark.parametrize(
    "factors", [(1, 2), pytest.param((1, 2, 4), marks=pytest.mark.long)], ids=str
)
def test_people_left_in_the_room_settle_as_the_grid_is_refined(factors):
    """Along shortest paths they would grow by 3 with each halving of the cells."""
    script, left = (ROOT / "examples/room.py").read_text(encoding="utf-8"), []
    for n in factors:
        finer = script.replace("(104, 60)", str((52 * n, 30 * n))).replace("22, 35]", "22]")
        Path("finer.py").write_text(finer, encoding="utf-8")
        left.append(runpy.run_path("finer.py")["inside"][3])
    assert (abs(np.diff(left)) < 0.3 * 0.6 ** np.arange(len(left) - 1)).all()


def test_traffic_example_reads_the_files_that_it_is_given(monkeypatch):
    Path("loops.csv").write_text("Speed;Density\n" + "".join(f"{90 - k};{k}\n" for k in range(81)))
    Path("inflow.csv").write_text("time,density\n6,5\n7,30\n")
    monkeypatch.setattr("sys.argv", ["measured_traffic", "loops.csv", "inflow.csv"])
    found = runpy.run_path(ROOT / "examples/measured_traffic.py")
    assert found["law"](25) == pytest.approx(65)
    assert found["solution"].t[-1] == 1
    assert found["solution"].final[0] == pytest.approx(30, abs=0.5)


OWN_PROCESSES = {"mpi.md", "gradients.md"}  # test_mpi.py and test_pullbacks.py run these


@pytest.mark.parametrize("page", [p for p in PAGES if PAGES[p] and p not in OWN_PROCESSES])
def test_code_in_the_manual_runs_and_gives_a_solution(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(PAGES[page]), encoding="utf-8")
    found = runpy.run_path(script)
    if page == "tutorial.md":
        assert list(found["fit"].parameters.values()) == pytest.approx([15, 80], rel=0.03)
    u = found["solution"].u
    assert np.isfinite(u).all()
    assert not np.array_equal(u[0], u[-1])


def toml_in(page):
    manual = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (text,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    return text


def test_table_in_the_manual_brings_in_the_readings_of_one_lane(cli):
    rows = "time,lane,density\n07:00,1,2\n07:00,2,9\n07:01,1,-1\n07:02,1,4\n07:02,2,9\n"
    Path("detector.csv.gz").write_bytes(gzip.compress(rows.encode()))
    write_case(
        **tomllib.loads(toml_in("tables.md")),
        flux={"expression": "u"},
        filter={"name": "dirac"},
        time={"origin": "07:00", "end": 2},
    )
    cli("run case.toml")
    assert ux.load("case.nc").budget.passed["x-"][-1] == pytest.approx(6)


def test_case_in_the_manual_gains_the_mass_that_flows_in(cli):
    Path("case.toml").write_text(toml_in("cases.md"), encoding="utf-8")
    cli("run case.toml")
    solution = ux.load("case.nc")
    # The step holds 2, nothing has left yet, and (1 + sin(5t)/2)²/2 comes in.
    t = np.linspace(0, 4, 41)
    entered = 9 * t / 16 + (1 - np.cos(5 * t)) / 10 - np.sin(10 * t) / 160
    np.testing.assert_allclose(ux.diagnostics.mass(solution), 2 + entered, atol=1e-7)
    assert 0 <= solution.u.min() < 1.4 < solution.u.max() <= 1.5


def test_case_of_two_species_in_the_manual_keeps_its_trucks(cli):
    Path("case.toml").write_text(toml_in("transport.md"), encoding="utf-8")
    cli("run case.toml")
    cars, trucks = ux.diagnostics.mass(ux.load("case.nc"))[-1]
    assert trucks == pytest.approx(0.5, abs=1e-4)  # the first are just leaving
    assert cars == pytest.approx(2 * 1.3 * 0.2 * 0.8, rel=0.05)
