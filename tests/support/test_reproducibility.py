"""Threads and instruction sets."""

import concurrent.futures
import hashlib
import platform
from pathlib import Path

import numpy as np
import pytest

import repeats
import upwindx as ux
from helpers import METHODS, line_model, on_every_engine, run_python, unit_grid
from upwindx import _core, filters, fluxes, measures


@pytest.mark.vectorised
@pytest.mark.filterwarnings("ignore:dt = .* steps over")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("flux", "filter", "shape", "measure"),
    [
        (fluxes.cubic(), filters.gaussian(0.01), (9001,), None),
        (fluxes.buckley_leverett(), filters.dirac(), (50_021,), None),
        (fluxes.burgers(), filters.box(0.3), (130_003,), None),
        (fluxes.kpp(), filters.triangular(0.02), (190, 230), measures.uniform(2, 10)),
        (fluxes.burgers((1, -2)), filters.dirac(), (301, 417), None),
        (fluxes.from_expression("sin(20*u)", "abs(u)"), filters.dirac(), (301, 217), None),
        (fluxes.linear((1, -2, 3)), filters.dirac(), (37, 41, 43), None),
        (fluxes.burgers((1, 2, -1)), filters.box(0.1), (27, 31, 50), measures.uniform(3, 8)),
    ],
)
def test_result_is_bitwise_the_same_on_1_2_and_7_threads(flux, filter, shape, measure, method, rng):
    u = rng.uniform(-2, 2, shape)

    def run(threads):
        boundary = {"x-": np.cos} if len(shape) != 2 else {"x": "periodic", "y+": 0.5}
        models = on_every_engine(
            flux, filter, unit_grid(*shape), measure=measure, boundary=boundary
        )
        end = 7 * models["direct"].max_time_step(u)
        # Left to choose, the methods of low order take hundreds of steps to follow the cosine.
        step = {"dt": end / 8} if METHODS[method] < 3 else {"cfl": 0.9}
        options = {"method": method, "threads": threads, **step}
        return [ux.solve(m, u, [end / 3, end], **options).u.tobytes() for m in models.values()]

    assert run(1) == run(2) == run(7)


def test_python_threads_can_share_a_model():
    model = line_model(fluxes.from_callable(np.sin), cells=3000)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: ux.solve(model, np.cos, 0.05).final, range(8)))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_callers_denormals_survive_a_run():
    tiny, seen = np.float64(1e-300), []
    ux.solve(line_model(), np.sin, 1, callback=lambda t, u: seen.append(tiny / 1e20 * 1e20))
    assert [*seen, tiny / 1e20 * 1e20] == pytest.approx([tiny, tiny], rel=1e-3, abs=0)


def test_repeats_use_each_other_instruction_set_and_the_first_runs_references():
    first, used, calls = _core.instruction_set(), [], []
    reference = repeats.computed_once(lambda: calls.append(1) or "value")
    reference()
    repeats.on_other_instruction_sets(lambda: used.append((_core.instruction_set(), reference())))
    assert used == [(name, "value") for name in sorted(_core.instruction_sets()) if name != first]
    assert (calls, _core.instruction_set()) == ([1], first)


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="reads x86 flags"
)
def test_build_offers_all_that_the_processor_has():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"baseline": set(), "avx2": {"avx2", "fma"}, "avx512": {"avx512f", "avx512dq"}}
    assert _core.instruction_sets() == [name for name in needs if needs[name] <= flags]


def test_show_config_reports_what_is_in_use():
    env = {"UPWINDX_SIMD": "baseline", "OMP_NUM_THREADS": "5"}
    lines = run_python("-c", "import upwindx; upwindx.show_config()", env=env).splitlines()
    shown = dict(line.split(": ") for line in lines)
    assert shown["instruction set"].startswith("baseline (")
    assert shown["threads"] == "5"
    assert shown["FFT library"] == "built-in"


def fft_rate(cells):
    model = line_model(filter=filters.gaussian(0.05), cells=cells, engine="fft")
    return hashlib.sha256(model.rhs(np.sin(np.arange(cells))).tobytes()).hexdigest()


PLANNED_ELSEWHERE = """
import concurrent.futures, sys
sys.path.insert(0, sys.argv[1])
from test_reproducibility import fft_rate
with concurrent.futures.ThreadPoolExecutor(8) as pool:
    print(*pool.map(fft_rate, range(500, 9000, 211)))
"""


def test_transforms_planned_on_many_threads_of_another_process_give_the_same_bits():
    found = run_python("-c", PLANNED_ELSEWHERE, Path(__file__).parent).split()
    assert found == list(map(fft_rate, range(500, 9000, 211)))


def test_unknown_instruction_set_is_refused():
    code = "import pytest, upwindx as ux\nwith pytest.raises(ValueError) as e:\n"
    code += "    ux.fluxes.cubic().split([0, 1])\nprint(e.value)"
    message = run_python("-c", code, env={"UPWINDX_SIMD": "avx9"})
    assert "UPWINDX_SIMD is 'avx9', but this machine can run: baseline" in message
