"""The Java 8 target."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from relc.circuit import chunks
from relc.circuit.program import Program
from relc.circuit.statements import INTEGERS, REALS, WORKSPACE
from relc.emit import bounds, folding, java_batch, names, policy, rendering
from relc.emit.printer import Printer
from relc.emit.spelling import Spelling, wrapped
from relc.model.diagnostics import error

_PART_SIZE = 1_800  # about 5,000 bytes at most; HotSpot does not compile a method past 8,000
_MOST_LISTED = 1_500  # longer tables are text, since an initialiser is code and has that limit
_MOST_INLINE = 100
_MOST_NAMED = 200  # statuses; each name takes room in the class
_MOST_INPUTS, _MOST_OUTPUTS = 9_000, 5_900  # their fields are set in one constructor
_MOST_CONSTANTS = 65_000
_LINES_PER_STRING = 500  # a string constant holds 65,535 bytes

_KEYWORDS = """
    _ abstract assert boolean break byte case catch char class const continue default do double else
    enum extends false final finally float for goto if implements import instanceof int interface
    long native new null package private protected public return short static strictfp super switch
    synchronized this throw throws transient true try void volatile while
"""
_RESERVED = frozenset(_KEYWORDS.split())
# The generated class's own members, and what it or its caller needs from java.lang.
_CLASSES = """
    Column Double Exception IllegalArgumentException Integer Math Monitor Object Override Params
    ParamColumns Part Result ResultColumns Results State String StringBuilder System Thread
    Gradients Workspace
"""
_BOUNDS_CLASSES = ["Bound", "Bounds", "Verdict"]
_POLICY_CLASSES = ["Action", "Choices", "Policies"]
_MOST_ACTIONS = 2_500  # an enum makes its constants in one method
_POLICY = policy.Form(
    "out.{output} = numbered({value});",
    "0",
    _PART_SIZE,
    _RESERVED.__contains__,
    lambda name: name in _RESERVED or name == "text",
)


def _camel(name: str) -> str:
    """For a method. A constant stays in capitals."""
    return re.sub(r"(?<=[a-z0-9])_([a-z])", lambda match: match[1].upper(), name)


SPELLING = Spelling(
    infinity="INFINITY",
    nan="NAN",
    types={
        "int": "int",
        "float": "double",
        "bool": "boolean",
        "None": "void",
        "Integers": "int[]",
        "Reals": "double[]",
        "Workspace": "double[]",
    },
    name=_camel,
    report="out.{output}.{field} = {value};",
    let="final {type} {name} = {value};",
    function="private static {type} {name}({parameters}) {{",
)


def is_package(name: str) -> bool:
    parts = name.split(".")
    valid = all(re.fullmatch(r"[A-Za-z_]\w*", p, re.ASCII) and p not in _RESERVED for p in parts)
    return valid and parts[0] != "java"


def sources(
    program: Program, functions: rendering.Functions, extras: rendering.Extras
) -> dict[str, str]:
    scheduled, slopes, box, choosing = functions
    camel = "".join(word[:1].upper() + word[1:] for word in program.name.split("_"))
    camel = camel if camel[:1].isalpha() else f"Model{camel}"
    taken = _CLASSES.split() + (_BOUNDS_CLASSES if box else [])
    taken += _POLICY_CLASSES if choosing else []
    (stem,) = names.identifiers([camel], taken.__contains__)
    inputs = names.identifiers((given.name for given in program.inputs), _RESERVED.__contains__)
    outputs = names.identifiers(
        (o.name for o in program.outputs), lambda n: n in _RESERVED or n == "ok"
    )
    inputs, outputs = ([names.escaped(name) for name in group] for group in (inputs, outputs))

    faults = (*scheduled.faults, *functions.box_faults)
    labels = names.statuses(faults) if len(faults) <= _MOST_NAMED else []
    statuses = labels or [str(number + 1) for number in range(len(faults))]
    spelling = replace(SPELLING, is_taken=set(labels).__contains__)
    spelling = spelling.with_limits(program.precision, "{}")
    common = rendering.common(
        program, functions, spelling, inputs, outputs, extras, _RESERVED.__contains__
    )
    tables = scheduled.tables
    parts, workspace = chunks.split(scheduled.statements, _PART_SIZE, tables.workspace)
    slope_parts, slope_space = chunks.split(slopes.statements, _PART_SIZE, tables.workspace)
    arguments = {INTEGERS: "INTEGERS", REALS: "REALS", WORKSPACE: "w"}
    done = "-1" if len(parts) > 1 else "0"
    printer = Printer(
        spelling, [f"in.{name}" for name in inputs], outputs, statuses, done, arguments
    )
    slope_printer = replace(
        printer,
        spelling=replace(spelling, report="out.{output} = {value};"),
        outputs=rendering.slope_fields(program, inputs, outputs),
    )
    ends = [f"{side}.{name}" for side in ("low", "high") for name in inputs]
    box_view = box and bounds.view(
        box, printer, ends, statuses[len(scheduled.faults) :], _PART_SIZE
    )
    choices = None
    if extras.policy and choosing:
        choices = policy.view(extras.policy, choosing, program, printer, _POLICY)
        workspace = max(workspace, choices.workspace)
    as_text = len(tables.integers) + len(tables.reals) > _MOST_LISTED
    reals = [spelling.literal(value) for value in tables.reals]
    if as_text:
        reals = [real.replace("INFINITY", "Infinity").replace("NAN", "NaN") for real in reals]
    integers, reals = wrapped(map(str, tables.integers)), wrapped(reals)
    text = rendering.render(
        "java/Class.java.j2",
        **common,
        banner=extras.banner.lines(program.name, "java"),
        package=extras.java_package,
        block=java_batch.block(program, spelling) if extras.batch else None,
        name=names.escaped(stem),
        parts=printer.bodies(parts),
        gradient={"parts": slope_printer.bodies(slope_parts)} if extras.gradient else None,
        messages=_groups([names.string(fault.message) for fault in faults], 25),
        faults=[(label, names.string(f.message)) for label, f in zip(labels, faults, strict=False)],
        as_text=as_text,
        integers=_groups(integers, _LINES_PER_STRING) if as_text else integers,
        reals=_groups(reals, _LINES_PER_STRING) if as_text else reals,
        workspace=max(workspace, slope_space, box_view.workspace if box_view else 0),
        bounds=box_view,
        policy=choices,
        methods=_Methods(),
        camel=_camel,
    )
    _check_size(program, text, choices)
    return {f"{stem}.java": folding.folded(text, folding.JAVA)}


@dataclass
class _Methods:
    """A template passes its statements for each input or result through this, one to a line."""

    made: list[tuple[str, Sequence[str]]] = field(default_factory=list)

    def __call__(self, parameters: str, caller: Callable[[], str]) -> str:
        """The statements themselves, or if they are many, calls of methods that hold them."""
        lines = caller().splitlines()
        if len(lines) <= _MOST_INLINE:
            return caller()
        arguments = ", ".join(part.split()[-1] for part in parameters.split(","))
        indent, calls = lines[0].removesuffix(lines[0].lstrip()), []
        for group in _groups([line.strip() for line in lines], _MOST_INLINE):
            self.made.append((parameters, group))
            calls.append(f"{indent}run{len(self.made)}({arguments});\n")
        return "".join(calls)


def _check_size(program: Program, text: str, choices: policy.View | None) -> None:
    """The limits of a class file that no cutting of methods can avoid."""
    inputs, outputs = len(program.inputs), len(program.outputs)
    doubles = set(re.findall(r"(?<![\w.])\d[\d.]*(?:e[+-]?\d+|\.\d+)", re.sub('".*"', "", text)))
    constants = 3 * (inputs + outputs + text.count(" static ")) + 2 * len(doubles)
    if choices:
        constants += 3 * (len(choices.states) + len(choices.properties))
        if len(choices.actions) > _MOST_ACTIONS:
            raise error(
                f"model {program.name} has too many actions for a Java enum, which holds "
                f"{_MOST_ACTIONS:,}; reuse their names, or leave java out of --target"
            )
    if inputs > _MOST_INPUTS or outputs > _MOST_OUTPUTS or constants > _MOST_CONSTANTS:
        raise error(
            f"model {program.name} is too large for a Java class, which holds {_MOST_INPUTS:,} "
            f"parameters, {_MOST_OUTPUTS:,} results and {_MOST_CONSTANTS:,} constants; split it, "
            "or leave java out of --target"
        )


def _groups(lines: Sequence[str], size: int) -> list[Sequence[str]]:
    return [lines[start : start + size] for start in range(0, len(lines), size)]
