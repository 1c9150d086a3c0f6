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
from upwindx._formula.functions import LostFunction
from upwindx._support.checks import Array


class CaseTable(Readings):
    """A table, with the keys beside its `file`."""

    def __init__(self, path: Path, keys: schema.TableFile, calendar: Calendar) -> None:
        super().__init__(path, Options(**{k.name: getattr(keys, k.name) for k in fields(Options)}))
        self.keys, self.calendar = keys, calendar

    def values(self, roles: Roles) -> list[Array]:
        """A column for each role. Only t, which comes first, may have dates or clock times."""
        values = self.select(roles, self.keys.columns)
        for place, role in enumerate(roles):
            if role == "t":
                values[place] = self.calendar.times(self, values[place])
            elif place in self.stamps:
                raise ValueError(f"{role} must be numbers, not dates or times")
        return values


class Folder:
    """Finds the files that a case names, and lists them. A stored case has no folder."""

    def __init__(self, path: Path | None, calendar: Calendar | None = None) -> None:
        self.path, self.calendar = path, calendar or Calendar()
        self.used: list[Path] = []
        self.tables: dict[tuple[Path, str], Readings] = {}  # by their path and their report

    def find(self, name: str) -> Path:
        if self.path is None:
            raise ValueError("names a file, which the case in a result may not")
        self.used.append(self.path / (Path.home() / name[2:] if name[:2] == "~/" else name))
        return self.used[-1]

    @contextlib.contextmanager
    def table(self, keys: schema.TableFile) -> Iterator[CaseTable]:
        """What is then found wrong is blamed on the file."""
        with blame(path := self.find(keys.file)):
            yield (table := CaseTable(path, keys, self.calendar))
        self.tables[path, table.report] = table

    def lost(self, role: str, data: Mapping[str, Any]) -> LostFunction | None:
        """If the section stands for a Python function."""
        if "python" in data and self.path is not None:
            raise ValueError("was a Python function; give it by name, as a formula or as a table")
        return LostFunction(role, str(data["python"])) if "python" in data else None
