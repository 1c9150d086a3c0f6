"""Where a run starts and ends."""

import numpy as np
import pytest

import upwindx as ux
from helpers import line_model, unit_grid
from upwindx import filters, fluxes, initial, measures, traffic


def test_solution_goes_on_from_its_last_frame_and_time():
    model = line_model(boundary={"x-": "sin(5*t)"}, source="cos(t)*x")
    whole = ux.solve(model, initial.sine(), [0.5, 1], dt=0.005)
    second = ux.solve(model, ux.solve(model, initial.sine(), 0.5, dt=0.005), 1, dt=0.005)
    assert second.t.tolist() == [0.5, 1]
    np.testing.assert_allclose(second.final, whole.final, atol=1e-12)
    assert ux.solve(model, whole, 0.1, start=0).t.tolist() == [0, 0.1]
    with pytest.raises(ValueError, match="no earlier than the start, 1,"):
        ux.solve(model, whole, 0.7)
    with pytest.raises(ValueError, match="u0 is a solution on"):
        ux.solve(model.replace(grid=unit_grid(50)), whole, 2)


def test_until_ends_the_run_at_the_first_output_time_at_which_it_holds():
    model, times = line_model(source="-u"), np.linspace(0, 5, 51)
    solution = ux.solve(model, 1, times, until=lambda t, u: u.max() < 0.5)
    assert solution.t[-1] == times[7]
    np.testing.assert_array_equal(solution.u, ux.solve(model, 1, times).u[:8])
    assert solution.check()
    with pytest.raises(ValueError, match="not an array"):
        ux.solve(model, 1, times, until=lambda t, u: u < 0.5)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, KeyError])
def test_exception_carries_the_frames_so_far(kind):
    def callback(t, u):
        if t == 0.2:
            raise kind

    with pytest.raises(kind) as caught:
        ux.solve(line_model(), initial.sine(), [0.1, 0.2, 0.3], callback=callback)
    kept = caught.value.solution
    np.testing.assert_array_equal(kept.u, ux.solve(line_model(), initial.sine(), [0.1, 0.2]).u)
    assert kept.check()


def test_blow_up_keeps_the_frames_before_it():
    with pytest.raises(ValueError, match="blows up") as caught:
        ux.solve(line_model(fluxes.linear(0), source="u^2"), 1, [0.5, 2])
    np.testing.assert_allclose(caught.value.solution.final, 2, rtol=1e-5)


def test_replace_changes_only_what_is_named():
    model = line_model(order=2, limiter="mc", boundary={"x-": "sin(t)"}, source="-u")
    assert repr(model.replace(filter=filters.dirac()).replace(filter=model.filter)) == repr(model)
    assert model.replace(order=1).limiter == "minmod"
    plane = model.replace(flux=fluxes.kpp(), grid=unit_grid(4, 4), boundary=0, source=None)
    assert plane.measure.dimension == 2
    own = plane.replace(order=1, measure=measures.hexagon())
    assert own.replace(tolerance=1e-6).measure is own.measure
    road = traffic.LookAhead("1 - rho", filters.box(0.1), unit_grid(9))
    assert road.replace(average="speed").average == "speed"
    with pytest.raises(TypeError, match="did you mean 'filter'"):
        model.replace(filtre=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 2, 1], [1, 2, 3]), "in order, but 1 follows 2"),
        (([0, 1], [1, 2, 3]), "one entry for each of the 2 times"),
        (([0, 1], [1, np.nan]), "values must be finite"),
        (([], []), "list of times"),
        (([0, 1], [1, 2], "step"), "unknown kind"),
    ],
)
def test_wrong_series_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ux.Series(*arguments)


def test_series_gives_its_values():
    t, at = [0, 1, 1, 3], [-1, 0.5, 1, 2, 9]
    assert ux.Series(t, [0, 2, 4, 8])(at).tolist() == [0, 1, 4, 6, 8]
    assert ux.Series(t, [0, 2, 4, 8], "hold")(at).tolist() == [0, 0, 4, 4, 8]
    assert ux.Series(t, np.outer([0, 2, 4, 8], [1, 2]))(at)[:, 1].tolist() == [0, 2, 8, 12, 16]
