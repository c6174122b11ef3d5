"""The reverse pass of `transient`.

The derivative by the rate from i to j is G[j][i] - G[i][i], where G is the integral of
exp(Qs) x seed' exp(Q(t - s)) over the span. Doubling the span turns G into P G + G P, so squaring
needs no record of its way. G has one more row, for the constant 1 that the gains multiply.
Uniformisation keeps every so many steps, and works out those between on the way back.

The seeds follow the operands. The derivatives gather after them, and then replace the operands.
"""

import math

from relc.circuit.graph import Loop
from relc.circuit.routines.basics import Integers, Workspace, bounded, larger
from relc.circuit.routines.linear import add_multiple
from relc.circuit.routines.transient import (
    MOST_DOUBLINGS,
    MOST_STEPS,
    MOST_WORK,
    TERMS,
    Extra,
    Span,
    Walk,
    apply_matrix,
    fastest,
    leaving,
    mean_jumps,
    method,
    normalise,
    parts_of_span,
    series_term,
    set_identity,
    square_once,
    uniformise,
    walk_once,
)


def reversed_loop(loop: Loop, seeds: int) -> Loop:
    """`seeds` is the slot after the operands."""
    table, size, arcs = list(loop.table), loop.table[Span.ROWS], loop.table[Span.EXITS]
    table[Span.SEEDS], table[Span.FREE] = seeds, seeds + size + table[Span.DURATION]
    scratch = (2 * size * (size + Extra.COLUMNS) + (2 * size + 3) * size) * table[Span.MAY_SQUARE]
    if loop.routine == "elapse":
        # The far tail of a span can take some thousands of steps more than its mean.
        stride = math.isqrt(int(min(MOST_STEPS, MOST_WORK / (arcs + 3 * size))) + 10_000) + 1
        scratch = max(scratch, (Walk.VECTORS + 2 * stride + 1) * size + 1)
    workspace, operations = table[Span.FREE] + scratch, 4 * loop.operations
    return Loop(f"{loop.routine}_back", tuple(table), workspace, operations, loop.mixture, True)


def slopes_at(t: Integers, at: int) -> int:
    return t[at + Span.SEEDS] + t[at + Span.ROWS]


def hand_back(t: Integers, at: int, w: Workspace) -> None:
    """Adds the derivative by the time, from the values at its end."""
    size = t[at + Span.ROWS]
    value = t[at + Span.VALUES]
    column = at + Span.ROW_ARCS + size + 1
    by_time = 0.0
    for i in range(size):
        change = w[t[at + Span.GAINS] + i] - w[t[at + Span.EXITS] + i] * w[value + i]
        for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
            change += w[a] * (w[value + t[column + a]] - w[value + i])
        by_time += w[t[at + Span.SEEDS] + i] * change
    for i in range(t[at + Span.DURATION]):
        w[i] = w[slopes_at(t, at) + i]
    w[t[at + Span.DURATION]] = by_time


def weigh_rows(t: Integers, at: int, w: Workspace, matrix: int, to: int) -> None:
    """The seeds times a matrix."""
    size = t[at + Span.ROWS]
    for j in range(size):
        w[to + j] = 0.0
    for i in range(size):
        add_multiple(w, to, matrix + i * (size + Extra.COLUMNS), size, w[t[at + Span.SEEDS] + i])


def square_back(t: Integers, at: int, w: Workspace) -> None:
    size = t[at + Span.ROWS]
    width = size + Extra.COLUMNS
    column = at + Span.ROW_ARCS + size + 1
    now = t[at + Span.FREE]
    then = now + size * width
    old = then + size * width
    fresh = old + (size + 1) * size
    seeded = fresh + (size + 1) * size
    rate = fastest(t, at, w)
    parts = parts_of_span(t, at, w, rate)
    sink = 1.0
    set_identity(w, now, size)
    for i in range((size + 1) * size):
        w[old + i] = 0.0
    k = TERMS
    covered = 1.0
    while bounded(covered < parts, MOST_DOUBLINGS + TERMS):
        if k > 0:
            h = w[t[at + Span.DURATION]] / parts / float(k)
            weigh_rows(t, at, w, now, seeded)
            for i in range(size + 1):
                start = w[t[at + Span.VALUES] + i] if i < size else 1.0
                stays = larger(rate - leaving(t, at, w, i), 0.0) if i < size else rate
                for j in range(size):
                    w[fresh + i * size + j] = h * (
                        start * w[seeded + j] + stays * w[old + i * size + j]
                    )
            for i in range(size):
                row = fresh + i * size
                add_multiple(w, row, old + size * size, size, h * w[t[at + Span.GAINS] + i])
                for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
                    add_multiple(w, row, old + t[column + a] * size, size, h * w[a])
            series_term(t, at, w, now, then, rate, h, sink)
            sink = 1.0 + h * rate * sink
            k -= 1
            if k == 0:
                normalise(w, then, size)
                for i in range((size + 1) * size):
                    w[fresh + i] /= sink
        else:
            for i in range(size + 1):
                row = fresh + i * size
                last = w[now + i * width + size + Extra.GAINED] if i < size else 1.0
                for j in range(size):
                    w[row + j] = last * w[old + size * size + j]
                for j in range(size):
                    add_multiple(w, row, now + j * width, size, w[old + i * size + j])
                    if i < size:
                        add_multiple(w, row, old + j * size, size, w[now + i * width + j])
            square_once(w, now, then, size)
            covered *= 2.0
        other = now
        now = then
        then = other
        other = old
        old = fresh
        fresh = other
    slope = slopes_at(t, at)
    for i in range(size):
        own = w[old + i * size + i]
        for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
            w[slope + a] = w[old + t[column + a] * size + i] - own
        w[slope + t[at + Span.EXITS] + i] = -own
        w[slope + t[at + Span.GAINS] + i] = w[old + size * size + i]
    weigh_rows(t, at, w, now, slope + t[at + Span.VALUES])
    apply_matrix(t, at, w, now, then)
    hand_back(t, at, w)


def uniformise_back(t: Integers, at: int, w: Workspace) -> None:
    size = t[at + Span.ROWS]
    value = t[at + Span.VALUES]
    column = at + Span.ROW_ARCS + size + 1
    free = t[at + Span.FREE]
    seed = t[at + Span.SEEDS]
    slope = slopes_at(t, at)
    adjoint = slope + value
    earlier = free + Walk.LATEST * size
    marks = free + Walk.VECTORS * size + 1
    jumps = mean_jumps(t, at, w)
    h = w[t[at + Span.DURATION]] / jumps
    for i in range(size):
        w[marks + i] = w[value + i]
    uniformise(t, at, w)
    steps = int(w[free + Walk.VECTORS * size])
    stride = 1
    while bounded(stride * stride < steps, MOST_STEPS):
        stride += 1
    near = marks + stride * size
    for step in range(steps):
        for i in range(size if step % stride == 0 else 0):
            w[near + i] = w[near + stride * size + i] if step > 0 else w[marks + i]
            w[marks + step // stride * size + i] = w[near + i]
        walk_once(t, at, w, near + step % stride * size, near + (step % stride + 1) * size, h)
    for i in range(value + size):
        w[slope + i] = 0.0 if i < value else w[seed + i - value]
    share = 1.0
    for step in range(steps - 1, -1, -1):
        if step % stride == stride - 1:
            for i in range(size):
                w[near + i] = w[marks + step // stride * size + i]
            for j in range(stride - 1):
                walk_once(t, at, w, near + j * size, near + (j + 1) * size, h)
        now = near + step % stride * size
        for i in range(size):
            w[earlier + i] = w[free + Walk.STAYS * size + i] * w[adjoint + i]
        for i in range(size):
            flow = h * w[adjoint + i]
            w[slope + t[at + Span.EXITS] + i] -= flow * w[now + i]
            w[slope + t[at + Span.GAINS] + i] += flow
            for a in range(t[at + Span.ROW_ARCS + i], t[at + Span.ROW_ARCS + i + 1]):
                w[slope + a] += flow * (w[now + t[column + a]] - w[now + i])
                w[earlier + t[column + a]] += flow * w[a]
        share *= float(step + 1) / jumps
        keep = 1.0 / (1.0 + share)
        share *= keep
        for i in range(value):
            w[slope + i] *= keep
        for i in range(size):
            w[adjoint + i] = keep * w[earlier + i] + share * w[seed + i]
    hand_back(t, at, w)


def elapse_back(t: Integers, at: int, w: Workspace) -> None:
    if method(t, at, w) > 0:
        square_back(t, at, w)
    else:
        uniformise_back(t, at, w)
