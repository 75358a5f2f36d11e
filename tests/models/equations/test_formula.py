"""The language of formulas: what it computes, what it refuses, and how it is typeset."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from latex2mathml.converter import convert
from scipy.special import erf

from workbench import InputError
from workbench.models.equations.formula import FUNCTIONS, Formula
from workbench.reporting.pages.equations import as_latex

X = np.array([0.2, 0.5, 0.7])
NUMPY = {name: getattr(np, name, erf) for name in FUNCTIONS} | {"min": np.minimum, "max": np.maximum}
expressions = st.recursive(
    st.sampled_from(["a", "b", "x", "2", "0.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} / (1 + ({})**2)".format, inner, inner),
        st.builds("(2 + sin({}))**cos({})".format, inner, inner),
        st.builds("-{}".format, inner),
    ),
    max_leaves=8,
)


def assert_agrees_with_numpy(expression, a=0.3, b=0.6):
    def by_numpy(a, b):
        return eval(expression, NUMPY | {"a": a, "b": b, "x": X})

    found, h = Formula(f"y = {expression}").differentiate({"a": a, "b": b, "x": X}, "ab"), 1e-6
    np.testing.assert_allclose(found.value, by_numpy(a, b), rtol=1e-12)
    for name, (da, db) in {"a": (h, 0), "b": (0, h)}.items():
        slope = (by_numpy(a + da, b + db) - by_numpy(a - da, b - db)) / (2 * h)
        np.testing.assert_allclose(found.derivatives.get(name, 0.0) + 0 * X, slope + 0 * X, atol=1e-6)


@given(expressions)
@pytest.mark.slow
def test_any_formula_has_the_values_and_derivatives_of_numpy(expression):
    assert_agrees_with_numpy(expression)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_its_derivative(name):
    assert_agrees_with_numpy(
        f"{name}(a + x*b, 2*b*x + 0.1)" if name in ("min", "max") else f"{name}(a + x*b)"
    )


def test_derivatives_are_finite_in_pure_water():
    found = Formula("y = sqrt(k*m) + m**n").differentiate({"k": 2, "n": 0.5, "m": np.zeros(1)}, "kn")
    assert {name: slope.tolist() for name, slope in found.derivatives.items()} == {"k": [0], "n": [0]}


def test_steps_carets_and_typography_are_read():
    formula = Formula("t = x − 1  # a remark\nu_ = t²;\ny = a × u_^2\n  + ln(b)")
    assert (formula.quantity, formula.names) == ("y", ["x", "a", "b"])
    assert formula({"x": 3, "a": 2, "b": np.e}) == pytest.approx(33)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = __import__('os').system('true')", "not plain arithmetic"),
        ("y = open('made', 'w')", "no function 'open'"),
        ("y = x.__class__", "not plain arithmetic"),
        ("y = [x][0]", "not plain arithmetic"),
        ("y = 'a' * 9", "not plain arithmetic"),
        ("y = (z := x)", "not plain arithmetic"),
        ("y = exp(*x)", "not plain arithmetic"),
        ("y = (lambda: x)()", "'lambda' cannot stand"),
        ("y = a * 9**9**9**9", "not a finite number"),
        ("y = a * " + "9" * 400, "not a finite number"),
        ("y = " + "-" * 1000 + "x", "operations in a row|cannot be read"),
        ("y = " + "(" * 1000 + "x" + ")" * 1000, "cannot be read"),
        ("y = " + "x + " * 10**5 + "a", "longer than the limit"),
        ("y = 2x", "every product"),
        ("y = a(x + 1)", "needs its \\*"),
        ("y = sqr(x)", "Did you mean 'sqrt'"),
        ("y = log(x, 10)", "one argument"),
        ("log(y) = a*x", "y = exp"),
        ("y = a*y + x", "before it is defined"),
        ("t = x; y = a*x", "never uses it"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_not_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text)


def test_steps_that_double_do_not_run_away():
    steps = "; ".join(f"s{i + 1} = s{i} + s{i}" for i in range(150))
    assert Formula(f"s0 = x; {steps}")({"x": 1.0}) == 2.0**150


def latex(expression):
    pieces = as_latex("y", Formula(f"y = {expression}").definitions["y"], {"m_mol_kg": "m"})
    return "".join(pieces).replace("{}", "").replace(r"\,", "").replace(" ", "").removeprefix("y=")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("beta0 + b_T*sqrt(m_mol_kg)", r"\beta_{0}+b_{T}\sqrt{m}"),
        ("a - (b - c)", r"a-\left(b-c\right)"),
        ("a*(b + c)/(x*2)", r"\frac{a\left(b+c\right)}{x\cdot2}"),
        ("(a/b)**(x + 1)", r"{\left(\frac{a}{b}\right)}^{x+1}"),
        ("(-a)**2 - -b", r"{\left(-a\right)}^{2}-\left(-b\right)"),
        ("2.5e-7*log(x)", r"2.5\times10^{-7}\ln\left(x\right)"),
    ],
)
def test_typesetting_keeps_the_meaning(expression, expected):
    assert latex(expression) == expected


@given(expressions)
def test_any_formula_becomes_well_formed_mathml(expression):
    pieces = as_latex("y", Formula(f"y = {expression}").definitions["y"], {})
    shown = "".join("".join(ET.fromstring(convert(piece)).itertext()) for piece in pieces)
    assert "\\" not in shown
    assert shown.count("b") == expression.count("b")
