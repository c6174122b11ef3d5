"""Policies: how they are shown, and that they attain their values."""

import random
from fractions import Fraction as F
from pathlib import Path

import pytest

import relc
from relc.solve.fold import layers
from tests.support.random_models import RandomModel, formula_text, random_model, random_point
from tests.support.targets import close, import_file

IDLE = """model m initial S
    state S { action go { -> B } action idle { -> S } }
    state B { 1/2 -> Goal, else -> S }  final Goal
    reward steps { S: 1, B: 1 }
    query most: Rmax=? [ F Goal ]  query reach: Pmax=? [ F Goal ]
    query late: Pmax=? [ F=3 B ]"""


def test_policies_are_shown_by_name(relc_cli):
    Path("m.rel").write_text(IDLE)
    results = relc_cli("eval", "m.rel", "--policy", "--json").json["results"]
    assert results["most"] == {"value": "inf", "holds": None, "policy": {"S": "idle"}}
    assert results["reach"]["policy"] == {"S": "go"}
    assert results["late"]["policy_phases"] == [
        {"steps": 2, "policy": {"S": "idle"}},
        {"steps": 1, "policy": {"S": "go"}},
    ]
    assert "steps 1 to 2:\n  S  idle" in relc_cli("eval", "m.rel", "--policy").out


@pytest.mark.slow
def test_a_policy_attains_its_value():
    compared = 0
    for seed in range(150):
        model = random_model(seed, logic="full", choices=True, most_states=5)
        point = random_point(random.Random(seed))
        results = relc.evaluate(relc.loads(model.text), point, exact=True, policy=True).results
        for name, (start, formula) in model.properties.items():
            flat = all(part[0] == "states" for part in formula if isinstance(part, tuple))
            result, checker = results[name], model.checker(point)
            if formula[0] in "PR" and flat and start is not None and len(result.policy) == 1:
                for state, action in result.policy[0][1].items():
                    checker.choices[int(state[1:])] = [
                        checker.choices[int(state[1:])][int(action[3:])]
                    ]
                value = result.value if result.exact is None else result.exact
                assert checker.values(formula)[start] == value, (seed, name)
                compared += 1
    assert compared > 100


@pytest.mark.slow
def test_whole_layers_agree_with_the_oracle(monkeypatch):
    monkeypatch.setattr(layers, "_LEAST_STATES", 0)
    monkeypatch.setattr("relc.solve.driver._MOST_ORDINARY_ARCS", 0)
    solve, used = layers._solve, []
    monkeypatch.setattr(layers, "_solve", lambda *a: used.append(solve(*a)) or used[-1])
    for seed in range(150):
        model = random_model(seed, logic="full", choices=True, most_states=4)
        point = random_point(random.Random(seed))
        results = relc.evaluate(relc.loads(model.text), point).results
        for name, (value, holds) in model.expected(point).items():
            if value is not None and value > 1e-290:
                assert (results[name].value, results[name].holds) == (
                    pytest.approx(value, rel=1e-12),
                    holds,
                )
    assert sum(solution is not None for solution in used) > 30


@pytest.mark.slow
def test_generated_policy_iteration_on_stiff_models(tmp_path):
    """Loops that are left with a chance of 1e-20 hide a better policy from a one-step test."""
    for seed in range(60):
        rng, size = random.Random(seed), 4
        rows, lines = [], ["model m param f, g initial S0 final S4, S5"]
        for state in range(size):
            coin = [(f"{rng.choice([3, 3, 7])}/10", 4)]
            loop = [(rng.choice(["f", "g", "0"]), rng.choice([4, 5]))]
            rows.append([[*coin, (f"1 - {coin[0][0]}", 5)]])
            rows[state] += [[*loop, (f"1 - {loop[0][0]}", rng.randrange(size))] for _ in range(2)]
            bodies = (", ".join(f"{p} -> S{t}" for p, t in arcs) for arcs in rows[state])
            actions = " ".join(f"action a{i} {{ {body} }}" for i, body in enumerate(bodies))
            lines.append(f"state S{state} {{ {actions} }}")
        formulas = {
            o + k: (0, ("P", o, k, 0, None, ("states", s)))
            for o in ("min", "max")
            for k, s in (("F", [4]), ("G", range(5)))
        }
        model = RandomModel(
            [*rows, [[("1", 4)]], [[("1", 5)]], [[("1", 6)]]], [], [], {}, {}, formulas
        )
        lines += [f"query {n}: {formula_text(f, model.name)}" for n, (_, f) in formulas.items()]
        module = import_file(
            relc.compile(relc.loads("\n".join(lines)), "python", tmp_path / str(seed)).files[0]
        )
        point = {"f": 1e-20, "g": rng.choice([3e-20, 1e-17, 1e-9])}
        results = module.evaluate(**point)
        for name, (value, _) in model.expected({p: F(v) for p, v in point.items()}).items():
            assert close(getattr(results, name).value, value), (seed, name)


@pytest.mark.parametrize("order", [1, -1])
def test_a_gamble_that_can_be_lost_does_not_make_the_least_reward_infinite(order, tmp_path):
    states = [
        "state Pick { action gamble { p -> Risky, else -> Home } action pay { -> Home } }",
        "state Risky { action a { q -> Pick, else -> Lost } action b { -> Lost } }",
    ]
    text = f"""model risk param p = 0.5, q = 0.5 initial Pick {" ".join(states[::order])}
        final Home final Lost reward cost {{ Pick: 1 }}
        query safe: Rmin=? [ F Home ]  query doomed from Risky: Rmin=? [ F Home ]"""
    found = import_file(relc.compile(relc.loads(text), "python", tmp_path).files[0]).evaluate()
    assert (found.safe.value, found.doomed.value) == (1, float("inf"))
