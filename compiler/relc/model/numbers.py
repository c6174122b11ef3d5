"""Reading and writing exact numbers."""

import re
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any

from relc.model import limits

LITERAL = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
LARGE_EXPONENT = f"an exponent may be {limits.EXPONENT:,} at most; use a smaller one"
_SIGNED = re.compile(rf"\s*([+-]?{LITERAL})\s*(?:/\s*({LITERAL})\s*)?")


class NumberError(ValueError):
    """Arithmetic that is undefined or past a limit. The caller adds the position."""


def literal(text: str) -> Fraction:
    """The exact value of a decimal literal."""
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > limits.LITERAL_DIGITS:
        raise NumberError(f"a number may have {limits.LITERAL_DIGITS:,} digits at most; shorten it")
    if exponent and (len(exponent) > 12 or abs(int(exponent)) > limits.EXPONENT):
        raise NumberError(LARGE_EXPONENT)
    return Fraction(*Decimal(text).as_integer_ratio())


def parse(text: str) -> Fraction:
    """A number as typed on a command line: 0.25, 1e-9 or 1/3."""
    match = _SIGNED.fullmatch(text)
    if not match:
        raise NumberError(f"'{text[:40]}' is not a number; write it like 0.25, 1e-9 or 1/3")
    divisor = literal(match[2] or "1")
    if not divisor:
        raise NumberError(f"'{text[:40]}' divides by zero")
    return literal(match[1]) / divisor


def bits(value: Fraction) -> int:
    top, bottom = value.as_integer_ratio()
    return max(top.bit_length(), bottom.bit_length())


def shortened(value: Fraction, digits: int) -> Fraction:
    """With about this many binary digits, rounded down."""
    top, bottom = value.as_integer_ratio()
    shift = digits + bottom.bit_length() - top.bit_length()
    if shift < 0:
        return Fraction(top // (bottom << -shift) << -shift)
    return Fraction((top << shift) // bottom, 1 << shift)


def exact_text(value: Fraction) -> str:
    """`n` or `n/d`. Unlike str(), it has no limit on the number of digits."""
    if bits(value) < 10_000:
        return str(value)
    from flint import fmpq

    return str(fmpq(value.numerator, value.denominator))


def show(value: Fraction | float) -> str:
    """A number for a message: exact where that is short, else to 17 digits."""
    if isinstance(value, float):
        return repr(value)
    context = Context(prec=17, Emin=MIN_EMIN, Emax=MAX_EMAX)
    rounded = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    if rounded != value and bits(value) < 100:
        return str(value)
    rounded = context.normalize(rounded)
    return format(rounded, "f" if -7 < rounded.adjusted() < 17 else "e")


def from_flint(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))
