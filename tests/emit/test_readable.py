"""Generated code that a reviewer can follow: its comments, names, widths and closed forms."""

import ast
import random
import re
from fractions import Fraction

import pytest

import relc
from relc.emit import folding
from tests.conftest import ROOT
from tests.support.random_models import random_model, random_point
from tests.support.targets import Job, close, javac, run_everywhere

EXTRAS = {"batch": True, "gradient": True, "bounds": True, "monitor": True}


def _sources(name, **options):
    return relc.compile(ROOT / f"examples/{name}.rel", **options).sources


def test_the_examples_fit_100_columns_and_name_their_limits_once(tmp_path):
    files = {path.name: path.read_text() for path in ROOT.glob("generated/*/*.*")}
    files |= _sources("checkout", **EXTRAS) | _sources("voter", **EXTRAS)
    files |= _sources("radio", batch=True)
    assert len(files) > 40
    (tmp_path / "Voter.java").write_text(files["Voter.java"])
    javac(tmp_path, "Voter.java")
    for name, text in files.items():
        assert [line for line in text.split("\n") if len(line) > 100] == [], name
        code = re.sub(r"(?m)^ +(\S+, )*\S+,$", "", text)  # tables hold plain numbers
        assert code.count("2.2250738585072014e-308") <= 1, name


@pytest.mark.parametrize("name", ["messaging", "shop", "voter"])
def test_comments_point_at_the_lines_that_declare_their_subjects(name):
    lines = (ROOT / f"examples/{name}.rel").read_text().split("\n")
    for file, text in _sources(name).items():
        found = re.findall(r"(?:state|service|requirement|query) (\w+), line (\d+)", text)
        assert len(found) > 5 or file.endswith(".h")
        for subject, line in found:
            assert re.search(
                rf"^(state|component|service|require|query) +{subject}\b", lines[int(line) - 1]
            )


def test_values_are_named_for_what_they_are():
    for file, text in _sources("messaging").items():
        assert file.endswith(".h") or re.search(r"leave_SendMsg = (in\.|in->)?z \+ ", text)
    assert "fails_Cart_if_all_up = f_cart + " in _sources("shop")["shop.py"]


def test_an_imported_service_is_placed_in_its_file_and_no_folder_is_named(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/db.rel").write_text(
        "param f, g\nservice Disk fails g\nservice Db fails f { Disk }"
    )
    (tmp_path / "top.rel").write_text(
        'model top\nimport "parts/db.rel"\nservice Top { Db retry 1 }\ninitial Top\n'
        "query lost: P=? [ F Failure ]"
    )
    text = relc.compile(tmp_path / "top.rel", "c").sources["top.c"]
    assert "/* service Db, line 3 of db.rel */" in text and "/* service Top, line 3 */" in text
    assert tmp_path.name not in text


@pytest.mark.parametrize("targets", [("python",), ("c", "java")])
def test_users_names_may_be_those_that_the_code_would_choose(targets, tmp_path):
    """Each parameter is the chance of one stage, so each must arrive for the product to be right."""
    builtins = ["float", "bool", "str"] if "python" in targets else ["real", "truth", "text"]
    names = f"""{builtins[0]} t1 t2 results locals ValueError TypeError OverflowError Result Results
        evaluate value_S0 value_S1 not_t1 q_value q_holds LEAST_NORMAL given bad k sums1 status"""
    names = names.split()
    lines = ["model value", "initial S0", f"final S{len(names)}"]
    for n, name in enumerate(names):
        lines.append(f"param {name} = {90 + n % 9}/100")
        lines.append(
            f"state S{n} {{ {name} -> S{n + 1}, (1 - {name})/2 -> S{n}, else -> Failure }}"
        )
    goal = f"[ F S{len(names)} ]"
    lines += [
        f"require q: P>0.1 {goal}",
        *(f"query {n}: P=? {goal}" for n in (*builtins[1:], "RANGE")),
    ]
    expected = Fraction(1)
    for n in range(len(names)):
        expected *= 2 * Fraction(90 + n % 9, 190 + n % 9)
    job = Job("\n".join(lines), [{}, {"locals": 2}], {"gradient": True, "bounds": True})
    for outcomes in run_everywhere([job], tmp_path, targets).values():
        (good, bad), *_ = outcomes
        assert close(good["q"][0], expected) and close(good["RANGE"][0], expected)
        assert "locals" in bad


def test_closed_forms_in_the_header_agree_with_the_oracle():
    compared = 0
    for seed in range(25):
        model, rng = random_model(seed, choices=seed % 4 == 0, most_states=4), random.Random(seed)
        header = relc.compile(relc.loads(model.text), "c").sources["random.h"]
        header = re.sub(r"\n +\* (?!value =|where )", " ", header).replace("^", "**")
        forms = re.findall(
            r"value = (.*?)(?:\n +\* where (.*?))? \*/\n +random_result (\w+);", header
        )
        for point in (random_point(rng) for _ in range(4)):
            expected = model.expected(point)
            scope = {**point, "F": Fraction, "infinity": float("inf")}
            for *texts, name in forms:
                form, where = (re.sub(r"(?<![\w])\d+", r"F(\g<0>)", text) for text in texts)
                if name in expected and eval(where or "True", scope):
                    assert eval(form, scope) == expected[name][0], (seed, name, point)
                    compared += any(parameter in form for parameter in point)
    assert compared > 30


def test_a_service_has_a_closed_form_too():
    text = """model pay param declined, outage service Db down outage
        service Card fails declined { Db } service Pay { Card retry 1 } initial Pay
        query works: P=? [ F Success ]"""
    header = relc.compile(relc.loads(text), "c").sources["pay.h"]
    form = re.search(r"value = (.*) \*/", header)[1].replace("^", "**")
    assert eval(form, {"declined": Fraction(1, 3), "outage": Fraction(1, 5)}) == Fraction(32, 45)


@pytest.mark.parametrize(
    "line",
    [
        "x = {sum}",
        "x = ({sum}) * ({sum})",
        "w[a + b] += f({sum}, c) if a == b else g(c)",
        "if not ({sum} < 1 and {sum} > 0):\n    pass",
        'raise ValueError("{words}")',
        'x = f(k="{words} # // /* \\" (", j={sum})  # {words}',
        "def f({names}, z: float = 1.0) -> None:\n    pass",
        "x = dict(\n    a={sum},\n)",
        "x = dict(\n    a=1,  # {names}\n)",
    ],
)
def test_folding_keeps_the_meaning_of_python(line):
    names = [f"name_{n}" for n in range(30)]
    text = line.format(sum=" + ".join(names), names=", ".join(names), words=" ".join(names))
    folded = folding.folded(text, folding.PYTHON)
    assert max(map(len, folded.split("\n"))) <= 100
    assert ast.dump(ast.parse(folded)) == ast.dump(ast.parse(text))


def test_a_long_comment_after_a_statement_goes_above_it():
    folded = folding.folded(f"int x; // {', '.join(['word'] * 40)}", folding.JAVA).split("\n")
    assert folded[-1] == "int x;" and all(line.startswith("// ") for line in folded[:-1])
