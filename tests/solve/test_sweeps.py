"""Large systems that a few sweeps settle, and those that they must leave to elimination."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest

import relc
from benchmarks import families
from relc.circuit.routines import sweeping
from relc.solve.kernel import blocks
from tests.emit import test_gradient
from tests.solve.test_random_models import compare
from tests.support import oracle
from tests.support.targets import C_FLAGS, Job, close, import_file, run_everywhere


@pytest.fixture
def always_swept(monkeypatch):
    """Every block tries sweeps, however small it is."""
    swept_first = sweeping.swept_first
    monkeypatch.setattr(blocks.Kernel, "_prefers_loop", lambda s, _: s._measure.name != "MEAN")
    monkeypatch.setattr(
        sweeping,
        "swept_first",
        lambda loop, real: swept_first(replace(loop, operations=10**9), real),
    )


def mesh(size=12):
    """Each state wins with a multiple of `a`, loses with one of `b`, or moves on at random."""
    rng = random.Random(size)
    return [
        (Fraction(rng.randrange(3), 4), Fraction(rng.randrange(3), 4), rng.sample(range(size), 8))
        for _ in range(size)
    ]


def test_sweeps_settle_a_loop_however_rarely_it_is_left(tmp_path, always_swept):
    rows, lines = mesh(), ["model mesh param a, b, c in [0, 9] initial S0 final Won, Lost"]
    for state, (wins, loses, onward) in enumerate(rows):
        moves = ", ".join(f"(1 - {wins}*a - {loses}*b)/8 -> S{target}" for target in onward)
        lines.append(f"state S{state} {{ {wins}*a -> Won, {loses}*b -> Lost, {moves} }}")
    lines.append("reward r { S1: c } query wins: P=? [ F Won ] query safe: P=? [ G !Lost ]")
    lines.append("query cost: R{r}=? [ F (Won | Lost) ]")
    relc.compile(relc.loads("\n".join(lines)), "python", tmp_path)
    module, eliminated = import_file(tmp_path / "mesh.py"), []
    eliminate = module._run_eliminate
    module._run_eliminate = lambda *given: (eliminated.append(point), eliminate(*given))
    ordinary = [(0.25, 0.125), (2.0**-50, 2.0**-45), (2.0**-400, 0.125), (0, 0.125), (2.0**-30, 0)]
    awkward = [(0, 0), (2.0**-1020, 2.0**-10)]
    for point in ordinary + awkward:
        a, b = map(Fraction, point)
        chain = [
            dict.fromkeys(onward, (1 - wins * a - loses * b) / 8) | {12: wins * a, 13: loses * b}
            for wins, loses, onward in rows
        ]
        chain = [{t: p for t, p in row.items() if p} for row in [*chain, {12: 1}, {13: 1}]]
        wins, loses = (oracle.until(chain, set(range(14)), {end})[0] for end in (12, 13))
        cost = oracle.reward_until(chain, [3 * (state == 1) for state in range(14)], {12, 13})[0]
        try:
            found = module.evaluate(a=point[0], b=point[1], c=3)
        except ValueError as refusal:
            assert "underflow" in str(refusal) and 0 < wins < 1e-290
            continue
        assert close(found.wins.value, wins, 1e-13) and close(found.safe.value, 1 - loses, 1e-13)
        assert close(found.cost.value, cost, 1e-13)
    assert set(eliminated) == set(awkward)


@pytest.mark.slow
def test_optimising_c_changes_no_digit(tmp_path):
    """GCC 12 can take a loop with two strides for one with no effect, and drop its calls."""
    text = families.paper(200, 4).rel("P=? [ P>0.79 [ F Success ] U Success ]")
    found = run_everywhere([Job(text)], tmp_path, ("eval", "python", "c"), ("cc", *C_FLAGS, "-O2"))
    assert found["c"] == found["python"] and "converge" in (tmp_path / "m0.c").read_text()
    assert close(found["c"][0][0]["result"][0], found["eval"][0][0]["result"][0])


@pytest.mark.slow
def test_sweeps_agree_with_the_oracle(tmp_path, always_swept):
    compare(range(8000, 8060), "full", tmp_path, ("python", "c", "java"))
    test_gradient.compare(range(8100, 8120), "full", tmp_path, ["python", "c", "java"])
