"""Exact closed forms, simplified with SymPy.

A comparison that depends on the input, such as an inner formula, splits the form into cases.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from relc.circuit.graph import Op, Real
from relc.model import polynomial
from relc.model.polynomial import Quotient, Terms, TooLarge
from relc.solve.equations.context import Context
from relc.solve.forms.derived import symbolic
from relc.solve.forms.rational import Rationally, tidy

_MOST_TERMS = 1_500
_MOST_WORK = 3_000_000
_MOST_CASES = 16
_MOST_CHARACTERS = 6_000


@dataclass(frozen=True)
class Form:
    """SymPy objects. `condition` is `sympy.true` where the form holds for every valid input."""

    expression: Any
    condition: Any


class _Undecided(Exception):
    """A comparison that depends on the input, and that this case has not yet assumed."""


def closed_form(context: Context, root: Real) -> Form:
    """Raises TooLarge where the form would be too big to read."""
    cases: list[tuple[Any, Any, Any]] = []
    budget = [_MOST_WORK]
    pending: list[list[bool]] = [[]]
    while pending:
        case = _Case(context, pending.pop(), budget)
        try:
            cases.append(case.run(root))
        except _Undecided:
            pending += [[*case.assumed, False], [*case.assumed, True]]
        if len(cases) + len(pending) > _MOST_CASES:
            raise TooLarge
    expression = cases[0][0]
    if any(value != expression for value, _, _ in cases):
        pieces = [(value, when) for value, when, _ in cases[:-1]]
        expression = sympy.Piecewise(*pieces, (cases[-1][0], True))
    conditions = {condition for _, _, condition in cases}
    if len(conditions) > 1:
        conditions = {sympy.Or(*(sympy.And(when, condition) for _, when, condition in cases))}
    if len(str(expression)) > _MOST_CHARACTERS:
        raise TooLarge
    return Form(expression, conditions.pop())


class _Case(Rationally):
    def __init__(self, context: Context, assumed: list[bool], budget: list[int]) -> None:
        super().__init__(context, _MOST_TERMS, budget)
        self.assumed = assumed
        self._symbols = [sympy.Symbol(name) for name in self._names]
        self._symbols += [sympy.Dummy() for _ in self._derived]
        self._decided: dict[Any, bool] = {}

    def run(self, root: Real) -> tuple[Any, Any, Any]:
        """The value, the assumptions that lead to it, and the condition for it to hold."""
        value = self._value(root)
        conditions = [sympy.Ne(self._polynomial(terms), 0) for terms in self._pivots()]
        when = [test if holds else sympy.Not(test) for test, holds in self._decided.items()]
        return self._expression(value), sympy.And(*when), sympy.And(*conditions)

    def _meet(self, variable: int) -> None:
        self._symbols[variable] = symbolic(self._field.names[variable])

    def _decide(self, a: Quotient, b: Quotient, strict: bool) -> bool:
        test = (sympy.Lt if strict else sympy.Le)(self._expression(a), self._expression(b))
        if test not in self._decided:
            if len(self._decided) == len(self.assumed):
                raise _Undecided
            self._decided[test] = self.assumed[len(self._decided)]
        return self._decided[test]

    def _extreme(self, a: Quotient, b: Quotient, op: Op) -> int:
        if len(self._symbols) == len(self._field.names):
            raise TooLarge
        kind = sympy.Min if op is Op.MIN else sympy.Max
        offers = [self._expression(side) for side in (a, b)]
        flat = [
            part for offer in offers for part in (offer.args if offer.func is kind else [offer])
        ]
        if sum(len(str(part)) for part in flat) > _MOST_CHARACTERS:
            raise TooLarge
        self._symbols.append(kind(*flat, evaluate=False))
        return len(self._symbols) - 1

    def _expression(self, value: Quotient | float) -> Any:
        if isinstance(value, float):
            return sympy.oo if value > 0 else -sympy.oo
        if value.constant is not None:
            return sympy.Rational(*value.constant.as_integer_ratio())
        if value.size > _MOST_CHARACTERS // 8:
            raise TooLarge
        coefficient, factors = polynomial.factors(value)
        parts = []
        for terms, power in factors:
            scale, terms = tidy(terms)
            coefficient *= scale**power
            parts.append(self._polynomial(terms) ** power)
        product = sympy.Mul(*parts)
        if len(self._symbols) == len(self._names):  # SymPy is slow to rebuild a Min or Max
            product = sympy.factor_terms(product)
        return product * sympy.Rational(*coefficient.as_integer_ratio())

    def _polynomial(self, terms: Terms) -> Any:
        return sympy.Add(
            *(
                sympy.Mul(int(c), *(s**e for s, e in zip(self._symbols, powers, strict=False) if e))
                for powers, c in terms.items()
            )
        )
