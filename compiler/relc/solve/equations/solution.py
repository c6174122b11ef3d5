"""The values of an operator, and a bound on what underflow has done to them.

An underflow adds an absolute error of at most the least positive number. Products and convex
sums never enlarge it; only a loop does, by no more than its expected number of rounds. So a value
is accurate when it is large beside (operations) x (least number) x (rounds) x (largest value).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from relc.circuit.graph import FALSE, ONE, ZERO, Bool, Circuit, Real
from relc.circuit.precision import Precision
from relc.model.model import State

Policy = tuple[tuple[int | None, dict[State, int]], ...]
"""From the start: a number of steps (None for all the rest), and the choices made during them."""
Pick = Callable[[Sequence[Real]], Real]
"""A choice that is made at run time. Given a constant for each alternative, it selects one."""


class Value(NamedTuple):
    """`finite` means nothing where `infinite` holds. Keeping them apart avoids 0 x infinity."""

    finite: Real
    infinite: Bool = FALSE


@dataclass(frozen=True)
class ErrorBound:
    """`quick` and `careful` are lower bounds on 1 / rounds. The second is tighter, at a cost.

    `least` is the least constant that is accurate, where constants were worked out in doubles.
    """

    quick: Real = ONE
    careful: Real = ONE
    largest: Real = ONE
    operations: int = 0
    least: Fraction = Fraction(0)

    def joined(self, other: ErrorBound, circuit: Circuit) -> ErrorBound:
        def least(a: Real, b: Real) -> Real:
            return b if a == ONE else a if b == ONE else circuit.min(a, b)

        largest = circuit.add(self.largest, ZERO if other.largest == ONE else other.largest)
        quick, careful = least(self.quick, other.quick), least(self.careful, other.careful)
        return ErrorBound(
            quick, careful, largest, self.operations + other.operations, self.least + other.least
        )

    def resolves(self, size: Real, careful: bool, circuit: Circuit, precision: Precision) -> Bool:
        """The condition that underflows are negligible beside `size`. False for NaN."""
        noise = 5 * self.operations * precision.least / precision.accuracy + self.least
        floor = circuit.mul(circuit.const(max(noise, precision.normal)), self.largest)
        damping = self.careful if careful else self.quick
        # The routines cut values off at `huge`, so those near it may be wrong.
        in_range = circuit.less(self.largest, circuit.const(precision.huge))
        return circuit.both(circuit.at_most(floor, circuit.mul(size, damping)), in_range)


@dataclass(frozen=True)
class Solution:
    """`error` is the relative error of the constants that were folded: 0 where they are exact."""

    values: dict[State, Value]
    bound: ErrorBound = field(default_factory=ErrorBound)
    policy: Policy = ()
    error: Fraction = Fraction(0)
    picks: Mapping[State, Pick] = field(default_factory=dict)
