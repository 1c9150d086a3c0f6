"""Tables and arrays as instruments and other programs write them, in a case."""

import datetime
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray

import upwindx as ux
from cases import PLANE, read, write_case
from upwindx._case import case, document
from upwindx._files import table

pytestmark = pytest.mark.usefixtures("folder")

MINUTES = {"units": {"t": "min"}}


def build(text=None, **sections):
    if text is not None:
        Path("a.csv").write_text(text, encoding="utf-8")
    return case.build(document.read(Path(write_case(**sections))), Path("case.toml"))


def inflow(text, file="a.csv", more=MINUTES, **options):
    series = build(text, boundary={"x-": {"file": file, **options}}, **more).model.boundary["x-"]
    return series.t.tolist(), series.values.tolist()


WANTED = [0, 5, 15], [1, 2, 4]
TIMES = {
    "iso": ["2024-05-01T23:50:00", "2024-05-01T23:55:00", "2024-05-02T00:05:00"],
    "space": ["2024-05-01 07:00", "2024-05-01 07:05", "2024-05-01 07:15:00.000"],
    "summer time": ["2024-03-31T01:55+01:00", "2024-03-31T03:00+02:00", "2024-03-31T01:10Z"],
    "day first": ["12.05.2024 23:55", "13.05.2024 00:00", "13.05.2024 00:10"],
    "month first": ["5/13/24 11:55 AM", "5/13/24 12:00 PM", "5/13/24 12:10 PM"],
    "month by name": ["1-May-2024 7:00", "1-May-2024 7:05", "1-May-2024 7:15"],
    "clock": ["7:00", "07:05", "07:15:00"],
    "midnight": ["23:55", "00:00", "00:10"],
    "epoch": ["1714546800", "1714547100", "1714547700"],
    "milliseconds": ["1714546800000", "1714547100000", "1714547700000"],
}


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("form", TIMES)
def test_time_may_be_a_date_a_clock_or_an_epoch(form, delimiter):
    rows = [("timestamp", "flow", "avg_density"), *zip(TIMES[form], "987", "124", strict=True)]
    text = "\n".join(map(delimiter.join, rows))
    assert inflow(text) == WANTED
    with pytest.raises(ValueError, match=r"must say which unit .*add \[units\]"):
        inflow(text, more={})


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,Density\n2024-05-01,07:00,1\n2024-05-01,07:05,2\n2024-05-01,07:15,4",
        "date time density\n2024-05-01 07:00 1\n2024-05-01 07:05 2\n2024-05-01 07:15 4",
        "timestamp density\n2024-05-01 07:00 1\n2024-05-01 07:05 2\n2024-05-01 07:15 4",
        "2024-05-01 07:00 1\n2024-05-01 07:05 2\n2024-05-01 07:15 4",
        ",density\n2024-05-01 07:00,1\n2024-05-01 07:05,2\n2024-05-01 07:15,4",
        "time,q,density\n,-,-\n07:00,9,1\n07:05,9,2\n07:15,9,4",
        "DensityVehPerKm,time (s)\n1,0\n2,300\n4,900",
        "'rho'  'time_min'\n1 0\n2 5\n4 15",
        "# t/min density\n0\t1\n5\t2\n15\t4",
        '"minutes" "density"\n"1" 0 1\n"2" 5 2\n"3" 15 4',
        "Unnamed: 0,lane,t,density_std,density\n3,1,0,9,1\n7,1,5,9,2\n8,1,15,9,4",
    ],
)
def test_columns_are_matched_by_their_words(text):
    assert inflow(text) == WANTED


@pytest.mark.parametrize(
    "header", ["avg_speed,avg_density", "Speed_kmh,Density_vpkm", "v,k", "time mean speed,rho"]
)
def test_speed_readings_are_not_swapped(header):
    speed = {"file": "a.csv"}
    law = build(f"{header}\n90,0\n0,140", flux=None, traffic={"speed": speed}).model.speed
    assert (law(0), law.jam_density) == (90, 140)


READINGS = {"flux": None, "traffic": {"speed": {"file": "a.csv", "fit": True}}}
SIDE = {"boundary": {"x-": "a.csv"}, **MINUTES}


@pytest.mark.parametrize(
    ("text", "sections", "message"),
    [
        ("timestamp,volume,speed\n07:00,9,1\n07:05,8,2", READINGS, "'volume'.*columns = "),
        ("density,speed\n0,1\n1,0", {"flux": {"file": "a.csv"}}, "'speed'.*something else"),
        ("time,volume\n0,1\n1,0", SIDE, "'volume'.*something else"),
        ("time,speed_limit\n0,1\n1,0", SIDE, "something else"),
        ("time,density_1,density_2\n0,1,1\n1,0,0", SIDE, "could both be u"),
        ("time,lane,density\n0,1,5\n0,2,7\n1,1,5\n1,2,7", SIDE, 'line 3.*where = { "lane" = "1" }'),
        ("time,lane,density\n0,L,5\n0.1,R,7\n1,L,5\n1.1,R,7", SIDE, "several curves"),
        ("time,density\n0,5\n0,7\n1,5\n1,7", SIDE, "too often for jumps"),
        ("time,density\n0,5\n1,7\n1,6\n1,5\n2,0", SIDE, "too often for jumps"),
        ("time,x,u\n0,-1,5\n0,1,7\n9,-1,5\n9,1,8", {"initial": {"file": "a.csv"}}, "too often"),
        ("time,density\n01/02/2024 7:00,1\n02/02/2024 7:00,1", SIDE, "line 2.*day_first"),
        ("time,density\n2024-02-30,1\n2024-03-01,1", SIDE, "line 2.*is not a date"),
        ("time,density\n7:00,1\n9:00,1\n8:00,1", SIDE, "line 4: the clock goes back"),
        ("time,density\n2024-02-03T07:00Z,1\n2024-02-03T08:00,1", SIDE, "both have a zone"),
        ("time,q,density\n07:00,N/A,N/A\n07:05,1,1\n07:10,1,1", SIDE, "line 2: 'N/A'.*missing = "),
        ("time,density\n07:00,\n07:05,1\n07:10,1", SIDE, "line 2: a number is missing"),
        ("x,u\n" + "0.5,\n" * 40, {"initial": {"file": "a.csv"}}, "only column 1"),
        ("time,density\nNaN,NaN\n0,1\n9,1", SIDE, "line 2: 'NaN'"),
        ("time,density\n0,1\n" + "".join(f"{k},\n" for k in range(1, 40)), SIDE, "line 3"),
    ],
)
def test_table_that_could_be_misread_is_refused(text, sections, message, cli):
    Path("a.csv").write_text(text, encoding="utf-8")
    write_case(**sections)
    with pytest.raises(ValueError, match=message):
        raise ValueError(cli("check case.toml", code=2))


def test_options_settle_what_was_refused():
    lanes = "time,lane,density\n0,1,5\n0,2,1\n5,2,2\n5,1,7\n15,2,4"
    assert inflow(lanes, where={"lane": 2}) == WANTED
    assert inflow("time,flow\n0,1\n5,2\n15,4", columns=["time", "flow"]) == WANTED
    dates = "time,density\n01/02/2024,1\n02/02/2024,1"
    assert [inflow(dates, day_first=first)[0][1] / 1440 for first in (True, False)] == [1, 31]
    assert inflow("t,u\n0,0\n0,1\n9,1\n9,0")[1] == [0, 1, 1, 0]


def test_gaps_are_skipped_or_filled_on_request_and_counted(cli):
    text = "time,density\n06:55,N/A\n07:00,1\n07:01,\n07:02,-999\n07:05,2\n07:10,nan\n07:15,4"
    assert inflow(text, missing="skip", sentinels=-999) == WANTED
    filled = inflow(text, missing="interpolate", sentinels=[-1, -999])
    assert filled == ([0, 1, 2, 5, 10, 15], [1, 1.2, 1.4, 2, 3, 4])
    for command in ("check", "run"):
        said = cli(f"{command} case.toml")
        assert "t from column 1 ('time'), u from column 2 ('density')" in said
        assert "3 missing reading(s) interpolated; 1 row(s) with a missing reading skipped" in said
    with pytest.raises(ValueError, match=r"line 3: '-1' marks a missing reading.*missing = "):
        inflow("t,u\n-1,0\n0,-1\n1,0", sentinels=-1)
    Path("a.csv").write_text(text, encoding="utf-8")
    with pytest.warns(RuntimeWarning, match="4 row"):
        t, _ = ux.read_columns("a.csv", 1, 2, missing="skip", sentinels=-999, time_unit="h")
    assert t.tolist() == pytest.approx([7, 7 + 5 / 60, 7.25])


def test_unknown_words_go_by_position_with_a_warning():
    with pytest.warns(RuntimeWarning, match=r"column 1 \('when'\) is taken as t, and column 2"):
        assert inflow("when,level\n0,1\n5,2\n15,4") == WANTED


@pytest.mark.parametrize(
    ("origin", "first"),
    [
        (None, 0),
        ("07:05", -5),
        (datetime.datetime(2024, 5, 1, 7, 10), -10),
        ("2024-05-01T05:01Z", -1),
    ],
)
def test_tables_share_one_origin(origin, first):
    Path("b.csv").write_text("time,u\n2024-05-01T04:00Z,0\n2024-05-01T09:00Z,1", encoding="utf-8")
    text = "time,u\n2024-05-01T07:00+02:00,1\n2024-05-01T08:00+02:00,2"
    time = {"end": 1} | ({"origin": origin} if origin else {})
    sides = build(
        text, boundary={"x-": "a.csv", "x+": "b.csv"}, time=time, **MINUTES
    ).model.boundary
    assert (sides["x-"].t[0], sides["x+"].t[0]) == (first, first - 60)


@pytest.mark.parametrize("end", ["07:30", "2024-11-12", "2024-05-01T07:00", datetime.time(7, 30)])
def test_a_moment_is_not_taken_for_a_formula(end, cli):
    write_case(time={"end": end}, **MINUTES)
    assert "not a date or a clock time" in cli("check case.toml", code=2)


@pytest.mark.parametrize(
    ("text", "cells", "values"),
    [
        (",u\n0,10\n1,20\n2,30\n3,40", 4, [10, 20, 30, 40]),
        (",0\n0,10\n1,20\n2,30\n3,40", 4, [10, 20, 30, 40]),
        ("index,density\n1,10\n2,20", 2, [10, 20]),
        ("x,u\n-1,0\n1,8", 4, [1, 3, 5, 7]),
        ("-1,0\n0,4\n1,8", 6, np.arange(1, 12, 2) * 2 / 3),
    ],
)
def test_initial_table_with_an_index_or_few_rows(text, cells, values, cli):
    build(text, grid={"shape": cells, "bounds": [-1, 1]}, initial={"file": "a.csv"})
    cli("run case.toml")
    np.testing.assert_allclose(read().u[0], values)


def test_compressed_tables_and_workbooks_are_read(monkeypatch):
    text = "time,density\n07:00,1\n07:05,2\n07:15,4\n"
    Path("a.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    book = openpyxl.Workbook()
    book.active.append(["Detector 7"])
    book.active.append(["Density (veh/km)", "Time"])
    for minute, density in zip(*WANTED, strict=True):
        book.active.append([density, datetime.datetime(2024, 5, 1, 7, minute)])
    book.save("a.xlsx")
    assert inflow(None, "a.csv.gz") == inflow(None, "a.xlsx") == WANTED
    book.create_sheet("Notes").append(["none"])
    book.save("a.xlsx")
    assert inflow(None, "a.xlsx", sheet="Sheet") == WANTED
    Path("cut.csv.gz").write_bytes(Path("a.csv.gz").read_bytes()[:-9])
    Path("big.csv.gz").write_bytes(gzip.compress(b"0,1\n" * 10**6))
    np.savez("a.npz", u=[1])
    for file, message in (("a.xlsx", "sheet = "), ("cut.csv.gz", "cut short"), ("a.npz", "a .npz")):
        with pytest.raises(ValueError, match=message):
            inflow(None, file)
    monkeypatch.setattr(table, "MAX_BYTES", 10_000)
    for file in ("big.csv.gz", "a.xlsx"):
        with pytest.raises(ValueError, match="unpacks to"):
            inflow(None, file)


def test_initial_data_come_from_archives_and_any_netcdf_variable(cli, rng):
    u, (x, y) = rng.random((6, 4)), ux.Grid((6, 4), PLANE["grid"]["bounds"]).centers
    depth = xarray.DataArray(u, {"x": x, "y": y}, ("x", "y"))[:, ::-1].T
    np.savez_compressed("one.npz", x=x, depth=u)
    np.savez("two.npz", a=[0 * u, u], b=u)
    xarray.Dataset(
        {"depth": xarray.DataArray([0, 1], dims="time") * depth, "bed": depth}
    ).to_netcdf("a.nc")
    pd.DataFrame(u).to_csv("frame.csv")
    for keys in (
        {"file": "one.npz"},
        {"file": "two.npz", "variable": "a", "frame": -1},
        {"file": "a.nc", "variable": "bed"},
        {"file": "a.nc", "variable": "depth", "frame": 1},
        {"file": "frame.csv"},
    ):
        cli("run --overwrite", write_case(**PLANE, initial=keys))
        np.testing.assert_array_equal(read().u[0], u)
    depth.where(depth > 0.5).to_netcdf(
        "holes.nc", encoding={depth.name or "__xarray_dataarray_variable__": {"_FillValue": -9}}
    )
    for keys, message in (
        ({"file": "two.npz"}, "arrays a, b; choose one with variable"),
        ({"file": "a.nc", "variable": "dept"}, "did you mean 'depth'"),
        ({"file": "a.nc", "variable": "depth"}, "with frame = "),
        ({"file": "holes.nc"}, "must be finite"),
    ):
        assert message in cli("check", write_case(**PLANE, initial=keys), code=2)


def test_units_reach_the_file_and_the_pictures(cli):
    cli("run", write_case(units={"x": "km", "t": "hours", "u": r"$\veh$/km"}))
    assert [read()[name].units for name in ("x", "time", "u")] == ["km", "h", r"$\veh$/km"]
    solution = ux.load("case.nc")
    ax = ux.solve(solution.model, solution, 1).plot_spacetime()
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (km)", "t (hours)")
    assert solution.to_xarray().x.units == "km"
