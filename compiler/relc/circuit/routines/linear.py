"""Solves x = gain + Q x by row-wise elimination over a fill pattern that is known in advance.

A pivot is the sum of what leaves its row, never 1 minus what stays, so nothing is subtracted.
A pivot of 0 marks a trap, whose value is given. No product underflows to 0, so a result is 0
only where it is exactly 0. The expected number of visits is solved for as well: it bounds how
far any underflow can have been amplified.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import prod

from relc.circuit.graph import Circuit, Loop, Real
from relc.circuit.precision import Precision
from relc.circuit.routines import mixing
from relc.circuit.routines.basics import (
    HUGE,
    INFINITY,
    LEAST,
    NORMAL,
    Integers,
    Workspace,
    larger,
    smaller,
    times,
)

_HEADER = 16
MOST_ROUNDS, ROUNDS_PER_ROW = 1_000, 20  # of policy iteration
MOST_POLICIES = 20_000_000  # that are tried one by one, times the rows and the arcs


class Field:
    """The header of the table: three numbers, offsets into the table, then into the workspace."""

    SIZE, CHOICES, AIM, FIRST_CHOICE, FIRST_ARC, COLUMN, FIRST_LOWER, FIRST_UPPER = range(8)
    EXIT, GAIN, TRAP, VALUE, ROW, FACTOR, TAIL, POLICY = range(8, _HEADER)


class Aim:
    FEWEST, LEAST_FINITE, MOST, LIKELIEST = range(4)  # from MOST on they maximise


class Tail:  # what is kept of an eliminated row; the first three are divided by the pivot
    LEAVES, EARNS, VISITS, LEAST_FACTOR, PIVOT, STRIDE = range(6)


class Scratch:  # the vectors that follow the policy and the corrections, in multiples of SIZE
    OLD_VALUE, OLD_CHOICE, MARK, CONTENDER = range(2, 6)


@dataclass(frozen=True)
class Equation:
    """One alternative of a row: its weights on other rows, its weight outside, and its gain."""

    inner: dict[int, mixing.Weight]
    exit: Real
    gain: Real


@dataclass(frozen=True)
class Pattern:
    """For each row, the earlier rows that it needs and the later ones that it is left with."""

    lower: Sequence[Sequence[int]]
    upper: Sequence[Sequence[int]]

    @property
    def operations(self) -> int:
        updates = sum(len(self.upper[k]) + 3 for row in self.lower for k in row)
        return 2 * updates + sum(6 * len(row) + 4 for row in self.upper)


def solver(
    rows: Sequence[Sequence[Equation]], pattern: Pattern, maximise: bool, may_be_infinite: bool
) -> Loop:
    every = [equation for row in rows for equation in row]
    size, choices = len(rows), len(every)
    columns = [column for equation in every for column in equation.inner]
    lower = [k for row in pattern.lower for k in row]
    upper = [j for row in pattern.upper for j in row]
    lower_at = _HEADER + (size + 1) + (choices + 1) + len(columns) + 2 * (size + 1)
    sections = [
        [0, *accumulate(map(len, rows))],
        [0, *accumulate(len(equation.inner) for equation in every)],
        columns,
        list(accumulate(map(len, pattern.lower), initial=lower_at)),
        list(accumulate(map(len, pattern.upper), initial=lower_at + len(lower))),
    ]
    table_offsets = list(accumulate(map(len, sections), initial=_HEADER))[:-1]
    policy_space = Scratch.CONTENDER * size + choices if choices > size else 0
    # Policy iteration also keeps the lower factor, which lies just before the upper one.
    row_space = size + len(lower) * (choices > size)
    given = [len(columns), choices, choices, 1]  # weights, exits, gains and the trap's value
    made = [size + 1, row_space, len(upper), Tail.STRIDE * size, policy_space]
    *offsets, workspace = accumulate(given + made)
    aim = ((Aim.FEWEST, Aim.LEAST_FINITE), (Aim.LIKELIEST, Aim.MOST))[maximise][may_be_infinite]
    body = [entry for section in sections for entry in section]
    table = (size, choices, aim, *table_offsets, *offsets, *body, *lower, *upper)
    solving = pattern.operations + len(lower)
    if choices > size:
        entries = len(lower) + len(upper)
        operations = pattern.operations + 2 * entries + 10 * (len(columns) + choices)
        worst = _worst_search([len(row) for row in rows], len(columns), entries, solving)
        return Loop("optimise", (*table, *_breadth_first(rows)), workspace, operations, worst=worst)
    return Loop("eliminate", table, workspace, pattern.operations, worst=solving)


def _worst_search(choices: Sequence[int], arcs: int, entries: int, solving: int) -> int:
    """The operations of `optimise`, if each of its rounds took the longest way."""
    size, every = len(choices), sum(choices)
    improving = 2 * (14 * every + 9 * arcs) + 3 * arcs + 2 * entries + 12 * size
    components = every + 5 * arcs * (every + 1) * (size + 2)
    resolving = components + 8 * size + (2 * size + 1) * (3 * arcs + 2 * every + 2) + 2
    policies = MOST_POLICIES // (size * max(arcs, 1))
    policies = min(policies, prod(choices)) if size < 64 else policies
    trying = (policies + 1) * (solving + 6 * size) + every + size + 1
    rounds = MOST_ROUNDS + ROUNDS_PER_ROW * size
    return rounds * (improving + 2 * solving + resolving + trying) + solving + 2 * size * (size + 1)


def call(
    circuit: Circuit,
    loop: Loop,
    rows: Sequence[Sequence[Equation]],
    trap: Real,
    precision: Precision,
) -> tuple[list[Real], Real]:
    """The value of each row, and the largest expected number of visits: 0 if it is too stiff."""
    every = [equation for row in rows for equation in row]
    weights = [weight for equation in every for weight in equation.inner.values()]
    operands = [*(e.exit for e in every), *(e.gain for e in every), trap]
    results = range(loop.table[Field.VALUE], loop.table[Field.VALUE] + len(rows) + 1)
    *values, visits = mixing.call(circuit, loop, weights, operands, results, precision)
    return values, visits


def _breadth_first(rows: Sequence[Sequence[Equation]]) -> list[int]:
    """Graph analysis sweeps the rows in this order and its reverse, and so needs few sweeps."""
    order, seen = [len(rows) - 1], {len(rows) - 1}
    for index in order:
        fresh = {column for equation in rows[index] for column in equation.inner} - seen
        seen |= fresh
        order += sorted(fresh)
    return order


def add_multiple(w: Workspace, to: int, source: int, count: int, factor: float) -> None:
    """Two entries at a time, both read before either is written, so that it vectorises."""
    for i in range(0, count - 1, 2):
        first = w[to + i] + factor * w[source + i]
        second = w[to + i + 1] + factor * w[source + i + 1]
        w[to + i] = first
        w[to + i + 1] = second
    if count % 2 > 0:
        w[to + count - 1] += factor * w[source + count - 1]


def eliminate(t: Integers, at: int, w: Workspace) -> None:
    """Solves a sparse linear system without subtraction (Grassmann, Taksar and Heyman)."""
    size = t[at + Field.SIZE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    first_lower = at + t[at + Field.FIRST_LOWER]
    first_upper = at + t[at + Field.FIRST_UPPER]
    value = t[at + Field.VALUE]
    row = t[at + Field.ROW]
    factor = t[at + Field.FACTOR] - t[first_upper]
    tail = t[at + Field.TAIL]
    for i in range(size):
        w[row + i] = 0.0
    choosing = t[at + Field.CHOICES] > size
    for i in range(size):
        c = int(w[t[at + Field.POLICY] + i]) if choosing else i
        for a in range(t[first_arc + c], t[first_arc + c + 1]):
            w[row + t[column + a]] = w[a]
        leaves = w[t[at + Field.EXIT] + c]
        gain = w[t[at + Field.GAIN] + c]
        visits = 1.0
        for p in range(t[first_lower + i], t[first_lower + i + 1]):
            k = t[at + p]
            weight = w[row + k]
            if choosing:
                w[factor + p] = weight
            if weight > 0.0:
                w[row + k] = 0.0
                start = t[first_upper + k]
                end = t[first_upper + k + 1]
                if weight * w[tail + Tail.STRIDE * k + Tail.LEAST_FACTOR] < NORMAL:
                    for q in range(start, end):
                        w[row + t[at + q]] += times(weight, w[factor + q])
                elif end - start == size - k - 1:
                    add_multiple(w, row + k + 1, factor + start, end - start, weight)
                else:
                    for q in range(start, end):
                        w[row + t[at + q]] += weight * w[factor + q]
                leaves += times(weight, w[tail + Tail.STRIDE * k + Tail.LEAVES])
                gain += times(weight, w[tail + Tail.STRIDE * k + Tail.EARNS])
                visits += weight * w[tail + Tail.STRIDE * k + Tail.VISITS]
        w[row + i] = 0.0
        pivot = leaves
        for q in range(t[first_upper + i], t[first_upper + i + 1]):
            pivot += w[row + t[at + q]]
        w[tail + Tail.STRIDE * i + Tail.PIVOT] = pivot
        if pivot <= 0.0:
            gain = INFINITY if gain > 0.0 else w[t[at + Field.TRAP]]
            leaves = 1.0
            visits = 1.0
            pivot = 1.0
        least = 1.0
        for q in range(t[first_upper + i], t[first_upper + i + 1]):
            weight = w[row + t[at + q]]
            w[row + t[at + q]] = 0.0
            if weight > 0.0:
                weight = larger(weight / pivot, LEAST)
                least = smaller(least, weight)
            w[factor + q] = weight
        if gain > 0.0 and gain < INFINITY:
            gain = smaller(larger(gain / pivot, LEAST), HUGE)
        w[tail + Tail.STRIDE * i + Tail.LEAVES] = larger(leaves / pivot, smaller(leaves, LEAST))
        w[tail + Tail.STRIDE * i + Tail.EARNS] = gain
        w[tail + Tail.STRIDE * i + Tail.VISITS] = visits / pivot
        w[tail + Tail.STRIDE * i + Tail.LEAST_FACTOR] = least
    w[value + size] = 1.0
    for i in range(size - 1, -1, -1):
        gain = w[tail + Tail.STRIDE * i + Tail.EARNS]
        visits = w[tail + Tail.STRIDE * i + Tail.VISITS]
        for q in range(t[first_upper + i], t[first_upper + i + 1]):
            if w[factor + q] > 0.0:
                gain += times(w[factor + q], w[value + t[at + q]])
                visits += w[factor + q] * w[row + t[at + q]]
        w[value + i] = gain
        w[row + i] = visits
        w[value + size] = larger(w[value + size], visits)
