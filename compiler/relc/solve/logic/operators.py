"""Computes the P, R and S operators in the wanted states, given their operands' truth."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from relc.circuit.graph import FALSE, ONE, ZERO, Real
from relc.model.expression import ONE as CERTAIN
from relc.model.expression import ZERO as NOTHING
from relc.model.expression import Expr
from relc.model.jumps import ratio
from relc.model.model import Mask, Reward, State
from relc.model.properties import Expectation, Formula, Horizon, LongRun, Optimum, Probability
from relc.solve.equations import system
from relc.solve.equations.context import Context
from relc.solve.equations.scalars import Number
from relc.solve.equations.solution import ErrorBound, Policy, Solution, Value
from relc.solve.equations.state_sets import StateSet, members
from relc.solve.equations.system import GOAL, TIME, Measure, Region, Rows
from relc.solve.fold import layers
from relc.solve.fold.folding import fold
from relc.solve.horizon.constant_time import UNDERFLOWED
from relc.solve.horizon.steps import advance
from relc.solve.horizon.time import decay, elapse
from relc.solve.kernel import bernstein
from relc.solve.kernel.blocks import Kernel
from relc.solve.kernel.contraction import contracted, is_accurate
from relc.solve.logic import envelope

_LEAST_POLYNOMIAL = 100  # states in the kernel
Truths = Callable[[Formula, Mask], StateSet]
"""Where a formula holds, among the states of a mask."""


def solve(
    context: Context, operator: Probability | Expectation | LongRun, wanted: Mask, truths: Truths
) -> Solution:
    everywhere = np.ones_like(wanted)
    if isinstance(operator, Probability):
        return (_next if operator.path.is_next else _until)(context, operator, wanted, truths)
    if isinstance(operator, LongRun):
        inside = truths(operator.operand, system.forward(context, wanted, everywhere))
        return _share(context, inside, wanted)
    reward = reward_of(context, operator)
    if operator.kind == "I":
        reward = Reward(state=reward.state)
    if operator.target is not None:
        target = truths(operator.target, system.forward(context, wanted, everywhere))
        with context.in_steps() as chain:
            region = system.until_region(
                chain, StateSet(everywhere), target, wanted, Measure.COST, False
            )
            rows = system.rows(chain, region, _for_each_step(context, reward))
            return _unbounded(chain, region, rows, Measure.COST, operator.optimum, wanted)
    barren = ~system.backward(context, system.earning(context, reward), context.possible)
    if operator.steps is not None:
        region = system.region(context, ~everywhere, barren, wanted, {})
        return _bounded_reward(context, operator, reward, region, wanted)
    with context.in_steps() as chain:
        region = system.region(chain, barren, ~everywhere, wanted, {})
        rows = system.rows(chain, region, _for_each_step(context, reward))
        if operator.kind == "C":
            return _unbounded(chain, region, rows, Measure.TOTAL, operator.optimum, wanted)
    return _mean(context, region, rows, wanted)


def reward_of(context: Context, operator: Expectation) -> Reward:
    if operator.reward is None:
        return Reward(dict.fromkeys(map(State, range(context.size)), CERTAIN))
    return context.model.rewards[operator.reward]


def _for_each_step(context: Context, reward: Reward) -> Reward:
    return context.jumps.reward(reward) if context.model.is_timed else reward


def _until(context: Context, operator: Probability, wanted: Mask, truths: Truths) -> Solution:
    """`a U[i,j] b` is `a` for i steps or a time i, and then `a U<=(j-i) b`."""
    circuit, path, optimum = context.circuit, operator.path, operator.optimum
    first, last = (
        _known(context, path.first),
        None if path.last is None else _known(context, path.last),
    )
    soonest, latest = (steps if isinstance(steps, int) else None for steps in (first, last))
    left = truths(path.left, system.forward(context, wanted, np.ones_like(wanted), latest))
    right = truths(path.right, system.forward(context, wanted, left.possible, latest))
    if first != 0 and optimum is None and _is_kept(context, left, right):
        first = soonest = 0
    later = system.forward(context, wanted, left.possible, soonest)
    measure = Measure.AVOID if path.negated else Measure.REACH
    hit, miss = (ZERO, ONE) if path.negated else (ONE, ZERO)
    if last is None:
        solution = eventually(context, left, right, measure, optimum, later)
    else:
        region = system.until_region(context, left, right, later, measure, True)
        start = {s: circuit.select(right.at(s), hit, miss) for s in members(region.states)}
        length = _known(context, _as_expr(last) - _as_expr(first))
        solution = _bounded(context, region, start, length, optimum, later)
    if first == 0:
        return solution
    gates = {}
    for state in members(later & ~left.sure):
        goes, stops = left.at(state), circuit.negate(left.at(state))
        gates[state] = (goes, stops, FALSE) if path.negated else (goes, FALSE, stops)
    region = system.region(context, np.zeros_like(wanted), ~later, wanted, gates)
    start = {state: solution.values[state].finite for state in members(region.states)}
    if context.model.is_timed:
        # A state is entered before any one instant, so `a` must hold there as well.
        at_once = circuit.negate(context.support.of(context.weights.node(_as_expr(first))))
        start = {
            s: circuit.select(circuit.either(at_once, left.at(s)), x, miss)
            for s, x in start.items()
        }
    prefix = _bounded(context, region, start, first, optimum, wanted)
    bound = prefix.bound.joined(solution.bound, circuit)
    return Solution(prefix.values, bound, prefix.policy + solution.policy)


def _is_kept(context: Context, left: StateSet, right: StateSet) -> bool:
    """Whether both hold for ever once `right` does, so that no step is too early to reach it."""
    t = context.model.transitions
    if context.model.is_timed or right.switched or (right.sure & ~left.sure)[:-1].any():
        return False
    return not (context.possible & right.sure[t.source] & ~right.sure[t.target]).any()


def eventually(
    context: Context,
    left: StateSet,
    right: StateSet,
    measure: Measure,
    optimum: Optimum,
    wanted: Mask,
) -> Solution:
    """An until with no bound."""
    with context.in_steps() as chain:
        region = system.until_region(chain, left, right, wanted, measure, False)
        return layers.solve(chain, region, measure, optimum, wanted) or _unbounded(
            chain, region, system.rows(chain, region), measure, optimum, wanted
        )


def _next(context: Context, operator: Probability, wanted: Mask, truths: Truths) -> Solution:
    """In continuous time, when a state is left does not depend on where it leads."""
    circuit, node, path = context.circuit, context.weights.node, operator.path
    with context.in_steps() as chain:
        one_step = Probability(replace(path, first=1, last=1, is_next=False))
        solution = _until(chain, one_step, wanted, truths)
    if path.first == 0 and path.last is None:
        return solution
    values, first = {}, _as_expr(path.first)
    for state, value in solution.values.items():
        total = context.jumps.totals[state]
        waits, early = decay(context, total * first)
        if path.last is None:
            stays, leaves = node(ratio(NOTHING, total, 1)), node(ratio(total, total, 0))
        else:
            stays, leaves = decay(context, total * (_as_expr(path.last) - first))
        within = circuit.mul(waits, circuit.mul(leaves, value.finite))
        outside = circuit.add(early, circuit.mul(waits, stays)) if path.negated else ZERO
        values[state] = Value(circuit.add(within, outside))
    return Solution(values, ErrorBound(operations=len(circuit.nodes), least=UNDERFLOWED * 2))


def _known(context: Context, horizon: Horizon) -> Horizon:
    """As an int, if it is a number of steps that is known now, or no time at all."""
    if isinstance(horizon, int):
        return horizon
    value = context.circuit.constants.get(context.weights.node(horizon))
    return horizon if value is None or (value and context.model.is_timed) else int(value)


def _as_expr(horizon: Horizon) -> Expr:
    return Expr(Fraction(horizon)) if isinstance(horizon, int) else horizon


def _unbounded(
    context: Context, region: Region, rows: Rows, measure: Measure, optimum: Optimum, wanted: Mask
) -> Solution:
    folded = fold(rows, measure, optimum, context.numbers)
    one = context.numbers.one
    vectors = {
        s: folded.vectors.get(s) or {State(int(region.column[s])): one} for s in members(wanted)
    }
    entries = dict.fromkeys(c for vector in vectors.values() for c in vector if c >= 0)
    is_sole = len(vectors) == 1 and context.has_one_start

    def solved(kernel_rows: Rows) -> tuple[Kernel, dict[State, Value]]:
        kernel = Kernel(context, measure, optimum)
        kernel.solve(kernel_rows, entries)
        value_of = kernel.sole_value_of if is_sole else kernel.value_of
        return kernel, {state: value_of(vector) for state, vector in vectors.items()}

    def cost(found: dict[State, Value]) -> int:
        return context.circuit.operations(value.finite for value in found.values())

    kernel, values = solved(folded.kernel)
    options = context.options
    keeps_kernel = options.closed_form or (options.policy and bool(kernel.picks))
    if measure.is_probability and options.method == "auto" and not keeps_kernel:
        if len(folded.kernel) > _LEAST_POLYNOMIAL and (
            shorter := bernstein.solve(context, folded.kernel, vectors, cost(values))
        ):
            return shorter
        if fewer := contracted(context, folded.kernel, entries):
            rival, found = solved(fewer)
            is_shorter = 4 * cost(found) < 3 * cost(values)
            if is_shorter and is_accurate(context, [value.finite for value in found.values()]):
                return Solution(found, rival.bound(), ((None, folded.policy),))
    if measure.is_probability and folded.kernel:
        nodes = {state: value.finite for state, value in kernel.values.items()}
        context.ranges.later(lambda: envelope.narrow(context, folded.kernel, nodes, optimum))
    return Solution(values, kernel.bound(), ((None, folded.policy),), picks=kernel.picks)


def _bounded(
    context: Context,
    region: Region,
    start: dict[State, Real],
    horizon: Horizon,
    optimum: Optimum,
    wanted: Mask,
    reward: Reward | None = None,
    is_probability: bool = True,
) -> Solution:
    rows = system.rows(context, region, reward)
    inside = members(wanted & region.states)
    policy: Policy = ()
    if context.model.is_timed:
        nodes, bound = elapse(context, rows, start, context.weights.node(_as_expr(horizon)), inside)
    else:
        advanced = advance(context, rows, start, horizon, optimum, inside)
        nodes, policy = advanced.values, advanced.policy
        bound = ErrorBound(operations=advanced.operations + len(context.circuit.nodes))
        if is_probability and isinstance(horizon, int):
            context.ranges.later(
                lambda: envelope.narrow(context, rows, nodes, optimum, start, horizon)
            )
    values = {
        state: Value(nodes.get(state, ONE if region.column[state] == GOAL else ZERO))
        for state in members(wanted)
    }
    return Solution(values, bound, policy)


def _bounded_reward(
    context: Context, operator: Expectation, reward: Reward, region: Region, wanted: Mask
) -> Solution:
    circuit, node, steps = (
        context.circuit,
        context.weights.node,
        _known(context, operator.steps or 0),
    )
    at_end = reward.state if operator.kind == "I" else {}
    start = {state: node(at_end.get(state, NOTHING)) for state in members(region.states)}
    on_the_way = None if operator.kind == "I" else reward
    solution = _bounded(context, region, start, steps, operator.optimum, wanted, on_the_way, False)
    tables = reward.state, reward.choice, reward.arc
    amounts = dict.fromkeys(node(amount) for table in tables for amount in table.values())
    per_step = circuit.sum([ONE, *amounts])
    largest = circuit.mul(node(_as_expr(steps) + CERTAIN) if on_the_way else ONE, per_step)
    if context.model.is_timed:  # an arc's reward is earned as often as its rate says
        t = context.model.transitions
        rates = [node(t.weights[rate]) for rate in np.unique(t.weight[list(reward.arc)])]
        largest = circuit.mul(largest, circuit.sum([solution.bound.largest, *rates]))
    return replace(solution, bound=replace(solution.bound, largest=largest))


def _share(context: Context, inside: StateSet, wanted: Mask) -> Solution:
    """The long-run mean of a reward that is 1 inside the set."""
    barren = ~system.backward(context, inside.possible, context.possible)
    with context.in_steps() as chain:
        region = system.region(chain, barren, np.zeros_like(wanted), wanted, {})
        rows = system.rows(chain, region)
    states = members(region.states & inside.possible)
    for state, (length, factor) in zip(states, _durations(context, states), strict=True):
        column = system.reward_column(context.circuit.select(inside.at(state), ONE, ZERO))
        rows[state][0].setdefault(factor, {})[column] = length
    return _mean(context, region, rows, wanted)


def _mean(context: Context, region: Region, rows: Rows, wanted: Mask) -> Solution:
    for (row,), (length, factor) in zip(rows.values(), _durations(context, rows), strict=True):
        row.setdefault(factor, {})[TIME] = length
    with context.in_steps() as chain:
        return _unbounded(chain, region, rows, Measure.MEAN, None, wanted)


def _durations(context: Context, states: Iterable[State]) -> list[tuple[Number, Real]]:
    """How long a visit to each lasts, as a coefficient and a factor."""

    @cache
    def split(duration: Expr) -> tuple[Number, Real]:
        coefficient, factor = context.weights.split(duration)
        return context.numbers.of(coefficient), factor

    timed = context.model.is_timed
    return [split(context.jumps.durations[state] if timed else CERTAIN) for state in states]
