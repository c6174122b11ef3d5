"""Models with known right values, run through `eval` and every compiled target."""

import decimal
import math
from fractions import Fraction
from fractions import Fraction as F
from pathlib import Path

import pytest

import relc
from tests.support.targets import TARGETS, Job, close, run_everywhere

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    return (EXAMPLES / f"{name}.rel").read_text()


def model(text):
    return f"model m\n{text}"


def messaging(x, y, z):
    return {
        "R1": y * z / (F("0.85") + F("0.15") * z),
        "R2": y - y * z,
        "R3": 1 - x - y,
        "R4": 1 - x - y + F("0.85") * y * (1 - z) + F("0.1275") * y * (1 - z) ** 2,
    }


def hub(weight, length=100):
    lines = [f"initial Hub\nstate Hub {{ {weight} -> A0, else -> B0 }}"]
    for arm in "AB":
        lines += [f"state {arm}{i} {{ 1/2 -> {arm}{i + 1}, else -> Hub }}" for i in range(length)]
    return "\n".join([*lines, f"final A{length}, B{length}\nquery q: P=? [ F A{length} ]"])


THREE = [0.21455992966262, 0.34727741192817, 0.50280855766990]
SERIES = """param f
    initial A
    component A reliability 1 - f { -> B }
    component B reliability 1 - f { -> C }
    component C reliability 1 - f { -> Done }
    final Done
    query q: P=? [ F Failure ]
    require sure: P>=1 [ F Done ]
    require safe: P<=0 [ F Failure ]
    require nines: P>=1 - 2e-18 [ F Done ]"""
TWO_ARCS = "param x, y\ninitial Login\nfinal A, B, C\nstate Login { x -> A, y -> B"
ALTERNATE = "initial A\nstate A { -> B }\nstate B { -> A }\n"
TWICE = (
    "param p\ninitial A\nstate A { p -> B, else -> C }\nstate B { p -> D, else -> C }\nfinal C, D\n"
)

# name: (text, [(point, expected)]). Expected is a part of the error's message, or for each
# result its value, its verdict, or both.
CASES = {
    "messaging": (
        example("messaging"),
        [
            ({}, {"R1": (0.00052936505602447, True), "logs_out": 0.97947063494398}),
            ({}, messaging(F("0.02"), F("0.9"), F("0.0005"))),
            ({"x": 0.25, "y": 0.5, "z": 1}, messaging(F(1, 4), F(1, 2), F(1))),
            ({"z": 0}, {"R1": (0, True)}),
            ({"z": 0.01}, {"R1": False}),
            ({"z": 1.5}, "parameter"),
            ({"y": -1e-300}, "parameter"),
            ({"x": math.nan}, "parameter"),
            ({"x": math.inf}, "parameter"),
        ],
    ),
    "three_modules": (
        example("three_modules"),
        [
            ({}, dict(zip(("from_a", "from_b", "from_c"), THREE, strict=True))),
            ({}, {"now": sum(THREE) / 3}),
            ({"inA": 0.75, "inB": 0.5}, "initial"),
        ],
    ),
    "cheung": (example("cheung"), [({}, {"reliable": (0.82994081170430, True)})]),
    "usage": (example("usage"), [({}, {"single_use": F(143, 240)})]),
    "stay": (
        model(
            "param p\ninitial A\nstate A { p -> A, else -> G1 }\nfinal G1\nquery q: P=? [ F G1 ]"
        ),
        [({"p": p}, {"q": int(p < 1)}) for p in (0, 0.5, 1 - 2.0**-53, 1)],
    ),
    "vanishing_determinant": (
        model("""param p
            initial S
            state S { 1/2 -> Goal, 1/2 -> W }
            state W { p -> W, else -> S }
            final Goal
            query q: P=? [ F Goal ]"""),
        [({"p": 0}, {"q": 1}), ({"p": 0.999999}, {"q": 1}), ({"p": 1}, {"q": 0.5})],
    ),
    "hub": (model("param p\n" + hub("p")), [({"p": p}, {"q": p}) for p in (0, 0.3, 1e-20, 1)]),
    "constant_hub": (model(hub("0.3")), [({}, {"q": F(3, 10)})]),
    "hub_past_doubles": (model("param p\n" + hub("p", 1200)), [({"p": 0.3}, {"q": F(3, 10)})]),
    "series": (
        model(SERIES),
        [
            ({"f": 1e-18}, {"q": 3e-18, "sure": False, "safe": False, "nines": False}),
            ({"f": 1e-19}, {"sure": False, "nines": True}),
            ({"f": 1e-300}, {"q": 3e-300, "sure": False}),
            ({"f": 0}, {"q": 0, "sure": (1, True), "safe": (0, True)}),
        ],
    ),
    "decimals_sum_exactly": (
        model(
            "initial S\nstate S { 0.7 -> A, 0.2 -> B, 0.1 -> C }\nfinal A, B, C\nquery q: P=? [ F C ]"
        ),
        [({}, {"q": F(1, 10)})],
    ),
    "remainder": (
        model(TWO_ARCS + ", else -> C }\nquery q: P=? [ F C ]\nrequire never: P<=0 [ F C ]"),
        [
            ({"x": 0.9, "y": 0.1}, {"q": 0, "never": True}),
            ({"x": 0.7, "y": 0.3}, {"q": 0, "never": True}),
            ({"x": 0.7, "y": 0.1 + 0.2}, {"q": 0, "never": True}),
            ({"x": 0.5, "y": 0.5 - 2.0**-40}, {"never": False}),
            ({"x": 0.7, "y": 0.4}, "state Login"),
            ({"x": 0.5, "y": 0.5 + 1e-13}, "state Login"),
        ],
    ),
    "row_sum": (
        model(TWO_ARCS + " }\nquery q: P=? [ F A ]"),
        [
            ({"x": 0.7, "y": 0.3}, {"q": 0.7}),
            ({"x": 0.5, "y": 0.4}, "state Login"),
            ({"x": 0.5, "y": 0.5 + 1e-12}, "state Login"),
        ],
    ),
    "upper_bounds": (
        model(ALTERNATE + "query now: P=? [ F<=0 B ]\nquery one: P=? [ F<=1 B ]"),
        [({}, {"now": 0, "one": 1})],
    ),
    "underflow": (
        model(TWICE + "query q: P=? [ F D ]"),
        [({"p": 1e-150}, {"q": 1e-300}), ({"p": 1e-200}, "underflow"), ({"p": 0}, {"q": 0})],
    ),
    "harmless_underflow": (model(TWICE + "query q: P=? [ F C ]"), [({"p": 1e-200}, {"q": 1})]),
    "verdict_past_underflow": (
        model(TWICE + "require can: P>0 [ F D ]\nrequire sure: P>=1 [ F C ]"),
        [({"p": 1e-200}, {"can": (None, True), "sure": (1, False)})],
    ),
    "cancelling_arcs": (
        model("""param f, g
            initial { 1/2 -> A, 1/2 -> B }
            state A { (1 - f)^1000 * (1 - g) -> Done, else -> Lost }
            state B { f/(f + g) -> Done, else -> Lost }
            state C { 1 - 2*f + f^2 -> Done, else -> Lost }
            final Done, Lost
            query a from A: P=? [ F Lost ]
            query b from B: P=? [ F Lost ]
            query c from C: P=? [ F Lost ]"""),
        [
            ({"f": 1e-20, "g": 1e-40}, {"a": 1e-17, "b": 1e-20, "c": 2e-20}),
            ({"f": 1, "g": 0}, {"a": 1, "b": 0, "c": 1}),
            ({"f": 0, "g": 0}, "division by zero"),
        ],
    ),
    "ranges": (
        model("""param d in [-0.5, 0.5], n in [1, 1000] = 4, x
            initial A
            state A { 0.5 + d -> B, else -> Done }
            state B { 1/n -> C, else -> Done }
            component C reliability 1 - 2*(1 - x) { -> Goal }
            final Goal, Done
            query q: P=? [ F Goal ]"""),
        [
            ({"d": -0.25, "x": 0.75}, {"q": F(1, 32)}),
            ({"d": -0.5, "x": 1}, {"q": 0}),
            ({"d": 0, "x": 0.25}, "component C"),
            ({"d": 0, "x": 1, "n": 0.5}, "parameter"),
        ],
    ),
    "backups_and_parallel_arcs": (
        model("""param r
            initial Main
            component Main reliability r backup Spare { 1/4 -> Done, 3/4 -> Done reliability r }
            component Spare reliability 1/2 { -> Done }
            final Done
            query q: P=? [ F Done ]"""),
        [({"r": 0.5}, {"q": F(1, 2) * (F(1, 4) + F(3, 8)) + F(1, 4)})],
    ),
    "long_horizon": (
        model("""param f
            initial Up
            state Up { f -> Down, else -> Idle }
            state Idle { 1/3 -> Idle, else -> Up }
            state Lone { f -> Down, else -> Lone }
            final Down
            query q from Lone: P=? [ F<=100000 Down ]"""),
        [({"f": f}, {"q": -math.expm1(1e5 * math.log1p(-f))}) for f in (1e-9, 3e-6, 1e-30)],
    ),
    "retry": (
        example("retry"),
        [
            ({}, {"cheap": (F(51, 23), True), "to_done": math.inf, "quick": 0.972, "at_risk": 0.1}),
            ({"persist": 1}, {"to_done": F(41, 18)}),
            ({"persist": 0.9995}, {"at_risk": 0}),
            ({"persist": 1, "ok": 0}, {"cheap": (math.inf, False), "quick": 0}),
        ],
    ),
    "exact_steps": (
        model(
            ALTERNATE
            + "query two: P=? [ F[2,2] B ]\nquery three: P=? [ F[3,3] B ]\nquery half: S=? [ B ]"
        ),
        [({}, {"two": 0, "three": 1, "half": 0.5})],
    ),
    "dead_end": (
        model("""param p
            initial A  state A { p -> Goal, else -> Dead }  final Goal, Dead
            reward steps { A: 1 }
            query q: R=? [ F Goal ]"""),
        [({"p": 1}, {"q": 1}), ({"p": 1 - 2.0**-53}, {"q": math.inf}), ({"p": 0}, {"q": math.inf})],
    ),
    "cost_of_retries": (
        model("""param p, c in [-20, 20]
            initial A  state A { p -> Goal, else -> A }  final Goal
            reward cost { A: c }
            query q: R{"cost"}=? [ F Goal ]
            query lasting: R=? [ C<=100000 ]"""),
        [
            ({"p": 0.25, "c": 3}, {"q": 12, "lasting": 12}),
            ({"p": 1e-200, "c": 2}, {"q": 2e200, "lasting": 200_000}),
            ({"p": 0, "c": 0}, {"q": math.inf, "lasting": 0}),
            ({"p": 0.1, "c": -10}, "negative"),
        ],
    ),
    "arithmetic": (
        model("""param p, t = 0.5
            initial A  state A { p -> Lost, else -> Done }  final Done, Lost
            reward cost { A: 3 }
            query works: P=? [ F Done ]
            query fails: 1 - P=? [ F Done ]
            query per_success: R=? [ C ] / works
            query mixed: -works^2 + 2*t
            require enough: P>=t [ F Done ]
            require both: enough & per_success < 5
            require margin: works - fails > 0.25"""),
        [
            (
                {"p": 0.25},
                {"per_success": 4, "mixed": F(7, 16), "both": (None, True), "margin": (0.5, True)},
            ),
            ({"p": 1e-40, "t": 1}, {"fails": 1e-40, "enough": False, "both": False}),
            ({"p": 1, "t": 0}, {"per_success": math.inf, "enough": True, "both": False}),
        ],
    ),
    "undefined_arithmetic": (
        model(TWICE + "query q: P=? [ F D ] / P=? [ F B ]"),
        [({"p": 0.25}, {"q": 0.25}), ({"p": 0}, "zero by zero")],
    ),
    "states_named_under_a_distribution": (
        model("""param p
            initial { p -> A, else -> B }
            state A { 0.9 -> Done, else -> Lost }  state B { 0.2 -> Done, else -> Lost }
            final Done, Lost
            require average: P>0.5 [ F Done ] & P<0.6 [ F Done ]
            require each: !Done & P>0.5 [ F Done ]"""),
        [
            ({"p": 0.5}, {"average": True, "each": False}),
            ({"p": 1}, {"average": False, "each": True}),
        ],
    ),
    "balancer": (
        example("balancer"),
        [
            ({}, {"safe": (0.8, True), "worst": 0.8, "best": 0.98}),
            ({"r2": 0.5}, {"safe": (0.5, False)}),
        ],
    ),
    "choice_with_a_loop": (
        model("""param p = 3/5
            initial S
            state S { action A { p -> Goal, 1/5 -> S, else -> Lost } action B { 1/2 -> Goal, else -> Lost } }
            final Goal, Lost
            query q: Pmax=? [ F Goal ]"""),
        [({}, {"q": 0.75}), ({"p": 0.2}, {"q": 0.5})],
    ),
    "end_component": (
        model("""param p = 1/2
            initial S
            state S { action idle { -> S } action toss { p -> B, else -> Dead } }
            state B { -> S }  final Dead
            query most: Pmax=? [ F B ]  query least: Pmin=? [ F B ]"""),
        [({}, {"most": 0.5, "least": 0})],
    ),
    "try_or_quit": (
        model("""param p
            initial S
            state S { action try { p -> Goal, else -> S } action quit { -> Dead } }
            final Goal, Dead
            reward cost { S -> Goal: 1, S -> S: 1, S -> Dead: 1/2 }
            query q: Rmin=? [ F Goal ]"""),
        [({"p": 0.25}, {"q": 4}), ({"p": 1}, {"q": 1}), ({"p": 0}, {"q": math.inf})],
    ),
    "idle_or_go": (
        model("""param p = 1/2
            initial S
            state S { action go { -> B } action idle { -> S } }
            state B { p -> Goal, else -> S }  final Goal
            reward steps { S: 1, B: 1 }
            query most: R{steps}max=? [ F Goal ]  query least: Rmin=? [ F Goal ]"""),
        [({}, {"most": math.inf, "least": 4})],
    ),
    # Either switch alone gains next to nothing; the two together close a loop that surely wins.
    "gain_around_a_slow_loop": (
        model("""param f
            initial A
            state A { action coin { 0.3 -> Goal, else -> Lost } action on { f -> Goal, else -> B } }
            state B { action coin { 0.3 -> Goal, else -> Lost } action on { -> A } }
            final Goal, Lost
            query win: Pmax=? [ F Goal ]  query lose: Pmin=? [ F Lost ]"""),
        [({"f": f}, {"win": 1, "lose": 0}) for f in (1e-3, 1e-18, 1e-25)]
        + [({"f": 0}, {"win": 0.3})],
    ),
    "nothing_to_do": (model("initial A\nfinal A"), [({}, {})]),
}


@pytest.fixture(scope="module", params=["cofactor", "elimination"])
def outcomes(request, tmp_path_factory):
    options = {"method": request.param}
    jobs = [Job(text, [point for point, _ in rows], options) for text, rows in CASES.values()]
    return run_everywhere(jobs, tmp_path_factory.mktemp("cases"))


@pytest.mark.xdist_group("cases")
@pytest.mark.parametrize("name", CASES)
def test_case(name, outcomes):
    index = list(CASES).index(name)
    for target in ("eval", *TARGETS):
        for (point, expected), actual in zip(CASES[name][1], outcomes[target][index], strict=True):
            where = (target, point, actual)
            if isinstance(expected, str):
                assert isinstance(actual, str) and expected in actual, where
                continue
            assert isinstance(actual, dict), where
            for result, wanted in expected.items():
                value, holds = actual[result]
                for part in wanted if isinstance(wanted, tuple) else [wanted]:
                    assert holds is part if isinstance(part, bool) else close(value, part), where


def test_powers_of_powers_are_rounded_unless_they_must_be_exact():
    text = (
        "model m param p = 0.987654321 initial A final B, C query v: P=? [ F B ] state A {{ {} }}"
    )
    with decimal.localcontext(prec=60):
        p = decimal.Decimal("0.987654321")
        expected = (1 - (1 - p**300) ** 200) ** 100
    model = relc.loads(text.format("(1-(1-p^300)^200)^100 -> B, else -> C"))
    assert relc.evaluate(model).results["v"].value == float(expected)
    model = relc.loads(text.format("p^3000 -> B, else -> C"))
    assert relc.evaluate(model, exact=True).results["v"].exact == Fraction(p) ** 3000
    ties = " require at: P>=p^600 [ F B ] require over: P>p^600 [ F B ]"
    found = relc.evaluate(relc.loads(text.format("p^600 -> B, else -> C") + ties)).results
    assert (found["at"].holds, found["over"].holds) == (True, False)
