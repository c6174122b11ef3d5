"""Generated code under a step bound or a nested formula, beside stormpy."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import families, timers
from benchmarks.measure import Row, Storm, agree, compile_family, faster, median_time, under


def logic(folder: Path) -> Iterator[Row]:
    family = families.paper(200, 4)
    # The inner threshold is the value in the initial state, so that it splits the states.
    middle = round(Storm(family, folder).check(), 3)
    for title, formula in (
        ("nested formula", f'P=? [ P>{middle - 0.02:.3f} [ F "Success" ] U "Success" ]'),
        ("100-step bound", 'P=? [ F<=100 "Success" ]'),
    ):
        compiled, storm = compile_family(family, folder, formula), Storm(family, folder, formula)
        timers.build_c(folder)
        ours, value = timers.c_call(folder, family.nominal)
        agree(value, storm.check())
        yield under(f"200 states, {title}: `relc compile`", compiled.seconds, 10)
        yield faster(f"200 states, {title}: one C call", ours, median_time(storm.check, 51), 1)
