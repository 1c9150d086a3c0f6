"""Asking the core for the gradients of named parameters."""

from collections.abc import Callable, Mapping

import numpy as np

from upwindx import _core
from upwindx._equations import parameters
from upwindx._equations.model import Model, definition_of
from upwindx._equations.parameters import Number, Part
from upwindx._formula.series import Series, broken_line
from upwindx._gradients.variations import gradient_from, variations
from upwindx._mesh.conditions import Flow
from upwindx._support.checks import Array
from upwindx._support.frozen import spec_of

Found = Mapping[str, Array]
_Term = Callable[[Found], Array]  # of one gradient, from all that the core returns


class GradientRequest:
    def __init__(self, model: Model, names: list[str], start: float) -> None:
        self.compiled, self._model, self._start = _core.GradientRequest(), model, start
        self._counts: dict[str, int] = {}
        self._values = model.parameters
        parts = definition_of(model).parts(names)
        places = parameters.locate(parts)
        self._terms = {name: self._add(name, parts[places[name][0]]) for name in names}

    def gradients(self, found: Found) -> dict[str, Number]:
        totals = {
            name: sum(term(found) for term in terms) + np.zeros_like(self._values[name])
            for name, terms in self._terms.items()
        }
        return {name: total if np.ndim(total) else float(total) for name, total in totals.items()}

    def _add(self, name: str, part: Part) -> list[_Term]:
        if part.role == "filter":
            return [self._add_variations(name, "filter")]
        if not part.role.startswith("law"):
            laws = [
                self._add_variations(name, role)
                for role in definition_of(self._model).laws_with(name)
            ]
            return [self._add_values(name, part), *laws]
        spec = spec_of(part.given)
        if "u" not in spec and "density" not in spec:
            return [self._add_variations(name, part.role)]
        return [self._add_table(name, part.role, spec.get("u", spec.get("density")), spec)]

    def _add_variations(self, name: str, role: str) -> _Term:
        first, found = self._counts.get(role, 0), variations(self._model, name)
        end = self._counts[role] = first + len(found)
        for variation in found:
            if role == "filter":
                self.compiled.add_filter(
                    [
                        (c, definition_of(other.replace(engine="direct")).weights())
                        for c, other in variation
                    ]
                )
            else:
                self.compiled.add_law(
                    role, [(c, definition_of(other).law(role)) for c, other in variation]
                )
        value = np.asarray(self._values[name])
        return lambda all: gradient_from(name, value, all.get(role, np.zeros(end))[first:end])

    def _add_table(self, name: str, role: str, knots: Array, spec: Mapping[str, object]) -> _Term:
        """A speed is constant from 0 to its first knot."""
        extra = "density" in spec and knots[0] > 0
        self.compiled.add_table(role, [0.0] * bool(extra) + knots.tolist())

        def term(found: Found) -> Array:
            values = found[role] * (-1 if spec.get("negated") else 1)
            values = np.append(values[:2].sum(), values[2:]) if extra else values
            return values.reshape(np.shape(self._values[name]))

        return term

    def _add_values(self, name: str, part: Part) -> _Term:
        given, value = (
            part.given.q if isinstance(part.given, Flow) else part.given,
            self._values[name],
        )
        if name == "coefficient" and definition_of(self._model).takes_roots and np.min(value) == 0:
            raise ValueError(
                "a coefficient that reaches 0 has no gradient, since Model takes its root"
            )
        series = given if isinstance(given, Series) else Series([self._start], np.array([value]))
        knots, places = broken_line(series)
        self.compiled.add_values(
            part.role, knots - self._start, places * 1.0, series.values.ndim == 1
        )
        return lambda found: found.get(part.role, np.zeros(np.size(value))).reshape(np.shape(value))
