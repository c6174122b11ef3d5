"""What the other routines share. The constants are replaced to suit the precision."""

from collections.abc import Sequence
from math import inf

Integers = Sequence[int]
Reals = Sequence[float]
Workspace = list[float]

INFINITY = inf
EPSILON = 2.0**-52
LEAST = 2.0**-1074
NORMAL = 2.0**-1022
HUGE = 1e300
ACCURACY = 1e-12


def bounded(condition: bool, turns: int) -> bool:
    """The test of every `while`. It is false within so many turns, and C and Java count them."""
    return condition


def load(values: Reals, at: int, w: Workspace, slot: int, count: int) -> None:
    """Copies constants into the workspace."""
    for i in range(count):
        w[slot + i] = values[at + i]


def larger(a: float, b: float) -> float:
    return a if a > b else b


def smaller(a: float, b: float) -> float:
    return a if a < b else b


def times(factor: float, value: float) -> float:
    """The product with a positive factor. It is 0 only if the value is, never by underflow."""
    return larger(factor * value, smaller(value, LEAST))


def rounded_off(a: float, b: float, total: float) -> float:
    """What `total`, the rounded sum of a and b, lacks."""
    part = total - a
    return a - (total - part) + (b - part)
