"""Processes that work on one run. mpi4py is imported only when there is a communicator."""

import contextlib
import os
import pickle
import signal
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from upwindx import _core
from upwindx._equations.model import Model
from upwindx._equations.setup import Alone, Setup
from upwindx._parallel import binding
from upwindx._parallel.slab import Message, Slab
from upwindx._support import checks
from upwindx._support.checks import Array

T = TypeVar("T")


def mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ValueError(
            'MPI runs need mpi4py and an MPI library: pip install ".[mpi]" in the source folder '
            f"({str(error).splitlines()[0]})"
        ) from None
    return MPI


def _portable(error: BaseException) -> BaseException:
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy


class Ranks(Alone):
    """Every communication begins with the same reduction, in which a rank can report an error
    instead. So wherever one fails, it meets the others at their next stop, and all raise."""

    def __init__(self, comm: Any) -> None:
        self._mpi = mpi()
        if not isinstance(comm, self._mpi.Intracomm) or comm == self._mpi.COMM_NULL:
            raise TypeError(f"comm must be an MPI communicator, not {checks.describe(comm)}")
        self.comm = self._own = comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._failed = self._interrupted = self._crowded = False
        self._complaint: str | None = None  # about how the ranks are bound to CPUs

    def set_up(self, model: Model, method: str, threads: int | None) -> Setup:
        if self._complaint and self.rank == 0:
            checks.warn(self._complaint)
        return Slab(model, method, threads, self) if self.size > 1 else Setup(model, threads, self)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        with self._holding_ctrl_c():
            self._own = self.comm.Dup()  # keeps these messages apart from the user's
            self._failed = self._interrupted = False
            try:
                self._share_cpus()
                yield
                self._meet(np.empty(0))
            except BaseException as error:
                if not self._failed:
                    self._meet(np.empty(0), error)
                raise
            finally:
                self._own.Free()

    def everyone(self, value: T) -> list[T]:
        self._meet(np.empty(0))
        return list(self._own.allgather(value))

    def exchange(
        self, u: Array, maxima: Array, sends: Sequence[Message], receives: Sequence[Message]
    ) -> None:
        """Swaps rows of u, and replaces each of `maxima` by the largest among the ranks."""
        self._meet(maxima)
        requests = [self._own.Irecv(u[rows], rank) for rank, rows in receives]
        self._wait(requests + [self._own.Isend(u[rows], rank) for rank, rows in sends])

    @contextlib.contextmanager
    def _holding_ctrl_c(self) -> Iterator[None]:
        """An interrupt between two halves of a communication would leave the others waiting."""
        main = threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "_interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _share_cpus(self) -> None:
        """Ranks that the launcher has not bound to CPUs of their own must divide them."""
        here = socket.gethostname()
        masks = [mask for host, mask in self.everyone((here, binding.cpus())) if host == here]
        rivals = sum(bool(mask & binding.cpus()) for mask in masks)
        self.on_node, self._crowded = len(masks), rivals > len(binding.cpus())
        if "OMP_NUM_THREADS" not in os.environ:
            quota = _core.cpu_quota("/") / self.on_node
            self.threads = max(1, int(min(_core.thread_count() // rivals, quota)))
        self._complaint = next(filter(None, self.everyone(binding.complaint(masks))), None)

    def _wait(self, requests: list[Any]) -> None:
        # MPI waits by spinning, which would starve a rank that needs this CPU. A rank that only
        # yields would lose its turn to other programs.
        while self._crowded and not self._mpi.Request.Testall(requests):
            time.sleep(1e-5)
        self._mpi.Request.Waitall(requests)

    def _meet(self, maxima: Array, error: BaseException | None = None) -> None:
        if self._interrupted and error is None:
            error = KeyboardInterrupt()
        shared = np.zeros(80)  # one size for all, with room for the ranges of 32 species
        shared[: maxima.size], shared[-1] = maxima, error is not None
        self._wait([self._own.Iallreduce(self._mpi.IN_PLACE, shared, self._mpi.MAX)])
        maxima[:] = shared[: maxima.size]
        if not shared[-1]:
            return
        self._failed = True
        errors = self._own.allgather(error and _portable(error))
        rank = next(rank for rank, found in enumerate(errors) if found is not None)
        if error is not None and rank == self.rank:
            raise error
        errors[rank].add_note(f"This happened on rank {rank}.")
        raise errors[rank] from None
