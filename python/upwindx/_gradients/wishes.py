"""Asking the core for the gradients of named parameters."""

from collections.abc import Callable, Mapping

import numpy as np

from upwindx import _core
from upwindx._equations import parameters
from upwindx._equations.model import Model
from upwindx._equations.parameters import Number, Part
from upwindx._formula.series import Series
from upwindx._gradients.variations import gradient_from, variations
from upwindx._mesh.conditions import Flow
from upwindx._support.checks import Array

Found = Mapping[str, Array]
_Share = Callable[[Found], Array]  # of one gradient, from all that the core returns


class Wishes:
    def __init__(self, model: Model, names: list[str], start: float) -> None:
        self.compiled, self._model, self._start = _core.Wishes(), model, start
        self._counts: dict[str, int] = {}
        self._values = model.parameters
        parts = model._parts(names)
        places = parameters.locate(parts)
        self._shares = {name: self._add(name, parts[places[name][0]]) for name in names}

    def gradients(self, found: Found) -> dict[str, Number]:
        totals = {
            name: sum(share(found) for share in shares) + np.zeros_like(self._values[name])
            for name, shares in self._shares.items()
        }
        return {name: total if np.ndim(total) else float(total) for name, total in totals.items()}

    def _add(self, name: str, part: Part) -> list[_Share]:
        if part.role == "filter":
            return [self._add_variations(name, "filter")]
        if not part.role.startswith("law"):
            laws = [self._add_variations(name, role) for role in self._model._laws_with(name)]
            return [self._add_values(name, part), *laws]
        spec = part.given._spec
        if "u" not in spec and "density" not in spec:
            return [self._add_variations(name, part.role)]
        return [self._add_table(name, part.role, spec.get("u", spec.get("density")), spec)]

    def _add_variations(self, name: str, role: str) -> _Share:
        first, found = self._counts.get(role, 0), variations(self._model, name)
        end = self._counts[role] = first + len(found)
        for variation in found:
            if role == "filter":
                self.compiled.add_filter([(c, other._with_taps()) for c, other in variation])
            else:
                self.compiled.add_law(role, [(c, other._law(role)) for c, other in variation])
        value = np.asarray(self._values[name])
        return lambda all: gradient_from(name, value, all.get(role, np.zeros(end))[first:end])

    def _add_table(self, name: str, role: str, knots: Array, spec: Mapping[str, object]) -> _Share:
        """A speed is constant from 0 to its first knot."""
        extra = "density" in spec and knots[0] > 0
        self.compiled.add_table(role, [0.0] * bool(extra) + knots.tolist())

        def share(found: Found) -> Array:
            values = found[role] * (-1 if spec.get("negated") else 1)
            values = np.append(values[:2].sum(), values[2:]) if extra else values
            return values.reshape(np.shape(self._values[name]))

        return share

    def _add_values(self, name: str, part: Part) -> _Share:
        given, value = (
            part.given.q if isinstance(part.given, Flow) else part.given,
            self._values[name],
        )
        if name == "coefficient" and self._model._weighs_pairs and np.min(value) == 0:
            raise ValueError(
                "a coefficient that reaches 0 has no gradient, since Model takes its root"
            )
        series = given if isinstance(given, Series) else Series([self._start], np.array([value]))
        knots, places = series._line
        self.compiled.add_values(
            part.role, knots - self._start, places * 1.0, series.values.ndim == 1
        )
        return lambda found: found.get(part.role, np.zeros(np.size(value))).reshape(np.shape(value))
