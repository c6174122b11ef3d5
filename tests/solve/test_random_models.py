"""Seeded random models and formulas agree with the exact oracle, at 0 and 1 too."""

import random

import pytest

import relc
from relc.circuit import matrices, schedule
from relc.solve import driver
from relc.solve.fold import folding
from relc.solve.kernel import blocks
from tests.support.random_models import KINDS, random_model, random_point
from tests.support.targets import C_FLAGS, Job, close, run_everywhere
from tests.support.tools import need


def compare(seeds, kind, folder, targets, points=5, c_command=("cc", *C_FLAGS), **options):
    """`kind` is one of KINDS, or makes the model of a seed."""
    models = [kind(seed) if callable(kind) else random_model(seed, **KINDS[kind]) for seed in seeds]
    rngs = [random.Random(seed) for seed in seeds]
    inputs = [[random_point(rng) for _ in range(points)] for rng in rngs]
    jobs = [Job(m.text, given, options) for m, given in zip(models, inputs, strict=True)]
    outcomes = run_everywhere(jobs, folder, targets, c_command)
    compared = refused = 0
    for index, model in enumerate(models):
        for number, point in enumerate(inputs[index]):
            expected = model.expected(point)
            for target in targets:
                actual = outcomes[target][index][number]
                where = f"seed {seeds[index]}, {target}, {point}\n{model.text}\n{actual}"
                if isinstance(actual, str):
                    # Only a value that is truly tiny, here or in an inner formula, may be refused.
                    assert "underflow" in actual and min(v for v in point.values() if v) < 1e-11, (
                        where
                    )
                    refused += 1
                    continue
                for name, (value, holds) in expected.items():
                    is_lost = actual[name][0] is None and holds is not None and value is not None
                    assert value < 1e-290 if is_lost else close(actual[name][0], value), (
                        name,
                        where,
                    )
                    assert actual[name][1] == holds, (name, where)
                    compared += 1
    assert compared > 4 * points * len(seeds) * len(targets) * 0.9
    assert refused <= 0.04 * points * len(seeds) * len(targets)


@pytest.mark.parametrize(
    "method", [pytest.param("cofactor", marks=pytest.mark.slow), "elimination"]
)
@pytest.mark.parametrize("kind", ["flat", "full", pytest.param("choices", marks=pytest.mark.slow)])
def test_every_target_agrees_with_the_oracle(kind, method, tmp_path):
    first = 100 * (method == "cofactor")
    level = "-O0" if method == "cofactor" else "-O1"  # the routines are the same, and slow to build
    targets, c_command = ("eval", "python", "c", "java"), ("cc", *C_FLAGS, level)
    compare(range(first, first + 30), kind, tmp_path, targets, c_command=c_command, method=method)


@pytest.mark.parametrize("method", ["auto", "cofactor", "elimination"])
@pytest.mark.slow
def test_each_method_on_many_flat_models(method, tmp_path):
    compare(range(1000, 1080), "flat", tmp_path, ("python",), method=method)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_forms_for_large_models_agree_too(kind, tmp_path, monkeypatch):
    """Small models, sent down the paths of large ones: decimals, table loops and the tape."""
    monkeypatch.setattr(driver, "_MOST_ORDINARY_ARCS", 0)
    monkeypatch.setattr(
        blocks.Kernel, "_prefers_loop", lambda self, _: self._measure.name != "MEAN"
    )
    monkeypatch.setattr(folding, "_WIDE", 1)
    monkeypatch.setattr(folding, "_MOST_WIDE", 0)
    monkeypatch.setattr(schedule, "STRAIGHT_LINE_LIMIT", 0)
    compare(range(2000, 2025), kind, tmp_path, ("eval", "python", "c", "java"))


@pytest.mark.parametrize("kind", KINDS)
def test_exact_evaluation_gives_the_oracles_fractions(kind):
    for seed in range(3000, 3040):
        model = random_model(seed, **KINDS[kind])
        point = random_point(random.Random(seed))
        results = relc.evaluate(relc.loads(model.text), point, exact=True).results
        for name, (value, holds) in model.expected(point).items():
            result = results[name]
            assert (result.value if result.exact is None else result.exact) == value, (seed, name)
            assert result.holds == holds, (seed, name)


@pytest.mark.parametrize("kind", ["full", "choices"])
@pytest.mark.slow
def test_c_is_clean_under_the_sanitizers(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(matrices, "_LEAST_TERMS", 2)
    monkeypatch.setattr(matrices, "_LEAST_SUMS", 1)
    monkeypatch.setattr(schedule, "_LEAST_RANGES", 2)
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    checks = [
        "-fsanitize=address,undefined,float-divide-by-zero",
        "-fno-sanitize-recover=all",
        "-O0",
    ]
    compare(
        range(4000, 4020), kind, tmp_path, ("c",), c_command=("cc", *C_FLAGS, *checks), batch=True
    )


@pytest.mark.parametrize("kind", ["full", "choices"])
@pytest.mark.slow
def test_c_is_clean_under_clang(kind, tmp_path):
    need("clang")
    compare(
        range(5000, 5020), kind, tmp_path, ("c",), c_command=("clang", *C_FLAGS, "-O0"), batch=True
    )


def test_a_zero_test_that_needs_itself_does_not_hang_the_compiler(tmp_path):
    compare([8010], "full", tmp_path, ("python",))
