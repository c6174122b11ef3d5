"""What a program that shows a run as it goes needs, beside the public functions."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import TYPE_CHECKING

from relc.model import progress

if TYPE_CHECKING:
    from relc.api.sequential import Plan as Plan
    from relc.api.verifying import Verdict as Verdict

listener, warner = progress.listener, progress.warner
"""These hear of progress, with "" once the model is read, and of each diagnostic."""

verifier: "ContextVar[Callable[[str, int | Verdict], None] | None]"
verifier = ContextVar("verifier", default=None)
"""Hears of each specification: the depth before a search, and the verdict after it."""

_EXTRAS = {"plot": ("matplotlib", "a plot"), "lsp": ("pygls", "the language server")}


def require(extra: str) -> None:
    """Raises unless this optional part of the package is installed."""
    from relc.model.diagnostics import error

    library, purpose = _EXTRAS[extra]
    if find_spec(library) is None:
        raise error(f"{purpose} needs {library}; install it with: pip install 'relc[{extra}]'")


def noting_errors(junit: str | None, model: str) -> AbstractContextManager[None]:
    """Around a host's own reading of flags, so that an error there reaches the JUnit XML too."""
    from relc.api import junit as report

    return report.noting_errors(junit, model)
