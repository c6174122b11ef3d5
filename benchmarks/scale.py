"""Large models: the time and memory of a compile, and the size of what comes out."""

import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import stormpy
import stormpy.pars

from benchmarks import families, suite, timers
from benchmarks.measure import (
    Row,
    Storm,
    agree,
    at_most,
    compile_family,
    duration,
    faster_than_sound,
    relc_command,
    under,
    within,
)

_FEW_PARAMETERS = (
    ("nand/nand.pm", "N=20,K=1", "reliable", {"perr": "0.02", "prob1": "0.9"}),
    ("crowds/crowds.pm", "TotalRuns=5,CrowdSize=10", "positive", {"PF": "0.8", "badC": "0.091"}),
    ("brp/brp.pm", "N=64,MAX=5", "p1", {"pK": "0.98", "pL": "0.99"}),
)


def large(folder: Path) -> Iterator[Row]:
    family, title = families.paper(5_000, 10), "5,000 states, 10 variable"
    compiled, storm = compile_family(family, folder), Storm(family, folder)
    timers.build_c(folder)
    agree(timers.c_call(folder, family.nominal)[1], storm.check())
    yield within(
        f"{title}: `relc compile`",
        compiled.seconds,
        storm.build_seconds,
        2,
        "stormpy's parse and build",
    )
    yield at_most(f"{title}: memory", compiled.megabytes, 2048, "MB")


def wide(folder: Path) -> Iterator[Row]:
    family, title = families.paper(500, 50), "500 states, 50 variable"
    compile_family(family, folder)
    storm, building = Storm(family, folder), timers.build_c(folder)
    ours, value = timers.c_call(folder, family.nominal)
    agree(value, storm.check())
    peers = storm.fastest().seconds(), storm.sound().seconds()
    yield faster_than_sound(f"{title}: one C call", ours, *peers, 50)
    yield under(f"{title}: `gcc -O2`", building, 10)


def with_parameters(model: Path, names: Iterable[str]) -> str:
    """The text of a PRISM model, with these constants left open."""
    text = re.sub(rf"(const double\s+(?:{'|'.join(names)})) = [\d.]+", r"\1", model.read_text())
    if model.stem == "brp":  # its channels' reliabilities are literals
        text = text.replace("dtmc", "dtmc const double pK; const double pL;", 1)
        symbols = {"0.98": "pK", "0.02": "1-pK", "0.99": "pL", "0.01": "1-pL"}
        for literal, symbol in symbols.items():
            text = text.replace(f"{literal} :", f"{symbol} :")
    return text


def few(folder: Path) -> Iterator[Row]:
    """Many states and few parameters, beside Storm's closed form."""
    for path, constants, result, values in _FEW_PARAMETERS if suite.FOLDER.is_dir() else ():
        original = suite.Instance(suite.FOLDER / "dtmcs" / path, constants)
        props, name = original.model.with_name(f"{result}.pctl"), original.model.stem
        instance = suite.Instance(folder / f"{name}.pm", constants)
        instance.model.write_text(with_parameters(original.model, values))
        flags = ["--const", constants, "--props", props, "--out", folder, "--json"]
        compiled = relc_command("compile", instance.model, *flags)
        timers.build_c(folder, name=name)
        seconds, value = timers.c_call(folder, values, name, result)
        agree(value, original.published(props))

        start, program = time.perf_counter(), instance.storm_program()
        asked = stormpy.parse_property(re.sub(r"//.*", "", props.read_text()), program)
        model = stormpy.build_model[stormpy.RationalFunction](program, asked)
        form = stormpy.model_checking(model, asked, only_initial_states=True).get_value(0)
        theirs = time.perf_counter() - start
        their_size = len(re.findall(r"[-+*/^]", re.sub(r"\(?-?\d+/\d+\)?", "c", str(form))))
        operations, title = (
            compiled.output["operations"],
            f"{name}, {compiled.output['states']:,} states",
        )
        size = f"{operations:,} operations in {duration(seconds)}; Storm's has {their_size:,}"
        timing = within(
            f"{title}: `relc compile`", compiled.seconds, theirs, 10, "Storm's closed form"
        )
        yield Row(f"{title}: size", size, "Storm's", operations <= their_size)
        yield timing if name == "nand" else Row(timing.workload, timing.measured)


def growth(folder: Path) -> Iterator[Row]:
    for title, share in (("all variable", 1), ("1 in 50 variable", 50)):
        ran = []
        for states in (10_000, 100_000):
            family = families.layered(states, 20)
            family.reliability = {s: r for s, r in family.reliability.items() if s % share == 0}
            ran.append(compile_family(family, folder))
        small, big = ran
        measured = ", then ".join(f"{duration(r.seconds)} and {r.megabytes:,.0f} MB" for r in ran)
        is_linear = max(big.seconds / small.seconds, big.megabytes / small.megabytes) <= 13
        yield Row(f"layered, {title}: 10,000 then 100,000 states", measured, "about 10×", is_linear)


def start(folder: Path) -> Iterator[Row]:
    example = Path(__file__).parent.parent / "examples/messaging.rel"
    for title, arguments, target in (
        ("--help", ["--help"], 0.3),
        ("check", ["check", example], 0.7),
    ):
        yield under(
            f"`relc {title}`", sorted(relc_command(*arguments).seconds for _ in range(7))[3], target
        )
