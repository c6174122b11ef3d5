"""Source positions, the messages that point at them, and the one error class."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import accumulate
from typing import Literal

from relc.model import limits

_EXCERPT_WIDTH = 120
_STRETCH = 4_096  # characters


@dataclass(frozen=True, eq=False)
class Source:
    """A file's name and decoded text, with "\\n" line ends."""

    name: str
    text: str = field(repr=False)

    @cached_property
    def lines_before(self) -> list[int]:
        """The line ends that come before each stretch of the text."""
        starts = range(0, len(self.text), _STRETCH)
        return [0, *accumulate(self.text.count("\n", at, at + _STRETCH) for at in starts)]


@dataclass(frozen=True, slots=True)
class Position:
    """A place in a source. Lines and columns are counted only when a message needs them."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        stretch = min(self.offset, len(self.source.text)) // _STRETCH
        within = self.source.text.count("\n", stretch * _STRETCH, self.offset)
        return self.source.lines_before[stretch] + within + 1

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    def seen_from(self, other: Position) -> str:
        """This place, for a message about another."""
        return f"on line {self.line}" + f" of {self.source.name}" * (
            self.source is not other.source
        )

    def excerpt(self) -> str:
        """The source line with a caret under this place, cut to fit a terminal."""
        text = self.source.text
        start = max(self.offset - self.column + 1, self.offset - _EXCERPT_WIDTH + 30)
        line = text[start : start + _EXCERPT_WIDTH].partition("\n")[0]
        return f"    {printable(line)}\n    {' ' * (self.offset - start)}^"


@dataclass(frozen=True)
class Diagnostic:
    """One error or warning. `file`, `line` and `column` are None where no place applies."""

    severity: Literal["error", "warning"]
    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    excerpt: str | None = None

    def __str__(self) -> str:
        parts = [str(part) for part in (self.file, self.line, self.column) if part is not None]
        head = printable(f"{':'.join(parts) or 'relc'}: {self.severity}: {self.message}")
        return f"{head}\n{self.excerpt}" if self.excerpt else head


def diagnostic(
    message: str, at: Position | None = None, severity: Literal["error", "warning"] = "error"
) -> Diagnostic:
    if at is None:
        return Diagnostic(severity, message)
    return Diagnostic(severity, message, at.source.name, at.line, at.column, at.excerpt())


class RelcError(Exception):
    """Bad input, or a question that has no answer. `diagnostics` holds all that was found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def error(message: str, at: Position | None = None) -> RelcError:
    return RelcError(diagnostic(message, at))


def file_error(name: str, message: str) -> RelcError:
    """An error about a file as a whole."""
    return RelcError(Diagnostic("error", message, name))


class Findings:
    """Collects diagnostics, so that one run reports all that it can find."""

    def __init__(self) -> None:
        self._found: list[Diagnostic] = []
        self._counts = {"error": 0, "warning": 0}

    @property
    def failed(self) -> bool:
        return self._counts["error"] > 0

    def error(self, message: str, at: Position | None = None) -> None:
        self._add(message, at, "error")
        if self._counts["error"] >= limits.DIAGNOSTICS:
            raise RelcError(*self._sorted(), diagnostic("too many errors; mend these first"))

    def warn(self, message: str, at: Position | None = None) -> None:
        if self._counts["warning"] < limits.DIAGNOSTICS:
            self._add(message, at, "warning")

    def finish(self) -> tuple[Diagnostic, ...]:
        """The warnings, in source order. Raises if there was any error."""
        if self.failed:
            raise RelcError(*self._sorted())
        return self._sorted()

    def _add(self, message: str, at: Position | None, kind: Literal["error", "warning"]) -> None:
        found = diagnostic(message, at, kind)
        if found not in self._found:
            self._found.append(found)
            self._counts[kind] += 1

    def _sorted(self) -> tuple[Diagnostic, ...]:
        return tuple(sorted(self._found, key=lambda d: (d.file or "", d.line or 0, d.column or 0)))


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def suggestion(name: str, known: Iterable[str], otherwise: str) -> str:
    """Advice for an unknown name: the nearest known one, or `otherwise`."""
    # Comparing is slow, and a model may have a million names: keep the plausible ones.
    near = {k.casefold(): k for k in known if abs(len(k) - len(name)) <= 3 + len(name) // 3}
    wanted = name.casefold()[:100]
    pool = list(near)
    if len(pool) > 2_000:
        pool = sorted(pool, key=lambda k: -sum(map(str.__eq__, k, wanted)))[:2_000]
    matches = get_close_matches(wanted, pool, n=1, cutoff=0.6)
    return f"did you mean '{near[matches[0]]}'?" if matches else otherwise


def listing(items: Iterable[str], most: int = 8) -> str:
    """Items joined for a sentence, with a count in place of those past `most`."""
    every = list(items)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"
