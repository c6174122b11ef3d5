"""The C99 target."""

import re
from dataclasses import replace

from relc.circuit import chunks
from relc.circuit.program import Program
from relc.circuit.schedule import Schedule
from relc.circuit.statements import INTEGERS, REALS, WORKSPACE, Product, ranges_of
from relc.emit import bounds, c_batch, folding, names, policy, rendering
from relc.emit.c_vectors import CPrinter
from relc.emit.spelling import Spelling, wrapped

_PART_SIZE = 4_000  # compilers take quadratic time over longer functions
_DONE = "-1"

# The keywords of C and C++, and the object-like macros that common headers and compilers define.
_RESERVED_WORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
    return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile wchar_t while xor xor_eq
    _Alignas _Alignof _Atomic _Bool _Complex _Generic _Imaginary _Noreturn _Pragma _Static_assert
    _Thread_local BUFSIZ EDOM EOF ERANGE EXIT_FAILURE EXIT_SUCCESS HUGE_VAL INFINITY M_E M_PI NAN
    NDEBUG NULL RAND_MAX complex errno i386 linux stderr stdin stdout unix
"""
_MACROS = """
    H MOST_OPERATIONS
    OPERATIONS WORKSPACE_BYTES NOMINAL INFINITY NAN PART BLOCK INLINE WIDE PRIOR_WEIGHT FORGETTING
    LEAST LEAST_NORMAL MOST_NORMAL EPSILON HUGE MODEL_HASH
"""
_RESERVED = frozenset(_RESERVED_WORDS.split())
_LIMIT_MACRO = re.compile(
    r"(?:U?INT\w*|SIZE|PTRDIFF|WCHAR|WINT|SIG_ATOMIC)_(?:MIN|MAX|WIDTH)|__\w*[^_](?:__)?"
)
_HEADERS = """
    assert ctype errno features float limits locale math signal stdarg stdbool stddef stdint stdio
    stdlib string time
"""


def sources(
    program: Program, functions: rendering.Functions, extras: rendering.Extras
) -> dict[str, str]:
    scheduled, slopes, box, choosing = functions
    (stem,) = names.identifiers([program.name], lambda name: name in _HEADERS.split())
    prefix, macro = names.escaped(stem), names.escaped(names.portable(stem.upper()))
    own_macros = {f"{macro}_{suffix}" for suffix in _MACROS.split()}

    def is_reserved(name: str) -> bool:
        return name in _RESERVED or name in own_macros or bool(_LIMIT_MACRO.fullmatch(name))

    types = {f"{stem}_result", f"{stem}_result_column", f"{stem}_params", "ok"}
    inputs = names.identifiers((given.name for given in program.inputs), is_reserved)
    outputs = names.identifiers(
        (o.name for o in program.outputs), lambda n: is_reserved(n) or n in types
    )
    inputs, outputs = ([names.escaped(name) for name in group] for group in (inputs, outputs))
    faults = (*scheduled.faults, rendering.ARITHMETIC, *functions.box_faults)
    faults += (bounds.LEVEL,) if box and extras.monitor else ()
    statuses = [f"{macro}_{label}" for label in names.statuses(faults)]

    tables = scheduled.tables
    if extras.monitor:
        extras.monitor.place(tables)  # its entries count towards the table's type
    largest = max(tables.integers, default=0)
    integer = "uint8_t" if largest < 2**8 else "uint16_t" if largest < 2**16 else "int32_t"
    real, own = program.precision.name, (f"{prefix}_", f"{macro}_")
    spelling = Spelling(
        single=real == "float",
        is_strict=True,
        infinity=f"{macro}_INFINITY",
        nan=f"{macro}_NAN",
        types={
            "int": "int_fast32_t",
            "float": real,
            "bool": "bool",
            "None": "void",
            "Integers": f"const {integer} *",
            "Reals": f"const {real} *",
            "Workspace": f"{real} *",
        },
        name=lambda name: f"{prefix}_{name}",
        report="out->{output}.{field} = {value};",
        run_checked=Spelling.run_checked.replace("{call}", "(int){call}"),
        comment="/* {} */",
        is_taken=lambda name: is_reserved(name) or name.startswith(own) or name.endswith("_t"),
    ).with_limits(program.precision, f"{macro}_{{}}")
    parts, workspace = chunks.split(scheduled.statements, _PART_SIZE, tables.workspace)
    slope_parts, slope_space = chunks.split(slopes.statements, _PART_SIZE, tables.workspace)
    arguments = {INTEGERS: f"{prefix}_integers()", REALS: f"{prefix}_reals()", WORKSPACE: "w"}
    done = _DONE if len(parts) > 1 else f"{macro}_OK"
    printer = CPrinter(
        spelling, [f"in->{name}" for name in inputs], outputs, statuses, done, arguments
    )
    fields = rendering.slope_fields(program, inputs, outputs)
    slope_spelling = replace(spelling, report="out->{output} = {value};")
    slope_printer = replace(printer, spelling=slope_spelling, outputs=fields)
    gradient = {"fields": fields, "parts": slope_printer.bodies(slope_parts)}
    ends = [f"{side}->{name}" for side in ("low", "high") for name in inputs]
    box_view = box and bounds.view(
        box, printer, ends, statuses[len(scheduled.faults) + 1 :], _PART_SIZE
    )
    choices = None
    if extras.policy and choosing:
        report = f"out->{{output}} = {prefix}_numbered({{value}});"
        form = policy.Form(report, f"{macro}_OK", _PART_SIZE, is_reserved, lambda _: False)
        choices = policy.view(extras.policy, choosing, program, printer, form)
        workspace = max(workspace, choices.workspace)
    values = {
        **rendering.common(program, functions, spelling, inputs, outputs, extras, lambda _: False),
        "banner": extras.banner.lines(program.name, "c"),
        "most_operations": program.most_operations + _own_operations(scheduled),
        "stem": stem,
        "prefix": prefix,
        "macro": macro,
        "faults": [
            (status, names.string(fault.message, utf8_bytes=True))
            for status, fault in zip(statuses, faults, strict=True)
        ],
        "parts": printer.bodies(parts),
        "integer": integer,
        "integers": wrapped(map(str, tables.integers)),
        "reals": wrapped(map(spelling.literal, tables.reals)),
        "workspace": max(workspace, slope_space, box_view.workspace if box_view else 0),
        "bounds": box_view,
        "policy": choices,
        "gradient": gradient if extras.gradient else None,
        "real": real,
        "least": spelling.real(program.precision.least),
        "nominal": wrapped(_nominals(program, spelling) or ["0"]),
        "checks_ranges": any(map(ranges_of, scheduled.statements)),
        "block": c_batch.block(program, spelling, inputs) if extras.batch else None,
    }
    return {
        f"{stem}.h": folding.folded(rendering.render("c/header.h.j2", **values), folding.C),
        f"{stem}.c": folding.folded(rendering.render("c/source.c.j2", **values), folding.C),
    }


def _own_operations(scheduled: Schedule) -> int:
    """Those of the test for IEEE arithmetic, and all of a Product's, which shares no term."""
    products = (each.rows for each in scheduled.statements if isinstance(each, Product))
    return 5 + sum(2 * len(rows) * (len(rows[0]) + 1) for rows in products)


def lost_nominals(program: Program) -> list[str]:
    """The inputs whose nominal value would round to 0 or 1, where arcs vanish."""
    normal, epsilon = program.precision.normal, program.precision.epsilon
    return [
        given.name
        for given in program.inputs
        if given.nominal is not None and given.nominal not in (0, 1)
        if abs(given.nominal) < normal or -epsilon / 2 <= 1 - given.nominal <= epsilon / 4
    ]


def _nominals(program: Program, spelling: Spelling) -> list[str]:
    lost = set(lost_nominals(program))
    return [
        spelling.nan
        if given.nominal is None or given.name in lost
        else spelling.literal(given.nominal)
        for given in program.inputs
    ]
