"""The table reader of case files, for Python programs."""

import os
from pathlib import Path

from upwindx._support import checks
from upwindx._support.checks import Array


def read_columns(
    path: str | os.PathLike[str], *columns: str | int, decimal: str | None = None
) -> tuple[Array, ...]:
    """An array for each of the columns of a CSV or text table, which are named or numbered from 1.

    It reads what a case file can. `decimal` is "." or ",", and is needed only if 1,500 could mean
    either.
    """
    from upwindx._files.table import Table

    if not columns or not all(isinstance(column, str | int) for column in columns):
        raise TypeError(
            'columns must be names or numbers, as in read_columns(path, "density", 3), not '
            + checks.describe(columns)
        )
    if decimal is not None:
        checks.choice("decimal", decimal, [".", ","])
    roles = {str(place): () for place in range(len(columns))}
    return tuple(Table(Path(path), decimal).select(roles, columns))
