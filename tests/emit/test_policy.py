"""`compile --policy`: the actions that generated code gives attain the value, from every state."""

import random
import re
import shutil
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import relc
from relc.circuit import schedule
from relc.circuit.routines.gaps import find_gap
from relc.emit import c, java
from relc.solve import driver
from tests.conftest import ROOT
from tests.support import oracle
from tests.support.policies import agree, attained, run_policies, tangled_model
from tests.support.random_models import random_model, random_point
from tests.support.targets import C_FLAGS, TARGETS, Job, import_file, javac, run


def random_case(seed, points, is_single):
    """Any formula for an even seed, and many end components for an odd one."""
    rng = random.Random(seed)
    model = tangled_model(seed // 2)
    if seed % 2 == 0:
        model = random_model(seed, logic="full", choices=True, most_states=5, properties=7)
        asked = model.properties.items()
        model.properties = {name: p for name, p in asked if p[1][0] in ("P", "R", "bound")}
    given = [random_point(rng) for _ in range(points)]
    if is_single:
        given = [{k: Fraction(float(np.float32(x))) for k, x in p.items()} for p in given]
    return model, given


def judge(seeds, folder, targets, points=4, real="double"):
    """The counts of policies that were judged, and of calls that gave an error."""
    cases = [random_case(seed, points, real == "float") for seed in seeds]
    jobs = [Job(model.text, given, {"real": real}) for model, given in cases]
    found = run_policies(jobs, folder, targets)
    judged = errors = 0
    for number, (model, given) in enumerate(cases):
        choosers = {model.name(s): s for s, rows in enumerate(model.choices) if len(rows) > 1}
        for place, point in enumerate(given):
            answers = [found[target][number][place] for target in targets]
            refused = [answer for answer in answers if isinstance(answer, str)]
            assert all("underflow" in why or "stiff" in why for why in refused), refused
            errors += bool(refused)
            checker = model.checker(point)
            for name, (_, formula) in model.properties.items():
                is_bound = formula[0] == "bound"
                measure = formula[1] if is_bound else formula
                default = oracle.default_optimum(formula[2]) if is_bound else None
                distinct = {tuple(a[name].items()) for a in answers if a not in refused}
                try:
                    best = checker.values(measure, default)
                except oracle.NearTie:
                    continue
                for actions in map(dict, distinct):
                    assert actions.keys() == choosers.keys()
                    chosen = {choosers[state]: int(act[3:]) for state, act in actions.items()}
                    values = attained(checker, measure, default, chosen)
                    pairs = zip(values, best, strict=True)
                    is_right = all(agree(a, b, measure[0] == "P", real) for a, b in pairs)
                    assert is_right, (seeds[number], name, point, actions, model.text)
                    judged += 1
    return judged, errors


def test_random_policies_attain_the_value_in_every_target(tmp_path):
    judged, errors = judge([1, 3, 6], tmp_path, TARGETS)
    assert judged > 55 and errors <= 1


def test_random_policies_attain_the_value_in_single_precision(tmp_path):
    judged, errors = judge([7, 8], tmp_path, ["c"], real="float")
    assert judged > 20 and errors <= 4


@pytest.mark.slow
@pytest.mark.parametrize("real", ["double", "float"])
def test_many_random_policies(real, tmp_path):
    targets = TARGETS if real == "double" else ["c"]
    judged, _ = judge(range(100, 130), tmp_path, targets, 6, real)
    assert judged > 500


@pytest.mark.slow
def test_choices_that_are_folded_in_decimals(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_MOST_ORDINARY_ARCS", 0)
    assert judge(range(1, 240, 8), tmp_path, ["python"], 1)[0] == 180


@pytest.mark.slow
@pytest.mark.parametrize("is_taped", [False, True])
def test_long_code_gives_the_same_policies_and_statuses(is_taped, tmp_path, monkeypatch):
    monkeypatch.setattr(c, "_PART_SIZE", 40)
    monkeypatch.setattr(java, "_POLICY", replace(java._POLICY, part_size=40))
    if is_taped:
        monkeypatch.setattr(schedule, "STRAIGHT_LINE_LIMIT", 10)
    assert judge(range(20, 26), tmp_path, TARGETS)[0] > 100
    for (answers,) in run_policies([UNSEEN], tmp_path, TARGETS).values():
        assert "underflow" in answers[1] and "parameter a" in answers[2]


WAY = """
model way
param a = 0.4, b = 0.8
initial Pick
state Pick { action wait { -> Hall } action left { -> A } action right { -> B } }
state Hall { action rest { -> Hall } action back { -> Pick } }
component A reliability a { -> Home }
component B reliability b { -> Home }
final Home
reward cost { A: 3, B: 1 }
query best: Pmax=? [ F Home ]
"""

RETRIES = """
model retries
param a = 0.5, b = 0.5
initial Pick
state Pick { action left { a^4 -> Lost, else -> Home } action right { b^4 -> Lost, else -> Home } }
final Home
final Lost
query best: Pmax=? [ F Home ]
query soon: Pmax=? [ F<=1 Home ]
require sure: P>=1 [ F Home ]
"""

# The evaluator never comes to Far, whose values underflow.
UNSEEN = Job(
    """
    model unseen
    param a = 0.5
    initial Start
    state Start { -> Home }
    state Far { action one { a^2 -> Home, else -> Lost } action two { a^3 -> Home, else -> Lost } }
    final Home
    final Lost
    query best: Pmax=? [ F Home ]
    """,
    [{}, {"a": 1e-200}, {"a": 2}, {"a": 0.25}],
)

COUNTDOWN = """
model countdown
param k in 0..40 = 3, p = 0.5
initial Pick
state Pick {
  action wait { -> Pick }
  action fast { p -> Home, else -> Lost }
  action slow { -> Road }
}
state Road { -> Lane }
state Lane { 0.9 -> Home, else -> Lost }
final Home
final Lost
query within: Pmax=? [ F<=k Home ]
query exactly: Pmax=? [ F=k Lane ]
query late: Pmax=? [ F>=k Lane ]
"""


def test_loops_chances_near_one_deadlines_and_errors(tmp_path):
    jobs = [
        Job(WAY, [{}, {"a": 1, "b": 0}, {"a": 1e-300, "b": 0}]),
        Job(RETRIES, [{"a": 1e-6, "b": 1e-7}, {"a": 0, "b": 1e-200}], {"real": "float"}),
        UNSEEN,
        Job(COUNTDOWN, [{"k": k} for k in (0, 1, 2, 3, 4, 40)]),
    ]
    for target, found in run_policies(jobs, tmp_path, TARGETS).items():
        way, retries, unseen, countdown = found
        assert [answer["best"] for answer in way] == [
            {"Pick": action, "Hall": "back"} for action in ("right", "left", "left")
        ]
        assert [each["Pick"] for each in retries[0].values()] == ["right", "right", "left"]
        if target != "c":  # where b is 0 as a float
            assert [each["Pick"] for each in retries[1].values()] == ["left", "left", "right"]
        assert unseen[0] == unseen[3] == {"best": {"Far": "one"}}
        assert "underflow" in unseen[1] and "parameter a" in unseen[2]
        actions = {name: [each[name]["Pick"] for each in countdown] for name in countdown[0]}
        assert actions["within"][1:] == ["fast", "fast", "slow", "slow", "slow"]
        assert actions["exactly"][2:] == ["slow", "wait", "wait", "wait"]
        assert actions["late"][0] == "slow" and actions["late"][3:] == ["wait"] * 3


def module(model, folder, **options):
    loaded = relc.loads(model) if isinstance(model, str) else model
    return import_file(relc.compile(loaded, "python", folder, policy=True, **options).files[0])


def test_a_loop_whose_chances_are_all_one_half_is_left(tmp_path):
    """There the policies of the chance and of its complement meet."""
    ring = "\n".join(
        f"state S{n} {{ action on {{ -> S{(n + 1) % 4} }} action back {{ -> S{(n - 1) % 4} }}"
        f" action out {{ {chance} -> Home, else -> Lost }} }}"
        for n, chance in enumerate(["a", "b*c", "a*(b + (1 - b))", "c*b"])
    )
    head = "model ring\nparam a, b, c\ninitial S0\nfinal Home\nfinal Lost\n"
    made = module(f"{head}{ring}\nquery best: Pmax=? [ F Home ]", tmp_path)
    rng = random.Random(0)
    for _ in range(200):
        b = rng.uniform(0.5, 1)
        actions = made.policy(a=0.5 + rng.randint(-2, 2) * 2**-53, b=b, c=0.5 / b)["best"]
        for state in range(4):
            for _ in range(4):
                state = (state + {"on": 1, "back": -1, "out": 0}[actions[f"S{state}"]]) % 4
            assert actions[f"S{state}"] == "out"


def test_a_stiff_loop_that_only_the_policy_meets_is_an_error(tmp_path):
    """Each step gains less than its rounding, and there are 2^30 policies to try."""
    ring = "\n".join(
        f"state S{n} {{ action on {{ e/2 -> Home, e/2 -> Lost, else -> S{(n + 1) % 30} }}"
        f" action skip {{ e*p -> Home, e*(1 - p) -> Lost, else -> S{(n + 7) % 30} }} }}"
        for n in range(30)
    )
    head = "model ring param e, p = 0.75 initial A state A { -> Home } final Home final Lost"
    made = module(f"{head}\n{ring}\nquery best: Pmax=? [ F Home ]", tmp_path)
    assert set(made.policy(e=1e-3)["best"].values()) == {"skip"}
    assert made.evaluate(e=1e-40).best.value == 1
    with pytest.raises(ValueError, match="too stiff"):
        made.policy(e=1e-40)


@pytest.mark.slow
def test_step_bounds_that_are_parameters(tmp_path):
    start, rng, judged = ("states", [0]), random.Random(0), 0
    measures = {
        "Pmax=? [ F[k,k+2] S0 ]": lambda k, j: ("P", "max", "F", k, k + 2, start),
        "Pmin=? [ F[k,k+j] S0 ]": lambda k, j: ("P", "min", "F", k, k + j, start),
        "Pmax=? [ G>=k !S0 ]": lambda k, j: ("P", "max", "G", k, None, ("!", start)),
        "Rmin=? [ C<=2*k ]": lambda k, j: ("R", "min", "C", 2 * k),
        "Rmax=? [ I=j ]": lambda k, j: ("R", "max", "I", j),
    }
    for seed in range(12):
        model = replace(tangled_model(seed), properties={}, state_reward={0: "1", 1: "c"})
        queries = "".join(f"\nquery q{n}: {text}" for n, text in enumerate(measures))
        made = module(f"{model.text}\nparam k in 0..5, j in 0..3{queries}", tmp_path / str(seed))
        for k, j in [(0, 0), (0, 2), (1, 0), (1, 3), (5, 3)]:
            checker = model.checker(point := random_point(rng))
            found = made.policy(k=k, j=j, **point)
            for actions, measure in zip(found.values(), measures.values(), strict=True):
                chosen = {int(state[1:]): int(action[3:]) for state, action in actions.items()}
                values = attained(checker, measure(k, j), None, chosen)
                for value, best in zip(values, checker.values(measure(k, j)), strict=True):
                    assert agree(value, best, measure(k, j)[0] == "P", "double"), (seed, k, j)
                    judged += 0 < best < 1
    assert judged > 100


def test_the_gap_is_clear_of_every_value():
    rng = random.Random(0)
    for count in [*range(1, 40)] * 5:
        values = [rng.choice([rng.random(), rng.randint(8, 24) / 32]) for _ in range(count)]
        find_gap((count, count.bit_length()), 0, found := list(values))
        assert 0.25 < found[0] < 0.75
        assert min(abs(value - found[0]) for value in values) >= 1 / (8 * count)


def test_a_property_has_the_policy_of_its_one_operator_or_a_warning(relc_cli, tmp_path):
    (tmp_path / "way.rel").write_text(
        WAY
        + """
        query percent: 100 * best
        query lost: 1 - Pmax=? [ F Home ]
        query least: filter(min, Pmax=? [ F Home ], Pick | Hall)
        require may: E [ F A ]
        require never: P<=0.5 [ F Home ]
        query nested: Pmax=? [ F (A | B) & P<0.5 [ X Home ] ]
        query spread: best - Pmin=? [ F Home ]
        query budget: Pmax=? [ F{cost}<=2 Home ]
        require plain: !Home
        require ends: A [ F Home ]
        """
    )
    ran = relc_cli("compile", "way.rel", "--policy", "--target", "python")
    assert ran.status == 0
    found = import_file(tmp_path / "way.py").policy()
    assert {name: actions["Pick"] for name, actions in found.items()} == {
        **dict.fromkeys(["best", "percent", "lost", "least", "never"], "right"),
        **dict.fromkeys(["may", "nested"], "left"),
    }
    for name in ("spread", "budget", "plain", "ends"):
        assert f"'{name}' has no policy" in ran.err


def test_an_operator_with_no_value_in_some_state_is_left_out():
    text = UNSEEN.text + "query odd: Pmax=? [ F (Pmax=? [ X Home ] / Pmax=? [ F Home ] > 0.5) ]"
    made = relc.compile(relc.loads(text), "c", policy=True)
    assert any("'odd' has no policy" in each.message for each in made.diagnostics)
    assert "choices best;" in made.sources["unseen.h"]
    assert "choices odd;" not in made.sources["unseen.h"]


def test_there_must_be_a_policy_to_give():
    with pytest.raises(relc.RelcError, match="model retry has no choices"):
        relc.compile(ROOT / "examples/retry.rel", policy=True)
    with pytest.raises(relc.RelcError, match=r"(?s)'best' has no policy.*no property has"):
        relc.compile(relc.loads(WAY.replace("F Home", "F{cost}<=2 Home")), policy=True)


def test_prism_states_and_actions_have_the_names_that_eval_shows(tmp_path):
    (tmp_path / "two.nm").write_text(
        """
        mdp
        const double p;
        module sender
          x : [-1..2] init 0;
          [go] x=0 -> p : (x'=2) + 1-p : (x'=-1);
          [go] x=0 -> 0.5 : (x'=2) + 0.5 : (x'=-1);
          []   x=-1 -> true;
          []   x=-1 -> 0.1 : (x'=2) + 0.9 : (x'=1);
          []   x>0 -> true;
        endmodule
        """
    )
    model = relc.load(tmp_path / "two.nm", parameters="p", properties=['"it": Pmax=? [ F x=2 ]'])
    made = module(model, tmp_path)
    assert made.policy(p=0.25) == {"it": {"(x=0)": "go#2", "(x=-1)": "sender_4"}}
    ((_, shown),) = relc.evaluate(model, {"p": 0.75}, policy=True).results["it"].policy
    assert made.policy(p=0.75)["it"] == shown
    header = relc.compile(model, "c", policy=True).sources["two.h"]
    assert "x__1; /* (x=-1): sender_3, sender_4 */" in header and "TWO_ACTION_go_2" in header


@pytest.mark.slow
def test_awkward_names_and_every_other_flag_together(tmp_path):
    text = """
    model action
    param policy = 0.4, int = 0.8
    initial class
    state class { action text { -> A } action null { -> action_action } action Action { -> B } }
    state action_action { action défi { -> B } action ACTIONS { -> class } }
    component A reliability policy { -> Home }
    component B reliability int { 0.5 -> Home, 0.5 -> A }
    final Home
    query lambda: Pmax=? [ F Home ]
    query action_choices: Pmin=? [ F<=50 Home ]
    """
    flags = dict.fromkeys(["policy", "batch", "gradient", "bounds", "monitor"], True)
    made = relc.compile(relc.loads(text), out=tmp_path, **flags)
    assert all(len(line) <= 100 for text in made.sources.values() for line in text.splitlines())
    monitor = import_file(tmp_path / "action.py").Monitor()
    monitor.report_counts("A", 1000, 0)
    assert monitor.decide()["lambda"]["class"] == "text"
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "action.c"
        int main(void) {
            static action_workspace work; action_params in = ACTION_NOMINAL;
            action_results out; action_policies all;
            in.policy = 1;
            printf("%d ", action_policy(&in, &out, &all, &work));
            return puts(action_action_name(all.lambda.class_)) < 0;
        }"""
    )
    run(["cc", *C_FLAGS, "-O0", "main.c", "-o", "main"], cwd=tmp_path)
    assert run([tmp_path / "main"]) == "0 text\n"
    if shutil.which("c++"):
        run(["c++", "-fsyntax-only", "-Wall", "-Werror", "-x", "c++", "action.h"], cwd=tmp_path)
    (tmp_path / "Main.java").write_text(
        """class Main { public static void main(String[] a) {
            Action_.Monitor m = new Action_.Monitor();
            m.reportCounts(Action_.Part.A, 1000, 0);
            Action_.Action chosen = m.decide(new Action_.Params()).lambda.class_;
            System.out.print(chosen + " " + (chosen == Action_.Action.text_));
        } }"""
    )
    javac(tmp_path, "Main.java")
    assert run(["java", "-cp", tmp_path, "Main"]) == "text true"


def test_the_device_changes_its_radio_while_the_wifi_fades(tmp_path):
    """Wi-Fi is the cheaper while 20 / wifi < 45 / lora, which fails from hour 8 to 16."""
    relc.compile(
        ROOT / "examples/uplink.rel", "c", tmp_path, real="float", monitor=True, policy=True
    )
    host = ROOT / "examples/hosts/pick.c"
    run(["cc", *C_FLAGS, "-O0", "-I.", host, "uplink.c", "-o", "pick"], cwd=tmp_path)
    changes = re.findall(r"hour (\d+): (\w+)", run([tmp_path / "pick"]))
    assert [radio for _, radio in changes] == ["by_wifi", "by_lora", "by_wifi"]
    assert 8 < int(changes[1][0]) <= 10 and 16 < int(changes[2][0]) <= 19
