"""The Python target."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from keyword import iskeyword

from relc.circuit.graph import Op
from relc.circuit.program import Policy, Program
from relc.circuit.statements import INTEGERS, REALS, WORKSPACE, Let, Report, Statement, Term
from relc.emit import bounds, folding, names, rendering
from relc.emit.printer import Printer
from relc.emit.spelling import Spelling, wrapped

SPELLING = Spelling(
    infinity="_INFINITY",
    nan="_NAN",
    types={
        **{kind: kind for kind in ("int", "float", "bool", "None")},
        "Integers": "tuple[int, ...]",
        "Reals": "tuple[float, ...] | list[float]",
        "Workspace": "list[float]",
    },
    name="_run_{}".format,
    report="",  # a result is a local like any other
    fail="if {condition}:\n    raise ValueError({status})",
    accept="if {denial}:",
    run="{call}",
    run_checked="_status = {call}\nif _status:\n    raise ValueError(_MESSAGES[_status - 1])",
    let="{name} = {value}",
    assign="{name} = {value}",
    bounded_loop="while {test}:",
    comment="# {}",
    select="{a} if {condition} else {b}",
    both="and",
    either="or",
    negate="not {}",
    truths=("False", "True"),
    function="def {name}({parameters}) -> {type}:",
    parameter="{name}: {type}",
    cast="{type}({value})",
    indented=True,
)

# The module's private names begin with an underscore, so users' names rarely clash.
_GENERATED = re.compile(
    r"_(?:(?:t|value|holds)\d+|run_[a-z_]*[a-z]|w|status|float|error|[A-Z][A-Za-z]*[a-zA-Z])|__debug__"
    r"|_LEAST_NORMAL|_MOST_NORMAL"
)
# Where a user's name hides one of these, the code says it by a second name, such as `_Result`.
_HIDEABLE = """
    Bound OverflowError Result Results TypeError ValueError bool evaluate float locals str
"""
# A file of such a name would hide a standard module, or be hidden by it. Those listed here are
# standard in only some versions of Python.
_OTHER_MODULES = """
    __init__ __main__ aifc annotationlib asynchat asyncore audioop binhex cgi cgitb chunk
    compression crypt distutils formatter imghdr imp lib2to3 mailcap msilib nis nntplib ossaudiodev
    parser pipes profiling sitecustomize smtpd sndhdr spwd sunau symbol telnetlib uu xdrlib
"""
_MODULES = sys.stdlib_module_names | set(_OTHER_MODULES.split())


def sources(
    program: Program, functions: rendering.Functions, extras: rendering.Extras
) -> dict[str, str]:
    scheduled, slopes, box, choosing = functions
    (module,) = names.identifiers([program.name], lambda n: iskeyword(n) or n in _MODULES)
    inputs = names.identifiers(
        (given.name for given in program.inputs),
        lambda name: iskeyword(name) or bool(_GENERATED.fullmatch(name)),
    )
    outputs = names.identifiers(
        (_unmangled(output.name) for output in program.outputs),
        lambda name: iskeyword(name) or name == "ok" or bool(re.fullmatch(r"__.*[^_]__", name)),
    )
    hidden = {*inputs, *outputs}
    own = {word: f"_{word.title()}" if word in hidden else word for word in _HIDEABLE.split()}
    spelling = replace(
        SPELLING,
        fail=SPELLING.fail.replace("ValueError", own["ValueError"]),
        run_checked=SPELLING.run_checked.replace("ValueError", own["ValueError"]),
        is_taken=set(inputs).__contains__,
    ).with_limits(program.precision, "_{}")
    messages = [names.string(fault.message) for fault in scheduled.faults]
    arguments = {INTEGERS: "_INTEGERS", REALS: "_REALS", WORKSPACE: "_w"}
    printer = Printer(spelling, inputs, (), messages, "", arguments)
    body, results = _function(printer, scheduled.statements, program)
    gradient = extras.gradient and _function(printer, slopes.statements, extras.gradient)
    choices = extras.policy and choosing and _policy(extras.policy, choosing.statements, printer)
    verdicts = [text for (_, is_verdict), text in results.items() if is_verdict]
    tables = scheduled.tables
    text = rendering.render(
        "python/module.py.j2",
        **rendering.common(program, functions, spelling, inputs, outputs, extras, iskeyword),
        banner=extras.banner.lines(program.name, "python"),
        own=own,
        least=spelling.real(program.precision.least),
        body=body,
        results=results,
        answer=names.identifiers(["results"], hidden.__contains__)[0],
        gradient=gradient,
        policy=choices,
        bounds=box and _bounds(box, printer),
        ok=" and ".join(verdicts) or "True",
        integers=wrapped(map(str, tables.integers)),
        reals=wrapped(map(spelling.literal, tables.reals)),
        workspace=tables.workspace,
        messages=messages
        if any(f and "play" in f.routines for f in (scheduled, slopes, choosing))
        else [],
    )
    return {f"{module}.py": folding.folded(text, folding.PYTHON)}


def _function(
    printer: Printer, statements: Sequence[Statement], program: Program
) -> tuple[list[str], dict[tuple[int, bool], str]]:
    """Its lines, and the local that ends up with each output's value (False) or verdict (True)."""
    reports = Counter((s.output, s.term.is_truth) for s in statements if isinstance(s, Report))
    found: dict[tuple[int, bool], Term] = {}
    rewritten = []
    for statement in statements:
        if isinstance(statement, Report):
            term = statement.term
            key = statement.output, term.is_truth
            if term.op is Op.LOCAL and reports[key] == 1 and not statement.remarks:
                found[key] = term
                continue
            local = Term(Op.LOCAL, (), (-1 - len(found), term.is_truth))
            name = f"{program.outputs[statement.output].name}_{'holds' if key[1] else 'value'}"
            number = found.setdefault(key, local).data[0]
            statement = Let(number, term, name=name, remarks=statement.remarks)
        rewritten.append(statement)
    lines = printer.lines(rewritten)
    return lines, {key: printer.text(term) for key, term in found.items()}


def _policy(policy: Policy, statements: Sequence[Statement], like: Printer) -> dict[str, object]:
    """Its keys and actions are text, so they are just as the model has them."""
    lines, results = _function(like, statements, policy.program)
    texts = {"properties": policy.properties, "states": policy.states, "actions": policy.actions}
    quoted = {key: list(map(ascii, each)) for key, each in texts.items()}
    return {"lines": lines, "results": results, **quoted}


def _bounds(box: bounds.Scheduled, like: Printer) -> bounds.View:
    ends = [f"{side}[{k}]" for side in ("low", "high") for k in range(len(like.inputs))]
    messages = [names.string(fault.message) for fault in box.main.faults]
    table = "(" + "".join(f"{message}, " for message in messages) + ")"
    main = replace(like.spelling, run_checked=like.spelling.run_checked.replace("_MESSAGES", table))
    quiet = replace(
        like.spelling, fail="if {condition}:\n    return", run_checked="if {call}:\n    return"
    )
    return bounds.view(box, replace(like, spelling=main), ends, messages, sys.maxsize, quiet)


def _unmangled(name: str) -> str:
    """Within a class, Python renames an attribute that starts, but does not end, with `__`."""
    return f"{name.rstrip('_')}___" if name.startswith("__") and not name.endswith("__") else name
