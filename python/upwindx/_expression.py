"""Formulas given as text. They are parsed against a whitelist, and never run as Python."""

import ast
import math
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from upwindx import _checks
from upwindx._checks import Array

MAX_LENGTH = 10_000

Operation = tuple[Callable[..., Any], int]  # a function and its number of arguments


def _as_number(test: Callable[..., Any]) -> Operation:
    return lambda a, b: np.asarray(test(a, b), dtype=float), 2


CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS: dict[str, Operation] = {
    **{
        name: (getattr(np, name), 1)
        for group in (
            ("abs", "sign", "floor", "ceil", "sqrt", "cbrt"),
            ("exp", "expm1", "log", "log1p", "log2", "log10"),
            ("sin", "cos", "tan", "arcsin", "arccos", "arctan"),
            ("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
        )
        for name in group
    },
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "minimum": (np.minimum, 2),
    "maximum": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
OPERATORS: dict[type[ast.AST], Operation] = {
    ast.UAdd: (np.positive, 1),
    ast.USub: (np.negative, 1),
    ast.Add: (np.add, 2),
    ast.Sub: (np.subtract, 2),
    ast.Mult: (np.multiply, 2),
    ast.Div: (np.divide, 2),
    ast.Pow: (np.power, 2),
    ast.Lt: _as_number(np.less),
    ast.LtE: _as_number(np.less_equal),
    ast.Gt: _as_number(np.greater),
    ast.GtE: _as_number(np.greater_equal),
}


class Expression:
    """A formula in one variable, callable on arrays. All its arithmetic is in floating point, so
    `9**9**9` is just infinite. `^` also means a power."""

    def __init__(self, text: str, variable: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"an expression must be a string, not {_checks.describe(text)}")
        if len(text) > MAX_LENGTH:
            raise ValueError(f"expression has {len(text)} characters; the limit is {MAX_LENGTH}")
        self.text = text
        self.variable = variable
        # In postfix order, made and run without recursion. None stands for the variable.
        self._program: list[Operation | float | None] = []
        pending = [self._parse()]
        while pending:
            instruction, operands = self._translate(pending.pop())
            self._program.append(instruction)
            pending.extend(operands)
        self._program.reverse()

    def __reduce__(self) -> tuple[type["Expression"], tuple[str, str]]:
        return Expression, (self.text, self.variable)

    def __call__(self, values: Array) -> Any:
        stack: list[Any] = []
        for instruction in self._program:
            if isinstance(instruction, tuple):
                function, count = instruction
                stack[-count:] = [function(*stack[-count:])]
            else:
                stack.append(values if instruction is None else instruction)
        return stack[0]

    def _refuse(self, reason: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise ValueError(f"in the expression {shown!r}: {reason}") from None

    def _parse(self) -> ast.expr:
        if "#" in self.text:  # it would hide the rest of the formula
            self._refuse("'#' is not allowed")
        source = " ".join(self.text.replace("^", "**").split())
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except SyntaxError as error:
            self._refuse(f"{error.msg}; write a formula such as 2*{self.variable}**2")
        except (RecursionError, MemoryError):
            self._refuse("it is nested too deeply")
        except ValueError:
            self._refuse("it has a character that is not allowed")

    def _translate(self, node: ast.expr) -> tuple[Operation | float | None, list[ast.expr]]:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                if number > 1.7e308:
                    self._refuse("a number is too large")
                return float(number), []
            case ast.Name(name):
                if name != self.variable and name not in CONSTANTS:
                    hint = _checks.suggestion(name, [self.variable, *CONSTANTS])
                    self._refuse(f"unknown name {name!r}: {hint}")
                return CONSTANTS.get(name), []
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in OPERATORS
            ):
                return OPERATORS[type(op)], [left, right]
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    self._refuse(
                        f"unknown function {name!r}: {_checks.suggestion(name, FUNCTIONS)}"
                    )
                if len(arguments) != FUNCTIONS[name][1]:
                    self._refuse(f"{name} takes {FUNCTIONS[name][1]} argument(s)")
                return FUNCTIONS[name], arguments
            case ast.Call(ast.Attribute(attr=name)) | ast.Attribute(attr=name) if (
                name in FUNCTIONS or name in CONSTANTS
            ):
                self._refuse(f"a dot is not allowed; write {name} on its own")
        self._refuse(
            f"{type(getattr(node, 'op', node)).__name__} is not allowed. Allowed: numbers, "
            f"{self.variable}, pi, e, + - * / **, one of < <= > >=, and {', '.join(FUNCTIONS)}"
        )
