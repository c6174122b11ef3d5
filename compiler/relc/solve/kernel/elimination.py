"""Solves a block of the kernel by eliminating its states, as straight-line code.

x_k = (gain_k + sum of a_kj x_j) / d_k, where the pivot d_k is the sum of what leaves state k once
the earlier states are gone. Nothing is subtracted. If no arc leaves, the state is a trap.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from relc.circuit.graph import FALSE, ONE, Bool, Op, Real
from relc.circuit.routines.linear import Pattern
from relc.model.model import State
from relc.solve.equations.context import Context


@dataclass(frozen=True)
class Block:
    """Row i has `inner[i]` on other rows and `exit[i]` outside; arcs to itself are left out.

    The `stochastic` rows have no such arc, so they sum to 1. Only those of `may_trap` can be traps.
    """

    inner: Sequence[dict[int, Real]]
    exit: Sequence[Real]
    stochastic: Collection[int]
    may_trap: Collection[int]
    states: Sequence[State]


AtTrap = Callable[[int], Real] | None
"""The value of a row that is a trap; None where its gain, which is then 0, will do."""


class Elimination:
    def __init__(self, context: Context, block: Block, pattern: Pattern) -> None:
        self._context, self._circuit, self._block = context, context.circuit, block
        self._multipliers: list[dict[int, Real]] = []
        self._upper: list[dict[int, Real]] = []
        self._pivots: list[Real] = []
        self._trapped: list[Bool] = []
        self.determinant, self.loops = ONE, 0
        self._shared = Counter(k for earlier in pattern.lower for k in earlier)
        self._is_dense = max(self._shared.values(), default=0) > 2
        self._exits: list[Real] = []
        for i, earlier in enumerate(pattern.lower):
            with self._about(i):
                self._eliminate(i, earlier)

    def _about(self, row: int) -> AbstractContextManager[None]:
        return self._context.about(self._block.states[row])

    def _eliminate(self, i: int, earlier: Sequence[int]) -> None:
        """Removes the `earlier` rows from row i."""
        context, circuit, block = self._context, self._circuit, self._block
        terms = {j: [weight] for j, weight in block.inner[i].items()}
        leaving, multipliers = [block.exit[i]], {}
        for k in earlier:
            multipliers[k] = m = self._divided(circuit.sum(terms.pop(k)), k)
            leaving.append(circuit.mul(m, self._exits[k]))
            for j, weight in self._upper[k].items():
                terms.setdefault(j, []).append(circuit.mul(m, weight))
        returns = terms.pop(i, None) is not None
        upper = {j: circuit.sum(parts) for j, parts in terms.items()}
        leaves, pivot, trapped = circuit.sum(leaving), ONE, FALSE
        if returns or i not in block.stochastic:
            pivot = circuit.sum([leaves, *upper.values()])
            if i in block.may_trap:
                trapped = is_zero(context, pivot)
                leaves, pivot = (circuit.switch(trapped, ONE, n) for n in (leaves, pivot))
            context.name(pivot, "leave_{}", block.states[i], stands_alone=True)
            self.determinant = circuit.mul(self.determinant, pivot)
            self.loops += 1
        self._exits.append(leaves)
        self._multipliers.append(multipliers)
        self._upper.append(upper)
        self._pivots.append(divisor(context, pivot))
        self._trapped.append(trapped)

    def _divided(self, value: Real, row: int) -> Real:
        """A division takes four times as long as a product, so a shared pivot is inverted once."""
        circuit, pivot = self._circuit, self._pivots[row]
        if self._is_dense and self._shared[row]:
            return circuit.mul(value, circuit.div(ONE, pivot))
        return circuit.div(value, pivot)

    def accumulate(self, gains: Sequence[Real], at_trap: AtTrap = None) -> list[Real]:
        """What each row gains before it returns to itself or reaches a later row."""
        circuit = self._circuit
        totals: list[Real] = []
        for i, multipliers in enumerate(self._multipliers):
            with self._about(i):
                passed = (circuit.mul(m, totals[k]) for k, m in multipliers.items())
                total = circuit.sum([gains[i], *passed])
                if at_trap and self._trapped[i] != FALSE:
                    total = circuit.switch(self._trapped[i], at_trap(i), total)
            totals.append(total)
        return totals

    def solve(self, gains: Sequence[Real], at_trap: AtTrap = None) -> list[Real]:
        circuit = self._circuit
        values = self.accumulate(gains, at_trap)
        for i in reversed(range(len(values))):
            later = (circuit.mul(weight, values[j]) for j, weight in self._upper[i].items())
            with self._about(i):
                values[i] = self._divided(circuit.sum([values[i], *later]), i)
        return values

    def weigh(self, weights: dict[int, Real], totals: Sequence[Real]) -> Real:
        """The sum of weights times values, from the `totals` that `accumulate` gave.

        The weights are eliminated like one more row. That takes as many operations as
        substituting back, but a processor need not wait for the last pivot to begin them.
        """
        circuit = self._circuit
        reaching, earned = {i: [weight] for i, weight in weights.items()}, []
        for i, total in enumerate(totals):
            if i not in reaching:
                continue
            chance = circuit.sum(reaching.pop(i))
            if not self._upper[i]:
                earned.append(self._divided(circuit.mul(chance, total), i))
                continue
            visits = self._divided(chance, i)
            self._context.name(visits, "visits_{}", self._block.states[i])
            earned.append(circuit.mul(visits, total))
            for j, weight in self._upper[i].items():
                reaching.setdefault(j, []).append(circuit.mul(visits, weight))
        return circuit.sum(earned)


def is_zero(context: Context, node: Real) -> Bool:
    support = context.support
    return context.circuit.negate(support.note_test(support.of(node), node, is_derived=True))


def divisor(context: Context, pivot: Real) -> Real:
    """`pivot`, kept from underflowing to 0. The result is then refused, rather than NaN."""
    circuit, normal = context.circuit, context.precision.normal
    op, args, _ = circuit.nodes[pivot]
    terms = args if op is Op.ADD else (pivot,)
    if context.options.closed_form or any(circuit.constants.get(n, 0) >= normal for n in terms):
        return pivot
    return pivot if op is Op.CONST else circuit.max(pivot, circuit.const(normal))
