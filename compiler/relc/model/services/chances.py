"""The shared values that summarise steps: a list of operations, each after its operands.

A chance is a pair, of working and of failing, and neither is computed from the other. An amount,
such as an expected reward, is one number. A chance that stands for an amount is that of working.
"""

from collections.abc import Container, Sequence
from enum import Enum, auto
from typing import NamedTuple

from relc.model.expression import ONE, ZERO, Expr


class Kind(Enum):
    GIVEN = auto()  # works with the chance of its expression
    NOT = auto()
    IF = auto()  # the second operand if the first works, and else the third
    MIX = auto()  # each operand with the chance of its expression
    ALL = auto()  # so many runs of the operand all work
    AMOUNT = auto()  # its expression; this kind and those below are amounts
    RUNS = auto()  # how many of so many runs take place, if the first failure ends them
    WEIGH = auto()  # IF, between amounts
    PLUS = auto()
    TIMES = auto()

    __hash__ = object.__hash__  # Enum's own is slow


class Entry(NamedTuple):
    kind: Kind
    operands: tuple[int, ...] = ()
    given: tuple[Expr, ...] = ()


NEVER, ALWAYS = range(2)
"""As amounts, 0 and 1."""


class Chances:
    """Equal entries are shared, and those that are certain fold away.

    `owners` has for each entry the service that was the `owner` when it was made. `names` has the
    entries that are a service's chance, perhaps where no shared service is down.
    """

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.owner, self.owners = "", list[str]()
        self.names: dict[int, str] = {}
        self._interned: dict[Entry, int] = {}
        self.given(ZERO)
        self.given(ONE)

    def given(self, works: Expr) -> int:
        return self._entry(Kind.GIVEN, (), (works,))

    def opposite(self, a: int) -> int:
        kind, operands, _ = self.entries[a]
        if a <= ALWAYS:
            return ALWAYS - a
        return operands[0] if kind is Kind.NOT else self._entry(Kind.NOT, (a,))

    def branch(self, test: int, a: int, b: int) -> int:
        if test <= ALWAYS or a == b:
            return a if test == ALWAYS else b
        if a <= ALWAYS and b <= ALWAYS:
            return test if a == ALWAYS else self.opposite(test)
        return self._entry(Kind.IF, (test, a, b))

    def mix(self, weights: Sequence[Expr], options: Sequence[int]) -> int:
        if len(set(options)) == 1:
            return options[0]
        return self._entry(Kind.MIX, tuple(options), tuple(weights))

    def every(self, a: int, count: Expr) -> int:
        if a == ALWAYS or count == ZERO:
            return ALWAYS
        if count == ONE or (a == NEVER and not count.terms):
            return a
        return self._entry(Kind.ALL, (a,), (count,))

    def amount(self, value: Expr) -> int:
        return (
            self._entry(Kind.AMOUNT, (), (value,))
            if value not in (ZERO, ONE)
            else self.given(value)
        )

    def runs(self, a: int, count: Expr) -> int:
        if a == ALWAYS or count in (ZERO, ONE):
            return self.amount(count)
        return ALWAYS if a == NEVER and not count.terms else self._entry(Kind.RUNS, (a,), (count,))

    def weigh(self, test: int, x: int, y: int) -> int:
        if test <= ALWAYS or x == y:
            return x if test == ALWAYS else y
        return self._entry(Kind.WEIGH, (test, x, y))

    def plus(self, x: int, y: int) -> int:
        x, y = sorted((x, y))
        return y if x == NEVER else self._entry(Kind.PLUS, (x, y))

    def times(self, x: int, y: int) -> int:
        x, y = sorted((x, y))
        return x if x == NEVER else y if x == ALWAYS else self._entry(Kind.TIMES, (x, y))

    def below(self, root: int, known: Container[int] = ()) -> list[int]:
        """The entries that `root` needs, short of those `known`, each after its operands."""
        found = {root} if root not in known else set()
        todo = list(found)
        while todo:
            for operand in self.entries[todo.pop()].operands:
                if operand not in found and operand not in known:
                    found.add(operand)
                    todo.append(operand)
        return sorted(found)

    def _entry(self, kind: Kind, operands: tuple[int, ...], given: tuple[Expr, ...] = ()) -> int:
        entry = Entry(kind, operands, given)
        index = self._interned.setdefault(entry, len(self.entries))
        if index == len(self.entries):
            self.entries.append(entry)
            self.owners.append(self.owner)
        return index
