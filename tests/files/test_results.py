"""Result files, read with xarray, and their Python interface."""

import contextlib
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray

import upwindx as ux
from cases import PLANE, read, write_case
from helpers import TESTS, line_model, unit_grid
from upwindx._files import results, writing

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def solution():
    model = line_model(boundary="periodic", cells=7)
    return ux.solve(model, lambda x: np.cos(x), [0.1, 0.2], method="euler")


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_result_holds_frames_coordinates_figures_case_and_versions(engine, cli):
    cli("run --set filter.alpha=0.25", write_case(**PLANE, initial={"expression": "x - y^2"}))
    result = read(engine=engine)
    u = result.u.values
    assert result.u.dims == ("time", "x", "y")
    assert result.y.values.tolist() == [0.125, 0.375, 0.625, 0.875]
    assert result.time.values.tolist() == [0, 0.25, 0.5]
    np.testing.assert_allclose(result.mass, u.sum((1, 2)) / 8, rtol=1e-14)
    np.testing.assert_array_equal([result.u_min, result.u_max], [u.min((1, 2)), u.max((1, 2))])
    jumps = abs(u - np.roll(u, 1, 1)).sum((1, 2)) / 4 + abs(np.diff(u)).sum((1, 2)) / 2
    np.testing.assert_allclose(result.total_variation, jumps, rtol=1e-14)
    assert tomllib.loads(result.case)["filter"] == {"name": "exponential", "alpha": 0.25}
    assert (result.format_version, result.upwindx_version) == (2, ux.__version__)


@pytest.mark.parametrize("grid", [unit_grid(5, 3), ux.Grid.hexagonal((4, 3), 0.5)])
def test_save_load_and_to_xarray_agree(grid, rng):
    model = ux.Model(ux.fluxes.kpp(), ux.filters.box(0.4), grid, boundary={"x-": 0.5})
    first = ux.solve(model, rng.random(grid.shape), [0.1, 0.3])
    first.save("result.nc")
    second = ux.load(Path("result.nc"))
    xarray.testing.assert_identical(read("result.nc"), first.to_xarray())
    xarray.testing.assert_identical(second.to_xarray(), first.to_xarray())
    np.testing.assert_array_equal(first.to_xarray().y, grid.centers[1])
    assert (second.steps, repr(second.model)) == (first.steps, repr(model))
    assert second.check()


def test_case_of_a_saved_solution_runs_it_again(solution, cli):
    solution.save("first.nc")
    Path("case.toml").write_text(read("first.nc").case)
    cli("run case.toml")
    np.testing.assert_array_equal(read().u, solution.u)


def test_python_functions_are_named_but_not_stored():
    flux, filter = (
        ux.fluxes.from_callable(np.sin),
        ux.filters.from_callable(lambda r: 1 - r, 0.2, 1),
    )
    model = line_model(-flux, filter, boundary=lambda t: t, engine="recursive")
    first = ux.solve(model, np.cos, 0.1)
    first.save("a.nc")
    ux.load("a.nc").save("b.nc")
    bare = ux.load("b.nc")
    np.testing.assert_array_equal(
        ux.diagnostics.total_variation(bare), read("a.nc").total_variation
    )
    assert len(bare.plot().lines) == 2
    with pytest.raises(ValueError, match=r"was a Python function, <lambda>.*model=model"):
        bare.model.rhs(bare.final)
    assert ux.load("a.nc", model=model).check()
    with pytest.raises(ValueError, match="model is on Grid"):
        ux.load("a.nc", model=line_model(cells=3))


def test_save_overwrites_only_when_asked(solution, folder):
    Path("result.nc").write_text("old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        solution.save("result.nc")
    assert Path("result.nc").read_text() == "old"
    solution.save("result.nc", overwrite=True)
    assert [path.name for path in folder.iterdir()] == ["result.nc"]
    np.testing.assert_array_equal(ux.load("result.nc").u, solution.u)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_result_that_xarray_wrote_again_still_loads(kind, solution):
    solution.to_xarray().to_netcdf("result.nc", format=kind)
    np.testing.assert_array_equal(ux.load("result.nc").u, solution.u)


def test_file_that_is_cut_short_gives_its_whole_frames_and_no_zeros(solution):
    solution.save("result.nc")
    Path("result.nc").write_bytes(Path("result.nc").read_bytes()[:-1])
    with pytest.warns(RuntimeWarning, match="unfinished: it reaches t = 0.1 of 0.2"):
        np.testing.assert_array_equal(ux.load("result.nc").u, solution.u[:2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign_attrs(format_version=np.int32(3)), "format version 3.*upgrade"),
        (lambda d: xarray.Dataset({"u": d.u}), "no upwindx result"),
        (lambda d: d.drop_vars("mass"), "it lacks mass"),
        (lambda d: d.isel(x=slice(3)), "the frames are"),
        (
            lambda d: d.assign_attrs(case=d.case.replace('name = "exponential"', "file = 'f'")),
            "names a file",
        ),
        (
            lambda d: d.assign_attrs(
                case=d.case.replace('name = "exponential"', "expression = 'exit()'")
            ),
            "unknown function",
        ),
    ],
)
def test_foreign_or_altered_result_is_refused(change, message, solution):
    change(solution.to_xarray()).to_netcdf("result.nc")
    with pytest.raises(ValueError, match=f"result.nc: .*{message}"):
        ux.load("result.nc")


@pytest.mark.filterwarnings("ignore:.*unfinished")
@pytest.mark.filterwarnings("ignore:.*are damaged or were altered")
def test_damaged_result_is_refused_or_loads_with_its_shape(solution, rng):
    solution.save("result.nc")
    whole, loaded = Path("result.nc").read_bytes(), []
    for _ in range(300):
        data = bytearray(whole)
        data[rng.integers(len(data))] = rng.choice([0, 1, 127, 255, rng.integers(256)])
        Path("result.nc").write_bytes(data[: rng.choice([len(data), rng.integers(len(data))])])
        with contextlib.suppress(ValueError):
            loaded.append(ux.load("result.nc").u.shape[1:])
    assert set(loaded) == {(7,)}
    assert len(loaded) < 200


def test_missing_result_is_a_file_not_found_error():
    with pytest.raises(FileNotFoundError, match="no such file"):
        ux.load("none.nc")


def test_header_serves_frames_above_four_gigabytes():
    model = ux.Model(ux.fluxes.burgers([1] * 3), ux.filters.dirac(), unit_grid(1024, 1024, 1024))
    assert (
        writing.header(model, {"format_version": 2})[1].size
        == 8 * (len(results.SERIES) + 7) + 2**33
    )


@pytest.mark.parametrize("library", ["fftw", "eigen"])
def test_run_begun_with_another_fft_library_resumes_and_says_so(library, cli, folder):
    for path in (TESTS / "data/format1").iterdir():
        (folder / path.name).write_bytes(path.read_bytes())
    said = cli(f"run fft.toml -o {library}.nc --resume")
    assert "resuming at t = 0.28" in said
    assert f"begun with fft_library {library}" in said
    cli("run fft.toml -o fresh.nc")
    np.testing.assert_allclose(ux.load(f"{library}.nc").u, read("fresh.nc").u, atol=1e-13)


def test_files_of_format_version_1_open_and_resume(cli, folder):
    """These files are never made again: they stand for those that users have stored."""
    for path in (TESTS / "data/format1").iterdir():
        (folder / path.name).write_bytes(path.read_bytes())
    with pytest.warns(RuntimeWarning, match="unfinished"):
        assert ux.load("case.nc").t.tolist() == [0, 0.25]
    assert "resuming at t = 0.26" in cli("run case.toml --resume")
    cli("run case.toml -o fresh.nc")
    np.testing.assert_allclose(ux.load("case.nc").u, read("fresh.nc").u, atol=1e-13)
    assert read().format_version == 1
    with pytest.raises(ValueError, match="no mass budget"):
        _ = ux.load("case.nc").budget
    ux.load("case.nc").save("again.nc")
    np.testing.assert_array_equal(ux.load("again.nc").u, read().u)


def test_files_of_format_version_2_open_and_resume(cli, folder):
    for path in (TESTS / "data/format2").iterdir():
        (folder / path.name).write_bytes(path.read_bytes())
    with pytest.warns(RuntimeWarning, match="unfinished"):
        assert ux.load("case.nc").t.tolist() == [1.7e9, 1.7e9 + 0.25]
    assert "resuming at t = 1700000000.2" in cli("run case.toml --resume")
    cli("run case.toml -o fresh.nc")
    for name, values in read("fresh.nc").items():
        np.testing.assert_allclose(read()[name], values, atol=1e-12)
    assert ux.load("case.nc").check()["mass"].held


def test_a_checkpoint_of_the_second_release_with_species_resumes(cli, folder):
    for path in (TESTS / "data/format2").glob("species.*"):
        (folder / path.name).write_bytes(path.read_bytes())
    assert "resuming at t = 0.328125" in cli("run species.toml --resume")
    cli("run species.toml -o fresh.nc")
    for name, values in read("fresh.nc").items():
        np.testing.assert_allclose(read("species.nc")[name], values, atol=1e-12)
    assert ux.load("species.nc").budget.added[-1] == pytest.approx([0, 0.025])


def test_a_result_of_the_second_release_keeps_its_shortfall():
    budget = ux.load(TESTS / "data/format2/shortfall.nc").budget
    assert budget.shortfall["x-"][1] == pytest.approx(0.0417, abs=5e-5)
    np.testing.assert_allclose(budget.shortfall["x-"] + budget.passed["x-"], 0.4 * budget.t)
    np.testing.assert_allclose(budget.residual, 0, atol=1e-15)
