"""Generated derivatives agree with difference quotients of the exact oracle."""

import math
import random
from collections import Counter
from fractions import Fraction

import pytest

import relc
from relc.circuit import schedule
from relc.solve import driver
from relc.solve.horizon import steps
from relc.solve.kernel import blocks
from tests.conftest import ROOT
from tests.support.random_models import KINDS, PARAMETERS, random_model
from tests.support.targets import C_FLAGS, import_file, javac, run

STEP = Fraction(1, 10**30)


def gradients(models, points, folder, targets, **options):
    """For each target, the derivatives of every model in one list."""
    c = [
        "#include <stdio.h>",
        *(f'#include "{model.name}.c"' for model in models),
        "int main(void) {",
    ]
    java, found = ["public class Main { public static void main(String[] a) {"], {"python": []}
    for model, point in zip(models, points, strict=True):
        relc.compile(model, targets, folder, gradient=True, **options)
        m, M = model.name, model.name.capitalize()
        values = {name: float(value) for name, value in point.items()}
        slopes = import_file(folder / f"{m}.py").gradient(**values)
        fields = {f"{q}.{p}": slope for q in slopes for p, slope in slopes[q].items()}
        found["python"] += [((m, *field.split(".")), slope) for field, slope in fields.items()]
        c.append(
            f"{{ {m}_params in = {{{', '.join(map(repr, values.values()))}}}; {m}_results out;"
        )
        c.append(f"{m}_gradients g; static {m}_workspace w; {m}_gradient(&in, &out, &g, &w);")
        c += [*(f'printf("%.17g\\n", g.{field});' for field in fields), "}"]
        java += [
            f"{{ {M}.Params in = new {M}.Params();",
            *(f"in.{n} = {v};" for n, v in values.items()),
        ]
        java.append(f"{M}.Gradients g = {M}.gradient(in);")
        java += [*(f"System.out.println(g.{field});" for field in fields), "}"]
    if "c" in targets:
        (folder / "main.c").write_text("\n".join([*c, "return 0; }\n"]))
        (folder / "Main.java").write_text("\n".join([*java, "} }"]))
        run(["cc", *C_FLAGS, "-O0", "-fsanitize=address", "main.c", "-o", "main"], cwd=folder)
        javac(folder, "Main.java")
        for target, command in (("c", ["./main"]), ("java", ["java", "-cp", ".", "Main"])):
            printed = map(float, run(command, cwd=folder).split())
            found[target] = list(zip(dict(found["python"]), printed, strict=True))
    return found


def compare(seeds, kind, folder, targets, boundary=0.0):
    """Where the two sides differ, as at a tie between choices, nothing is expected."""
    made = {f"m{seed}": random_model(seed, **KINDS[kind]) for seed in seeds}
    rng, points = random.Random(seeds[0]), {}
    for name in made:
        ends = [rng.random() < boundary for _ in PARAMETERS]
        values = (rng.randrange(2) if end else rng.uniform(0.05, 0.95) for end in ends)
        points[name] = dict(zip(PARAMETERS, map(Fraction, values), strict=True))
    models = [relc.loads(m.text.replace("model random", f"model {n}")) for n, m in made.items()]
    expected = {}
    for name, point in points.items():
        here = made[name].expected(point)
        for p in PARAMETERS:
            steps = [step for step in (STEP, -STEP) if 0 <= point[p] + step <= 1]
            near = [made[name].expected(point | {p: point[p] + step}) for step in steps]
            for q, (value, _) in here.items():
                values = [value, *(other.get(q, (None,))[0] for other in near)]
                if all(v is not None and v != math.inf for v in values):
                    sides = [float((v - value) / s) for v, s in zip(values[1:], steps, strict=True)]
                    if abs(sides[0]) < 1e20 and sides[0] == pytest.approx(sides[-1]):
                        expected[name, q, p] = sides[0]
    moved = Counter()
    for slopes in gradients(models, list(points.values()), folder, targets).values():
        compared = [(key, s) for key, s in slopes if key in expected and not math.isnan(s)]
        for key, slope in compared:
            assert slope == pytest.approx(expected[key], rel=1e-9, abs=1e-10), (
                key,
                points[key[0]],
                made[key[0]].text,
            )
        assert len(compared) >= len(expected) * (0.9 if boundary else 1)
        assert sum(abs(slope) > 1e-6 for _, slope in compared) > len(seeds) / 2
        moved.update(
            operator(made[m].properties[q][1]) for (m, q, _), s in compared if abs(s) > 1e-6
        )
    return moved


def operator(formula):
    letter, _, kind, *rest = formula[1] if formula[0] == "bound" else formula
    is_bounded = rest[1] is not None if letter == "P" else kind == "C" and bool(rest)
    return letter + (kind or "") + "<=" * (is_bounded and kind != "X")


@pytest.mark.slow
def test_every_operator(tmp_path):
    moved = compare(range(150), "full", tmp_path, ["python"])
    paths = {f"P{kind}{bound}" for kind in "FGUWR" for bound in ("", "<=")}
    assert set(moved) == {*paths, "PX", "S", "RF", "RC", "RC<=", "RI", "RS"}


def test_long_run_derivatives(relc_cli, tmp_path):
    """Availability is r / (f + r). The reward until C is 2.5 q / (1 - q w)."""
    f, r, q, w = 0.01, 0.5, 0.625, 0.3
    expected = {
        ("uptime", "avail"): {"f": -r / (f + r) ** 2, "r": f / (f + r) ** 2},
        ("spoil", "t"): {"q": 2.5 / (1 - q * w) ** 2, "w": 2.5 * (q / (1 - q * w)) ** 2, "p": 0},
    }
    for (name, result), slopes in expected.items():
        path = ROOT / f"tests/faults/{name}.rel"
        explained = relc_cli("explain", path, "--json").json["results"][result]
        assert explained["gradient"] == pytest.approx(slopes)
        model = relc.load(path)
        nominal = {p.name: p.nominal for p in model.parameters}
        for found in gradients([model], [nominal], tmp_path, ["python", "c", "java"]).values():
            assert {p: s for (_, n, p), s in found if n == result} == pytest.approx(slopes)


def test_a_jump_in_one_property_leaves_the_others_alone(tmp_path):
    model = relc.loads("""model two param p, c in [0, 9] initial A final B reward r { A: c }
        state A { p -> B, else -> A }
        query ever: P=? [ F B ] query soon: R{r}=? [ C<=2 ] query sure: P=? [ X P>0 [ X B ] ]""")
    relc.compile(model, "python", tmp_path, gradient=True)
    slopes = import_file(tmp_path / "two.py").gradient(p=0, c=3)
    assert math.isnan(slopes["ever"]["p"]) and slopes["soon"] == {"p": -3, "c": 2}


@pytest.mark.parametrize("kind", KINDS)
def test_every_target(kind, tmp_path):
    compare(range(10 if kind == "choices" else 20), kind, tmp_path, ["python", "c", "java"])


@pytest.mark.slow
def test_one_sided_at_0_and_1(tmp_path):
    compare(range(100, 180), "flat", tmp_path, ["python"], boundary=0.4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_through_loops_and_tapes(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_MOST_ORDINARY_ARCS", 0)
    monkeypatch.setattr(
        blocks.Kernel, "_prefers_loop", lambda self, _: self._measure.name != "MEAN"
    )
    monkeypatch.setattr(steps, "_MOST_UNROLLED_TERMS", 0)
    monkeypatch.setattr(schedule, "STRAIGHT_LINE_LIMIT", 600)
    compare(range(200, 212), kind, tmp_path, ["python", "c", "java"])
    sources = "".join(path.read_text() for path in tmp_path.glob("*.py"))
    loop = "optimise_back" if kind == "choices" else "eliminate_back"
    assert all(name in sources for name in (loop, "advance_back", "unmix", "play"))


def test_no_derivative_at_a_jump_or_an_infinity(tmp_path):
    model = relc.loads("""model jump param p initial A final Goal, Lost
        state A { p -> A, else -> B } state B { 1/2 -> Goal, 1/2 -> Lost } reward steps { A: 1 }
        query q: P=? [ F Goal ] query r: R{steps}=? [ F Goal ]""")
    relc.compile(model, "python", tmp_path, gradient=True)
    gradient = import_file(tmp_path / "jump.py").gradient
    assert gradient(p=0.5)["q"]["p"] == pytest.approx(0)
    assert math.isnan(gradient(p=1)["q"]["p"]) and math.isnan(gradient(p=0.5)["r"]["p"])
    with pytest.raises(ValueError, match="parameter p"):
        gradient(p=2)

    model = relc.loads("""model edge param p, q initial A final Goal, Lost reward steps { A: 1 }
        state A { p*q -> Goal, p*(1 - q) -> A, else -> Lost }
        query finite_at_1: R{steps}=? [ F Goal ] query smooth: R{steps}=? [ F Goal | Lost ]""")
    relc.compile(model, "python", tmp_path, gradient=True)
    slopes = import_file(tmp_path / "edge.py").gradient(p=1, q=0.5)
    assert math.isnan(slopes["finite_at_1"]["p"])
    assert slopes["smooth"] == pytest.approx({"p": 2, "q": -4})


@pytest.mark.slow
def test_every_example_compiles_with_gradients(tmp_path):
    models = [relc.load(path) for path in sorted((ROOT / "examples").glob("*.rel"))]
    models.append(relc.loads("model bare initial A final A"))
    for model in models:
        relc.compile(model, "python,c,java", tmp_path, gradient=True, real="float", batch=True)
        module = import_file(tmp_path / f"{model.name}.py")
        assert all(list(slopes) == list(model.ranges) for slopes in module.gradient().values())
    run(["cc", *C_FLAGS, "-Wdouble-promotion", "-fsyntax-only", *tmp_path.glob("*.c")])
    javac(tmp_path, *tmp_path.glob("*.java"))
