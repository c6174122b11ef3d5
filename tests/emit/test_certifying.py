"""What a team that certifies the C relies on: MISRA's rules, bounded loops and the worst case."""

import ast
import random
import re
import subprocess
from dataclasses import replace

import pytest

import relc
from benchmarks import families
from relc.emit import python
from tests.conftest import ROOT
from tests.support.random_models import KINDS, random_model, random_point
from tests.support.tools import need

EXAMPLES = sorted(path.stem for path in ROOT.glob("examples/*.rel"))
EXTRAS = {"batch": True, "gradient": True, "bounds": True, "monitor": True}
QUICK = [("voter", {"real": "float"})]
OTHERS = [(name, {}) for name in EXAMPLES]
OTHERS += [("checkout", EXTRAS), ("voter", {"gradient": True, "monitor": True})]
OTHERS += [("uplink", {"policy": True, "monitor": True})]


def _findings(folder):
    need("cppcheck")
    # Each side of the code's conditions on the compiler.
    found = set()
    for defined in (["-D__GNUC__=12", "-D__x86_64__", "-D__OPTIMIZE__"], ["-D__OPTIMIZE_SIZE__"]):
        flags = ["--addon=misra", "--enable=style", "--std=c99", "--template={id} {file}:{line}"]
        done = subprocess.run(
            ["cppcheck", "-q", *flags, *defined, "."],
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert not done.returncode and "internalError" not in done.stderr, done.stdout + done.stderr
        found |= set(re.findall(r"misra-c2012-(\S+) (\S+)", done.stderr))
    return found


@pytest.mark.parametrize(
    ("name", "options"), [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in OTHERS)]
)
def test_only_the_rules_in_the_manual_are_broken(name, options, tmp_path, monkeypatch):
    section = (ROOT / "docs/review.md").read_text().split("## Certifying the C")[1]
    allowed = set(re.findall(r"(?m)^\| (\d+\.\d+) \|", section))
    assert len(allowed) <= 5
    if name == "workflow":  # cppcheck takes minutes to follow values through its many conditions
        monkeypatch.setenv("DISABLE_VALUEFLOW", "1")
    relc.compile(ROOT / f"examples/{name}.rel", "c", tmp_path, **options)
    found = _findings(tmp_path)
    assert "15.5" in dict(found), "the add-on did not run"
    assert sorted(each for each in found if each[0] not in allowed) == []


def test_the_c_has_only_counted_loops_and_casts_no_struct():
    sources = [path.read_text() for path in ROOT.glob("generated/*/*.c")]
    for name in ("voter", "trading"):
        sources.append(
            relc.compile(ROOT / f"examples/{name}.rel", "c", **EXTRAS).sources[f"{name}.c"]
        )
    for source in sources:
        code = re.sub(r"(?s)/\*.*?\*/", "", source)
        assert not re.search(r"\b(while|do|goto)\b|\*\) *(in|low|high)\b|void \*", code)
        for test, step in re.findall(r"for \([^;]*;([^;]*);\s*(\w*)", code):
            assert step and re.match(rf"\s*\(?({step} [<>]|blocked - {step}\) >=)", test), (
                test,
                step,
            )


class _Counting(ast.NodeTransformer):
    """Passes the result of each + - * / through `tally`."""

    def visit_BinOp(self, node):
        if isinstance(node.left, ast.Constant) and isinstance(node.right, ast.Constant):
            return node
        return ast.Call(ast.Name("tally", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        result = ast.parse(f"tally({ast.unparse(node.target)})").body[0]
        return [self.generic_visit(node), result]


def _turns(most, test):
    for _ in range(most):
        if not test():
            return
        yield
    assert not test(), f"a loop is cut short after {most} turns"


def _hardest(model, points, monkeypatch):
    """The most operations that the generated Python takes, and the bound in the C's header."""
    loop = "for _ in turns({turns}, lambda: {test}):"
    monkeypatch.setattr(python, "SPELLING", replace(python.SPELLING, bounded_loop=loop))
    source, header, _ = relc.compile(model, "python,c").sources.values()
    counts = []

    def tally(value):
        counts[-1] += type(value) is float
        return value

    module = {"tally": tally, "turns": _turns}
    tree = ast.fix_missing_locations(_Counting().visit(ast.parse(source)))
    exec(compile(tree, "<counted>", "exec"), module)
    for point in points:
        counts.append(0)
        try:
            module["evaluate"](**point)
        except ValueError as refusal:
            assert "underflow" in str(refusal) or "too " in str(refusal)
    return max(counts), int(re.search(r"_MOST_OPERATIONS (\d+)", header)[1])


@pytest.mark.parametrize("kind", KINDS)
def test_no_input_of_a_random_model_passes_the_worst_case(kind, monkeypatch):
    for seed in range(12):
        rng, model = random.Random(seed), relc.loads(random_model(seed, **KINDS[kind]).text)
        taken, most = _hardest(model, [random_point(rng) for _ in range(6)], monkeypatch)
        assert taken <= most, seed


def _queue(size):
    states = (
        f"state S{n} {{ rate a -> S{n + 1}, rate b -> S{max(n - 1, 0)} }}" for n in range(size)
    )
    return f"""model queue param a in [0, 4], b in [0, 4], t in [0, 30] initial S0 final S{size}
        {" ".join(states)} query q: P=? [ F<=t S{size} ]"""


FUNCTIONS = """model f param x in [0, 1e300], y in [-2000, 600] initial A final A
    query a: log(x + 1e-320) query b: sqrt(x) query c: exp(y)"""
YEAR = """model year param f, n in 0..1000000 initial Up state Up { f -> Down, else -> Up }
    state Down { 0.5 -> Up, f/2 -> Failure, else -> Down } query q: P=? [ F<=n Failure ]"""
RATES = [
    {"a": a, "b": b, "t": t} for a, b, t in [(4, 4, 30), (1e-9, 4, 30), (0, 0, 1), (4, 0, 1e-9)]
]


@pytest.mark.parametrize(
    ("text", "points", "slack"),
    [
        (
            FUNCTIONS,
            [{"x": x, "y": y} for x in (5e-324, 1e-300, 3e-4, 4095, 1e300) for y in (-1399, 599)],
            3,
        ),
        (
            YEAR,
            [{"f": f, "n": n} for f in (0, 1e-200, 0.001) for n in (3, 400, 2**19 - 1, 10**6)],
            3,
        ),
        (_queue(5), RATES, 2),
        (_queue(20), RATES, 20),
    ],
    ids=["functions", "squared steps", "squared time", "either for time"],
)
def test_the_worst_case_of_each_routine_is_true_and_not_far_off(text, points, slack, monkeypatch):
    taken, most = _hardest(relc.loads(text), points, monkeypatch)
    assert taken <= most <= slack * taken


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula", ["P=? [ F<=100 Success ]", "P=? [ P>0.55 [ F Success ] U Success ]"]
)
def test_the_worst_case_holds_for_the_loops_of_a_large_model(formula, monkeypatch):
    family = families.paper(150, 4)
    certain = {name: float(name.endswith("_0")) for name in family.nominal}
    taken, most = _hardest(relc.loads(family.rel(formula)), [{}, certain], monkeypatch)
    assert 10_000 < taken <= most
