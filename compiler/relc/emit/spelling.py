"""How a target spells numbers, expressions and statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from relc.circuit.graph import ROUTINES, Constant, Op, approximately
from relc.circuit.statements import (
    WORKSPACE,
    Accept,
    Let,
    Report,
    Require,
    Run,
    Statement,
    Store,
    Term,
)

_SELECT, _OR, _AND, _NOT, _COMPARE, _ADD, MULTIPLY, _ATOM = range(8)
_INFIX = {
    Op.ADD: ("+", _ADD),
    Op.SUB: ("-", _ADD),
    Op.MUL: ("*", MULTIPLY),
    Op.DIV: ("/", MULTIPLY),
    Op.LESS: ("<", _COMPARE),
    Op.AT_MOST: ("<=", _COMPARE),
}
_WIDTH = 96


@dataclass(frozen=True)
class Spelling:
    """Format strings, in the C family's form unless a target says otherwise."""

    infinity: str
    nan: str
    types: Mapping[str, str]  # for the annotations of the routines
    name: Callable[[str], str]  # of a routine or a table
    report: str  # {output}, {field}, {value}
    fail: str = "if ({condition}) return {status};"
    accept: str = "if ({condition}) return {done};"
    run: str = "{call};"
    run_checked: str = "if ((status = {call}) != 0) return status;"
    let: str = "const {type} {name} = {value};"
    assign: str = "{name} = {value};"
    constants: str = "enum {{ {} }};"  # whole numbers, within a routine
    local: str = "t{}"
    slot: str = "{workspace}[{slot}]"
    select: str = "{condition} ? {a} : {b}"
    both: str = "&&"
    either: str = "||"
    negate: str = "!{}"
    truths: tuple[str, str] = ("false", "true")
    function: str = "static {type} {name}({parameters}) {{"
    parameter: str = "{type} {name}"
    cast: str = "({type}){value}"
    single: bool = False  # single precision
    narrow_tables: bool = False  # arithmetic on their entries could wrap, where int has 16 bits
    compare: str = ""  # wraps each comparison, where truths are not the language's own
    indented: bool = False  # blocks by indentation, as in Python

    def real(self, value: Constant) -> str:
        number = approximately(value)
        if self.single:
            with np.errstate(all="ignore"):
                text = str(np.float32(number))
            if math.isfinite(number := float(text)):
                return f"{text}f"
        if math.isfinite(number):
            return repr(number)
        return (
            self.nan if math.isnan(number) else self.infinity if number > 0 else f"-{self.infinity}"
        )


@dataclass
class Printer:
    """Prints statements. `inputs` and `outputs` are as the target's code refers to them."""

    spelling: Spelling
    inputs: Sequence[str]
    outputs: Sequence[str]
    statuses: Sequence[str]  # from status 1 on
    done: str = "0"
    arguments: Mapping[str, str] = field(default_factory=dict)

    def lines(self, statements: Iterable[Statement]) -> list[str]:
        lines, indent = [], ""
        for statement in statements:
            lines += [indent + line for line in self._statement(statement).split("\n")]
            if isinstance(statement, Accept) and self.spelling.indented:
                indent += "    "
        return lines

    def bodies(self, parts: Iterable[Sequence[Statement]]) -> list[tuple[list[str], bool]]:
        """The lines of each function, and whether they need a variable `status`."""
        return [(self.lines(part), any(map(_sets_status, part))) for part in parts]

    def _statement(self, statement: Statement) -> str:
        s = self.spelling
        match statement:
            case Let(local, term):
                kind = s.types["bool" if term.is_truth else "float"]
                return s.let.format(type=kind, name=s.local.format(local), value=self.text(term))
            case Store(slot, term):
                return s.assign.format(name=self._slot(slot), value=self.text(term))
            case Report(output, term):
                part = "holds" if term.is_truth else "value"
                return s.report.format(
                    output=self.outputs[output], field=part, value=self.text(term)
                )
            case Require(status, term):
                test, fault = self.text(term), self.statuses[status - 1]
                return s.fail.format(condition=self._denial(term), test=test, status=fault)
            case Accept(term):
                denial = self._denial(term)
                return s.accept.format(condition=self.text(term), denial=denial, done=self.done)
            case Run(routine, arguments, may_fail):
                given = (self.arguments[a] if isinstance(a, str) else str(a) for a in arguments)
                call = f"{s.name(routine)}({', '.join(given)})"
                return (s.run_checked if may_fail else s.run).format(call=call)
        raise NotImplementedError(statement)

    def _denial(self, term: Term) -> str:
        return self.text(term.args[0] if term.op is Op.NOT else Term(Op.NOT, (term,)))

    def _slot(self, slot: int) -> str:
        return self.spelling.slot.format(workspace=self.arguments[WORKSPACE], slot=slot)

    def text(self, term: Term, least: int = _SELECT) -> str:
        spelled, strength = self._spell(term)
        return spelled if strength >= least else f"({spelled})"

    def _spell(self, term: Term) -> tuple[str, int]:
        s, (op, args, data) = self.spelling, term
        if op in _INFIX:
            symbol, strength = _INFIX[op]
            if op in (Op.ADD, Op.MUL) and args[1].op is op and args[0].op is not op:
                args = args[::-1]  # the same sum or product, without brackets
            text = f"{self.text(args[0], strength)} {symbol} {self.text(args[1], strength + 1)}"
            return (
                (s.compare.format(text), _ATOM) if s.compare and term.is_truth else (text, strength)
            )
        if op in ROUTINES:
            return f"{s.name(ROUTINES[op])}({', '.join(map(self.text, args))})", _ATOM
        match op:
            case Op.CONST:
                return s.real(data), _ADD if data < 0 else _ATOM
            case Op.TRUTH:
                return s.truths[data], _ATOM
            case Op.INPUT:
                return self.inputs[data], _ATOM
            case Op.LOCAL:
                return s.local.format(data[0]), _ATOM
            case Op.ELEMENT:
                return "m{}[{}]".format(*data), _ATOM
            case Op.SLOT:
                return self._slot(data), _ATOM
            case Op.NOT:
                return s.negate.format(self.text(args[0], _ATOM)), _NOT
            case Op.AND | Op.OR:
                # Compilers warn of && within || without brackets.
                word, strength = (s.both, _AND) if op is Op.AND else (s.either, _OR)
                parts = (self.text(a, strength if a.op is op else _NOT) for a in args)
                return f" {word} ".join(parts), strength
            case Op.MIN | Op.MAX:
                a, b = (self.text(arg, _ADD) for arg in args)
                test = f"{a} < {b}" if op is Op.MIN else f"{b} < {a}"
                form = Spelling.select if s.compare else s.select  # vectors have an instruction
                return form.format(condition=test, a=a, b=b), _SELECT
        condition, a, b = (self.text(arg, _OR) for arg in args)
        return s.select.format(condition=condition, a=a, b=b), _ATOM if s.compare else _SELECT


def _sets_status(statement: Statement) -> bool:
    return isinstance(statement, Run) and statement.may_fail


def wrapped(items: Iterable[str]) -> list[str]:
    """The entries of a table, each with its comma, in lines of a readable width."""
    lines: list[list[str]] = []
    room = 0
    for item in items:
        if len(item) + 2 > room:
            lines.append([])
            room = _WIDTH
        lines[-1].append(f"{item},")
        room -= len(item) + 2
    return [" ".join(line) for line in lines]
