"""Refusing work that cannot fit in memory. Linux lets a program allocate more than there is, and
kills it later, so waiting for an allocation to fail is not enough."""

import contextlib
import os
import resource
from collections.abc import Iterator
from pathlib import Path


class TooLargeError(MemoryError, ValueError):
    """It is bad input too, so either kind of handler catches it."""


def _fields(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows if row[1:] and row[1].isdigit()}


def _cgroup_room(root: Path) -> Iterator[int]:
    """What is left under each limit of a container or a batch scheduler, in cgroups 1 or 2."""
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        limit, used = (
            ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
        )
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with contextlib.suppress(OSError, ValueError, KeyError):  # no limit at this level
                yield int((folder / limit).read_text()) - _fields(folder / "memory.stat")[used]


def available(root: Path = Path("/"), sharers: int = 1) -> int:
    """The bytes that this process can still use, if so many on its node need as much. Each has an
    address space of its own."""
    room = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError, KeyError):  # not Linux
        room[0] = 1024 * _fields(root / "proc/meminfo")["MemAvailable"]
        room.extend(_cgroup_room(root))
    room = [size // sharers for size in room]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with contextlib.suppress(OSError, KeyError):
            room.append(address_space - 1024 * _fields(root / "proc/self/status")["VmSize"])
    return max(0, min(room))


def show(size: float) -> str:
    if size < 1e6:
        return f"{size / 1e3:.0f} kB"
    if size < 1e9:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:,.1f} GB"


def require(size: float, what: str, advice: str, sharers: int = 1) -> None:
    if size * sharers > 2**25 and size > (room := available(sharers=sharers)):
        each = f" on each of {sharers} ranks" if sharers > 1 else ""
        raise TooLargeError(
            f"{what} needs {show(size)} of memory{each}, but {show(room)} is available; {advice}"
        )
