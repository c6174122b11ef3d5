"""x_i(t) = g_i(t) + the sum over s and j of f_ij(s) x_j(t - s), where j is a variable state.

f_ij(s) is the chance that j is the first variable state after i, and is met after s steps. g_i(t)
is what t steps from i gain before they meet any. Each is a sum of operands times tabulated series.
Rows past the variable ones are other wanted states, and have only their last value worked out.

Nothing is subtracted. Long lags are added first, so a term of lag s passes through c s additions,
and a path of k steps through c k. A result is 0 only where it is exactly 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from relc.circuit.graph import Circuit, Loop, Real
from relc.circuit.routines.basics import (
    HUGE,
    LEAST,
    NORMAL,
    Integers,
    Reals,
    Workspace,
    larger,
    meets,
    smaller,
)
from relc.circuit.routines.dense import LANES, combine

Terms = Sequence[tuple[Real, Sequence[float]]]
"""Operands, each with its series. Either is 0 only where it is exactly 0."""


class Series:
    """The header of the table: four numbers, offsets into the workspace, then the sums."""

    VARIABLE, ROWS, HORIZON, LENGTH, STARTS, HISTORY, LAGS, SLOPES, SUMS = range(9)


class Sum:  # of series; each row has one for its f and one for its g
    TERMS, OFFSET, WIDTH, FIELDS = range(4)


@dataclass(frozen=True)
class Shape:
    """`passages` and `gains` count the terms of all the f and of all the g."""

    variable: int
    rows: int
    steps: int
    passages: int
    gains: int

    @property
    def length(self) -> int:
        """Of a series, which is padded with zeros."""
        return -(-self.steps // LANES) * LANES

    @property
    def entries(self) -> int:
        return (self.passages * self.variable + self.gains) * self.length

    @property
    def area(self) -> int:
        """The workspace for the x and the f. `combine` may run past the end of each."""
        return self.rows * (self.length * (self.variable + 1) + LANES) + LANES

    @property
    def operations(self) -> int:
        whole, rest = divmod(self.steps, LANES)
        blocks = (whole + 1) * (LANES * whole // 2 + rest)
        blocks = self.variable * blocks + (self.rows - self.variable) * self.steps
        checks = self.passages + self.gains + self.variable * self.steps + self.rows
        return 2 * (self.entries + LANES * self.variable * blocks) + checks


def call(
    circuit: Circuit,
    shape: Shape,
    rows: Sequence[tuple[Terms, Terms]],
    start: Sequence[Real],
    count: Real,
) -> list[Real]:
    """The value of each row, which is given as its f and its g, after `count` steps."""
    length, variable = shape.length, shape.variable
    lags = shape.rows * (length + LANES)
    sums: list[int] = []
    for i, (passages, gains) in enumerate(rows):
        sums += [len(passages), lags + i * variable * length, variable * length]
        sums += [len(gains), i * (length + LANES) + 1, length]
    terms = [term for row in rows for part in row for term in part]
    entries = [entry for _, series in terms for entry in series]
    history = len(terms) + shape.rows + 1
    table = (variable, shape.rows, shape.steps, length, len(terms), history, lags, shape.area)
    loop = Loop(
        "convolve",
        (*table, *sums),
        history + shape.area,
        shape.operations,
        reals=(min(filter(None, entries), default=1.0), *entries),
    )
    operands = [*(operand for operand, _ in terms), *start, count]
    return circuit.call(loop, operands, range(len(terms), len(terms) + shape.rows))


def reversed_series(loop: Loop) -> Loop:
    """The seeds go before the x and the f, whose derivatives follow them."""
    table = list(loop.table)
    table[Series.HISTORY] += table[Series.ROWS]
    return replace(
        loop,
        routine="convolve_back",
        table=tuple(table),
        workspace=table[Series.HISTORY] + 2 * table[Series.SLOPES],
        operations=3 * loop.operations,
        is_reverse=True,
    )


def mix_series(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> float:
    """Works out each f and g. Gives a lower bound on those that are positive."""
    history = t[at + Series.HISTORY]
    for i in range(t[at + Series.SLOPES]):
        w[history + i] = 0.0
    least = 1.0
    first = 0
    series = start + 1
    for part in range(2 * t[at + Series.ROWS]):
        entry = at + Series.SUMS + Sum.FIELDS * part
        count = t[entry + Sum.TERMS]
        to = history + t[entry + Sum.OFFSET]
        width = t[entry + Sum.WIDTH]
        for i in range(first, first + count):
            w[i] = smaller(w[i], HUGE)
        combine(k, series, width, w, first, count, to, width)
        for i in range(first, first + count):
            if w[i] > 0.0:
                least = smaller(least, w[i] * k[start])
                if least < NORMAL:
                    for j in range(width):
                        w[to + j] = larger(w[to + j], smaller(k[series + j], LEAST))
            series += width
        first += count
    return least


def is_reached(t: Integers, at: int, w: Workspace, row: int, step: int) -> bool:
    length = t[at + Series.LENGTH]
    history = t[at + Series.HISTORY]
    lags = history + t[at + Series.LAGS] + row * t[at + Series.VARIABLE] * length
    found = False
    for j in range(t[at + Series.VARIABLE]):
        if meets(w, lags + j * length, history + j * (length + LANES) + step - 1, -1, step):
            found = True
    return found


def convolve(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """Takes steps from one variable state to the next, past the constant ones."""
    variable = t[at + Series.VARIABLE]
    rows = t[at + Series.ROWS]
    length = t[at + Series.LENGTH]
    value = t[at + Series.STARTS]
    history = t[at + Series.HISTORY]
    lags = history + t[at + Series.LAGS]
    span = length + LANES
    steps = int(w[value + rows])
    least_lag = mix_series(t, at, k, start, w)
    least = least_lag  # bounds the positive products so far
    for i in range(rows):
        w[history + i * span] = smaller(w[value + i], HUGE)
    for step in range(t[at + Series.HORIZON] + 1):
        if step <= steps:
            for i in range(variable if step < steps else rows):
                latest = history + i * span + step
                if w[latest] <= 0.0 and least < NORMAL and is_reached(t, at, w, i, step):
                    w[latest] = LEAST
                if w[latest] > 0.0:
                    least = smaller(least, least_lag * w[latest])
                w[value + i] = w[latest]
            for i in range(rows if step < steps else 0):
                skipped = 0 if i < variable else steps - step - 1
                source = lags + i * variable * length + skipped
                to = history + i * span + step + 1 + skipped
                combine(w, source, length, w, value, variable, to, steps - step - skipped)


def convolve_back(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    convolve(t, at, k, start, w)
    variable = t[at + Series.VARIABLE]
    rows = t[at + Series.ROWS]
    length = t[at + Series.LENGTH]
    value = t[at + Series.STARTS]
    history = t[at + Series.HISTORY]
    slope = t[at + Series.SLOPES]
    span = length + LANES
    steps = int(w[value + rows])
    for i in range(slope):
        w[history + slope + i] = 0.0
    for i in range(rows):
        w[history + slope + i * span + steps] = w[value + rows + 1 + i]
    for step in range(t[at + Series.HORIZON] - 1, -1, -1):
        for i in range(rows):
            later = history + slope + i * span + step + 1
            for j in range(variable):
                lags = history + t[at + Series.LAGS] + (i * variable + j) * length
                here = history + j * span + step
                total = 0.0
                for lag in range(steps - step):
                    total += w[lags + lag] * w[later + lag]
                    w[lags + slope + lag] += w[here] * w[later + lag]
                w[here + slope] += total
    first = 0
    series = start + 1
    for part in range(2 * rows):
        entry = at + Series.SUMS + Sum.FIELDS * part
        for i in range(first, first + t[entry + Sum.TERMS]):
            total = 0.0
            for j in range(t[entry + Sum.WIDTH]):
                total += k[series + j] * w[history + slope + t[entry + Sum.OFFSET] + j]
            w[i] = total
            series += t[entry + Sum.WIDTH]
        first += t[entry + Sum.TERMS]
    for i in range(rows):
        w[value + i] = w[history + slope + i * span]
