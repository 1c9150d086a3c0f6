"""Look-ahead traffic with a coefficient, walls and prescribed flows."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import oracle
import upwindx as ux
from helpers import label, relative_error, unit_grid
from upwindx import filters, traffic

ENGINES = ["direct", "recursive", "fft"]
LINE = traffic.greenshields()


@pytest.mark.vectorised
@pytest.mark.parametrize("average", ["density", "speed"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sides", [["periodic"] * 2, ["wall"] * 2, [0.3, "outflow"]])
def test_rhs_is_the_difference_of_the_face_fluxes(average, order, sides, rng):
    u, k = rng.uniform(0, 1, 50), rng.uniform(0, 2, 50) * (rng.random(50) > 0.2)
    for filter, shape in (
        (filters.triangular, oracle.TRIANGULAR),
        (filters.exponential, oracle.EXPONENTIAL),
    ):
        masses, tilts = oracle.cell_moments(shape, 0.09, 0.02)
        reach, walls = len(masses) + 2, sides[0] == "wall"
        rho = oracle.extended(u, [0, 1] if walls else sides, reach)
        wide = oracle.extended(
            k, [0, 0] if walls else [s if s == "periodic" else "outflow" for s in sides], reach
        )
        seen, carried = (wide * (1 - rho), rho) if average == "speed" else (rho, wide * rho)
        slope, rise = (oracle.slopes(v, "mc") * (order - 1) for v in (seen, carried))
        ahead = oracle.face_average(seen, slope, masses, tilts, reach, 51, 1)
        speed = ahead if average == "speed" else (1 - ahead) * (wide[reach:][:51] > 0)
        expected = -np.diff((carried + rise / 2)[reach - 1 :][:51] * speed) / 0.02
        for engine in ENGINES:
            model = traffic.LookAhead(
                LINE,
                filter(0.09),
                unit_grid(50),
                average=average,
                coefficient=k,
                engine=engine,
                boundary=dict(zip(["x-", "x+"], sides, strict=True)),
                order=order,
                limiter="mc" if order == 2 else "minmod",
            )
            assert relative_error(model.rhs(u), expected) < 1e-10, engine


def test_the_steady_wave_at_a_lower_speed_limit_is_the_exact_one():
    grid = ux.Grid(1600, (-1.5, 0.5))
    model = traffic.LookAhead(
        LINE,
        filters.exponential(0.1),
        grid,
        coefficient="where(x < 0, 2, 1)",
        order=2,
        boundary={"x-": ux.Flow(0.1875), "x+": 0.75},
    )

    # W = A⁺ρ has α W' = W - ρ, and the flow gives ρ.
    def density(w):
        return 0.1875 / (2 * (1 - w))

    wave = solve_ivp(
        lambda x, w: (w - density(w)) / 0.1,
        (0, -1.5),
        [0.75],
        rtol=1e-11,
        atol=1e-13,
        dense_output=True,
    )
    behind = density(wave.sol(grid.centers[0][:1200])[0])
    solution = ux.solve(model, np.append(behind, [0.75] * 400), 3)
    assert solution.detector(np.linspace(-1.5, 0.5, 21)).flow[-1] == pytest.approx(0.1875, abs=1e-5)
    found = [solution.final[1199], *solution.detector([-0.1, -1.4, 0.2]).value[-1]]
    assert found == pytest.approx([0.375, 0.1593968592, 0.1047152925, 0.75], abs=3e-4)


def corridor(average, **options):
    options = {"coefficient": "1 - (1000 < x < 1030)*(t < 60)", "boundary": {"x-": 0.04}} | options
    law, grid = traffic.greenshields(15, 0.15), ux.Grid(400, (0, 2000))
    return traffic.LookAhead(law, filters.triangular(30), grid, average=average, **options)


@pytest.mark.parametrize("order", [1, 2])
def test_only_the_averaged_speed_stays_below_the_jam_density_at_a_light(order):
    solution = ux.solve(corridor("speed", order=order), 0.04, [60, 90], cfl=1)
    assert solution.u.max() == pytest.approx(0.15, abs=1e-13)
    with pytest.warns(RuntimeWarning, match='passes the jam density, 0.15, .* average="speed"'):
        other = ux.solve(corridor("density", order=order), 0.04, [60, 90])
    assert other.u[1].max() > 0.2
    for each in (solution, other):
        assert each.detector(1000).passed[1] == pytest.approx(0, abs=1e-10)
        assert each.detector(1000).passed[2] > 15
        assert each.model.speeds(each)[0, 200] == 0
        assert each.check()


@pytest.mark.parametrize("average", ["density", "speed"])
@pytest.mark.parametrize(
    "law", [LINE, traffic.triangular(), "1 - rho^2", ([0, 0.5, 1], [1, 0.3, 0])], ids=label
)
def test_a_wall_ahead_is_a_jam(average, law):
    model = traffic.LookAhead(
        law, filters.box(0.1), unit_grid(100), average=average, boundary="wall"
    )
    solution = ux.solve(model, 0.3, 9)
    assert solution.budget.mass == pytest.approx(0.3, abs=1e-13)
    assert solution.final[75:] == pytest.approx(1, abs=1e-3)
    assert solution.check()["bounds"].held


@pytest.mark.parametrize("average", ["density", "speed"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "law", [traffic.greenshields(15, 0.15), traffic.underwood(15, 0.1)], ids=label
)
def test_flows_are_met_while_the_road_can_carry_them(average, order, law):
    sides = {"x-": ux.Flow("0.3 + t/1000"), "x+": ux.Flow(0.2)}
    model = corridor(average, boundary=sides, order=order, coefficient="1 + x/9000").replace(
        speed=law
    )
    budget = ux.solve(model, 0.04, 100).budget
    assert [flow[-1] for flow in budget.passed.values()] == pytest.approx([35, 20], abs=1e-10)
    assert abs(budget.residual[-1]) < 1e-11
    assert not np.any(list(budget.shortfall.values()))
    with pytest.warns(RuntimeWarning, match="cannot all pass"):
        budget = ux.solve(model.replace(boundary=ux.Flow(2)), 0.04, 100).budget
    for side in ("x-", "x+"):
        assert budget.passed[side][-1] + budget.shortfall[side][-1] == pytest.approx(200)
        assert 45 < budget.passed[side][-1] < 70


def test_a_leader_keeps_the_limit_and_waits_at_the_light():
    model = corridor(
        "speed",
        boundary={"x+": "wall"},
        coefficient="where(x < 600, 1, 0.5)*(1 - (1000 < x < 1030)*(t < 120))",
    )
    solution = ux.solve(model, "0.05*(100 < x < 300)", [10, 40, 119, 140, 400])
    leader, follower = model.trajectories(solution, [300, 200]).T
    assert leader == pytest.approx([300, 450, 750, 1000, 1150, 2000], abs=2.5)
    assert leader[3] <= 1000
    assert follower[[3, 5]] == pytest.approx(np.array([1000, 2000]) - 5 / 0.15, abs=1)


def test_what_a_road_cannot_have_is_refused():
    with pytest.raises(ValueError, match="a platoon has no walls"):
        traffic.Lagrangian(LINE, filters.box(1), unit_grid(9), boundary="wall")
    with pytest.raises(ValueError, match="needs a speed that falls to 0"):
        ux.solve(traffic.LookAhead("1", filters.box(1), unit_grid(9), boundary="wall"), 0.1, 1)
    with pytest.raises(ValueError, match="which a wall or a flow lacks"):
        ux.averages.ahead(np.ones(9), filters.box(1), unit_grid(9), boundary="wall")
