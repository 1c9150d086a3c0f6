"""Any text is a formula that NumPy and the core can run, or it gets a clear error."""

import random

import numpy as np
import pytest

from random_functions import EXAMPLES
from upwindx._formula import expression, programs
from upwindx._formula.expression import Expression

ATOMS = ["x", "t", "x", "t", "pi", "e", "0", "1", "2", "0.5", ".1", "1e308", "1d-3", "1_0", "0x1f"]
OPERATORS = ["+", "-", "*", "/", "^", "**", "<", "<=", ">", ">=", "×", "−"]
JUNK = [
    *"()[]{},.:;=!~@$%&|^'\"\\#_ \n\t\0é²π\ud800\u202e\ufeffｘ٣",
    *["if", "else", "not", "lambda", "await", "yield", "for", "in", "is", "None", "True", "..."],
    *["1j", "1e400", "9" * 5000, "007", "f'{x}'", "b''", ":=", "*", "**", "-" * 3000, "(" * 150],
    *["+x" * 3000, "<x" * 3000, "^x" * 900, " and x<1" * 900, ".x" * 3000, "()" * 3000],
]
X = np.array([0.0, -0.0, 0.3, -1.7, 2.0, np.inf, np.nan])


def formula(rng, depth):
    def parts(count):
        return [formula(rng, depth - 1) for _ in range(count)]

    match rng.randrange(6) if depth else 0:
        case 0:
            return rng.choice(ATOMS)
        case 1:
            name, (_, count) = rng.choice(list(expression.FUNCTIONS.items()))
            return f"{name}({', '.join(parts(count))})"
        case 2:
            return "({} < {}) {join} ({} >= {})".format(
                *parts(4), join=rng.choice(["&", "|", "or"])
            )
        case 3:
            return rng.choice(["({})", "-{}"]).format(*parts(1))
    return rng.choice(OPERATORS).join(parts(2))


def random_text(rng):
    text = formula(rng, rng.randrange(5))
    for _ in range(rng.choice([0, 1, 1, 3])):
        at = rng.randrange(len(text) + 1)
        other = rng.choice([rng.choice(JUNK), rng.choice(JUNK), "", chr(rng.randrange(0x3000))])
        text = text[:at] + other + text[at + rng.randrange(3) :]
    return text


def check(text):
    """Returns whether it is a formula."""
    try:
        parsed = Expression(text, "x", "t")
    except ValueError as error:
        if str(error).startswith(("in the expression", "expression has")) and len(str(error)) < 999:
            return False
        raise
    values = np.broadcast_to(parsed(X, 0.7), X.shape)
    found = programs.program_of(parsed, [2, programs.TIME], {}).evaluate(
        [X, X, X, np.full(7, 0.7), X]
    )
    assert values.dtype == found.dtype, text
    return True


@pytest.mark.parametrize("length", [3, pytest.param(200, marks=pytest.mark.long)])
def test_any_text_is_a_formula_or_is_refused_by_name(length):
    rng = random.Random(2026)
    accepted = [check(random_text(rng)) for _ in range(EXAMPLES * length)]
    assert 0.2 < np.mean(accepted) < 0.8
