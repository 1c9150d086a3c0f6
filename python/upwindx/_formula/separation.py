"""Writing a function of x, t and u as a sum of products of functions of each alone.

The function is called once on stand-ins that record its NumPy operations. If that succeeds, the
core needs only a few fields, and no Python runs over the grid during a run.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

MAX_TERMS = 16

# A factor for some of the groups "x", "t" and "u". The one for "" takes no argument, and the one
# for "xt" is a function of (*x, t) that could not be separated.
Term = dict[str, Callable[..., Any]]

_POINTWISE = (np.where, np.clip, np.sinc, np.zeros_like, np.ones_like, np.full_like)


class InseparableError(TypeError):
    pass


class Sum(NDArrayOperatorsMixin):
    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = list(terms)
        if len(self.terms) > MAX_TERMS:
            raise InseparableError

    @staticmethod
    def of(value: Any) -> "Sum":
        if isinstance(value, Sum):
            return value
        if np.ndim(value) != 0:
            raise InseparableError
        return Sum([{"": lambda *_: value}])

    @property
    def groups(self) -> set[str]:
        return {group for term in self.terms for group in term} - {""}

    def value(self, *arguments: Any) -> Any:
        """If it has no more than one group."""
        products = (_reduce(np.multiply, [f(*arguments) for f in t.values()]) for t in self.terms)
        return _reduce(np.add, list(products))

    def at(self, *place: Any) -> Any:
        """The value at (*x, t), if it does not depend on u."""
        given = {"": (), "x": place[:-1], "t": place[-1:], "xt": place}
        products = [_reduce(np.multiply, [f(*given[g]) for g, f in t.items()]) for t in self.terms]
        return _reduce(np.add, products)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"} or ufunc.signature or ufunc.nout > 1:
            raise InseparableError
        return _apply(ufunc, [Sum.of(value) for value in inputs])

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function not in _POINTWISE or options:
            raise InseparableError
        return _apply(function, [Sum.of(value) for value in inputs])

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InseparableError

    def __bool__(self) -> NoReturn:
        raise InseparableError


def _reduce(operation: Any, values: Sequence[Any]) -> Any:
    """A single value keeps its type, so that a comparison can still be negated."""
    return functools.reduce(lambda a, b: operation(a, b, dtype=float), values)


def _product(first: Term, second: Term) -> Term:
    shared = {g: Sum([{g: first[g], "*": second[g]}]).value for g in first.keys() & second.keys()}
    return first | second | shared


def _each_factor(value: Sum, operation: Callable[[Any], Any]) -> Sum:
    """An operation that can be applied to a product factor by factor."""
    if len(value.terms) > 1:
        raise InseparableError
    factors = value.terms[0].items()
    return Sum([{group: lambda *a, f=f: operation(f(*a)) for group, f in factors}])


def _of_sum(function: Any, angle: Sum) -> Any:
    """The addition theorems."""
    if len(angle.terms) == 1:
        raise InseparableError
    a, b = Sum(angle.terms[:1]), Sum(angle.terms[1:])
    if function is np.sin:
        return np.sin(a) * np.cos(b) + np.cos(a) * np.sin(b)
    return np.cos(a) * np.cos(b) - np.sin(a) * np.sin(b)


def _gathered(terms: list[Term]) -> Sum:
    """Terms of one and the same group become one, and constants join the first of these."""
    alone: dict[str, list[Term]] = {}
    mixed: list[Term] = []
    for term in terms:
        groups = term.keys() - {""}
        (mixed if len(groups) > 1 else alone.setdefault("".join(groups), [])).append(term)
    if "" in alone and len(alone) > 1:
        constants = alone.pop("")
        next(iter(alone.values())).extend(constants)
    return Sum([*({group: Sum(same).value} for group, same in alone.items()), *mixed])


def _apply(function: Any, inputs: list[Sum]) -> Any:
    if len(groups := set().union(*(value.groups for value in inputs))) <= 1:
        return Sum([{"".join(groups): lambda *a: function(*(value.value(*a) for value in inputs))}])
    if "u" in groups:
        return _distribute(function, inputs)
    if "xt" not in groups:
        with contextlib.suppress(InseparableError):
            return _distribute(function, inputs)
    return Sum([{"xt": lambda *place: function(*(value.at(*place) for value in inputs))}])


def _distribute(function: Any, inputs: list[Sum]) -> Any:
    match function.__name__, inputs:
        case "add", [a, b]:
            return _gathered(a.terms + b.terms)
        case "multiply", [a, b]:
            return _gathered(list(itertools.starmap(_product, itertools.product(a.terms, b.terms))))
        case "subtract", [a, b]:
            return a + b * -1.0
        case "negative" | "positive", [a]:
            return a * function(1.0)
        case "divide", [a, b]:
            return a * _each_factor(b, lambda value: np.divide(1, value))
        case "square", [a]:
            return a * a
        case "power", [a, b] if not b.groups and b.value() in range(1, 5):
            return functools.reduce(lambda p, q: p * q, [a] * int(b.value()))
        case "sin" | "cos", [a]:
            return _of_sum(function, a)
        case "logical_and" | "bitwise_and", [a, b]:
            return _truth(a) * _truth(b)
        case "where", [condition, a, b]:
            flag = _truth(condition)
            return flag * a if not b.groups and b.value() == 0 else flag * a + (1 - flag) * b
    raise InseparableError


def _truth(value: Sum) -> Sum:
    return _each_factor(value, lambda factor: np.not_equal(factor, 0) * 1.0)


def separate(function: Callable[..., Any], dimension: int) -> list[Term]:
    """For function(u, *x, t). Throws whatever the function does if it cannot be followed."""
    x = [Sum([{"x": lambda *coordinates, k=k: coordinates[k]}]) for k in range(dimension)]
    u, t = (Sum([{group: lambda value: value}]) for group in "ut")
    terms = []
    for term in Sum.of(function(u, *x, t)).terms:
        # A constant joins the field, or else another factor.
        group = "x" if "x" in term else max(term) or "t"
        rest = {name: factor for name, factor in term.items() if name}
        terms.append(_product(rest, {group: term[""]}) if "" in term else rest)
    return terms
