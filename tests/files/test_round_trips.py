"""A model that is saved comes back as the same model, and species are matched by name."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upwindx as ux
from cases import LANES, read, write_case
from helpers import unit_grid
from upwindx import Series, filters, fluxes, initial, kernels, traffic

GRID = unit_grid(10)
DRIFT = ux.Model(fluxes.from_expression("u"), filters.dirac(), GRID)

IN_TIME = [
    0.25,
    "0.2 + t",
    Series([0.02, 0.02], [0, 0.5]),
    Series([0.02, 0.02, 0.02], [0.1, 0.3, 0.5], "hold"),
    Series([0], [0.5], "hold"),
    Series([0.03], [0.5]),
    Series([0, 0.02, 0.02, 1], [0, 0.1, 0.4, 0.2]),
]
SHAPES = [initial.box((0.5, 0.7), 0.5), initial.gaussian(0.2), initial.step(0, 1, 0.8)]
CELLS = np.linspace(0, 0.5, 10)
FIELDS = [
    *IN_TIME,
    *SHAPES,
    "x/2",
    CELLS,
    Series([0], [CELLS]),
    Series([0.02] * 2, [CELLS, 0 * CELLS]),
]
LAWS = [traffic.greenshields(), traffic.from_expression("V*(1 - rho)", {"V": 2})]
FLUXES = [fluxes.lwr(), fluxes.from_table([0, 1, 9], [0, 1, 2]), *(law.flux for law in LAWS)]
SPECIES = ["a", "B", "speed", "U", "mass", "time", "f", "density", "parameters", "velocity", "T0"]
FILTERS = st.sampled_from([filters.box(0.2), filters.from_table([0, 1], [1, 0], 0.3)])
in_time, fields = st.sampled_from(IN_TIME), st.sampled_from(FIELDS)


@st.composite
def roads(draw):
    side = draw(in_time | st.just(initial.gaussian(0.02, height=0.1)))
    options = {
        "boundary": {"x-": ux.Flow(side) if draw(st.booleans()) else side},
        "source": draw(st.none() | fields),
        "coefficient": draw(st.none() | fields),
    }
    if draw(st.booleans()):
        return traffic.LookAhead(draw(st.sampled_from(LAWS)), draw(FILTERS), GRID, **options)
    return ux.Model(draw(st.sampled_from(FLUXES)), draw(FILTERS), GRID, **options)


@st.composite
def transports(draw):
    names = draw(st.lists(st.sampled_from(SPECIES), max_size=2, unique=True))

    def each(options):
        return {name: draw(options) for name in names} or draw(options)

    kernel = draw(st.sampled_from([kernels.ahead, kernels.radial]))
    velocities = [*IN_TIME, "P - W", np.linspace(1, 2, 11), Series([0], [np.ones(11)])]
    return ux.Transport(
        each(st.sampled_from(["u", *FLUXES])),
        each(st.sampled_from(velocities)),
        GRID,
        averages={"W": kernel(draw(FILTERS), of=" + ".join(names) or "u")},
        parameters={"P": draw(st.sampled_from([f for f in FIELDS if f is not IN_TIME[1]]))},
        obstacles=draw(st.sampled_from([None, "x > 0.8", CELLS > 0.4, *SHAPES[::2]])),
        boundary={"x-": each(in_time)},
        source=each(st.none() | fields),
    )


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("results") / "a.nc"


@pytest.mark.filterwarnings("ignore:the Series for", "ignore:.*flow")
@settings(max_examples=settings().max_examples // 3)
@given(roads() | transports())
def test_loaded_model_gives_the_same_run(scratch, model):
    u0 = dict.fromkeys(model.species, 0.1) or 0.1
    first = ux.solve(model, u0, 0.05)
    first.save(scratch, overwrite=True)
    np.testing.assert_array_equal(ux.solve(ux.load(scratch).model, u0, 0.05).u, first.u)


@pytest.mark.filterwarnings("ignore:the Series for")
def test_a_jump_keeps_its_direction(scratch):
    model = DRIFT.replace(boundary={"x-": Series([0.2, 0.2], [0, 1])})
    ux.solve(model, 0, 0.1).save(scratch, overwrite=True)
    assert ux.solve(ux.load(scratch).model, 0, 0.5).budget.passed["x-"][-1] == pytest.approx(0.3)


def test_saving_tells_if_the_model_cannot_come_back(scratch):
    flux = fluxes.from_expression("u")
    flux._set(_spec={"name": "unheard_of"})
    first = ux.solve(DRIFT.replace(flux=flux), "x", 0.1)
    with pytest.warns(RuntimeWarning, match="cannot hold this model.*unheard_of"):
        first.save(scratch, overwrite=True)
    np.testing.assert_array_equal(ux.load(scratch, model=first.model).u, first.u)


def lanes(*names):
    speeds = dict(zip(sorted(names), [1, 0.5, 0.25], strict=True))
    sources = {name: 0.1 * speed for name, speed in speeds.items()}
    return ux.Transport(dict.fromkeys(names, "u"), speeds, GRID, source=sources)


def test_species_are_matched_by_name(scratch):
    first = ux.solve(lanes(*"abc"), {"a": "x", "b": 2, "c": 3}, 0.1)
    first.save(scratch, overwrite=True)
    loaded = ux.load(scratch, model=lanes(*"bca"))
    straight, turned = (ux.solve(lanes(*names), first, 0.2) for names in ("abc", "bca"))
    labelled = ux.solve(lanes(*"bca"), first.to_xarray().u[-1], 0.2, start=0.1)
    for name in "abc":
        np.testing.assert_array_equal(labelled[name], straight[name])
        np.testing.assert_array_equal(loaded[name], first[name])
        np.testing.assert_array_equal(turned[name], straight[name])
    np.testing.assert_array_equal(loaded.budget.added, first.budget.added[:, [1, 2, 0]])
    with pytest.raises(ValueError, match="has the species"):
        ux.solve(lanes(*"abd"), first, 0.2)
    with pytest.raises(ValueError, match="has the species"):
        ux.load(scratch, model=lanes(*"abd"))


def test_a_case_may_list_its_species_in_another_order_than_a_result(cli):
    mobility = dict(reversed(LANES["transport"]["mobility"].items()))
    turned = LANES | {"transport": LANES["transport"] | {"mobility": mobility}}
    cli("run -o whole.nc", write_case(**LANES, time={"times": [0.1, 0.2]}))
    cli("run", write_case(**LANES, time={"times": [0.1]}))
    cli("run -o next.nc", write_case(**turned | {"initial": {"file": "case.nc"}}))
    np.testing.assert_array_equal(read("next.nc").u[0, ::-1], read().u[-1])
    cli("run --resume", write_case(**turned, time={"times": [0.1, 0.2]}))
    np.testing.assert_array_equal(read().u, read("whole.nc").u)
