"""Closed forms: the papers' own, and random ones against the oracle."""

import random
from pathlib import Path

import pytest
import sympy

import relc
from benchmarks import families
from tests.support.random_models import random_model, random_point

PAPER = {
    "R1": "y*z/(85/100 + 15/100*z)",
    "R2": "y - y*z",
    "R3": "1 - x - y",
    "R4": "1 - x - y + 85/100*y*(1 - z) + 1275/10000*y*(1 - z)**2",
    "logs_out": "(85/100 - 85/100*x + 15/100*z - 15/100*x*z - y*z)/(85/100 + 15/100*z)",
}


def same(a, b):
    return sympy.simplify(sympy.sympify(a) - sympy.sympify(b)) == 0


def test_the_formulas_of_filieri_et_al(relc_cli):
    results = relc_cli("formula", "examples/messaging.rel", "--json").json["results"]
    assert results["R1"] == {"formula": "20*y*z/(3*z + 17)", "condition": None}
    for name, formula in PAPER.items():
        assert same(results[name]["formula"], formula)
    assert (
        r"\frac{20\,y\,z}{3\,z + 17}"
        in relc_cli("formula", "examples/messaging.rel", "--latex").out
    )


def test_a_cancelled_factor_stays_as_the_condition(relc_cli):
    Path("m.rel").write_text("""model m param p, c in [0, 9] initial A
        state A { p -> A, else -> B } final B  reward cost { A: c }
        query q: P=? [ F B ]  query r: R=? [ F B ]""")
    lines = relc_cli("formula", "m.rel").out.splitlines()
    assert lines == ["q = 1", "    where 1 - p != 0", "r = c/(1 - p)", "    where 1 - p != 0"]


@pytest.mark.parametrize(("p", "expected"), [("0", 0), ("2/5", 0), ("3/7", 1), ("1", 1)])
def test_an_inner_formula_that_decides_a_whole_loop(p, expected):
    """B has the share p/(1 + p) of the steps, which reaches 0.3 at p = 3/7."""
    model = relc.loads("""model m param p initial A
        state A { p -> B, else -> A } state B { else -> A }  query q: P=? [ F S>=0.3 [ B ] ]""")
    form = relc.formulas(model)["q"]
    assert form.condition is None
    assert sympy.sympify(form.text).subs("p", sympy.Rational(p)) == expected


def test_names_that_sympy_has_a_meaning_for():
    model = relc.loads("""model m param gamma, lambda, E, S initial A
        state A { gamma*lambda*E*S -> B, else -> C } final B, C  query q: P=? [ F B ]""")
    assert sympy.sympify(relc.formulas(model)["q"].text) == sympy.prod(
        sympy.symbols("gamma lambda E S")
    )


@pytest.mark.parametrize(
    "text",
    [
        families.paper(30, 4).rel(),
        "model m param p initial A state A { p -> A, else -> B } final B query result: P=? [F<=100000 B]",
    ],
    ids=["many parameters", "long horizon"],
)
def test_a_form_too_big_to_read_is_refused(relc_cli, text):
    Path("m.rel").write_text(text)
    ran = relc_cli("formula", "m.rel", "--json")
    assert ran.status == 2
    assert ran.json["results"]["result"]["formula"] is None
    assert "too big to read" in ran.err


@pytest.mark.parametrize(
    "kind", [{}, {"logic": "full"}, {"logic": "full", "choices": True}], ids=str
)
@pytest.mark.slow
def test_a_form_is_right_wherever_its_condition_holds(kind):
    compared = 0
    for seed in range(25):
        model, rng = random_model(seed, most_states=4, **kind), random.Random(seed)
        forms = relc.formulas(relc.loads(model.text))
        parsed = {
            name: (sympy.sympify(form.text), sympy.sympify(form.condition or "True"))
            for name, form in forms.items()
            if form.text and len(form.text) < 500
        }
        for point in (random_point(rng) for _ in range(4)):
            values = {sympy.Symbol(name): sympy.Rational(value) for name, value in point.items()}
            for name, (value, _) in model.expected(point).items():
                if name in parsed and sympy.sympify(parsed[name][1]).subs(values):
                    assert parsed[name][0].subs(values) == sympy.sympify(value), (seed, name, point)
                    compared += 1
    assert compared > 250
