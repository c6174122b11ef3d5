"""Closed forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Unpack

from relc.api.arguments import File
from relc.api.calls import command, tell, typed
from relc.api.loading import Reading, asked_of
from relc.circuit.graph import Real
from relc.model.answers import FINE, UNANSWERED, Answer
from relc.model.diagnostics import diagnostic
from relc.model.model import Model
from relc.model.polynomial import TooLarge
from relc.solve.driver import solve
from relc.solve.equations.context import TOO_BIG, Context, Options
from relc.solve.merge.lumping import lumped


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A value in terms of the parameters. `text` and `condition` are readable by `sympify`.

    The form holds for the valid inputs that meet `condition`, or for all of them if that is None.
    `text` is None for a requirement with no one number, and where `error` says why.
    """

    text: str | None = None
    condition: str | None = None
    latex: str | None = None
    latex_condition: str | None = None
    error: str | None = None


class Formulas(Answer):
    """`results` is in the model's order."""

    results: Mapping[str, Formula]
    _latex: bool

    @property
    def status(self) -> int:
        return UNANSWERED if any(form.error for form in self.results.values()) else FINE

    def _entries(self) -> dict[str, Any]:
        return {"results": {name: self._entry(form) for name, form in self.results.items()}}

    def _entry(self, form: Formula) -> dict[str, Any]:
        if form.error:
            return {"formula": None, "error": form.error}
        latex = {"latex": form.latex, "latex_condition": form.latex_condition}
        return {"formula": form.text, "condition": form.condition} | (latex if self._latex else {})


@command
def formula(model: Model | File, *, latex: bool = False, **reading: Unpack[Reading]) -> Formulas:
    """Each value as an exact closed form in the parameters. `latex` adds LaTeX to the JSON."""
    model = asked_of(model, reading)
    forms = formulas(model)
    tell(
        diagnostic(why, asked.at) for asked in model.properties if (why := forms[asked.name].error)
    )
    return Formulas(results=forms, _latex=latex)


@typed
def formulas(model: Model) -> dict[str, Formula]:
    """The exact closed form of each requirement and query, in the model's order."""
    solved = solve(lumped(model), Options(closed_form=True))
    results, written = {}, cache(partial(_written, solved.context))
    for asked in model.properties:
        if asked.name in solved.failures:
            results[asked.name] = Formula(error=solved.failures[asked.name].message)
        elif (value := solved.answers[asked.name].value) is None:
            results[asked.name] = Formula()
        else:
            too_big = Formula(error=f"no answer for '{asked.name}': {TOO_BIG}")
            results[asked.name] = written(value) or too_big
    return results


def _written(context: Context, value: Real) -> Formula | None:
    import sympy

    from relc.solve.forms import cases, printing

    try:
        form = cases.closed_form(context, value)
    except TooLarge:
        return None
    always = form.condition is sympy.true
    return Formula(
        text=printing.text(form.expression),
        condition=None if always else printing.text(form.condition),
        latex=printing.latex(form.expression),
        latex_condition=None if always else printing.latex(form.condition),
    )
