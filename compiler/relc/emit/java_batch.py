"""Java's batch evaluation: one short loop over columns for each statement.

Statements of the same shape share a loop, with their columns and constants as its arguments.
"""

from dataclasses import dataclass, field

from relc.circuit.graph import Op
from relc.circuit.program import Program
from relc.circuit.statements import Accept, Let, Report, Require, Term, locals_read, stored
from relc.emit import rendering
from relc.emit.printer import Printer
from relc.emit.spelling import Spelling

_WIDEST = 5
_CALLS_PER_PASS = 100
_MARGIN = 0  # the column that stays nonnegative while every check passes


@dataclass
class Block:
    columns: int
    calls: list[list[str]] = field(default_factory=list)
    loops: dict[tuple[str, str], int] = field(default_factory=dict)  # by parameters and body
    results: list[list[int]] = field(default_factory=list)  # the value's and verdict's columns


def block(program: Program, spelling: Spelling) -> Block | None:
    statements = rendering.straight_line(program, _WIDEST)
    if statements is None:
        return None
    made = Block(1 + len(program.inputs), results=[[0, 0] for _ in program.outputs])
    last_read = {n: index for index, each in enumerate(statements) for n in locals_read(each)}
    column_of: dict[int, int] = {}
    free: list[int] = []
    calls = []

    def fresh() -> int:
        made.columns += not free
        return free.pop() if free else made.columns - 1

    for index, statement in enumerate(statements):
        loop = _Loop(spelling, column_of)
        match statement:
            case Let(local, term):
                column_of[local] = target = fresh()
                body = f"to[i] = {loop.text(stored(term))};"
            case Report(output, term):
                made.results[output][term.is_truth] = target = fresh()
                body = f"to[i] = {loop.text(stored(term))};"
            case Require(_, term) | Accept(term):
                target, body = _MARGIN, f"to[i] = Math.min(to[i], {loop.margin(term)});"
        signature = ", ".join(["double[] to", *loop.parameters])
        number = made.loops.setdefault((signature, body), len(made.loops) + 1)
        calls.append(f"loop{number}({', '.join([f'c[{target}]', *loop.arguments])});")
        read = dict.fromkeys(locals_read(statement))
        free += [column_of[n] for n in read if last_read[n] == index]
    made.calls = [
        calls[start : start + _CALLS_PER_PASS] for start in range(0, len(calls), _CALLS_PER_PASS)
    ]
    return made


class _Loop:
    def __init__(self, spelling: Spelling, column_of: dict[int, int]) -> None:
        self._spelling, self._column_of = spelling, column_of
        self._uses: list[str] = []
        self.parameters: list[str] = []
        self.arguments: list[str] = []

    def margin(self, term: Term) -> str:
        """A number that is at least 0 only where `term` holds. NaN is not."""
        if term.op is Op.AT_MOST:
            return self.text(Term(Op.SUB, term.args[::-1]))
        if term.op is Op.AND:
            return f"Math.min({self.margin(term.args[0])}, {self.margin(term.args[1])})"
        return f"({self.text(term)}) ? 0.0 : -1.0"

    def text(self, term: Term) -> str:
        return Printer(self._spelling, self._uses, (), ()).text(self._rewritten(term))

    def _rewritten(self, term: Term) -> Term:
        """Leaves become arguments. Math.min and Math.max vectorise, and comparisons do not."""
        if term.op in (Op.MIN, Op.MAX):
            a, b = map(self.text, term.args)
            return self._use(f"Math.{term.op.name.lower()}({a}, {b})")
        if term.args or term.op is Op.TRUTH:
            return Term(term.op, tuple(map(self._rewritten, term.args)), term.data)
        if term.op is Op.CONST:
            argument, kind, index = self._spelling.real(term.data), "double", ""
        else:
            column = 1 + term.data if term.op is Op.INPUT else self._column_of[term.data[0]]
            argument, kind, index = f"c[{column}]", "double[]", "[i]"
        if argument not in self.arguments:
            self.parameters.append(f"{kind} a{len(self.arguments)}")
            self.arguments.append(argument)
        name = f"a{self.arguments.index(argument)}{index}"
        return self._use(f"({name} > 0.0)" if term.is_truth else name)

    def _use(self, text: str) -> Term:
        self._uses.append(text)
        return Term(Op.INPUT, (), len(self._uses) - 1)
