"""Solves the kernel one strongly connected block at a time, each after those it leads to."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import inf

from relc.circuit.graph import FALSE, ONE, TRUE, ZERO, Bool, Op, Real
from relc.circuit.program import Fault
from relc.circuit.routines import linear, sweeping
from relc.model import graph
from relc.model.model import State
from relc.model.properties import Optimum
from relc.solve.equations import ordering
from relc.solve.equations.context import UNDERFLOW, Context, Unanswerable
from relc.solve.equations.scalars import Number
from relc.solve.equations.solution import ErrorBound, Pick, Value
from relc.solve.equations.system import (
    GOAL,
    LOSS,
    TIME,
    Measure,
    Row,
    Rows,
    Vector,
    reward_factor,
    successors,
)
from relc.solve.kernel import picks
from relc.solve.kernel.cofactor import Cofactors
from relc.solve.kernel.elimination import Block, Elimination

_MOST_STRAIGHT_OPERATIONS = 3_000
_MOST_COFACTOR_STATES = 3  # larger determinants cost more and underflow sooner
_MOST_PIVOTS = 48  # past this, a product of pivots underflows in ordinary use
_DIVISION_COST = 4
_STIFF = Fault("STIFF", "", "too stiff: a loop is left so rarely that its best choice is unknown")


@dataclass(frozen=True)
class _Equation:
    """A row as nodes. `gain` comes from outside the block, and `earned` from rewards."""

    inner: dict[int, dict[Real, Fraction]]  # for each column, the coefficient of each factor
    exit: Real
    gain: Real
    earned: Real
    time: Real
    infinite: Bool
    stochastic: bool


class Kernel:
    def __init__(self, context: Context, measure: Measure, optimum: Optimum) -> None:
        self._context, self._circuit, self._support = context, context.circuit, context.support
        self._measure, self._optimum = measure, optimum
        self._bound = ErrorBound()
        self._magnitudes: dict[Real, None] = {}
        self._last: tuple[list[State], Elimination, list[Real]] | None = None
        self.picks: dict[State, Pick] = {}
        is_probability = measure.is_probability
        self.values = {
            GOAL: Value(ONE if is_probability else ZERO),
            LOSS: Value(ZERO, FALSE if is_probability else TRUE),
        }

    def solve(self, rows: Rows, wanted: Iterable[State]) -> None:
        """Adds to `values` the wanted states, and those that they need."""
        arcs = {state: dict.fromkeys(successors(rows[state])) for state in rows}
        entries = dict.fromkeys(wanted)
        blocks = list(graph.blocks(entries, arcs.__getitem__))
        for members in blocks:
            inside = set(members)
            entries |= {t: None for state in members for t in arcs[state] if t not in inside}
        for members in blocks:
            self._last = None
            if len(members) == 1:
                with self._context.about(members[0]):
                    self._solve_state(members[0], rows[members[0]])
                continue
            inside = set(members)
            inner = {s: [t for t in arcs[s] if t in inside] for s in members}
            order, pattern = ordering.plan(inner, entries)
            self._solve_block(order, pattern, rows, entries)
        self._context.kernel_size = max(self._context.kernel_size, sum(map(len, blocks)))

    def value_of(self, vector: Vector) -> Value:
        return self._plain(self._equation({ONE: vector}, None, {}))

    def offer_of(self, row: Row) -> Value:
        """The value of one step. Where all that it leads to is worth the same, it is that."""
        worths = {self.values.get(column) for vector in row.values() for column in vector}
        same = worths.pop() if len(worths) == 1 else None
        return same or self._plain(self._equation(row, None, {}))

    def sole_value_of(self, vector: Vector) -> Value:
        """The same, where no other value is wanted. The last block then needs none of its own."""
        if self._last is None:
            return self.value_of(vector)
        order, elimination, totals = self._last
        weights = {i: self._context.const(vector[s]) for i, s in enumerate(order) if s in vector}
        if len(weights) < 2:
            return self.value_of(vector)
        rest = self.value_of({c: share for c, share in vector.items() if c not in order})
        return Value(self._circuit.add(rest.finite, elimination.weigh(weights, totals)))

    def bound(self) -> ErrorBound:
        # Interning may have reused nodes of other operators, so all of them are counted.
        operations = self._bound.operations + len(self._circuit.nodes)
        sizes = [] if self._measure.is_probability else list(self._magnitudes)
        constants = self._circuit.constants
        fixed = max([Fraction(1), *(constants[n] for n in sizes if n in constants)])
        variable = self._circuit.sum(n for n in sizes if n not in constants)
        largest = self._circuit.add(self._circuit.const(fixed), variable)
        return ErrorBound(self._bound.quick, self._bound.careful, largest, operations)

    def _equation(self, row: Row, state: State | None, place: dict[State, int]) -> _Equation:
        circuit, support, const = self._circuit, self._support, self._context.const
        stochastic = not any(state in vector for vector in row.values())
        inner: dict[int, dict[Real, Fraction]] = {}
        exits, gains, earnings, times, infinite = [], [], [], [], FALSE
        for factor, vector in (row if stochastic else self._rescaled(row, state)).items():
            leaving, earned, endless = self._context.numbers.zero, [], FALSE
            gained: dict[Real, Number] = {}  # by value, since equivalent states have the same node
            for column, coefficient in vector.items():
                if column == state:
                    continue
                if column in place:
                    inner.setdefault(place[column], {})[factor] = self._context.fraction(
                        coefficient
                    )
                elif column >= LOSS:
                    leaving += coefficient
                    value = self.values[column]
                    gained[value.finite] = gained.get(value.finite, 0) + coefficient
                    endless = support.either(endless, value.infinite)
                elif column == TIME:
                    times.append(circuit.mul(const(coefficient), factor))
                else:
                    earned.append(circuit.mul(const(coefficient), reward_factor(column)))
                    self._magnitudes |= {earned[-1]: None, reward_factor(column): None}
            if place or not stochastic:
                exits.append(circuit.mul(const(leaving), factor))
            worth = circuit.sum(circuit.mul(const(c), x) for x, c in gained.items() if x != ZERO)
            gains.append(circuit.mul(worth, factor))
            earnings.append(circuit.mul(circuit.sum(earned), factor))
            if endless != FALSE:
                infinite = support.either(infinite, support.both(support.of(factor), endless))
        leaves, gain, reward, time = map(circuit.sum, (exits, gains, earnings, times))
        if state is not None and place:
            self._context.name(leaves, "exit_{}", state)
            self._context.name(gain, "gain_{}", state)
        return _Equation(inner, leaves, gain, reward, time, infinite, stochastic)

    def _rescaled(self, row: Row, state: State | None) -> Row:
        """Only ratios matter in a row that loops, so one that hardly ever leaves is scaled up."""
        numbers = self._context.numbers
        leaving = (v for s in row.values() for c, v in s.items() if c >= LOSS and c != state)
        most = max(leaving, default=numbers.one)
        if most * 1024 > 1 or self._context.options.closed_form:
            return row
        return {factor: {c: v / most for c, v in vector.items()} for factor, vector in row.items()}

    def _gain(self, equation: _Equation) -> Real:
        """What is earned on the way does not count towards a long-run mean."""
        earned = ZERO if self._measure is Measure.MEAN else equation.earned
        return self._circuit.add(equation.gain, earned)

    def _plain(self, equation: _Equation) -> Value:
        return Value(self._gain(equation), equation.infinite)

    def _solve_state(self, state: State, alternatives: list[Row]) -> None:
        """Without a loop through other states, the best alternative is a plain comparison."""
        circuit, support = self._circuit, self._support
        outcomes = []
        for row in alternatives:
            if not any(state in vector for vector in row.values()):
                outcomes.append(self.offer_of(row))
            else:
                equation = self._equation(row, state, {})
                may_trap = self._may_trap({state: row})
                pattern = linear.Pattern([[]], [[]])
                outcomes.append(
                    self._solve_chain([equation], pattern, [0] * len(may_trap), [0], [state])[0]
                )
        if len(outcomes) > 1:
            self.picks[state] = picks.compared(self._context, outcomes, self._optimum)
        best = outcomes[0]
        for other in outcomes[1:]:
            if self._optimum == "max":
                endless = support.either(best.infinite, other.infinite)
                best = Value(circuit.max(best.finite, other.finite), endless)
            else:
                least = circuit.min(best.finite, other.finite)
                least = circuit.select(other.infinite, best.finite, least)
                least = circuit.select(best.infinite, other.finite, least)
                best = Value(least, support.both(best.infinite, other.infinite))
        self._set(state, best)

    def _solve_block(
        self, order: list[State], pattern: linear.Pattern, rows: Rows, entries: Container[State]
    ) -> None:
        place = {state: index for index, state in enumerate(order)}
        equations = []
        for state in order:
            with self._context.about(state):
                equations.append([self._equation(row, state, place) for row in rows[state]])
        wanted = [index for index, state in enumerate(order) if state in entries]
        if any(len(row) > 1 for row in equations) or self._prefers_loop(pattern):
            values = self._solve_by_loop(equations, pattern, order)
        else:
            may_trap = [place[s] for s in self._may_trap({s: rows[s][0] for s in order})]
            chain = [row[0] for row in equations]
            values = self._solve_chain(chain, pattern, may_trap, wanted, order)
        for index in wanted:
            self._set(order[index], values[index])

    def _set(self, state: State, value: Value) -> None:
        if not self._measure.is_probability:
            # What stands in for an infinite value must not be mistaken for an overflow.
            value = Value(self._circuit.select(value.infinite, ZERO, value.finite), value.infinite)
            self._magnitudes[value.finite] = None
        self._context.name(value.finite, "value_{}", state, stands_alone=True)
        self.values[state] = value

    def _prefers_loop(self, pattern: linear.Pattern) -> bool:
        options = self._context.options
        if options.closed_form or options.method == "cofactor" or self._measure is Measure.MEAN:
            return False
        entries = sum(map(len, pattern.lower)) + sum(map(len, pattern.upper))
        return pattern.operations > max(_MOST_STRAIGHT_OPERATIONS, 14 * entries)

    def _may_trap(self, rows: dict[State, Row]) -> set[State]:
        """The states that some input might shut in: those with a factor that stays inside."""
        always = {a for row in rows.values() for a in row if self._support.of(a) == TRUE}
        shut = set(rows)
        users: dict[State, list[State]] = {}
        for state, row in rows.items():
            for target in successors([row]):
                users.setdefault(target, []).append(state)
        todo = list(rows)
        while todo:
            state = todo.pop()
            if state in shut:
                stays = {
                    factor: all(c in shut for c in vector if c >= LOSS)
                    for factor, vector in rows[state].items()
                    if any(c >= LOSS for c in vector)
                }
                if not any(stays.values()) or not all(stays[a] for a in stays if a in always):
                    shut.remove(state)
                    todo += users.get(state, ())
        return shut

    def _solve_chain(
        self,
        rows: list[_Equation],
        pattern: linear.Pattern,
        may_trap: list[int],
        wanted: list[int],
        order: list[State],
    ) -> dict[int, Value]:
        context, circuit, measure = self._context, self._circuit, self._measure
        inner = [self._weights(row, state, order) for row, state in zip(rows, order, strict=True)]
        stochastic = {index for index, row in enumerate(rows) if row.stochastic}
        block = Block(inner, [r.exit for r in rows], stochastic, set(may_trap), order)
        known = len(circuit.nodes)
        elimination = Elimination(context, block, pattern)
        gains = [self._gain(row) for row in rows]
        earned = elimination.accumulate([row.earned for row in rows])
        at_trap = (lambda _: ONE) if measure is Measure.AVOID else None
        if measure is Measure.MEAN:
            time = elimination.accumulate([row.time for row in rows])
            finite = elimination.solve(gains, lambda i: circuit.div(earned[i], time[i]))
        else:
            finite = elimination.solve(gains, at_trap)
        endless = [ZERO] * len(rows)
        if measure in (Measure.COST, Measure.TOTAL):
            marks = [circuit.select(row.infinite, ONE, ZERO) for row in rows]
            endless = elimination.solve(
                marks, lambda i: ONE if measure is Measure.COST else earned[i]
            )

        method, quick, careful = "elimination", elimination.determinant, elimination.determinant
        values = {index: finite[index] for index in wanted}
        if self._tries_cofactors(block):
            cofactors = Cofactors(context, block, elimination)
            expanded = cofactors.solve(gains, ONE if measure is Measure.AVOID else ZERO, wanted)
            rival = self._cost([*values.values(), quick], known)
            cheaper = self._cost([*expanded.values(), cofactors.determinant], known) <= rival
            if cheaper or context.options.method == "cofactor":
                method, values = "cofactor", expanded
                quick = careful = cofactors.determinant
        if method == "elimination" and elimination.loops > _MOST_COFACTOR_STATES:
            visits = elimination.solve([ONE] * len(rows))
            careful = self._inverse(circuit.sum(visits[index] for index in wanted))
            quick = careful if elimination.loops > _MOST_PIVOTS else quick
            if measure.is_probability and not context.options.closed_form:
                self._last = order, elimination, elimination.accumulate(gains, at_trap)
        if len(rows) > 1:
            context.methods[method] = None
        self._bound = self._bound.joined(ErrorBound(quick, careful), circuit)
        return {i: Value(node, self._support.of(endless[i])) for i, node in values.items()}

    def _weights(self, row: _Equation, state: State, order: list[State]) -> dict[int, Real]:
        context, circuit, weights = self._context, self._circuit, {}
        with context.about(state):
            for column, parts in row.inner.items():
                terms = (circuit.mul(circuit.const(c), factor) for factor, c in parts.items())
                weights[column] = circuit.sum(terms)
                context.name(weights[column], "{}_toward_{}", state, order[column])
        return weights

    def _tries_cofactors(self, block: Block) -> bool:
        """One state needs no determinant. Where rewards go on for ever, a state that cannot
        leave the block still has a value of its own, which only elimination finds.
        """
        method, size = self._context.options.method, len(block.exit)
        endless = self._measure in (Measure.MEAN, Measure.TOTAL) and block.may_trap
        if size == 1 or method == "elimination" or endless:
            return False
        return method == "cofactor" or size <= _MOST_COFACTOR_STATES

    def _cost(self, roots: list[Real], known: int) -> int:
        ops = (self._circuit.nodes[n].op for n in self._circuit.below(roots, range(known)))
        return sum(_DIVISION_COST if op is Op.DIV else op is not Op.CONST for op in ops)

    def _inverse(self, visits: Real) -> Real:
        circuit = self._circuit
        in_range = circuit.at_most(visits, circuit.const(1 / self._context.precision.normal))
        # A rescaled row can make the count less than 1, but never 0.
        return circuit.select(in_range, circuit.div(ONE, circuit.max(visits, ONE)), ZERO)

    def _solve_by_loop(
        self, rows: list[list[_Equation]], pattern: linear.Pattern, order: list[State]
    ) -> dict[int, Value]:
        context, circuit, floored = self._context, self._circuit, self._support.floored
        if context.options.closed_form:
            raise Unanswerable(
                "its choices lie on a loop, so the best policy is found by search and there is "
                "no one closed form; use eval or compile"
            )
        infinity = circuit.const(inf)
        equations = [
            [
                linear.Equation(
                    {c: self._support.floored_sum(weight.items()) for c, weight in e.inner.items()},
                    floored(e.exit),
                    circuit.select(e.infinite, infinity, self._capped(floored(self._gain(e)))),
                )
                for e in row
            ]
            for row in rows
        ]
        trap = {Measure.AVOID: ONE, Measure.COST: infinity}.get(self._measure, ZERO)
        maximise, is_reward = self._optimum == "max", not self._measure.is_probability
        loop = linear.solver(equations, pattern, maximise, is_reward)
        loop = sweeping.swept_first(loop, context.precision)
        results, visits = linear.call(circuit, loop, equations, trap, context.precision)
        context.require(circuit.less(visits, infinity), UNDERFLOW)
        if has_choices := sum(map(len, rows)) > len(rows):
            context.require(circuit.less(ZERO, visits), _STIFF)
            self.picks |= {s: picks.searched(context, visits, i) for i, s in enumerate(order)}
        context.methods["policy iteration" if has_choices else "elimination"] = None
        damping = circuit.div(ONE, visits)
        bound = ErrorBound(damping, damping, ONE, pattern.operations)
        self._bound = self._bound.joined(bound, circuit)
        if self._measure.is_probability:
            return {index: Value(node) for index, node in enumerate(results)}
        values = {i: Value(node, circuit.at_most(infinity, node)) for i, node in enumerate(results)}
        self._magnitudes |= {
            circuit.select(v.infinite, ZERO, v.finite): None for v in values.values()
        }
        return values

    def _capped(self, gain: Real) -> Real:
        """An overflow must not pass for a truly infinite reward."""
        if self._measure.is_probability:
            return gain
        return self._circuit.min(gain, self._circuit.const(self._context.precision.huge))
