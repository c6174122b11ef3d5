"""The generated code, beside stormpy instantiating and checking the same model."""

import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import stormpy

from benchmarks import families, timers
from benchmarks.measure import (
    Row,
    Storm,
    agree,
    at_most,
    compile_family,
    duration,
    faster,
    import_file,
    median_time,
    under,
    within,
)


def paper(folder: Path) -> Iterator[Row]:
    family, title = families.paper(500, 4), "500 states, 4 variable"
    compiled, storm = compile_family(family, folder), Storm(family, folder)
    values = family.nominal
    yield at_most(f"{title}: operations", compiled.output["operations"], 700, "operations")
    yield under(f"{title}: `relc compile`", compiled.seconds, 2)

    def checked(timed: tuple[float, float]) -> float:
        agree(timed[1], storm.check())
        return timed[0]

    def race(timer: Callable[[], tuple[float, float]]) -> tuple[float, float]:
        """Ours and stormpy's in turns, and the best of each, since the machine's speed drifts."""
        turns = [(checked(timer()), median_time(storm.check, 51)) for _ in range(5)]
        return min(ours for ours, _ in turns), min(theirs for _, theirs in turns)

    timers.build_c(folder)
    in_c, theirs = race(lambda: timers.c_call(folder, values))
    yield faster(f"{title}: one C call, with input checks", in_c, theirs, 25_000)
    unsound = median_time(lambda: storm.check(stormpy.Environment()), 51)
    measured = f"{unsound / in_c:,.0f}× faster than its {duration(unsound)}"
    yield Row(f"{title}: the same, against stormpy without error bounds", measured)
    yield within(
        f"{title}: Java, allocating nothing",
        checked(timers.java_call(folder, values)),
        in_c,
        2,
        "C",
    )

    module = import_file(folder / "family.py")
    call = f"evaluate({', '.join(f'{name}={value}' for name, value in values.items())})"

    def in_python() -> tuple[float, float]:
        rounds = timeit.repeat(call, globals=vars(module), number=2_000, repeat=9)
        return median(rounds) / 2_000, module.evaluate().result.value

    yield faster(f"{title}: Python", *race(in_python), 150)

    compile_family(family, folder, "P=? [ F Success ]", "--batch")
    timers.build_c(folder, "-O3 -march=native")
    yield faster(
        f"{title}: C batch, `-O3 -march=native`",
        *race(lambda: timers.c_batch(folder, values)),
        150_000,
    )
    timers.build_c(folder)
    yield Row(f"{title}: C batch, `-O2`", duration(checked(timers.c_batch(folder, values))))
    vectors, scalars = (
        checked(timers.java_batch(folder, values, f"-XX:{s}UseSuperWord")) for s in "+-"
    )
    yield Row(
        f"{title}: Java batch", f"{duration(vectors)}; {duration(scalars)} with vectorisation off"
    )
