"""Exact expressions over the parameters.

An expression is a constant plus multiples of monomials. A monomial is a product of whole powers
of variables and of other sums. Like terms are collected, so `1 - (1 - f)` is `f`, but products
of sums are not multiplied out: that would be exponential, and less accurate in floating point.
Depth and size are limited on construction, so the methods here may recurse.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

from relc.model import limits, memory
from relc.model.interval import EVERYTHING, UNIT, Interval
from relc.model.numbers import LARGE_EXPONENT, NumberError, bits, exact_text, show

Variable: TypeAlias = "str | Derived"
Base: TypeAlias = "Variable | Expr"
Monomial: TypeAlias = tuple[tuple[Base, int], ...]
_ZERO, _ONE, _MINUS_ONE = Fraction(0), Fraction(1), Fraction(-1)
_NO_NAMES = frozenset[str]()


class Derived(ABC):
    """A value that is worked out from some expressions, and that algebra takes as a variable.

    Two are equal when they have the same text.
    """

    is_whole = False
    depth = size = 0  # what it adds to those of an expression

    def __init__(self, text: str, sources: Iterable[Expr]) -> None:
        self.text = text
        self.parameters = frozenset[str]().union(*(source.parameters for source in sources))

    @abstractmethod
    def value(self, values: Mapping[str, Fraction]) -> Fraction:
        """Exact where that is a fraction of a practical size, and else right to 50 digits."""

    @abstractmethod
    def bounds(self, ranges: Mapping[str, Interval]) -> Interval: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Derived) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text


class Expr:
    """Immutable. Two are equal when they have the same canonical text."""

    __slots__ = ("_text", "constant", "depth", "parameters", "size", "terms")

    def __init__(
        self, constant: Fraction, terms: tuple[tuple[Monomial, Fraction], ...] = ()
    ) -> None:
        memory.check()
        self.constant = constant
        self.terms = terms
        self._text: str | None = None
        self.depth, self.size = 0, 1
        self.parameters = _NO_NAMES
        if terms:
            bases = [base for monomial, _ in terms for base, _ in monomial]
            inner = [base for base in bases if not isinstance(base, str)]
            names = frozenset(base for base in bases if isinstance(base, str))
            self.parameters = _shared(names.union(*(base.parameters for base in inner)))
            self.depth = 1 + max((base.depth for base in inner), default=0)
            self.size = len(bases) + sum(base.size for base in inner)
            if self.depth > limits.NESTING or self.size > limits.EXPRESSION_SIZE:
                raise NumberError(
                    "this expression is too large once its constants are written out (limits: "
                    f"{limits.NESTING} levels, {limits.EXPRESSION_SIZE:,} factors); simplify it"
                )

    @staticmethod
    def variable(base: Variable) -> Expr:
        return Expr(_ZERO, ((((base, 1),), _ONE),))

    @property
    def variables(self) -> list[Variable]:
        """The parameters and derived values that it names, in the order of their text."""
        bases = {base for monomial, _ in self.terms for base, _ in monomial}
        found = {v for b in bases for v in (b.variables if isinstance(b, Expr) else [b])}
        return sorted(found, key=str)

    @property
    def complemented(self) -> Base | None:
        """The x, if this is 1 - x."""
        match self.constant, self.terms:
            case 1, [([(base, 1)], -1)]:
                return base
        return None

    @property
    def is_whole(self) -> bool:
        """Whether its form makes it a whole number wherever its parameters are."""
        powers = [power for monomial, _ in self.terms for power in monomial]
        numbers = [self.constant, *(coefficient for _, coefficient in self.terms)]
        return all(number.denominator == 1 for number in numbers) and all(
            exponent > 0 and (isinstance(base, str) or base.is_whole) for base, exponent in powers
        )

    @staticmethod
    def sum(parts: Iterable[Expr]) -> Expr:
        constant = _ZERO
        terms: dict[Monomial, Fraction] = {}
        for part in parts:
            constant = _plus(constant, part.constant)
            for monomial, coefficient in part.terms:
                terms[monomial] = _plus(terms.get(monomial, _ZERO), coefficient)
        kept = [term for term in terms.items() if term[1]]
        if len(kept) > 1:
            kept.sort(key=lambda term: _monomial_text(term[0]))
        return Expr(constant, tuple(kept))

    @staticmethod
    def product(parts: Iterable[Expr]) -> Expr:
        coefficient = _ONE
        powers: dict[Base, int] = {}
        for part in parts:
            scale, monomial = part.factors()
            coefficient = _times(coefficient, scale)
            for base, exponent in monomial:
                powers[base] = powers.get(base, 0) + exponent
        return Expr.term(coefficient, powers.items())

    @staticmethod
    def term(coefficient: Fraction, powers: Iterable[tuple[Base, int]]) -> Expr:
        monomial = tuple(sorted(((b, e) for b, e in powers if e), key=lambda p: _base_text(p[0])))
        if not coefficient or not monomial:
            return Expr(coefficient)
        if any(abs(exponent) > limits.EXPONENT for _, exponent in monomial):
            raise NumberError(LARGE_EXPONENT)
        base, exponent = monomial[0]
        if len(monomial) == 1 and exponent == 1 and isinstance(base, Expr):
            return base.scaled(coefficient)
        return Expr(_ZERO, ((monomial, coefficient),))

    def factors(self) -> tuple[Fraction, Monomial]:
        """This as a coefficient times one monomial. `0.6 - 0.6*r` gives 0.6 and `1 - r`."""
        if not self.terms:
            return self.constant, ()
        if not self.constant and len(self.terms) == 1:
            return self.terms[0][1], self.terms[0][0]
        numbers = [coefficient for _, coefficient in self.terms] + [self.constant]
        sizes = {(abs(number.numerator), number.denominator) for number in numbers if number}
        if len(sizes) > 1 or (size := sizes.pop()) == (1, 1):
            return _ONE, ((self, 1),)
        return Fraction(*size), ((self.scaled(Fraction(size[1], size[0])), 1),)

    def scaled(self, by: Fraction) -> Expr:
        if by == 1:
            return self
        terms = tuple((m, _times(c, by)) for m, c in self.terms) if by else ()
        return Expr(_times(self.constant, by), terms)

    def __add__(self, other: Expr) -> Expr:
        return Expr.sum((self, other))

    def __neg__(self) -> Expr:
        return self.scaled(_MINUS_ONE)

    def __sub__(self, other: Expr) -> Expr:
        return _difference(self, other)

    def __mul__(self, other: Expr) -> Expr:
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return _product(self, other)

    def __pow__(self, exponent: int) -> Expr:
        if abs(exponent) > limits.EXPONENT:
            raise NumberError(LARGE_EXPONENT)
        coefficient, monomial = self.factors()
        return Expr.term(_power(coefficient, exponent), ((b, e * exponent) for b, e in monomial))

    def value(self, values: Mapping[str, Fraction]) -> Fraction:
        """The exact value where each parameter has one."""
        total = self.constant
        for monomial, product in self.terms:
            for base, exponent in monomial:
                inner = values[base] if isinstance(base, str) else base.value(values)
                product *= _power(inner, exponent)
            total += product
        return total

    def bounds(self, ranges: Mapping[str, Interval]) -> Interval:
        """An interval that holds every value over the parameters' ranges."""
        total = Interval.point(self.constant)
        for monomial, coefficient in self.terms:
            product = Interval.point(coefficient)
            for base, exponent in monomial:
                inner = base_bounds(base, ranges)
                size = max(bits(end) if isinstance(end, Fraction) else 0 for end in inner)
                if size * abs(exponent) > limits.NUMBER_BITS and _has_rounded_bounds(base):
                    inner, size = UNIT if inner.within(UNIT) else EVERYTHING, 0
                _limit_bits((size - 1) * abs(exponent))
                product = product.times(inner.power(exponent))
            total = total.plus(product)
        return total

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Expr):
            return NotImplemented
        if not self.terms or not other.terms:
            return self.terms == other.terms and self.constant == other.constant
        return str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self)) if self.terms else hash(self.constant.as_integer_ratio())

    def __repr__(self) -> str:
        return f"Expr({self})"

    def __str__(self) -> str:
        """The expression in `.rel` syntax, exactly."""
        if self._text is None:
            signed = [(self.constant, "")] if self.constant or not self.terms else []
            signed += [(c, _monomial_text(m)) for m, c in self.terms]
            text = "".join(f" + {_term_text(c, f)}" for c, f in signed if c.numerator >= 0)
            text += "".join(f" - {_term_text(-c, f)}" for c, f in signed if c.numerator < 0)
            self._text = text[3:] if text[1] == "+" else f"-{text[3:]}"
        return self._text


# A large model repeats a few products and complements very many times.
@lru_cache(maxsize=2**14)
def _product(a: Expr, b: Expr) -> Expr:
    return Expr.product((a, b))


@lru_cache(maxsize=2**14)
def _difference(a: Expr, b: Expr) -> Expr:
    return a + -b


@lru_cache(maxsize=2**8)
def _shared(names: frozenset[str]) -> frozenset[str]:
    """One copy for the many expressions with the same parameters."""
    return names


def base_bounds(base: Base, ranges: Mapping[str, Interval]) -> Interval:
    """`ranges` may also have a closer one for a derived value, under its text."""
    if isinstance(base, Derived) and base.text in ranges:
        return ranges[base.text]
    return ranges[base] if isinstance(base, str) else base.bounds(ranges)


def _has_rounded_bounds(base: Base) -> bool:
    variables = base.variables if isinstance(base, Expr) else [base]
    return any(isinstance(variable, Derived) for variable in variables)


def number_text(value: Fraction) -> str:
    """A decimal where one is exact and short, else a quotient."""
    return _short_text(*value.as_integer_ratio()) if bits(value) < 2_000 else exact_text(value)


@lru_cache(maxsize=2**12)
def _short_text(top: int, bottom: int) -> str:
    text = show(value := Fraction(top, bottom))
    return text if "/" in text or Decimal(text) == value else exact_text(value)


def _base_text(base: Base) -> str:
    return f"({base})" if isinstance(base, Expr) else str(base)


def _monomial_text(monomial: Monomial) -> str:
    return "".join(
        ("*" if exponent > 0 else "/")
        + _base_text(base)
        + (f"^{abs(exponent)}" if abs(exponent) > 1 else "")
        for base, exponent in sorted(monomial, key=lambda power: power[1] < 0)
    )


def _term_text(coefficient: Fraction, factors: str) -> str:
    if coefficient == 1 and factors.startswith("*"):
        return factors[1:]
    return number_text(coefficient) + factors


def _power(value: Fraction, exponent: int) -> Fraction:
    if exponent < 0 and not value:
        raise NumberError("division by zero; make the divisor nonzero")
    _limit_bits((bits(value) - 1) * abs(exponent))
    return value**exponent


def _plus(a: Fraction, b: Fraction) -> Fraction:
    """Fractions are slow, and most sums and products are trivial."""
    return b if a is _ZERO else a if b is _ZERO else _limited(a + b)


def _times(a: Fraction, b: Fraction) -> Fraction:
    if a is _ONE or b is _ONE:
        return b if a is _ONE else a
    return _ZERO if a is _ZERO else _limited(a * b)


def _limited(value: Fraction) -> Fraction:
    _limit_bits(bits(value))
    return value


def _limit_bits(size: int) -> None:
    if size > limits.NUMBER_BITS:
        raise NumberError(
            f"this number is too large to keep exactly (limit: {limits.NUMBER_BITS:,} bits); "
            "use smaller exponents"
        )


ZERO = Expr(_ZERO)
ONE = Expr(_ONE)
