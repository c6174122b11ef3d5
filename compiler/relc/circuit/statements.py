"""The statements that a scheduled Program consists of, and that each target spells."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from relc.circuit.graph import LOGICAL, Constant, Mixture, Op


class Term(NamedTuple):
    """An expression tree of small depth. A LOCAL's data is (number, whether it is a truth)."""

    op: Op
    args: tuple[Term, ...] = ()
    data: Any = None

    @property
    def is_truth(self) -> bool:
        return self.op in LOGICAL or (self.op is Op.LOCAL and self.data[1])

    def walk(self) -> Iterator[Term]:
        todo = [self]
        while todo:
            term = todo.pop()
            yield term
            todo += term.args

    def replace(self, leaf: Callable[[Term], Term]) -> Term:
        if not self.args:
            return leaf(self)
        return Term(self.op, tuple(arg.replace(leaf) for arg in self.args))


@dataclass(frozen=True, kw_only=True)
class Noted:
    """`remarks` are the comments that stand above a statement."""

    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Let(Noted):
    """`name` is a wish, which a target may have to change."""

    local: int
    term: Term
    name: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class Store(Noted):
    slot: int
    term: Term


@dataclass(frozen=True)
class Require(Noted):
    """Unless `term` holds, stop with fault number `status`, counted from 1."""

    status: int
    term: Term


@dataclass(frozen=True)
class Accept(Noted):
    """If `term` holds, the remaining statements, which only check, are skipped."""

    term: Term


@dataclass(frozen=True)
class Report(Noted):
    """Sets the value, or if `term` is a truth the verdict, of an output."""

    output: int
    term: Term


@dataclass(frozen=True)
class Run(Noted):
    """Calls a routine. `arguments` are the names of tables, or numbers."""

    routine: str
    arguments: tuple[str | int, ...]
    may_fail: bool = False


@dataclass(frozen=True)
class RequireRanges(Noted):
    """Inputs from `first` on lie in [0, high]. Their faults are numbered from `status` on."""

    status: int
    first: int
    count: int
    high: Constant


@dataclass(frozen=True)
class Product(Noted):
    """A vector times a constant matrix. The Lets that follow read its ELEMENTs."""

    number: int
    values: tuple[Term, ...]
    rows: tuple[tuple[Constant, ...], ...]
    ranges: RequireRanges | None = None  # of the values, where they are just those inputs


Statement = Product | RequireRanges | Let | Store | Require | Accept | Report | Run

INTEGERS, REALS, WORKSPACE = "integers", "reals", "workspace"
SCRATCH = "scratch"  # the workspace that a probe is given for its own


@dataclass
class Tables:
    """The two constant tables of a generated file, and the size of its workspace."""

    integers: list[int] = field(default_factory=list)
    reals: list[Constant] = field(default_factory=list)
    workspace: int = 0
    _placed: dict[object, int] = field(default_factory=dict)

    def run(self, routine: str, table: tuple[int, ...], may_fail: bool = False) -> Run:
        return Run(routine, (INTEGERS, self.place(table, self.integers), WORKSPACE), may_fail)

    def load(self, values: Sequence[Constant], slot: int) -> Run:
        return Run("load", (REALS, self.place(values, self.reals), WORKSPACE, slot, len(values)))

    def mix(self, mixture: Mixture, routine: str = "mix") -> Run:
        return self.run_over(routine, mixture.table, mixture.reals)

    def run_over(self, routine: str, table: tuple[int, ...], reals: Sequence[Constant]) -> Run:
        at, start = self.place(table, self.integers), self.place(reals, self.reals)
        return Run(routine, (INTEGERS, at, REALS, start, WORKSPACE))

    def place(self, entries: Sequence[Any], table: list[Any]) -> int:
        """Where `entries` start in `table`. Requirements often need the same ones."""
        start = self._placed.setdefault((table is self.reals, tuple(entries)), len(table))
        if start == len(table):
            table += entries
        return start


def stored(term: Term) -> Term:
    """`term` as a number, since the workspace keeps a truth as 1 or 0."""
    return Term(Op.SELECT, (term, _ONE, _ZERO)) if term.is_truth else term


def fetched(slot: int, is_truth: bool) -> Term:
    term = Term(Op.SLOT, (), slot)
    return Term(Op.LESS, (_ZERO, term)) if is_truth else term


def terms(statement: Statement) -> Iterator[Term]:
    """Every operator and operand of a statement."""
    if not isinstance(statement, Run | RequireRanges):
        for root in statement.values if isinstance(statement, Product) else [statement.term]:
            yield from root.walk()


def ranges_of(statement: Statement) -> RequireRanges | None:
    if isinstance(statement, Product):
        return statement.ranges
    return statement if isinstance(statement, RequireRanges) else None


def locals_read(statement: Statement) -> list[int]:
    return [term.data[0] for term in terms(statement) if term.op is Op.LOCAL]


def size(statement: Statement) -> int:
    """What a statement's machine code is proportional to."""
    return 3 + sum(1 for _ in terms(statement)) * (4 if isinstance(statement, Product) else 1)


_ZERO, _ONE = Term(Op.CONST, (), Fraction(0)), Term(Op.CONST, (), Fraction(1))
