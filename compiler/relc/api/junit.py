"""Verdicts as JUnit XML, which CI servers show as tests."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from relc.api.arguments import File
from relc.api.files import deliver
from relc.model.diagnostics import RelcError, error, printable
from relc.model.model import Model

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


class Case(NamedTuple):
    """A "failure" is a requirement that is violated, and an "error" a property with no answer."""

    outcome: Literal["pass", "failure", "error"]
    message: str


def write(path: File | None, model: Model, cases: Mapping[str, Case]) -> None:
    """A query that has an answer claims nothing, so it is a property of the suite and no test."""
    if path is None:
        return
    asked = [p for p in model.properties if p.name in cases]
    notes = {p.name: cases[p.name].message for p in asked if not p.is_requirement}
    tests = [p for p in asked if p.is_requirement or cases[p.name].outcome != "pass"]
    rows = ((p.name, cases[p.name], p.text) for p in tests)
    deliver(path, _document(model.name, rows, notes), model.origins)


def refuse_same(path: File | None, other: File | None) -> None:
    if path is not None and other is not None and os.path.abspath(path) == os.path.abspath(other):
        raise error(f"{path} is given for two outputs; give --junit a file of its own")


@contextmanager
def noting_errors(path: File | None, model: Model | File) -> Iterator[None]:
    """Bad input is written as an error, or the report of an earlier run would still show passes."""
    try:
        yield
    except RelcError as failure:
        if path is not None:
            name = model.name if isinstance(model, Model) else Path(model).stem
            first = next(d.message for d in failure.diagnostics if d.severity == "error")
            text = _document(name, [("input", Case("error", first), str(failure))], {})
            with suppress(RelcError, OSError, ValueError):
                if _may_replace(Path(path)):
                    deliver(path, text)
        raise


def _may_replace(path: Path) -> bool:
    """The run may have stopped before it read its inputs, and this could be one."""
    if not path.is_file():
        return True
    with path.open("rb") as file:
        head = file.read(200)
    return not head or b"<testsuite" in head


def _document(suite: str, rows: Iterable[tuple[str, Case, str]], notes: Mapping[str, str]) -> str:
    from xml.etree import ElementTree

    def add(parent: ElementTree.Element, tag: str, **texts: str) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {k: printable(x) for k, x in texts.items()})

    root = ElementTree.Element("testsuites", name="relc")
    tests = add(root, "testsuite", name=suite)
    listed = add(tests, "properties") if notes else tests
    for name, value in notes.items():
        add(listed, "property", name=name, value=value)
    outcomes = []
    for name, (outcome, message), text in rows:
        test = add(tests, "testcase", classname=suite, name=name)
        told = add(test, "system-out") if outcome == "pass" else add(test, outcome, message=message)
        told.text = "\n".join(map(printable, [*text.split("\n"), message]))
        outcomes.append(outcome)
    for element in (root, tests):
        element.set("tests", str(len(outcomes)))
        element.attrib |= {f"{kind}s": str(outcomes.count(kind)) for kind in ("failure", "error")}
    ElementTree.indent(root)
    return _DECLARATION + ElementTree.tostring(root, encoding="unicode") + "\n"
