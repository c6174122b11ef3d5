"""The generated code, beside stormpy instantiating and checking the same model."""

import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from benchmarks import families, timers
from benchmarks.measure import (
    Configuration,
    Row,
    Storm,
    agree,
    at_most,
    compile_family,
    duration,
    faster,
    faster_than_sound,
    import_file,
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

    def race(timer: Callable[[], tuple[float, float]], *peers: Configuration) -> list[float]:
        """Ours and theirs in turns, and the best of each, since the machine's speed drifts."""
        turns = [(checked(timer()), *(peer.seconds() for peer in peers)) for _ in range(5)]
        return [*map(min, zip(*turns, strict=True))]

    timers.build_c(folder)
    fastest, sound = storm.fastest(), storm.sound()
    slower = {"with nothing kept": storm.fastest(afresh=True), "sound": sound}
    in_c, theirs, *others = race(lambda: timers.c_call(folder, values), fastest, *slower.values())
    yield faster(f"{title}: one C call, with input checks", in_c, theirs, 15_000)
    ratios = zip(slower, others, strict=True)
    yield Row(
        f"{title}: the same, against stormpy's other ways",
        "; ".join(f"{time / in_c:,.0f}× {way} ({duration(time)})" for way, time in ratios),
    )
    yield within(
        f"{title}: Java, allocating nothing",
        checked(timers.java_call(folder, values)),
        in_c,
        2,
        "C",
    )

    module = import_file(folder / "family.py")
    source = f"evaluate({', '.join(f'{name}={value}' for name, value in values.items())})"

    def in_python() -> tuple[float, float]:
        rounds = timeit.repeat(source, globals=vars(module), number=2_000, repeat=9)
        return median(rounds) / 2_000, module.evaluate().result.value

    yield faster_than_sound(f"{title}: Python", *race(in_python, fastest, sound), 150)

    compile_family(family, folder, "P=? [ F Success ]", "--batch")
    timers.build_c(folder)
    turns = [(timers.c_batch(folder, values), timers.c_call(folder, values)) for _ in range(3)]
    row, call = (min(map(checked, times)) for times in zip(*turns, strict=True))
    yield within(f"{title}: a row of a C batch", row, call, 0.5, "a call")
    timers.build_c(folder, "-O3 -march=native")
    native = race(lambda: timers.c_batch(folder, values), fastest, sound)
    yield faster_than_sound(f"{title}: the same at `-O3 -march=native`", *native, 150_000)
    vectors, scalars = (
        checked(timers.java_batch(folder, values, f"-XX:{s}UseSuperWord")) for s in "+-"
    )
    yield Row(
        f"{title}: Java batch", f"{duration(vectors)}; {duration(scalars)} with vectorisation off"
    )
