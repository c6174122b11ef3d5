"""PCTL: the truth of formulas and the value of quantities, in the states that matter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf, nan

import numpy as np

from relc.circuit.graph import FALSE, ONE, TRUE, ZERO, Bool, Real
from relc.circuit.notes import ACCURACY
from relc.circuit.program import Check
from relc.model import graph
from relc.model import properties as pctl
from relc.model.expression import Expr
from relc.model.functions import has_function
from relc.model.interval import UNIT
from relc.model.model import Mask, State
from relc.model.properties import Formula, Measured, Operator, Property, Quantity, Relation
from relc.solve.equations.context import TOO_BIG, UNDERFLOW, Context, Unanswerable
from relc.solve.equations.scalars import Numbers, TooCostly
from relc.solve.equations.solution import ErrorBound, Solution, Value
from relc.solve.equations.state_sets import START, StateSet, members
from relc.solve.logic import arithmetic, operators, unfolding
from relc.solve.logic.endless import endless

_MIRRORED: dict[Relation, Relation]
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}


class Tie(Exception):
    """Two rounded constants are too close to tell apart."""


@dataclass(frozen=True)
class Answer:
    """`by_graph` says that the verdict stands even if the value cannot be represented."""

    value: Real | None
    holds: Bool | None
    by_graph: bool = False
    error: Fraction = Fraction(0)
    solution: Solution | None = None


class Checker:
    """Answers properties in order. `budgets` are tried in turn for each operator."""

    def __init__(self, context: Context) -> None:
        self._context, self._circuit = context, context.circuit
        self._solutions: dict[object, Solution] = {}
        self._name, self._error = "", Fraction(0)
        self._budgets: tuple[float | None, ...] = ()
        # Properties that ask the same from different states share one solution.
        self._starts: dict[Measured, Mask] = {}
        initial = [state for _, state in context.model.initial]
        for asked in context.model.properties:
            if isinstance(subject := pctl.subject(asked), Operator):
                starts = self._starts.setdefault(subject, np.zeros(context.size + 1, dtype=bool))
                starts[initial if asked.start is None else asked.start] = True
        self.answers: dict[str, Answer] = {}
        self.referenced: set[str] = set()
        self.certain = TRUE
        self.late_checks: list[Check] = []

    def answer(self, asked: Property, budgets: tuple[float | None, ...]) -> None:
        self._name, self._error, self._budgets = asked.name, Fraction(0), budgets
        context, circuit, body = self._context, self._circuit, asked.body
        assert not isinstance(body, pctl.Refusal)
        initial = context.model.initial
        starts = {state for _, state in initial} if asked.start is None else {asked.start}
        start = starts.pop() if len(starts) == 1 else START
        wanted = graph.mask(context.size + 1, [start])
        if not isinstance(body, Formula):
            if start == START and pctl.names_states(body):
                raise Unanswerable("it depends on which initial state is taken; add a filter")
            answer = Answer(self._quantity(body, wanted)[start], None)
        elif start == START and pctl.names_states(body):
            truths = self.truths(body, graph.mask(context.size + 1, starts))
            absent = [(context.support.of(context.weights.node(w)), s) for w, s in initial]
            each = (circuit.either(circuit.negate(used), truths.at(s)) for used, s in absent)
            answer = Answer(None, circuit.all(each))
        else:
            answer = self._requirement(body, wanted, start)
        subject = pctl.subject(asked)
        solution = None
        if isinstance(subject, Operator) and context.is_fixed:
            solution = self._solution(subject, wanted)
        self.answers[asked.name] = replace(answer, error=self._error, solution=solution)

    def truths(self, formula: Formula, wanted: Mask) -> StateSet:
        """Right in the states of `wanted`, and arbitrary elsewhere."""
        circuit, size = self._circuit, len(wanted)
        match formula:
            case pctl.Truth(value):
                return StateSet(np.full(size, value))
            case pctl.States(states):
                return StateSet(graph.mask(size, states))
            case pctl.Not(operand):
                return self.truths(operand, wanted).negated(circuit)
            case pctl.Verdict(name):
                holds = self._earlier(name).holds
                assert holds is not None
                return StateSet.of(size, dict.fromkeys(members(wanted), holds))
            case pctl.Quantified(kind, body):
                inside = self._among(formula)
                each = map(self.truths(body, inside).at, members(inside))
                holds = circuit.any(each) if kind == "exists" else circuit.all(each)
                return StateSet.of(size, dict.fromkeys(members(wanted), holds))
            case pctl.Connective():
                return self._connective(formula, wanted)
        conditions = self._compare(_oriented(formula), wanted, nested=True) if wanted.any() else {}
        return StateSet.of(size, conditions)

    def _among(self, asked: pctl.Filter | pctl.Quantified) -> Mask:
        everywhere = np.arange(self._context.size + 1) < self._context.size
        states = self._inner_truths(asked.among, everywhere)
        inside: Mask = states.sure & everywhere
        if states.switched:
            raise Unanswerable(
                "the states of a filter depend on parameters; fix those with --const"
            )
        if asked.needs_states and not inside.any():
            raise Unanswerable("no state matches its filter; widen it")
        if asked.kind in ("state", "first") and inside.sum() != 1:
            raise Unanswerable(f"its filter needs one state, but {inside.sum():,} match; mend it")
        return inside

    def _connective(self, formula: pctl.Connective, wanted: Mask) -> StateSet:
        """Plain operands go first, so that an operator is computed only where it can matter."""
        circuit, support = self._circuit, self._context.support
        first, *rest = sorted(formula.operands, key=pctl.has_operator)
        result = self.truths(first, wanted)
        for operand in rest:
            if formula.symbol == "&":
                other = self.truths(operand, wanted & result.possible)
                result = result.joined(other, np.logical_and, support.both)
            elif formula.symbol == "|":
                other = self.truths(operand, wanted & ~result.sure)
                result = result.joined(other, np.logical_or, support.either)
            else:
                other = self.truths(operand, wanted)
                result = result.joined(
                    other, np.equal, lambda a, b: circuit.branch(a, b, circuit.negate(b))
                )
        return result

    def _requirement(self, body: Formula, wanted: Mask, start: State) -> Answer:
        if not isinstance(body, pctl.Comparison):
            return Answer(None, self.truths(body, wanted).at(start))
        circuit, comparison = self._circuit, _oriented(body)
        holds = self._compare(comparison, wanted, nested=False)[start]
        left, right = comparison.left, comparison.right
        if not isinstance(right, pctl.Number):
            return Answer(None, holds)
        limit = None if right.expr.terms else right.expr.constant
        by_graph = isinstance(left, Measured) and (limit == 0 or (limit == 1 and _is_share(left)))
        if not (isinstance(left, Measured) and by_graph) or self._context.options.closed_form:
            return Answer(self._quantity(left, wanted)[start], holds)
        solution = self._solution(left, wanted)
        value = self._number(left, solution.values[start])
        accurate = self._accuracy(solution.values[start], solution.bound, value)[1]
        if limit == 1:
            is_short = self._nonzero(pctl.remainder(left), wanted)[start]
            value = circuit.guard(circuit.select(is_short, value, ONE), value)
            accurate = circuit.either(accurate, circuit.negate(is_short))
        return Answer(circuit.select(accurate, value, circuit.const(nan)), holds, by_graph=True)

    def _compare(
        self, comparison: pctl.Comparison, wanted: Mask, nested: bool
    ) -> dict[State, Bool]:
        circuit, precision = self._circuit, self._context.precision
        left, relation, right = comparison.left, comparison.relation, comparison.right
        limits = self._quantity(right, wanted)
        if not (isinstance(left, Measured) and isinstance(right, pctl.Number)):
            values = self._quantity(left, wanted)
            return {s: self._relate(values[s], relation, limits[s]) for s in values}
        limit = next(iter(limits.values()))
        fixed = circuit.constants.get(limit)
        if fixed is None:
            verdicts = self._numeric(left, relation, limit, wanted, nested)
            ends = {ZERO: circuit.between(ZERO, limit, ZERO)}
            ends |= {ONE: circuit.between(ONE, limit, ONE)} if _is_share(left) else {}
            for end, is_end in ends.items():
                exact = self._extreme(left, relation, end, wanted)
                verdicts = {s: circuit.branch(is_end, exact[s], verdicts[s]) for s in verdicts}
            return verdicts
        if limit == ZERO or (limit == ONE and _is_share(left)):
            return self._extreme(left, relation, limit, wanted)
        if _is_share(left) and 0 < 1 - fixed < precision.accuracy:
            # The digits that decide so many nines are those of the complement.
            rest = circuit.const(1 - fixed)
            return self._numeric(pctl.remainder(left), _MIRRORED[relation], rest, wanted, True)
        return self._numeric(left, relation, limit, wanted, nested)

    def _extreme(
        self, operator: Measured, relation: Relation, end: Real, wanted: Mask
    ) -> dict[State, Bool]:
        """A comparison with 0 or with 1, decided by which arcs exist."""
        if end == ONE:
            operator, relation = pctl.remainder(operator), _MIRRORED[relation]
        if relation in ("<", ">="):
            return dict.fromkeys(members(wanted), TRUE if relation == ">=" else FALSE)
        positive = self._nonzero(operator, wanted)
        if relation in (">", "!="):
            return positive
        return {state: self._circuit.negate(node) for state, node in positive.items()}

    def _nonzero(self, operator: Measured, wanted: Mask) -> dict[State, Bool]:
        support, values = self._context.support, self._solution(operator, wanted).values
        return {s: support.either(support.of(v.finite), v.infinite) for s, v in values.items()}

    def _numeric(
        self, operator: Measured, relation: Relation, limit: Real, wanted: Mask, nested: bool
    ) -> dict[State, Bool]:
        context, circuit = self._context, self._circuit
        if not context.is_fixed and 0 < circuit.constants.get(limit, 1) < context.precision.normal:
            raise Unanswerable("its threshold is too close to 0 or 1 for floating point; move it")
        solution = self._solution(operator, wanted)
        verdicts = {}
        for state, value in solution.values.items():
            node = self._number(operator, value)
            varies = nested and node not in circuit.constants
            if varies and context.ranges.below(node, limit):
                verdicts[state] = self._relate(ZERO, relation, ONE)
            elif varies and context.ranges.below(limit, node):
                verdicts[state] = self._relate(ONE, relation, ZERO)
            else:
                verdicts[state] = self._relate(node, relation, limit)
                if varies or (nested and solution.bound.least):
                    # An underflow cannot change a verdict whose threshold is far above it.
                    size = limit if limit in circuit.constants else circuit.max(node, limit)
                    self._certify(value, solution.bound, size)
        return verdicts

    def _relate(self, a: Real, relation: Relation, b: Real) -> Bool:
        circuit = self._circuit
        self._refuse_tie(a, b)
        if relation in (">", ">="):
            a, b, relation = b, a, _MIRRORED[relation]
        if relation in ("<", "<="):
            return circuit.less(a, b) if relation == "<" else circuit.at_most(a, b)
        equal = circuit.between(b, a, b)
        return equal if relation == "=" else circuit.negate(equal)

    def _refuse_tie(self, a: Real, b: Real) -> None:
        x, y = self._circuit.constants.get(a), self._circuit.constants.get(b)
        if not (self._error and isinstance(x, Fraction) and isinstance(y, Fraction)):
            return
        if abs(x - y) < self._error * max(abs(x), abs(y)):
            raise Tie

    def _quantity(self, quantity: Quantity, wanted: Mask) -> dict[State, Real]:
        context, circuit = self._context, self._circuit
        if not wanted.any():
            return {}
        match quantity:
            case pctl.Number(expr):
                return dict.fromkeys(members(wanted), self._expression(expr))
            case pctl.PerState(values):
                return {state: self._expression(values[state]) for state in members(wanted)}
            case pctl.Conditional(test, then, otherwise):
                holds = self._inner_truths(test, wanted)
                yes = self._quantity(then, wanted & holds.possible)
                no = self._quantity(otherwise, wanted & ~holds.sure)
                return {
                    s: circuit.select(holds.at(s), yes.get(s, ZERO), no.get(s, ZERO))
                    for s in yes | no
                }
            case pctl.Filter(kind, body):
                each = list(self._quantity(body, self._among(quantity)).values())
                total = arithmetic.gather(context, kind, each, self._name, self._error)
                return dict.fromkeys(members(wanted), total)
            case pctl.Answer(name):
                value = self._earlier(name).value
                assert value is not None
                return dict.fromkeys(members(wanted), value)
            case pctl.Arithmetic(first, rest):
                totals = self._quantity(first, wanted)
                for symbol, operand in rest:
                    for state, node in self._quantity(operand, wanted).items():
                        if symbol == "-":
                            self._refuse_tie(totals[state], node)
                        totals[state] = arithmetic.apply(
                            context, symbol, totals[state], node, self._name
                        )
                return totals
        solution = self._solution(quantity, wanted)
        nodes = {s: self._number(quantity, value) for s, value in solution.values.items()}
        for state, node in nodes.items():
            self._certify(solution.values[state], solution.bound, node)
        return nodes

    def _expression(self, expr: Expr) -> Real:
        weights = self._context.weights
        node = weights.node(expr)
        if has_function(expr) or (expr.terms and weights.has_rounded_power):
            self._refuse_irrational()
            self._error = max(self._error, weights.error)
        size = node if weights.nonnegative(expr) == TRUE else self._circuit.magnitude(node)
        self._certify(Value(node), ErrorBound(operations=expr.size), size)
        return node

    def _number(self, operator: Measured, value: Value) -> Real:
        circuit = self._circuit
        if not _is_share(operator):
            return circuit.select(value.infinite, circuit.const(inf), value.finite)
        bounds = self._context.weights.bounds.get(value.finite)
        if self._context.options.closed_form or (bounds and bounds.within(UNIT)):
            return value.finite
        return circuit.guard(circuit.min(ONE, value.finite), value.finite)

    def _accuracy(self, value: Value, bound: ErrorBound, size: Real) -> tuple[Bool, Bool]:
        """A cheap condition that shows `value` to be accurate beside `size`, and a full one."""
        context, circuit, options = self._context, self._circuit, self._context.options
        fixed = circuit.constants.get(value.finite)
        if fixed and max(fixed, -fixed, circuit.constants.get(size, 0)) < bound.least:
            return value.infinite, value.infinite
        if context.is_fixed or options.closed_form:
            return TRUE, TRUE
        if fixed is not None:
            fits = (
                not fixed
                or context.precision.normal <= max(fixed, -fixed) <= context.precision.huge
            )
            usable = TRUE if fits else value.infinite
            return usable, usable
        if context.support.lossless(value.finite):
            return TRUE, TRUE
        bound = replace(
            bound, operations=int(context.weights.growth(value.finite)) * bound.operations
        )
        quick, careful = (
            bound.resolves(size, c, circuit, context.precision) for c in (False, True)
        )
        vanishes = circuit.negate(context.support.of(value.finite))
        is_zero = circuit.both(circuit.at_most(value.finite, ZERO), vanishes)
        return circuit.either(quick, value.infinite), circuit.any(
            [careful, value.infinite, is_zero]
        )

    def _certify(self, value: Value, bound: ErrorBound, size: Real) -> None:
        notes = self._circuit.notes
        with notes.about(ACCURACY):
            quick, full = self._accuracy(value, bound, size)
        notes.name(quick, f"{self._name}_is_clear")
        if full == FALSE:
            advice = "" if bound.least else "; 'relc eval --exact' can give it"
            problem = "a value in it is out of the range of floating point (underflow or overflow)"
            raise Unanswerable(problem + advice)
        if full != TRUE:
            self.certain = self._circuit.both(self.certain, quick)
            self.late_checks.append(Check(full, UNDERFLOW))

    def _earlier(self, name: str) -> Answer:
        if name not in self.answers:
            raise Unanswerable(f"it uses '{name}', which has no answer")
        self.referenced.add(name)
        self._error = max(self._error, self.answers[name].error)
        return self.answers[name]

    def _solution(self, operator: Measured, wanted: Mask) -> Solution:
        key = operator, wanted.tobytes(), self._budgets
        if key not in self._solutions:
            asked = self._starts.get(operator, wanted)
            if isinstance(operator, pctl.Given):
                parts = operator.joint, pctl.remainder(operator.joint)
                hit, miss = (self._solution(part, wanted) for part in parts)
                solution = unfolding.conditioned(self._context, hit, miss, self._name)
            elif wanted[START]:
                solution = self._averaged(operator, wanted)
            elif (asked > wanted).any() and (asked >= wanted).all():
                solution = self._solution(operator, asked)
                solution = replace(
                    solution, values={s: solution.values[s] for s in members(wanted)}
                )
            else:
                solution = self._solve(operator, wanted)
            self._solutions[key] = solution
        self._error = max(self._error, self._solutions[key].error)
        return self._solutions[key]

    def _solve(self, operator: Measured, wanted: Mask) -> Solution:
        context, outer = self._context, self._context.numbers
        for budget in self._budgets:
            context.numbers = numbers = Numbers(budget)
            try:
                solution = _solver(operator)(context, operator, wanted, self._inner_truths)
                self._refuse_irrational()
                if context.options.exact and context.weights.error:
                    break
                return replace(solution, error=max(numbers.error, context.weights.error))
            except TooCostly:
                continue
            finally:
                context.numbers = outer
        if context.options.closed_form:
            raise Unanswerable(TOO_BIG)
        raise Unanswerable("its exact fraction is too large to compute; leave out --exact")

    def _refuse_irrational(self) -> None:
        if self._context.options.exact and (number := self._context.weights.irrational):
            raise Unanswerable(f"there is no exact fraction for {number}; leave out --exact")

    def _inner_truths(self, formula: Formula, wanted: Mask) -> StateSet:
        """A truth is exact whatever it was computed from, so its rounding stays with it."""
        outer, self._error = self._error, Fraction(0)
        result = self.truths(formula, wanted)
        self._error = outer
        return result

    def _averaged(self, operator: Measured, wanted: Mask) -> Solution:
        context, circuit, support = self._context, self._circuit, self._context.support
        initial = [(context.weights.node(weight), state) for weight, state in context.model.initial]
        starts = graph.mask(len(wanted), (state for weight, state in initial if weight != ZERO))
        solution = self._solution(operator, starts)
        parts = [(weight, solution.values[state]) for weight, state in initial if weight != ZERO]
        finite = circuit.sum(circuit.mul(weight, value.finite) for weight, value in parts)
        infinite = support.any(support.both(support.of(w), value.infinite) for w, value in parts)
        return replace(solution, values={START: Value(finite, infinite)})


def _solver(operator: Measured) -> Callable[..., Solution]:
    if isinstance(operator, pctl.Budgeted):
        return unfolding.budgeted
    if isinstance(operator, pctl.Joint):
        return unfolding.joint
    return endless if isinstance(operator, pctl.Endless) else operators.solve


def _oriented(comparison: pctl.Comparison) -> pctl.Comparison:
    """With a plain number, if there is one, on the right."""
    left, right = comparison.left, comparison.right
    if isinstance(left, pctl.Number) and not isinstance(right, pctl.Number):
        return pctl.Comparison(right, _MIRRORED[comparison.relation], left)
    return comparison


def _is_share(operator: Measured) -> bool:
    return not isinstance(operator, pctl.Expectation)
