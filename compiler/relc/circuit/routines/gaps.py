"""A number from 1/4 to 3/4 that is well clear of some given ones.

The half of an interval with fewer of them has at most half of them. So after as many halvings as
their count has binary digits none is left, in an interval over 1 / (4 x count) wide.
"""

from collections.abc import Sequence

from relc.circuit.graph import Circuit, Loop, Real, approximately
from relc.circuit.routines.basics import Integers, Workspace


class Gap:  # the table
    COUNT, HALVINGS = range(2)


def call(circuit: Circuit, values: Sequence[Real]) -> Real:
    table = (len(values), len(values).bit_length())
    if all(value in circuit.constants for value in values):
        known = [approximately(circuit.constants[value]) for value in values]
        find_gap(table, 0, known)
        return circuit.const(known[0])
    loop = Loop("find_gap", table, len(values), table[Gap.HALVINGS] * (2 * len(values) + 2))
    return circuit.call(loop, values, [0])[0]


def find_gap(t: Integers, at: int, w: Workspace) -> None:
    """Replaces the first of some values by a number near 1/2 that is close to none of them."""
    middle = 0.5
    half = 0.25
    for _halving in range(t[at + Gap.HALVINGS]):
        surplus = 0
        for i in range(t[at + Gap.COUNT]):
            offset = w[i] - middle
            if offset > -half and offset < half:
                surplus += 1 if offset > 0.0 else -1
        half *= 0.5
        middle += -half if surplus > 0 else half
    w[0] = middle
