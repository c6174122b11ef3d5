"""x_i(t) = g_i(t) + the sum over s and j of f_ij(s) x_j(t - s), where j is a variable state.

f_ij(s) is the chance that j is the first variable state after i, and is met after s steps. g_i(t)
is what t steps from i gain before they meet any. Each is a sum of operands times tabulated series.
Rows past the variable ones are other wanted states, and have only their last value worked out.

From a lag of `window` on, every f falls by one ratio at each step. So an x that leaves the window
is multiplied by that ratio and added to the next. A few steps are taken as one block, whose matrix
is wide enough for `combine`.

Nothing is subtracted. Long lags are added first, so with c variable states a term of lag s passes
through c s additions, and a path of k steps through c k. A result is 0 only where it is exactly 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from relc.circuit.graph import Circuit, Loop, Real
from relc.circuit.routines.basics import (
    HUGE,
    LEAST,
    NORMAL,
    Integers,
    Reals,
    Workspace,
    larger,
    smaller,
    times,
)
from relc.circuit.routines.dense import LANES, combine, padded

Terms = Sequence[tuple[Real, Sequence[float]]]
"""Operands, each with its series. Either is 0 only where it is exactly 0."""


class Series:
    """The header of the table: sizes, offsets into the workspace, then the terms of each sum."""

    VARIABLE, ROWS, HORIZON, WINDOW, BLOCK, BLOCK_WIDTH, GAIN_WIDTH, LAG_WIDTH = range(8)
    STARTS, GAINS, LAGS, MATRIX, HISTORY, END, TERMS = range(8, 15)


class Entry:  # of the reals
    RATIO, LEAST_ENTRY, FIRST_SERIES = range(3)


@dataclass(frozen=True)
class Shape:
    """`passages` and `gains` count the terms of all the f and of all the g."""

    variable: int
    rows: int
    steps: int
    window: int
    passages: int
    gains: int

    @property
    def block(self) -> int:
        """The steps in one."""
        return max(LANES // self.variable, 1) if self.variable else 1

    @property
    def lags(self) -> int:
        """The length of each f."""
        return self.window + self.block - 1

    @property
    def widths(self) -> tuple[int, int, int]:
        """Of a block, of a g, and of the f of one row."""
        c = self.variable
        return padded(c * self.block), padded(self.steps + 1), padded(c * self.lags)

    @property
    def entries(self) -> int:
        return self.gains * self.widths[1] + self.passages * self.widths[2]

    @property
    def areas(self) -> list[int]:
        """The workspace for the operands, the starts and count, the g, f, matrix and x."""
        (block, gain, lag), c, rows = self.widths, self.variable, self.rows
        given = [self.passages + self.gains, rows + 1]
        return [
            *given,
            rows * gain,
            rows * lag,
            c * self.lags * block,
            c * (self.steps + 1) + block,
        ]

    @property
    def operations(self) -> int:
        c, starts = self.variable, range(1, self.steps + 1, self.block)
        lags = sum(min(step, self.window) - 1 for step in starts) + self.steps
        products = self.entries + c * (lags * self.widths[0] + (self.rows - c) * self.lags)
        return 2 * products + 4 * c * (self.steps + 1) + self.passages + self.gains + 2 * self.rows

    @property
    def worst(self) -> int:
        """The operations if every sum came to 0, and so were gathered again."""
        c, width, steps = self.variable, self.widths[0], self.steps + 1
        blocks = 2 * c * width * (self.window * (steps // self.block + 1) + steps)
        gathering = (2 * c * (self.window + self.block) + 3) * (c * steps + self.rows)
        return 2 * self.entries + self.passages + self.gains + blocks + gathering + c * steps


def call(
    circuit: Circuit,
    shape: Shape,
    sums: Sequence[Terms],
    ratio: float,
    start: Sequence[Real],
    count: Real,
) -> list[Real]:
    """The value of each row after `count` steps. `sums` are each row's g, and then each one's f."""
    terms = [term for each in sums for term in each]
    shape = replace(shape, gains=sum(map(len, sums[: shape.rows])))
    shape = replace(shape, passages=len(terms) - shape.gains)
    sizes = shape.variable, shape.rows, shape.steps, shape.window, shape.block, *shape.widths
    table = (*sizes, *accumulate(shape.areas), *map(len, sums))
    entries = [entry for _, series in terms for entry in series]
    reals = (ratio, min(filter(None, entries), default=1.0), *entries)
    room, operations = table[Series.END], shape.operations
    loop = Loop(
        "convolve", table, room, operations, most_steps=shape.steps, reals=reals, worst=shape.worst
    )
    operands = [*(operand for operand, _ in terms), *start, count]
    return circuit.call(loop, operands, range(len(terms), len(terms) + shape.rows))


def reversed_series(loop: Loop) -> Loop:
    """The seeds go before the g. The derivatives by the g and the f take the matrix's place."""
    table = list(loop.table)
    for offset in range(Series.GAINS, Series.TERMS):
        table[offset] += table[Series.ROWS]
    return replace(
        loop,
        routine="convolve_back",
        table=tuple(table),
        workspace=max(table[Series.END], 2 * table[Series.MATRIX] - table[Series.GAINS]),
        operations=3 * loop.operations,
        is_reverse=True,
    )


def mix_series(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> float:
    """Works out each g and f. Gives a lower bound on the entries that are positive."""
    to = t[at + Series.GAINS]
    for i in range(to, t[at + Series.END]):
        w[i] = 0.0
    least = 1.0
    first = 0
    series = start + Entry.FIRST_SERIES
    for part in range(2 * t[at + Series.ROWS]):
        count = t[at + Series.TERMS + part]
        width = t[at + (Series.GAIN_WIDTH if part < t[at + Series.ROWS] else Series.LAG_WIDTH)]
        for i in range(first, first + count):
            w[i] = smaller(w[i], HUGE)
        combine(k, series, width, w, first, count, to, width)
        for i in range(first, first + count):
            if w[i] > 0.0:
                least = smaller(least, w[i] * k[start + Entry.LEAST_ENTRY])
                if least < NORMAL:
                    for j in range(width):
                        w[to + j] = larger(w[to + j], smaller(k[series + j], LEAST))
            series += width
        first += count
        to += width
    return least


def lay_out_block(t: Integers, at: int, w: Workspace) -> None:
    """The matrix has a row for each x in the window or the block, and a column for each new one."""
    variable = t[at + Series.VARIABLE]
    lags = t[at + Series.WINDOW] + t[at + Series.BLOCK] - 1
    width = t[at + Series.BLOCK_WIDTH]
    for step in range(t[at + Series.BLOCK]):
        oldest = t[at + Series.WINDOW] + step - 1
        for i in range(variable):
            for j in range(variable):
                source = t[at + Series.LAGS] + i * t[at + Series.LAG_WIDTH] + j * lags + oldest
                to = t[at + Series.MATRIX] + j * width + step * variable + i
                for age in range(oldest + 1):
                    w[to + age * variable * width] = w[source - age]


def gathered(t: Integers, at: int, w: Workspace, row: int, oldest: int, step: int) -> float:
    """The sum for one x, with no product lost to underflow."""
    variable = t[at + Series.VARIABLE]
    lags = t[at + Series.WINDOW] + t[at + Series.BLOCK] - 1
    first = t[at + Series.LAGS] + row * t[at + Series.LAG_WIDTH] + step - 1
    total = 0.0
    most = 0.0
    for earlier in range(oldest, step):
        for j in range(variable):
            chance = w[first + j * lags - earlier]
            value = w[t[at + Series.HISTORY] + earlier * variable + j]
            total += chance * value
            most = larger(most, smaller(chance, value))
    return larger(total, smaller(most, LEAST))


def convolve(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """Takes steps from one variable state to the next, past the constant ones."""
    variable = t[at + Series.VARIABLE]
    rows = t[at + Series.ROWS]
    window = t[at + Series.WINDOW]
    width = t[at + Series.BLOCK_WIDTH]
    span = t[at + Series.GAIN_WIDTH]
    value = t[at + Series.STARTS]
    gain = t[at + Series.GAINS]
    history = t[at + Series.HISTORY]
    w[value + rows] = smaller(larger(w[value + rows], 0.0), float(t[at + Series.HORIZON]))
    steps = int(w[value + rows])
    least_chance = mix_series(t, at, k, start, w)
    lay_out_block(t, at, w)
    for i in range(rows):
        w[gain + i * span] = smaller(w[value + i], HUGE)
    least = 1.0  # of the positive x
    block = 1 - t[at + Series.BLOCK]  # its first step
    oldest = 0
    for step in range(t[at + Series.HORIZON] + 1):
        if step <= steps:
            first = step - 1
            if step == block + t[at + Series.BLOCK]:
                block = step
                first = step - window if step > window else 0
                for i in range(history + oldest * variable, history + first * variable):
                    w[i + variable] += times(k[start + Entry.RATIO], w[i])
                    if w[i + variable] > 0.0:
                        least = smaller(least, w[i + variable])
                oldest = first
            if step > 0:
                row = t[at + Series.MATRIX] + (first - block + window) * variable * width
                known = history + first * variable
                to = history + block * variable
                combine(w, row, width, w, known, (step - first) * variable, to, width)
            for i in range(variable):
                total = w[history + step * variable + i] + w[gain + i * span + step]
                if total <= 0.0 and least * least_chance < NORMAL:
                    total = smaller(gathered(t, at, w, i, oldest, step), LEAST)
                if total > 0.0:
                    least = smaller(least, total)
                w[history + step * variable + i] = total
                w[gain + i * span + step] = total
    for i in range(rows):
        w[value + i] = w[gain + i * span + steps]
        if i >= variable:
            w[value + i] += gathered(t, at, w, i, oldest, steps)


def unmix_series(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """Gathers the derivatives by each g and f into those by the operands."""
    slope = t[at + Series.MATRIX]
    first = 0
    series = start + Entry.FIRST_SERIES
    for part in range(2 * t[at + Series.ROWS]):
        width = t[at + (Series.GAIN_WIDTH if part < t[at + Series.ROWS] else Series.LAG_WIDTH)]
        for i in range(first, first + t[at + Series.TERMS + part]):
            total = 0.0
            for j in range(width):
                total += k[series + j] * w[slope + j]
            w[i] = total
            series += width
        first += t[at + Series.TERMS + part]
        slope += width


def convolve_back(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """`convolve` leaves each x in place of its g. The results' slots gather the long lags."""
    convolve(t, at, k, start, w)
    variable = t[at + Series.VARIABLE]
    rows = t[at + Series.ROWS]
    window = t[at + Series.WINDOW]
    span = t[at + Series.GAIN_WIDTH]
    value = t[at + Series.STARTS]
    gain = t[at + Series.GAINS]
    slope = t[at + Series.MATRIX] - gain
    steps = int(w[value + rows])
    for i in range(slope):
        w[gain + slope + i] = 0.0
    for i in range(rows):
        w[gain + slope + i * span + steps] = w[value + rows + 1 + i]
        w[value + i] = 0.0
    for step in range(t[at + Series.HORIZON] - 1, -1, -1):
        for i in range(rows if step < steps else 0):
            later = gain + slope + i * span + step + 1
            if step + window <= steps:
                w[value + i] = w[later + window - 1] + k[start + Entry.RATIO] * w[value + i]
            chance = t[at + Series.LAGS] + i * t[at + Series.LAG_WIDTH]
            for j in range(variable):
                here = gain + j * span + step
                total = w[chance + window - 1] * w[value + i]
                w[chance + slope + window - 1] += w[here] * w[value + i]
                for lag in range(window - 1 if step + window <= steps else steps - step):
                    total += w[chance + lag] * w[later + lag]
                    w[chance + slope + lag] += w[here] * w[later + lag]
                w[here + slope] += total
                chance += window + t[at + Series.BLOCK] - 1
    unmix_series(t, at, k, start, w)
    for i in range(rows):
        w[value + i] = w[gain + slope + i * span]
