"""Solves dx/dt = gain + Q x over a span of time, where Q has the rates of a chain.

With q at least the rate of leaving any row, Q + qI has no negative entry, so nothing cancels.

Squaring takes the series of (Q + qI)h for a short h, and squares it up to the whole span. Dividing
each row by its sum stands in for exp(-qh), and keeps rounding from adding up. The span is cut into
over 8(qt + n) parts, so that even the least likely path takes few jumps in any one part, and ten
terms leave out less than a rounding of any entry. Its cost is n^3 log(qt).

Uniformisation averages the steps of I + Q/q with Poisson weights, until what is left is small
beside the least wanted result. Its cost is qt times the arcs.

Each leaves, in place of the time, how often an underflow may have been multiplied; or 0 if the work
would pass its limit. A result is 0 only where it is exactly 0.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from relc.circuit.graph import Circuit, Loop, Real
from relc.circuit.precision import Precision
from relc.circuit.routines import mixing
from relc.circuit.routines.basics import (
    ACCURACY,
    EPSILON,
    HUGE,
    LEAST,
    NORMAL,
    Integers,
    Workspace,
    bounded,
    larger,
    smaller,
)
from relc.circuit.routines.linear import Equation, add_multiple

TERMS = 10
MOST_WORK = 5e9  # multiplications
MOST_DOUBLINGS, MOST_STEPS = 1_000, 5_000_000  # more would pass HUGE, or lose the accuracy
MOST_ALWAYS_SQUARED, MOST_SQUARED = 16, 400  # rows
_TYPICAL_SQUARINGS, _TYPICAL_STEPS = 32, 1_000


class Span:
    """The header of the table: three numbers, offsets into the workspace, then the rows."""

    ROWS, WANTED_ROWS, MAY_SQUARE, EXITS, GAINS, VALUES, DURATION, FREE, SEEDS, ROW_ARCS = range(10)


class Extra:  # the columns of a squared matrix that follow those of the rows
    LOST, GAINED, COLUMNS = range(3)


class Walk:  # the vectors of uniformisation, in multiples of ROWS
    STAYS, POSITIVE, MEAN, LATEST, FOLLOWING, VECTORS = range(6)


def call(
    circuit: Circuit,
    rows: Sequence[Equation],
    start: Sequence[Real],
    time: Real,
    wanted: int,
    most_jumps: float,
    precision: Precision,
) -> tuple[list[Real], Real]:
    """The value of the first `wanted` rows, and the growth of an underflow.

    `most_jumps` bounds the time multiplied by the rate of leaving any row.
    """
    size, columns = len(rows), [column for row in rows for column in row.inner]
    may_square = size <= MOST_SQUARED
    offsets = list(accumulate([len(columns), size, size, size, 1]))
    ends = accumulate(len(row.inner) for row in rows)
    table = (size, wanted, int(may_square), *offsets, 0, 0, *ends, *columns)
    walking = _TYPICAL_STEPS * (2 * len(columns) + 7 * size)
    squaring = 2 * (size + Extra.COLUMNS) * (_TYPICAL_SQUARINGS * size**2 + TERMS * len(columns))
    scratch = 2 * size * (size + Extra.COLUMNS) * may_square
    if size <= MOST_ALWAYS_SQUARED:
        loop = Loop("square", table, offsets[-1] + scratch, squaring)
    else:
        scratch = max(scratch, Walk.VECTORS * size + 1)
        loop = Loop("elapse", table, offsets[-1] + scratch, min(walking, squaring))
    loop = replace(loop, worst=_worst(size, len(columns), min(most_jumps, HUGE)))
    weights = [weight for row in rows for weight in row.inner.values()]
    operands = [*(row.exit for row in rows), *(row.gain for row in rows), *start, time]
    slots = [*range(table[Span.VALUES], table[Span.VALUES] + wanted), table[Span.DURATION]]
    *values, growth = mixing.call(circuit, loop, weights, operands, slots, precision)
    return values, growth


def _worst(size: int, arcs: int, jumps: float) -> int:
    """The most operations that `square` or `elapse` takes."""
    width, doublings = size + Extra.COLUMNS, int(8 * (jumps + size)).bit_length() + 1
    terms = TERMS * (size * (width + 7) + arcs * (2 * width + 2) + 5)
    squarings = doublings * (2 * size * width * (size + 1) + 2)
    squaring = terms + squarings + 4 * size * width + arcs + 3
    if size <= MOST_ALWAYS_SQUARED:
        return squaring
    # A weight underflows within forty deviations of the mean.
    steps = 1.25 * min(1.02 * jumps + 1, MOST_WORK / (arcs + 3 * size)) + 2_000
    walking = (int(min(steps, MOST_STEPS)) + 1) * (2 * arcs + 9 * size + 24)
    choosing = 2 * arcs + 5 * doublings + 20
    return choosing + max(walking, squaring * (size <= MOST_SQUARED))


def leaving(t: Integers, at: int, w: Workspace, row: int) -> float:
    total = w[t[at + Span.EXITS] + row]
    for a in range(t[at + Span.ROW_ARCS + row], t[at + Span.ROW_ARCS + row + 1]):
        total += w[a]
    return total


def fastest(t: Integers, at: int, w: Workspace) -> float:
    most = 0.0
    for i in range(t[at + Span.ROWS]):
        most = larger(most, leaving(t, at, w, i))
    return most


def parts_of_span(t: Integers, at: int, w: Workspace, rate: float) -> float:
    """Into how many parts squaring cuts the span: a power of 2, or 0 if that is out of range."""
    least = 8.0 * (rate * w[t[at + Span.DURATION]] + float(t[at + Span.ROWS]))
    parts = 1.0 if least < HUGE else 0.0
    while bounded(parts > 0.0 and parts < least, MOST_DOUBLINGS):
        parts *= 2.0
    return parts


def series_term(
    t: Integers, at: int, w: Workspace, source: int, to: int, rate: float, h: float, sink: float
) -> None:
    """One step of Horner's rule: I + h (Q + qI) M. The sinks' rows of M are `sink` times I."""
    size = t[at + Span.ROWS]
    width = size + Extra.COLUMNS
    column = at + Span.ROW_ARCS + size + 1
    for i in range(size):
        row = to + i * width
        stays = h * larger(rate - leaving(t, at, w, i), 0.0)
        for j in range(width):
            w[row + j] = stays * w[source + i * width + j]
        for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
            add_multiple(w, row, source + t[column + a] * width, width, h * w[a])
        w[row + i] += 1.0
        w[row + size + Extra.LOST] += h * w[t[at + Span.EXITS] + i] * sink
        w[row + size + Extra.GAINED] += h * w[t[at + Span.GAINS] + i] * sink


def set_identity(w: Workspace, matrix: int, size: int) -> None:
    width = size + Extra.COLUMNS
    for i in range(size * width):
        w[matrix + i] = 0.0
    for i in range(size):
        w[matrix + i * width + i] = 1.0


def normalise(w: Workspace, matrix: int, size: int) -> None:
    width = size + Extra.COLUMNS
    for row in range(matrix, matrix + size * width, width):
        total = w[row + size + Extra.LOST]
        for j in range(size):
            total += w[row + j]
        for j in range(width):
            w[row + j] /= total


def square_once(w: Workspace, source: int, to: int, size: int) -> None:
    width = size + Extra.COLUMNS
    for i in range(size):
        for j in range(width):
            w[to + i * width + j] = 0.0 if j < size else w[source + i * width + j]
        for j in range(size):
            weight = w[source + i * width + j]
            if weight > 0.0:
                add_multiple(w, to + i * width, source + j * width, width, weight)
    normalise(w, to, size)


def apply_matrix(t: Integers, at: int, w: Workspace, matrix: int, spare: int) -> None:
    size = t[at + Span.ROWS]
    value = t[at + Span.VALUES]
    for i in range(size):
        row = matrix + i * (size + Extra.COLUMNS)
        w[spare + i] = w[row + size + Extra.GAINED]
        for j in range(size):
            w[spare + i] += w[row + j] * w[value + j]
    mark_positive(t, at, w, value)
    for i in range(size):
        w[value + i] = larger(w[spare + i], smaller(w[value + i], LEAST))


def mark_positive(t: Integers, at: int, w: Workspace, marks: int) -> None:
    """Given the values at the start, makes positive those that time makes so."""
    size = t[at + Span.ROWS]
    column = at + Span.ROW_ARCS + size + 1
    spreading = w[t[at + Span.DURATION]] > 0.0
    upwards = False
    while bounded(spreading, size + 1):
        spreading = False
        for k in range(size):
            i = k if upwards else size - 1 - k
            if w[marks + i] <= 0.0:
                reaches = w[t[at + Span.GAINS] + i] > 0.0
                for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
                    reaches = reaches or (w[a] > 0.0 and w[marks + t[column + a]] > 0.0)
                w[marks + i] = 1.0 if reaches else 0.0
                spreading = spreading or reaches
        upwards = not upwards


def square(t: Integers, at: int, w: Workspace) -> None:
    """Lets time pass, by scaling and squaring."""
    size = t[at + Span.ROWS]
    now = t[at + Span.FREE]
    then = now + size * (size + Extra.COLUMNS)
    rate = fastest(t, at, w)
    parts = parts_of_span(t, at, w, rate)
    if parts > 0.0:
        sink = 1.0
        set_identity(w, now, size)
        for k in range(TERMS, 0, -1):
            h = w[t[at + Span.DURATION]] / parts / float(k)
            series_term(t, at, w, now, then, rate, h, sink)
            sink = 1.0 + h * rate * sink
            other = now
            now = then
            then = other
        normalise(w, now, size)
        covered = 1.0
        while bounded(covered < parts, MOST_DOUBLINGS):
            square_once(w, now, then, size)
            covered *= 2.0
            other = now
            now = then
            then = other
        apply_matrix(t, at, w, now, then)
    w[t[at + Span.DURATION]] = parts


def mean_jumps(t: Integers, at: int, w: Workspace) -> float:
    """Of the uniformised chain. It stays in each row with a chance that keeps its digits."""
    return larger(1.02 * fastest(t, at, w) * w[t[at + Span.DURATION]], 1.0)


def walk_once(t: Integers, at: int, w: Workspace, source: int, to: int, h: float) -> None:
    size = t[at + Span.ROWS]
    column = at + Span.ROW_ARCS + size + 1
    gain = t[at + Span.GAINS]
    stays = t[at + Span.FREE] + Walk.STAYS * size
    for i in range(size):
        start = t[at + Span.ROW_ARCS + i]
        last = t[at + Span.ROW_ARCS + i + 1] - 1
        total = w[gain + i]
        for a in range(start, last, 2):
            total += w[a] * w[source + t[column + a]] + w[a + 1] * w[source + t[column + a + 1]]
        if (last - start) % 2 == 0:
            total += w[last] * w[source + t[column + last]]
        w[to + i] = w[stays + i] * w[source + i] + h * total


def uniformise(t: Integers, at: int, w: Workspace) -> None:
    """Lets time pass, by uniformisation. It leaves the number of steps after its vectors."""
    size = t[at + Span.ROWS]
    value = t[at + Span.VALUES]
    free = t[at + Span.FREE]
    positive = free + Walk.POSITIVE * size
    mean = free + Walk.MEAN * size
    now = free + Walk.LATEST * size
    then = free + Walk.FOLLOWING * size
    jumps = mean_jumps(t, at, w)
    h = w[t[at + Span.DURATION]] / jumps
    top = 0.0
    rise = 0.0
    for i in range(size):
        w[free + Walk.STAYS * size + i] = 1.0 - h * leaving(t, at, w, i)
        w[positive + i] = w[value + i]
        w[mean + i] = w[value + i]
        w[now + i] = w[value + i]
        top = larger(top, w[value + i])
        rise = larger(rise, h * w[t[at + Span.GAINS] + i])
    mark_positive(t, at, w, positive)
    steps = 0.0
    share = 1.0  # of the latest step in the mean so far
    settled = False
    while bounded(not settled and share >= NORMAL, MOST_STEPS):
        walk_once(t, at, w, now, then, h)
        other = now
        now = then
        then = other
        steps += 1.0
        if jumps - steps > 1600.0 * jumps / larger(jumps - steps, 1.0):
            continue  # forty deviations early, so its weight underflows
        share *= jumps / steps
        keep = 1.0 / (1.0 + share)
        share *= keep
        for i in range(0, size - 1, 2):  # two at a time, so that it vectorises
            first = keep * w[mean + i] + share * w[now + i]
            second = keep * w[mean + i + 1] + share * w[now + i + 1]
            w[mean + i] = first
            w[mean + i + 1] = second
        if size % 2 > 0:
            w[mean + size - 1] = keep * w[mean + size - 1] + share * w[now + size - 1]
        if steps > jumps:
            rest = share * jumps / (steps - jumps) * (top + 2.0 * (steps + 1.0) * rise)
            settled = share < ACCURACY
            for i in range(t[at + Span.WANTED_ROWS] if settled else 0):
                if w[positive + i] > 0.0 and rest > 0.01 * ACCURACY * w[mean + i]:
                    settled = False
    for i in range(size):
        w[value + i] = larger(w[mean + i], smaller(w[positive + i], LEAST))
    w[free + Walk.VECTORS * size] = steps
    w[t[at + Span.DURATION]] = steps if settled else steps / EPSILON


def method(t: Integers, at: int, w: Workspace) -> int:
    """1 to square, -1 to uniformise, or 0 if neither keeps to the limits of work and accuracy."""
    size = float(t[at + Span.ROWS])
    arcs = float(t[at + Span.EXITS])
    steps = 1.25 * mean_jumps(t, at, w) + 40.0
    walking = steps * (arcs + 3.0 * size)
    if not (steps * EPSILON <= larger(ACCURACY, 1e-9) and walking <= MOST_WORK):
        walking = HUGE
    squaring = size * arcs * float(TERMS)
    parts = parts_of_span(t, at, w, fastest(t, at, w))
    while bounded(parts > 1.0, MOST_DOUBLINGS):
        squaring += size * size * size
        parts *= 0.5
    if t[at + Span.MAY_SQUARE] > 0 and squaring <= smaller(2.0 * walking, MOST_WORK):
        return 1
    return -1 if walking < HUGE else 0


def elapse(t: Integers, at: int, w: Workspace) -> None:
    """Lets time pass, by the cheaper method."""
    chosen = method(t, at, w)
    if chosen > 0:
        square(t, at, w)
    elif chosen < 0:
        uniformise(t, at, w)
    else:
        w[t[at + Span.DURATION]] = 0.0
