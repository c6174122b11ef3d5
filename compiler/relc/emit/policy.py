"""The function of `--policy`, as C and Java print it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from relc.circuit import chunks
from relc.circuit.program import Policy, Program
from relc.circuit.schedule import Schedule
from relc.emit import names
from relc.emit.printer import Body, Printer


@dataclass(frozen=True)
class Form:
    """How C or Java writes it."""

    report: str  # as in a Spelling
    success: str  # the status
    part_size: int
    is_reserved_state: Callable[[str], bool]
    is_reserved_action: Callable[[str], bool]


@dataclass(frozen=True)
class Named:
    name: str  # in the target
    text: str  # as the user wrote it
    about: str = ""


@dataclass(frozen=True)
class View:
    properties: Sequence[Named]
    states: Sequence[Named]
    actions: Sequence[Named]
    parts: list[Body]
    workspace: int


def view(
    policy: Policy, scheduled: Schedule, evaluator: Program, like: Printer, form: Form
) -> View:
    """`like` prints the evaluator, whose fields name the properties here too."""
    properties = [
        Named(name, output.name, names.comment(output.description))
        for name, output in zip(like.outputs, evaluator.outputs, strict=True)
        if output.name in policy.properties
    ]
    actions = _named(policy.actions, form.is_reserved_action)
    states = [
        replace(state, about=_about(state, policy.states[state.text]))
        for state in _named(list(policy.states), form.is_reserved_state)
    ]
    parts, workspace = chunks.split(
        scheduled.statements, form.part_size, scheduled.tables.workspace
    )
    printer = replace(
        like,
        spelling=replace(like.spelling, report=form.report),
        outputs=[f"{asked.name}.{state.name}" for asked in properties for state in states],
        done="-1" if len(parts) > 1 else form.success,
    )
    return View(properties, states, actions, printer.bodies(parts), workspace)


def _named(texts: Sequence[str], is_reserved: Callable[[str], bool]) -> list[Named]:
    """PRISM's `(x=1,y=-2)` becomes `x_1_y__2`."""
    chosen = names.identifiers((text.strip("()") for text in texts), is_reserved)
    return [Named(names.escaped(name), text) for name, text in zip(chosen, texts, strict=True)]


def _about(state: Named, actions: Sequence[str]) -> str:
    return names.comment(f"{state.text}: " * (state.name != state.text) + ", ".join(actions))
