"""x <- gain + P x, k times over, in log k squarings of the matrix [gain, x, P].

P times that matrix, with the gain added to its first two columns, is the same for twice as many
steps. The new x is kept where k has a binary digit of 1.

No entry is negative, but each squaring doubles the relative error so far, to k roundings in all.
So an entry is a high part of 26 bits and a low part. High parts multiply exactly, and what their
sum rounds off goes to the low part, which leaves an error of k (n + 4) / 2^79 for n rows. As in
`stepping`, the heaviest entry of a row is 1 minus the others. An entry is 0 only where it is
exactly 0. This is for doubles only.
"""

from dataclasses import replace

from relc.circuit.graph import Loop
from relc.circuit.routines.basics import (
    HUGE,
    LEAST,
    Integers,
    Workspace,
    larger,
    rounded_off,
    smaller,
)
from relc.circuit.routines.stepping import PAIR, Step, advance, advance_back, reversed_steps

SPLITTER = 2.0**27
_FOR_A_PRODUCT, _FOR_AN_ENTRY = 13, 7  # operations


class Leap:
    """The header of the table. That of `advance_back` starts at BACK, and of `advance` at PLAIN."""

    DIGITS, KEPT, MATRICES, MOST_WALKED, BACK = range(5)
    PLAIN = 6


class Column:  # of a matrix, each row of which has its high parts and then its low ones
    GAIN, LATEST, CHAIN = range(3)


def squared(walk: Loop) -> Loop:
    """Does the work of `walk`, which has no choices, on the same operands."""
    size, digits = walk.table[Step.SIZE], walk.most_steps.bit_length()
    first, area = walk.table[Step.ARCS] + 2 * size + 1, _area(size)
    squarings = (digits - 1) * area // 2 + Column.CHAIN * size
    operations = squarings * (_FOR_A_PRODUCT * size + _FOR_AN_ENTRY) + _FOR_AN_ENTRY * area
    table = (digits, 2, first, 0, 0, 0, *walk.table)
    worst = (digits * (7 * size + 4) + 4) * area + 7 * walk.table[Step.ARCS] + size
    return Loop(
        "leap", table, first + 2 * area, operations, most_steps=walk.most_steps, worst=worst
    )


def either_of(walk: Loop, leaps: Loop, most_walked: int) -> Loop:
    """For a count that is an input: walks up to `most_walked` steps, and squares past that."""
    table = (*leaps.table[: Leap.MOST_WALKED], most_walked, *leaps.table[Leap.BACK :])
    operations = max(leaps.operations, walk.operations // walk.most_steps * most_walked)
    workspace = max(walk.workspace, leaps.workspace)
    return replace(leaps, routine="travel", table=table, workspace=workspace, operations=operations)


def reversed_leaps(loop: Loop, seeds: int) -> Loop:
    """Every power is kept, and two more matrices hold derivatives."""
    digits, most_walked = loop.table[Leap.DIGITS], loop.table[Leap.MOST_WALKED]
    plain = loop.table[Leap.PLAIN :]
    walk = reversed_steps(replace(loop, table=plain, most_steps=most_walked), seeds)
    first = seeds + plain[Step.SIZE]
    return replace(
        walk,
        routine=f"{loop.routine}_back",
        table=(digits, digits + 1, first, most_walked, *walk.table),
        workspace=max(walk.workspace, first + (digits + 2) * _area(plain[Step.SIZE])),
    )


def _area(size: int) -> int:
    return 2 * size * padded_width(size)


def padded_width(size: int) -> int:
    return Column.CHAIN + size + size % 2


def meets(w: Workspace, first: int, second: int, stride: int, count: int) -> bool:
    """Whether a sum of products is positive, even if each underflows. `second` has the stride."""
    most = 0.0
    for i in range(count):
        most = larger(most, smaller(w[first + i], w[second + i * stride]))
    return most > 0.0


def split_entry(w: Workspace, high: int, low: int) -> None:
    """Leaves 26 bits in the high part. The product is exact, so a fused one does no harm."""
    total = w[high] + w[low]
    if total < HUGE:
        shifted = total * SPLITTER + total
        total = shifted - (shifted - total)
        w[low] += w[high] - total
        w[high] = total
    else:
        w[low] = 0.0
        w[high] = HUGE


def first_power(t: Integers, at: int, w: Workspace, matrix: int) -> None:
    size = t[at + Step.SIZE]
    width = padded_width(size)
    first_arc = at + Step.FIRST_CHOICE + size + 1
    column = first_arc + size + 1
    for i in range(size):
        row = matrix + 2 * i * width
        for j in range(2 * width):
            w[row + j] = 0.0
        w[row + Column.GAIN] = w[t[at + Step.ARCS] + i]
        w[row + Column.LATEST] = w[t[at + Step.ARCS] + size + i]
        heaviest = t[first_arc + i]
        for a in range(t[first_arc + i], t[first_arc + i + 1]):
            if w[a] > w[heaviest]:
                heaviest = a
        anchor = row + Column.CHAIN + t[column + heaviest] // PAIR
        w[anchor] = 1.0
        for a in range(t[first_arc + i], t[first_arc + i + 1]):
            if a != heaviest:
                w[row + Column.CHAIN + t[column + a] // PAIR] = w[a]
                rest = w[anchor] - w[a]
                w[anchor + width] += rounded_off(w[anchor], -w[a], rest)
                w[anchor] = rest
        for j in range(row, row + width):
            split_entry(w, j, j + width)


def add_exactly(w: Workspace, to: int, source: int, factor: int, width: int, count: int) -> None:
    """Adds a multiple of a row. Two entries at a time, so that it vectorises."""
    high = w[factor]
    low = w[factor + width]
    for j in range(0, count, 2):
        a = w[source + j]
        b = w[source + j + 1]
        a_low = w[source + width + j]
        b_low = w[source + width + j + 1]
        a_sum = w[to + j] + high * a
        b_sum = w[to + j + 1] + high * b
        a_low = high * a_low + low * (a + a_low) + rounded_off(w[to + j], high * a, a_sum)
        b_low = high * b_low + low * (b + b_low) + rounded_off(w[to + j + 1], high * b, b_sum)
        a_low += w[to + width + j]
        b_low += w[to + width + j + 1]
        w[to + j] = a_sum
        w[to + j + 1] = b_sum
        w[to + width + j] = a_low
        w[to + width + j + 1] = b_low


def next_power(w: Workspace, source: int, to: int, size: int, count: int) -> None:
    """The first `count` columns of the matrix for twice as many steps."""
    width = padded_width(size)
    for i in range(size):
        old = source + 2 * i * width
        row = to + 2 * i * width
        for j in range(count):
            w[row + j] = w[old + Column.GAIN] if j < Column.CHAIN else 0.0
            w[row + width + j] = w[old + width + Column.GAIN] if j < Column.CHAIN else 0.0
        for j in range(size):
            if w[old + Column.CHAIN + j] > LEAST:  # some processors are slow at underflows
                add_exactly(w, row, source + 2 * j * width, old + Column.CHAIN + j, width, count)
        for j in range(count):
            if w[row + j] + w[row + width + j] > 0.0:
                split_entry(w, row + j, row + width + j)
            else:
                w[row + width + j] = 0.0
                if meets(w, old + Column.CHAIN, source + j, 2 * width, size):
                    w[row + j] = LEAST


def leap(t: Integers, at: int, w: Workspace) -> None:
    """Multiplies a vector by a high power of a stochastic matrix."""
    size = t[at + Leap.PLAIN + Step.SIZE]
    width = padded_width(size)
    value = t[at + Leap.PLAIN + Step.ARCS] + size
    steps = int(w[value + size])
    now = t[at + Leap.MATRICES]
    first_power(t, at + Leap.PLAIN, w, now)
    for digit in range(t[at + Leap.DIGITS]):
        if steps > 0:
            then = t[at + Leap.MATRICES] + (digit + 1) % t[at + Leap.KEPT] * 2 * size * width
            next_power(w, now, then, size, width if steps > 1 else Column.CHAIN)
            if steps % 2 == 0:
                for i in range(2 * size):
                    w[then + i * width + Column.LATEST] = w[now + i * width + Column.LATEST]
            steps = (steps - steps % 2) // 2
            now = then
    for i in range(size):
        row = now + 2 * i * width
        w[value + i] = w[row + Column.LATEST] + w[row + width + Column.LATEST]


def is_short(t: Integers, at: int, w: Workspace) -> bool:
    count = t[at + Leap.PLAIN + Step.ARCS] + 2 * t[at + Leap.PLAIN + Step.SIZE]
    return int(w[count]) <= t[at + Leap.MOST_WALKED]


def travel(t: Integers, at: int, w: Workspace) -> None:
    """Takes a number of steps by the cheaper method."""
    if is_short(t, at, w):
        advance(t, at + Leap.PLAIN, w)
    else:
        leap(t, at, w)


def travel_back(t: Integers, at: int, w: Workspace) -> None:
    if is_short(t, at, w):
        advance_back(t, at + Leap.BACK, w)
    else:
        leap_back(t, at, w)


def power_back(w: Workspace, matrix: int, given: int, to: int, size: int, moves: bool) -> None:
    """From the derivatives by the next power, those by `matrix`."""
    width = padded_width(size)
    for i in range(size * width):
        w[to + i] = 0.0
    for i in range(size):
        row = given + i * width
        if not moves:
            w[to + i * width + Column.LATEST] += w[row + Column.LATEST]
            w[row + Column.LATEST] = 0.0
        w[to + i * width + Column.GAIN] += w[row + Column.GAIN] + w[row + Column.LATEST]
        for m in range(size):
            entry = matrix + 2 * i * width + Column.CHAIN + m
            weight = w[entry] + w[entry + width]
            other = matrix + 2 * m * width
            total = 0.0
            for j in range(width):
                total += w[row + j] * (w[other + j] + w[other + width + j])
                w[to + m * width + j] += weight * w[row + j]
            w[to + i * width + Column.CHAIN + m] += total


def leap_back(t: Integers, at: int, w: Workspace) -> None:
    leap(t, at, w)
    size = t[at + Leap.PLAIN + Step.SIZE]
    width = padded_width(size)
    first_arc = at + Leap.PLAIN + Step.FIRST_CHOICE + size + 1
    column = first_arc + size + 1
    gain = t[at + Leap.PLAIN + Step.ARCS]
    steps = int(w[gain + 2 * size])
    now = t[at + Leap.MATRICES] + 2 * size * width * t[at + Leap.KEPT]
    then = now + size * width
    for i in range(size):
        for j in range(width):
            w[now + i * width + j] = w[t[at + Leap.BACK] + i] if j == Column.LATEST else 0.0
    place = 1
    for _digit in range(t[at + Leap.DIGITS]):
        place *= 2
    for digit in range(t[at + Leap.DIGITS] - 1, -1, -1):
        place = place // 2
        if steps >= place:
            matrix = t[at + Leap.MATRICES] + 2 * size * width * digit
            power_back(w, matrix, now, then, size, steps // place % 2 > 0)
            other = now
            now = then
            then = other
    for i in range(size):
        for a in range(t[first_arc + i], t[first_arc + i + 1]):
            w[a] = w[now + i * width + Column.CHAIN + t[column + a] // PAIR]
        w[gain + i] = w[now + i * width + Column.GAIN]
        w[gain + size + i] = w[now + i * width + Column.LATEST]
