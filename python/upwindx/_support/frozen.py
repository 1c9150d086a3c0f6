"""The base of the package's immutable objects, and what other modules may ask of them."""

import functools
import sys
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, NoReturn, Protocol, SupportsIndex, TypeVar

Core_co = TypeVar("Core_co", covariant=True)


class _Compilable(Protocol[Core_co]):
    @property
    def _compiled(self) -> Core_co: ...


def core_of(thing: _Compilable[Core_co]) -> Core_co:
    """A grid, measure, filter, flux or speed law, as the core takes it."""
    return thing._compiled


def spec_of(thing: Any) -> Mapping[str, Any]:
    """One of those, a kernel or a shape, as a case file gives it. It is empty for anything else."""
    return getattr(thing, "_spec", {})


class Frozen:
    """Attributes are set once, by `_set`. Cached properties, which hold the compiled objects, are
    left out of a pickle and built again on use."""

    def _set(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        self.__delattr__(name)

    def __delattr__(self, name: str) -> NoReturn:
        raise FrozenInstanceError(f"cannot change {name!r}: a {type(self).__name__} is immutable")

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


class Named(Frozen):
    """If its spec has a name, it pickles as a call of that function of its module. Such a pickle
    holds no code, so it opens under any version of Python."""

    _label: str

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        arguments = dict(spec_of(self))
        if "name" not in arguments:
            return super().__reduce_ex__(protocol)
        make = getattr(sys.modules[type(self).__module__], arguments.pop("name"))
        return functools.partial(make, **arguments), (), {"_label": self._label}

    def __repr__(self) -> str:
        return self._label
