"""The table reader."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from upwindx._files import table
from upwindx._files.readings import Options, Readings
from upwindx._files.table import Table

ROLES = {"u": ("u", "density"), "f": ("f", "flow")}
CLEAN = "u,f\n0,-0.25\n12.5,1100.5\n140,0.001\n"
VALUES = [[0, 12.5, 140], [-0.25, 1100.5, 0.001]]


def read(path, content, columns=None, decimal=None):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return [column.tolist() for column in Readings(path, Options(decimal)).select(ROLES, columns)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


FORMS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Straße é\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "aligned with tabs": "0\t\t-0.25\n12.5\t1100.5\n140\t\t\t0.001",
    "comma and space": CLEAN.replace(",", " , "),
    "quoted decimal commas": '"0","-0,25"\n"12,5","1100,5"\n"140","0,001"\n',
    "thousands": 'u,f\n0,-0.25\n12.5,"1,100.5"\n140,0.001\n',
    "german thousands": "0;-0,25\n12,5;1.100,5\n140;0,001\n",
    "french thousands": "0;−0,25\n12,5;1\u202f100,5\n140;0,001\n",
    "titles": "Lane 2, 2024,\n\nalpha = 0.05\nDate,12\n" + CLEAN,
    "title without header": "Run 7 of May\n0 -0.25\n12.5 1100.5\n140 0.001",
    "units": "FLOW,Density\nveh/h,veh/km\n-0.25,0\n1100.5,12.5\n0.001,140\n",
    "units in spaces": "flow (veh/h)  density (veh/km)\n-0.25 0\n1100.5 12.5\n0.001 140\n",
    "wrapped header": '"flow\n(veh/h)",rho\n-0.25,0\n1100.5,12.5\n0.001,140\n',
    "header in a comment": "# f u\n-0.25 0 # first\n1100.5 12.5\n% note\n0.001 140\n",
    "blank rows": "\n\n" + CLEAN.replace("\n", ",,\n,,,\n \n"),
    "index column": ",u,f\n0,0,-0.25\n1,12.5,1100.5\n2,140,0.001\n",
    "text column": "a b,0,-0.25\nc,12.5,1100.5,check\nd,140,0.001\n",
    "fortran": " 0.D0 -2.5d-01\n .125E+02 1.1005Q3\n 140. 0.1-002\n",
    "joined files": "u,f\n0,-0.25\nu,f\n12.5,1100.5\n140,0.001\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_table_as_people_save_it_reads_like_the_clean_one(form, path):
    assert read(path, FORMS[form]) == VALUES


def test_programs_read_columns_by_name_or_number(path):
    path.write_text(FORMS["units"])
    assert [column.tolist() for column in ux.read_columns(str(path), "density", 1)] == VALUES
    with pytest.raises(ValueError, match=r"table.csv: .* did you mean 'flow'"):
        ux.read_columns(path, "flw")
    with pytest.raises(TypeError, match="names or numbers"):
        ux.read_columns(path, ["flow", "density"])
    path.write_text("a;b\n1,500;2\n")
    assert ux.read_columns(path, "a", decimal=",")[0] == 1.5


def test_columns_are_chosen_by_name_or_number(path):
    text = "Q (veh/h);Speed; K \n-0,25;3;0\n1100,5;;12,5\n0,001;5;140\n"
    assert read(path, text, ["k", "q"]) == read(path, text, [3, "Q (veh/h)"]) == VALUES


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.5), (".", 1500)])
def test_stated_decimal_mark_settles_a_doubt(decimal, value, path):
    assert read(path, "0\t1,500\n1\t2\n", decimal=decimal)[1] == [value, 2]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("0\t1,500\n1\t2\n", None, "line 1: '1,500' could have a decimal mark or a thousands"),
        ("0;1.500\n1;2\n", None, "line 1: '1.500' could have"),
        ("0,5;1\n1;1.500\n", None, "line 2: '1.500' could have"),
        ("0,5;1\n1;2.5\n", None, "line 2: '2.5' has a decimal point, but line 1"),
        ("u,f\n0,O.5\n1,2\n2,3\n", None, "line 2: 'O.5' is not a number"),
        ("Run 7\n0 1\n1 2\n", None, "line 1: 'Run' is not a number"),
        ("0,nan\n1,2\n2,3\n", None, "line 1: 'nan' is not a number"),
        ("0,1\n1,1_0\n2,3\n", None, "line 2: '1_0' is not a number"),
        ("0,1\n1,1e999\n", None, "line 2: '1e999' is too large"),
        ("0,1\n\n1,\n2,3\n", None, "line 3: a number is missing"),
        ("0,1\n1,2,5\n2,3\n", None, "line 2: .* has 3 column"),
        ("0\n1 2\n2 3\n", None, "line 1: .* has 1 column"),
        ("a,0,1\nb,1,2\nTotal,1,3\n", None, "line 3: this is a row of totals"),
        ('"a\n0,1\n1,2\n2,3\n3,4\n', None, "line 1: a quotation mark is not closed"),
        ("a,b,c\n0,1,2\n", None, r"3 column\(s\) of numbers \(a, b, c\).*columns = "),
        ("speed,flow\n0,1\n", ["sped", "flow"], "no column 'sped': did you mean 'speed'"),
        ("a,a,b\n0,1,2\n", ["a", "b"], "2 columns are called 'a'"),
        ("0,1\n", ["a", "b"], "no header"),
        ("0,1\n", [0, 1], "at least 1"),
        ("0,1\n", [1], "must name 2"),
        ("u,f\n", None, "rows of numbers"),
        ("", None, "rows of numbers"),
        (b"PK\x03\x04...", None, "save it as CSV"),
        (b"\xff\xfe0", None, "not valid utf-16"),
        (bytes(range(256)), None, "not a text file"),
    ],
)
def test_doubtful_or_wrong_table_is_refused_with_its_place(text, columns, message, path):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read(path, text, columns)


def test_oversized_table_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(table.MAX_BYTES + 10**9)
    with pytest.raises(ValueError, match="the limit is 100 MB"):
        Table(path)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9999, 9999).map(float)


@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=30),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    letter=st.sampled_from("eEdD"),
    top=st.sampled_from([[], ["u", "f"], ["Density", "FLOW"]]),
    title=st.sampled_from(["", "Survey of 3 May 2024\n\n", "# 1 2\n"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    code=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_numbers_in_any_style_come_back_exactly_or_are_called_doubtful(
    scratch, rows, style, letter, top, title, end, code
):
    delimiter, mark = style
    cells = [[repr(x).replace(".", mark).replace("e", letter) for x in row] for row in rows]
    text = title + end.join(delimiter.join(row) for row in [top, *cells])
    try:
        found = read(scratch, text.encode(code))
    except ValueError as error:
        if "could have a decimal mark" not in str(error):
            raise
        found = read(scratch, text.encode(code), decimal=mark)
    assert found == np.transpose(rows).tolist()


JUNK = st.text(alphabet='0123,,,..;;\t  \n\n\n"#-eDuf(', max_size=60).map(str.encode)


@pytest.mark.filterwarnings("ignore:.*by position")
@given(JUNK | st.binary(max_size=40), st.integers(0, len(CLEAN)))
def test_any_file_is_refused_or_gives_finite_numbers_and_a_comment_changes_none(scratch, junk, at):
    remark = re.sub(rb"[^ -~]|\"", b" ", junk)
    assert read(scratch, b"# " + remark + b"\n" + CLEAN.encode()) == VALUES
    for content in (junk, CLEAN.encode()[:at] + junk + CLEAN.encode()[at:]):
        try:
            found = read(scratch, content)
        except ValueError:
            continue
        assert np.isfinite(found).all()
        assert len(found[0]) > 0
