"""Which way an expression moves as one parameter grows, by the chain rule over signs."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from relc.model.expression import ONE, ZERO, Base, Derived, Expr, Variable, base_bounds
from relc.model.functions import Function
from relc.model.interval import EVERYTHING, Interval
from relc.model.numbers import NumberError
from relc.model.polynomial import constant_value
from relc.model.services.chances import ALWAYS, NEVER, Kind
from relc.model.services.requests import Summary
from relc.model.services.steps import Choose, Repeat

Signs = frozenset[int]
"""The signs, 1 and -1, that a number or a change may have. It is empty for 0."""

FLAT, RISES, FALLS, EITHER = Signs(), Signs({1}), Signs({-1}), Signs({1, -1})
_MOST_SPLITS = 6


def times(a: Signs, b: Signs) -> Signs:
    return Signs(x * y for x in a for y in b)


def joined(parts: Iterable[Signs]) -> Signs:
    return FLAT.union(*parts)


def is_linear(expr: Expr, variable: Variable) -> bool:
    """Whether it has degree 1 at most in a variable, which no derived value hides."""
    hidden = (v for v in expr.variables if isinstance(v, Derived) and v != variable)
    names = {variable} if isinstance(variable, str) else variable.parameters
    return _degree(expr, variable) <= 1 and all(names.isdisjoint(v.parameters) for v in hidden)


class Trends:
    """Over a box, between any two of its points at which the expression is defined."""

    def __init__(self, box: Mapping[str, Interval]) -> None:
        self._box = box
        self._signs: dict[Expr, Signs] = {}
        self._trends: dict[tuple[Base, str], Signs] = {}
        self._sums: dict[object, Signs] = {}

    def signs(self, expr: Expr) -> Signs:
        if expr not in self._signs:
            low, high = self.extent(expr)
            self._signs[expr] = Signs([1] * (high > 0) + [-1] * (low < 0))
        return self._signs[expr]

    def extent(self, expr: Expr) -> Interval:
        try:
            return _extent(expr, self._box, _MOST_SPLITS)
        except NumberError:
            return EVERYTHING

    def of(self, base: Base, name: str) -> Signs:
        if isinstance(base, str) or name not in base.parameters:
            return RISES if base == name else FLAT
        if (base, name) not in self._trends:
            try:
                self._trends[base, name] = self._trend(base, name)
            except NumberError:
                self._trends[base, name] = EITHER
        return self._trends[base, name]

    def of_sums(
        self, exprs: tuple[Expr, ...], parts: tuple[tuple[int, ...], ...], name: str
    ) -> Signs:
        """Of the sum of each part of `exprs`. The rows of a large model ask the same few."""
        if (key := (exprs, parts, name)) not in self._sums:
            sums = (Expr.sum(exprs[place] for place in part) for part in parts)
            self._sums[key] = joined(self.of(total, name) for total in sums)
        return self._sums[key]

    def _trend(self, base: Expr | Derived, name: str) -> Signs:
        if isinstance(base, Function):
            return self._of_function(base, name)
        if isinstance(base, Summary):
            return (self._of_request if base.reward is None else self._of_amount)(base, name)
        if not isinstance(base, Expr) or self._has_pole(base, name):
            return EITHER
        moving = ((v, trend) for v in base.variables if (trend := self.of(v, name)))
        return joined(times(trend, self.signs(_derivative(base, v))) for v, trend in moving)

    def _has_pole(self, expr: Expr, name: str) -> bool:
        for base, exponent in (power for monomial, _ in expr.terms for power in monomial):
            factor = Expr.term(Fraction(1), [(base, 1)])
            if name in factor.parameters and exponent < 0 and self.signs(factor) == EITHER:
                return True
            if isinstance(base, Expr) and self._has_pole(base, name):
                return True
        return False

    def _of_function(self, function: Function, name: str) -> Signs:
        x, *others = function.arguments
        first, *rest = (self.of(argument, name) for argument in function.arguments)
        match function.name:
            case "exp" | "log" | "sqrt" | "min" | "max":
                return joined([first, *rest])
            case "abs":
                return times(first, self.signs(x))
            case "^" if -1 not in self.signs(x):
                return times(first, self.signs(others[0])) | times(rest[0], self.signs(x - ONE))
            case "?" if name not in x.parameters:
                return joined(rest)
        return EITHER

    def _of_request(self, summary: Summary, name: str) -> Signs:
        """A better part, one more try or one call fewer never makes it less likely to work."""
        signs = FLAT
        for step in summary.layout.steps:
            if isinstance(step, str):
                service = summary.layout.services[step]
                signs |= self.of(service.works, name) | self.of(service.available, name)
            elif isinstance(step, Repeat):
                signs |= times(self.of(step.count, name), RISES if step.until_works else FALLS)
            elif isinstance(step, Choose) and any(name in w.parameters for w in step.weights):
                return EITHER
        return signs

    def _of_amount(self, summary: Summary, name: str) -> Signs:
        found: dict[int, Signs] = {}
        for index in summary.chances.below(summary.root):
            kind, operands, given = summary.chances.entries[index]
            parts, own = [found[o] for o in operands], joined(self.of(g, name) for g in given)
            if kind in (Kind.IF, Kind.WEIGH):
                _, yes, no = operands
                best = ALWAYS if kind is Kind.IF else None
                gain = FALLS if yes == NEVER or no == best else EITHER
                parts[0] = times(parts[0], RISES if no == NEVER or yes == best else gain)
            own = times(own, {Kind.MIX: EITHER, Kind.ALL: FALLS}.get(kind, RISES))
            found[index] = times(joined([own, *parts]), FALLS if kind is Kind.NOT else RISES)
        return found[summary.root]


def _extent(expr: Expr, box: Mapping[str, Interval], splits: int) -> Interval:
    """Where plain intervals leave the sign open, a linear variable is tried at each end."""
    plain = expr.bounds(box)
    if not plain.low < 0 < plain.high or not splits:
        return plain
    if splits == _MOST_SPLITS and (value := constant_value(expr)) is not None:
        return Interval.point(value)
    for variable in expr.variables:
        low, high = base_bounds(variable, box)
        is_finite = isinstance(low, Fraction) and isinstance(high, Fraction)
        if is_finite and low < high and is_linear(expr, variable):
            a, b = (
                _extent(expr, {**box, str(variable): Interval(end, end)}, splits - 1)
                for end in (low, high)
            )
            return a.hull(b)
    return plain


def _degree(base: Base, variable: Variable) -> int:
    """A divisor counts as a square."""
    if not isinstance(base, Expr):
        return int(base == variable)
    each = (sum(_degree(b, variable) * (e if e > 0 else 2) for b, e in m) for m, _ in base.terms)
    return max(each, default=0)


def _derivative(base: Base, variable: Variable) -> Expr:
    if not isinstance(base, Expr):
        return ONE if base == variable else ZERO
    return Expr.sum(
        Expr.term(coefficient * exponent, ((b, e - (b is factor)) for b, e in monomial)) * inner
        for monomial, coefficient in base.terms
        for factor, exponent in monomial
        if (inner := _derivative(factor, variable)) != ZERO
    )
