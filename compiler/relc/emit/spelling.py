"""How a target spells numbers, expressions and statements. `printer.py` puts them together."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from relc.circuit.graph import Constant, approximately
from relc.circuit.precision import Precision

_WIDTH = 88  # leaves room for an indent, and for quotes


class Limit(NamedTuple):
    name: str
    literal: str
    about: str


@dataclass
class Limits:
    """The constants of a floating-point format. A file defines those that it has used."""

    by_literal: Mapping[str, Limit]
    _used: set[str] = field(default_factory=set)

    def spelled(self, literal: str) -> str:
        if literal not in self.by_literal:
            return literal
        self._used.add(literal)
        return self.by_literal[literal].name

    def __iter__(self) -> Iterator[Limit]:
        return (limit for literal, limit in self.by_literal.items() if literal in self._used)


@dataclass(frozen=True)
class Spelling:
    """Format strings, in the C family's form unless a target says otherwise."""

    infinity: str
    nan: str
    types: Mapping[str, str]  # for the annotations of the routines
    name: Callable[[str], str]  # of a routine or a table
    report: str  # {output}, {field}, {value}
    fail: str = "if ({condition}) {{\n    return {status};\n}}"
    accept: str = "if ({condition}) {{\n    return {done};\n}}"
    run: str = "{call};"
    run_checked: str = "status = {call};\nif (status != 0) {{\n    return status;\n}}"
    let: str = "const {type} {name} = {value};"
    assign: str = "{name} = {value};"
    bounded_loop: str = "for ({type} {turn} = 0; ({turn} < {turns}) && {test}; {turn}++) {{"
    comment: str = "// {}"
    is_taken: Callable[[str], bool] = lambda _: False  # by something that a local would hide
    limits: Limits | None = None
    slot: str = "{workspace}[{slot}]"
    select: str = "{condition} ? {a} : {b}"
    both: str = "&&"
    either: str = "||"
    negate: str = "!{}"
    truths: tuple[str, str] = ("false", "true")
    function: str = "static {type} {name}({parameters}) {{"
    parameter: str = "{type} {name}"
    cast: str = "({type}){value}"
    single: bool = False  # single precision
    is_strict: bool = False  # as MISRA C asks: no conversion or precedence goes unsaid
    compare: str = ""  # wraps each comparison, where truths are not the language's own
    indented: bool = False  # blocks by indentation, as in Python

    def real(self, value: Constant) -> str:
        """By its name, if it has one."""
        text = self.literal(value)
        return self.limits.spelled(text) if self.limits else text

    def with_limits(self, precision: Precision, form: str) -> Spelling:
        """For one file. `form` makes the target's name of a constant."""
        known = (
            ("LEAST", precision.least, "The least positive number."),
            ("LEAST_NORMAL", precision.normal, "The least number that has all its digits."),
            ("MOST_NORMAL", 1 / precision.normal, "The most whose inverse has all its digits."),
            ("EPSILON", precision.epsilon, "The gap between 1 and the next number."),
            ("HUGE", precision.huge, "Sums of a few such numbers cannot overflow."),
        )
        limits = (Limit(form.format(name), self.literal(x), about) for name, x, about in known)
        return replace(self, limits=Limits({limit.literal: limit for limit in limits}))

    def literal(self, value: Constant) -> str:
        number = approximately(value)
        if self.single:
            with np.errstate(all="ignore"):
                text = str(np.float32(number))
            if math.isfinite(number := float(text)):
                return f"{text}f"
        if math.isfinite(number):
            return repr(number)
        return (
            self.nan if math.isnan(number) else self.infinity if number > 0 else f"-{self.infinity}"
        )


def wrapped(items: Iterable[str]) -> list[str]:
    """The entries of a table, each with its comma, in lines of a readable width."""
    lines: list[list[str]] = []
    room = 0
    for item in items:
        if len(item) + 2 > room:
            lines.append([])
            room = _WIDTH
        lines[-1].append(f"{item},")
        room -= len(item) + 2
    return [" ".join(line) for line in lines]
