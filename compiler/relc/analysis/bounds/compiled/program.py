"""The Program that bounds every property over a box, and says what that proves.

Spans carry the operators' bounds through arithmetic, and "surely" and "possibly" through logic.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from math import nan

from relc.analysis.bounds.compiled.expressions import Box
from relc.analysis.bounds.compiled.operators import Enclosed, Operator
from relc.analysis.bounds.compiled.probes import Probes, Starts
from relc.analysis.bounds.compiled.spans import HIGH, LOW, Span, Spans
from relc.analysis.bounds.trends import Trends
from relc.circuit.graph import FALSE, TRUE, ZERO, Bool, Circuit, truth
from relc.circuit.program import VERDICTS, Bounds, Check, Fault, Output, Program
from relc.model import properties as pctl
from relc.model.diagnostics import Diagnostic, diagnostic, listing
from relc.model.expression import Expr
from relc.model.interval import EVERYTHING
from relc.model.model import Model, State
from relc.model.stack import deep_stack
from relc.solve.equations.context import Options
from relc.solve.equations.topics import Topics
from relc.solve.input_checks import describe_range

Truth = tuple[Bool, Bool]
"""That a formula holds for every input in the box, and that it may for some."""

_NEAR_ONE = 1 - Fraction(1, 10**3)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@deep_stack()
def bounds(model: Model, evaluator: Program, options: Options) -> tuple[Bounds, list[Diagnostic]]:
    """With a warning for each property whose bounds may be wider than its true range."""
    circuit, count = Circuit(), len(model.parameters)
    spans = Spans(circuit, options.precision)
    ends = {
        p.name: Span(circuit.input(k), circuit.input(count + k), p.range)
        for k, p in enumerate(model.parameters)
    }
    box, probes = Box(spans, ends, Trends(model.ranges)), Probes(spans, options)
    known: dict[tuple[pctl.Operator, Starts], Enclosed] = {}
    thorough, quick = (_Logic(model, box, probes, known, is_quick) for is_quick in (False, True))
    late, early, warnings = list[Output](), list[Output](), []
    for asked, output in zip(model.properties, evaluator.outputs, strict=True):
        thorough.loose.clear()
        late += thorough.outputs(asked, output.value is not None)
        early += quick.outputs(asked, output.value is not None)
        if loose := listing(name for name in model.ranges if name in thorough.loose):
            problem = f"the bounds of '{asked.name}' are true, but may be wider than its values"
            advice = f"narrow ranges of {loose} keep them close"
            warnings.append(diagnostic(f"{problem}; {advice}", asked.at, "warning"))
    program = replace(
        evaluator,
        circuit=circuit,
        inputs=evaluator.inputs * 2,
        outputs=tuple(early),
        input_checks=tuple(_checks(model, box)),
        checks=(),
        certain=circuit.all(enclosed.is_settled for enclosed in known.values()),
        late_checks=(),
        late_outputs=tuple(late),
    )
    return Bounds(program, probes.programs), warnings


def _checks(model: Model, box: Box) -> Iterator[Check]:
    c, huge = box.spans.circuit, box.spans.precision.huge
    for p in model.parameters:
        (low, high, _), limits = box.ends[p.name], [min(max(x, -huge), huge) for x in p.range]
        tests = [c.between(c.const(limits[0]), low, high), c.at_most(high, c.const(limits[1]))]
        for end in (low, high) if p.is_whole else ():
            size = end if p.range.low >= 0 else c.magnitude(end)
            tests.append(c.between(ZERO, c.digits(size, int(p.range.size))[1], ZERO))
        rule = f"must run from low to high, with each end {describe_range(p)}"
        yield Check(c.all(tests), Fault("BOX", p.name, f"the range of parameter {p.name} {rule}"))
    for condition in model.conditions:
        message = f"no input in the box is valid, because of {condition.subject}"
        yield Check(box.meets(condition)[1], Fault("EMPTY", condition.owner, message))


class _Logic:
    """A quick one takes the spans that are right where the operators are settled."""

    def __init__(
        self,
        model: Model,
        box: Box,
        probes: Probes,
        known: dict[tuple[pctl.Operator, Starts], Enclosed],
        is_quick: bool,
    ) -> None:
        self._model, self._box, self._probes, self._known = model, box, probes, known
        self._spans, self._circuit, self._is_quick = box.spans, box.spans.circuit, is_quick
        self._states: Starts = tuple(map(State, range(len(model.states))))
        self._named = {asked.name: asked for asked in model.properties}
        self.loose: set[str] = set()

    def outputs(self, asked: pctl.Property, has_value: bool) -> list[Output]:
        """Its low end, its high end, and the number of its verdict."""
        c, subject = self._circuit, pctl.subject(asked)
        ends = [c.const(nan)] * 2
        if has_value and subject is not None:
            span = self._values(subject, self._start(asked))[0]
            ends = [span.low, span.high]
        unknown, holds, violated, query = map(c.const, range(len(VERDICTS)))
        if asked.is_requirement:
            sure, possible = self._verdict(asked)
            query = c.select(sure, holds, c.select(possible, unknown, violated))
        topic = Topics(self._model, is_for_code=True).property(asked)
        return [Output(asked.name, node, None, "", topic=topic) for node in (*ends, query)]

    def _start(self, asked: pctl.Property) -> Starts:
        starts = {s for _, s in self._model.initial} if asked.start is None else {asked.start}
        return (starts.pop() if len(starts) == 1 else None,)

    def _verdict(self, asked: pctl.Property) -> Truth:
        c, body, start = self._circuit, asked.body, self._start(asked)
        assert isinstance(body, pctl.Formula)
        if start != (None,) or not pctl.names_states(body):
            return self._truths(body, start)[0]
        weights, states = zip(*self._model.initial, strict=True)
        each = list(zip(map(self._box.of, weights), self._truths(body, states), strict=True))
        return (
            c.all(c.either(c.at_most(share.high, ZERO), sure) for share, (sure, _) in each),
            c.all(c.either(c.at_most(share.low, ZERO), may) for share, (_, may) in each),
        )

    def _truths(self, formula: pctl.Formula, states: Starts) -> list[Truth]:
        c = self._circuit
        match formula:
            case pctl.Truth(value):
                return [(truth(value),) * 2] * len(states)
            case pctl.States(members):
                return [(truth(state in members),) * 2 for state in states]
            case pctl.Not(operand):
                return [(c.negate(b), c.negate(a)) for a, b in self._truths(operand, states)]
            case pctl.Verdict(name):
                return [self._verdict(self._named[name])] * len(states)
            case pctl.Quantified(kind, body, among):
                inside = self._among(among)
                each = [(FALSE, TRUE)] if inside is None else self._truths(body, inside)
                return [self._joined("|" if kind == "exists" else "&", each)] * len(states)
            case pctl.Connective(symbol, operands):
                columns = zip(*(self._truths(f, states) for f in operands), strict=True)
                return [self._joined(symbol, column) for column in columns]
        left, relation, right = formula.left, str(formula.relation), formula.right
        if isinstance(left, pctl.Number):
            left, relation, right = right, _MIRRORED.get(relation, relation), left
        if (rest := _complement(left, right)) is not None:
            left, right = rest
            relation = _MIRRORED.get(relation, relation)
        pairs = zip(self._values(left, states), self._values(right, states), strict=True)
        return [self._box.relates(a, relation, b) for a, b in pairs]

    def _joined(self, symbol: str, truths: Sequence[Truth]) -> Truth:
        c = self._circuit

        def same(a: Truth, b: Truth) -> Truth:
            sure = c.either(c.both(a[0], b[0]), c.negate(c.either(a[1], b[1])))
            return sure, c.either(c.both(a[1], b[1]), c.negate(c.either(a[0], b[0])))

        if symbol == "<=>":
            return reduce(same, truths)
        join = c.all if symbol == "&" else c.any
        return join(sure for sure, _ in truths), join(possible for _, possible in truths)

    def _among(self, formula: pctl.Formula) -> Starts | None:
        """The states of a filter, unless the spans leave them open."""
        truths = self._truths(formula, self._states)
        if not set(truths) <= {(TRUE, TRUE), (FALSE, FALSE)}:
            self.loose |= self._model.ranges.keys()
            return None
        return tuple(s for s, (sure, _) in zip(self._states, truths, strict=True) if sure == TRUE)

    def _values(self, quantity: pctl.Quantity, states: Starts) -> list[Span]:
        s = self._spans
        match quantity:
            case pctl.Number(expr):
                return [self._box.of(expr)] * len(states)
            case pctl.PerState(values) if None not in states:
                return [self._box.of(values[state or 0]) for state in states]
            case pctl.Answer(name) if subject := pctl.subject(self._named[name]):
                return self._values(subject, self._start(self._named[name])) * len(states)
            case pctl.Conditional(test, then, otherwise):
                parts = self._values(then, states), self._values(otherwise, states)
                rows = zip(self._truths(test, states), *parts, strict=True)
                return [s.either(sure, possible, a, b) for (sure, possible), a, b in rows]
            case pctl.Filter(kind, body, among) if inside := self._among(among):
                symbol = {"sum": "+", "avg": "+", "max": "max"}.get(kind, "min")
                total = reduce(partial(self._apply, symbol), self._values(body, inside))
                share = s.number(Fraction(1, len(inside) if kind == "avg" else 1))
                return [s.times(share, total)] * len(states)
            case pctl.Arithmetic(first, rest):
                operands = [first, *(operand for _, operand in rest)]
                if sum(not isinstance(operand, pctl.Number) for operand in operands) > 1:
                    self.loose |= self._model.ranges.keys()
                totals = self._values(first, states)
                for symbol, operand in rest:
                    totals = list(
                        map(partial(self._apply, symbol), totals, self._values(operand, states))
                    )
                return totals
            case pctl.Probability() | pctl.Expectation() | pctl.LongRun() if states:
                enclosed = self._enclosed(quantity, states)
                self.loose |= enclosed.loose
                return enclosed.quick if self._is_quick else enclosed.spans
        return [s.between(EVERYTHING)] * len(states)

    def _enclosed(self, operator: pctl.Operator, states: Starts) -> Enclosed:
        if (operator, states) not in self._known:
            if isinstance(operator, pctl.Probability):
                inner = [operator.path.left, operator.path.right]
            elif isinstance(operator, pctl.LongRun):
                inner = [operator.operand]
            else:
                inner = [operator.target] if operator.target else []
            each = {formula: self._truths(formula, self._states) for formula in inner}
            truths = {f: ([a for a, _ in t], [b for _, b in t]) for f, t in each.items()}
            made = Operator(self._model, operator, states, truths, self._box, self._probes)
            self._known[operator, states] = made.enclosed()
        return self._known[operator, states]

    def _apply(self, symbol: str, a: Span, b: Span) -> Span:
        s = self._spans
        if symbol in ("min", "max"):
            return s.extreme(HIGH if symbol == "max" else LOW, a, b)
        if symbol == "/":
            undefined = self._circuit.both(s.holds_zero(a), s.holds_zero(b))
            return s.select(undefined, s.between(EVERYTHING), s.times(a, s.inverse(b)))
        return s.times(a, b) if symbol == "*" else s.plus(a, b if symbol == "+" else s.negated(b))


def _complement(
    left: pctl.Quantity, right: pctl.Quantity
) -> tuple[pctl.Quantity, pctl.Quantity] | None:
    """Both sides taken from 1, where the complement has the digits that decide."""
    if not isinstance(right, pctl.Number) or right.expr.terms or right.expr.constant <= _NEAR_ONE:
        return None
    rest = pctl.Number(Expr(1 - right.expr.constant))
    if isinstance(left, pctl.LongRun):
        return pctl.LongRun(pctl.Not(left.operand)), rest
    return (pctl.complement(left), rest) if isinstance(left, pctl.Probability) else None
