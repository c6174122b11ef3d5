"""Operators with a time bound: dx/dt = gain + Q x, over a span of time."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from relc.circuit.graph import ONE, ZERO, Real, approximately
from relc.circuit.program import Fault
from relc.circuit.routines import transient
from relc.circuit.routines.linear import Equation
from relc.model import expression
from relc.model.expression import Expr
from relc.model.functions import exp
from relc.model.model import State
from relc.solve.equations.context import Context, Passage, Unanswerable
from relc.solve.equations.solution import ErrorBound
from relc.solve.equations.system import GOAL, LOSS, Row, Rows, reward_factor
from relc.solve.horizon.constant_time import UNDERFLOWED, Chain

_ERROR = Fraction(1, 10**10)
_MOST_DECAY = 46_000  # exp(-x) is then about as small as UNDERFLOWED
_TOO_LONG = Fault(
    "WORK", "", "too much work: the time bound is too long for a chain of this size and these rates"
)


def elapse(
    context: Context, rows: Rows, start: Mapping[State, Real], time: Real, wanted: Collection[State]
) -> tuple[dict[State, Real], ErrorBound]:
    """`start` gives the value of each row with no time left."""
    circuit, floored = context.circuit, context.support.floored
    if not wanted or time == ZERO:
        return {state: start[state] for state in wanted}, ErrorBound()
    if context.options.exact or context.options.closed_form:
        what = "fraction; leave out --exact" if context.options.exact else "closed form; use eval"
        raise Unanswerable(f"a time bound takes a matrix exponential, so it has no {what}")
    place = {state: index for index, state in enumerate(dict.fromkeys([*wanted, *rows]))}
    nodes = {time, *start.values(), *(factor for (row,) in rows.values() for factor in row)}
    nodes |= {reward_factor(c) for (r,) in rows.values() for v in r.values() for c in v if c < LOSS}
    if nodes <= circuit.constants.keys():
        context.numbers.error = _ERROR
        begin = [circuit.constants[start[state]] for state in place]
        chain = Chain([rows[state][0].get(ONE, {}) for state in place], place)
        found = chain.elapse(begin, approximately(circuit.constants[time]), len(wanted))
        if found is None:
            raise Unanswerable(_TOO_LONG.message)
        values, least = found
        return dict(zip(wanted, map(circuit.const, values), strict=True)), ErrorBound(least=least)
    equations = [_equation(context, state, rows[state][0], place) for state in place]
    first = [floored(start[state]) for state in place]
    jumps = _most(context, time) * max(_most_rate(context, row) for (row,) in rows.values())
    results, growth = transient.call(
        circuit, equations, first, floored(time), len(wanted), jumps, context.precision
    )
    context.passages.append(Passage(equations, first, time, results))
    context.require(circuit.less(ZERO, growth), _TOO_LONG)
    context.methods["matrix exponential"] = None
    damping, operations = circuit.div(ONE, growth), len(circuit.nodes) + 20 * len(rows) ** 2
    # A rate that has underflowed is wrong by the least number for each unit of time.
    bound = ErrorBound(damping, damping, circuit.add(ONE, time), operations)
    return dict(zip(wanted, results, strict=True)), bound


def _most(context: Context, node: Real) -> float:
    """A bound from the parameters' ranges, or else the largest number that a routine takes."""
    value, bounds = context.circuit.constants.get(node), context.weights.bounds.get(node)
    most = value if value is not None else bounds.high if bounds else math.inf
    return min(max(approximately(most), 1e-300), float(context.precision.huge))


def _most_rate(context: Context, row: Row) -> float:
    return sum(
        _most(context, factor) * approximately(context.numbers.fraction(coefficient))
        for factor, vector in row.items()
        for column, coefficient in vector.items()
        if column >= LOSS
    )


def decay(context: Context, exponent: Expr) -> tuple[Real, Real]:
    """exp(-exponent), and 1 minus that."""
    node, circuit = context.weights.node, context.circuit
    if circuit.constants.get(node(exponent), 0) > _MOST_DECAY:
        context.numbers.error = max(context.numbers.error, _ERROR)
        return circuit.const(UNDERFLOWED), circuit.const(1 - UNDERFLOWED)
    return node(exp(-exponent)), node(expression.ONE - exp(-exponent))


def _equation(context: Context, state: State, row: Row, place: Mapping[State, int]) -> Equation:
    circuit, support = context.circuit, context.support
    inner: dict[int, list[tuple[Real, Fraction]]] = {}
    exits, gains = [], []
    for factor, vector in row.items():
        for column, coefficient in vector.items():
            if column >= 0:
                if column != state:
                    inner.setdefault(place[column], []).append(
                        (factor, context.fraction(coefficient))
                    )
                continue
            rate = circuit.mul(context.const(coefficient), factor)
            exits += [rate] * (column >= LOSS)
            if column != LOSS:
                gains.append(rate if column == GOAL else circuit.mul(rate, reward_factor(column)))
    weights = {column: support.floored_sum(terms) for column, terms in inner.items()}
    return Equation(dict(weights), circuit.sum(exits), support.floored(circuit.sum(gains)))
