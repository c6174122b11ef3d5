"""Chains in continuous time, beside stormpy."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import stormpy

import relc
from benchmarks import timers
from benchmarks.measure import Row, agree, duration, faster, median_time, relc_command
from benchmarks.suite import FOLDER

VOTER = Path(__file__).parent.parent / "examples/voter.rel"
_STORM = """
import sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
values = stormpy.developer.parse_constant_definition_string(program.expression_manager, sys.argv[2])
program = program.define_undefined_constants(values)
asked = stormpy.parse_property(sys.argv[3], program)
model = stormpy.build_model[float](program, asked)
print(stormpy.model_checking(model, asked).get_value(model.initial_states[0]))
"""
_CLUSTER = (
    'S=? [ "premium" ]',
    'P=? [ F<=100 !"minimum" ]',
    'P=? [ "minimum" U<=100 "premium" ]',
    'R{"percent_op"}=? [ I=20 ]',
    'R{"time_not_min"}=? [ C<=100 ]',
    'R{"num_repairs"}=? [ C<=100 ]',
)


def _storm(folder: Path, text: str, formula: str) -> Callable[[], float]:
    """Checks a chain that is already built."""
    (folder / "chain.sm").write_text(text)
    program = stormpy.parse_prism_program(str(folder / "chain.sm"), prism_compatibility=True)
    asked = stormpy.parse_property(formula, program)
    model = stormpy.build_model[float](program, asked)

    def check() -> float:
        return float(stormpy.model_checking(model, asked).get_value(model.initial_states[0]))

    return check


def mission(folder: Path) -> Iterator[Row]:
    shock, own = 0.02 * 1e-4 + 1e-10, 0.98 * 1e-4
    voter = f"""ctmc module m s : [0..2];
        [] s=0 -> {3 * own}:(s'=1) + {shock}:(s'=2); [] s=1 -> 60:(s'=0) + {2 * own + shock}:(s'=2);
        [] s=2 -> 60:(s'=0); endmodule"""
    check = _storm(folder, voter, "P=? [ F<=87600 s=2 ]")
    relc.compile(relc.load(VOTER), "c", folder)
    timers.build_c(folder, name="voter")
    values = {"fault": "1e-4", "repair": "60", "common": "0.02", "hours": "87600"}
    ours, value = timers.c_call(folder, values, "voter", "safe")
    agree(value, check())
    title = "voter over ten years: all five results in C, against `safe` alone"
    yield faster(title, ours, median_time(check, 3), 10_000)

    queues = """ctmc const double arrive{}; module m a : [0..14]; b : [0..19];
        [] a<14 -> arrive:(a'=a+1); [] a>0 & b<19 -> 2:(a'=a-1)&(b'=b+1); [] b>0 -> 1.5:(b'=b-1);
        endmodule"""
    for hours in (10, 1_000):
        (folder / "family.sm").write_text(queues.format(""))
        asked = ['"result": P=? [ F<=hours a=14 & b=19 ]']
        model = relc.load(folder / "family.sm", properties=["const double hours;", *asked])
        relc.compile(model, "c", folder)
        timers.build_c(folder)
        ours, value = timers.c_call(folder, {"arrive": "1.9", "hours": str(hours)})
        check = _storm(folder, queues.format(" = 1.9"), f"P=? [ F<={hours} a=14 & b=19 ]")
        agree(value, check(), 1e-6 / value)
        title = f"two queues, {len(model.states)} states, time bound {hours:,}: one C call"
        yield faster(title, ours, median_time(check, 21), 1)


def cluster(folder: Path) -> Iterator[Row]:
    """Each property as a whole process, in turns."""
    path = FOLDER / "ctmcs/cluster/cluster.sm"
    for size in (2, 4, 8, 16) if path.exists() else ():
        ratios = []
        for formula in _CLUSTER:
            ran = relc_command("eval", path, "--const", f"N={size}", "--prop", formula, "--json")
            start = time.perf_counter()
            command = [sys.executable, "-c", _STORM, path, f"N={size}", formula]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            seconds, theirs = time.perf_counter() - start, float(printed.split()[-1])
            agree(ran.output["results"]["property_1"]["value"], theirs, 1e-5 + 1e-6 / theirs)
            ratios.append((ran.seconds / seconds, ran.seconds))
        ratio, seconds = max(ratios)
        measured = f"{duration(seconds)}, {ratio:.1f}× stormpy; the best {min(ratios)[0]:.1f}×"
        title = f"cluster, N = {size}: the slowest `relc eval` of six properties"
        yield Row(title, measured, "at most 10×", ratio <= 10)
