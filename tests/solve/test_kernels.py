"""The shorter ways through a kernel: shared copies of a structure, and a sole start."""

import random
from fractions import Fraction

import pytest

import relc
from relc.solve.kernel import contraction, elimination
from relc.solve.logic import operators
from tests.solve.test_random_models import compare
from tests.support.random_models import RandomModel
from tests.support.targets import close, import_file


def _model(choices, rng):
    """The last two states are the goal and Failure."""
    goal = len(choices)
    choices += [[[("1", goal)]], [[("1", goal + 1)]]]
    model = RandomModel(choices, [f"final S{goal}, Failure"], [("1", 0)], {0: "1"}, {}, {})
    for state, rows in enumerate(choices[:goal]):
        bodies = [", ".join(f"{p} -> {model.name(t)}" for p, t in row) for row in rows]
        actions = " ".join(f"action a{n} {{ {body} }}" for n, body in enumerate(bodies))
        model.declarations.append(f"state S{state} {{ {actions if rows[1:] else bodies[0]} }}")
    best = rng.choice(["min", "max"]) if any(rows[1:] for rows in choices) else None
    lost, done = ("states", [goal + 1]), ("states", [goal])
    model.properties = {
        "done": (None, ("P", best, "F", 0, None, done)),
        "lost": (None, ("P", best, "F", 0, None, lost)),
        "safe": (None, ("P", best, "G", 0, None, ("!", lost))),
        "may": (None, ("bound", ("P", None, "F", 0, None, lost), ">", 0)),
        "sure": (None, ("bound", ("P", None, "F", 0, None, done), ">=", 1)),
    }
    return model


def repeated(seed):
    """Copies of one small graph in a row. Some begin with a choice, or end in a loop."""
    rng = random.Random(seed)
    width, copies = 3, 4
    last = 1 + width * copies
    shape = [(rng.choice("abcde"), rng.choice([0, *range(1, width - k + 1)])) for k in range(width)]
    choices = [[[("1", 1)], [("1/2", 1), ("1/2", 1 + width)]][: 1 + seed % 2]]
    for state in range(1, last):
        p, skip = shape[(state - 1) % width]
        weight = f"(1 + {p})/2" if seed % 4 else p
        other = state + skip if skip > 1 else last + 2
        choices.append([[(weight, state + 1), (f"1 - {weight}", other)]])
    choices.append([[("e/2", last if seed % 3 == 0 else last + 2), ("1 - e/2", last + 1)]])
    return _model(choices, rng)


def entered(seed):
    """A constant start that leads all over one block of variable states."""
    rng = random.Random(seed)
    size = rng.randint(4, 6)
    choices = [[[(f"1/{size}", state) for state in range(1, size + 1)]]]
    for state in range(1, size + 1):
        p, q = rng.sample("abcde", 2)
        back, out = rng.randint(1, state), size + 1 + (state % 2)
        weights = (f"{p}*{q}", f"{p}*(1 - {q})", f"1 - {p}")
        choices.append([list(zip(weights, (back, state % size + 1, out), strict=True))])
    return _model(choices, rng)


@pytest.mark.parametrize(
    ("make", "owner", "name"),
    [(repeated, operators, "is_accurate"), (entered, elimination.Elimination, "weigh")],
)
def test_they_agree_with_the_oracle(make, owner, name, tmp_path, monkeypatch):
    monkeypatch.setattr(contraction, "_LEAST_STATES", 4)  # the oracle is slow on more
    monkeypatch.setattr(contraction, "_LEAST_COPIES", 2)
    uses, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: uses.append(name) or original(*given))
    compare(range(8), make, tmp_path, ("python",), points=6)
    assert len(uses) >= 8


def _stages(count):
    lines = ["model stages", "param p, q", "initial A0", f"final A{count}, Lost"]
    for n in range(count):
        lines.append(f"state A{n} {{ p -> A{n + 1}, else -> B{n} }}")
        lines.append(f"state B{n} {{ q -> A{n + 1}, else -> Lost }}")
    return relc.loads("\n".join([*lines, "query lost: P=? [ F Lost ]"]))


def test_copies_of_a_stage_cost_their_logarithm(tmp_path):
    assert relc.compile(_stages(256), "python", tmp_path).operations < 40
    value = import_file(tmp_path / "stages.py").evaluate(p=1 - 2**-40, q=0.75).lost.value
    assert close(value, 1 - (1 - Fraction(1, 2**42)) ** 256)


def test_copies_are_not_shared_where_their_rounding_would_add_up(tmp_path):
    assert relc.compile(_stages(256), "c", tmp_path, real="float").operations > 256
