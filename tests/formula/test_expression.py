import builtins
import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from upwindx.fluxes import from_expression

U = np.linspace(0.1, 2, 9)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u**2", -(U**2)),
        ("2*u^2 + 1", 2 * U**2 + 1),
        ("2^u^2", 2 ** (U**2)),
        ("1/2*u - 3 - u", -U / 2 - 3),
        ("  sin(pi*u)\n + e", np.sin(np.pi * U) + np.e),
        ("where(u < 1, u, 2 - u)", 1 - abs(U - 1)),
        ("(u >= 1) - (u < 1)", np.sign(U - 1)),
        ("clip(u, 0.5, 1) + max(u, 1)", np.clip(U, 0.5, 1) + np.maximum(U, 1)),
        ("2**-1", 0.5 + 0 * U),
        ("0.5 < u <= 1.5", (U > 0.5) & (U <= 1.5)),
        ("(u < 0.5) | (u > 1) & (u < 1.5)", (U < 0.5) | (U > 1) & (U < 1.5)),
        ("u < 0.5 or u > 1 and u < 1.5 or u > 1.9", (U < 0.5) | (U > 1) & (U < 1.5) | (U > 1.9)),
        ("mod(u, 0.7) + hypot(u, 1) + atan2(u, -1)", U % 0.7 + np.hypot(U, 1) + np.arctan2(U, -1)),
        ("1.5D-1*u + 2d0 − π×u²", 0.15 * U + 2 - np.pi * U**2),
        ("(" * 100 + "u" + ")" * 100, U),
        ("9**9**9", np.inf + U),
        ("+".join(["u"] * 500), 500 * U),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_expression_has_its_usual_meaning_without_eval(text, expected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(builtins, "eval")
        patch.delattr(builtins, "exec")
        values = from_expression(text)(U)
    np.testing.assert_allclose(values, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sinn(u)", "did you mean 'sin'"),
        ("U**2", "did you mean 'u'"),
        ("x", "unknown name 'x'"),
        ("np.sin(u)", "write sin on its own"),
        ("__import__('os')", "unknown function"),
        ("u.__class__", "Attribute is not allowed"),
        ("u[0]", "Subscript is not allowed"),
        ("(lambda: u)()", "Call is not allowed"),
        ("[u for u in u]", "ListComp is not allowed"),
        ("(v := u)", "NamedExpr is not allowed"),
        ("'u'", "Constant is not allowed"),
        ("1j*u", "Constant is not allowed"),
        ("u % 2", "Mod is not allowed"),
        ("u == 1", "Compare is not allowed"),
        ("u > 0 & u < 1", "join comparisons"),
        ("1 and u", "join comparisons"),
        ("(" * 101 + "u" + ")" * 101, "more than 100 deep"),
        ("sin(u, out=u)", "Call is not allowed"),
        ("sin(u, u)", "takes 1 argument"),
        ("u # + 1", "'#' is not allowed"),
        ("2u", "write a formula such as"),
        ("", "write a formula such as"),
        ("u\0", "in the expression"),
        ("9" * 400, "too large"),
        ("(" * 4000 + "u" + ")" * 4000, "nested"),
        ("-" * 9000 + "u", "nested"),
        ("u" * 20_000, "the limit is 10000"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_anything_outside_the_whitelist_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        from_expression(text)


TOKENS = [*"uuu1+-*/^(()),<.é \\", "2.5", "1e400", "pi", "**", "sin", "max", "where", "if"]
JUNK = st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=9)
OPERATIONS = {
    "({} + {})": np.add,
    "({}-{})": np.subtract,
    "{} * {}": np.multiply,
    "max({}, {})": np.maximum,
    "sin({} - {})": lambda a, b: np.sin(a - b),
    "where(u < 1, {}, -{})": lambda a, b: np.where(U < 1, a, -b),
}
# Texts with their values.
FORMULAS = st.recursive(
    st.sampled_from([("u", U), ("u^2", U**2), ("2.5", 2.5), ("pi", np.pi)]),
    lambda inner: st.builds(
        lambda form, a, b: (form.format(a[0], b[0]), OPERATIONS[form](a[1], b[1])),
        st.sampled_from(list(OPERATIONS)),
        inner,
        inner,
    ),
    max_leaves=5,
)


@given(FORMULAS, JUNK, st.integers(0, 20))
def test_formula_has_its_value_and_any_text_is_refused_or_a_function_of_u(formula, junk, at):
    text, value = formula
    np.testing.assert_allclose(from_expression(text)(U), value, rtol=1e-11, atol=1e-11)
    for other in (junk, text[:at] + junk + text[at:]):
        flux = None
        with contextlib.suppress(ValueError):
            flux = from_expression(other)
        assert flux is None or flux(U).shape == U.shape
