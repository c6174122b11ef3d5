"""Policy iteration over exact linear solves, on the tables of `linear`.

Graph analysis picks the first policy, so that end components and infinite values are settled by
which arcs exist. An alternative is then judged by its advantage, a sum of *differences* between
values, with the rounding of those values corrected. That finds a switch which gains almost
nothing in one step but much around a slow loop. `stiffness` takes over where even that is too
coarse.

After the policy, the workspace holds for each row: a correction, the previous value, the
previous choice and a mark. Then it says for each other choice whether it is a contender, and the
first mark whether any is.
"""

from relc.circuit.routines.basics import (
    ACCURACY,
    EPSILON,
    INFINITY,
    Integers,
    Workspace,
    bounded,
    larger,
)
from relc.circuit.routines.linear import (
    MOST_ROUNDS,
    ROUNDS_PER_ROW,
    Aim,
    Field,
    Scratch,
    Tail,
    eliminate,
)
from relc.circuit.routines.stiffness import is_resolved, try_every_policy

GAINLESS, FINITE, INSIDE = range(3)  # which alternatives `settle` may use
DROPPED, CANDIDATE, REACHED, SETTLED = 0.0, 1.0, 2.0, 3.0  # marks


def optimise(t: Integers, at: int, w: Workspace) -> None:
    """Finds the best or worst choice in each row. Visits of 0 report a failure."""
    size = t[at + Field.SIZE]
    value = t[at + Field.VALUE]
    policy = t[at + Field.POLICY]
    sign = 1.0 if t[at + Field.AIM] >= Aim.MOST else -1.0
    harmless_trap = w[t[at + Field.TRAP]] <= 0.0
    for i in range(size):
        w[policy + i] = float(t[at + t[at + Field.FIRST_CHOICE] + i])
        w[policy + Scratch.MARK * size + i] = DROPPED
    if sign < 0.0:
        settle(t, at, w, GAINLESS, harmless_trap)
        if t[at + Field.AIM] == Aim.LEAST_FINITE:
            settle(t, at, w, FINITE, False)
    elif not harmless_trap:
        settle(t, at, w, INSIDE, True)
    doubtful = 0
    visits = 0.0
    eliminate(t, at, w)
    for _round in range(MOST_ROUNDS + ROUNDS_PER_ROW * size):
        correct(t, at, w)
        for i in range(size):
            w[policy + Scratch.OLD_VALUE * size + i] = w[value + i]
            w[policy + Scratch.OLD_CHOICE * size + i] = w[policy + i]
        if improve(t, at, w, 1024.0 * EPSILON):
            eliminate(t, at, w)
            continue
        doubtful += 1
        if doubtful > 2 * size + 4 or not improve(t, at, w, 0.0):
            if w[policy + Scratch.MARK * size] > 0.0 and not is_resolved(t, at, w):
                if try_every_policy(t, at, w):
                    visits = larger(visits, w[value + size])
                    continue
                if w[value + size] <= 0.0:
                    return
            w[value + size] = larger(visits, w[value + size])
            return
        eliminate(t, at, w)
        undone = False
        for i in range(size):
            before = w[policy + Scratch.OLD_VALUE * size + i]
            if before < INFINITY and sign * (before - w[value + i]) > 1024.0 * EPSILON * before:
                w[policy + i] = w[policy + Scratch.OLD_CHOICE * size + i]
                undone = True
        if undone:
            eliminate(t, at, w)
    w[value + size] = 0.0


def settle(t: Integers, at: int, w: Workspace, kind: int, may_stay: bool) -> None:
    """Settles the rows that can keep to choices of one kind: for ever, or until they leave."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    mark = t[at + Field.POLICY] + Scratch.MARK * size
    sweep = at + t[at + t[at + Field.FIRST_UPPER] + size]
    for i in range(size):
        w[mark + i] = larger(w[mark + i], CANDIDATE)
    shrinking = True
    upwards = True
    while bounded(shrinking, size + 1):
        shrinking = False
        changing = True
        while bounded(changing, size + 1):
            changing = False
            upwards = not upwards
            for k in range(size):
                i = t[sweep + (k if upwards else size - 1 - k)]
                if w[mark + i] <= DROPPED or w[mark + i] > CANDIDATE:
                    continue
                stuck = True
                for c in range(t[first_choice + i], t[first_choice + i + 1]):
                    gain = w[t[at + Field.GAIN] + c]
                    arrives = w[t[at + Field.EXIT] + c] > 0.0
                    usable = gain <= 0.0 if kind == GAINLESS else gain < INFINITY
                    if kind == INSIDE:
                        usable = not arrives
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        if w[a] > 0.0:
                            usable = usable and w[mark + t[column + a]] > DROPPED
                            arrives = arrives or w[mark + t[column + a]] > CANDIDATE
                    if usable and (arrives or may_stay):
                        w[t[at + Field.POLICY] + i] = float(c)
                    if usable and arrives and not may_stay:
                        changing = True
                        w[mark + i] = REACHED
                        break
                    stuck = stuck and not usable
                if stuck and w[mark + i] < REACHED:
                    changing = True
                    shrinking = not may_stay
                    w[mark + i] = DROPPED
        # Those that did not arrive are dropped. After any drop the others must show a way again.
        for i in range(size):
            if not may_stay and w[mark + i] > DROPPED and w[mark + i] < SETTLED:
                shrinking = shrinking or w[mark + i] < REACHED
                w[mark + i] -= 1.0
    for i in range(size):
        if w[mark + i] > DROPPED:
            w[mark + i] = SETTLED


def correct(t: Integers, at: int, w: Workspace) -> None:
    """Finds what rounding took from each value, so that close values can be subtracted."""
    size = t[at + Field.SIZE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    first_lower = at + t[at + Field.FIRST_LOWER]
    first_upper = at + t[at + Field.FIRST_UPPER]
    value = t[at + Field.VALUE]
    factor = t[at + Field.FACTOR] - t[first_upper]
    low = t[at + Field.POLICY] + size
    for i in range(size):
        own = w[value + i]
        pivot = w[t[at + Field.TAIL] + Tail.STRIDE * i + Tail.PIVOT]
        w[low + i] = 0.0
        if own < INFINITY and pivot > 0.0:
            c = int(w[t[at + Field.POLICY] + i])
            residual = w[t[at + Field.GAIN] + c] - w[t[at + Field.EXIT] + c] * own
            for a in range(t[first_arc + c], t[first_arc + c + 1]):
                if w[a] > 0.0:
                    residual += w[a] * (w[value + t[column + a]] - own)
            for p in range(t[first_lower + i], t[first_lower + i + 1]):
                residual += w[factor + p] * w[low + t[at + p]]
            if larger(residual, -residual) < 256.0 * EPSILON * own * pivot:
                w[low + i] = residual / pivot
    for i in range(size - 1, -1, -1):
        for q in range(t[first_upper + i], t[first_upper + i + 1]):
            w[low + i] += w[factor + q] * w[low + t[at + q]]


def improve(t: Integers, at: int, w: Workspace, margin: float) -> bool:
    """Gives each row its best choice, if that gains more than `margin` of the row's value."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    value = t[at + Field.VALUE]
    policy = t[at + Field.POLICY]
    low = policy + size
    sign = 1.0 if t[at + Field.AIM] >= Aim.MOST else -1.0
    switched = False
    w[policy + Scratch.MARK * size] = 0.0
    for i in range(size):
        own = w[value + i]
        current = int(w[policy + i])
        best = 0.0
        for c in range(t[first_choice + i], t[first_choice + i + 1]):
            if c == current or own >= INFINITY:
                continue
            mass = w[t[at + Field.EXIT] + c]
            reach = w[t[at + Field.GAIN] + c]
            advantage = reach - mass * (own + w[low + i])
            flow = reach + mass * own
            for a in range(t[first_arc + c], t[first_arc + c + 1]):
                if w[a] > 0.0:
                    j = t[column + a]
                    step = w[a] * (w[value + j] - own + (w[low + j] - w[low + i]))
                    advantage += step
                    flow += larger(step, -step)
                    mass += w[a]
                    reach = larger(reach, w[value + j])
            advantage *= sign
            is_close = advantage >= -4.0 * ACCURACY * mass * own
            w[policy + Scratch.CONTENDER * size + c] = 1.0 if is_close else 0.0
            if is_close:
                w[policy + Scratch.MARK * size] = 1.0
            if sign > 0.0 and (reach >= INFINITY or (reach > 0.0 and own <= 0.0)):
                advantage = larger(advantage, EPSILON)
            elif advantage <= 16.0 * EPSILON * flow or advantage <= margin * mass * own:
                continue
            if advantage > best:
                best = advantage
                w[policy + i] = float(c)
                switched = True
    return switched
