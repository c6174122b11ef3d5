"""Turns the summaries of requests into nodes."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from relc.circuit.graph import ONE, ZERO, Bool, Circuit, Real, approximately
from relc.circuit.notes import Topic
from relc.circuit.precision import Precision
from relc.circuit.support import Support
from relc.model import expression
from relc.model.expression import Expr
from relc.model.interval import Interval
from relc.model.numbers import from_flint
from relc.model.services.algebra import Number, Pair, Rationals
from relc.model.services.chances import ALWAYS, NEVER, Chances, Kind
from relc.model.services.requests import Summary

_MOST_GROWTH = 1e305


class Summaries(Rationals):
    """A number is a rational while it is constant, and else a node.

    `growth` says, for some nodes, how many times an underflow within them may be multiplied.
    """

    def __init__(
        self,
        circuit: Circuit,
        support: Support,
        precision: Precision,
        ranges: Mapping[str, Interval],
        node: Callable[[Expr], Real],
        most_bits: int,
        topic_of: Callable[[str], Topic | None],
    ) -> None:
        super().__init__({}, most_bits)
        self._circuit, self._support, self._ranges, self._given_node = (
            circuit,
            support,
            ranges,
            node,
        )
        self._topic_of = cache(topic_of)
        self._most_drift = precision.accuracy / precision.epsilon / 4
        self._nodes: dict[Summary, tuple[Real, Real]] = {}
        self.growth: dict[Real, float] = {}

    def nodes(self, summary: Summary) -> tuple[Real, Real]:
        """Its value, and for a chance, 1 minus that."""
        if summary not in self._nodes:
            self._nodes[summary] = self._solve(summary)
        return self._nodes[summary]

    def _solve(self, summary: Summary) -> tuple[Real, Real]:
        circuit, support = self._circuit, self._support
        pair = self.pair(summary.chances, summary.root)
        if summary.reward is not None:
            halves = self._node(pair.works), ZERO
        else:
            a, b = self._node(pair.works), self._node(pair.fails)
            halves = circuit.guard(circuit.min(ONE, a), a), circuit.guard(circuit.min(ONE, b), b)
        if all(half in circuit.constants for half in halves):
            return halves
        for half, growth in zip(halves, _growth(summary, self._ranges), strict=False):
            if half not in circuit.constants and growth > 1:
                self.growth[half] = min(growth, _MOST_GROWTH)
        if summary.reward is None:
            alike = self.pair(summary.chances, summary.stand_in)
            for half, other in zip(halves, alike, strict=False):
                support.declare(half, support.of(self._node(other)))
            support.declare_cover(halves)
        return halves

    def entry(self, chances: Chances, index: int, operands: list[Pair]) -> Pair:
        notes = self._circuit.notes
        with notes.about(self._topic_of(chances.owners[index])):
            pair = super().entry(chances, index, operands)
        if name := chances.names.get(index):
            for outcome, half in zip(("works", "fails"), pair, strict=False):
                if type(half) is int:
                    notes.name(half, f"{outcome}_{name}", stands_alone=True)
        return pair

    def given(self, expr: Expr) -> Number:
        node = self._given_node(expr)
        value = self._circuit.constants.get(node)
        return node if value is None else self.rational(*value.as_integer_ratio())

    def add(self, a: Number, b: Number) -> Number:
        if type(a) is int or type(b) is int:
            return self._number(self._circuit.add(self._node(a), self._node(b)))
        return a + b

    def mul(self, a: Number, b: Number) -> Number:
        if type(a) is int or type(b) is int:
            return self._number(self._circuit.mul(self._node(a), self._node(b)))
        return a * b

    def digits(self, count: Expr) -> tuple[int, Sequence[Bool]]:
        if type(self.of(count)) is not int:
            return super().digits(count)
        low, high = count.bounds(self._ranges)
        least = int(max(low, 0))
        rest = self._given_node(count - Expr(Fraction(least)))
        return least, self._circuit.digits(rest, int(high) - least)[0]

    def pick(self, test: Bool, a: Number, b: Number) -> Number:
        return self._number(self._circuit.select(test, self._node(a), self._node(b)))

    def tidy(self, pair: Pair, scale: Number) -> Pair:
        if int not in (type(pair.works), type(pair.fails), type(scale)):
            return super().tidy(pair, scale)
        if scale is None or pair.drift <= self._most_drift:
            return pair
        total = self._node(self.add(pair.works, self.mul(scale, pair.fails)))
        works, fails = (self._circuit.div(self._node(half), total) for half in pair[:2])
        return Pair(self._number(works), self._number(fails))

    def _node(self, number: Number) -> Real:
        node: Real = number
        return node if type(node) is int else self._circuit.const(from_flint(number))

    def _number(self, node: Real) -> Number:
        return node if node > ONE else self.rational(int(node == ONE))


class _Growth(NamedTuple):
    works: float
    fails: float
    most: float = 1.0  # the largest value of an amount


def _growth(summary: Summary, ranges: Mapping[str, Interval]) -> _Growth:
    """Only a tiny value has an underflow in it, so only terms of the first order count."""
    found: dict[int, _Growth] = {}
    for index in summary.chances.below(summary.root):
        kind, operands, given = summary.chances.entries[index]
        parts = [found[operand] for operand in operands]
        works, fails = (max((part[half] for part in parts), default=1.0) for half in (0, 1))
        most = 1.0
        if kind in (Kind.AMOUNT, Kind.ALL, Kind.RUNS):
            most = max(approximately(given[0].bounds(ranges).high), 1.0)
        if kind is Kind.NOT:
            works, fails = fails, works
        elif kind is Kind.IF:
            test, a, b = parts
            works = works if operands[2] == NEVER else test.works + max(a.works, b.works)
            fails = fails if operands[1] == ALWAYS else test.fails + max(a.fails, b.fails)
        elif kind is Kind.ALL:
            is_squared = (given[0] - expression.ONE).bounds(ranges).low > 0
            works, fails, most = 1.0 if is_squared else works, most * fails, 1.0
        elif kind is Kind.PLUS:
            works, most = sum(part.works for part in parts), sum(part.most for part in parts)
        elif kind is Kind.TIMES:
            x, y = parts
            works, most = x.works * y.most + y.works * x.most, x.most * y.most
        elif kind is Kind.WEIGH:
            most = max(part.most for part in parts)
            works += most * max(parts[0][:2])
        found[index] = _Growth(works, fails, most)
    return found[summary.root]
