"""Formulas given as text. They are parsed against a whitelist, and never run as Python."""

import ast
import functools
import keyword
import math
import re
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from upwindx._support import checks

MAX_LENGTH = 10_000
MAX_NESTING = 100
_PARSING = threading.Lock()  # threads that change the warning filters at once can leave them so

Operation = tuple[Callable[..., Any], int]  # a function and its number of arguments


_FORTRAN_EXPONENT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD](?=[+-]?\d)")
_TYPESET = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "π": "pi", "²": "**2", "³": "**3"}
)


def _chain(tests: list[np.ufunc]) -> Operation:
    """a < b <= c ..., as 1 or 0."""

    def holds(*terms: Any) -> Any:
        results = (test(a, b) for test, a, b in zip(tests, terms, terms[1:], strict=False))
        return 1.0 * functools.reduce(np.logical_and, results)

    return holds, len(tests) + 1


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
    "mod": (np.mod, 2),
    "hypot": (np.hypot, 2),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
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
}
COMPARISONS: dict[type[ast.AST], np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
CONNECTIVES: dict[type[ast.AST], np.ufunc] = {
    ast.BitAnd: np.multiply,
    ast.And: np.multiply,
    ast.BitOr: np.maximum,
    ast.Or: np.maximum,
}


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or type(getattr(node, "op", None)) in CONNECTIVES


class Expression:
    """A formula, callable on one array for each variable. All its arithmetic is in floating point,
    so `9**9**9` is just infinite. `^` also means a power. `numbers` are further constants."""

    def __init__(
        self, text: str, *variables: str, numbers: Mapping[str, float] | None = None
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"an expression must be a string, not {checks.describe(text)}")
        if len(text) > MAX_LENGTH:
            raise ValueError(f"expression has {len(text)} characters; the limit is {MAX_LENGTH}")
        self.text = text
        self.variables = variables
        self.numbers = dict(numbers or {})
        # In postfix order, made and run without recursion. A string is a variable.
        self._program: list[Operation | float | str] = []
        pending = [self._parse()]
        while pending:
            instruction, operands = self._translate(pending.pop())
            self._program.append(instruction)
            pending.extend(operands)
        self._program.reverse()

    def __reduce__(self) -> tuple[Callable[..., "Expression"], tuple[str, ...]]:
        return functools.partial(Expression, numbers=self.numbers), (self.text, *self.variables)

    def __repr__(self) -> str:
        return repr(self.text) + (f" with {self.numbers}" if self.numbers else "")

    def __call__(self, *values: Any) -> Any:
        known = dict(zip(self.variables, values, strict=True))
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for instruction in self._program:
                if isinstance(instruction, tuple):
                    function, count = instruction
                    stack[-count:] = [function(*stack[-count:])]
                else:
                    stack.append(
                        known[instruction] if isinstance(instruction, str) else instruction
                    )
        return stack[0]

    def uses(self, variable: str) -> bool:
        return variable in self._program

    def _refuse(self, reason: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise ValueError(f"in the expression {shown!r}: {reason}") from None

    def _parse(self) -> ast.expr:
        if not self.text.strip():
            self._refuse("it is empty; write a formula such as 2*pi")
        if "#" in self.text:  # it would hide the rest of the formula
            self._refuse("'#' is not allowed")
        source = _FORTRAN_EXPONENT.sub(r"\1e", " ".join(self.text.translate(_TYPESET).split()))
        if np.cumsum([0, *((c == "(") - (c == ")") for c in source)]).max() > MAX_NESTING:
            self._refuse(f"its brackets are nested more than {MAX_NESTING} deep")
        try:
            with _PARSING, warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except SyntaxError as error:
            self._refuse(f"{error.msg}; write a formula such as 2*{[*self.variables, 'pi'][0]}**2")
        except (RecursionError, MemoryError):
            self._refuse("it is nested too deeply")
        except ValueError:
            self._refuse("it has a character that is not allowed")

    def _translate(self, node: ast.expr) -> tuple[Operation | float | str, list[ast.expr]]:
        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                if number > 1.7e308:
                    self._refuse("a number is too large")
                return float(number), []
            case ast.Name(name):
                constants = CONSTANTS | self.numbers
                if name not in self.variables and name not in constants:
                    hint = checks.suggestion(name, [*self.variables, *constants])
                    self._refuse(f"unknown name {name[:60]!r}: {hint}")
                return constants.get(name, name), []
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)], [operand]
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return OPERATORS[type(op)], [left, right]
            case ast.Compare(left, tests, rest) if all(type(op) in COMPARISONS for op in tests):
                return _chain([COMPARISONS[type(op)] for op in tests]), [left, *rest]
            case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in CONNECTIVES:
                terms = node.values if isinstance(node, ast.BoolOp) else [node.left, node.right]
                if not all(map(_is_condition, terms)):
                    self._refuse(
                        "'&', '|', 'and' and 'or' join comparisons, as in (a < b) & (b < c)"
                    )
                join = CONNECTIVES[type(op)]
                return (lambda *flags: functools.reduce(join, flags), len(terms)), terms
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    hint = checks.suggestion(name, FUNCTIONS)
                    self._refuse(f"unknown function {name[:60]!r}: {hint}")
                if len(arguments) != FUNCTIONS[name][1]:
                    self._refuse(f"{name} takes {FUNCTIONS[name][1]} argument(s)")
                return FUNCTIONS[name], arguments
            case ast.Call(ast.Attribute(attr=name)) | ast.Attribute(attr=name) if (
                name in FUNCTIONS or name in CONSTANTS
            ):
                self._refuse(f"a dot is not allowed; write {name} on its own")
        self._refuse(
            f"{type(getattr(node, 'op', node)).__name__} is not allowed. Allowed: numbers, "
            f"{', '.join([*self.variables, *CONSTANTS])}, + - * / ** < <= > >= & |, and "
            f"{', '.join(FUNCTIONS)}"
        )


def named_numbers(given: Any, *taken: str) -> dict[str, float]:
    """The `parameters` of a formula whose variables are `taken`."""
    if not isinstance(given, Mapping | None):
        raise TypeError(
            f'parameters must be a dict such as {{"a": 1}}, not {checks.describe(given)}'
        )
    for name in given or {}:
        is_word = isinstance(name, str) and name.isascii() and name.isidentifier()
        if not is_word or keyword.iskeyword(name) or name in {*taken, *CONSTANTS, *FUNCTIONS}:
            raise ValueError(
                f"{checks.describe(name)} cannot name a parameter; use letters, digits and _, and "
                f"no function, constant or {', '.join(taken)}"
            )
    return {name: checks.finite(name, value) for name, value in (given or {}).items()}
