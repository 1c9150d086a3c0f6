"""The definitions of the traffic models."""

import functools
from collections.abc import Mapping
from typing import Any

from upwindx import _core
from upwindx._equations import arguments, platoons, speed_laws
from upwindx._equations.arguments import Argument
from upwindx._equations.filtered import KEYWORD_ROWS, Filtered
from upwindx._equations.speed_laws import SpeedLaw
from upwindx._support.frozen import core_of
from upwindx.fluxes import Flux

_FIRST_ROWS = (
    Argument("speed", lambda _, given: speed_laws.as_law(given), key_of="traffic", role="law 0"),
    arguments.FILTER,
    Argument("grid", platoons.line),
)


def _objection(law: SpeedLaw, of_spacing: bool, low: float, high: float) -> str | None:
    return speed_laws.objection(law, 1 / low if of_spacing else high)


class _Traffic(Filtered):
    """Its `flux` is that of the local law, to which it tends as the filter shrinks."""

    speed: SpeedLaw
    not_monotone = "the traffic models are not monotone"

    def _equation(self, kind: str, law: _core.Flux, threads: int) -> _core.TrafficEquation:
        return _core.TrafficEquation(
            _core.TrafficKind.__members__[kind],
            law,
            functools.partial(_objection, self.speed, kind == "lagrangian"),
            core_of(self.filter),
            core_of(self.grid),
            self.compiled_boundary,
            self.options,
            threads,
        )

    def law(self, role: str) -> _core.Flux:
        return core_of(self.speed)


class LookAheadDefinition(_Traffic):
    table = (
        *_FIRST_ROWS,
        *KEYWORD_ROWS,
        Argument("average", arguments.choice(["density", "speed"]), key_of="traffic"),
    )
    variant = "look_ahead"
    labels = ("x", "ρ")
    average: str

    @property
    def flux(self) -> Flux:  # type: ignore[override]
        return self.speed.flux

    def build_filtered(self, threads: int) -> _core.FilteredEquation:
        return self._equation(self.average, core_of(self.speed), threads)

    def passes_jam(self) -> bool:
        is_level = self.coefficient is None or isinstance(self.coefficient.given, float)
        return self.average == "density" and not is_level


class LagrangianDefinition(_Traffic):
    table = (
        *_FIRST_ROWS,
        arguments.BOUNDARY,
        arguments.order_up_to(2),
        arguments.LIMITER,
        arguments.ENGINE,
        arguments.TOLERANCE,
    )
    variant = "lagrangian"
    labels = ("z", "y")
    flow_sign = -1
    gains_order_from_filter = True
    no_gradients = "a Lagrangian model has no gradients; use LookAhead"

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        if self.is_uneven():
            raise ValueError(
                "a platoon has no walls or flows, since its ends are vehicles; for a leader that "
                'stands, give "x+" the jam spacing'
            )

    @functools.cached_property
    def flux(self) -> Flux:  # type: ignore[override]
        return -speed_laws.of_spacing(self.speed)

    def build_filtered(self, threads: int) -> _core.FilteredEquation:
        return self._equation("lagrangian", core_of(speed_laws.of_spacing(self.speed)), threads)
