"""Where a requirement first gets a verdict, as one parameter moves and the others stay."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import copysign, inf, nan, ulp
from operator import floordiv, truediv
from typing import NamedTuple

from relc.analysis.bounds.search import Witness
from relc.analysis.bounds.space import Space
from relc.analysis.bounds.validity import Point
from relc.model.interval import Interval

_GAP = 1e-8  # relative; how near to a crossing the proof has to come
_MOST_TRIES = 8


class Crossing(NamedTuple):
    """`at` has the verdict that was sought, and `before`, just short of it, has not.

    `proved` says that no valid value has it any earlier, or at all if `at` is None.
    """

    at: float | None
    before: float | None
    proved: bool


@dataclass(frozen=True)
class Ray:
    """`start` lacks the verdict that is `sought`, and `has` tests another value of `name` for it.

    `resolution` is the relative distance at which `has` is no longer worth asking. `guide` is a
    number that is likely to change its sign where the verdict does, or NaN; it only saves steps.
    """

    space: Space
    start: Point
    name: str
    has: Callable[[float], bool]
    sought: bool
    resolution: float = 0.0
    guide: Callable[[float], float] = lambda _: nan

    def first(self, end: Fraction, effort: float) -> Crossing:
        """Bisects towards a value that has the verdict, and then looks for one before that."""
        space, origin = self.space, self.start[self.name]
        here, limit, found = float(origin), space.spent + effort, Crossing(None, None, False)
        beyond = next(filter(self.has, [*self._tangent(here, float(end)), float(end)]), None)
        for _ in range(_MOST_TRIES):
            if beyond is not None:
                before, at = self._edge(here, beyond)
                gap = 0 if self._is_whole else max(_GAP, 2 * self.resolution) * abs(at) + 1e-200
                found = Crossing(at, before, abs(before - here) <= gap)
                end = Fraction(repr(before + (gap if at < here else -gap)))
            if found.proved:
                break
            search = self.search([origin, end], max(limit - space.spent, effort / 4))
            if search.found is None:
                return found._replace(proved=search.is_none)
            beyond = float(search.found[self.name])
        return found

    def search(self, ends: list[Fraction], effort: float) -> Witness:
        """For any value between these that has the verdict."""
        box = {name: Interval.point(x) for name, x in self.start.items()}
        return Witness(self.space, box | {self.name: Interval(*sorted(ends))}, self.sought, effort)

    @property
    def _is_whole(self) -> bool:
        return bool(self.space.is_whole[self.space.names.index(self.name), 0])

    def _edge(self, before: float, at: float) -> tuple[float, float]:
        """Closes in until the two are neighbours: by secants, and by halves where they stall."""
        halved = floordiv if self._is_whole else truediv
        last, widths = (before, at), [inf, inf, inf]
        while (middle := halved(before + at, 2)) not in (before, at):
            if abs(at - before) < max(1e-200, self.resolution * abs(middle)):
                break
            widths.append(abs(at - before))
            if widths[-1] < widths[-4] / 2 and not self._is_whole:
                guess = self._secant(*last)
                middle = guess if min(before, at) < guess < max(before, at) else middle
            before, at = (before, middle) if self.has(middle) else (middle, at)
            last = last[1], middle
        return before, at

    def _tangent(self, here: float, end: float) -> list[float]:
        """Values past where the guide is heading for 0. Farther off, all may underflow."""
        if self._is_whole:
            return []
        step = self._secant(here + (end - here) * 1e-7, here) - here
        tries = (here + stretch * step for stretch in (1.5, 6))
        return [x for x in tries if min(here, end) < x < max(here, end)]

    def _secant(self, a: float, b: float) -> float:
        """A little past the zero, so that the far side closes in too."""
        rise = self.guide(b) - self.guide(a)
        step = -self.guide(b) * (b - a) / rise if rise else nan
        return b + step + copysign(max(ulp(b), self.resolution * abs(b) / 4), step)
