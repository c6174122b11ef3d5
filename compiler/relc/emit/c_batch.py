"""C's batch evaluation: loops over a block of rows, with no branch, which compilers vectorise.

The work is cut into short stages. A processor then overlaps the rows of one stage, where one long
loop would wait on its divisions, and a stage reads few columns at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from relc.circuit import chunks
from relc.circuit.graph import Constant, Op
from relc.circuit.program import Program
from relc.circuit.statements import (
    WORKSPACE,
    Let,
    Product,
    RequireRanges,
    Statement,
    Term,
    ranges_of,
    terms,
)
from relc.emit import rendering
from relc.emit.printer import Printer
from relc.emit.spelling import Spelling

_STAGE_SIZE = 600
_MOST_SLOTS = 64  # each takes up to 512 bytes of stack
_LEAST_WIDE_WORK = 250_000  # asking for the processor's features takes 10 µs in a virtual machine


@dataclass(frozen=True)
class Block:
    stages: list[list[str]]
    slots: int
    least_wide: int


def block(program: Program, spelling: Spelling, inputs: Sequence[str]) -> Block | None:
    statements = rendering.straight_line(program, widest=12, products=True)
    if statements is None:
        return None
    ranges = {
        index: run.high
        for run in filter(None, map(ranges_of, statements))
        for index in range(run.first, run.first + run.count)
    }
    runs = list(_runs([s for s in statements if not isinstance(s, RequireRanges)]))
    stages, slots = chunks.linked([p for run in runs for p in chunks.cut(run, _STAGE_SIZE)], 0)
    if slots > _MOST_SLOTS:
        stages, slots = [[statement for run in runs for statement in run]], 0

    columns = [f"in->{name}[at + i]" for name in inputs]
    numbers = [str(number) for number in range(len(program.outputs))]
    statuses = [""] * len((*program.input_checks, *program.checks, *program.late_checks))
    printer = Printer(_masked(spelling), columns, numbers, statuses, arguments={WORKSPACE: "w"})
    bodies = []
    for stage in stages:
        # A range is checked where its column is read anyway.
        read = {t.data for statement in stage for t in terms(statement) if t.op is Op.INPUT}
        due = sorted(ranges.keys() if stage is stages[-1] else ranges.keys() & read)
        checks = [
            f"doubt |= {spelling.name('beyond')}({columns[k]}, {spelling.real(ranges.pop(k))});"
            for k in due
        ]
        bodies.append(checks + printer.lines(stage))
    return Block(bodies, slots, max(_LEAST_WIDE_WORK // (program.operations + 20), 1))


def _masked(spelling: Spelling) -> Spelling:
    name = spelling.name
    return replace(
        spelling,
        types={**spelling.types, "bool": name("bits")},
        compare=name("mask") + "({})",
        select=name("blend") + "({condition}, {a}, {b})",
        both="&",
        either="|",
        negate="~{}",
        truths=(f"{name('mask')}(false)", f"{name('mask')}(true)"),
        fail="doubt |= {condition};",
        accept="doubt |= {denial};",
        report="{field}{output}[i] = {value};",
        slot="{workspace}{slot}[i]",  # with one array for all, Clang fears that they alias
    )


def _runs(statements: Sequence[Statement]) -> Iterator[list[Statement]]:
    """The statements, with each Product written out as sums, and cut after each."""
    run: list[Statement] = []
    product: Product | None = None
    for statement in statements:
        if product and isinstance(statement, Let) and chunks.is_element(statement):
            column = [row[statement.term.data[1]] for row in product.rows]
            run.append(replace(statement, term=_weighted(product.values, column)))
            continue
        if product:
            yield run
            run = []
        product = statement if isinstance(statement, Product) else None
        run += [] if product else [statement]
    yield run


def _weighted(values: Sequence[Term], weights: Sequence[Constant]) -> Term:
    """Added in fours, as a single call does."""

    def total(parts: Sequence[Term]) -> Term:
        return reduce(lambda a, b: Term(Op.ADD, (a, b)), parts)

    parts = [
        value if weight == 1 else Term(Op.MUL, (Term(Op.CONST, (), weight), value))
        for value, weight in zip(values, weights, strict=True)
    ]
    groups = (
        [part for part, weight in zip(parts[i : i + 4], weights[i:], strict=False) if weight]
        for i in range(0, len(parts), 4)
    )
    return total([total(group) for group in groups if group])
