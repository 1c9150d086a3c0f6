"""The signals with which a scheduler or a user ends a run."""

import contextlib
import signal
from collections.abc import Iterator

# LSF sends SIGUSR2 at the time limit, and a limit on CPU time sends SIGXCPU.
SIGNALS = (
    signal.SIGTERM,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGINT,
    signal.SIGHUP,
    signal.SIGXCPU,
)


class Stopped(BaseException):
    """Like KeyboardInterrupt, it passes the handlers of errors."""


class Stops:
    """A signal raises Stopped at once, except while it is deferred. A second Ctrl-C always does."""

    def __init__(self) -> None:
        self.signal: str | None = None
        self._deferring = False

    def _receive(self, number: int, frame: object) -> None:
        earlier, self.signal = self.signal, signal.Signals(number).name
        if earlier == self.signal == "SIGINT" or not (self._deferring or earlier):
            self.check()

    def check(self) -> None:
        if self.signal:
            raise Stopped(f"stopped by {self.signal}")

    @contextlib.contextmanager
    def listening(self) -> Iterator["Stops"]:
        nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        heeded = (number for number in SIGNALS if not (nohup and number == signal.SIGHUP))
        before = {number: signal.signal(number, self._receive) for number in heeded}
        try:
            yield self
        finally:
            # A scheduler may repeat itself, and must not spoil the exit code by that.
            for number, handler in before.items():
                signal.signal(number, signal.SIG_IGN if self.signal else handler)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        before, self._deferring = self._deferring, True
        try:
            yield
        finally:
            self._deferring = before
