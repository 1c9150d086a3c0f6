"""Tables and arrays that can be taken for something else."""

import datetime
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import upwindx as ux
from cases import read, write_case
from upwindx._files.results import netCDF4

pytestmark = pytest.mark.usefixtures("folder")


def column(text, which, **options):
    if text is not None:
        Path("a.csv").write_text(text, encoding="utf-8")
    path = "a.xlsx" if text is None else "a.csv"
    return ux.read_columns(path, which, **{"time_unit": "min"} | options)[0].tolist()


@pytest.mark.parametrize(
    ("text", "which", "values"),
    [
        ('"time","flow"\n"07:00",12\n"07:05",13', 2, [12, 13]),
        ('"","u"\n"1",12\n"2",5', "u", [12, 5]),
        ('"1",12\n"2",5', 2, [12, 5]),
        ('"time" "401"\n"1" 0 60\n"2" 5 50', "401", [60, 50]),
        ("time,401,402\n0,60,70\n5,50,66", 2, [60, 50]),
        ("x 0.5 1.5\n0 60 70\n5 50 66", "1.5", [70, 66]),
        (",401,402\n0,60,70\n1,50,66", 2, [60, 50]),
        ("station,401,402\nNorth,60,70\nSouth,50,66", 2, [60, 50]),
        ("postmile,07:00,07:05\n8.1,60,70\n9.2,50,66", "07:05", [70, 66]),
        ("time,401,402\nmin,veh,veh\n0,60,70\n5,50,66", "402", [70, 66]),
        ("Speed limit,100\ntime,v\n0,60\n5,50", "speed", [60, 50]),
        ("time,speed,# lanes\n0,60,3\n5,50,4", "# lanes", [3, 4]),
        ("# lanes,speed\n3,60\n4,50", "# lanes", [3, 4]),
        ("5 min,speed\n0,60\n5,50", "speed", [60, 50]),
        ("time,information,nanometres\n0,60,1\n5,50,2", "information", [60, 50]),
        ("time\tstation\tflow\tspeed\n2024-05-13 07:00\tNorth\t1200\t88.5", 4, [88.5]),
        ("Exit 5\t1200\t3\nExit 6\t900\t4", 2, [1200, 900]),
        ("station name,flow\nExit 5,12\nExit 6,9", 2, [12, 9]),
        ("1\t\t3\n4\t5\t\n7\t\t9", 1, [1, 4, 7]),
        ("t,q,lanes\n0,12,1;2\n5,9,1;3", 2, [12, 9]),
        ("name,q\nRamp 2 # north,12\nRamp 3 ! south,9", "q", [12, 9]),
        ('note,q\n"a\n# b\nc\nd",12\ne,9', "q", [12, 9]),
        ("t q\n0 1\u00a0200\n5 2\u00a0400", "q", [1200, 2400]),
        ("density\n0,5\n1,5", 1, [0.5, 1.5]),
        ("t,q\n07:00-07:15,1\n07:15-07:30,2", 1, [420, 435]),
        ("t,q\n07:00-08:00,1\n08:00-09:00,2", 1, [420, 480]),
        ("t,q\n9:30-9:45,1\n9:45-10:00,2", 1, [570, 585]),
        ("t,q\n23:45 – 00:00,1\n00:00 – 00:15,2", 1, [1425, 1440]),
        ("t,q\n1970-01-01 07:00-08:00,1\n1970-01-01 08:00-09:00,2", 1, [420, 480]),
        ("t,q\n1970-01-01 07:00-08:00,1\n1970-01-01 08:00-08:00,2", 1, [900, 960]),
        ("t,q\n1970-01-01 01:00-05:00,1\n1970-01-01 03:00-04:00,2", 1, [360, 420]),
        ("t,q\n1970-01-01T07:00-07:15,1\n1970-01-01T07:15-07:30,2", 1, [420, 435]),
        ("t,q\n1970-01-01 06:00-09:00,1\n1970-01-01 09:00-10:00,2", 1, [360, 540]),
        ("t,q\n1970-01-01 07:00-05:00,1\n1970-01-01 07:30-08:00,2", 1, [720, 930]),
        ("Site,7\nLanes,2\n\ntime,401\n07:00,60\n07:05,50", "time", [420, 425]),
        ("Site,7\nLanes,2\n\ntime,q,note\n0,60,a\n5,50,", "q", [60, 50]),
        ("t,q\n13.01.70,1\n14.01.70,2", 1, [12 * 1440, 13 * 1440]),
        ("t,q\n25200,1\n25500,2\n45000,3", 1, [25200, 25500, 45000]),
        ("time (min),q\n45425.25,1\n45425.5,2", 1, [45425.25, 45425.5]),
    ],
)
def test_table_is_cut_and_typed_as_it_was_meant(text, which, values):
    assert column(text, which) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,q\n24-05-01,1\n24-05-02,2\n24-05-03,3", "could have the year first"),
        ("t,q\n24/05/31,1\n24/06/01,2", "could have the year first"),
        ("North 1,5\nSouth 2,5", "could part the cells or be a decimal mark"),
        ('0,1,a\n1,2,"\n2,3,"\n3,4,b', "line 2: a quotation mark is not closed"),
        ("t,q\n5 mn,1\n10,2\n15,3", "line 2: '5 mn' is not a number"),
    ],
)
def test_table_with_two_readings_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        column(text, 1)


@pytest.mark.parametrize(
    ("text", "which", "values", "message"),
    [
        ("time,q\n45425.2917,1\n45425.2951,2", 1, [45425.2917, 45425.2951], "serial dates"),
        ("date,q\n20240513,1\n20240514,2", 1, [20240513, 20240514], "dates without hyphens"),
        ("time,q\n1714546800,1", 1, [1714546800], "seconds since 1970"),
        ("date,q\n45425,1\n45432,2", 1, [45425, 45432], "serial dates"),
        ("time (s),q\n0,1\n300,2", 1, [0, 300], "not converted to min"),
        ("land,2019,2020\nA,60,70\nB,50,66", 2, [2019, 60, 50], "line 1 .* is taken as data"),
        ("t,u\n0,12,5\n1,13,5", 2, [12, 13], "line 1 has too few names"),
        ("a,b\n1,2\n\nc,d,e\n5,6,7\n8,9,1", 2, [6, 9], "line 2 .* is left out"),
        ("when,401\n0,60\n5,50", 2, [60, 50], "line 1 has numbers, and is taken as the header"),
        ("name,q\nA,60\n#2,50\nB,40", 2, [60, 40], "line 3 is taken as a comment"),
    ],
)
def test_a_guess_is_told(text, which, values, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert column(text, which) == values


def test_a_long_column_with_one_reading_has_numbers():
    rows = "\n".join(f"{k},{'7.5' * (k == 1234)}" for k in range(2000))
    with pytest.warns(RuntimeWarning, match="1999 row"):
        assert column(f"t,q\n{rows}", "q", missing="skip") == [7.5]


def test_a_stated_decimal_comma_parts_no_numbers():
    assert column("t a,b\n1 -9,5\n2 3,25", 2, decimal=",") == [-9.5, 3.25]


def test_where_compares_numbers_as_numbers():
    assert column("lane,q\n1,5\n1.00,6\n01,7\n2,8", "q", where={"lane": 1}) == [5, 6, 7]


@pytest.mark.parametrize("name", ["postmile", "Milepost (mi)", "Post Mile", "abs_postmile"])
def test_mileposts_are_places(name, cli):
    rows = "\n".join(f"{4 - k % 2},{k / 2 - 1},{k}" for k in range(5))
    Path("a.csv").write_text(f'"# Lane Points",{name},density\n{rows}')
    cli("run", write_case(grid={"shape": 4, "bounds": [-1, 1]}, initial={"file": "a.csv"}))
    np.testing.assert_allclose(read().u[0], [0.5, 1.5, 2.5, 3.5])


def workbook(*rows, merge=(), changes=()):
    """`changes` are made in its XML, for what openpyxl does not write."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in merge:
        book.active.merge_cells(block)
    book.save("b.xlsx")
    with zipfile.ZipFile("b.xlsx") as old, zipfile.ZipFile("a.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)


def test_formulas_are_read_only_if_they_were_calculated():
    rows, value = (["t", "q"], [1, "=0*A2"], [2, "=2*A3"]), r"</f><v ?(/>|></v>)"
    zeros = value, "</f><v>0</v>"
    for changes in ([], [zeros]):
        workbook(*rows, changes=changes)
        assert column(None, "t") == [1, 2]
        with pytest.raises(ValueError, match="line 2: the formula in B2 was never calculated"):
            column(None, "q", missing="skip")
    workbook(*rows, changes=[zeros, ('fullCalcOnLoad="1"', "")])
    assert column(None, "q") == [0, 0]
    workbook(*rows, changes=[zeros, ("A3</f><v>0", "A3</f><v>4")])
    assert column(None, "q") == [0, 4]


def test_merged_cell_belongs_to_all_its_rows():
    rows = [["Counts"], ["site", "q"], ["N", 1], [None, 2], [None, 3], ["S", 4], [None, 5]]
    workbook(*rows, merge=["A1:B1", "A3:A5", "A6:A7"])
    assert [column(None, "q", where={"site": site}) for site in "NS"] == [[1, 2, 3], [4, 5]]


def test_only_text_cells_have_a_decimal_mark():
    workbook(["q"], [1.125], [2.375], ["3,5"], ["1\u00a0200"], ["−2"])
    assert column(None, "q") == column(None, "q", decimal=",") == [1.125, 2.375, 3.5, 1200, -2]


def test_durations_count_on_past_a_day():
    workbook(["t", "q"], *([datetime.timedelta(hours=h), 1] for h in (1, 23, 1001)))
    assert column(None, "t", time_unit="h") == [1, 23, 1001]


def netcdf(form, kind, written, **attributes):
    """Two records of 5 cells."""
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        file.createDimension("time", None)
        file.createDimension("x", 5)
        variable = file.createVariable("u", kind, ("time", "x"))
        variable.setncatts(attributes)
        variable[:2, : len(written)] = [written, written]
    return write_case(grid={"shape": 5, "bounds": [0, 1]}, initial={"file": "a.nc", "frame": 1})


@pytest.mark.parametrize("kind", ["f8", "i2"])
@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_netcdf_that_is_cut_short_is_refused(form, kind, cli):
    cli("run", netcdf(f"NETCDF3_{form}", kind, [1, 2, 3, 4, 5]))
    assert read().u[0].values.tolist() == [1, 2, 3, 4, 5]
    whole = Path("a.nc").read_bytes()
    for lost in (4, 16):
        Path("a.nc").write_bytes(whole[:-lost])
        assert "cut short" in cli("check case.toml", code=2)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("kind", "written", "attributes"),
    [
        ("f4", [1, 2, 3], {}),
        ("i2", [1, 2, 3], {"scale_factor": 0.01}),
        ("f8", [1, 2, -999, 4, 5], {"valid_range": [0.0, 9.0]}),
        ("f8", [1, 2, 99, 4, 5], {"valid_max": 9.0}),
    ],
)
def test_netcdf_cells_without_a_value_are_refused(form, kind, written, attributes, cli):
    assert "must be finite" in cli("check", netcdf(form, kind, written, **attributes), code=2)
    cli("run", netcdf(form, kind, [1, 2, 3, 4, 5], **attributes))
    np.testing.assert_allclose(read().u[0], [1, 2, 3, 4, 5])
