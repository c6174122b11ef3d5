"""Prints statements and their terms, as a Spelling says."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relc.circuit.graph import ROUTINES, Op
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
from relc.emit import names
from relc.emit.spelling import Spelling

_SELECT, _OR, _AND, _NOT, _COMPARE, _ADD, MULTIPLY, _ATOM = range(8)
_INFIX = {
    Op.ADD: ("+", _ADD),
    Op.SUB: ("-", _ADD),
    Op.MUL: ("*", MULTIPLY),
    Op.DIV: ("/", MULTIPLY),
    Op.LESS: ("<", _COMPARE),
    Op.AT_MOST: ("<=", _COMPARE),
}
_MIRRORED = {"<": ">", "<=": ">="}


class Body(NamedTuple):
    lines: list[str]
    has_status: bool  # it needs a variable of that name

    def unused(self, parameters: str) -> list[str]:
        """Those of the names that no statement has."""
        code = "\n".join(line for line in self.lines if not line.lstrip().startswith(("/*", "//")))
        return [name for name in parameters.split() if not re.search(rf"(?<![\w>.]){name}\b", code)]


@dataclass
class Printer:
    """Prints statements. `inputs` and `outputs` are as the target's code refers to them."""

    spelling: Spelling
    inputs: Sequence[str]
    outputs: Sequence[str]
    statuses: Sequence[str]  # from status 1 on
    done: str = "0"
    arguments: Mapping[str, str] = field(default_factory=dict)
    _locals: dict[int, str] = field(default_factory=dict, init=False)

    def lines(self, statements: Sequence[Statement]) -> list[str]:
        """Those of one function."""
        s, indent = self.spelling, ""
        wishes = {each.local: each.name for each in statements if isinstance(each, Let)}
        self._locals = dict(zip(wishes, names.locals_(wishes.values(), s.is_taken), strict=True))
        lines: list[str] = []
        for statement in statements:
            if statement.remarks and lines and not lines[-1].endswith(":"):
                lines.append("")
            lines += [indent + s.comment.format(names.comment(r)) for r in statement.remarks]
            lines += [indent + line for line in self._statement(statement).split("\n")]
            if isinstance(statement, Accept) and s.indented:
                indent += "    "
        return lines

    def bodies(self, parts: Iterable[Sequence[Statement]]) -> list[Body]:
        return [Body(self.lines(part), any(map(_sets_status, part))) for part in parts]

    def _statement(self, statement: Statement) -> str:
        s = self.spelling
        match statement:
            case Let(local, term):
                kind = s.types["bool" if term.is_truth else "float"]
                return s.let.format(type=kind, name=self._locals[local], value=self.text(term))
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
        """As an operand that must bind at least so tightly. A strict target leaves no doubt."""
        spelled, strength = self._spell(term)
        is_mixed = (
            self.spelling.is_strict and _SELECT < least < strength != _NOT and strength < _ATOM
        )
        return spelled if strength >= least and not is_mixed else f"({spelled})"

    def _operand(self, term: Term, least: int) -> str:
        """Of an operator that binds less tightly than `least`."""
        return self.text(
            term, _ATOM if self.spelling.is_strict and term.op is not Op.NOT else least
        )

    def _tested(self, comparison: str) -> str:
        return f"({comparison})" if self.spelling.is_strict else comparison

    def _spell(self, term: Term) -> tuple[str, int]:
        s, (op, args, data) = self.spelling, term
        if op in _INFIX:
            symbol, strength = _INFIX[op]
            if op in (Op.ADD, Op.MUL) and args[1].op is op and args[0].op is not op:
                args = args[::-1]  # the same sum or product, without brackets
            if symbol in _MIRRORED and args[0].op is Op.CONST:
                args, symbol = args[::-1], _MIRRORED[symbol]
            text = f"{self.text(args[0], strength)} {symbol} {self._operand(args[1], strength + 1)}"
            return (
                (s.compare.format(text), _ATOM) if s.compare and term.is_truth else (text, strength)
            )
        if op in ROUTINES:
            return f"{s.name(ROUTINES[op])}({', '.join(map(self.text, args))})", _ATOM
        match op:
            case Op.CONST:
                return s.real(data), _ADD if data < 0 and not s.is_strict else _ATOM
            case Op.TRUTH:
                return s.truths[data], _ATOM
            case Op.INPUT:
                return self.inputs[data], _ATOM
            case Op.LOCAL:
                return self._locals[data[0]], _ATOM
            case Op.ELEMENT:
                return "sums{}[{}]".format(*data), _ATOM
            case Op.SLOT:
                return self._slot(data), _ATOM
            case Op.NOT:
                return s.negate.format(self.text(args[0], _NOT if s.indented else _ATOM)), _NOT
            case Op.AND if (ends := _between(args)) and not s.compare:
                low, middle, high = (self._operand(end, _ADD) for end in ends)
                if s.indented:
                    return f"{low} <= {middle} <= {high}", _COMPARE
                tests = f"{low} <= {middle}", f"{middle} <= {high}"
                return f" {s.both} ".join(map(self._tested, tests)), _AND
            case Op.AND | Op.OR:
                # Compilers warn of && within || without brackets.
                word, strength = (s.both, _AND) if op is Op.AND else (s.either, _OR)
                parts = (
                    self.text(a, strength) if a.op is op else self._operand(a, _NOT) for a in args
                )
                return f" {word} ".join(parts), strength
            case Op.MIN | Op.MAX:
                a, b = (self._operand(arg, _ADD) for arg in args)
                test = f"{b} > {a}" if op is Op.MIN else f"{b} < {a}"
                if args[0].op is not Op.CONST:
                    test = f"{a} < {b}" if op is Op.MIN else f"{a} > {b}"
                form = Spelling.select if s.compare else s.select  # vectors have an instruction
                return form.format(condition=self._tested(test), a=a, b=b), _SELECT
        condition, a, b = (self._operand(arg, _OR) for arg in args)
        return s.select.format(condition=condition, a=a, b=b), _ATOM if s.compare else _SELECT


def _between(tests: Sequence[Term]) -> tuple[Term, Term, Term] | None:
    """The low end, the value and the high end, if the two tests put one between the others."""
    if all(test.op is Op.AT_MOST for test in tests):
        for first, second in (tests, tests[::-1]):
            if first.args[1] == second.args[0] and first.args[1].op is not Op.CONST:
                return first.args[0], first.args[1], second.args[1]
    return None


def _sets_status(statement: Statement) -> bool:
    return isinstance(statement, Run) and statement.may_fail
