"""Works out chances and amounts in any kind of number, by sums and products alone.

The two halves of a chance sum to 1 only up to rounding, and each use of a callee multiplies that
drift: forty layers of two calls would raise it 2^40 times. So it is tracked, and divided out.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from relc.model.expression import ONE, ZERO, Expr
from relc.model.numbers import from_flint
from relc.model.services.chances import Chances, Kind

Number = Any  # what one algebra computes in

_KEPT_BITS = 400
_LEAST_BITS = 70_000  # smaller values are raised to 2^-this: they only need to stay nonzero


class Pair(NamedTuple):
    """`fails` is None for an amount. `drift` counts the roundings that their sum may be off by."""

    works: Number
    fails: Number = None
    drift: int = 1


class Algebra(ABC):
    def __init__(self) -> None:
        self._known: dict[Chances, dict[int, Pair]] = {}

    @abstractmethod
    def of(self, expr: Expr) -> Number: ...

    @abstractmethod
    def add(self, a: Number, b: Number) -> Number: ...

    @abstractmethod
    def mul(self, a: Number, b: Number) -> Number: ...

    @abstractmethod
    def digits(self, count: Expr) -> tuple[int, Sequence[Any]]:
        """What a count is at least, and a test for each binary digit of the rest, from the last."""

    @abstractmethod
    def pick(self, test: Any, a: Number, b: Number) -> Number: ...

    @abstractmethod
    def tidy(self, pair: Pair, scale: Number) -> Pair:
        """The pair, divided by works + scale * fails where that is due. With no scale, amounts."""

    def pair(self, chances: Chances, root: int) -> Pair:
        known = self._known.setdefault(chances, {})
        for index in chances.below(root, known):
            operands = [known[operand] for operand in chances.entries[index].operands]
            known[index] = self.entry(chances, index, operands)
        return known[root]

    def entry(self, chances: Chances, index: int, operands: list[Pair]) -> Pair:
        kind, _, given = chances.entries[index]
        return self._apply(kind, operands, given)

    def _apply(self, kind: Kind, pairs: list[Pair], given: tuple[Expr, ...]) -> Pair:
        add, mul = self.add, self.mul
        if kind is Kind.IF or kind is Kind.WEIGH:
            (yes, no, drift), a, b = pairs
            works = add(mul(yes, a.works), mul(no, b.works))
            if kind is Kind.WEIGH:
                return self.tidy(Pair(works), None)
            fails = add(mul(yes, a.fails), mul(no, b.fails))
            return self.tidy(Pair(works, fails, drift + max(a.drift, b.drift)), self.of(ONE))
        match kind:
            case Kind.GIVEN:
                return Pair(self.of(given[0]), self.of(ONE - given[0]))
            case Kind.AMOUNT:
                return Pair(self.of(given[0]))
            case Kind.NOT:
                return Pair(pairs[0].fails, pairs[0].works, pairs[0].drift)
            case Kind.MIX:
                works = fails = self.of(ZERO)
                for weight, pair in zip(map(self.of, given), pairs, strict=True):
                    works, fails = (
                        add(works, mul(weight, pair.works)),
                        add(fails, mul(weight, pair.fails)),
                    )
                drift = 4 * len(pairs) + max(pair.drift for pair in pairs)
                return self.tidy(Pair(works, fails, drift), self.of(ONE))
            case Kind.ALL | Kind.RUNS:
                power, runs, drift = self._series(pairs[0], given[0])
                return (
                    Pair(power, mul(pairs[0].fails, runs), drift)
                    if kind is Kind.ALL
                    else Pair(runs)
                )
        return self.tidy(
            Pair((add if kind is Kind.PLUS else mul)(pairs[0].works, pairs[1].works)), None
        )

    def _series(self, one: Pair, count: Expr) -> Pair:
        """w^n, and 1 + w + ... + w^(n-1), by repeated squaring."""

        def joined(a: Pair, b: Pair) -> Pair:
            runs = self.add(a.fails, self.mul(a.works, b.fails))
            return self.tidy(Pair(self.mul(a.works, b.works), runs, a.drift + b.drift), one.fails)

        least, tests = self.digits(count)
        total = none = Pair(self.of(ONE), self.of(ZERO), 0)
        square = Pair(one.works, self.of(ONE), one.drift)
        for place in range(max(least.bit_length(), len(tests))):
            # A long run can take a chance down to e^-700, which multiplies its error 700 times.
            strictness = 1 if place < 4 else 40
            square = (
                joined(square, square._replace(drift=square.drift * strictness))
                if place
                else square
            )
            if least >> place & 1:
                total = joined(total, square)
            if place < len(tests):
                halves = (
                    self.pick(tests[place], a, b) for a, b in zip(square[:2], none[:2], strict=True)
                )
                total = joined(total, Pair(next(halves), next(halves), square.drift))
        return total


class Rationals(Algebra):
    """Exact while numbers have up to `most_bits`. Past that `is_rounded`, to over 100 digits."""

    def __init__(self, values: Mapping[str, Fraction], most_bits: int = 4_000) -> None:
        from flint import fmpq

        super().__init__()
        self.values, self.rational, self.is_rounded = values, fmpq, False
        self._most_bits = most_bits
        self._given: dict[Expr, Number] = {}

    def of(self, expr: Expr) -> Number:
        if expr not in self._given:
            self._given[expr] = self.given(expr)
        return self._given[expr]

    def given(self, expr: Expr) -> Number:
        return self.rational(*expr.value(self.values).as_integer_ratio())

    def add(self, a: Number, b: Number) -> Number:
        return a + b

    def mul(self, a: Number, b: Number) -> Number:
        return a * b

    def digits(self, count: Expr) -> tuple[int, Sequence[Any]]:
        return max(round(from_flint(self.of(count))), 0), ()

    def pick(self, test: Any, a: Number, b: Number) -> Number:
        return a if test else b

    def tidy(self, pair: Pair, scale: Number) -> Pair:
        works, fails, _ = pair
        if works.height_bits() <= self._most_bits >= (0 if fails is None else fails.height_bits()):
            return Pair(works, fails)
        self.is_rounded, self._most_bits = True, min(self._most_bits, 4 * _KEPT_BITS)
        if scale is None:
            return Pair(self._rounded(works))
        total = self._rounded(works + scale * fails)
        return Pair(self._rounded(works / total), self._rounded(fails / total))

    def _rounded(self, value: Number) -> Number:
        top, bottom = value.p, value.q
        shift = min(_KEPT_BITS + bottom.bit_length() - top.bit_length(), _LEAST_BITS)
        if shift < 0:
            return self.rational(top // bottom)
        return self.rational(max((top << shift) // bottom, min(top, 1)), 1 << shift)
