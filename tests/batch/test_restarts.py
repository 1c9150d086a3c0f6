"""Runs that are stopped, killed or starved of disk, in real processes."""

import contextlib
import errno
import os
import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import upwindx as ux
from cases import LANES, read, start_command, wait_for, write_case
from helpers import TESTS, run_python
from upwindx._batch.run import Job

pytestmark = pytest.mark.usefixtures("folder")

# A brief pulse widens the range in the middle of an output interval.
INFLOW = {"x-": "0.5*sin(20*t) + 3*t + 2*(0.030001 < t < 0.03008)"}


def long_case(frames, cells=50_000, **sections):
    """About a second of work."""
    return write_case(
        grid={"shape": cells, "bounds": [-1, 1]},
        filter={"name": "dirac"},
        boundary=INFLOW,
        time={"end": 0.3, "frames": frames},
        **sections,
    )


def saved_work():
    """The frames that the result counts, and the time at which its checkpoint was written."""
    frames = written = 0
    with contextlib.suppress(FileNotFoundError), open("case.nc", "rb") as file:
        frames = int.from_bytes(file.read(8)[4:])
        written = os.stat("case.nc.checkpoint").st_mtime_ns
    return frames, written


def same_files(*names):
    return len({Path(name).read_bytes() for name in names}) == 1


def stop_after(monkeypatch, advances):
    """Makes a run in this process pause after every step, and stop after some."""
    finish = Job.finish

    class Halting:
        def __init__(self, job):
            self.job, self.run, self.left = job, job._run, advances

        def __getattr__(self, name):
            return getattr(self.run, name)

        def advance(self, u, end):
            self.left -= 1
            self.run.pause()
            if self.left == 0:
                self.job._stops.signal = "SIGTERM"
            return self.run.advance(u, end)

    def halting_finish(job, path):
        job._run = Halting(job)
        try:
            return finish(job, path)
        finally:
            job._stops.signal = None

    monkeypatch.setattr(Job, "finish", halting_finish)


def assert_stops_change_no_bit(stops, cli, monkeypatch, **sections):
    cli("run -o whole.nc", write_case(**sections))
    with monkeypatch.context() as patch:
        stop_after(patch, 2)
        for _ in range(stops):
            cli("run case.toml --resume", code=75)
    cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


@pytest.mark.long
def test_each_signal_saves_the_work_and_resuming_gives_the_same_file(cli, folder):
    cli("run -o whole.nc", long_case(2, cells=80_000))
    reached = [0.0]
    for threads, number in enumerate([signal.SIGTERM, signal.SIGUSR1, signal.SIGINT], 1):
        with start_command(f"run case.toml --resume --threads {threads}") as process:
            if threads > 1:
                assert f"resuming at t = {reached[-1]:.6g}" in process.stderr.readline()
            wait_for(Path("case.nc").exists, process)
            time.sleep(0.15)
            process.send_signal(number)
            said = process.communicate()[1]
        assert process.returncode == 75, said
        reached.append(float(re.search(f"stopped by {number.name} at t = (\\S+)", said)[1]))
    assert reached == sorted(reached)
    assert reached[-1] > 0
    cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")
    assert {path.name for path in folder.iterdir()} == {"case.toml", "case.nc", "whole.nc"}


@pytest.mark.long
@pytest.mark.parametrize(("frames", "interval"), [(300, 600), (2, 0.001)])
def test_kills_at_random_moments_lose_no_frame(frames, interval, cli, rng):
    cli("run -o whole.nc", long_case(frames, run={"checkpoint_interval": interval}))
    whole, counts, starts = read("whole.nc").u.values, [1], set()
    for _ in range(6):
        before = saved_work()
        with start_command("run case.toml --resume --threads 1") as process:
            if Path("case.nc").exists():
                starts.add(process.stderr.readline())
            wait_for(lambda before=before: saved_work() > before, process)
            time.sleep(rng.uniform(0, 0.06))
            seen = saved_work()[0]
            process.kill()
        u = read().u.values
        assert len(u) >= max(seen, counts[-1])
        np.testing.assert_array_equal(u, whole[: len(u)])
        counts.append(len(u))
    assert len(starts) == 5  # so work was kept, in frames or in checkpoints
    cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


def test_full_disk_keeps_the_finished_frames(cli):
    cli("run -o whole.nc", write_case(time={"end": 1, "frames": 50}))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    with start_command("run case.toml", preexec_fn=limit) as process:
        said = process.communicate()[1]
    assert process.returncode == 1
    assert re.fullmatch("error: case.nc: cannot write: .*--resume\n", said)
    assert Path("case.nc").stat().st_size > 10_000 - 8 * 48
    u = read().u.values
    np.testing.assert_array_equal(u, read("whole.nc").u[: len(u)])
    cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


def test_frame_that_the_disk_did_not_take_is_not_counted(cli, monkeypatch):
    cli("run -o whole.nc", write_case())
    with monkeypatch.context() as patch:
        stop_after(patch, 1)
        cli("run case.toml", code=75)

    def refuse(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        assert "No space left" in cli("run case.toml --resume", code=1)
    assert read().sizes["time"] == 1
    assert "resuming at t = 0.0" in cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


@pytest.mark.parametrize(
    ("engine", "method"), [("direct", "euler"), ("recursive", "ssprk104"), ("fft", "ssprk3")]
)
def test_stopping_every_few_steps_changes_no_bit(engine, method, cli, monkeypatch):
    time = {"times": [0.1, 0.25], "method": method, "dt": 0.011}
    cli("run -o whole.nc", write_case(model={"engine": engine}, boundary={"x-": "9*t"}, time=time))
    stop_after(monkeypatch, 3)
    for _ in range(7):
        cli("run case.toml --resume", code=75)
    cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


@pytest.mark.parametrize(
    "sections",
    [
        {"source": {"expression": "9*u + sin(x*t)"}, "model": {"order": 2}},
        {"flux": None, "traffic": {"speed": "underwood"}, "initial": {"expression": "x^2"}},
        {
            "source": {"t": [7e8, 7e8 + 0.01, 7e8 + 0.013], "values": [0, 9, 0], "kind": "hold"},
            "boundary": {"x-": "exp(-((t - 7e8 - 0.01)/0.003)^2)"},
            "time": {"start": 7e8, "end": 7e8 + 0.3, "frames": 2},
        },
        LANES,
        {"model": {"order": 5}, "initial": {"expression": "sin(pi*x)"}, "time": {"end": 3}},
    ],
    ids=["source", "traffic", "clock", "species", "order 5"],
)
def test_sources_and_traffic_resume_to_the_same_bits(sections, cli, monkeypatch):
    assert_stops_change_no_bit(4, cli, monkeypatch, **sections)


@pytest.mark.parametrize(
    "sections",
    [
        {"coefficient": {"expression": "1 + x*sin(9*t)/2"}, "boundary": {"x+": "wall"}},
        {"coefficient": {"expression": "1 - (0 < x < 0.2)*(t < 0.2)"}, "filter": {"name": "dirac"}},
        {"boundary": {"x-": {"flow": "0.1 + t/9"}, "x+": "wall"}},
    ],
    ids=["drifting", "light", "flow"],
)
@pytest.mark.parametrize(
    "law",
    [
        {"flux": {"name": "lwr"}},
        {"flux": None, "traffic": {"speed": "1 - rho", "average": "speed"}},
    ],
    ids=["upwind", "look-ahead"],
)
def test_a_range_that_grows_at_an_obstacle_resumes_to_the_same_bits(
    sections, law, cli, monkeypatch
):
    assert_stops_change_no_bit(3, cli, monkeypatch, **sections, **law, initial={"values": 0.3})


def test_two_runs_cannot_share_a_path_under_any_name(cli):
    long_case(1, cells=1_000_000)
    os.symlink("case.nc", "link.nc")
    with start_command("run case.toml --threads 1") as process:
        try:
            wait_for(Path("case.nc").exists, process)
            for options in ("--resume", "--overwrite", "-o link.nc --overwrite"):
                assert "another run is writing" in cli(f"run case.toml {options}", code=2)
            assert "unfinished" in cli("info case.nc")
            assert re.fullmatch(
                r"t = \S+ of 0.3 \(\d+%\), about .* left\n", process.stderr.readline()
            )
        finally:
            process.kill()


def test_result_is_replaced_only_when_asked(cli):
    cli("run", write_case())
    before = Path("case.nc").read_bytes()
    assert "--resume" in cli("run case.toml", code=2)
    assert "already finished" in cli("run case.toml --resume --threads 1 --set flux.direction=1")
    assert "not both" in cli("run case.toml --resume --overwrite", code=2)
    assert "the case reads this file" in cli("run case.toml -o case.toml --overwrite", code=2)
    assert "a folder" in cli("run case.toml -o . --overwrite", code=2)
    assert "no folder" in cli("run case.toml -o none/a.nc", code=2)
    assert Path("case.nc").read_bytes() == before
    cli("run case.toml --overwrite --set time.frames=3")
    assert read().sizes["time"] == 4


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("filter.alpha=0.2", "filter.alpha was 0.1, and is 0.2"),
        ("time.method=euler", "time.method was 'ssprk3'"),
        ("time.end=0.4", "time.end was 0.5, and is 0.4"),
        ("time.frames=4", "time.frames was 2"),
        ("time={times=[0.3,0.5,1]}", "time.times was not set"),
        ("flux.file=other.csv", "flux.f was"),
        ("initial.file=other.npy", "the initial file has other values"),
    ],
)
def test_changed_case_is_not_resumed(setting, message, cli):
    for name, size in (("own", 1), ("other", 2)):
        Path(f"{name}.csv").write_text(f"-2,0\n2,{size}\n")
        np.save(name, np.linspace(0, size, 40))
    cli("run", write_case(flux={"file": "own.csv"}, initial={"file": "own.npy"}))
    before = Path("case.nc").read_bytes()
    assert message in cli("run case.toml --resume --set", setting, code=2)
    assert Path("case.nc").read_bytes() == before


@pytest.mark.parametrize("later", ["time={end=1.25,frames=5}", "time={times=[0.25,0.5,0.6]}"])
@pytest.mark.parametrize("finished", [True, False])
def test_later_end_gives_the_file_of_a_single_run(later, finished, cli, monkeypatch):
    write_case(boundary={"x-": "3*t + sin(9*t)"})
    with monkeypatch.context() as patch:
        stop_after(patch, 10**9 if finished else 2)
        cli("run case.toml", code=0 if finished else 75)
    assert "resuming at t = 0." in cli("run case.toml --resume --set", later)
    cli("run case.toml -o whole.nc --set", later)
    assert same_files("case.nc", "whole.nc")


def test_later_end_with_wider_gaps_keeps_the_old_frames(cli):
    cli("run", write_case())
    cli("run case.toml --resume --set time.end=2")
    assert read().time.values.tolist() == [0, 0.25, 0.5, 1, 2]
    assert "already finished" in cli("run case.toml --resume --set time.end=2")


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-80] + bytes(80)])
def test_damaged_checkpoint_is_passed_over(damage, cli, monkeypatch):
    cli("run -o whole.nc", write_case())
    with monkeypatch.context() as patch:
        stop_after(patch, 2)
        cli("run case.toml", code=75)
    checkpoint = Path("case.nc.checkpoint")
    checkpoint.write_bytes(damage(checkpoint.read_bytes()))
    assert "going on from the last frame" in cli("run case.toml --resume")
    assert same_files("case.nc", "whole.nc")


def test_foreign_files_are_not_resumed(cli):
    cli("run", write_case())
    read().to_netcdf("converted.nc")
    ux.load("case.nc").save("saved.nc")
    Path("notes.nc").write_text("notes")
    for name, message in (
        ("converted", "rewritten"),
        ("saved", "from Python"),
        ("notes", "not a NetCDF"),
    ):
        assert message in cli(f"run case.toml --set time.end=1 --resume -o {name}.nc", code=2)


def test_memory_does_not_grow_with_the_frames():
    write_case(grid={"shape": 250_000, "bounds": [-1, 1]}, time={"end": 1e-5, "frames": 2})
    script = """
import re
from upwindx._batch.cli import main
for frames in (2, 60):
    main(f"run case.toml --overwrite --set time.frames={frames}".split())
    print("peak", re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    few, many = map(int, re.findall(r"peak (\d+)", run_python("-c", script)))
    assert Path("case.nc").stat().st_size > 120e6
    assert many - few < 12_000  # kB


@pytest.mark.long
def test_slurm_script_requeues_after_the_warning_and_saves_when_cancelled(folder):
    long_case(1, cells=1_000_000)
    for name, body in (
        ("upwindx", f'exec "{sys.executable}" -m upwindx "$@"'),
        ("scontrol", 'echo "$@" > asked'),
    ):
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    environment = {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    script = TESTS.parent / "examples/slurm"
    with subprocess.Popen([script / "job.sh", "case.toml", "a.nc"], env=environment) as process:
        wait_for(Path("a.nc").exists, process)
        process.send_signal(signal.SIGUSR1)
    assert (process.returncode, Path("asked").read_text()) == (75, "requeue 7\n")
    Path("asked").unlink()
    with subprocess.Popen([script / "job.sh", "case.toml", "b.nc"], env=environment) as process:
        wait_for(Path("b.nc").exists, process)
        time.sleep(0.2)
        process.terminate()
    assert (process.returncode, Path("asked").exists()) == (75, False)
    assert Path("b.nc.checkpoint").exists()
    environment["SLURM_ARRAY_TASK_ID"] = "5"
    subprocess.run([script / "array.sh", write_case(), "out"], env=environment, check=True)
    assert Path("out/summary.csv").read_text().count("finished") == 1
