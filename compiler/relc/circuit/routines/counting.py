"""A monitor's counters. Each is a high and a low part, so that adding 1 is never lost.

`w` is the monitor: the prior's weight, the share that each observation makes it forget, and the
counters. An estimate is the mean of a Dirichlet posterior, or for a rate of a Gamma posterior.
"""

from relc.circuit.routines.basics import (
    EPSILON,
    NORMAL,
    Integers,
    Reals,
    Workspace,
    bounded,
    larger,
    smaller,
)
from relc.circuit.routines.elementary import excess, exponential, logarithm

STATES, PARTS, FIRST_ARC, TARGET, FIRST_HIT, HIT, ESTIMATE = range(7)  # the header of the table
KIND, FIRST_STAY, STAY = range(7, 10)  # and the rest of it, in a model with rates
MEAN_TIME, SHARE, RATE = range(3)  # the kinds of estimate
STAY_COUNTER, STAY_FACTOR, STAY_STRIDE = range(3)
HIT_COUNTER, HIT_FIRST, HIT_END, HIT_STRIDE = range(4)  # a counter, and those that it competes with
ESTIMATE_FIRST, ESTIMATE_END, ESTIMATE_REALS, ESTIMATE_STRIDE = range(4)
LOWEST, HIGHEST, CORNERS = range(3)  # the reals of an estimate
WEIGHT, FADING, HIGH, LOW = range(4)  # the monitor
PAIR = 2
LONGEST = 1e18
MOST_COUNTED = 1e15


def add_count(w: Workspace, counter: int, keep: float, lost: float, added: float) -> None:
    """Multiplies a counter by keep, takes a share of it away, and adds to it."""
    old = keep * w[HIGH + PAIR * counter]
    change = keep * w[LOW + PAIR * counter] + (added - lost * old)
    total = old + change
    moved = total - old
    alive = total > NORMAL / EPSILON
    w[HIGH + PAIR * counter] = total if alive else 0.0
    w[LOW + PAIR * counter] = old - (total - moved) + (change - moved) if alive else 0.0


def record(t: Integers, at: int, w: Workspace, event: int) -> None:
    """Counts an event. A die whose counts near the limit of their digits is halved."""
    first_hit = at + t[at + FIRST_HIT]
    for h in range(t[first_hit + event], t[first_hit + event + 1]):
        hit = at + t[at + HIT] + HIT_STRIDE * h
        keep = 0.5 if w[HIGH + PAIR * t[hit + HIT_COUNTER]] * EPSILON * EPSILON > 0.001 else 1.0
        for i in range(t[hit + HIT_FIRST], t[hit + HIT_END]):
            add_count(w, i, keep, w[FADING], 1.0 if i == t[hit + HIT_COUNTER] else 0.0)


def is_count(count: float) -> bool:
    """Whether it is a whole number, from 0 to 1e15."""
    if not (count >= 0.0 and count <= MOST_COUNTED):
        return False
    rounded = count + 1.0 / EPSILON
    rounded -= 1.0 / EPSILON
    return count >= 1.0 / EPSILON or (rounded >= count and rounded <= count)


def count_of(t: Integers, at: int, counts: Reals, first: int, event: int) -> float:
    """Steps are given by their targets, and reports in order."""
    is_step = event < t[at + t[at + FIRST_ARC] + t[at + STATES]]
    return counts[t[at + t[at + TARGET] + event]] if is_step else counts[event - first]


def record_many(t: Integers, at: int, w: Workspace, first: int, end: int, counts: Reals) -> None:
    """Counts exclusive events at once. Their order is unknown, so those of a die fade alike."""
    first_hit = at + t[at + FIRST_HIT]
    fade = logarithm(larger(1.0 - w[FADING], NORMAL), -w[FADING])
    for event in range(first, end):
        for h in range(t[first_hit + event], t[first_hit + event + 1]):
            hit = at + t[at + HIT] + HIT_STRIDE * h
            power = fade * count_of(t, at, counts, first, event)
            for i in range(t[hit + HIT_FIRST], t[hit + HIT_END]):
                if power > -0.5:
                    add_count(w, i, 1.0, -excess(power), 0.0)
                else:
                    add_count(w, i, exponential(power), 0.0, 0.0)
    for event in range(first, end):
        for h in range(t[first_hit + event], t[first_hit + event + 1]):
            hit = at + t[at + HIT] + HIT_STRIDE * h
            total = 0.0
            for other in range(first, end):
                for g in range(t[first_hit + other], t[first_hit + other + 1]):
                    if t[at + t[at + HIT] + HIT_STRIDE * g + HIT_FIRST] == t[hit + HIT_FIRST]:
                        total += count_of(t, at, counts, first, other)
            weight = -excess(fade * total) / (total * w[FADING]) if fade * total < 0.0 else 1.0
            added = smaller(weight, 1.0) * count_of(t, at, counts, first, event)
            add_count(w, t[hit + HIT_COUNTER], 1.0, 0.0, added)


def take_steps(t: Integers, at: int, w: Workspace, source: int, counts: Reals, races: bool) -> bool:
    """Counts the steps to each state, or none of them. Jumps cannot fade without their times."""
    if source < 0 or source >= t[at + STATES]:
        return False
    if races and w[FADING] > 0.0 and source < t[at + STATES] - 1:
        return False
    first = t[at + t[at + FIRST_ARC] + source]
    end = t[at + t[at + FIRST_ARC] + source + 1]
    arc = first
    for target in range(t[at + STATES] - 1):
        is_arc = arc < end and t[at + t[at + TARGET] + arc] == target
        if not is_count(counts[target]) or (counts[target] > 0.0 and not is_arc):
            return False
        arc += 1 if is_arc else 0
    record_many(t, at, w, first, end, counts)
    return True


def take_reports(t: Integers, at: int, w: Workspace, part: int, counts: Reals) -> bool:
    """Counts successes and failures, if the model has that part."""
    if part < 0 or part >= t[at + PARTS] or not (is_count(counts[0]) and is_count(counts[1])):
        return False
    first = t[at + t[at + FIRST_ARC] + t[at + STATES]] + 2 * part
    record_many(t, at, w, first, first + 2, counts)
    return True


def take_step(t: Integers, at: int, w: Workspace, source: int, target: int) -> bool:
    """Counts a step, if the model has it."""
    if source < 0 or source >= t[at + STATES]:
        return False
    targets = at + t[at + TARGET]
    low = t[at + t[at + FIRST_ARC] + source]
    high = t[at + t[at + FIRST_ARC] + source + 1]
    while bounded(low < high, 32):
        middle = (low + high) // 2
        if t[targets + middle] == target:
            record(t, at, w, middle)
            return True
        if t[targets + middle] < target:
            low = middle + 1
        else:
            high = middle
    return False


def take_report(t: Integers, at: int, w: Workspace, part: int, worked: bool) -> bool:
    """Counts a success or a failure, if the model has that part."""
    if part < 0 or part >= t[at + PARTS]:
        return False
    arcs = t[at + t[at + FIRST_ARC] + t[at + STATES]]
    record(t, at, w, arcs + 2 * part + (0 if worked else 1))
    return True


def take_time(
    t: Integers, at: int, k: Reals, start: int, w: Workspace, state: int, time: float
) -> bool:
    """Adds the time spent in a state to the exposure of each rate that leaves it."""
    if state < 0 or state >= t[at + STATES] - 1 or not (time >= 0.0 and time <= LONGEST):
        return False
    first_stay = at + t[at + FIRST_STAY]
    for s in range(t[first_stay + state], t[first_stay + state + 1]):
        stay = at + t[at + STAY] + STAY_STRIDE * s
        pair = PAIR * t[stay + STAY_COUNTER]
        old = w[HIGH + pair]
        change = w[LOW + pair] + time * k[start + t[stay + STAY_FACTOR]]
        total = old + change
        added = total - old
        w[HIGH + pair] = total
        w[LOW + pair] = old - (total - added) + (change - added)
    return True


def timed_posterior(t: Integers, at: int, k: Reals, start: int, w: Reals, which: int) -> float:
    """The estimate of one learned parameter, in a model with rates."""
    kind = t[at + t[at + KIND] + which]
    if kind == SHARE:
        return posterior(t, at, k, start, w, which)
    entry = at + t[at + ESTIMATE] + ESTIMATE_STRIDE * which
    limits = start + t[entry + ESTIMATE_REALS]
    i = t[entry + ESTIMATE_FIRST]
    jumps = w[WEIGHT] * k[start + i] + w[HIGH + PAIR * i]
    exposure = w[WEIGHT] * k[start + i + 1] + w[HIGH + PAIR * (i + 1)]
    ratio = jumps / exposure if kind == RATE else exposure / jumps
    return smaller(larger(ratio, k[limits + LOWEST]), k[limits + HIGHEST])


def posterior(t: Integers, at: int, k: Reals, start: int, w: Reals, which: int) -> float:
    """The estimate of one learned parameter."""
    entry = at + t[at + ESTIMATE] + ESTIMATE_STRIDE * which
    limits = start + t[entry + ESTIMATE_REALS]
    total = 0.0
    weighted = 0.0
    for i in range(t[entry + ESTIMATE_FIRST], t[entry + ESTIMATE_END]):
        count = w[WEIGHT] * k[start + i] + w[HIGH + PAIR * i]
        total += count
        weighted += count * k[limits + CORNERS + i - t[entry + ESTIMATE_FIRST]]
    return smaller(larger(weighted / total, k[limits + LOWEST]), k[limits + HIGHEST])
