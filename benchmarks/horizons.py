"""Generated code under a step bound or a nested formula, beside stormpy."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import families, timers
from benchmarks.families import Family
from benchmarks.measure import (
    Configuration,
    Row,
    Storm,
    agree,
    compile_family,
    faster,
    faster_than_sound,
    times,
    under,
    within,
)

_TURNS = 5  # each side counts its best, since the machine's speed drifts


def logic(folder: Path) -> Iterator[Row]:
    yield from _nested(folder)
    for states, target in ((200, 25), (2_000, 200)):
        yield from _hundred_steps(folder, states, target)
    yield _million_steps(folder)


def _nested(folder: Path) -> Iterator[Row]:
    family, title = families.paper(200, 4), "200 states, nested formula"
    # The inner threshold is the value in the initial state, so that it splits the states.
    middle = round(Storm(family, folder).check(), 3)
    formula = f'P=? [ P>{middle - 0.02:.3f} [ F "Success" ] U "Success" ]'
    yield under(f"{title}: `relc compile`", _build(family, folder, formula), 10)
    storm = Storm(family, folder, formula)
    # What is kept from the last input includes the graph, which an inner formula changes.
    fastest, sound, expected = storm.fastest(afresh=True), storm.sound(), storm.check()
    turns = [(_call(family, folder, expected), _turn(fastest), _turn(sound)) for _ in range(_TURNS)]
    ours, quickest, surest = map(min, zip(*turns, strict=True))
    yield faster_than_sound(f"{title}: one C call", ours, quickest, surest, 20)


def _hundred_steps(folder: Path, states: int, target: int) -> Iterator[Row]:
    family, title = families.paper(states, 4), f"{states:,} states, `F<=100`"
    yield under(f"{title}: `relc compile`", _build(family, folder, _bounded(100)), 10)
    storm = Storm(family, folder, _bounded(100))
    peers, expected = (storm.fastest(), storm.fastest(afresh=True)), storm.check()
    turns = [(_call(family, folder, expected), *map(_turn, peers)) for _ in range(_TURNS)]
    ours, fastest, afresh = map(min, zip(*turns, strict=True))
    row = faster(f"{title}: one C call", ours, fastest, target)
    yield replace(row, measured=f"{row.measured}; with nothing kept, {times(afresh / ours)}")


def _million_steps(folder: Path) -> Row:
    family, built = families.paper(16, 4), []
    for steps in (1_000_000, 1_000):
        (own := folder / str(steps)).mkdir()
        _build(family, own, _bounded(steps))
        built.append((own, Storm(family, own, _bounded(steps)).check()))
    turns = [[_call(family, own, expected) for own, expected in built] for _ in range(_TURNS)]
    long, short = map(min, zip(*turns, strict=True))
    return within("16 states, `F<=1000000`: one C call", long, short, 3, "`F<=1000`")


def _bounded(steps: int) -> str:
    return f'P=? [ F<={steps} "Success" ]'


def _build(family: Family, folder: Path, formula: str) -> float:
    """The seconds that relc takes."""
    seconds = compile_family(family, folder, formula).seconds
    timers.build_c(folder)
    return seconds


def _call(family: Family, folder: Path, expected: float) -> float:
    seconds, value = timers.c_call(folder, family.nominal)
    agree(value, expected)
    return seconds


def _turn(configuration: Configuration) -> float:
    """About as long as a turn of the C, so that neither is likelier to fall in a quiet moment."""
    return configuration.seconds(max(int(0.25 / configuration.seconds(3)), 9))
