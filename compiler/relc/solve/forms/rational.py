"""A circuit, evaluated exactly over rational functions.

The value is the one for inputs at which no arc vanishes. It stays right at a boundary unless one
of its pivots is 0 there, so those make up its condition.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from relc.circuit.graph import FOLD, Node, Op, Real
from relc.model import polynomial
from relc.model.expression import Expr
from relc.model.numbers import bits
from relc.model.polynomial import Quotient, Terms, TooLarge
from relc.solve.equations.context import Context

_MOST_NODES = 20_000
_MOST_BITS = 12_000
_MOST_EXTREMES = 24


class _Truth(NamedTuple):
    """A truth value, which is sure to stand while the nodes of `witness` are nonzero."""

    value: bool
    witness: frozenset[Real] = frozenset()


class Rationally(ABC):
    """Evaluates lazily, so that only the branches taken add cases and conditions.

    The variables are the parameters, then the derived values, then each minimum or maximum.
    """

    def __init__(self, context: Context, most_terms: int, budget: list[int]) -> None:
        self._context, self._budget = context, budget
        self._names = [parameter.name for parameter in context.model.parameters]
        self._derived = list(context.weights.symbols)
        spare = _MOST_EXTREMES if context.model.transitions.has_choices else 0
        self._field = polynomial.Field(
            [*self._names, *self._derived, *map(str, range(spare))], most_terms
        )
        self._values: dict[Node, Any] = {}  # a Quotient, an infinity or a _Truth
        self._nonzero: set[Real] = set()
        self._asked: set[Node] = set()  # the tests that have asked for their node

    @abstractmethod
    def _meet(self, variable: int) -> None:
        """A derived value is used."""

    @abstractmethod
    def _decide(self, a: Quotient, b: Quotient, strict: bool) -> bool:
        """Whether a is below b, where that depends on the input."""

    @abstractmethod
    def _extreme(self, a: Quotient, b: Quotient, op: Op) -> int:
        """The place of a new variable for their minimum or maximum."""

    def _value(self, root: Real) -> Quotient | float:
        """Raises TooLarge."""
        stack: list[Node] = [root]
        while stack:
            needed = None if stack[-1] in self._values else self._step(stack[-1])
            if needed is None:
                stack.pop()
            else:
                stack.append(needed)
            if max(len(self._values), len(stack)) > _MOST_NODES or self._budget[0] < 0:
                raise TooLarge
        value: Quotient | float = self._values[root]
        return value

    def _pivots(self) -> Iterator[Terms]:
        """The polynomials that must not be 0."""
        for node in sorted(self._nonzero):
            if isinstance(self._values[node], Quotient):
                for terms, power in polynomial.factors(self._values[node])[1]:
                    if power > 0 and self._may_vanish(terms):
                        yield tidy(terms)[1]

    def _step(self, index: Node) -> Node | None:
        """Sets the value of a node, or returns an operand that it needs first."""
        values, context = self._values, self._context
        op, args, data = context.circuit.nodes[index]
        if index in context.support.tests:
            tested, if_nonzero = context.support.tests[index]
            if tested in values:
                is_zero = isinstance(values[tested], Quotient) and values[tested].constant == 0
                witness = frozenset(() if is_zero else [tested])
                values[index] = _Truth(is_zero != if_nonzero, witness)
                return None
            if index not in self._asked:
                self._asked.add(index)
                return tested
            # The node needs its own test, as one that is 1 where a formula holds does.
            # The test's operands then decide.
        if op is Op.SELECT and args[0] in values:
            chosen = args[1] if values[args[0]].value else args[2]
            if chosen not in values:
                return chosen
            values[index] = values[chosen]
            if index not in context.weights.flushed:
                self._nonzero |= values[args[0]].witness
            return None
        if op in (Op.AND, Op.OR) and values.get(args[0]) == _Truth(op is Op.OR):
            values[index] = values[args[0]]
            return None
        missing = next((arg for arg in args if arg not in values), None)
        if missing is None:
            values[index] = self._apply(op, [values[arg] for arg in args], data)
        return missing

    def _apply(self, op: Op, operands: list[Any], data: Any) -> Any:
        if op is Op.TRUTH:
            return _Truth(data)
        if op is Op.CONST:
            if isinstance(data, Fraction) and bits(data) > _MOST_BITS:
                raise TooLarge
            return data if isinstance(data, float) else self._field.number(data)
        if op is Op.INPUT:
            if data >= len(self._names):
                self._meet(data)
            return self._field.variable(self._field.names[data])
        if op is Op.NOT:
            return _Truth(not operands[0].value, operands[0].witness)
        a, b = operands
        if op in (Op.AND, Op.OR):
            deciding = [truth for truth in operands if truth.value == (op is Op.OR)]
            either = _Truth(a.value, a.witness | b.witness)
            return min(deciding, key=lambda truth: len(truth.witness), default=either)
        if op in (Op.LESS, Op.AT_MOST):
            return _Truth(self._compare(a, b, op is Op.LESS))
        if isinstance(a, float) or isinstance(b, float):
            result = FOLD[op](*(v if isinstance(v, float) else v.constant or 1 for v in operands))
            return result if math.isinf(result) else self._field.number(Fraction(0))
        if op in (Op.MIN, Op.MAX):
            difference = (a - b).constant
            if difference is not None:
                return a if (difference < 0) == (op is Op.MIN) else b
            return self._field.variable(self._field.names[self._extreme(a, b, op)])
        self._budget[0] -= a.size * b.size if op is not Op.ADD or a.bottom != b.bottom else a.size
        result = FOLD[op](a, b)
        if max(map(_height, (result.top, result.bottom))) > _MOST_BITS:
            raise TooLarge
        return result

    def _compare(self, a: Any, b: Any, strict: bool) -> bool:
        if isinstance(a, float) or isinstance(b, float):
            a, b = (v if isinstance(v, float) else 0 for v in (a, b))
            return bool(a < b if strict else a <= b)
        difference = (a - b).constant
        if difference is not None:
            return bool(difference < 0 if strict else difference <= 0)
        return self._decide(a, b, strict)

    def _may_vanish(self, terms: Terms) -> bool:
        if any(any(powers[len(self._names) :]) for powers in terms):
            return True
        parts = (Expr.term(c, zip(self._names, e, strict=False)) for e, c in terms.items())
        return Expr.sum(parts).bounds(self._context.model.ranges).holds(0)


def tidy(terms: Terms) -> tuple[Fraction, Terms]:
    """A scale, and the polynomial in whole coefficients with its lowest term positive."""
    scale = Fraction(
        math.gcd(*(c.numerator for c in terms.values())),
        math.lcm(*(c.denominator for c in terms.values())),
    )
    scale *= 1 if terms[min(terms, key=sum)] > 0 else -1
    return scale, {powers: c / scale for powers, c in terms.items()}


def _height(side: Any) -> int:
    return 0 if side.is_zero() else int(side.leading_coefficient().height_bits())
