"""Carries jets through a circuit, for many boxes at once and a layer of operations at a time.

It follows the real function that the circuit stands for, so it looks through the guards against
rounding, and widens the constants that were rounded.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from relc.analysis.bounds import jets, transients
from relc.analysis.bounds.jets import Array
from relc.circuit.graph import ZERO, Constant, Node, Op, approximately
from relc.solve.equations.context import Context, Passage

_Rule = Callable[..., Array]
_RULES: dict[Op, _Rule] = {
    Op.ADD: jets.plus,
    Op.SUB: jets.minus,
    Op.MUL: jets.product,
    Op.DIV: jets.quotient,
    Op.MIN: jets.least,
    Op.MAX: jets.greatest,
    Op.EXP: jets.exp,
    Op.EXPM1: jets.expm1,
    Op.LOG: lambda a, _: jets.log(a),
    Op.SQRT: jets.sqrt,
    Op.SELECT: jets.select,
    Op.LESS: jets.less,
    Op.AT_MOST: lambda a, b: jets.opposite(jets.less(b, a)),
    Op.AND: jets.least,
    Op.OR: jets.greatest,
    Op.NOT: jets.opposite,
}
_MOST_TIMED_STATES = 24
_MOST_CELLS = 3_000_000  # of all the jets that are held at once
_KEPT = 2  # of the first results, since the searches for both extremes begin alike
_LAYER, _CELL = 0.035, 2.5e-5  # units of effort


class HasLoop(Exception):
    """A root needs a routine that jets cannot follow."""


class Slopes:
    """`error` is the relative error of the circuit's rounded constants."""

    def __init__(self, context: Context, roots: Sequence[Node], error: Fraction) -> None:
        self._context, self._circuit = context, context.circuit
        self._passages: dict[Node, Passage] = {
            node: each for each in context.passages for node in each.results
        }
        self._zero_tests = {
            self._circuit.nodes[node].args[0]: self._circuit.guards[node]
            for node in context.weights.flushed & self._circuit.guards.keys()
        }
        row, depth = dict[Node, int](), dict[Node, int]()
        layers = defaultdict[tuple[int, _Rule], list[list[int]]](list)
        self._inputs, fixed, passages = dict[int, int](), dict[int, Constant](), []
        for node in self._circuit.below([*roots, ZERO], follow=lambda n: self._step(n)[1]):
            (rule, operands), (op, _, data) = self._step(node), self._circuit.nodes[node]
            row[node] = row[operands[0]] if rule is _same else len(depth)
            depth[node] = max((depth[operand] + 1 for operand in operands), default=0)
            if node in self._passages:
                passages.append((depth[node], self._passages[node]))
            elif op is Op.INPUT:
                self._inputs[data] = row[node]
            elif rule is None:
                fixed[row[node]] = data
            elif rule is not _same:
                layers[depth[node], rule].append([row[n] for n in (node, *operands)])
        steps: list[tuple[int, Callable[[Array], None]]]
        steps = [(at, partial(_apply, f, np.array(rows).T)) for (at, f), rows in layers.items()]
        timed = {id(each): (at, each) for at, each in passages}.values()
        steps += [(at, partial(_elapse, each, row, error)) for at, each in timed]
        self._steps = [step for _, step in sorted(steps, key=lambda step: step[0])]
        self._roots, self._size = [row[root] for root in roots], len(row)
        self._fixed, self._first = list(fixed), dict[tuple[object, ...], Array]()
        self._constants = np.array([_ends(x, error) for x in fixed.values()]).T
        cubes = sum((len(each.equations) + 2) ** 3 for _, each in timed)
        self._cells, self._work = (
            self._size + 8 * cubes,
            self._size + 4 * transients.PRODUCTS * cubes,
        )
        self._layers = len(steps) + 10 * transients.PRODUCTS * len(timed)

    def cost(self, slots: int, boxes: int) -> float:
        passes = max(-(-boxes // self._room(slots)), 1)
        return passes * self._layers * _LAYER + self._work * slots * boxes * _CELL

    def batch(self, slots: int) -> int:
        """How many boxes take about as long as it takes to go through the layers at all."""
        worth = min(max(self._layers * _LAYER / (self._work * slots * _CELL), 16), 1024)
        return min(int(worth), max(self._room(slots), 4))

    def _room(self, slots: int) -> int:
        """The boxes that fit in one pass through the layers."""
        return max(_MOST_CELLS // (self._size * slots), 1)

    def over(self, boxes: Array, by: Sequence[int] = ()) -> Array:
        """The jet of each root, with its derivatives `by` these inputs.

        The axes of `boxes` are the ends, the input and the box.
        """
        if (key := (boxes.tobytes(), *by)) in self._first:
            return self._first[key]
        most = max(_MOST_CELLS // (self._cells * (1 + len(by))), 1)
        parts = (self._over(boxes[..., k : k + most], by) for k in range(0, boxes.shape[-1], most))
        found = np.concatenate(list(parts), axis=-1)
        self._first |= {key: found} if len(self._first) < _KEPT else {}
        return found

    def _over(self, boxes: Array, by: Sequence[int]) -> Array:
        table = np.zeros((2, self._size, 1 + len(by), boxes.shape[-1]))
        table[:, self._fixed, 0] = self._constants[..., None]
        table[:, list(self._inputs.values()), 0] = boxes[:, list(self._inputs)]
        for slot, index in enumerate(by, 1):
            if index in self._inputs:
                table[:, self._inputs[index], slot] = 1
        for step in self._steps:
            step(table)
        return table[:, self._roots]

    def _step(self, node: Node) -> tuple[_Rule | None, Sequence[Node]]:
        circuit = self._circuit
        op, operands, _ = circuit.nodes[node]
        if passage := self._passages.get(node):
            if len(passage.equations) > _MOST_TIMED_STATES:
                raise HasLoop
            return None, passage.operands
        if node in circuit.guards:
            return _same, [circuit.guards[node]]
        if node in self._zero_tests:
            return jets.is_zero, [self._zero_tests[node]]
        if op is Op.MAX:  # a divisor is kept from underflowing
            least = self._context.precision.normal
            if len(rest := [n for n in operands if circuit.constants.get(n) != least]) == 1:
                return _same, rest
        if op is Op.RESULT:
            raise HasLoop
        return _RULES.get(op), operands


def _same(jet: Array) -> Array:
    return jet


def _apply(rule: _Rule, rows: Any, table: Array) -> None:
    table[:, rows[0]] = rule(*(table.take(operand, axis=1) for operand in rows[1:]))


def _elapse(passage: Passage, row: dict[Node, int], error: Fraction, table: Array) -> None:
    """All that leaves the states of the equations goes to one more, which is worth 0."""
    size = len(passage.equations)
    rates = np.zeros((2, size + 1, size + 1, *table.shape[2:]))
    for source, equation in enumerate(passage.equations):
        rates[:, source, size] = table[:, row[equation.exit]]
        for target, weight in equation.inner.items():
            for node, coefficient in weight.items():
                scale = np.reshape(_ends(coefficient, error), (2, 1, 1))
                rate = jets.times(scale, table[:, row[node]])
                rates[:, source, target] = jets.plus(rates[:, source, target], rate)
    gains = [equation.gain for equation in passage.equations]
    gain, start = (table[:, [row[n] for n in (*nodes, ZERO)]] for nodes in (gains, passage.start))
    found = transients.elapsed(rates, gain, start, table[:, row[passage.time]])
    for state, node in enumerate(passage.results):
        if node in row:
            table[:, row[node]] = found[:, state]


def _ends(constant: Constant, error: Fraction) -> tuple[float, float]:
    near = approximately(constant)
    if isinstance(constant, float):
        return (near, near) if near == near else (-np.inf, np.inf)
    if abs(near) == np.inf:
        return (1e308, near) if near > 0 else (near, -1e308)
    if constant in (0, 1) or (constant == near and not error):
        return near, near
    # What was worked out in doubles, and is this small, may have lost its digits.
    pad = abs(near) * (2 * float(error) + 2.0**-51) + 1e-290 * (abs(near) < 1e-270)
    return (max(near - pad, 0), near + pad) if constant > 0 else (near - pad, min(near + pad, 0))
