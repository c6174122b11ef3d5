"""`relc bounds` contains the exact values, attains its bounds, and gives true verdicts."""

import itertools
import math
import random
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import relc
from relc.analysis.bounds import regions
from relc.analysis.bounds.space import Space
from relc.model.interval import Interval
from tests.support.random_models import KINDS, PARAMETERS, random_model

FAULTS = Path(__file__).parents[2] / "faults"
EXAMPLES = Path(__file__).parents[3] / "examples"
FORK = """model fork param x, y initial A final Ok, Bad
    state A { x -> B, y -> C, else -> Bad }"""


def check_random_model(seed, kind, effort):
    """The number of extremes that were attained, and of those that were not."""
    rng, drawn = random.Random(seed), random_model(seed, **KINDS[kind] | {"most_states": 4})
    fixed = {name: F(rng.randint(1, 9), 10) for name in PARAMETERS}
    ends = [F(0), F(1, 10), F(1, 3), F(9, 10), F(1)]
    box = {name: sorted(rng.sample(ends, 2)) for name in rng.sample(PARAMETERS, rng.randint(1, 3))}
    fixed = {name: value for name, value in fixed.items() if name not in box}
    inner = [[a + (b - a) * F(rng.randint(1, 96), 97) for a, b in box.values()] for _ in range(3)]
    points = [*itertools.product(*box.values()), *inner]
    expected = [drawn.expected(fixed | dict(zip(box, x, strict=True))) for x in points]
    found = relc.bounds(relc.loads(drawn.text), within=box, set=fixed, effort=effort)
    attained = []
    for name, each in found.results.items():
        outcomes = [at[name] for at in expected if name in at]
        assert all(x is None or each.low <= x <= each.high for x, _ in outcomes), (seed, name)
        for bound, at in ((each.low, each.low_at), (each.high, each.high_at)):
            attained += [at is not None] * (bound is not None)
            if at and name in (there := drawn.expected(at)):
                assert all(low <= at[p] <= high for p, (low, high) in box.items())
                assert there[name][0] == pytest.approx(bound, 1e-6, 1e-30), (seed, name)
        if each.verdict in ("holds", "violated"):
            assert {holds for _, holds in outcomes} <= {each.verdict == "holds"}, (seed, name)
        for truth, at in ((True, each.holds_at), (False, each.violated_at)):
            assert (each.verdict == "mixed") == (at is not None)
            assert not at or drawn.expected(at).get(name, (0, truth))[1] is truth, (seed, name)
    return attained


@pytest.mark.parametrize("kind", KINDS)
def test_random_models_against_the_oracle(kind):
    attained = [x for seed in range(3) for x in check_random_model(seed, kind, 80)]
    assert sum(attained) > 0.8 * len(attained)


@pytest.mark.parametrize(
    ("name", "within", "low", "high", "verdict"),
    [
        ("hump", "x=0.3:0.7", 0.21, 0.25, "holds"),
        ("hump", "x=0:1", 0, 0.25, "mixed"),
        ("hump", "x=0.71:1", 0, 0.71 * 0.29, "violated"),
        ("window", "x=0.2:0.9", 0.171, 2 / 27**0.5, "mixed"),
    ],
)
def test_an_extreme_inside_the_box(relc_cli, name, within, low, high, verdict):
    ran = relc_cli("bounds", FAULTS / f"{name}.rel", "--within", within, "--json")
    found = ran.json["results"]["r"]
    assert (found["low"], found["high"]) == pytest.approx((low, high), 1e-6)
    assert (found["verdict"], ran.status) == (verdict, int(verdict != "holds"))
    x = found["high_at"]["x"]
    assert x * (1 - x ** (1 + (name == "window"))) == pytest.approx(high, 1e-6)


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [
        ("<=0.25", "holds"),
        ("<0.25", "mixed"),
        ("<=0.249999999999999999", "mixed"),
        (">0.25", "violated"),
    ],
)
def test_a_threshold_that_is_just_touched(bound, verdict):
    model = relc.loads((FAULTS / "hump.rel").read_text().replace(">=0.21", bound))
    assert relc.bounds(model, within={"x": (0.1, 0.83)}, effort=500).results["r"].verdict == verdict


def test_invalid_inputs_are_left_out():
    model = relc.loads(
        FORK
        + """ state B { y -> Ok, else -> Bad } state C { -> Bad }
        query both: P=? [ F Ok ]  require early: P>=0.01 [ X (B | C) ]"""
    )
    found = relc.bounds(model, within={"x": (0.1, 0.9), "y": (0.2, 1)}).results
    assert found["both"].high == pytest.approx(0.25, 1e-6) and found["early"].verdict == "holds"
    assert found["early"].high == 1 == sum(found["early"].high_at.values())
    assert sum(found["both"].high_at.values()) <= 1


def test_a_row_without_else_ties_its_parameters():
    model = relc.loads(
        """model m param x, y, z initial A final Ok, Bad state A { x -> B, y -> Bad, z -> Bad }
        state B { y -> Ok, else -> Bad } query q: P=? [ F Ok ]"""
    )
    found = relc.bounds(model, within=dict.fromkeys("xyz", (0.1, 0.9))).results["q"]
    assert (found.low, found.high) == pytest.approx((0.01, 0.45**2), 1e-6)
    assert sum(found.high_at.values()) == pytest.approx(1, 1e-14)


def test_values_jump_where_an_arc_vanishes():
    model = relc.loads(
        """model m param p initial A final Ok, Bad state A { p -> B, else -> A }
        state B { p -> Bad, else -> Ok } query ok: P=? [ F Ok ] query steps: T=? [ F !A ]
        require ends: P>=1 [ F !A ]"""
    )
    ok, steps, ends = relc.bounds(model, within={"p": (0, 0.5)}).results.values()
    assert (ok.low, ok.low_at, ok.high) == (0, {"p": 0}, 1) and 0 < ok.high_at["p"] < 1e-6
    assert (steps.low, steps.high, steps.high_at) == (2, math.inf, {"p": 0})
    assert (ends.verdict, ends.violated_at) == ("mixed", {"p": 0})


def voter(fault, repair, common, hours):
    """safe, downtime and spares, by SciPy."""
    own, shock = (1 - common) * fault, common * fault + 1e-10
    q = np.zeros((5, 5))
    q[:3, :3] = [[0, 3 * own, shock], [repair, 0, 2 * own + shock], [repair, 0, 0]]
    q -= np.diag(q.sum(axis=1))
    q[2, 3], q[1, 4] = 1, repair
    totals = expm(q * hours)[0, 3:]
    q[2] = 0
    return expm(q * hours)[0, 2], *totals


def test_rates_and_a_time_bound():
    box = {"fault": (1e-5, 0.2), "repair": (0.1, 2), "common": (0, 0.1), "hours": (1, 100)}
    names = ["safe", "downtime", "spares"]
    found = relc.bounds(EXAMPLES / "voter.rel", within=box, property=names, effort=3_000).results
    grid = np.array(
        [voter(*x) for x in itertools.product(*(np.linspace(*e, 3) for e in box.values()))]
    )
    for index, each in enumerate(found.values()):
        assert (
            each.low
            <= grid[:, index].min() * (1 + 1e-9)
            < grid[:, index].max()
            < each.high * (1 + 1e-9)
        )
        for bound, at in ((each.low, each.low_at), (each.high, each.high_at)):
            assert voter(*map(float, at.values()))[index] == pytest.approx(bound, 1e-6)


def test_a_rate_that_is_best_in_the_middle():
    """The chance of exactly one event is greatest when one is expected."""
    model = relc.loads(
        """model m param a in [0, 10] initial A final C state A { rate a -> B }
        state B { rate a -> C } query one: P=? [ F[2,2] B ]"""
    )
    found = relc.bounds(model, within={"a": (0, 7)}).results["one"]
    assert (found.low, found.high) == pytest.approx((0, 1 / math.e), 1e-6)
    assert float(found.high_at["a"]) == pytest.approx(0.5, 1e-2)


def test_functions_services_and_whole_parameters():
    model = relc.loads(
        """model m param t in [0, 9], n in 0..9 service S fails 1 - t*exp(-t)
        service Top { S retry n } initial Top query lost: P=? [ F Failure ]"""
    )
    found = relc.bounds(model, within={"t": (0.1, 4), "n": (0.5, 3.5)}).results["lost"]
    assert found.low == pytest.approx((1 - 1 / math.e) ** 4, 1e-6) and found.low_at["n"] == 3
    assert found.high == pytest.approx((1 - 4 * math.exp(-4)) ** 2, 1e-6)


def test_a_step_bound_that_is_a_parameter():
    """Within 8 steps: 7 tries at x, and then one at 1 - x."""
    model = relc.loads(
        """model m param x, k in 0..60 initial A final Ok, Bad state A { x -> B, else -> A }
        state B { x -> Bad, else -> Ok } query q: P=? [ F<=k Ok ]"""
    )
    found = relc.bounds(model, within={"x": (0, 1), "k": (3, 8)}).results["q"]
    assert found.high == pytest.approx(7 / 8 * 8 ** (-1 / 7), 1e-6) and found.high_at["k"] == 8


def test_too_little_effort_gives_wide_bounds_and_unknown(relc_cli):
    Path("m.rel").write_text(
        FORK + " state B { y -> Ok, else -> Bad } state C { -> Bad } require r: P<=0.25 [ F Ok ]"
    )
    ran = relc_cli("bounds", "m.rel", "--within", "x=0:1,y=0:1", "--effort", "1", "--json")
    found = ran.json["results"]["r"]
    assert (ran.status, found["verdict"], found["high_at"]) == (2, "unknown", None)
    assert found["high"] > 0.25 and "--effort" in ran.err
    Path("m.rel").write_text(Path("m.rel").read_text().replace("0.25", "0.250001"))
    assert relc_cli("bounds", "m.rel", "--within", "x=0:1,y=0:1").status == 0


def test_a_paving_is_true_and_is_drawn(relc_cli):
    text = FORK + " state B { y -> Ok, else -> Bad } state C { -> Bad } require r: P>=0.1 [ F Ok ]"
    model, unit = relc.loads(text), Interval(F(0), F(1))
    parts = regions.paving(Space(model, {"x": unit, "y": unit}, model.properties[0]), 1_000)
    area = {kind: np.prod(each[1] - each[0], axis=0).sum() for kind, each in parts.items()}
    assert sum(area.values()) == pytest.approx(1) and area["open"] < 0.02
    assert parts["holds"][0].prod(axis=0).min() >= 0.1 and parts["invalid"][0].sum(axis=0).min() > 1
    assert parts["violated"][0].prod(axis=0).max() < 0.1
    Path("m.rel").write_text(text)
    assert (
        "Wrote m.svg"
        in relc_cli("bounds", "m.rel", "--within", "x=0:1,y=0:1", "--plot", "m.svg").out
    )
    assert "refuted" in Path("m.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "part"),
    [
        ("", "give a box"),
        ("--within x=0.5:0.2 --set y=0", "reversed"),
        ("--within x= --set y=0", "write x=LOW:HIGH"),
        ("--within x=0:1.5 --set y=0", "outside that of the parameter"),
        ("--within x=0.6:1,y=0.5:1", "the box has no valid input"),
        ("--within x=0:1 --set x=0", "both --within and --set"),
        ("--within w=0:1", "no parameter 'w'"),
        ("--within x=0:1", "'y' has no value"),
        ("--within x=0:1 --set y=0 --plot m.png", "two parameters"),
        ("--within x=0:1 --set y=0 --level 0.9", "for --evidence"),
    ],
)
def test_bad_input(relc_cli, flags, part):
    Path("m.rel").write_text(FORK + " final B, C require r: P>=0.1 [ F B ]")
    ran = relc_cli("bounds", "m.rel", *flags.split())
    assert ran.status == 2 and part in ran.err


def test_requirements_on_one_value_get_their_own_verdicts():
    model = relc.loads(
        """model m param x initial A final Ok, Bad
        state A { x -> B, else -> Bad } state B { x -> Bad, else -> Ok }
        require low: P>=0.1 [ F Ok ] require mid: P>=0.2 [ F Ok ] require high: P>0.3 [ F Ok ]
        require late from B: P>=0.2 [ F Ok ]"""
    )
    found = relc.bounds(model, within={"x": "0.2:0.7"}).results
    assert [each.verdict for each in found.values()] == ["holds", "mixed", "violated", "holds"]
    assert [each.low for each in found.values()] == pytest.approx([0.16, 0.16, 0.16, 0.3])
    assert [each.high for each in found.values()] == pytest.approx([0.25, 0.25, 0.25, 0.8])
