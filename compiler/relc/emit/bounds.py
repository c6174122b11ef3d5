"""The functions of `--bounds`, as each target prints them.

All take two arrays. `v` holds what passes to and from the probes, and `w` is the probes' workspace.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from relc.circuit import chunks
from relc.circuit.program import Bounds, Fault
from relc.circuit.schedule import Schedule, schedule
from relc.circuit.statements import SCRATCH, WORKSPACE, Run, Tables
from relc.emit.printer import Body, Printer
from relc.emit.spelling import Spelling

LEVEL = Fault("LEVEL", "", "the level must be above 0 and below 1")

Parts = list[Body]


@dataclass(frozen=True)
class Scheduled:
    """`probes` has each one that `main` calls, with the number of its inputs."""

    main: Schedule
    probes: Mapping[str, tuple[Schedule, int]]
    results: int

    @property
    def routines(self) -> list[str]:
        every = (self.main, *(probe for probe, _ in self.probes.values()))
        return [name for each in every for name in each.routines if name not in self.probes]


@dataclass(frozen=True)
class View:
    """`main` leaves three numbers for each result in `v`, from `first` on."""

    main: Parts
    probes: Sequence[tuple[str, Parts, int]]  # with the slot that says whether it has values
    first: int
    size: int
    workspace: int

    @property
    def is_cut(self) -> bool:
        return len(self.main) > 1 or any(len(parts) > 1 for _, parts, _ in self.probes)


def scheduled(bounds: Bounds, tables: Tables, products: bool) -> Scheduled:
    """They share the evaluator's tables."""
    main = schedule(bounds.program, tables=replace(tables, workspace=0))
    called = {statement.routine for statement in main.statements if isinstance(statement, Run)}
    probes = {
        name: (schedule(p, products=products, tables=replace(tables, workspace=0)), len(p.inputs))
        for name, p in bounds.probes.items()
        if name in called
    }
    return Scheduled(main, probes, len(bounds.program.outputs))


def view(
    bounds: Scheduled,
    like: Printer,
    ends: Sequence[str],
    statuses: Sequence[str],
    limit: int,
    quiet: Spelling | None = None,
) -> View:
    """`like` prints the evaluator. `ends` are the low inputs, then the high ones.

    `quiet` spells a probe, if the evaluator's spelling would raise an error.
    """

    def slots(first: int, count: int) -> list[str]:
        return [f"v[{slot}]" for slot in range(first, first + count)]

    def printer(spelling: Spelling, parts: int, workspace: str) -> Printer:
        report = spelling.assign.format(name="{output}", value="{value}")
        arguments = {**like.arguments, WORKSPACE: workspace, SCRATCH: "w"}
        done = "-1" if parts > 1 else "0"
        return type(like)(replace(spelling, report=report), ends, (), statuses, done, arguments)

    cut, first = chunks.split(bounds.main.statements, limit, bounds.main.tables.workspace)
    # A tape counts the faults of a box from 1, though they follow the evaluator's.
    shifted = f"return {statuses[0]} + status - 1;" if statuses else "return status;"
    own = replace(
        like.spelling, run_checked=like.spelling.run_checked.replace("return status;", shifted)
    )
    outer = replace(printer(own, len(cut), "v"), outputs=slots(first, bounds.results))
    main, probes, workspace = outer.bodies(cut), [], 0
    for name, (probe, count) in bounds.probes.items():
        cut, size = chunks.split(probe.statements, limit, probe.tables.workspace)
        inner = printer(quiet or like.spelling, len(cut), "w")
        inner = replace(
            inner, inputs=slots(0, count), outputs=slots(count + 1, first), statuses="1"
        )
        probes.append((name, inner.bodies(cut), count))
        workspace = max(workspace, size)
    return View(main, probes, first, first + bounds.results, workspace)
