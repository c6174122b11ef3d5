"""The operator whose policy is that of a property."""

from collections.abc import Iterator, Mapping

from relc.model import properties as pctl
from relc.solve.equations.context import Unanswerable

Optimised = pctl.Probability | pctl.Expectation


def optimised(asked: pctl.Property, every: Mapping[str, pctl.Property]) -> Optimised:
    """Logic, arithmetic and filters over one operator have their result under its policy."""
    found = list(dict.fromkeys(_outermost(asked.body, every)))
    if len(found) > 1:
        raise Unanswerable(
            f"it combines {len(found)} operators, whose best actions can differ; "
            "give each a query of its own"
        )
    match found:
        case [pctl.Probability() | pctl.Expectation() as operator]:
            return operator
        case [pctl.Budgeted()]:
            raise Unanswerable(
                "its best action depends on how much of the reward has been spent; "
                "put that amount in the state, or bound the steps"
            )
        case []:
            raise Unanswerable("it has no P, R or T for an action to change")
    raise Unanswerable("it asks about endless paths, which no action can choose; ask with P")


def _outermost(body: object, every: Mapping[str, pctl.Property]) -> Iterator[pctl.Measured]:
    for item in pctl.walk(body, inner=False):
        if isinstance(item, pctl.Measured):
            yield item
        elif isinstance(item, pctl.Filter | pctl.Quantified):
            yield from _outermost(item.body, every)
        elif isinstance(item, pctl.Answer | pctl.Verdict):
            yield from _outermost(every[item.name].body, every)
