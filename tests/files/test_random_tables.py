"""Random tables, written by other libraries in their dialects and read back; and damaged ones.

Each table comes from its own seed. UPWINDX_FUZZ_SECONDS sets the length of the long fuzzing run.
"""

import csv
import datetime
import io
import itertools
import os
import random
import time
import warnings
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest

import upwindx as ux

NAMES = ["flow", "speed (km/h)", "# lanes", "% observed", "5 min", "Lane 1", "a,b", "u", "ρ", "401"]
LABELS = ["North", "Main St", "Exit 5", "A1, north", 'the "old" one', "a;b", "two\nlines", "é", ""]
TITLES = [[], [["Survey of 3 May, 2024"], []], [["Site", 7], ["Lanes", 2], []]]
DELIMITERS = ",;\t| "
NUMBERS = [
    lambda rng: rng.randrange(2000),
    lambda rng: rng.randrange(-(10**6), 10**6) / 8,
    lambda rng: rng.randrange(10_000) / 1000,
    lambda rng: float(f"{rng.gauss(0, 1) * 10 ** rng.randrange(-20, 20):.7g}"),
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
DATES = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%y %H:%M"]
MIDNIGHT = datetime.datetime(2024, 5, 13)
MINUTE = datetime.timedelta(minutes=1)


@dataclass
class Sample:
    columns: dict  # the time, and then numbers and labels
    form: str | None  # of the time, unless that is in minutes
    wanted: dict  # what must be read from all but the labels

    def as_text(self):
        times = self.columns["time"]
        return self.columns | (
            {"time": [t.strftime(self.form) for t in times]} if self.form else {}
        )

    def assert_read(self, path, first=1, **options):
        """By number and by name."""
        numbers = [first + list(self.columns).index(name) for name in self.wanted]
        for chosen in (numbers, self.wanted):
            found = ux.read_columns(path, *chosen, time_unit="min", **options)
            assert [column.tolist() for column in found] == list(self.wanted.values())


def sample(rng, delimiter=","):
    count, form = rng.randint(2, 8), rng.choice([None, None, *CLOCKS, *DATES])
    minutes = (rng.randrange(1440) + rng.choice([1, 5, 15, 60]) * np.arange(count)).tolist()
    origin = (MIDNIGHT - datetime.datetime(1970, 1, 1)) / MINUTE if form in DATES else 0
    columns = {"time": [MIDNIGHT + m * MINUTE if form else m for m in minutes]}
    wanted = {"time": [origin + m for m in minutes]}
    names = rng.sample(NAMES, rng.randint(1, 3)) + ["note"] * rng.randrange(2)
    for name in rng.sample(names, len(names)):
        if name == "note":  # between spaces, an empty cell cannot be seen
            columns[name] = rng.choices(LABELS[: -1 if delimiter == " " else None], k=count)
        else:
            draw = rng.choice(NUMBERS)
            columns[name] = wanted[name] = [draw(rng) for _ in range(count)]
    return Sample(columns, form, wanted)


def csv_text(rng, table, delimiter):
    text, columns = io.StringIO(), table.as_text()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
    end = rng.choice(["\r\n", "\n"])
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([*rng.choice(TITLES), columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def by_csv(rng, path):
    table = sample(rng, delimiter := rng.choice(DELIMITERS))
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    path.write_bytes(csv_text(rng, table, delimiter).encode(encoding))
    table.assert_read(path, decimal="." if delimiter == ";" else None)


def by_pandas(rng, path):
    table, decimal = sample(rng, delimiter := rng.choice(DELIMITERS)), rng.choice(".,")
    index, frame = rng.choice([None, "rows", "time"]), pd.DataFrame(table.columns)
    frame = frame.set_index("time") if index == "time" else frame
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    dialect = {"sep": delimiter, "quoting": quoting, "decimal": decimal}
    frame.to_csv(path, index=index is not None, date_format=table.form, **dialect)
    table.assert_read(path, 1 + (index == "rows"), decimal=decimal)


def by_openpyxl(rng, path):
    table, margin, book = sample(rng), rng.randrange(3), openpyxl.Workbook()
    book.epoch = rng.choice([book.epoch, datetime.datetime(1904, 1, 1)])
    for k, (name, values) in enumerate(table.columns.items(), 1 + margin):
        book.active.cell(1 + margin, k, int(name) if name.isdecimal() else name)
        for line, value in enumerate(values, 2 + margin):
            cell = book.active.cell(line, k, value)
            if name == "time" and table.form in CLOCKS:
                cell.value = (value - MIDNIGHT) / datetime.timedelta(1)
                cell.number_format = "h:mm"
    book.save(path)
    table.assert_read(path, 1 + margin, decimal=rng.choice([None, ".", ","]))


def assert_none_fails(check, path, seeds):
    """It goes on after a fault, and tells what it has found even if it is interrupted."""
    faults, count = [], 0
    try:
        for seed in seeds:
            count += 1
            try:
                check(random.Random(seed), path)
            except Exception as error:
                faults.append(f"seed {seed}: {error!r:.300} for {path.read_bytes()[:400]}")
    finally:
        print(f"{len(faults)} of {count} inputs fail", *faults[:50], sep="\n")
    assert len(faults) == 0


@pytest.mark.parametrize("scale", [1, pytest.param(10, marks=pytest.mark.long)])
@pytest.mark.parametrize(("write", "count"), [(by_csv, 200), (by_pandas, 120), (by_openpyxl, 30)])
def test_written_table_comes_back(write, count, scale, tmp_path):
    assert_none_fails(write, tmp_path / "table", range(count * scale))


PIECES = [
    *'0159,,,..;;\t\t  \n\n\n\r""\'#%!|-+:/eDT(\u00a0\x0c\0²٣',
    *["07:00", "-07:15", "24-05-01", "13.05.2024", "1-May-24", " PM", "+99:99", "1e999", "45425.5"],
    *["time", "lane", "u", "NaN", "#DIV/0!", "Total", " # ", "1,500", "9" * 30, "0000-00-00", ""],
]
OPTIONS = {
    "missing": [None, "skip", "interpolate"],
    "where": [None, None, None, {"1": 5}, {"note": "North"}],
    "decimal": [None, None, ".", ","],
    "day_first": [None, None, True, False],
    "sentinels": [(), 0],
}
# These would be from Python or NumPy, which say nothing of the table.
FOREIGN_WORDS = "literal", "convert", "zip()", "array", "sequence", "unpack ", "NoneType", "operand"


def damaged(rng, text):
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        place, other = rng.randint(0, len(text)), rng.randint(0, len(text))
        piece = rng.choice([*PIECES, text[other : other + 40]]) * rng.choice([1] * 30 + [2, 500])
        if rng.random() < 0.2:
            text = text.replace(text[place : place + 1] or "\n", piece[:40])[:20_000]
        else:
            text = text[:place] + piece + text[place + rng.choice([0, 0, 1, 3, 30]) :]
    return text


def fuzz(rng, path):
    table = sample(rng, delimiter := rng.choice(DELIMITERS))
    path.write_bytes(damaged(rng, csv_text(rng, table, delimiter)).encode())
    chosen = rng.choice([[1], [2], [1, 2], ["time", 2], list(table.wanted)])
    options = {name: rng.choice(values) for name, values in OPTIONS.items()}
    began, said = time.process_time(), None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"line \d|.*table\.csv", RuntimeWarning)
        try:
            found = ux.read_columns(path, *chosen, time_unit="min", **options)
        except ValueError as error:
            said = str(error)
    if said is None:
        assert np.isfinite(found).all()
        assert len(found[0]) > 0
    else:
        assert said.startswith(str(path)), said
        assert not any(word in said.removeprefix(str(path)) for word in FOREIGN_WORDS), said
    assert time.process_time() - began < 5


def test_damaged_table_gives_numbers_or_a_clear_error(tmp_path):
    very_wide = [5265, 82656]
    assert_none_fails(fuzz, tmp_path / "table.csv", [*range(400), *very_wide])


@pytest.mark.long
def test_long_fuzzing_finds_no_crash(tmp_path):
    end = time.process_time() + float(os.environ.get("UPWINDX_FUZZ_SECONDS", "20"))
    seeds = itertools.takewhile(lambda _: time.process_time() < end, itertools.count(400))
    assert_none_fails(fuzz, tmp_path / "table.csv", seeds)
