"""Finding the mistakes in a model."""

import os
from collections.abc import Iterable
from typing import Any, Unpack, overload

from relc.api.arguments import File
from relc.api.calls import command, tell
from relc.api.loading import Reading, chains_of
from relc.api.wording import described
from relc.model import origins
from relc.model.answers import FINE, UNANSWERED, Answer, Hidden, Omissible, Record, entries
from relc.model.diagnostics import RelcError, error
from relc.model.model import Model
from relc.model.properties import Refusal


class Check(Answer):
    """What a valid model has."""

    model: str
    states: int
    services: int
    parameters: tuple[str, ...]
    requirements: Hidden[int]
    queries: Hidden[int]
    specifications: Hidden[int]

    def _entries(self) -> dict[str, Any]:
        return entries(self) | {"diagnostics": described(self.diagnostics)}


class Checked(Record):
    """One of several files: what it has, or its first mistake, or a file that imports it."""

    file: str
    check: Omissible[Check] = None
    error: Omissible[str] = None
    part_of: Omissible[str] = None


class Checks(Answer):
    """`results` is in the order given."""

    results: tuple[Checked, ...]

    @property
    def status(self) -> int:
        return UNANSWERED if any(each.error for each in self.results) else FINE

    def _entries(self) -> dict[str, Any]:
        return entries(self) | {"diagnostics": described(self.diagnostics)}


@overload
def check(model: Model | File, **reading: Unpack[Reading]) -> Check: ...
@overload
def check(model: list[Any] | tuple[File, ...], **reading: Unpack[Reading]) -> Checks: ...
@command
def check(model: Model | File | Iterable[File], **reading: Unpack[Reading]) -> Check | Checks:
    """Raises RelcError with every mistake found. It also takes an `.iltl` file.

    Given a list of files, it checks each, and the mistakes are in the result.
    """
    if isinstance(model, Model | str | os.PathLike):
        return _one(model, reading)
    return _several([*dict.fromkeys(os.fspath(file) for file in model)], reading)


def _several(files: list[str], reading: Reading) -> Checks:
    """A file that another of them imports need not be a whole model."""
    if not files:
        raise error("there is no file to check; give at least one")
    found: dict[str, Check | RelcError] = {}
    importers: dict[str | int, str] = {}
    for file in files:
        with origins.run() as read:
            try:
                found[file] = check(file, **reading)
            except RelcError as failure:
                found[file] = failure
        own = next((origin.place for origin in read if origin.name == file), None)
        for origin in (origin for origin in read if own not in (None, origin.place)):
            importers.setdefault(origin.place, file)

    def importer(file: str) -> str | None:
        return importers.get(os.path.realpath(file)) if "\0" not in file else None

    def is_excused(file: str) -> bool:
        """Where files import each other, none of them is."""
        seen = [file]
        while (above := importer(seen[-1])) and above not in seen:
            seen.append(above)
        return above is None and len(seen) > 1

    results = []
    for file, outcome in found.items():
        if isinstance(outcome, Check):
            results.append(Checked(file=file, check=outcome))
        elif is_excused(file):
            results.append(Checked(file=file, part_of=importer(file)))
        else:
            tell(outcome.diagnostics)
            first = next(d.message for d in outcome.diagnostics if d.severity == "error")
            results.append(Checked(file=file, error=first))
    return Checks(results=tuple(results))


def _one(model: Model | File, reading: Reading) -> Check:
    first, *others = chains_of(model, reading)
    tell(first.warnings if first is model else ())
    if refused := [asked.body.why for asked in first.properties if isinstance(asked.body, Refusal)]:
        raise RelcError(*refused)
    requirements = sum(asked.is_requirement for asked in first.properties)
    return Check(
        model=first.name,
        states=sum(len(chain.states) for chain in (first, *others)),
        services=len(first.services),
        parameters=tuple(first.ranges),
        requirements=requirements,
        queries=len(first.properties) - requirements,
        specifications=len(first.claims.specifications),
    )
