"""A quick way to see that a condition can be met: by trying one input, in exact arithmetic."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from relc.model.expression import Expr
from relc.model.model import Condition

_MOST_POWER, _MOST_DEPTH = 8, 3  # past these the numbers can grow long


class _Hard(Exception):
    """Working it out would not be quick, or not exact."""


class Trial:
    def __init__(self, values: Mapping[str, Fraction]) -> None:
        self._values = values
        self._value = lru_cache(maxsize=2**12)(self._worked_out)

    def meets(self, condition: Condition) -> bool:
        """False also where that is hard to tell."""
        if condition.kind not in ("distribution", "probability", "rate", "reward"):
            return False
        try:
            parts = [self._value(part) if part.terms else part.constant for part in condition.parts]
        except _Hard:
            return False
        if any(part.numerator < 0 for part in parts):
            return False
        if condition.kind == "distribution":
            return sum(parts[1:], parts[0]) == 1
        return condition.kind != "probability" or parts[0] <= 1

    def _worked_out(self, expr: Expr) -> Fraction:
        if expr.depth > _MOST_DEPTH:
            raise _Hard
        total = expr.constant
        for monomial, product in expr.terms:
            for base, exponent in monomial:
                if not 0 < exponent <= _MOST_POWER:
                    raise _Hard
                if isinstance(base, Expr):
                    value = self._value(base)
                elif isinstance(base, str) and base in self._values:
                    value = self._values[base]
                else:
                    raise _Hard
                product *= value if exponent == 1 else value**exponent
            total = total + product if total else product
        return total
