"""The core counts time from the start of a run, so that clock times such as 1.7e9 lose nothing."""

import contextlib
import re
from collections.abc import Iterator

from upwindx._support import checks

_TIME = re.compile(r"(?<=\bt = )-?\d[\d.]*(?:e[+-]\d+)?(?<!\.)")


def show(t: float, start: float) -> str:
    """With the digits that tell it from the other times of a run."""
    return f"{t:.6g}" if abs(start) <= 100 * abs(t - start) or start == t < 1e5 else f"{t:.13g}"


class Clock:
    """Puts the times in the core's messages back on the user's clock."""

    def __init__(self, start: float) -> None:
        self.start = start

    def _shifted(self, message: str) -> str:
        if self.start == 0:
            return message
        return _TIME.sub(lambda found: f"{self.start + float(found[0]):.15g}", message)

    def warn(self, message: str) -> None:
        checks.warn(self._shifted(message))

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Around a call of the core. An error from a Python function has more frames."""
        try:
            yield
        except ValueError as error:
            caller = error.__traceback__ and error.__traceback__.tb_next
            if caller and caller.tb_next is None:
                error.args = (self._shifted(str(error)),)
            raise
