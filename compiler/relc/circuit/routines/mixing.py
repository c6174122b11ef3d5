"""Fills in the weights of a loop, each of which is a sum of constants times a few values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

from relc.circuit.graph import ONE, Circuit, Constant, Loop, Mixture, Real
from relc.circuit.precision import Precision
from relc.circuit.routines.basics import NORMAL, Integers, Reals, Workspace, times

Weight = Mapping[Real, Fraction]
"""The coefficient of each node. A node is 0 only where it is exactly 0."""


class Mix:
    FIRST_VALUE, VALUES, ENDS = range(3)  # the table; the slots of the terms follow the ends
    LEAST_COEFFICIENT, COEFFICIENTS = range(2)  # the reals


def call(
    circuit: Circuit,
    loop: Loop,
    weights: Sequence[Weight],
    operands: Sequence[Real],
    results: Iterable[int],
    precision: Precision,
) -> list[Real]:
    """Runs a loop whose workspace starts with `weights`, followed by `operands`."""
    start: list[Constant] = [
        max(w[ONE], precision.least) if ONE in w else Fraction(0) for w in weights
    ]
    uses: dict[Real, list[tuple[int, Fraction]]] = {}
    for slot, weight in enumerate(weights):
        for node, coefficient in weight.items():
            if node != ONE:
                uses.setdefault(node, []).append((slot, max(coefficient, precision.least)))
    terms = [term for used in uses.values() for term in used]
    ends = list(accumulate(map(len, uses.values())))
    # The values to mix lie just past the operands, where the loop's own scratch space begins.
    first = len(weights) + len(operands)
    table = (first, len(uses), *ends, *(slot for slot, _ in terms))
    reals = (min((c for _, c in terms), default=Fraction(1)), *(c for _, c in terms))
    mixed = replace(
        loop,
        workspace=max(loop.workspace, first + len(uses)),
        operations=loop.operations + 2 * len(terms),
        worst=loop.most_operations + 2 * len(terms) + len(uses),
        mixture=Mixture(tuple(start), table, reals),
    )
    return circuit.call(mixed, [*operands, *uses], results)


def mix(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """Adds multiples of some values into the workspace."""
    slot = at + Mix.ENDS + t[at + Mix.VALUES]
    first = 0
    for i in range(t[at + Mix.VALUES]):
        value = w[t[at + Mix.FIRST_VALUE] + i]
        end = t[at + Mix.ENDS + i]
        if value * k[start + Mix.LEAST_COEFFICIENT] >= NORMAL:
            for j in range(first, end):
                w[t[slot + j]] += value * k[start + Mix.COEFFICIENTS + j]
        elif value > 0.0:
            for j in range(first, end):
                w[t[slot + j]] += times(value, k[start + Mix.COEFFICIENTS + j])
        first = end
