"""The base of the package's immutable objects."""

from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, NoReturn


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
