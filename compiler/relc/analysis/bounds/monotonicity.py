"""Which way an operator's value moves with each parameter, proved from the model's structure.

A value rises with a parameter that, in every state, only moves weight up the order of the states'
values (`orders.py`), adds to what is earned, or lengthens the horizon.

A direction compares two valid inputs that differ in that parameter alone. So a parameter may be
put at an end of its range only where that keeps the input valid.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from relc.analysis.bounds.orders import Order, Row, members, merged, subsets
from relc.analysis.bounds.trends import EITHER, FALLS, FLAT, RISES, Signs, Trends, joined, times
from relc.model import properties as pctl
from relc.model import structure
from relc.model.expression import Expr
from relc.model.interval import Interval
from relc.model.model import Model, State

_MOST_TARGETS = 6


def directions(
    model: Model,
    operator: pctl.Operator,
    box: Mapping[str, Interval] | None = None,
    start: State | None = None,
) -> dict[str, int]:
    """1 for a parameter that never lowers the value, -1 if it never raises it, 0 if it does
    neither. One for which nothing is proved is left out.

    The box is by default the parameters' ranges, and the start the initial distribution.
    """
    trends = Trends(model.ranges if box is None else box)
    starts = [state for _, state in model.initial] if start is None else [start]
    order = Order(model, operator, starts, trends)
    exits = order.exits()
    if exits is not None and all(any(trends.extent(w).low > 0 for w in each) for each in exits):
        order.assume_exits()
    return under(order, model, operator, trends, starts if start is not None else None)


def under(
    order: Order,
    model: Model,
    operator: pctl.Operator,
    trends: Trends,
    starts: Sequence[State] | None,
) -> dict[str, int]:
    """The directions that follow from an order. With no `starts`, the initial weights count."""
    found = defaultdict[str, Signs](Signs)
    for name, signs in _effects(order, model, operator, trends, starts):
        found[name] |= signs
    sign = -1 if isinstance(operator, pctl.Probability) and operator.path.negated else 1
    return {name: sign * sum(found[name]) for name in model.ranges if found[name] != EITHER}


def _effects(
    order: Order,
    model: Model,
    operator: pctl.Operator,
    trends: Trends,
    starts: Sequence[State] | None,
) -> Iterator[tuple[str, Signs]]:
    def moves(expr: pctl.Horizon | None, effect: Signs) -> Iterator[tuple[str, Signs]]:
        if isinstance(expr, Expr):
            yield from ((n, times(trends.of(expr, n), effect)) for n in expr.parameters)

    states = frozenset(map(State, range(len(model.states))))
    inner = (part for part in pctl.walk(operator) if isinstance(part, pctl.Formula))
    if any(members(formula, states) is None for formula in inner):
        yield from ((name, EITHER) for name in model.ranges)
        return
    if starts is None:
        yield from _shifts(merged(model.initial), order, trends)
    if isinstance(operator, pctl.Probability):
        path, t = operator.path, model.transitions
        yield from moves(path.first, FLAT if order.is_known else FALLS)
        yield from moves(path.last, RISES)
        if path.is_next:
            yield from ((name, EITHER) for weight in t.weights for name in weight.parameters)
        elif path.first == path.last == 1 and path.left == pctl.Truth(True):
            goal = members(path.right, states) or ()
            for state in starts or [state for _, state in model.initial]:
                for arcs in (structure.row(t, choice) for choice in t.choices(state)):
                    yield from moves(Expr.sum(w for w, to in arcs if to in goal), RISES)
            return
    elif isinstance(operator, pctl.Expectation):
        yield from moves(operator.steps, EITHER if operator.kind == "I" else RISES)
    for state in order.open:
        for amount in order.amounts(state):
            yield from moves(amount, RISES)
        for row in order.rows(state):
            yield from _shifts(row, order, trends)


def _shifts(row: Row, order: Order, trends: Trends) -> Iterator[tuple[str, Signs]]:
    """The mean over a row rises if the weight of every set that is closed upwards does."""
    for name in frozenset[str]().union(*(weight.parameters for weight in row.values())):
        moving = {to: weight for to, weight in row.items() if name in weight.parameters}
        weights = tuple(moving.values())
        if trends.of_sums(weights, (tuple(range(len(weights))),), name):
            yield name, EITHER  # it cannot move alone
        elif len(moving) > _MOST_TARGETS:
            yield name, min((_around(m, moving, name, order, trends) for m in moving), key=len)
        else:
            below = tuple(tuple(order.at_most(a, b) for b in moving) for a in moving)
            yield name, trends.of_sums(weights, _upper_sets(below), name)


@lru_cache(maxsize=1_024)
def _upper_sets(below: tuple[tuple[bool, ...], ...]) -> tuple[tuple[int, ...], ...]:
    """`below[a][b]` says that a is at most b."""
    places = range(len(below))
    return tuple(
        part
        for part in subsets(places)
        if not any(below[a][b] for a in part for b in places if b not in part)
    )


def _around(middle: State, row: Row, name: str, order: Order, trends: Trends) -> Signs:
    """For a long row: each arc is compared with one target."""

    def gain(to: State) -> Signs:
        above, below = not order.at_most(to, middle), not order.at_most(middle, to)
        return Signs([1] * above + [-1] * below)

    return joined(times(trends.of(weight, name), gain(to)) for to, weight in row.items())
