"""Whether a launcher has put the ranks of a node on its CPUs sensibly."""

import contextlib
import os

from upwindx import _core


def cpus(process: int = 0) -> set[int]:
    with contextlib.suppress(AttributeError, OSError):  # not Linux, or not ours to ask about
        return os.sched_getaffinity(process)
    return cpus() if process else set(range(os.cpu_count() or 1))


def complaint(masks: list[set[int]]) -> str | None:
    """Given each rank's CPUs. Those that the job may use are taken to be the launcher's."""
    used = set().union(*masks)
    allowed = int(min(len(used | cpus(os.getppid())), _core.cpu_quota("/")))
    if len(used) >= allowed:
        return None
    if os.environ.get("OMP_PROC_BIND", "false").lower() != "false" or "OMP_PLACES" in os.environ:
        # OpenMP pins each rank's first thread to the first of its CPUs, and the others elsewhere.
        if len(used) >= len(masks):
            return None
        return (
            f"OMP_PROC_BIND or OMP_PLACES has put {len(masks)} ranks on {len(used)} of {allowed} "
            "CPUs; unset it, or give each rank its own with mpiexec -bind-to core:N (MPICH) or "
            "--map-by slot:PE=N (Open MPI)"
        )
    if os.environ.get("OMP_NUM_THREADS") == "1" and len(used) >= len(masks):
        return None
    return (
        f"the {len(masks)} rank(s) of a node are bound to {len(used)} of its {allowed} CPUs, so "
        "the others are idle; start them with mpiexec --bind-to none, or with --map-by slot:PE=N "
        "(Open MPI) or srun --cpus-per-task=N for N CPUs each"
    )
