"""Records a very long run of statements as a table of instructions, which one loop plays."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from relc.circuit.graph import ROUTINES, Constant, Op
from relc.circuit.routines import player
from relc.circuit.statements import (
    Accept,
    Let,
    Report,
    Require,
    Run,
    Statement,
    Store,
    Tables,
    Term,
    fetched,
    locals_read,
    terms,
)

# Truths are 1 and 0, so "and" is a minimum, "or" a maximum and "not" a difference from 1.
_CODES = {
    Op.ADD: player.ADD,
    Op.SUB: player.SUBTRACT,
    Op.MUL: player.MULTIPLY,
    Op.DIV: player.DIVIDE,
    Op.MIN: player.MINIMUM,
    Op.AND: player.MINIMUM,
    Op.MAX: player.MAXIMUM,
    Op.OR: player.MAXIMUM,
    Op.LESS: player.LESS,
    Op.AT_MOST: player.AT_MOST,
}
_TRUE = Term(Op.TRUTH, (), True)


def record(statements: Sequence[Statement], tables: Tables) -> list[Statement]:
    return _Recorder(statements, tables).statements


class _Recorder:
    """The workspace holds the loops' scratch space, then constants and inputs, then values."""

    def __init__(self, statements: Sequence[Statement], tables: Tables) -> None:
        self._tables = tables
        self._code: list[int] = []
        self._free: list[int] = []
        self._locals: dict[int, int] = {}
        self._leaves: dict[tuple[Op, object], int] = {}
        self.statements = self._place_leaves(statements)

        last_read = {n: i for i, statement in enumerate(statements) for n in locals_read(statement)}
        reports: list[Statement] = []
        for index, statement in enumerate(statements):
            match statement:
                case Let(local, term) if term.op in ROUTINES:
                    self._locals[local] = self._call(term)
                case Let(local, term):
                    self._locals[local] = self._into(self._allocate(), term)
                case Store(slot, term):
                    self._into(slot, term)
                case Require(status, term):
                    slot = self._into(self._allocate(), term)
                    self._code += (player.REQUIRE, status, slot, 0)
                    self._free.append(slot)
                case Report(output, term):
                    slot = self._into(self._allocate(), term)
                    reports.append(Report(output, fetched(slot, term.is_truth)))
                case Accept(term):
                    slot = self._into(self._allocate(), term)
                    self._flush(*reports, Accept(fetched(slot, True)))
                    reports = []
                case Run():
                    self._flush(statement)
            for local in dict.fromkeys(locals_read(statement)):
                if last_read[local] == index:
                    self._free.append(self._locals.pop(local))
        self._flush(*reports)

    def _place_leaves(self, statements: Sequence[Statement]) -> list[Statement]:
        leaves = [term for statement in statements for term in terms(statement) if not term.args]
        values: dict[Constant, None] = {Fraction(0): None, Fraction(1): None}
        values |= {term.data: None for term in leaves if term.op is Op.CONST}
        start = self._tables.workspace
        self._leaves = {(Op.CONST, value): start + i for i, value in enumerate(values)}
        self._leaves |= {(Op.TRUTH, False): start, (Op.TRUTH, True): start + 1}
        self._tables.workspace += len(values)
        placed: list[Statement] = [self._tables.load(list(values), start)]
        for index in sorted({term.data for term in leaves if term.op is Op.INPUT}):
            self._leaves[Op.INPUT, index] = slot = self._allocate()
            placed.append(Store(slot, Term(Op.INPUT, (), index)))
        return placed

    def _allocate(self) -> int:
        if self._free:
            return self._free.pop()
        self._tables.workspace += 1
        return self._tables.workspace - 1

    def _leaf(self, term: Term) -> int:
        if term.op is Op.LOCAL:
            return self._locals[term.data[0]]
        return int(term.data) if term.op is Op.SLOT else self._leaves[term.op, term.data]

    def _call(self, term: Term) -> int:
        """The tape stops for a function, so that the player needs none of them."""
        slots = [self._into(self._allocate(), arg) for arg in term.args]
        self._flush(Store(slots[0], Term(term.op, tuple(fetched(slot, False) for slot in slots))))
        self._free += slots[1:]
        return slots[0]

    def _into(self, slot: int, term: Term) -> int:
        """Records `term`, leaving it in `slot`, which none of its operands occupies."""
        op, args = term.op, term.args
        if op is Op.NOT:
            op, args = Op.SUB, (_TRUE, *args)
        if op is Op.ADD and args[0].op is Op.MUL and args[1].op is not Op.MUL:
            args = args[::-1]
        if op is Op.SELECT:
            self._into(slot, args[2])
            code, args = player.REPLACE_IF, args[:2]
        elif op is Op.ADD and args[0].args and args[1].op is Op.MUL:
            self._into(slot, args[0])
            code, args = player.ACCUMULATE, args[1].args
        elif args:
            code = _CODES[op]
        else:
            code, args = player.REPLACE_IF, (_TRUE, term)
        slots = [self._into(self._allocate(), a) if a.args else self._leaf(a) for a in args]
        self._code += (code, slot, *slots)
        self._free += [used for used, arg in zip(slots, args, strict=True) if arg.args]
        return slot

    def _flush(self, *following: Statement) -> None:
        if self._code:
            run = self._tables.run("play", tuple(self._code), may_fail=True)
            count = len(self._code) // player.INSTRUCTION
            self.statements.append(replace(run, arguments=(*run.arguments, count)))
            self._code = []
        self.statements += following
