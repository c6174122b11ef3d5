"""Tells a model with rates from one with probabilities, and refuses what mixes the two."""

from collections.abc import Iterator

from relc.frontend.rel import declarations
from relc.frontend.rel.scope import Scope
from relc.frontend.syntax.tree import Node
from relc.model.diagnostics import Position


def is_timed(scope: Scope) -> bool:
    rows = [arcs for state in scope.declared_states for _, arcs in state.choices or ()]
    if "rate" not in scope.value_names:
        for arcs in rows:
            arcs[:] = map(_signed, arcs)
    first = next((arc for arcs in rows for arc in arcs if arc.is_rate), None)
    if first is None:
        return False
    for state in scope.declared_states:
        for what, advice, at in _misfits(state):
            place = first.target.at.seen_from(at)
            scope.findings.error(f"{what}, but the model has rates, as {place}; {advice}", at)
    return True


def _signed(arc: declarations.Arc) -> declarations.Arc:
    """Where no value is named `rate`, `rate -x` is a rate with a sign, and no difference."""
    weight = arc.weight
    if weight and weight.kind == "sum" and not arc.is_rate and weight.operands[0].text == "rate":
        weight.operands[0] = Node("number", weight.at, "0")
        return arc._replace(is_rate=True)
    return arc


def _misfits(state: declarations.State) -> Iterator[tuple[str, str, Position]]:
    """What has no meaning in continuous time, what to write instead, and where."""
    name, at = state.name.text, state.name.at
    if state.calls is state.name:
        yield f"a request to service {name} takes no time", "ask in a model of its own", at
    elif state.reliability or state.calls:
        advice = "make it a state, with an arc for the rate at which it fails"
        yield f"component {name} fails with a probability", advice, at
    elif any(action for action, _ in state.choices or ()):
        yield f"state {name} has actions", "give each outcome a rate, with no choice", at
    else:
        plain = [arc for _, arcs in state.choices or () for arc in arcs if not arc.is_rate]
        for arc in plain[:1]:
            what = "'else' takes the rest of a probability"
            what = f"arc {name} -> {arc.target.text} has a probability" if arc.weight else what
            yield what, f"write 'rate r -> {arc.target.text}'", (arc.weight or arc.target).at
