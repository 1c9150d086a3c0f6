"""Case files say what the Python API says, and mistakes in them get one clear line."""

import os
import pickle
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import upwindx as ux
from cases import BURGERS, PLANE, read, write_case
from upwindx import filters, fluxes, initial, measures
from upwindx._case import case, document

pytestmark = pytest.mark.usefixtures("folder")

PLANE_API = {"grid": ux.Grid((6, 4), [(0, 3), (0, 1)]), "flux": fluxes.burgers([1, -0.5])}
ANGLES = [[1, 0], [1, 2], [-1, 2]]
SAME = {
    "plain": ({}, {}),
    "arguments": ({"flux": {"name": "LWR", "v_max": "2*pi"}}, {"flux": fluxes.lwr(2 * np.pi)}),
    "negated": ({"flux": {"name": "cubic", "negated": True}}, {"flux": -fluxes.cubic()}),
    "flux formula": (
        {"flux": {"expression": "SIN(U)^2"}},
        {"flux": fluxes.from_callable(lambda u: np.power(np.sin(u), 2.0))},
    ),
    "flux points": (
        {"flux": {"u": [1, -1, 0], "f": [2, 1, 0]}},
        {"flux": fluxes.from_table([-1, 0, 1], [1, 0, 2])},
    ),
    "power": (
        {"filter": {"name": "power", "alpha": 0.3, "exponent": 0.5}},
        {"filter": filters.power(0.3, 0.5)},
    ),
    "dirac": ({"filter": {"name": "dirac"}}, {"filter": filters.dirac()}),
    "filter formula": (
        {"filter": {"expression": "2 - r", "alpha": 0.2, "support": 1.5}},
        {"filter": filters.from_callable(lambda r: 2 - r, 0.2, 1.5)},
    ),
    "filter points": (
        {"filter": {"r": [0, 1], "values": [2, 1], "alpha": 0.2}},
        {"filter": filters.from_table([0, 1], [2, 1], 0.2)},
    ),
    "sides": (
        {"boundary": {"x-": "t^2", "x+": "1/4"}},
        {"boundary": {"x-": lambda t: t * t, "x+": 0.25}},
    ),
    "side points": ({"boundary": {"x": {"t": [0, 1], "u": [0, 2]}}}, {"boundary": lambda t: 2 * t}),
    "one condition": ({"boundary": 0.5}, {"boundary": 0.5}),
    "no boundary": ({"boundary": None}, {"boundary": "outflow"}),
    "model": (
        {"model": {"engine": "fft", "tolerance": 1e-4}},
        {"engine": "fft", "tolerance": 1e-4},
    ),
    "order": ({"model": {"order": 2, "limiter": "Van-Leer"}}, {"order": 2, "limiter": "van_leer"}),
    "source": ({"source": {"expression": "Sin(x - t) - u"}}, {"source": "sin(x - t) - u"}),
    "step": (
        {"initial": {"name": "step", "left": 1, "right": 0, "at": 0.01}},
        {"u0": initial.step(1, 0, 0.01)},
    ),
    "values": ({"initial": {"values": list(range(40))}}, {"u0": np.arange(40)}),
    "cfl": (
        {"time": {"times": [0.25, 0.5], "method": "euler", "cfl": 0.3}},
        {"method": "euler", "cfl": 0.3},
    ),
    "dt": ({"time": {"times": [0, 0.25, 0.5], "dt": 0.03}}, {"dt": 0.03}),
    "uniform": (
        {**PLANE, "measure": {"name": "uniform", "count": 7}, "initial": {"expression": "x*y"}},
        {**PLANE_API, "measure": measures.uniform(2, 7), "u0": lambda x, y: x * y},
    ),
    "directions": (
        {**PLANE, "measure": {"directions": ANGLES}, "boundary": {"all": 1, "y": "periodic"}},
        {
            **PLANE_API,
            "measure": measures.from_points(ANGLES),
            "boundary": {"x": 1, "y": "periodic"},
        },
    ),
    "hexagons": (
        {**PLANE, "grid": {"hexagonal": True, "shape": [5, 7], "spacing": 0.2, "origin": [1, 2]}},
        {**PLANE_API, "grid": ux.Grid.hexagonal((5, 7), 0.2, (1, 2))},
    ),
    "3D": (
        {
            "grid": {"shape": [3, 4, 5], "bounds": [[0, 1]] * 3},
            "flux": {"name": "linear", "velocity": [1, 2, -1]},
            "initial": {"expression": "x + y*z"},
        },
        {
            "grid": ux.Grid((3, 4, 5), [(0, 1)] * 3),
            "flux": fluxes.linear([1, 2, -1]),
            "u0": lambda x, y, z: x + y * z,
        },
    ),
}


def by_the_api(u0=lambda x, *_: -np.sin(np.pi * x), method="ssprk3", dt=None, cfl=None, **changes):
    arguments = {
        "flux": fluxes.burgers(),
        "filter": filters.exponential(0.1),
        "grid": ux.Grid(40, (-1, 1)),
        "boundary": {"x": "periodic"},
    }
    return ux.solve(ux.Model(**arguments | changes), u0, [0.25, 0.5], method=method, dt=dt, cfl=cfl)


@pytest.mark.parametrize("name", SAME)
def test_case_and_its_stored_copy_give_the_bits_of_the_python_call(name, cli):
    sections, arguments = SAME[name]
    expected = by_the_api(**arguments)
    assert (
        f"{expected.steps} of" in (foretold := cli("check", write_case(**sections)))
        or "about" in foretold
    )
    cli("run case.toml")
    np.testing.assert_array_equal(read().u, expected.u)
    loaded = ux.load("case.nc")
    assert loaded.steps == expected.steps
    np.testing.assert_array_equal(
        loaded.model.rhs(loaded.final, 0.3), expected.model.rhs(loaded.final, 0.3)
    )
    Path("copy.toml").write_text(cli("info case.nc --case"))
    cli("run copy.toml")
    assert Path("copy.nc").read_bytes() == Path("case.nc").read_bytes()


def test_tables_are_found_beside_the_case_and_travel_in_the_result(cli):
    Path("sub").mkdir()
    Path("sub/f.csv").write_text("flow;u\n2;2\n1;-1\n0;0,0\n")
    Path("sub/phi.txt").write_text("1 1\n0 2\n")
    Path("sub/in.csv").write_text("Time,lane 1,lane 2\n1,9,2\n0,9,0\n")
    side = {"file": "in.csv", "columns": ["time", "Lane 2"]}
    tables = {"flux": {"file": "f.csv"}, "filter": {"file": "phi.txt", "alpha": 0.2}}
    cli("run -o case.nc", write_case("sub/case.toml", boundary={"x-": side}, **tables))
    expected = by_the_api(
        flux=fluxes.from_table([-1, 0, 2], [1, 0, 2]),
        filter=filters.from_table([0, 1], [2, 1], 0.2),
        boundary={"x-": lambda t: 2 * t},
    )
    Path("sub").rename("gone")
    again = ux.solve(
        pickle.loads(pickle.dumps(ux.load("case.nc").model)), expected.u[0], [0.25, 0.5]
    )
    np.testing.assert_array_equal([read().u, again.u], [expected.u] * 2)


U = np.arange(24.0).reshape(6, 4) / 8
X, Y = np.meshgrid(*PLANE_API["grid"].centers, indexing="ij")
LONG = np.column_stack([U.ravel(), Y.ravel(), X.ravel()])[::-1]


@pytest.mark.parametrize(
    "save",
    [
        lambda f: np.save(f, np.asfortranarray(U).astype(">f4")),
        lambda f: np.savetxt(f, U),
        lambda f: np.savetxt(f, U.ravel()),
        lambda f: f.write("\n".join(f"{u:g}".replace(".", ",") for u in U.flat).encode()),
        lambda f: np.savetxt(f, LONG, "%.3f", ",", header="u,y,x"),
    ],
)
def test_initial_data_come_from_arrays_and_tables(save, cli):
    with open("data", "wb") as file:
        save(file)
    cli("run", write_case(**PLANE, initial={"file": "data"}))
    np.testing.assert_array_equal(read().u[0], U)


def test_a_profile_that_is_not_at_the_centres_is_averaged_exactly(cli):
    Path("u0.csv").write_text("x,u\n-1,0\n0.01,1.01\n0.01,0\n2,0\n")
    cli("run", write_case(initial={"file": "u0.csv"}))
    result = read()
    assert result.mass[0] == pytest.approx(1.01**2 / 2, rel=1e-14)
    np.testing.assert_allclose(result.u[0, :20], result.x[:20] + 1, rtol=1e-13)


@pytest.mark.parametrize("frame", [None, 1])
def test_an_earlier_result_serves_as_initial_data(frame, cli):
    cli("run -o old.nc", write_case())
    cli("run", write_case(initial={"file": "old.nc"} | ({"frame": frame} if frame else {})))
    np.testing.assert_array_equal(read().u[0], read("old.nc").u[frame or -1])
    assert "it is on Grid((40,)" in cli("check case.toml --set grid.bounds=[0,2]", code=2)


SLOPPY = """[Grid]\r
SHAPE = 4e1  # caf\u00e9, 1d0\r
bounds = [-1., 1.]\r
[FLUX]\r
Name = \u201cBurgers\u201d\r
negated = False\r
[filter]\r
name = " exponential"\r
alpha = 1.D-1\r
[boundary]\r
X = "Periodic"\r
[initial]\r
expression = '\u2212Sin(PI*X)^1'\r
[time]\r
end = .5\r
frames = "2"\r
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_case_as_people_type_it_runs_like_the_clean_one(encoding, cli):
    Path("case.toml").write_bytes(SLOPPY.encode(encoding))
    cli("run case.toml")
    np.testing.assert_array_equal(read().u, by_the_api().u)


def test_settings_change_add_and_remove_keys(cli):
    write_case()
    cli(
        "run case.toml --set Filter.Alpha=.2 --set flux.name= "
        "--set flux.expression=u^3 --set boundary={x-=1}"
    )
    expected = by_the_api(
        filter=filters.exponential(0.2), flux=fluxes.from_expression("u^3"), boundary={"x-": 1}
    )
    np.testing.assert_array_equal(read().u, expected.u)


def test_output_times_are_the_decimal_ones(cli):
    cli("run", write_case(time={"end": 3, "frames": 30}))
    assert read().time.values.tolist() == [k / 10 for k in range(31)]


WRONG = [
    ("filter.alpa=1", "[filter] unknown key 'alpa': did you mean 'alpha'?"),
    ("filtre.alpha=1", "unknown section 'filtre': did you mean 'filter'?"),
    ("flux={nmae='cubic'}", "[flux] unknown key 'nmae': did you mean 'name'?"),
    ("flux.name=burger", "did you mean 'burgers'?"),
    ("flux.name=from_callable", "unknown name"),
    ("flux.name=kpp", "[flux] has 2 component(s), but the grid has 1"),
    ("flux.expression=u", "[flux] has both name and expression"),
    ("flux=burgers", "[flux] must be a section"),
    ("flux={expression='floor(3*u)'}", "jump"),
    ("flux={expression='9**9**9*u'}", "flux"),
    ('flux={expression=\'__import__("os").mkdir("ran")\'}', "not allowed"),
    ("flux={python=['f']}", "was a Python function"),
    ("flux={file='none.csv'}", "[flux] none.csv: there is no such file"),
    ("flux={file='pipe'}", "pipe: this is not a file"),
    ("flux={file='short.csv'}", "table"),
    ("filter={file='short.csv'}", "[filter] short.csv: "),
    ("filter.alpha=", "[filter] alpha is missing"),
    ("filter.alpha=-1", "[filter] alpha must be positive"),
    ("filter.alpha=nan", "[filter] alpha must be finite"),
    ("filter.alpha=true", "[filter] alpha: must be a number, not True"),
    ("filter.alpha=9**9**9", "[filter] alpha must be finite"),
    ("grid.shape=2.5", "[grid] shape: must be a whole number"),
    ("grid.shape=1e9", "the limit is"),
    ("grid={shape=[4e3,4e3,4e3],bounds=[[0,1],[0,1],[0,1]]} flux.direction=[1,1,1]", "of memory"),
    ("grid.bounds=[[0,1],[2]]", "[grid] bounds is ragged"),
    ("grid=", "[grid] is missing"),
    ("boundary.y=1", "[boundary] unknown key 'y'"),
    ("boundary.x=perodic", "[boundary] x: unknown condition 'perodic': did you mean 'periodic'?"),
    ("boundary.x-=1", "periodic on one side"),
    ("boundary.x=sqrt(0.1-t)", "boundary value at x- is NaN"),
    ("boundary.x=short.csv", "[boundary] x-: the table covers t from 0 to 0.25"),
    ("boundary.x={t=[0,1,0.5,0.5],u=[1,2,3,4]}", "t = 0.5 has two values"),
    ("initial.expression=y", "[initial] in the expression 'y': unknown name"),
    ("initial.expression=log(x)", "[initial] the value is NaN or infinite in the cell at (-0.975)"),
    ("initial={file='short.csv'}", "[initial] short.csv: x runs from 0 to 0.25"),
    ("initial={file='short.csv',columns=2}", "it has 2 values, but the grid has 40 cells"),
    ("initial={file='objects.npy'}", "[initial] objects.npy: it does not hold a whole array"),
    ("time.frames=1e7", "[time] frames must be less than or equal to 1000000"),
    ("source.expression=u*y", "[source] in the expression 'u*y': unknown name 'y'"),
    ("source={t=[0,0.1],values=[1,2]}", "[source]: the table covers t from 0 to 0.1"),
    ("source={values=[1,2]}", "[source] source has shape (2,)"),
    ("time.start=0.5", "[time] end must be greater than 0.5, the start"),
    ("time.until=u>1", "[time] until: in the expression 'u>1': unknown name 'u'"),
    ("traffic.speed=greenshields", "[traffic] cannot go with [flux]"),
    ("flux= traffic.speed=greenshield", "[traffic] speed: unknown speed law"),
    ("flux= traffic.speed=1-rho", "the density must not be negative"),
    ("time.end=0", "[time] end must be greater than 0"),
    ("time.end=1e20", "steps"),
    ("time={times=[1,0.5]}", "[time] times must increase from 0, but 0.5 follows 1"),
    ("time.dt=1", "dt = 1 is unstable"),
    ("time.dt=1 time.cfl=1", "[time] has both dt and cfl"),
    ("time.method=rk4", "[time] unknown method"),
    ("time.engine=fft", "[time] unknown key 'engine': it belongs in [model]"),
    ("model.engine=recursive filter.name=gaussian", "cannot serve"),
]


class Trap:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize(("settings", "message"), WRONG, ids=[row[0][:30] for row in WRONG])
def test_wrong_case_gets_one_line_and_leaves_the_old_result(settings, message, cli, folder):
    write_case()
    Path("case.nc").write_text("old")
    Path("short.csv").write_text("0,1\n0.25,2\n")
    np.save("objects.npy", np.array([Trap()] * 40))
    os.mkfifo("pipe")
    before = set(folder.iterdir())
    said = cli("run case.toml --overwrite", *(f"--set={s}" for s in settings.split()), code=2)
    assert said.startswith("error: case.toml: ")
    assert message in said
    assert said.count("\n") == 1
    assert set(folder.iterdir()) == before
    assert Path("case.nc").read_text() == "old"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nshape = [4\n\nbounds = 1", "line 4: unclosed array"),
        ("[flux]\nname = burgers", "line 2: .* go in quotes"),
        ("[filter]\nalpha = 0,5", "line 2: .* decimal point"),
        ('[flux]\nfile = "C:\\data.csv"', "line 2: .* write paths with /"),
        ("[flux]\nname = 'a'\nNAME = 'b'", "the key 'name' is given twice"),
        ("format_version = 3", "format version 3, but this upwindx reads up to 2"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("a" + ".'b'" * 200_000 + " = 1", "dotted parts"),
        ("a = " + "9" * 100_000, "digits"),
        ("a = " + '"""\\' * 100_000, "line 1"),
        ("#" * 10_000_001, "the limit is 10 MB"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_broken_or_excessive_toml_is_refused_at_once(text, message):
    Path("case.toml").write_text(text)
    began = time.process_time()
    with pytest.raises(ValueError, match=f"case.toml: .*{message}"):
        document.read(Path("case.toml"))
    assert time.process_time() - began < 10  # without its guard, each of the long ones takes hours


KEYS = [f"{section}.{key}" for section, keys in BURGERS.items() for key in keys]
KEYS += ["measure.name", "measure.directions", "model.order", "time.times", "run.threads"]
KEYS += ["grid.hexagonal", "flux.negated", "flux.direction", "boundary.x-.t", "boundary", "time"]
VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.dates() | st.sampled_from(["x", "box", "1/0"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["file", "name", "u", "f", "t", "values"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_values_are_refused_by_name_or_make_a_case(values):
    try:
        found = case.build(document.with_values(BURGERS, values.items()), Path("case.toml"))
    except ValueError as error:
        found = str(error)
    assert found.startswith("case.toml: ") if isinstance(found, str) else found.times[0] == 0


@pytest.mark.parametrize(
    ("section", "text", "source"),
    [
        ({"name": "box", "bounds": [0.01, 0.02], "inside": 5}, "", ux.initial.box((0.01, 0.02), 5)),
        ({"values": 0.5}, "", 0.5),
        ({"values": list(range(40))}, "", np.arange(40)),
        ({"file": "s.npy"}, "", np.arange(40)),
        (
            {"t": [0, 1], "values": [[1] * 40, [2] * 40]},
            "",
            ux.Series([0, 1], [[1] * 40, [2] * 40]),
        ),
        ({"file": "s.csv"}, "rate,time\n1,0\n3,0.5", ux.Series([0, 0.5], [1, 3])),
        ({"file": "s.csv", "kind": "hold"}, "t,q\n0,1\n0.1,0", ux.Series([0, 0.1], [1, 0], "hold")),
        ({"file": "s.csv", "over": "t"}, "0,1\n0.5,3", ux.Series([0, 0.5], [1, 3])),
        ({"file": "s.csv"}, "x,s\n-1,0\n0,1\n1,2", "1 + x"),
    ],
)
def test_source_may_be_a_shape_a_table_or_an_array(section, text, source, cli):
    Path("s.csv").write_text(text, encoding="utf-8")
    np.save("s.npy", np.arange(40))
    cli(f"run {write_case(source=section)}")
    stored = ux.load("case.nc")
    for model in (stored.model, stored.model.replace(source=source)):
        again = ux.solve(model, stored.u[0], stored.t)
        np.testing.assert_allclose(again.u, stored.u, atol=1e-12)
        np.testing.assert_allclose(
            again.detector(0.3).passed, stored.detector(0.3).passed, atol=1e-12
        )
    assert "already finished" in cli("run case.toml --resume")


def test_source_table_without_a_header_is_asked_about(cli):
    Path("s.csv").write_text("0,1\n0.5,3", encoding="utf-8")
    write_case(source={"file": "s.csv"})
    assert 'add over = "t" or over = "x"' in cli("run case.toml", code=2)


def test_case_may_start_at_a_clock_time_and_end_on_a_condition(cli):
    time = {"start": 1.7e9, "end": 1.7e9 + 5, "frames": 50, "until": "u_max < 0.5"}
    write_case(initial={"values": 1}, source={"expression": "-u"}, time=time)
    assert "8 frames up to t = 1700000000.7" in cli("run case.toml")
    stored = ux.load("case.nc")
    np.testing.assert_allclose(stored.u[:, 0], np.exp(1.7e9 - stored.t), rtol=1e-7)
    assert "already finished" in cli("run case.toml --resume")
