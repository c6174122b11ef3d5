"""The design-time questions."""

import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import stormpy

import relc
from benchmarks import families
from benchmarks.measure import (
    Row,
    Storm,
    agree,
    import_file,
    median_time,
    relc_command,
    under,
    within,
)
from relc.analysis.claims import prediction

EXAMPLES = Path(__file__).parent.parent / "examples"


def allocate(folder: Path) -> Iterator[Row]:
    family = families.ladder(100)
    (folder / "family.rel").write_text(family.rel("P>=0.99 [ F Success ]"))
    ran = relc_command("allocate", folder / "family.rel", "--for", "x", "--json")
    assert ran.output["proved"]
    family.nominal["x"] = repr(ran.output["value"])
    agree(0.99, Storm(family, folder, 'Pmin=? [ F "Success" ]').check())
    yield under("2^100 policies, with loops: `relc allocate`", ran.seconds, 2)


def predict(folder: Path) -> Iterator[Row]:
    family, risk = families.layered(50_000, 20, choices=2), Fraction(1, 100)
    model = relc.loads(family.rel("Pmin=? [ F Success ]"))

    def ours() -> prediction.Prediction:
        counts = {name: (20_000, index) for index, name in enumerate(family.nominal)}
        evidence = {name: prediction.demonstrate(*c, risk, risk) for name, c in counts.items()}
        return prediction.predict(model, evidence, {})

    made = ours()
    levels = {name: float(found.level) for name, found in made.evidence.items()}
    (folder / "family.drn").write_text(family.explicit(levels))
    built = stormpy.build_model_from_drn(str(folder / "family.drn"))
    asked = stormpy.parse_properties('Pmin=? [ F "Success" ]; Pmax=? [ F "Success" ]')

    def theirs() -> list[float]:
        return [
            stormpy.model_checking(built, p, only_initial_states=True).get_value(0) for p in asked
        ]

    for result, reference in zip((made.worst, made.best), theirs(), strict=True):
        agree(result.value or 0.0, reference)
    title = "50,000 layered states with choices: worst and best, reading aside"
    yield within(title, median_time(ours, 5), median_time(theirs, 5), 5, "stormpy")


def fit(folder: Path) -> Iterator[Row]:
    rng, peaks = random.Random(1), []
    for rows in (100_000, 1_000_000):
        lines, run = ["run,state"], 0
        while len(lines) <= rows:
            run += 1
            states = ("Cart", "Pay", "Paid") if rng.random() < 0.6 else ("Cart", "Left")
            lines += [f"{run},{state}" for state in states]
        (folder / "log.csv").write_text("\n".join(lines))
        ran = relc_command("fit", EXAMPLES / "checkout.rel", folder / "log.csv", "--json")
        agree(ran.output["parameters"]["buy"]["value"], 0.6, 0.02)
        peaks.append(ran.megabytes)
    yield under("a log of a million rows: `relc fit`", ran.seconds, 10)
    measured = f"{peaks[1]:.0f} MB, against {peaks[0]:.0f} MB for a tenth of the rows"
    yield Row("a log of a million rows: memory", measured, "constant", peaks[1] < 1.1 * peaks[0])


def verify(folder: Path) -> Iterator[Row]:
    formulas = {"a": True, "b": False, "e -> b": True, "e -> c": False}
    formulas |= {"(b & ~d) -> ~e": False, "(b & ~d) -> <> ~e": True}
    runs = {
        f: relc_command("verify", EXAMPLES / "pgm.iltl", "--spec", f, "--json") for f in formulas
    }
    assert {f: ran.output["results"][f]["holds"] for f, ran in runs.items()} == formulas
    slowest = max(ran.seconds for ran in runs.values())
    yield under("the paper's six iLTL formulas: the slowest `relc verify`", slowest, 1)

    rng, states = random.Random(1), range(100)
    dense = [rng.choices(states, k=1_000) for _ in states]
    queue = [[min(s + 1, 99)] * 200 + [max(s - 1, 0)] * 300 + [s] * 500 for s in states]
    length = " + ".join(f"{s}*P{{q=s{s}}}" for s in states)
    atoms = f"a: {length} > 60, b: P{{q=s0}} + P{{q=s1}} > 0.3, c: P{{q=s50}} > P{{q=s40}} + 0.001"
    for title, columns in (("dense", dense), ("queue", queue)):
        matrix = ";\n".join(", ".join(str(c.count(s) / 1_000) for c in columns) for s in states)
        names = ", ".join(f"s{s}" for s in states)
        chain = f"Markov chain q has states: {{{names}}}, transits by: [{matrix}]"
        (folder / "q.iltl").write_text(f"model: {chain} specification: {atoms}")
        asked = "a -> <> (~c & ~a)", "[] (a -> (~b U c))", "[] (b -> X (~a R (b | ~c)))"
        runs = {f: relc_command("verify", folder / "q.iltl", "--spec", f, "--json") for f in asked}
        depth = max(ran.output["results"][f]["depth"] for f, ran in runs.items())
        workload = f"100 states ({title}), three atoms, depth {depth:,}: the slowest of 3 formulas"
        yield under(workload, max(ran.seconds for ran in runs.values()), 10)


def _at_two_depths(action: Callable[[], object]) -> float:
    """The better time. Where a large frame just fills a piece of its stack, CPython maps and unmaps
    another for each call within it, which takes several times as long as the work.
    """

    def deeper(frames: int) -> float:
        return deeper(frames - 1) if frames else median_time(action, 15)

    return min(deeper(0), deeper(20))


def gradient(folder: Path) -> Iterator[Row]:
    for title, text in (
        ("workflow, 65 parameters", (EXAMPLES / "workflow.rel").read_text()),
        ("500 states, 50 variable", families.paper(500, 50).rel()),
    ):
        (file,) = relc.compile(relc.loads(text), "python", folder, gradient=True).files
        module = import_file(file)
        ours, plain = map(_at_two_depths, (module.gradient, module.evaluate))
        yield within(f"{title}: the whole gradient, in Python", ours, plain, 6, "an evaluation")
