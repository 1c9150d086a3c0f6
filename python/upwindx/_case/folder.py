"""The files that a case names."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from upwindx._case import schema
from upwindx._files.table import Table
from upwindx._files.text import blame
from upwindx._support.checks import Array


class Folder:
    """Finds the files that a case names, and lists them. A stored case has no folder."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.used: list[Path] = []

    def find(self, name: str) -> Path:
        if self.path is None:
            raise ValueError("names a file, which the case in a result may not")
        self.used.append(self.path / (Path.home() / name[2:] if name[:2] == "~/" else name))
        return self.used[-1]

    @contextlib.contextmanager
    def columns(
        self, source: schema.TableFile, roles: Mapping[str, tuple[str, ...]]
    ) -> Iterator[list[Array]]:
        """What is then found wrong with the values is blamed on the file."""
        table = Table(self.find(source.file), source.decimal)
        values = table.select(roles, source.columns)
        with blame(f"{table.path}:"):
            yield values

    def lost(self, data: Mapping[str, Any]) -> bool:
        """Whether the section stands for a Python function."""
        if "python" in data and self.path is not None:
            raise ValueError("was a Python function; give it by name, as a formula or as a table")
        return "python" in data
