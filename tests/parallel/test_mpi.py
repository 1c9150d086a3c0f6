"""Real ranks, on this machine."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray

from cases import LANES, read, wait_for, write_case
from helpers import TESTS, TOOLS, run_python, start_python

pytestmark = pytest.mark.usefixtures("folder")

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
# Each rank leaves its process number, and the last can be given a small disk.
COMMAND = """
import os, resource, sys
from upwindx._batch.cli import main
rank = os.environ.get("PMI_RANK") or os.environ["OMPI_COMM_WORLD_RANK"]
open(f"pid{rank}", "w").write(str(os.getpid()))
if rank == os.environ.get("FULL_ON"):
    from mpi4py import MPI
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
sys.exit(main(sys.argv[1:]))
"""


# Shared memory and the loopback interface, so that the tests do not depend on a network.
LOCAL = {"HYDRA_IFACE": "lo", "UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}
# Ranks that wait leave the cores to the others.
LOCAL |= {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1"}
LOCAL["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "50"


@contextlib.contextmanager
def on_ranks(count, *arguments, env=(), **options):
    # In its own session, no signal that the launcher passes on can reach the tests.
    options |= {"env": LOCAL | dict(env), "stdin": subprocess.DEVNULL, "start_new_session": True}
    with start_python(*arguments, launcher=[MPIEXEC, "-n", str(count)], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def command(count, line, code=0, **options):
    with on_ranks(count, "-c", COMMAND, *line.split(), "--mpi", **options) as process:
        out, errors = process.communicate(timeout=120)
    assert process.returncode == code, out + errors
    return out + errors


def test_ranks_on_one_cpu_get_a_warning():
    if len(os.sched_getaffinity(0)) < 2 or "HYDRA" not in subprocess.getoutput(
        f"{MPIEXEC} --version"
    ):
        pytest.skip("it needs MPICH and two CPUs")
    said = command(2, f"run {write_case()}", env={"OMP_PROC_BIND": "true"})
    assert said.count("warning: OMP_PROC_BIND") == 1


def assert_like_serial(name="case.nc"):
    xarray.testing.assert_allclose(read(name), read("serial.nc"), rtol=1e-11, atol=1e-11)
    assert read(name).case == read("serial.nc").case


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_ranks_match_the_serial_run_and_fail_together(count):
    checks = [
        "random_problems",
        "special_problems",
        "uneven_problems",
        "traffic_models",
        "transport_models",
        "slabs_and_files",
        "failures",
    ]
    with on_ranks(count, TOOLS / "on_ranks.py", *checks, stderr=subprocess.STDOUT) as process:
        said = process.communicate(timeout=240)[0]
    assert said.count("done") == count, said


@pytest.mark.long
def test_code_in_the_manual_runs_on_ranks():
    page = (TESTS.parent / "docs/mpi.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    Path("page.py").write_text(code + "    solution.save('gathered.nc')\n", encoding="utf-8")
    with on_ranks(2, "page.py") as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    np.testing.assert_array_equal(read("kpp.nc").u, read("gathered.nc").u)
    assert read("kpp.nc").u.shape == (2, 256, 256)


def test_serial_runs_do_not_import_mpi():
    script = f"""
import sys
from upwindx._batch.cli import main
main(["run", "{write_case()}"])
print("mpi4py" in sys.modules)
sys.modules["mpi4py"] = None
sys.stderr = sys.stdout
print(main(["run", "case.toml", "--mpi"]))
"""
    assert re.search(r"False\nerror: MPI runs need mpi4py.*\n2\n", run_python("-c", script))


@pytest.mark.long
def test_command_writes_the_serial_file_and_goes_on_with_other_ranks(cli, rng):
    np.save("u0", rng.random((13, 6)))
    grid = {"hexagonal": True, "shape": [13, 6], "spacing": 0.1}
    write_case(grid=grid, flux={"name": "kpp"}, initial={"file": "u0.npy"})
    later = "--set time.end=1 --set time.frames=4"
    cli(f"run case.toml -o serial.nc {later}")
    assert command(3, "run case.toml").count("\n") == 1
    command(2, f"run case.toml --resume {later}")
    assert_like_serial()


@pytest.mark.long
def test_command_takes_species(cli):
    write_case(**LANES)
    cli("run case.toml -o serial.nc --set time.end=1 --set time.frames=4")
    command(2, "run case.toml")
    command(3, "run case.toml --resume --set time.end=1 --set time.frames=4")
    assert_like_serial()


@pytest.mark.long
def test_signal_or_kill_on_one_rank_stops_all_and_loses_nothing(cli):
    write_case(
        grid={"shape": [600, 500], "bounds": [[-1, 1], [0, 1]]},
        flux={"name": "burgers", "direction": [1, 1]},
        filter={"name": "box", "alpha": 0.01},
        time={"end": 1.5, "frames": 2},
    )
    cli("run case.toml -o serial.nc")
    for count, number in ((2, signal.SIGUSR1), (3, signal.SIGKILL)):
        with on_ranks(count, "-c", COMMAND, "run", "case.toml", "--resume", "--mpi") as process:
            if number == signal.SIGKILL:
                assert "resuming at t = 0." in process.stderr.readline()
            wait_for(Path("case.nc").exists, process)
            time.sleep(0.2)
            os.kill(int(Path("pid1").read_text()), number)
            said = process.communicate(timeout=60)[1]
        assert process.returncode != 0
        if number == signal.SIGUSR1:
            assert process.returncode == 75
            assert re.fullmatch("stopped by SIGUSR1 at t = .*--resume\n", said)
    assert "resuming at t = 0." in cli("run case.toml --resume")
    assert_like_serial()


def test_error_on_one_rank_is_one_message(cli):
    write_case(time={"end": 1, "frames": 50})
    said = command(2, "run case.toml --set initial.expression=sqrt(0.5-x)", code=2)
    assert re.fullmatch(r"error: case.toml: \[initial\] the value is NaN .*\n", said)
    said = command(2, "run case.toml", code=1, env={"FULL_ON": "1"})
    assert re.fullmatch("error: case.nc: cannot write: File too large.*--resume\n", said)
    assert 5 < read().sizes["time"] < 51
    cli("run case.toml -o serial.nc")
    cli("run case.toml --resume")
    assert_like_serial()
