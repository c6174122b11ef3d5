"""Which alternative gives a state its value. Nothing is built until a Pick is called."""

from collections.abc import Sequence
from itertools import pairwise

from relc.circuit.graph import FALSE, Bool, Real
from relc.circuit.routines.linear import Field
from relc.model.properties import Optimum
from relc.solve.equations.context import Context
from relc.solve.equations.solution import Pick, Value


def compared(
    context: Context, outcomes: Sequence[Value], optimum: Optimum, yields: Sequence[bool] = ()
) -> Pick:
    """The first of the best outcomes. One that `yields` counts as coming after the others."""
    circuit = context.circuit

    def pick(labels: Sequence[Real]) -> Real:
        order = sorted(range(len(labels)), key=yields.__getitem__ if yields else None)
        (chosen, best), *rest = ((labels[index], outcomes[index]) for index in order)
        is_positive = context.support.of(best.finite)
        for label, other in rest:
            rival = context.support.of(other.finite)
            pair = (best, is_positive), (other, rival)
            wins = _is_less(context, *(pair if optimum == "max" else pair[::-1]))
            chosen = circuit.select(wins, label, chosen)
            is_positive = circuit.branch(wins, rival, is_positive)
            best = Value(
                circuit.select(wins, other.finite, best.finite),
                circuit.branch(wins, other.infinite, best.infinite),
            )
        return chosen

    return pick


def searched(context: Context, result: Real, row: int) -> Pick:
    """The choice that policy iteration was left with, in the call that gave `result`."""
    circuit = context.circuit

    def pick(labels: Sequence[Real]) -> Real:
        _, operands, loop = circuit.nodes[circuit.nodes[result].args[0]]
        first = loop.table[loop.table[Field.FIRST_CHOICE] + row]
        slot = loop.table[Field.POLICY] + row
        (choice,) = circuit.call(loop, list(map(Real, operands)), [slot])
        numbers = [circuit.constants[label] for label in labels]
        if all(b - a == 1 for a, b in pairwise(numbers)):
            shift = numbers[0] - first
            return (circuit.add if shift > 0 else circuit.sub)(choice, circuit.const(abs(shift)))
        chosen = labels[0]
        for place, label in enumerate(labels[1:], first + 1):
            chosen = circuit.select(circuit.at_most(circuit.const(place), choice), label, chosen)
        return chosen

    return pick


def _is_less(context: Context, low: tuple[Value, Bool], high: tuple[Value, Bool]) -> Bool:
    """Each comes with its support, so that an exact 0 is less than what has underflowed to 0."""
    circuit, ((a, a_is_positive), (b, b_is_positive)) = context.circuit, (low, high)
    if a == b:
        return FALSE
    is_only_positive = circuit.both(circuit.negate(a_is_positive), b_is_positive)
    is_below = circuit.either(circuit.less(a.finite, b.finite), is_only_positive)
    return circuit.both(circuit.negate(a.infinite), circuit.either(b.infinite, is_below))
