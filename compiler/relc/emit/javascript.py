"""The JavaScript of a report's page. It takes and gives arrays, so no user's name is in it."""

import json

from relc.circuit.program import Program
from relc.circuit.schedule import schedule
from relc.circuit.statements import INTEGERS, REALS, WORKSPACE
from relc.emit import rendering, translate
from relc.emit.printer import Printer
from relc.emit.spelling import Spelling

SPELLING = Spelling(
    infinity="Infinity",
    nan="NaN",
    types=dict.fromkeys(("int", "float", "bool", "None", "Integers", "Reals", "Workspace"), "let"),
    name=str,
    report="out.{field}[{output}] = {value};",
    let="const {name} = {value};",
    function="function {name}({parameters}) {{",
    parameter="{name}",
    cast="Math.trunc({value})",
)


def source(program: Program) -> str:
    """An expression for a function from the inputs to {value, holds}, or to {error}."""
    scheduled = schedule(program, for_readers=False)
    inputs = [f"x[{index}]" for index in range(len(program.inputs))]
    outputs = [str(index) for index in range(len(program.outputs))]
    statuses = [str(index + 1) for index in range(len(scheduled.faults))]
    arguments = {INTEGERS: "integers", REALS: "reals", WORKSPACE: "w"}
    messages = json.dumps([fault.message for fault in scheduled.faults])
    return rendering.render(
        "report/evaluator.js.j2",
        body=Printer(SPELLING, inputs, outputs, statuses, "0", arguments).lines(
            scheduled.statements
        ),
        routines=translate.routines(scheduled.routines, SPELLING, program.precision),
        integers=map(str, scheduled.tables.integers),
        reals=map(SPELLING.real, scheduled.tables.reals),
        workspace=scheduled.tables.workspace,
        messages=messages.replace("<", "\\u003c"),
    )
