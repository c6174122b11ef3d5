"""Solves x = gain + Q x by a few sweeps, where a chain forgets its start far sooner than it ends.

Let d and e be what the latest sweep gains and its chance of leaving, and y the chance of still
being inside. A sweep multiplies each by one matrix with no negative entry. So if low e <= d <=
high e in every row, that stays so at each later sweep; and the later e add up to y. All that is
left to gain then lies between low y and high y, however rarely the chain is left. Nothing is
subtracted, and the visits are bounded in the same way.

The second half of the rows reads the new entries of the first, which saves a quarter of the sweeps.
If every row did so, a sweep could cross any number of arcs, and its rounding would have no bound.

Where low and high do not meet soon, or a product might underflow, `eliminate` solves the system.
"""

from dataclasses import replace
from itertools import pairwise

from relc.circuit.graph import Loop
from relc.circuit.precision import DOUBLE, Precision
from relc.circuit.routines.basics import (
    ACCURACY,
    EPSILON,
    HUGE,
    NORMAL,
    Integers,
    Workspace,
    larger,
    rounded_off,
    smaller,
)
from relc.circuit.routines.linear import Field, eliminate

_LEAST_ROUNDS, _MOST_ROUNDS, _SWEEPS = 4, 14, 4  # the sweeps are those of one round


class Lane:  # what a sweep carries for each row
    GAINS, EXITS, ENTRIES, REMAINS, LANE_COUNT = range(5)


class Room:  # the scratch space, in multiples of SIZE
    PRESENT, UPCOMING, SCALES, ENTERED, VECTORS = 0, 4, 8, 9, 10


def swept_first(loop: Loop, precision: Precision) -> Loop:
    """`loop`, after sweeps if those cost less. A device keeps `loop`, which is smaller."""
    if loop.routine != "eliminate" or precision != DOUBLE:
        return loop
    table, size = loop.table, loop.table[Field.SIZE]
    spans = list(pairwise(table[table[Field.FIRST_ARC] :][: size + 1]))
    # At each of a sweep's two arcs, d, e and y take the roundings of a sum and of its divisor.
    roundings = _SWEEPS * 2 * 3 * (max(end - first for first, end in spans) + 5)
    rounds = min(int(2 * precision.accuracy / (precision.epsilon * roundings)), _MOST_ROUNDS)
    sources = [
        Lane.LANE_COUNT * (column + size * (column < size // 2 <= row))
        for row, (first, end) in enumerate(spans)
        for column in table[table[Field.COLUMN] + first : table[Field.COLUMN] + end]
    ]
    sweep = 2 * Lane.LANE_COUNT * len(sources) + 10 * size
    operations = rounds * (_SWEEPS * sweep + 3 * size + 8) + 8 * len(sources) + 9 * size + 6
    if rounds < _LEAST_ROUNDS or operations > loop.operations:
        return loop
    return replace(
        loop,
        routine="converge",
        table=(*table, rounds, *sources),
        workspace=max(loop.workspace, table[Field.ROW] + Room.VECTORS * size),
        operations=loop.operations + operations,
        worst=loop.most_operations + operations + rounds * (6 * size + 4),
    )


def start_sweeps(t: Integers, at: int, w: Workspace) -> float:
    """Gives the least that an arc can multiply an entry by; or 0 if a row is out of range."""
    size = t[at + Field.SIZE]
    first_arc = at + t[at + Field.FIRST_ARC]
    room = t[at + Field.ROW]
    least = 1.0
    for i in range(size):
        total = w[t[at + Field.EXIT] + i]
        lost = 0.0
        lightest = 1.0
        for a in range(t[first_arc + i], t[first_arc + i + 1]):
            lost += rounded_off(total, w[a], total + w[a])
            total += w[a]
            lightest = smaller(lightest, w[a] if w[a] > 0.0 else 1.0)
        scale = 1.0 / larger(total + lost, EPSILON)
        row = room + Room.PRESENT * size + Lane.LANE_COUNT * i
        for j in range(Lane.LANE_COUNT):
            w[row + j] = 1.0 if j == Lane.REMAINS else 0.0
        row += Lane.LANE_COUNT * size
        w[row + Lane.GAINS] = w[t[at + Field.GAIN] + i]
        w[row + Lane.EXITS] = w[t[at + Field.EXIT] + i]
        w[row + Lane.ENTRIES] = 1.0
        w[row + Lane.REMAINS] = 0.0
        w[room + Room.SCALES * size + i] = scale
        w[room + Room.ENTERED * size + i] = 0.0
        w[t[at + Field.VALUE] + i] = 0.0
        usable = total >= EPSILON and scale * w[row + Lane.GAINS] < HUGE
        least = smaller(least, lightest * smaller(scale, 1.0) if usable else 0.0)
    return least


def sweep_rows(t: Integers, at: int, w: Workspace) -> None:
    """Adds into the upcoming entries, which then become the present ones."""
    size = t[at + Field.SIZE]
    first_arc = at + t[at + Field.FIRST_ARC]
    source = at + t[at + t[at + Field.FIRST_UPPER] + size] + 1
    value = t[at + Field.VALUE]
    room = t[at + Field.ROW]
    present = room + Room.PRESENT * size
    upcoming = room + Room.UPCOMING * size
    for i in range(size):
        row = upcoming + Lane.LANE_COUNT * i
        gains = w[row + Lane.GAINS]
        exits = w[row + Lane.EXITS]
        entries = w[row + Lane.ENTRIES]
        remains = w[row + Lane.REMAINS]
        for a in range(t[first_arc + i], t[first_arc + i + 1]):
            j = present + t[source + a]
            gains += w[a] * w[j + Lane.GAINS]
            exits += w[a] * w[j + Lane.EXITS]
            entries += w[a] * w[j + Lane.ENTRIES]
            remains += w[a] * w[j + Lane.REMAINS]
        scale = w[room + Room.SCALES * size + i]
        w[row + Lane.GAINS] = scale * gains
        w[row + Lane.EXITS] = scale * exits
        w[row + Lane.ENTRIES] = scale * entries
        w[row + Lane.REMAINS] = scale * remains
    for i in range(size):
        w[value + i] += w[upcoming + Lane.LANE_COUNT * i + Lane.GAINS]
        w[room + Room.ENTERED * size + i] += w[upcoming + Lane.LANE_COUNT * i + Lane.ENTRIES]
    for j in range(Lane.LANE_COUNT * size):
        w[present + j] = w[upcoming + j]
        w[upcoming + j] = 0.0


def least_positive(w: Workspace, first: int, count: int) -> float:
    least = 1.0
    for i in range(first, first + count):
        least = smaller(least, w[i] if w[i] > 0.0 else 1.0)
    return least


def add_the_rest(t: Integers, at: int, w: Workspace, tolerance: float) -> float:
    """Gives the relative gap between low and high. Within `tolerance`, it completes the values."""
    size = t[at + Field.SIZE]
    value = t[at + Field.VALUE]
    present = t[at + Field.ROW] + Room.PRESENT * size
    low = HUGE
    high = 0.0
    fewest = HUGE
    most = 0.0
    for i in range(size):
        row = present + Lane.LANE_COUNT * i
        if w[row + Lane.EXITS] > 0.0:
            inverse = 1.0 / w[row + Lane.EXITS]
            low = smaller(low, inverse * w[row + Lane.GAINS])
            high = larger(high, inverse * w[row + Lane.GAINS])
            fewest = smaller(fewest, inverse * w[row + Lane.ENTRIES])
            most = larger(most, inverse * w[row + Lane.ENTRIES])
        elif w[row + Lane.REMAINS] > 0.0:
            high = HUGE
    gap = 1.0
    low = smaller(low, high)
    if high < HUGE and most <= 2.0 * fewest:
        gap = (high - low) / larger(high, NORMAL)
    if gap <= tolerance:
        middle = 0.5 * (low + high)
        w[value + size] = 1.0
        for i in range(size):
            remains = w[present + Lane.LANE_COUNT * i + Lane.REMAINS]
            w[value + i] += middle * remains
            visits = w[t[at + Field.ROW] + Room.ENTERED * size + i] + most * remains
            w[value + size] = larger(w[value + size], visits)
    return gap


def converge(t: Integers, at: int, w: Workspace) -> None:
    """Solves a linear system by sweeps if they soon prove their answer, or else by elimination."""
    size = t[at + Field.SIZE]
    present = t[at + Field.ROW] + Room.PRESENT * size
    tolerance = ACCURACY / 32.0
    shrink = start_sweeps(t, at, w)
    shrink *= shrink
    shrink = shrink * shrink * shrink * shrink
    least = 0.0  # bounds the positive entries to the end of the round
    gap = 1.0
    pace = 10.0  # a gap that falls less than tenfold in a round will not close in time
    for _round in range(t[at + t[at + t[at + Field.FIRST_UPPER] + size]]):
        if gap > tolerance and gap <= pace:
            least *= shrink
            if least < NORMAL:
                least = shrink * least_positive(w, present, 2 * Lane.LANE_COUNT * size)
            pace = 0.1 * pace if least >= NORMAL else 0.0
            if least >= NORMAL:
                for _sweep in range(4):
                    sweep_rows(t, at, w)
                gap = add_the_rest(t, at, w, tolerance)
    if gap > tolerance:
        eliminate(t, at, w)
