"""Generated bounds, compiled and run, against the oracles at corners and inner points."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import relc
from relc.circuit import schedule
from tests.conftest import ROOT
from tests.support import random_models, timed
from tests.support.boxes import run_bounds

ENDS = [Fraction(x) for x in (0, 0, 1, 1, 2.0**-30, 0.125, 0.25, 0.3125, 0.5, 0.875, 1 - 2.0**-20)]


def example(name):
    return relc.load(
        ROOT
        / (f"tests/faults/{name}.rel" if name in ("hump", "window") else f"examples/{name}.rel")
    )


def random_box(rng, names, ends=ENDS):
    return {
        n: sorted(rng.choices(ends, k=2)) if rng.random() < 0.7 else [rng.choice(ends)] * 2
        for n in names
    }


def points(rng, box, count):
    shares = [0, 1, 0, 1, Fraction(1, 2), Fraction(1, 7)]
    return [
        {n: low + (high - low) * rng.choice(shares) for n, (low, high) in box.items()}
        for _ in range(count)
    ]


def assert_contains(found, expected, context):
    for name, (value, holds) in expected.items():
        low, high, verdict = found[name]
        assert value is None or low <= value <= high, (context, name, low, float(value), high)
        assert verdict in (
            (None,) if holds is None else ("unknown", "holds" if holds else "violated")
        ), (context, name)


def check(cases, folder, **options):
    """A case is a model, its boxes, and what gives the expected results at a point."""
    found = run_bounds([case[:2] for case in cases], folder, **options)
    for index, (_, boxes, expected) in enumerate(cases):
        for number, box in enumerate(boxes):
            for point in points(random.Random(number), box, 4):
                truth = expected(point)
                for target, results in found.items():
                    assert_contains(results[index][number], truth, (target, index, box, point))


def chains(seeds):
    for seed in seeds:
        kind = {**list(random_models.KINDS.values())[seed % 3], "most_states": 4, "properties": 3}
        drawn, rng = random_models.random_model(seed, **kind), random.Random(seed)
        yield relc.loads(drawn.text), [random_box(rng, "abcde") for _ in range(5)], drawn.expected


def rates(seeds):
    for seed in seeds:
        chain, rng = timed.random_chain(seed, 3), random.Random(seed)
        queries = rng.sample(sorted(timed.QUERIES), 3)

        def expected(point, chain=chain, queries=queries):
            values = {q: float(timed.expected(chain, point, q)) for q in queries}
            return {q: (0 if abs(value) < 1e-100 else value, None) for q, value in values.items()}

        yield (
            relc.loads(timed.text(chain, queries)),
            [random_box(rng, "abcst") for _ in range(2)],
            expected,
        )


def test_random_models_in_every_target(tmp_path):
    check([*chains([0, 2]), *rates([1])], tmp_path)


def test_random_models_in_single_precision(tmp_path):
    check([*chains([7]), *rates([2])], tmp_path, targets=["c"], real="float")


def evaluated(model):
    def expected(point):
        whole = {
            p.name: round(point[p.name]) for p in model.parameters if p.is_whole and p.name in point
        }
        try:
            results = relc.evaluate(model, point | whole).results
        except relc.RelcError:
            return {}
        return {name: (r.value, r.holds) for name, r in results.items() if not r.error}

    return expected


FORMS = """model forms
    param x = 0.25, y = 0.5, z in [-2, 2] = 0.5, n in 0..4 = 2
    service Db down x/2
    service Api fails x*(1 - x) { choose { y -> Db, else -> {} } times n }
    service Call { Api retry n }
    initial A
    component A calls Call backup B { x -> B, y -> C, else -> A }
    state B { (z < x ? abs(z)/2 : 1 - exp(-y)) -> C, else -> D }
    state C { min(sqrt(x), y^(1 + x)) -> A, else -> E }
    final D, E
    reward cost { Api: 2, Db: z^2, B: log(2 + y) }
    query reach: P=? [ F E ]
    query soon: P=? [ F[n, n + 2] D ]
    query cost: R{cost}=? [ F D | E ]
    query odds: reach / (1 - reach) - z*cost
    require often: P>=0.3 [ F (P>0.5 [ F E ]) ] & cost < 9
"""


def test_services_functions_and_arithmetic(tmp_path):
    model, rng = relc.loads(FORMS), random.Random(1)
    boxes = [
        random_box(rng, "xy", ENDS[:2] + ENDS[4:9])
        | random_box(rng, "z", [-2, -0.5, 0, 0.25, 2])
        | random_box(rng, "n", range(5))
        for _ in range(4)
    ]
    boxes = [{n: list(map(Fraction, ends)) for n, ends in box.items()} for box in boxes]
    check([(model, boxes, evaluated(model))], tmp_path, targets=["python"])


def test_a_high_power_widens_the_margin(tmp_path):
    model = relc.loads("""model many param f service A fails f service All { A times 100000 }
        initial All query works: P=? [ F Success ]""")
    chances = [Fraction(float(np.float32(f))) for f in (3.3e-4, 5e-4)]
    for target, real in (("python", "double"), ("c", "float")):
        jobs = [(model, [{"f": (f, f)} for f in chances])]
        (found,) = run_bounds(jobs, tmp_path, [target], real=real)[target]
        for f, results in zip(chances, found, strict=True):
            low, high, _ = results["works"]
            assert 0 < low <= math.exp(100_000 * math.log1p(-f)) <= high < 1.01 * low


def test_many_parameters_of_one_state_each_are_attained(tmp_path):
    """No structure orders these states, and an `else` hides the factor that it shares."""
    names = [f"{letter}{k}" for k in range(3) for letter in "pq"]
    states = [
        f"state S{k} {{ p{k} -> S{(k + 1) % 3}, (1 - p{k})*q{k} -> T{k}, else -> S{(k + 2) % 3} }}"
        f" state T{k} {{ {k + 1}/5 -> Ok, else -> Bad }}"
        for k in range(3)
    ]
    head = f"model ring param {', '.join(names)} initial S0 final Ok, Bad query q: P=? [ F Ok ]"
    model, ends = relc.loads("\n".join([head, *states])), (Fraction(1, 4), Fraction(7, 8))
    ((found,),) = run_bounds([(model, [dict.fromkeys(names, ends)])], tmp_path, ["python"])[
        "python"
    ]
    corners = (dict(zip(names, c, strict=True)) for c in itertools.product(ends, repeat=6))
    values = [evaluated(model)(corner)["q"][0] for corner in corners]
    assert found["q"][:2] == pytest.approx((min(values), max(values)), rel=1e-9)


ATTAINED = {
    "messaging": ({"x": (0, 1), "y": (0.5, 1), "z": (0, 0.25)}, ["R1", "R2", "logs_out"]),
    "messaging ": ({"x": (0.01, 0.03), "y": (0.8, 0.9), "z": (0, 0.001)}, ["R1", "R3", "R4"]),
    "retry": ({"ok": (0, 0.5), "persist": (0.5, 1), "price": (1, 3)}, ["cheap", "quick"]),
    "balancer": ({"r1": (0, 0.8), "r2": (0.5, 1)}, ["safe", "best"]),
    "radio": ({"rssi": (-95, -80), "again": (1, 4)}, ["delivered", "milliseconds"]),
    "voter": ({"fault": (1e-5, 1e-3), "repair": (0, 2), "hours": (1, 100)}, ["safe", "mttf"]),
    "shop": ({"f_card": (0, 0.1), "d_store": (1e-4, 1), "again": (0, 3)}, ["ordering", "lost"]),
    "workflow": ({"pSearch1": (0, 0.5), "rSearch1": (0.5, 1), "more": (0, 0.9)}, ["completes"]),
    "workflow ": ({"pPay1": (0.1, 0.5), "rPay2": (0.5, 0.9), "more": (0.1, 0.9)}, ["completes"]),
}


def test_the_examples_attain_their_bounds(tmp_path):
    for name in dict.fromkeys(map(str.strip, ATTAINED)):
        model, cases = example(name), [case for n, case in ATTAINED.items() if n.strip() == name]
        (found,) = run_bounds([(model, [box for box, _ in cases])], tmp_path / name, ["python"])[
            "python"
        ]
        for (box, tight), results in zip(cases, found, strict=True):
            grid = {
                n: {*ends, 0.5} if n == "x" and ends[1] == 1 else ends for n, ends in box.items()
            }
            corners = [
                dict(zip(box, map(Fraction, c), strict=True))
                for c in itertools.product(*grid.values())
            ]
            truths = [truth for truth in map(evaluated(model), corners) if truth]
            for truth in truths:
                assert_contains(results, truth, name)
            for title in tight:
                values = [truth[title][0] for truth in truths]
                close = pytest.approx(
                    (min(values), max(values)), rel=2e-9 if name == "voter" else 1e-9, abs=0
                )
                assert results[title][:2] == close, (name, title)


def test_extremes_inside_the_box_are_contained_and_warned_of(tmp_path):
    boxes = [{"x": (0.25, 0.75)}, {"x": (0.49, 0.51)}, {"x": (0.5, 0.65)}, {"x": (0, 0.1)}]
    for hump, window in run_bounds(
        [(example(n), boxes) for n in ("hump", "window")], tmp_path, ["python"]
    ).values():
        assert [found["r"][2] for found in hump] == ["unknown", "holds", "unknown", "violated"]
        assert hump[0]["r"][0] <= 0.1875 and hump[0]["r"][1] >= 0.25
        assert window[2]["r"][1] >= 2 / 3**1.5 and window[2]["r"][2] == "unknown"
    (warning,) = relc.compile(example("hump"), "c", bounds=True).warnings
    assert "'r' are true, but may be wider" in warning.message


@pytest.mark.parametrize("is_taped", [False, True])
def test_wrong_boxes_underflow_and_certainty(is_taped, tmp_path, monkeypatch):
    if is_taped:
        monkeypatch.setattr(schedule, "STRAIGHT_LINE_LIMIT", 0)
    wrong = [(0.5, 0.25), (math.nan, 1), (0, math.nan), (-0.5, 0.5), (0.5, 2)]
    boxes = [{"x": ends} for ends in wrong] + [{"x": (0.5, 1), "y": (0.75, 1)}]
    tiny = relc.loads("""model tiny param f initial A
        state A { f -> B, else -> Ok } state B { f -> Bad, else -> Ok } final Ok, Bad
        require never: P<=0 [ F Bad ] require always: P>=1 [ F Ok ]""")
    small = [{"f": ends} for ends in ((0, 0), (0, 1e-200), (1e-20, 1e-10))]
    jobs = [(example("messaging"), boxes), (example("radio"), [{"again": (1, 2.5)}]), (tiny, small)]
    for messaging, radio, found in run_bounds(jobs, tmp_path).values():
        assert all("range of parameter x must run from low to high" in m for m in messaging[:-1])
        assert "no input in the box is valid" in messaging[-1] and "whole number" in radio[0]
        for name in ("never", "always"):
            assert [results[name][2] for results in found] == ["holds", "unknown", "violated"]
