"""The reverse pass of each loop.

A reverse loop takes the operands of its forward one, and then the derivative of the final value by
each result. It replaces each operand with the derivative by that operand.
"""

from collections.abc import Mapping, Sequence

from relc.circuit.graph import ZERO, Circuit, Loop, Real
from relc.circuit.routines.basics import INFINITY, Integers, Reals, Workspace
from relc.circuit.routines.convolving import Series, reversed_series
from relc.circuit.routines.leaping import Leap, reversed_leaps
from relc.circuit.routines.linear import Field, Scratch, Tail, eliminate
from relc.circuit.routines.mixing import Mix
from relc.circuit.routines.policy import optimise
from relc.circuit.routines.stepping import Step, reversed_steps
from relc.circuit.routines.transient import Span
from relc.circuit.routines.transient_reverse import reversed_loop


def call(
    circuit: Circuit, loop: Loop, operands: Sequence[Real], seeds: Mapping[int, Real]
) -> list[Real]:
    """`seeds` maps the slots of results to their derivatives. Gives those of the operands."""
    first, table, size = len(loop.mixture.start), list(loop.table), loop.table[Field.SIZE]
    end = first + len(operands)
    if loop.routine in ("square", "elapse"):
        given = [*operands, *(seeds.get(table[Span.VALUES] + row, ZERO) for row in range(size))]
        return circuit.call(reversed_loop(loop, end), given, range(first, end))
    if loop.routine in ("advance", "leap", "travel"):
        is_plain = loop.routine == "advance"
        steps = table if is_plain else table[Leap.PLAIN :]
        results, size = steps[Step.ARCS] + steps[Step.CHOICES], steps[Step.SIZE]
        reverse = (reversed_steps if is_plain else reversed_leaps)(loop, end)
    elif loop.routine == "convolve":
        results, size, reverse = table[Series.STARTS], table[Series.ROWS], reversed_series(loop)
    else:
        results, reverse = table[Field.VALUE], _reversed_system(loop, end)
    given = [*operands, *(seeds.get(results + row, ZERO) for row in range(size))]
    return circuit.call(reverse, given, range(first, end))


def _reversed_system(loop: Loop, seeds: int) -> Loop:
    """The seeds go before the scratch space. The lower factor is kept, as for choices."""
    table, size = list(loop.table), loop.table[Field.SIZE]
    shift, first_lower = seeds + size - table[Field.VALUE], table[Field.FIRST_LOWER]
    lower = (table[first_lower + size] - table[first_lower]) * (table[Field.CHOICES] <= size)
    for offset in (Field.VALUE, Field.ROW, Field.FACTOR, Field.TAIL, Field.POLICY):
        table[offset] += shift + lower * (offset >= Field.FACTOR)
    table[Field.CHOICES] = max(table[Field.CHOICES], size + 1)
    workspace = table[Field.POLICY] + Scratch.CONTENDER * size + table[Field.CHOICES]
    name = "optimise_back" if loop.routine == "optimise" else "eliminate_back"
    return Loop(name, tuple(table), workspace, 2 * loop.operations, loop.mixture, True)


def unmix(t: Integers, at: int, k: Reals, start: int, w: Workspace) -> None:
    """Gathers the derivatives by the weights into those by the values that were mixed."""
    slot = at + Mix.ENDS + t[at + Mix.VALUES]
    first = 0
    for i in range(t[at + Mix.VALUES]):
        total = 0.0
        for j in range(first, t[at + Mix.ENDS + i]):
            total += w[t[slot + j]] * k[start + Mix.COEFFICIENTS + j]
        w[t[at + Mix.FIRST_VALUE] + i] = total
        first = t[at + Mix.ENDS + i]


def eliminate_back(t: Integers, at: int, w: Workspace) -> None:
    for i in range(t[at + Field.SIZE]):
        w[t[at + Field.POLICY] + i] = float(i)
    eliminate(t, at, w)
    transpose(t, at, w)


def optimise_back(t: Integers, at: int, w: Workspace) -> None:
    optimise(t, at, w)
    transpose(t, at, w)


def transpose(t: Integers, at: int, w: Workspace) -> None:
    """Solves the transposed system with the factors at hand. A trap has no derivative."""
    size = t[at + Field.SIZE]
    first_choice = at + t[at + Field.FIRST_CHOICE]
    first_arc = at + t[at + Field.FIRST_ARC]
    first_lower = at + t[at + Field.FIRST_LOWER]
    first_upper = at + t[at + Field.FIRST_UPPER]
    value = t[at + Field.VALUE]
    seed = value - size
    factor = t[at + Field.FACTOR] - t[first_upper]
    for i in range(size):
        for q in range(t[first_upper + i], t[first_upper + i + 1]):
            w[seed + t[at + q]] += w[seed + i] * w[factor + q]
    for i in range(size - 1, -1, -1):
        flow = w[seed + i]
        pivot = w[t[at + Field.TAIL] + Tail.STRIDE * i + Tail.PIVOT]
        if flow != 0.0:
            flow = flow / pivot if pivot > 0.0 else INFINITY * 0.0
        for p in range(t[first_lower + i], t[first_lower + i + 1]):
            if w[factor + p] > 0.0:
                w[seed + t[at + p]] += flow * w[factor + p]
        for c in range(t[first_choice + i], t[first_choice + i + 1]):
            used = flow != 0.0 and c == int(w[t[at + Field.POLICY] + i])
            for a in range(t[first_arc + c], t[first_arc + c + 1]):
                rise = w[value + t[at + t[at + Field.COLUMN] + a]] - w[value + i]
                w[a] = flow * rise if used and (flow < INFINITY or w[a] <= 0.0) else 0.0
            w[t[at + Field.EXIT] + c] = -flow * w[value + i] if used else 0.0
            w[t[at + Field.GAIN] + c] = flow if used else 0.0
    w[t[at + Field.TRAP]] = 0.0
