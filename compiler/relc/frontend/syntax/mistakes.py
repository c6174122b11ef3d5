"""Errors that spoil one declaration, and leave the others to be read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from relc.frontend.syntax.tree import Node
from relc.model import memory
from relc.model.diagnostics import Findings, Position
from relc.model.numbers import NumberError


class Mistake(Exception):
    """An error that spoils one declaration. It has no message where the cause is reported."""

    def __init__(self, message: str = "", at: Position | None = None) -> None:
        super().__init__(message)
        self.message, self.at = message, at


class Mistakes:
    """Records mistakes and goes on, so that one run reports them all."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    @contextmanager
    def attempt(self, at: Position) -> Iterator[None]:
        """Records a mistake, and goes on with the next declaration."""
        memory.check()
        try:
            yield
        except Mistake as mistake:
            self.record(mistake, at)
        except NumberError as problem:
            self.findings.error(str(problem), at)

    def record(self, mistake: Mistake, at: Position) -> None:
        if mistake.message:
            self.findings.error(mistake.message, mistake.at or at)

    def unique(self, names: Iterable[Node], what: str) -> dict[str, Node]:
        first: dict[str, Node] = {}
        for name in sorted(names, key=lambda node: (node.at.source.name, node.at.offset)):
            earlier = first.setdefault(name.text, name)
            if earlier is not name:
                self.findings.error(
                    f"duplicate name: '{name.text}' is already declared as {what} "
                    f"{earlier.at.seen_from(name.at)}; rename or remove one of them",
                    name.at,
                )
        return first
