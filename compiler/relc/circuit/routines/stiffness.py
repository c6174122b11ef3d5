"""Whether policy iteration can be trusted, and what to do where it cannot.

A contender is a choice that is, for one step, within the promised accuracy of the present one. No
other choice can be in a better policy, unless the contenders make one first. What a contender gains
in a step may be below the rounding of the comparison, about EPSILON^2, and a policy adds that up
over its steps. So the result stands if every policy of contenders soon leaves the block. An end
component that earns nothing counts as one row, and what its values differ by as rounding.

This uses the rows of scratch space that follow the policy, and the marks of the contenders. A row
with no contender, not even its present choice, has nothing to gain.
"""

from relc.circuit.routines.basics import (
    ACCURACY,
    EPSILON,
    INFINITY,
    Integers,
    Workspace,
    bounded,
    larger,
    smaller,
)
from relc.circuit.routines.linear import MOST_POLICIES, Aim, Field, Scratch, eliminate

LEAVING, INTERNAL = 1.0, 2.0  # marks of a contender


def is_resolved(t: Integers, at: int, w: Workspace) -> bool:
    """Whether no policy of contenders takes so many steps that rounding could hide its gain."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    value = t[at + Field.VALUE]
    low = t[at + Field.POLICY] + size
    group = low + size
    least = group + size
    escape = least + size
    contender = escape + size
    contested = False
    for i in range(size):
        limit = 1.0 - 0.25 * ACCURACY if t[at + Field.AIM] == Aim.LIKELIEST else INFINITY
        may_gain = w[value + i] > 0.0 and w[value + i] < limit
        current = int(w[t[at + Field.POLICY] + i])
        for c in range(t[first_choice + i], t[first_choice + i + 1]):
            if c == current or not may_gain:
                w[contender + c] = LEAVING if may_gain else 0.0
            elif w[contender + c] > 0.0:
                contested = True
        w[escape + i] = 0.0 if may_gain else 1.0
    if not contested:
        return True
    find_end_components(t, at, w)
    hidden = 1024.0 * EPSILON * EPSILON
    for i in range(size):
        j = int(w[group + i])
        if i != j:
            uneven = (w[value + j] - w[value + i] + (w[low + j] - w[low + i])) / w[value + i]
            hidden = larger(hidden, 2.0 * larger(uneven, -uneven))
    # The least chance of leaving within so many steps, with each end component as one row.
    for steps in range(1, 2 * size + 2):
        for i in range(size):
            w[least + i] = 1.0
        for i in range(size):
            own = least + int(w[group + i])
            for c in range(t[first_choice + i], t[first_choice + i + 1]):
                if w[contender + c] > 0.0 and w[contender + c] < INTERNAL:
                    chance = w[t[at + Field.EXIT] + c]
                    mass = chance
                    if t[at + Field.AIM] < Aim.MOST:  # a cheaper policy cannot pay this often
                        chance = larger(chance, w[t[at + Field.GAIN] + c] / w[value + i])
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        chance += w[a] * w[escape + t[column + a]]
                        mass += w[a]
                    if mass > 0.0:
                        w[own] = smaller(w[own], chance / mass)
        worst = 1.0
        for i in range(size):
            w[escape + i] = w[least + int(w[group + i])]
            worst = smaller(worst, w[escape + i])
        if float(steps) * hidden < worst * ACCURACY:
            return True
    return False


def find_end_components(t: Integers, at: int, w: Workspace) -> None:
    """Marks the contenders that stay within an end component, and numbers each by its last row."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    first_arc = at + t[at + Field.FIRST_ARC]
    column = at + t[at + Field.COLUMN]
    reached = t[at + Field.POLICY] + Scratch.OLD_VALUE * size
    reaching = reached + size
    contender = reached + (Scratch.CONTENDER - Scratch.OLD_VALUE) * size
    for c in range(t[at + Field.CHOICES]):
        if w[contender + c] > 0.0 and w[t[at + Field.EXIT] + c] + w[t[at + Field.GAIN] + c] <= 0.0:
            w[contender + c] = INTERNAL
    shrinking = True
    while bounded(shrinking, t[at + Field.CHOICES] + 1):
        for i in range(size):
            w[reached + i] = float(i)
            w[reaching + i] = float(i)
        # Two rows of a component reach the same last row, and are reached by the same one.
        spreading = True
        settled = False
        shrinking = False
        while bounded(not settled, size + 2):
            settled = not spreading
            spreading = False
            for i in range(size):
                for c in range(t[first_choice + i], t[first_choice + i + 1]):
                    for a in range(t[first_arc + c], t[first_arc + c + 1]):
                        j = t[column + a]
                        if w[contender + c] < INTERNAL or w[a] <= 0.0:
                            continue
                        onward = w[reached + j] - w[reached + i]
                        back = w[reaching + i] - w[reaching + j]
                        if onward > 0.0 or back > 0.0:
                            w[reached + i] += larger(onward, 0.0)
                            w[reaching + j] += larger(back, 0.0)
                            spreading = True
                        elif settled and onward + back < 0.0:
                            w[contender + c] = LEAVING
                            shrinking = True


def try_every_policy(t: Integers, at: int, w: Workspace) -> bool:
    """Takes the best policy of contenders, and says whether it is a new one."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    value = t[at + Field.VALUE]
    policy = t[at + Field.POLICY]
    best = policy + Scratch.OLD_VALUE * size
    kept = best + size
    contender = kept + (Scratch.CONTENDER - Scratch.OLD_CHOICE) * size
    sign = 1.0 if t[at + Field.AIM] >= Aim.MOST else -1.0
    work = float(size) * larger(float(t[at + t[at + Field.FIRST_ARC] + t[at + Field.CHOICES]]), 1.0)
    for i in range(size):
        w[best + i] = w[value + i]
        w[kept + i] = w[policy + i]
        w[contender + int(w[policy + i])] = LEAVING
        count = 0.0
        for c in range(t[first_choice + i + 1] - 1, t[first_choice + i] - 1, -1):
            if w[contender + c] > 0.0:
                count += 1.0
                w[policy + i] = float(c)
        work *= count
        if work > float(MOST_POLICIES):
            w[value + size] = 0.0
            return False
    visits = 0.0
    improved = False
    carry = False
    while bounded(not carry, MOST_POLICIES):
        eliminate(t, at, w)
        visits = larger(visits, w[value + size])
        better = False
        worse = False
        for i in range(size):
            gain = sign * (w[value + i] - w[best + i])
            better = better or gain > 0.25 * ACCURACY * w[best + i]
            worse = worse or gain < -1024.0 * EPSILON * w[best + i]
        if better and not worse:
            improved = True
            for i in range(size):
                w[best + i] = w[value + i]
                w[kept + i] = w[policy + i]
        # The next policy, as on an odometer.
        carry = True
        for i in range(size):
            while bounded(carry, 2):
                c = int(w[policy + i]) + 1
                carry = c == t[first_choice + i + 1]
                c = t[first_choice + i] if carry else c
                while bounded(
                    w[contender + c] <= 0.0 and c + 1 < t[first_choice + i + 1],
                    t[first_choice + i + 1],
                ):
                    c += 1
                w[policy + i] = float(c)
                if carry:
                    break
                carry = w[contender + c] <= 0.0
    for i in range(size):
        w[policy + i] = w[kept + i]
    eliminate(t, at, w)
    w[value + size] = visits
    return improved
