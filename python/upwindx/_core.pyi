from collections.abc import Callable, Sequence
from typing import overload

from upwindx._support.checks import Array

_Function = Callable[[Array], Array]

has_openmp: bool
max_threads: int

class Flux:
    @staticmethod
    def from_functions(components: Sequence[_Function], /) -> Flux: ...
    @staticmethod
    def from_table(u: Sequence[float], components: Sequence[Sequence[float]], /) -> Flux: ...
    def split(self, direction: Sequence[float], u: Array, /) -> tuple[Array, Array]: ...

class Filter:
    @staticmethod
    def dirac() -> Filter: ...
    @staticmethod
    def from_function(profile: _Function, support: float, /) -> Filter: ...
    @staticmethod
    def from_table(r: Sequence[float], values: Sequence[float], /) -> Filter: ...
    @property
    def original_mass(self) -> float: ...
    @property
    def first_moment(self) -> float: ...
    @property
    def exponential_rate(self) -> float | None: ...
    def fourier_transform(self, wavenumber: float, /) -> complex: ...
    def tail_filter(self) -> Filter: ...
    def scaled(self, alpha: float, /) -> Filter: ...
    def distance(self, other: Filter, /) -> float: ...

class Grid:
    def __init__(self, shape: Sequence[int], spacing: Sequence[float], /) -> None: ...
    @staticmethod
    def hexagonal(shape: Sequence[int], spacing: float, /) -> Grid: ...
    def with_rows(self, rows: int, /) -> Grid: ...

class Measure:
    def __init__(
        self, directions: Sequence[Sequence[float]], weights: Sequence[float], /
    ) -> None: ...

class Side:
    @staticmethod
    def periodic() -> Side: ...
    @staticmethod
    def outflow() -> Side: ...
    @staticmethod
    def constant(value: float, /) -> Side: ...
    @staticmethod
    def varying(value: _Function, /) -> Side: ...

class Boundary:
    def __init__(self, sides: Sequence[Side], /) -> None: ...

class EngineKind:
    __members__: dict[str, EngineKind]
    @property
    def name(self) -> str: ...

class Limiter:
    __members__: dict[str, Limiter]

class ModelOptions:
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(
        self, engine: EngineKind, tolerance: float, order: int, limiter: Limiter, /
    ) -> None: ...

class TrafficKind:
    __members__: dict[str, TrafficKind]

class Halo:
    before: int
    after: int

class Equation:
    def with_source(
        self,
        terms: Sequence[tuple[Array | None, _Function | None, _Function | None]],
        forcing: Callable[[float, Array], None] | None,
        /,
    ) -> Equation: ...
    def halo(self, first: int, count: int, method: str, /) -> Halo: ...
    def on_slab(self, halo: Halo, /) -> Equation: ...
    @property
    def work_bytes(self) -> float: ...
    def rhs(self, u: Array, t: float, /) -> Array: ...
    def max_time_step(self, u: Array, /) -> float: ...
    def fuses_steps(self, low: float, high: float, method: str, /) -> bool: ...

class FilteredEquation(Equation):
    engine: EngineKind
    unresolved: float

class UpwindEquation(FilteredEquation):
    def __init__(
        self,
        flux: Flux,
        filter: Filter,
        grid: Grid,
        measure: Measure,
        boundary: Boundary,
        options: ModelOptions,
        threads: int,
        /,
    ) -> None: ...

class TrafficEquation(FilteredEquation):
    def __init__(
        self,
        kind: TrafficKind,
        speed: Flux,
        objection: Callable[[float, float], str | None],
        filter: Filter,
        grid: Grid,
        boundary: Boundary,
        options: ModelOptions,
        threads: int,
        /,
    ) -> None: ...
    def averages_ahead(self, u: Array, t: float, /) -> Array: ...

class OneSidedSum:
    def __init__(
        self, filter: Filter, grid: Grid, boundary: Boundary, side: int, length: float, /
    ) -> None: ...
    unresolved: float
    work_bytes: float
    def apply(self, v: Array, /) -> Array: ...

class Position:
    def __init__(
        self,
        time: float,
        steps: int,
        low: float,
        high: float,
        origin: float,
        taken: int,
        scalars: Sequence[float],
    ) -> None: ...
    time: float
    steps: int
    low: float
    high: float
    origin: float
    taken: int
    scalars: list[float]

class Run:
    def __init__(
        self,
        equation: Equation,
        position: Position,
        method: str,
        dt: float | None,
        cfl: float | None,
        threads: int,
        progress: Callable[[float], None],
        peers: Callable[[Array, Array], None] | None,
        /,
    ) -> None: ...
    @property
    def position(self) -> Position: ...
    def plan(self, times: Array, /) -> int: ...
    def advance(self, u: Array, end: float) -> bool: ...
    def pause(self) -> None: ...

def summary(
    grid: Grid, boundary: Boundary, u: Array, threads: int, /
) -> tuple[float, float, float, float]: ...
def require_order(order: int, measure: Measure, grid: Grid, /) -> None: ...
def require_engine(engine: EngineKind, filter: Filter, measure: Measure, grid: Grid, /) -> None: ...
def model_bytes(
    filter: Filter, grid: Grid, measure: Measure, boundary: Boundary, options: ModelOptions, /
) -> float: ...
def solve(
    equation: Equation,
    u0: Array,
    times: Array,
    frames: Array,
    method: str,
    dt: float | None,
    cfl: float | None,
    threads: int,
    progress: Callable[[float], None],
    on_frame: Callable[[int, Position], None],
    peers: Callable[[Array, Array], None] | None,
) -> int: ...
def work_arrays(method: str, /) -> int: ...
def method_orders() -> dict[str, int]: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str | None) -> None: ...
def thread_count() -> int: ...
def fft_library() -> str: ...
def mass(grid: Grid, u: Array, /) -> float: ...
def l1_distance(grid: Grid, u: Array, v: Array, /) -> float: ...
def variation(grid: Grid, boundary: Boundary, u: Array, /) -> tuple[float, float]: ...
def lipschitz_constant(flux: Flux, low: float, high: float, /) -> float: ...
def entropy_balance(
    equation: Equation, entropy: _Function, u: Array, t: float, /
) -> tuple[Array, Array]: ...
def riemann(flux: Flux, left: float, right: float, speeds: Array, /) -> Array: ...
def covered_fractions(
    grid: Grid,
    faces: Sequence[tuple[Sequence[float], float]],
    center: Sequence[float],
    radius: float,
    out: Array,
    /,
) -> None: ...
def taps(
    filter: Filter, measure: Measure, grid: Grid, boundary: Boundary, tolerance: float, /
) -> Array: ...
