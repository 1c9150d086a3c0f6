import sys

import numpy as np
import pytest

import upwindx as ux
from helpers import run_python, unit_grid
from upwindx import filters, fluxes
from upwindx._support import memory

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def never_called(*x):
    raise AssertionError("the data were computed before the size was checked")


@pytest.mark.parametrize(
    ("shape", "frames", "size"),
    [
        ((10**5,) * 3, 1, "32,000,000.0 GB"),
        ((10**12,), 1, "32,000.0 GB"),
        ((10**7,), 10**6, "80,000.2 GB"),
    ],
)
def test_run_that_cannot_fit_is_refused_with_its_size(shape, frames, size):
    model = ux.Model(fluxes.burgers([1] * len(shape)), filters.box(0.5), unit_grid(*shape))
    with pytest.raises(MemoryError, match=f"needs {size} of memory") as refusal:
        ux.solve(model, never_called, np.arange(1, frames + 1))
    assert isinstance(refusal.value, ValueError)


def test_weights_that_cannot_fit_are_refused():
    model = ux.Model(
        fluxes.kpp(),
        filters.algebraic(1, 3),
        unit_grid(2000, 2000),
        measure=ux.measures.uniform(2, 99_999),
        boundary="periodic",
    )
    with pytest.raises(MemoryError, match="storing the filter's weights needs"):
        model.rhs(np.zeros((2000, 2000)))


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_batch_jobs_limit_counts(line, folder, limit, used, tmp_path):
    files = {
        "proc/meminfo": "MemAvailable: 9000 kB",
        "proc/self/status": "VmSize: 1 kB",
        "proc/self/cgroup": f"7:cpu:/other\n{line}",
        f"sys/fs/cgroup/{folder}/step/{limit}": "max",
        f"sys/fs/cgroup/{folder}/{limit}": "5000",
        f"sys/fs/cgroup/{folder}/memory.stat": f"file 3000\n{used} 1000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available(tmp_path) == 4000


LIMITED = """
import resource
import upwindx as ux
resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33))
model = ux.Model(ux.fluxes.burgers(), ux.filters.dirac(), ux.Grid(3 * 10**8, (0, 1)))
try:
    ux.solve(model, abs, 1)
except MemoryError as error:
    print(error)
"""


@linux_only
def test_an_address_space_limit_counts():
    assert "needs 9.6 GB" in run_python("-c", LIMITED)
