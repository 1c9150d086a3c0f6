"""Random tables, written by other libraries in their dialects, and read back."""

import csv
import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upwindx as ux

NAMES = ["flow", "speed (km/h)", "# lanes", "% observed", "5 min", "Lane 1", "a,b", "u", "ρ"]
LABELS = ["North", "Main St", "Exit 5", "A1, north", 'the "old" one', "a;b", "two\nlines", "é", ""]
NUMBERS = [
    st.integers(0, 2000),
    st.integers(-(10**6), 10**6).map(lambda n: n / 8),
    st.floats(allow_nan=False, allow_infinity=False, width=32).map(lambda x: float(f"{x:.7g}")),
]
# Each is a format, and whether it has the date.
CLOCKS = [
    ("%H:%M", False),
    ("%H:%M:%S", False),
    ("%I:%M %p", False),
    ("%Y-%m-%d %H:%M", True),
    ("%Y-%m-%dT%H:%M:%S", True),
    ("%d.%m.%Y %H:%M", True),
    ("%m/%d/%y %H:%M", True),
]
MIDNIGHT = datetime.datetime(2024, 5, 13)
MINUTE = datetime.timedelta(minutes=1)


@st.composite
def tables(draw):
    """Columns by name: the time, which is minutes or moments, and then numbers and labels."""
    count = draw(st.integers(2, 8))
    minutes = draw(st.integers(0, 1439)) + draw(st.sampled_from([1, 5, 15, 60])) * np.arange(count)
    clock = draw(st.sampled_from([None, *CLOCKS]))
    columns = {"time": [MIDNIGHT + m * MINUTE if clock else m for m in minutes.tolist()]}
    origin = (MIDNIGHT - datetime.datetime(1970, 1, 1)) / MINUTE if clock and clock[1] else 0
    wanted = {"time": (origin + minutes).tolist()}
    names = draw(st.lists(st.sampled_from([*NAMES, "401"]), min_size=1, max_size=3, unique=True))
    for name in draw(st.permutations(names + ["note"] * draw(st.booleans()))):
        cells = st.sampled_from(LABELS) if name == "note" else draw(st.sampled_from(NUMBERS))
        columns[name] = draw(st.lists(cells, min_size=count, max_size=count))
        wanted |= {} if name == "note" else {name: columns[name]}
    return columns, clock, wanted


def as_text(columns, clock):
    return columns | ({"time": [t.strftime(clock[0]) for t in columns["time"]]} if clock else {})


def assert_read(path, columns, wanted, first=1, **options):
    """By name and by number."""
    numbers = [first + list(columns).index(name) for name in wanted]
    for chosen in (wanted, numbers):
        found = ux.read_columns(path, *chosen, time_unit="min", **options)
        assert [column.tolist() for column in found] == list(wanted.values())


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


DELIMITERS = st.sampled_from(",;\t| ")
QUOTING = st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])


def written(columns, title=(), **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows([*title, columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


@given(
    table=tables(),
    delimiter=DELIMITERS,
    quoting=QUOTING,
    end=st.sampled_from(["\r\n", "\n"]),
    title=st.sampled_from([[], [["Survey of 3 May, 2024"], []], [["Site", 7], ["Lanes", 2], []]]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_table_of_the_csv_module_comes_back(
    scratch, table, delimiter, quoting, end, title, encoding
):
    columns, clock, wanted = table
    dialect = {"delimiter": delimiter, "quoting": quoting, "lineterminator": end}
    (path := scratch / "a.csv").write_bytes(
        written(as_text(columns, clock), title, **dialect).encode(encoding)
    )
    assert_read(path, columns, wanted, decimal="." if delimiter == ";" else None)


@given(tables(), DELIMITERS, st.sampled_from([0, 1]), st.sampled_from(".,"), st.integers(0, 2))
def test_table_of_pandas_comes_back(scratch, table, delimiter, quoting, decimal, index):
    """Its index is left out, is the count of the rows, or is the time."""
    columns, clock, wanted = table
    frame = pd.DataFrame(columns).set_index("time") if index == 2 else pd.DataFrame(columns)
    dialect = {"sep": delimiter, "quoting": quoting, "decimal": decimal}
    frame.to_csv(path := scratch / "a.csv", index=index > 0, date_format=clock and clock[0], **dialect)
    assert_read(path, columns, wanted, 1 + (index == 1), decimal=decimal)


@settings(max_examples=settings().max_examples // 3)
@given(tables(), st.sampled_from([None, ".", ","]), st.booleans(), st.integers(0, 2))
def test_workbook_comes_back_whatever_the_decimal_mark(scratch, table, decimal, mac, margin):
    columns, clock, wanted = table
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1) if mac else book.epoch
    for k, (name, values) in enumerate(columns.items(), 1 + margin):
        book.active.cell(1 + margin, k, int(name) if name.isdecimal() else name)
        for line, value in enumerate(values, 2 + margin):
            cell = book.active.cell(line, k, value)
            if name == "time" and clock and not clock[1]:
                cell.value = (value - MIDNIGHT) / datetime.timedelta(1)
                cell.number_format = "h:mm"
    book.save(path := scratch / "a.xlsx")
    assert_read(path, columns, wanted, 1 + margin, decimal=decimal)


PIECES = [
    *"0159,,,..;;\t\t  \n\n\n\r\"\"'#%!|-+:/eDT(\u00a0\x0c²٣",
    *["07:00", "-07:15", "24-05-01", "13.05.2024", "1-May-24", " PM", "+99:99", "1e999", "45425.5"],
    *["time", "lane", "u", "NaN", "#DIV/0!", "Total", " # ", "1,500", "9" * 30],
]


def damaged(text, edits):
    for place, removed, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + removed :]
    return text


def assert_result_or_clear_error(path, chosen, **options):
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(line |a.csv)", RuntimeWarning)
            found = ux.read_columns(path, *chosen, time_unit="min", **options)
    except ValueError as error:
        said = str(error)
    else:
        assert np.isfinite(found).all()
        assert len(found[0]) > 0
        return
    assert said.startswith(str(path))
    # Those of Python and NumPy say nothing of the table.
    assert not any(word in said for word in ("literal", "convert", "zip", "array", "sequence"))


@given(
    table=tables(),
    delimiter=DELIMITERS,
    edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 30), st.sampled_from(PIECES))),
    chosen=st.sampled_from([[1], [2], [1, 2], ["time", 2], ["u"]]),
    missing=st.sampled_from([None, "skip", "interpolate"]),
    where=st.sampled_from([None, None, {"1": 5}, {"note": "North"}]),
)
def test_damaged_table_gives_numbers_or_a_clear_error(
    scratch, table, delimiter, edits, chosen, missing, where
):
    text = damaged(written(as_text(*table[:2]), delimiter=delimiter), edits)
    (path := scratch / "a.csv").write_bytes(text.encode())
    assert_result_or_clear_error(path, chosen, missing=missing, where=where)
