"""A converted model gives the same values: in stormpy, in relc, and once converted back."""

import math
import random
import re
from pathlib import Path

import pytest

import relc
from tests.conftest import ROOT
from tests.support.prism_cases import MEANINGS, answers
from tests.support.random_models import PARAMETERS, random_model, random_point

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.rel"))
EXAMPLES.remove("voter")  # it has no exact values; see test_timed.py
EXAMPLES.remove("radio")  # nor has this; see test_functions.py


def exactly(model, values=None):
    results = relc.evaluate(model, values, exact=True).results.values()
    return [(result.exact or result.value, result.holds) for result in results]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example(relc_cli, name):
    stormpy = pytest.importorskip("stormpy")
    model = relc.load(f"examples/{name}.rel")
    expected = exactly(model)
    assert relc_cli("convert", f"examples/{name}.rel", "--json").json["files"] == [
        f"{name}.prism",
        f"{name}.props",
    ]

    program = stormpy.parse_prism_program(f"{name}.prism")
    built = stormpy.build_model(program)
    for line, (value, holds) in zip(
        Path(f"{name}.props").read_text().splitlines(), expected, strict=True
    ):
        # Storm compares no query with a number, which is PRISM's way to say "under some policy".
        if (query := re.sub(r"(?<=\]) [<>]=? [\d.]+;$", ";", line)) != line:
            line, holds = query, None
        stormpy.parse_property(line, program)
        # stormpy returns every state's value and leaves the filter to its caller.
        inner = re.fullmatch(r'"\w+": (?:filter\(\w+, (.*), (s=\d+)\)|(.*));', line)
        formula, state = inner[1] or inner[3], built.initial_states[0]
        if inner[2]:
            label = model.states[int(inner[2][2:])]
            (state,) = built.labeling.get_states(label + "_" * (label in "AC"))

        def check(text, state=state):
            result = stormpy.model_checking(built, stormpy.parse_property(text, program))[state]
            return getattr(result, "value", result)

        if holds is not None:
            assert check(formula) == holds
            worst = ("min" if ">" in formula.split()[0] else "max") * model.transitions.has_choices
            formula = re.sub(r"[<>]=?\S+", f"{worst}=?", formula, count=1)
        assert math.isclose(check(formula), value, rel_tol=1e-5)

    names = ",".join(parameter.name for parameter in model.parameters)
    ran = relc_cli(
        "convert",
        f"{name}.prism",
        "--props",
        f"{name}.props",
        "--param",
        names,
        "--out",
        "back.rel",
    )
    assert (ran.status, ran.err) == (0, "")
    assert exactly(relc.load("back.rel")) == expected


@pytest.mark.parametrize("choices", [False, True])
@pytest.mark.slow
def test_random_models_there_and_back(relc_cli, choices):
    for seed in range(30):
        text = random_model(seed, logic="full", choices=choices, most_states=5).text
        Path("m.rel").write_text(text)
        point = random_point(random.Random(seed))
        expected = exactly(relc.loads(text), point)
        assert relc_cli("convert", "m.rel", "--out", "m.pm").status == 0
        there = relc.load("m.pm", property_files="m.props")
        assert exactly(there, point) == expected, seed
        assert relc_cli("convert", "m.pm", "--props", "m.props", "--out", "back.rel").status == 0
        assert exactly(relc.load("back.rel"), {p: point[p] for p in PARAMETERS}) == expected, seed


@pytest.mark.parametrize("name", MEANINGS)
def test_prism_models_as_rel(relc_cli, name):
    text, expected, _ = MEANINGS[name]
    Path("m.pm").write_text(text)
    Path("m.props").write_text("\n".join(expected))
    ran = relc_cli("convert", "m.pm", "--props", "m.props")
    lost = [int(number) for number in re.findall(r"'property_(\d+)' cannot be written", ran.err)]
    assert lost == ([4, 6] if name == "initial_states" else [])
    kept = [value for number, value in enumerate(expected.values(), 1) if number not in lost]
    assert answers(relc.load("m.rel")) == kept


def test_a_file_is_not_replaced_unasked(relc_cli):
    Path("retry.props").write_text("mine")
    assert "--out" in relc_cli("convert", "examples/retry.rel").err
    assert (Path("retry.props").read_text(), Path("retry.prism").exists()) == ("mine", False)


def there_and_back(relc_cli, text):
    """The PRISM files, the answers from them, and those from converting them back."""
    Path("m.rel").write_text(text)
    assert relc_cli("convert", "m.rel").status == 0
    ran = relc_cli("convert", "m.prism", "--props", "m.props", "--out", "back.rel")
    assert "older versions" not in ran.err
    written = Path("m.prism").read_text() + Path("m.props").read_text()
    return written, answers(relc.load("m.prism", property_files="m.props")), relc.load("back.rel")


@pytest.mark.parametrize("letter", ["", "P", "R"])
@pytest.mark.parametrize("word", ["maxmin", "minmax", "minmin", "maxmax"])
def test_a_keyword_is_renamed(relc_cli, letter, word):
    name = letter + word
    for text in (
        f"param {name} = 0.25 state Up {{ {name} -> Ok, else -> Failure }} query q: P=? [ F Ok ]",
        f"""state Up {{ action {name} {{ 0.25 -> Ok, else -> Failure }} action b {{ -> Failure }} }}
        label {name} = Ok reward {name} {{ Up: 1 }} query {name}: Pmax=? [ F Ok ]""",
    ):
        written, there, _ = there_and_back(relc_cli, f"model m initial Up final Ok {text}")
        assert there == [0.25] and name in written and not re.search(rf"\b{name}\b", written)
        for path in ("m.prism", "m.props"):
            Path(path).unlink()


def test_grouping_survives(relc_cli):
    written, there, back = there_and_back(
        relc_cli,
        """model m param p = 0.5 initial Up final Ok
        state Up { p^2^3 -> Ok, else -> Failure }
        query tower: P=? [ F Ok ]
        query sign: -p^2 - P=? [ F Ok ]^2^0
        require chain: Ok => Up => Failure""",
    )
    assert there == answers(back) == [1 / 256, -65 / 256, True]
    assert "^" not in written and "=>" not in written


@pytest.mark.parametrize("start", ["Up", "{ 0.5 -> Up, 0.5 -> Ok }"])
def test_filters_keep_their_states(relc_cli, start):
    text = f"""model m initial {start} final Ok
        state Up {{ 0.75 -> Ok, else -> Failure }}
        state Spare {{ 0.5 -> Ok, else -> Failure }}
        query unreachable: filter(min, P=? [ F Ok ], Up | Spare)
        query total: filter(sum, P=? [ F Ok ])
        query likely: filter(sum, P=? [ F Ok ], P>0.6 [ F Ok ])
        query none: filter(count, Ok, Up & Ok) + filter(sum, 3, P>1 [ F Ok ])
        require vacuous: filter(forall, Failure, Up & Ok) & !filter(exists, Ok, false)"""
    _, there, _ = there_and_back(relc_cli, text)
    assert there == answers(relc.loads(text)) == [0.5, 2.25, 1.75, 0, True]
