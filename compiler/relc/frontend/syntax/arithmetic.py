"""Lowers arithmetic trees to exact expressions."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from relc.frontend.syntax.domains import Domains
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.model import functions, numbers
from relc.model.diagnostics import suggestion
from relc.model.expression import Expr
from relc.model.numbers import NumberError

RELATIONS = ("<", "<=", ">", ">=", "=", "!=")
_MOST_RECENT = 1_000


class Arithmetic:
    """`lookup` gives the meaning of a name."""

    def __init__(self, lookup: Callable[[Node], Expr]) -> None:
        self._lookup = lookup
        self._literals: dict[str, Expr] = {}
        self._shared: dict[tuple[Node, str], Expr] = {}
        self._recent: dict[tuple[object, ...], tuple[Expr, list[Expr]]] = {}
        self.domains = Domains()

    def expr(self, node: Node) -> Expr:
        try:
            return self._expr(node)
        except NumberError as problem:
            raise Mistake(str(problem), node.at) from None

    def number(self, node: Node, what: str) -> Fraction:
        expr = self.expr(node)
        if expr.terms and not expr.parameters:
            raise Mistake(f"{what} must be exact, and {expr} is not; write a decimal", node.at)
        if expr.terms:
            raise Mistake(
                f"{what} must be known at compile time, but it uses parameter "
                f"'{min(expr.parameters)}'; use a number or a constant",
                node.at,
            )
        return expr.constant

    def _expr(self, node: Node) -> Expr:
        match node.kind:
            case "number":
                if node.text not in self._literals:
                    top, _, bottom = node.text.partition("/")
                    value = numbers.literal(top)
                    value = value / numbers.literal(bottom) if bottom else value
                    self._literals[node.text] = Expr(value)
                return self._literals[node.text]
            case "name":
                return self._lookup(node)
            case "shared":
                (first,) = node.operands
                if (key := (first, node.text)) not in self._shared:  # a mistake is never kept
                    self._shared[key] = self.expr(first.moved(node.at.offset - first.at.offset))
                return self._shared[key]
            case "+":
                return self.expr(node.operands[0])
            case "-":
                return -self.expr(node.operands[0])
            case "sum" | "product":
                return self._chain(node)
            case "^":
                base, exponent = node.operands
                return self.domains.power(self.expr(base), self.expr(exponent), base.at)
            case "call":
                return self._call(node)
            case "?":
                tests = (partial(self._test, test) for test in node.operands[:-1:2])
                *values, last = (
                    partial(self.expr, x) for x in [*node.operands[1::2], node.operands[-1]]
                )
                return self.domains.branch(zip(tests, values, strict=True), last)
        if node.kind in (*RELATIONS, "&", "|", "!"):
            raise Mistake("this is a test, but a number is needed; write 'test ? a : b'", node.at)
        raise Mistake("a number is needed here; write an arithmetic expression", node.at)

    def _chain(self, node: Node) -> Expr:
        """Neighbouring arcs have parts in common. Those are known by identity, which is quick."""
        parts, signs = [], []
        for sign, operand in zip(node.symbols, node.operands, strict=True):
            part = self.expr(operand)
            may_vanish = sign == "/" and (part.terms or not part.constant)
            parts.append(self.domains.raised(part, -1, operand.at) if may_vanish else part)
            signs.append("*" if may_vanish else sign)
        if (key := (*signs, *map(id, parts))) not in self._recent:
            if len(self._recent) > _MOST_RECENT:
                self._recent.clear()
            pairs = zip(signs, parts, strict=True)
            if node.kind == "sum":
                made = Expr.sum(-part if sign == "-" else part for sign, part in pairs)
            else:
                made = Expr.product(part**-1 if sign == "/" else part for sign, part in pairs)
            self._recent[key] = made, parts  # which must live as long as their identities are kept
        return self._recent[key][0]

    def _call(self, node: Node) -> Expr:
        name, is_extreme = node.text, node.text in ("min", "max")
        if name not in functions.PLAIN:
            advice = suggestion(name, functions.PLAIN, f"there are {', '.join(functions.PLAIN)}")
            raise Mistake(f"unknown function '{name}'; {advice}", node.at)
        if is_extreme != (len(node.operands) > 1):
            wanted = "two arguments or more" if is_extreme else "one argument"
            advice = "for another base, write log(x)/log(base)" if name == "log" else "mend it"
            raise Mistake(f"{name} takes {wanted}; {advice}", node.at)
        return self.domains.call(name, list(map(self.expr, node.operands)), node.at)

    def _test(self, node: Node) -> Expr:
        if node.kind in RELATIONS:
            a, b = map(self.expr, node.operands)
            return functions.comparison(a, node.kind, b)
        if node.kind == "!":
            return functions.negation(self._test(node.operands[0]))
        if node.kind in ("&", "|"):
            return self.domains.connect(node.kind, (partial(self._test, x) for x in node.operands))
        raise Mistake("this is a number, but a test is needed; compare it, as in x > 0", node.at)
