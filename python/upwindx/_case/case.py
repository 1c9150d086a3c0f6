"""A whole case: the model, the initial data, the output times and how to run it."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from upwindx import _core
from upwindx._case import models, schema, start
from upwindx._case.calendar import Calendar
from upwindx._case.document import Document, plain
from upwindx._case.folder import Folder
from upwindx._equations.model import Model, definition_of
from upwindx._equations.setup import Setup
from upwindx._files import results
from upwindx._files.text import blame
from upwindx._formula.expression import Expression
from upwindx._support import checks
from upwindx._support.checks import Array

_FIGURES = ("t", "mass", "u_min", "u_max", "total_variation")


@dataclass(frozen=True, eq=False)
class Case:
    path: Path
    model: Model
    start: start.Start
    stepping: schema.Stepping
    times: Array  # from the start
    options: schema.RunOptions
    units: dict[str, str]
    folder: Folder

    def document(self) -> Document:
        """All that decides the result, in one spelling and with the defaults filled in."""
        time = {"start": self.stepping.start or None, "origin": self.folder.calendar.origin}
        run = {"initial": self.start.spec, "time": dict(self.stepping) | time}
        whole: Document = plain(models.describe(self.model) | run | {"units": self.units or None})
        return whole

    def is_over(self, figures: Mapping[str, Any]) -> bool:
        """Whether `until` holds for a frame with those figures. They are taken over all species."""
        values = results.over_species(figures).values()
        text = self.stepping.until
        return text is not None and bool(Expression(text, *_FIGURES)(*values))

    def fill(self, setup: Setup, own: Array) -> None:
        """Writes the initial data of a process's own rows."""
        with blame(f"{self.path}: [initial]"):
            self.start.fill(setup, own)


def _times(data: dict[str, Any]) -> tuple[schema.Stepping, Array]:
    stepping: schema.Stepping
    if schema.choose(data, "end", "times") == "end":
        stepping = even = schema.check(schema.EvenTimes, data)
        first = even.start or 0.0
        if even.end <= first:
            limit = f"{first:.15g}, the start"
            raise ValueError(f"end must be greater than {limit}, not {even.end:.15g}")
        # In decimal arithmetic, so that 3/10 of 1 is 0.3, and the same time as 3/50 of 5.
        origin = Fraction(repr(first))
        gap = (Fraction(repr(even.end)) - origin) / even.frames
        bottom = origin.denominator * gap.denominator
        base, top = int(origin * bottom), int(gap * bottom)
        times = np.array([(base + k * top) / bottom for k in range(even.frames + 1)])
    else:
        stepping = listed = schema.check(schema.ListedTimes, data)
        times, first = checks.finite_array("times", listed.times), listed.start or 0.0
        times = times if times[0] == first else np.append(first, times)
    if (backwards := np.diff(times) <= 0).any():
        early, late = (f"{t:.15g}" for t in times[backwards.argmax() :][:2])
        raise ValueError(f"times must increase from {first:.15g}, but {late} follows {early}")
    if "method" in data:
        checks.choice("method", stepping.method, _core.method_orders())
    if stepping.dt and stepping.cfl:
        raise ValueError("has both dt and cfl; keep one")
    if stepping.until is not None:
        with blame("until:"):
            Expression(stepping.until, *_FIGURES)
    return stepping, times


def build(document: Document, path: Path) -> Case:
    """Checks all but what needs the initial data or the filter's weights."""
    known = [*models.sections(), "initial", "time", "units", "run"]
    with blame(f"{path}:"):
        for name, value in document.items():
            if name in known:
                continue
            if not isinstance(value, dict):
                raise schema.unknown_key(name, known)
            hint = checks.suggestion(name, known)
            raise ValueError(f"unknown section {checks.describe(name)}: {hint}")
        units = models.units(document)
        with models.section(document, "time") as data:
            stepping, times = _times(data)
            folder = Folder(path.parent, Calendar(units.get("t", ""), stepping.origin, times[0]))
        model = models.build(document, folder)
        stepping = stepping.model_copy(
            update={"method": stepping.method or definition_of(model).default_method}
        )
        with models.section(document, "initial") as data:
            initial = start.build(data, model, folder)
        with models.section(document, "run", required=False) as data:
            options = schema.check(schema.RunOptions, data)
        models.check_span(model, times[0], times[-1])
    return Case(path, model, initial, stepping, times, options, units, folder)
