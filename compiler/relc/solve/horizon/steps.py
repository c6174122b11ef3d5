"""Step-bounded operators: x <- reward + P x, a given number of times.

A short horizon is unrolled, and one in which everything is constant is computed now. Any other
becomes the cheapest of three loops over tables: a walk of one step at a time, squaring, or a
convolution that skips the constant states.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction

from relc.circuit.graph import ONE, ZERO, Loop, Real
from relc.circuit.precision import DOUBLE
from relc.circuit.routines import convolving, leaping, stepping
from relc.circuit.routines.mixing import Weight
from relc.model import graph, limits
from relc.model.model import State
from relc.model.properties import Horizon, Optimum
from relc.solve.equations.context import Context, Unanswerable
from relc.solve.equations.scalars import TooCostly
from relc.solve.equations.solution import Policy
from relc.solve.equations.system import GOAL, LOSS, TIME, Row, Rows, reward_factor, successors
from relc.solve.horizon import constant_steps
from relc.solve.horizon.passages import Passages

_MOST_UNROLLED_STEPS = 32
_MOST_UNROLLED_TERMS = 2_000
_MOST_CLOSED_FORM_TERMS = 100_000
_MOST_SQUARED = 256  # rows
_DENSE_SPEED = 4  # of operations on adjacent numbers, beside those that follow a table of arcs
_ENTRY_COST = 4  # in operations, so that a long table has to earn its place
_MORE_CODE = 800  # bytes of a device, for a convolution beside a walk


@dataclass(frozen=True)
class Advanced:
    values: dict[State, Real]
    operations: int = 0
    policy: Policy = ()


def advance(
    context: Context,
    rows: Rows,
    start: Mapping[State, Real],
    steps: Horizon,
    optimum: Optimum,
    wanted: Collection[State],
) -> Advanced:
    """`start` gives the value of each row with no step left."""
    circuit = context.circuit
    if not isinstance(steps, int):
        if context.options.closed_form:
            raise Unanswerable("its step bound is a parameter; fix that with --const")
        most = max(int(min(steps.bounds(context.model.ranges).high, limits.STEPS)), 1)
        count = circuit.add(context.weights.node(steps), circuit.const(0.25))
        return _loop(context, rows, start, count, most, optimum, wanted) if wanted else Advanced({})
    if not wanted:
        return Advanced({}, 0, ((steps, {}),))
    if not steps:
        return Advanced({state: start[state] for state in wanted})
    asked, steps = steps, min(steps, _longest_path(rows) or steps)
    factors = {factor for alternatives in rows.values() for row in alternatives for factor in row}
    factors |= {
        reward_factor(c)
        for a in rows.values()
        for r in a
        for s in r.values()
        for c in s
        if c < TIME
    }
    if factors <= {ONE} and all(node in circuit.constants for node in start.values()):
        numbers = context.numbers
        first = {state: numbers.of(Fraction(circuit.constants[start[state]])) for state in rows}
        last, policy = constant_steps.advance(rows, first, steps, optimum, numbers)
        policy += ((asked - steps, {}),) * (asked > steps)
        return Advanced({state: context.const(last[state]) for state in wanted}, 0, policy)
    layers = _layers(rows, steps, wanted, context.options.closed_form)
    if layers is not None:
        values = dict(start)
        for left, layer in enumerate(reversed(layers), 1):
            following, values = values | {GOAL: ONE, LOSS: ZERO}, {}
            for state in layer:
                with context.about(state):
                    values[state] = _best(context, rows[state], following, optimum)
                context.name(values[state], f"{{}}_within_{left}", state)
        return Advanced({state: values[state] for state in wanted})
    if context.options.closed_form:
        raise TooCostly
    return _loop(context, rows, start, circuit.const(steps), steps, optimum, wanted)


def _longest_path(rows: Rows) -> int | None:
    """Without a loop, more steps than this change nothing."""
    depth: dict[State, int] = {}
    for members in graph.blocks(rows, lambda state: successors(rows[state])):
        following = successors(rows[members[0]])
        if len(members) > 1 or members[0] in following:
            return None
        depth[members[0]] = 1 + max((depth[state] for state in following), default=0)
    return max(depth.values())


def _layers(
    rows: Rows, steps: int, wanted: Collection[State], closed_form: bool
) -> list[Collection[State]] | None:
    """The states needed after 0, 1, ... steps, or None if unrolling would be too long."""
    if steps > _MOST_UNROLLED_STEPS and not closed_form:
        return None
    room = _MOST_CLOSED_FORM_TERMS if closed_form else _MOST_UNROLLED_TERMS
    layers: list[Collection[State]] = []
    for _ in range(steps):
        layers.append(wanted)
        following = [target for state in wanted for target in successors(rows[state])]
        room -= len(following) + 1
        if room < 0 and steps > 2:
            return None
        wanted = dict.fromkeys(following)
    return layers


def _best(
    context: Context, rows: list[Row], values: Mapping[State, Real], optimum: Optimum
) -> Real:
    circuit = context.circuit
    choose = circuit.max if optimum == "max" else circuit.min
    best = None
    for row in rows:
        worths = [
            [values[c] if c >= LOSS else reward_factor(c) for c in vector]
            for vector in row.values()
        ]
        if len({node for nodes in worths for node in nodes}) == 1 and not _earns(row):
            value = next(node for nodes in worths for node in nodes)  # the weights sum to 1
        else:
            sums = (
                circuit.sum(map(circuit.mul, map(context.const, vector.values()), nodes))
                for vector, nodes in zip(row.values(), worths, strict=True)
            )
            value = circuit.sum(map(circuit.mul, row, sums))
        best = value if best is None else choose(best, value)
    assert best is not None
    return best


def _earns(row: Row) -> bool:
    return any(column < LOSS for vector in row.values() for column in vector)


def _loop(
    context: Context,
    rows: Rows,
    start: Mapping[State, Real],
    count: Real,
    steps: int,
    optimum: Optimum,
    wanted: Collection[State],
) -> Advanced:
    circuit, table = context.circuit, _table(context, rows)
    loop = walk = stepping.walked(table, steps, optimum == "max", context.precision)
    if all(len(alternatives) == 1 for alternatives in table):
        loop = _with_squaring(context, walk, count in circuit.constants)
        passages = Passages(context, rows, start, steps, wanted)
        if values := passages.values(count, lambda shape: _is_cheaper(context, shape, loop)):
            context.methods["convolution"] = None
            return Advanced(values, passages.underflows)
    first = [*(context.support.floored(start[state]) for state in rows), ONE, ZERO]
    results = stepping.call(circuit, loop, table, first, count, context.precision)
    context.methods["matrix steps" if loop is walk else "matrix squaring"] = None
    widest = max(len(weights) for row in table for weights, _ in row)
    underflows = 2 * widest + 4 if loop is walk else 2 * len(table) ** 2
    return Advanced(dict(zip(rows, results, strict=False)), steps * underflows)


def _table(context: Context, rows: Rows) -> stepping.Table:
    circuit, floored = context.circuit, context.support.floored
    place = {column: index for index, column in enumerate([*rows, GOAL, LOSS])}
    table: list[list[stepping.Alternative]] = []
    for alternatives in rows.values():
        table.append([])
        for row in alternatives:
            terms: dict[int, list[tuple[Real, Fraction]]] = {}
            earned = []
            for factor, vector in row.items():
                for column, coefficient in vector.items():
                    if column in place:
                        part = factor, context.fraction(coefficient)
                        terms.setdefault(place[column], []).append(part)
                    else:
                        weight = circuit.mul(context.const(coefficient), factor)
                        earned.append(circuit.mul(weight, reward_factor(column)))
            weights: dict[int, Weight] = {
                column: context.support.floored_sum(parts) for column, parts in terms.items()
            }
            table[-1].append((weights, floored(circuit.sum(earned))))
    return table + [[({place[sink]: {ONE: Fraction(1)}}, ZERO)] for sink in (GOAL, LOSS)]


def _with_squaring(context: Context, walk: Loop, is_fixed: bool) -> Loop:
    """`walk`, or squaring where that is faster. A device keeps `walk`, which is smaller."""
    if context.precision != DOUBLE or walk.table[stepping.Step.SIZE] > _MOST_SQUARED:
        return walk
    leaps = leaping.squared(walk)
    if leaps.operations >= _DENSE_SPEED * walk.operations:
        return walk
    most_walked = walk.most_steps * leaps.operations // (_DENSE_SPEED * walk.operations)
    return leaps if is_fixed else leaping.either_of(walk, leaps, most_walked)


def _is_cheaper(context: Context, shape: convolving.Shape, rival: Loop) -> bool:
    """On a device, a convolution must also take no more flash and no more RAM."""
    speed = _DENSE_SPEED if rival.routine == "advance" else 1
    if shape.operations + _ENTRY_COST * shape.entries >= speed * rival.operations:
        return False
    if context.precision == DOUBLE:
        return True
    arcs, size = rival.table[stepping.Step.ARCS], rival.table[stepping.Step.SIZE]
    flash = 4 * (arcs + 2 * size) + 2 * len(rival.table)
    return 4 * shape.entries + _MORE_CODE <= flash and sum(shape.areas) <= rival.workspace
