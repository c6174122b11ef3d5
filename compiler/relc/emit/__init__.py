"""The targets, each a Spelling and its templates. A Program enters; source files leave."""

from collections.abc import Iterable
from dataclasses import replace

from relc.circuit.program import Program
from relc.circuit.schedule import schedule
from relc.emit import banner, bounds, c, clashes, java, python
from relc.emit.rendering import Extras, Functions, slopes
from relc.model.stack import deep_stack

__all__ = ["TARGETS", "Extras", "banner", "c", "clashes", "java", "sources"]

TARGETS = ("python", "c", "java")


@deep_stack()
def sources(
    program: Program, targets: Iterable[str], extras: Extras | None = None
) -> dict[str, str]:
    """The text of each file, by its name."""
    extras = extras or Extras()
    files: dict[str, str] = {}
    functions: Functions | None = None
    for target in targets:
        # A tape is the same for every target, and takes long to record.
        if functions is None or "play" not in functions.evaluator.routines:
            scheduled = schedule(program, products=target == "c")
            gradient = slopes(scheduled, extras)
            box = choosing = None
            if extras.policy:
                tables, faults = scheduled.tables, scheduled.faults
                choosing = schedule(extras.policy.program, tables=tables, faults=faults)
                scheduled = replace(scheduled, faults=choosing.faults)
            if extras.bounds:
                box = bounds.scheduled(extras.bounds, scheduled.tables, products=target == "c")
            functions = Functions(scheduled, gradient, box, choosing)
        module = {"python": python, "c": c, "java": java}[target]
        files |= module.sources(program, functions, extras)
    return files
