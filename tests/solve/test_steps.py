"""Long step bounds, by each method, against the exact oracle and against 80 digits."""

import decimal
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import relc
from benchmarks import families
from relc.solve.horizon import steps
from tests.emit import test_gradient
from tests.solve.test_random_models import compare
from tests.support.targets import Job, close, import_file, run_everywhere

RARE = [Fraction(x) for x in (1e-7, 3e-5, 6.5e-4, 1e-40, 2.0**-30, 0.0)]


def slow_chain(seed, size=6):
    """Each row: (parameter or None, coefficient, target), and last the target of the rest."""
    rng = random.Random(seed)
    rows = []
    for state in range(size):
        arcs = [
            (rng.choice("ab"), Fraction(1, 2 ** rng.randrange(3)), rng.randrange(size + 2))
            for _ in range(2)
        ]
        arcs += [(None, Fraction(rng.randrange(1, 8), 16), rng.randrange(size))] * (seed % 2)
        rows.append((arcs, rng.choice([state, (state + 1) % size])))
    return rows


def chain_text(rows, bound):
    size, lines = len(rows), ["model slow param a in [0, 0.1], b in [0, 0.1] initial S0"]
    for state, (arcs, rest) in enumerate(rows):
        written = "".join(f"{c}{f'*{p}' if p else ''} -> S{t}, " for p, c, t in arcs)
        lines.append(f"state S{state} {{ {written}else -> S{rest} }}")
    lines.append(f"final S{size}, S{size + 1} reward r {{ S1: 3 }}")
    lines.append(f"query hits: P=? [ F<={bound} S{size} ]")
    lines.append(f"query lasts: P=? [ G<={bound} !(S{size} | S{size + 1}) ]")
    lines.append(f"query total: R{{r}}=? [ C<={bound} ] query last: R{{r}}=? [ I={bound} ]")
    return "\n".join(lines)


def in_80_digits(rows, point, count):
    """The distribution after `count` steps, with a last column for the reward so far."""
    size = len(rows)
    matrix = np.full((size + 3, size + 3), Fraction(0))
    for state, (arcs, rest) in enumerate(rows):
        for parameter, coefficient, target in arcs:
            matrix[state, target] += coefficient * point.get(parameter, 1)
        matrix[state, rest] += 1 - sum(matrix[state])
    for sink in range(size, size + 3):
        matrix[sink, sink] = Fraction(1)
    matrix[1, -1] = Fraction(3)
    with decimal.localcontext(prec=80, Emin=decimal.MIN_EMIN):
        power = np.vectorize(lambda x: Decimal(x.numerator) / x.denominator)(matrix)
        x = np.array([Decimal(state == 0) for state in range(size + 3)])
        for digit in reversed(f"{count:b}"):
            x, power = x @ power if digit == "1" else x, power @ power
        return {"hits": x[size], "lasts": sum(x[:size]), "total": x[-1], "last": 3 * x[1]}


def agree(actual, expected, where):
    if isinstance(actual, str):
        assert "underflow" in actual and any(0 < x < 1e-295 for x in expected.values()), where
        return 0
    for name, value in expected.items():
        assert close(actual[name][0], Fraction(value)), (name, where, actual[name], value)
    return 1


def same_slopes(module, chain, point):
    """The derivatives by `a`, whose error is relative to their terms."""
    slopes, step = module.gradient(**{p: float(x) for p, x in point.items()}), Fraction(1, 10**30)
    here, near = (in_80_digits(chain, point | {"a": point["a"] + h}, point["k"]) for h in (0, step))
    for name, value in here.items():
        expected = (Fraction(near[name]) - Fraction(value)) / step
        noise = 1e-13 * point["k"] * float(value) + 1e-40
        assert slopes[name]["a"] == pytest.approx(float(expected), rel=1e-9, abs=noise)


def count_operations(path, **point):
    """The + - * / on reals in one call. Every real of the module is made one that counts."""
    executed = []

    def counting(name):
        return lambda a, b: executed.append(name) or Counted(getattr(float, name)(a, b))

    names = [f"__{side}{op}__" for side in ("", "r") for op in ("add", "sub", "mul", "truediv")]
    Counted = type("Counted", (float,), {name: counting(name) for name in names})
    module = import_file(path)
    module._float, module._REALS = Counted, tuple(map(Counted, module._REALS))
    module.evaluate(**point)
    return len(executed)


def test_squaring_keeps_twelve_digits_of_tiny_values_too(tmp_path):
    rng, chains = random.Random(0), [slow_chain(seed) for seed in range(8)]
    counts = [rng.choice([1_000_000, 2**20, 9_999_999, 86_400]) for _ in chains]
    points = [{"a": rng.choice(RARE), "b": rng.choice(RARE)} for _ in range(8)]
    jobs = [Job(chain_text(c, k), points) for c, k in zip(chains, counts, strict=True)]
    answered, least = 0, 1
    for outcomes in run_everywhere(jobs, tmp_path, ("python", "c")).values():
        for seed, (chain, count) in enumerate(zip(chains, counts, strict=True)):
            for point, actual in zip(points, outcomes[seed], strict=True):
                expected = in_80_digits(chain, point, count)
                if agree(actual, expected, (seed, point)):
                    answered, least = answered + 1, min(least, *filter(None, expected.values()))
    assert answered > 80 and least < 1e-100


def test_a_bound_that_is_an_input_is_walked_or_squared(tmp_path):
    chain, point = slow_chain(3), {"a": RARE[0], "b": RARE[1]}
    text = chain_text(chain, "k").replace("initial", "param k in 0..3000000 initial")
    counts = [0, 1, 2, 7, 64, 255, 1_023, 1_024, 3_000_000]
    job = Job(text, [point | {"k": count} for count in counts])
    for (outcomes,) in run_everywhere([job], tmp_path, ("python", "c")).values():
        for count, actual in zip(counts, outcomes, strict=True):
            assert agree(actual, in_80_digits(chain, point, count), count)
    relc.compile(relc.loads(text), "python", tmp_path, gradient=True)
    for count in counts:
        same_slopes(import_file(tmp_path / "slow.py"), chain, point | {"k": count})


def test_an_underflow_in_squaring_is_no_zero(tmp_path):
    """A ring of three is at its start after a multiple of three steps, and only then."""
    text = """model ring param p initial A final Out
        state A { p -> Out, else -> B } state B { 1 -> C } state C { 1 -> A }
        require back: P<=0 [ F=999999 A ] require away: P<=0 [ F=1000000 A ]
        require ends: P>=1 [ F<=1000000 Out ]"""
    job = Job(text, [{"p": 0.5}, {"p": 1}, {"p": 0}])
    for (outcomes,) in run_everywhere([job], tmp_path, ("python", "c")).values():
        verdicts = [[holds for _, holds in outcome.values()] for outcome in outcomes]
        assert verdicts == [[False, True, False], [True, True, True], [False, True, False]]
        assert outcomes[0]["back"][0] is None


@pytest.fixture
def convolving(monkeypatch):
    monkeypatch.setattr(steps, "_layers", lambda *_: None)
    monkeypatch.setattr(steps, "_is_cheaper", lambda *_: True)


def written(folder):
    return "".join(path.read_text() for path in folder.glob("*.py"))


def test_convolution_agrees_with_the_oracle(tmp_path, convolving):
    compare(range(7000, 7010), "full", tmp_path, ("python",))
    test_gradient.compare(range(7100, 7108), "full", tmp_path, ["python"])
    assert "convolve_back" in written(tmp_path)


def test_an_underflow_in_a_series_is_no_zero(tmp_path, convolving):
    """The way through the constant states has a chance of 1e-400, and the way through A of p^2."""
    text = """model faint param p, q, k in 0..40 initial A final Far, Near, Out
        state A { q -> B, (1 - q)*p -> D, else -> Out } state D { p -> Near, else -> Out }
        state B { 1e-200 -> C, else -> Out } state C { 1e-200 -> Far, else -> Out }
        require far: P<=0 [ F<=k Far ] require near: P<=0 [ F<=k Near ]"""
    points = [
        {"p": p, "q": q, "k": k} for p in (0, 1e-200) for q in (0, 0.5) for k in (1, 2, 3, 40)
    ]
    for (outcomes,) in run_everywhere([Job(text, points)], tmp_path, ("python", "c")).values():
        for x, outcome in zip(points, outcomes, strict=True):
            assert outcome["far"] == ((None, False) if x["q"] and x["k"] > 2 else (0, True))
            assert outcome["near"] == ((None, False) if x["p"] and x["k"] > 1 else (0, True))
    assert "convolve" in written(tmp_path)


@pytest.mark.slow
def test_the_work_of_a_step_bound_ignores_the_constant_states(tmp_path):
    formulas = ["F<=60 Success", "G<=60 !Failure", "F[20,60] Success", "F=60 s1", "F>=60 s1"]
    for formula in formulas:
        model = relc.loads(families.paper(100, 2).rel(f"P=? [ {formula} ]"))
        compiled = relc.compile(model, "python", tmp_path)
        assert "convolution" in compiled.method and compiled.operations < 40_000
        value = import_file(tmp_path / "family.py").evaluate().result.value
        assert close(value, relc.evaluate(model).results["result"].value)


def mixing_chain(seed, size=10):
    """Two variable states among constant ones that soon forget where they started."""
    rng = random.Random(seed)
    rows = []
    for state in range(size):
        arcs = [(None, Fraction(rng.randrange(4, 7), 64), target) for target in range(1, size)]
        arcs += [(None, Fraction(1, 2 ** rng.randrange(6, 40)), size + state % 2)]
        arcs += [("a", Fraction(1), size), ("b", Fraction(1), 0)] * (state in (2, 3))
        rows.append((arcs, rng.randrange(size)))
    return rows


def test_a_series_that_becomes_geometric_is_cut_short(tmp_path, convolving):
    chain = mixing_chain(1)
    text = chain_text(chain, "k").replace("initial", "param k in 0..300 initial")
    rates = [(Fraction(1, 16), Fraction(1, 32)), (0, RARE[3])]
    points = [{"a": a, "b": b, "k": k} for a, b in rates for k in (0, 1, 5, 18, 23, 102, 299, 300)]
    for (outcomes,) in run_everywhere([Job(text, points)], tmp_path, ("python", "c")).values():
        for point, actual in zip(points, outcomes, strict=True):
            assert agree(actual, in_80_digits(chain, point, point["k"]), point)
    compiled = relc.compile(relc.loads(text), "python", tmp_path, gradient=True)
    assert compiled.method == "convolution" and compiled.operations < 4 * 2**2 * 300**2 / 2
    for point in points[:8]:
        same_slopes(import_file(tmp_path / "slow.py"), chain, point)


@pytest.mark.parametrize("bound", [40, 4_095])
def test_the_count_of_operations_is_the_worst_case(bound, tmp_path, convolving):
    made = relc.compile(relc.loads(chain_text(mixing_chain(2, 4), bound)), "python", tmp_path)
    assert made.method == ("convolution" if bound < 100 else "matrix squaring")
    assert 0.5 < count_operations(made.files[0], a=0.0625, b=0.03125) / made.operations <= 1


@pytest.mark.slow
def test_a_device_takes_the_smaller_tables(tmp_path):
    texts = [families.paper(500, 2).rel(f"P=? [ F<={k} Success ]") for k in (6, 100)]
    jobs = [Job(text, options={"real": "float"}) for text in texts]
    found = run_everywhere(jobs, tmp_path, ("eval", "c"))
    for (exact,), (single,) in zip(found["eval"], found["c"], strict=True):
        assert close(single["result"][0], exact["result"][0], 1e-5)
    short, long = ((tmp_path / f"m{index}.c").read_text() for index in range(2))
    assert "convolve" in short and "convolve" not in long and 3 * len(short) < len(long)


@pytest.mark.slow
def test_convolution_in_every_target(tmp_path, convolving):
    compare(range(7200, 7280), "full", tmp_path, ("python", "c", "java"))
    test_gradient.compare(range(7300, 7330), "full", tmp_path, ["python", "c", "java"])


@pytest.mark.slow
def test_squaring_agrees_with_the_oracle(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "_layers", lambda *_: None)
    monkeypatch.setattr(steps, "_is_cheaper", lambda *_: False)
    monkeypatch.setattr(steps, "_DENSE_SPEED", 10**9)
    compare(range(6000, 6060), "full", tmp_path, ("python", "c", "java"))
    test_gradient.compare(range(6100, 6130), "full", tmp_path, ["python", "c", "java"])
    assert "leap_back" in written(tmp_path)


@pytest.mark.parametrize("is_forced", [False, True])
def test_a_bound_that_can_hardly_move(is_forced, tmp_path, request):
    if is_forced:
        request.getfixturevalue("convolving")
    text = """model brief param p, k in 0..1 initial A final B
        state A { p -> B, else -> C } state C { 1/2 -> B, 1/2 -> C }
        query never: P=? [ F<k B ] query once: P=? [ F<=k B ] query fixed from C: P=? [ F<=k B ]"""
    found = run_everywhere([Job(text, [{"p": 0.25, "k": 1}])], tmp_path, ("python",))["python"]
    assert [value for value, _ in found[0][0].values()] == [0, 0.25, 0.5]
