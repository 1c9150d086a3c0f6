"""What shared machines and their file systems do to a run."""

import errno
import fcntl
import math
import os
import shutil
import signal
import time
import types
from pathlib import Path

import numpy as np
import pytest

import upwindx as ux
from cases import read, start_command, wait_for, write_case
from helpers import run_python
from upwindx import _core
from upwindx._parallel import binding
from upwindx._support import memory

pytestmark = pytest.mark.usefixtures("folder")

SQUARE = {
    "grid": {"shape": [40, 40], "bounds": [[0, 1], [0, 1]]},
    "flux": {"name": "burgers", "direction": [1, 0.5]},
    "initial": {"expression": "1 + x*y^2"},
}


@pytest.mark.long
def test_threads_may_load_and_save_at_once():
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, upwindx as ux
model = ux.Model(ux.fluxes.burgers(), ux.filters.dirac(), ux.Grid(2000, (0, 1)))
def trip(k):
    ux.solve(model, k, 0).save(f"{k}.nc")
    return (ux.load(f"{k}.nc").u == k).all()
print(all(ThreadPoolExecutor(4).map(trip, range(200))))
"""
    assert run_python("-c", script) == "True\n"


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.transpose("time", ..., "y", "x"),
        lambda d: d.transpose("y", "x", "time"),
        lambda d: d.sortby("x", ascending=False).transpose("time", "y", "x"),
    ],
)
def test_result_that_was_rearranged_is_aligned_by_name(change, cli):
    cli("run", write_case(**SQUARE))
    change(read()).to_netcdf("turned.nc")
    np.testing.assert_array_equal(ux.load("turned.nc").u, read().u)
    cli("run -o next.nc", write_case(**SQUARE | {"initial": {"file": "turned.nc"}}))
    np.testing.assert_array_equal(read("next.nc").u[0], read().u[-1])


def test_zeroed_block_in_a_frame_is_noticed(cli):
    cli("run", write_case(**SQUARE))
    with open("case.nc", "r+b") as file:
        file.seek(-20_000, os.SEEK_END)
        file.write(bytes(4096))
    for action in (ux.load, lambda _: cli("info case.nc"), lambda _: cli("run case.toml --resume")):
        with pytest.raises(
            RuntimeWarning, match=r"1 frame\(s\) are damaged .* frame 1 at t = 0.25"
        ):
            action("case.nc")


def test_locks_that_fail_do_not_end_a_run(cli, monkeypatch):
    codes, flock = [errno.ESTALE] * 3, fcntl.flock

    def failing(*arguments):
        if codes:
            raise OSError(codes.pop(), "it failed")
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", failing)
    cli("run", write_case())
    codes.append(524)
    with pytest.warns(RuntimeWarning, match="no locks"):
        ux.load("case.nc").save("copy.nc")
    codes += [errno.ESTALE] * 99
    monkeypatch.setattr(time, "sleep", abs)
    assert "it failed" in cli("run case.toml --overwrite", code=1)


@pytest.mark.parametrize(
    ("on_hangup", "numbers"),
    [
        (signal.SIG_DFL, [signal.SIGUSR2]),
        (signal.SIG_DFL, [signal.SIGHUP]),
        (signal.SIG_IGN, [signal.SIGHUP, signal.SIGUSR2]),  # as under nohup
    ],
)
def test_other_signals_save_the_work_too(on_hangup, numbers):
    write_case(grid={"shape": 1_000_000, "bounds": [-1, 1]}, filter={"name": "dirac"})
    before = signal.signal(signal.SIGHUP, on_hangup)
    process = start_command("run case.toml --threads 1")
    signal.signal(signal.SIGHUP, before)
    with process:
        wait_for(Path("case.nc").exists, process)
        for number in numbers:
            time.sleep(0.2)
            process.send_signal(number)
        assert f"stopped by {number.name}" in process.communicate()[1]
    assert (process.returncode, Path("case.nc.checkpoint").exists()) == (75, True)


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, 2.5),
        ({"cpu.max": "50000 100000"}, 0.5),
        ({"cpu/job/cpu.cfs_quota_us": "300000", "cpu/job/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/job/cpu.cfs_quota_us": "-1", "cpu/job/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_cpu_quota_is_found(files, quota, folder):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "4:cpu,cpuacct:/job\n0::/job/step\n"}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert _core.cpu_quota(str(folder)) == quota


@pytest.mark.parametrize(
    ("masks", "environment", "advice"),
    [
        ([{0}, {1}], {}, "--bind-to none"),
        ([{0}, {0}], {"OMP_PROC_BIND": "true"}, "OMP_PROC_BIND"),
        ([{0}, {4}], {"OMP_PROC_BIND": "true"}, None),
        ([{0}, {1}], {"OMP_NUM_THREADS": "1"}, None),
        ([{0, 1, 2, 3}, {4, 5, 6, 7}], {}, None),
    ],
)
def test_ranks_that_leave_cpus_idle_are_told_so(masks, environment, advice, monkeypatch):
    monkeypatch.setattr(binding, "cpus", lambda _: set(range(8)))
    monkeypatch.setattr(_core, "cpu_quota", lambda _: math.inf)
    monkeypatch.setattr(os, "environ", environment)
    complaint = binding.complaint(masks)
    assert complaint is None if advice is None else advice in complaint


def test_address_space_is_each_ranks_own(monkeypatch):
    used = memory._fields(Path("/proc/self/status"))["VmSize"] * 1024
    monkeypatch.setattr(memory.resource, "getrlimit", lambda _: (used + 10**8, -1))
    memory.require(7e7, "it", "", sharers=2)
    with pytest.raises(MemoryError, match="on each of 2 ranks"):
        memory.require(2e8, "it", "", sharers=2)


def test_run_that_cannot_fit_is_refused_before_its_data_are_made():
    write_case(grid={"shape": 150_000_000, "bounds": [0, 1]}, filter={"name": "box", "alpha": 0.03})
    script = """
import re, resource
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000, -1))
from upwindx._batch.cli import main
code = main(["run", "case.toml"])
print(code, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    code, peak = map(int, run_python("-c", script).split()[-2:])
    assert code == 2
    assert peak < 400_000  # kB


def test_check_warns_of_a_full_disk(cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=100))
    assert "but the disk has 0 kB free" in cli("check", write_case())
