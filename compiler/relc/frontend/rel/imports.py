"""Finds and reads the files that a model imports."""

import glob
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from relc.frontend.syntax.tree import Node
from relc.model import limits, memory, reading
from relc.model.diagnostics import RelcError, Source, error, suggestion


class Imports:
    def __init__(self, main: Source, buffers: Mapping[str, str]) -> None:
        self._buffers = buffers
        self._open = {_identity(main.name): main.name}  # from the main file to the present one
        self._seen = set(self._open)

    @contextmanager
    def opened(self, path: Node) -> Iterator[Source | None]:
        """The file that an import names, or None if it has been read already."""
        name = located(path.at.source.name, path.text)
        identity = _identity(name)
        if identity in self._open:
            cycle = [*self._open.values(), name][list(self._open).index(identity) :]
            raise error(
                f"these files import each other: {' -> '.join(cycle)}; "
                "move what they share to a file of its own",
                path.at,
            )
        if len(self._open) > limits.NESTING:
            raise error(f"imports are nested deeper than the limit of {limits.NESTING}", path.at)
        if identity in self._seen:
            yield None
            return
        memory.check()
        self._seen.add(identity)
        self._open[identity] = name
        unsaved = self._buffers.get(real_path(name))
        yield _read(name, path) if unsaved is None else reading.from_text(name, unsaved)
        del self._open[identity]


def located(importer: str, path: str) -> str:
    """The name of the file that another imports by this path."""
    file = os.path.realpath(importer) if os.path.islink(importer) else importer
    return os.path.join(os.path.dirname(file), path)


def real_path(name: str) -> str:
    try:
        return os.path.realpath(name)
    except ValueError:  # no file can have such a name
        return name


def _identity(name: str) -> object:
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return real_path(name)
    return status.st_dev, status.st_ino


def _read(name: str, path: Node) -> Source:
    if not os.path.isfile(name):
        folder, wanted = os.path.split(name)
        others = glob.glob("*.rel", root_dir=folder or None) if name.isprintable() else []
        advice = suggestion(wanted, others, "the path is relative to the file that imports it")
        raise error(f"cannot import '{path.text}': there is no file {name}; {advice}", path.at)
    try:
        return reading.read(name)
    except RelcError as problem:
        raise error(
            f"cannot import '{path.text}': {problem.diagnostics[0].message}", path.at
        ) from None
