"""Turns a Program into statements: dead code goes, and values used once are written in place."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from math import ceil

from relc.circuit import matrices, tape
from relc.circuit.graph import (
    FALSE,
    LOGICAL,
    ROUTINES,
    TRUE,
    ZERO,
    Bool,
    Constant,
    Loop,
    Node,
    Op,
)
from relc.circuit.guide import Guide
from relc.circuit.notes import ACCURACY, RANGES, RARELY
from relc.circuit.program import Check, Fault, Output, Program
from relc.circuit.statements import (
    SCRATCH,
    WORKSPACE,
    Accept,
    Let,
    Product,
    Report,
    Require,
    RequireRanges,
    Run,
    Statement,
    Store,
    Tables,
    Term,
    size,
)

STRAIGHT_LINE_LIMIT = 80_000
"""Past this size, compilers take minutes and Java's class limits are near: use a tape."""

_WIDEST_TERM = 12
_LEAST_RANGES, _MOST_RANGES = 6, 16
_LEAVES = (Op.CONST, Op.TRUTH, Op.INPUT)


@dataclass(frozen=True)
class Schedule:
    statements: tuple[Statement, ...]
    tables: Tables
    faults: tuple[Fault, ...]
    functions: tuple[str, ...] = ()  # the routines that terms call

    @property
    def routines(self) -> list[str]:
        loops = (s.routine for s in self.statements if isinstance(s, Run))
        return list(dict.fromkeys((*self.functions, *loops)))


def schedule(
    program: Program,
    *,
    products: bool = False,
    widest: int = _WIDEST_TERM,
    tables: Tables | None = None,
    for_readers: bool = True,
    faults: Sequence[Fault] = (),
) -> Schedule:
    """`products` allows the statements that only C spells. `widest` bounds the size of a term.

    `tables` are those of another function in the same file. `for_readers` adds comments and names.
    `faults` have the first statuses already.
    """
    scheduler = _Scheduler(program, products, widest, tables or Tables(), for_readers, faults)
    statements = scheduler.statements
    if sum(map(size, statements)) > STRAIGHT_LINE_LIMIT:
        if any(isinstance(statement, Product | RequireRanges) for statement in statements):
            return schedule(program, widest=widest, tables=tables, for_readers=False, faults=faults)
        statements = tape.record(statements, scheduler.tables)
    return Schedule(
        tuple(statements), scheduler.tables, tuple(scheduler.faults), scheduler.functions
    )


class _Scheduler:
    def __init__(
        self,
        program: Program,
        products: bool,
        widest: int,
        tables: Tables,
        for_readers: bool,
        faults: Sequence[Fault],
    ) -> None:
        self._widest = widest
        self._circuit = circuit = program.circuit
        self.statements: list[Statement] = []
        self.tables = tables
        self.faults = {fault: status for status, fault in enumerate(faults, 1)}
        self._terms: dict[Node, Term] = {}
        self._widths: dict[Node, int] = {}
        self._locals = 0

        early = _distinct((*program.input_checks, *program.checks))
        late = _distinct(program.late_checks) if program.certain != TRUE else []
        again = program.late_outputs if program.certain != TRUE else ()
        skips = program.certain != FALSE and (bool(again) or self._asks_more(late, program.certain))
        roots = [*program.results, *(check.holds for check in early + late)]
        roots += [output.value for output in again if output.value is not None]
        roots += [program.certain] * skips
        self._matrices: dict[Node, matrices.Matrix] = {}
        self._results: dict[Node, list[Node]] = {}
        live = self._count_uses(roots)
        if products and len(live) < STRAIGHT_LINE_LIMIT:
            self._matrices = matrices.find(circuit, live, self._uses)
            live = self._count_uses(roots)
        self._guide = Guide(circuit, for_readers and len(live) < STRAIGHT_LINE_LIMIT, len(live))
        used = {circuit.nodes[index].op for index in live}
        self.functions = tuple(name for op, name in ROUTINES.items() if op in used)
        for index in live:
            if circuit.nodes[index].op is Op.RESULT:
                self._results.setdefault(circuit.nodes[index].args[0], []).append(index)

        runs = groupby(enumerate(early), lambda pair: self._range(*pair) if products else None)
        for key, group in runs:
            checks = [check for _, check in group]
            if key is None or len(checks) < _LEAST_RANGES:
                self._require(checks)
                continue
            self._require_ranges(checks, early.index(checks[0]) + key[0], key[1])
        self._report(program.outputs)
        if skips or late:
            self._guide.keep_to(ACCURACY)
        if skips:
            self._add(Accept(self._term(program.certain)))
            self._guide.keep_to(RARELY)
        self._require(late)
        self._report(again)

    def _asks_more(self, checks: Iterable[Check], certain: Bool) -> bool:
        """Otherwise the checks are parts of `certain`, and there is nothing to skip."""
        nodes = self._circuit.nodes
        parts = self._circuit.below(
            [certain], (), lambda n: nodes[n].args * (nodes[n].op is Op.AND)
        )
        return not {check.holds for check in checks}.issubset(parts)

    def _add(self, statement: Statement) -> None:
        remarks = self._guide.remarks()
        self.statements.append(replace(statement, remarks=remarks) if remarks else statement)

    def _report(self, outputs: Iterable[Output]) -> None:
        for number, output in enumerate(outputs):
            self._guide.turn_to(output.topic)
            for node in (output.value, output.holds):
                if node is not None:
                    term = self._term(node)
                    self._guide.turn_to(output.topic)
                    self._add(Report(number, term))

    def _range(self, place: int, check: Check) -> tuple[int, Constant] | None:
        """The same for a run of checks that successive inputs lie within one range from 0."""
        nodes = self._circuit.nodes
        if check.fault.kind != "RANGE":
            return None
        (low, given), (_, high) = (nodes[side].args for side in nodes[check.holds].args)
        return (nodes[given].data - place, nodes[high].data) if low == ZERO else None

    def _require_ranges(self, checks: list[Check], first: int, high: Constant) -> None:
        """In short runs, since each is copied. A product of just one run shares that copy."""
        status = len(self.faults) + 1
        self.faults |= {check.fault: n for n, check in enumerate(checks, status)}
        inputs = [self._circuit.input(first + k) for k in range(len(checks))]
        starts = {m.values[0]: m for m in self._matrices.values()}
        shared = {
            k: matrix
            for k, given in enumerate(inputs)
            if (matrix := starts.get(given))
            and matrix.values == tuple(inputs[k : k + len(matrix.values)])
        }
        k = 0
        while k < len(inputs):
            left = min([len(inputs), *(start for start in shared if start > k)]) - k
            count = len(shared[k].values) if k in shared else ceil(left / ceil(left / _MOST_RANGES))
            ranges = RequireRanges(status + k, first + k, count, high)
            if k in shared:
                self._product(shared[k], ranges)
            else:
                self._guide.turn_to(RANGES)
                self._add(ranges)
            k += count

    def _operands(self, index: Node) -> tuple[Node, ...]:
        matrix = self._matrices.get(index)
        return matrix.values if matrix else self._circuit.nodes[index].args

    def _count_uses(self, roots: list[Node]) -> list[Node]:
        live = self._circuit.below(roots, (), self._operands)
        self._uses = Counter(roots)
        for index in live:
            # A minimum is spelled with each operand twice.
            twice = self._circuit.nodes[index].op in (Op.MIN, Op.MAX)
            self._uses.update(self._operands(index) * (1 + twice))
        return live

    def _product(self, matrix: matrices.Matrix, ranges: RequireRanges | None = None) -> None:
        values, number = tuple(map(self._term, matrix.values)), self._locals + 1
        self._guide.come_to(matrix.sums[-1])
        self._add(Product(number, values, matrix.rows, ranges))
        for column, index in enumerate(matrix.sums):
            if self._uses[index]:
                self._terms[index] = self._name(Term(Op.ELEMENT, (), (number, column)), index)

    def _require(self, checks: list[Check]) -> None:
        for check in checks:
            status = self.faults.setdefault(check.fault, len(self.faults) + 1)
            term = self._term(check.holds)
            self._guide.come_to(check.holds)
            self._add(Require(status, term))

    def _term(self, root: Node) -> Term:
        terms, widths = self._terms, self._widths
        for index in self._circuit.below([root], terms, self._operands):
            op, args, data = self._circuit.nodes[index]
            if index in terms:
                continue
            if index in self._matrices:
                self._product(self._matrices[index])
            elif op is Op.CALL:
                self._call(index)
            elif op in _LEAVES:
                terms[index] = Term(op, (), data)
            elif op is not Op.RESULT:
                term = Term(op, tuple(terms[arg] for arg in args))
                width = 1 + sum(widths.get(arg, 0) for arg in args)
                is_apart = op in ROUTINES or self._guide.stands_alone(index)
                if self._uses[index] == 1 and width < self._widest and not is_apart:
                    terms[index], widths[index] = term, width
                else:
                    self._guide.come_to(index)
                    terms[index] = self._name(term, index)
        return terms[root]

    def _call(self, index: Node) -> None:
        _, args, loop = self._circuit.nodes[index]
        self._guide.come_to(index)
        if loop.is_probe:
            for slot in loop.table:
                self._add(Store(slot, self._terms[args[slot]]))
            self._add(Run(loop.routine, (WORKSPACE, SCRATCH)))
        else:
            self._run(args, loop)
        self.tables.workspace = max(self.tables.workspace, loop.workspace)
        # The next loop reuses the workspace, so every result is taken out now.
        self._terms[index] = Term(Op.CALL)
        for result in self._results[index]:
            self._terms[result] = self._name(
                Term(Op.SLOT, (), self._circuit.nodes[result].data), result
            )

    def _run(self, args: tuple[Node, ...], loop: Loop) -> None:
        constants, tables = self._circuit.constants, self.tables
        mixture = loop.mixture
        start = [*mixture.start, *(constants.get(arg, Fraction(0)) for arg in args)]
        self._add(tables.load(start, 0))
        for slot, arg in enumerate(args, len(mixture.start)):
            if arg not in constants:
                self._add(Store(slot, self._terms[arg]))
        if len(mixture.reals) > 1:
            self._add(tables.mix(mixture))
        if loop.reals:
            self._add(tables.run_over(loop.routine, loop.table, loop.reals))
        else:
            self._add(tables.run(loop.routine, loop.table))
        if loop.is_reverse and len(mixture.reals) > 1:
            self._add(tables.mix(mixture, "unmix"))

    def _name(self, term: Term, node: Node) -> Term:
        self._locals += 1
        self._add(Let(self._locals, term, name=self._guide.name(node)))
        return Term(Op.LOCAL, (), (self._locals, term.op in LOGICAL))


def _distinct(checks: Iterable[Check]) -> list[Check]:
    first: dict[Bool, Check] = {}
    for check in checks:
        if check.holds != TRUE:
            first.setdefault(check.holds, check)
    return list(first.values())
