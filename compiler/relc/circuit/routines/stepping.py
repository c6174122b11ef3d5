"""x <- reward + P x, many times over, taking each row's best alternative.

Rounded weights do not sum to exactly 1, and over k steps that bias would grow k times. So a row
is computed as x[m] + sum of p[j] (x[j] - x[m]), where m is its heaviest entry, which makes it sum
to 1 by construction; and x is kept as a high and a low part, so small changes are not lost. A
horizon too short for rounding to add up takes plain sums, which are twice as fast.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

from relc.circuit.graph import Circuit, Loop, Real
from relc.circuit.precision import Precision
from relc.circuit.routines import mixing
from relc.circuit.routines.basics import LEAST, NORMAL, Integers, Workspace, larger

Alternative = tuple[dict[int, mixing.Weight], Real]
"""The weight of each column, and the reward."""
Table = Sequence[Sequence[Alternative]]
LOW, PAIR = 1, 2  # an entry of x is its high part, then its low part
SEED, INTERVAL, FORWARD = range(3)  # the table of `advance_back`; that of `advance` follows


class Step:  # the header of the table
    SIZE, CHOICES, ARCS, MAXIMISE, COMPENSATE, FIRST_CHOICE = range(6)


def walked(rows: Table, steps: int, maximise: bool, precision: Precision) -> Loop:
    """The loop that takes up to `steps` steps, one at a time."""
    every = [entries for row in rows for entries, _ in row]
    columns = [PAIR * column for entries in every for column in entries]
    first_choice, first_arc = (accumulate(map(len, each), initial=0) for each in (rows, every))
    size, choices, arcs = len(rows), len(every), len(columns)
    is_long = steps * (max(map(len, every)) + 2) * precision.epsilon > precision.accuracy
    table = (size, choices, arcs, int(maximise), int(is_long), *first_choice, *first_arc, *columns)
    operations = steps * (5 * arcs + 7 * choices if is_long else 2 * arcs)
    return Loop("advance", table, arcs + 2 * choices + 5 * size + 1, operations, most_steps=steps)


def call(
    circuit: Circuit,
    loop: Loop,
    rows: Table,
    start: Sequence[Real],
    count: Real,
    precision: Precision,
) -> list[Real]:
    """Takes `count` steps, rounded down."""
    weights = [weight for row in rows for entries, _ in row for weight in entries.values()]
    rewards = [reward for row in rows for _, reward in row]
    first = len(weights) + len(rewards)
    results = range(first, first + len(rows))
    return mixing.call(circuit, loop, weights, [*rewards, *start, count], results, precision)


def reversed_steps(loop: Loop, seeds: int) -> Loop:
    size, stride = loop.table[Step.SIZE], math.isqrt(loop.most_steps) + 1
    workspace = seeds + loop.table[Step.ARCS] + loop.table[Step.CHOICES] + (2 * stride + 3) * size
    table = (seeds, stride, *loop.table)
    return Loop("advance_back", table, workspace, 4 * loop.operations, loop.mixture, True)


def advance(t: Integers, at: int, w: Workspace) -> None:
    """Multiplies a vector by a stochastic matrix repeatedly."""
    size = t[at + Step.SIZE]
    choices = t[at + Step.CHOICES]
    reward = t[at + Step.ARCS]
    maximise = t[at + Step.MAXIMISE] > 0
    compensate = t[at + Step.COMPENSATE] > 0
    first_choice = at + Step.FIRST_CHOICE
    first_arc = first_choice + size + 1
    column = first_arc + choices + 1
    value = reward + choices
    steps = int(w[value + size])
    anchor = value + size + 1
    now = anchor + choices
    then = now + PAIR * size
    for c in range(choices):
        heaviest = t[first_arc + c]
        for a in range(t[first_arc + c], t[first_arc + c + 1]):
            if w[a] > w[heaviest]:
                heaviest = a
        w[anchor + c] = float(t[column + heaviest])
    for i in range(size):
        w[now + PAIR * i] = w[value + i]
        w[now + PAIR * i + LOW] = 0.0
    for _left in range(steps, 0, -1):
        moving = False
        for i in range(size):
            best = -1.0
            best_low = 0.0
            for c in range(t[first_choice + i], t[first_choice + i + 1]):
                high = w[reward + c]
                low = 0.0
                if compensate:
                    j = now + int(w[anchor + c])
                    base = w[j]
                    low = w[j + LOW]
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        j = now + t[column + a]
                        high += w[a] * (w[j] - base + (w[j + LOW] - low))
                    low += high
                    high = base + low
                    change = high - base
                    low = base - (high - change) + (low - change)
                else:
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        high += w[a] * w[now + t[column + a]]
                if high < NORMAL:
                    low = 0.0
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        if w[a] > 0.0 and w[now + t[column + a]] > 0.0:
                            high = larger(high, LEAST)
                above = high > best or (high >= best and low > best_low)
                if best < 0.0 or above == maximise:
                    best = high
                    best_low = low
            j = now + PAIR * i
            if best < w[j] or best > w[j] or best_low < w[j + LOW] or best_low > w[j + LOW]:
                moving = True
            w[then + PAIR * i] = best
            w[then + PAIR * i + LOW] = best_low
        j = now
        now = then
        then = j
        if not moving:
            break
    for i in range(size):
        w[value + i] = w[now + PAIR * i]


def step_rows(t: Integers, at: int, w: Workspace, source: int, to: int, pick: bool) -> None:
    """One step of `advance` in plain sums. With `pick` it gives each row's choice instead."""
    first_arc = at + Step.FIRST_CHOICE + t[at + Step.SIZE] + 1
    column = first_arc + t[at + Step.CHOICES] + 1
    for i in range(t[at + Step.SIZE]):
        best = -1.0
        for c in range(t[at + Step.FIRST_CHOICE + i], t[at + Step.FIRST_CHOICE + i + 1]):
            total = w[t[at + Step.ARCS] + c]
            for a in range(t[first_arc + c], t[first_arc + c + 1]):
                total += w[a] * w[source + t[column + a] // PAIR]
            if best < 0.0 or (total > best if t[at + Step.MAXIMISE] > 0 else total < best):
                best = total
                w[to + i] = float(c) if pick else total


def advance_back(t: Integers, at: int, w: Workspace) -> None:
    """Keeps the vector of every `stride` steps, and works out those between on the way back."""
    seed = t[at + SEED]
    stride = t[at + INTERVAL]
    at += FORWARD
    size = t[at + Step.SIZE]
    first_arc = at + Step.FIRST_CHOICE + size + 1
    column = first_arc + t[at + Step.CHOICES] + 1
    value = t[at + Step.ARCS] + t[at + Step.CHOICES]
    steps = int(w[value + size])
    slope = seed + 2 * size
    marks = slope + value
    near = marks + stride * size
    for i in range(value):
        w[slope + i] = 0.0
    for mark in range((steps + stride - 1) // stride):
        for i in range(size):
            w[near + i] = w[near + stride * size + i] if mark > 0 else w[value + i]
            w[marks + mark * size + i] = w[near + i]
        for j in range(stride):
            step_rows(t, at, w, near + j * size, near + (j + 1) * size, False)
    for step in range(steps - 1, -1, -1):
        if step == steps - 1 or step % stride == stride - 1:
            for i in range(size):
                w[near + i] = w[marks + step // stride * size + i]
            for j in range(step % stride):
                step_rows(t, at, w, near + j * size, near + (j + 1) * size, False)
        now = near + step % stride * size
        step_rows(t, at, w, now, now + size, True)
        for i in range(size):
            w[seed + size + i] = w[seed + i]
            w[seed + i] = 0.0
        for i in range(size):
            flow = w[seed + size + i]
            c = int(w[now + size + i])
            w[slope + t[at + Step.ARCS] + c] += flow
            for a in range(t[first_arc + c], t[first_arc + c + 1]):
                w[slope + a] += flow * w[now + t[column + a] // PAIR]
                w[seed + t[column + a] // PAIR] += flow * w[a]
    for i in range(value):
        w[i] = w[slope + i]
    for i in range(size):
        w[value + i] = w[seed + i]
