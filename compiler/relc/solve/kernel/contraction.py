"""Shortens a kernel whose structure repeats, by joining arcs before any value is known.

A state with one way in, or one way out, is removed, and the weights through it are multiplied.
Substitution would spend those operations in every copy of a structure. Here they depend on the
weights alone, so the copies share them. Only products and sums of probabilities are formed.
"""

from collections.abc import Collection

from relc.circuit.graph import Node, Op, Real
from relc.model import graph
from relc.model.model import State
from relc.solve.equations.context import Context
from relc.solve.equations.ordering import Queue
from relc.solve.equations.system import Row, Rows, successors

_LEAST_STATES, _MOST_ARCS = 32, 12
_NEVER = 1 << 62
_LEAST_COPIES = 8  # states for each distinct row of weights


def contracted(context: Context, rows: Rows, entries: Collection[State]) -> Rows | None:
    """The rows that remain, `entries` among them. None where there is too little to share."""
    if len(rows) < _LEAST_STATES or not _repeats(rows):
        return None
    circuit = context.circuit
    plain = _plain(rows)
    arcs = {state: _weights(context, rows[state][0]) for state in plain}
    into: dict[State, dict[State, None]] = {state: {} for state in rows}
    for state, alternatives in rows.items():
        for target in successors(alternatives):
            into[target][state] = None

    def rank(state: State) -> int:
        """The oldest weights go first, so every copy is shortened in the same order."""
        ways_in, ways_out = len(into[state]), len(arcs[state])
        if min(ways_in, ways_out) > 1 or ways_in + ways_out > _MOST_ARCS:
            return _NEVER
        return sum([*arcs[state].values(), *(arcs[source][state] for source in into[state])])

    queue = Queue(
        (s for s in plain if s not in entries and all(source in arcs for source in into[s])), rank
    )
    for state in queue:
        if rank(state) == _NEVER:
            break
        sources, onward = into.pop(state), arcs.pop(state)
        for source in sources:
            weights, entering = arcs[source], arcs[source].pop(state)
            for target, weight in onward.items():
                through = circuit.mul(entering, weight)
                known = weights.get(target)
                weights[target] = through if known is None else circuit.add(known, through)
        for target in onward.keys() & into.keys():
            del into[target][state]
            into[target] |= sources
        queue.touch([*sources, *onward])
    if 2 * len(into) > len(rows):
        return None
    return {s: [_row(context, arcs[s])] if s in arcs else rows[s] for s in into}


def is_accurate(context: Context, values: Collection[Real]) -> bool:
    """Copies share their rounding errors too, so these add up in full and do not average out."""
    nodes, precision = context.circuit.nodes, context.precision
    roundings: dict[Node, int] = {}
    for index in context.circuit.below(values):
        op, args, _ = nodes[index]
        inherited = [roundings[arg] for arg in args]
        own = sum(inherited) if op in (Op.MUL, Op.DIV) else max(inherited, default=0)
        roundings[index] = min(own + (op in (Op.ADD, Op.MUL, Op.DIV)), _NEVER)
    return max(roundings[value] for value in values) * precision.epsilon <= precision.accuracy


def _repeats(rows: Rows) -> bool:
    kinds = set()
    for row, *_ in rows.values():
        kinds.add(tuple((factor, *vector.values()) for factor, vector in row.items()))
        if len(kinds) * _LEAST_COPIES > len(rows):
            return False
    return True


def _plain(rows: Rows) -> list[State]:
    """The states that have no choice and lie on no loop."""
    blocks = graph.blocks(rows, lambda state: successors(rows[state]))
    alone = (members[0] for members in blocks if len(members) == 1)
    return [s for s in alone if len(rows[s]) == 1 and s not in successors(rows[s])]


def _weights(context: Context, row: Row) -> dict[State, Real]:
    terms: dict[State, list[Real]] = {}
    for factor, vector in row.items():
        for column, coefficient in vector.items():
            weight = context.circuit.mul(context.const(coefficient), factor)
            terms.setdefault(column, []).append(weight)
    return {column: context.circuit.sum(parts) for column, parts in terms.items()}


def _row(context: Context, weights: dict[State, Real]) -> Row:
    context.support.declare_cover(weights.values())
    row: Row = {}
    for column, weight in weights.items():
        row.setdefault(weight, {})[column] = context.numbers.one
    return row
