"""relc's own readers against textX, on sound and on damaged text."""

import random
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from textx import TextXSyntaxError, metamodel_from_file

import relc
from relc import resources
from relc.frontend.rel import parsing, plain
from relc.frontend.syntax.matching import Rules, Run
from relc.model.diagnostics import Source
from relc.model.stack import deep_stack

ROOT = Path(__file__).parent.parent.parent
TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|->|<=|>=|\S')
STRAYS = [*"()[]{},;:?=-+*/^!&|<>'\"", "->", "..", "1e", "0.5", "x", "F", "rate", "else", "\n"]
STRAYS += ["/* c */", "// c\n", "/*", "min(", "action", "true", "é", "\x85"]
PRISM = """mdp const int N = 2; const double p; formula f = x<N & !b; global g : bool init false;
module A x : [0..N] init 0; b : bool; [go] f -> p : (x'=min(x+1,N)) & (b'=true) + 1-p : true;
[] x=N ? b : !b -> true; endmodule module B = A [x=y, b=c] endmodule
rewards "r" [go] true : 1; x>0 : func(max, x, 2)/3; endrewards label "l" = x=N => b;
init x=0 endinit system A |[go]| (B / {go}) ||| A {go<-to} endsystem evolve double q [0..1];
"n": Pmax=? [ F<=N (x=1) ]; R{"r"}min=? [ C<=5 ]; filter(max, P>=0.5 [ b U[1,2] f {"l"}{min} ], b)
E [ G !b ]; T=? [ Fsteps<=3 "l" || X b ]"""


def samples(grammar):
    """Stretches of a few declarations."""
    if grammar == "prism.tx":
        return [*PRISM.split("\n")[3:], "\n".join(PRISM.split("\n")[:3]), "", "pta x", "// c"]
    if grammar == "iltl.tx":
        return [(ROOT / "examples/pgm.iltl").read_text()]
    texts = [path.read_text() for path in sorted(ROOT.glob("examples/*.rel"))]
    texts += re.findall(
        r"(?s)```rel[^\n]*\n(.*?)```",
        "".join(p.read_text() for p in sorted(ROOT.glob("docs/*.md"))),
    )
    return [piece for text in texts for piece in re.split(r"\n(?=\w)", text)]


def damaged(text, rng):
    for _ in range(rng.choice([0, 1, 1, 2])):
        if tokens := list(TOKEN.finditer(text)):
            start, end = rng.choice(tokens).span()
            new = rng.choice(["", rng.choice(STRAYS), rng.choice(tokens)[0]])
            text = text[:start] + new + text[rng.choice([start, end]) :]
    return text


@cache
def parsers(grammar):
    metamodel = metamodel_from_file(str(resources.folder("dsl") / grammar), autokwd=True)
    return metamodel, Rules(metamodel, None)


def same(theirs, ours):
    if isinstance(theirs, list):
        return len(theirs) == len(ours) and all(map(same, theirs, ours))
    if not hasattr(theirs, "_tx_attrs"):
        return theirs == ours
    return (type(theirs).__name__, theirs._tx_position) == (
        type(ours).__name__,
        ours._tx_position,
    ) and all(same(getattr(theirs, name), getattr(ours, name)) for name in theirs._tx_attrs)


@pytest.mark.parametrize("rounds", [1, pytest.param(15, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("grammar", "count"), [("rel.tx", 400), ("prism.tx", 80), ("iltl.tx", 20)])
def test_the_rules_match_as_textx_does(grammar, count, rounds):
    (metamodel, rules), rng, texts = parsers(grammar), random.Random(rounds), samples(grammar)
    outcomes = set()
    for _ in range(count * rounds):
        run = Run(text := damaged(rng.choice(texts), rng))
        ours = rules.whole(run, 0)
        outcomes.add(ours is None)
        try:
            with deep_stack():
                theirs = metamodel.model_from_str(text)
        except TextXSyntaxError as failure:
            comments = metamodel["Comment"]._tx_peg_rule.nodes
            tokens = [r for r in failure.expected_rules if all(r is not c for c in comments)]
            expected = [rule.to_match for rule in tokens if hasattr(rule, "to_match")]
            assert (ours, run.farthest) == (None, failure.__cause__.position), text
            assert run.expected == expected, text
        else:
            assert same(theirs, ours), text
    assert outcomes == {True, False}


SOUND = ["p", "0.25", "1/4", "1e-3", "(1-p)*q/2", " p * q ", "1-exp(-p)", "min(p, q)/2", "p^2/4"]
SOUND += ["r1*0.25", "0.5*(1-r2)", "(p>0.5 ? p : q)"]
ODD = [
    "p/q",
    "(p*typo)",
    "log(0)",
    "p/(q-q)",
    "-p",
    "",
    "else",
    "rate - p",
    "(p)",
    "1/0",
    "rate(p)",
]


def plain_model(rng):
    timed = rng.random() < 0.3
    weights = ["rate " * timed + weight for weight in rng.sample(SOUND + ODD * rng.randrange(2), 3)]
    weights += [re.sub("[0-9]", lambda _: rng.choice("0124"), weight) for weight in weights]
    lines = []
    for name in "ABC":
        arcs = [f"{rng.choice(weights)} -> {rng.choice('ABCD')}", "else -> D"][: 2 - timed]
        head = rng.choice(
            ["state {}"] * 3 + ["component {} reliability {}", "component {} fails {}"]
        )
        body = ", ".join(arcs) + rng.choice(["", ","])
        lines.append(f"{head.format(name, rng.choice(weights))} {{ {body} }}")
    names = "p, q, r1, r2" + ", rate" * (rng.random() < 0.2)
    return f"model m param {names} initial A final D\n" + damaged("\n".join(lines), rng)


def meaning(text):
    try:
        model = relc.loads(text)
    except relc.RelcError as failure:
        return failure.diagnostics
    conditions = [(replace(c, at=None), c.at.offset) for c in model.conditions]
    return [model.declared, model.components, model.is_timed, model.warnings, conditions]


@pytest.mark.parametrize("count", [250, pytest.param(3_000, marks=pytest.mark.slow)])
def test_plain_states_mean_what_the_grammar_says(count, monkeypatch):
    rng = random.Random(count)
    texts = [plain_model(rng) for _ in range(count)]
    quick = list(map(meaning, texts))
    monkeypatch.setattr(plain.PlainStates, "read", lambda self, start: None)
    for text, found in zip(texts, quick, strict=True):
        assert found == meaning(text), text
    assert sum(isinstance(found, list) for found in quick) > count / 10


def test_repeated_arithmetic_shares_one_tree():
    text = "state A { (1-p)/2 -> A, (1-p)/4 -> B, else -> C }"
    (state,) = parsing.parse(Source("", text), {}).states
    first, second, _ = state.choices[0].arcs
    assert second.weight.operands == first.weight.operands
    assert second.weight.at.offset == text.rindex("1-p")
