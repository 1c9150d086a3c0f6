"""The files that a case names."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from upwindx._case import schema
from upwindx._case.calendar import Calendar
from upwindx._files.readings import Options, Readings
from upwindx._files.roles import Roles
from upwindx._files.text import blame
from upwindx._support.checks import Array


class Folder:
    """Finds the files that a case names, and lists them. A stored case has no folder."""

    def __init__(self, path: Path | None, calendar: Calendar | None = None) -> None:
        self.path, self.calendar = path, calendar or Calendar()
        self.used: list[Path] = []
        self.tables: list[Readings] = []

    def find(self, name: str) -> Path:
        if self.path is None:
            raise ValueError("names a file, which the case in a result may not")
        self.used.append(self.path / (Path.home() / name[2:] if name[:2] == "~/" else name))
        return self.used[-1]

    def read(self, path: Path, source: schema.TableFile) -> Readings:
        options = Options(**{key.name: getattr(source, key.name) for key in fields(Options)})
        self.tables.append(Readings(path, options))
        return self.tables[-1]

    @contextlib.contextmanager
    def columns(self, source: schema.TableFile, roles: Roles) -> Iterator[list[Array]]:
        """What is then found wrong with the values is blamed on the file."""
        readings = self.read(self.find(source.file), source)
        values = numbers_of(readings, roles, source)
        with blame(f"{readings.path}:"):
            yield values

    def over_time(self, readings: Readings, source: schema.TableFile, roles: Roles) -> list[Array]:
        """The model's times, and the values at them."""
        t, values = readings.select(roles, source.columns)
        if 1 in readings.stamps:
            raise ValueError(
                f"{readings.path}: the values are dates or times; the time comes first"
            )
        readings.require_one_curve(t, values)
        with blame(f"{readings.path}:"):
            return [self.calendar.times(readings, t), values]

    def lost(self, data: Mapping[str, Any]) -> bool:
        """Whether the section stands for a Python function."""
        if "python" in data and self.path is not None:
            raise ValueError("was a Python function; give it by name, as a formula or as a table")
        return "python" in data


def numbers_of(readings: Readings, roles: Roles, source: schema.TableFile) -> list[Array]:
    values = readings.select(roles, source.columns)
    for place in readings.stamps:
        raise ValueError(
            f"{readings.path}: {list(roles)[place]} must be numbers, not dates or times"
        )
    return values
