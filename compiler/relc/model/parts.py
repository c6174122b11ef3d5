"""The parts of a model: all that has a reliability of its own, by name."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from relc.model import structure
from relc.model.diagnostics import Position, Source
from relc.model.expression import ONE, ZERO, Expr
from relc.model.interval import UNIT
from relc.model.model import Model, Parameter, State
from relc.model.services.requests import requests


class Part(NamedTuple):
    """`name` suits generated code, and `title` a reader. No two parts share either.

    A component sits at `state`, and fails to `backup` if it has one. An arc is at index `arc` of
    those that `state` declares. A `service` is up to two parts, however often it is called: it
    works for each call, and its outage is the part that is available for a whole request.
    """

    name: str
    title: str
    kind: Literal["component", "arc", "service", "outage"]
    reliability: Expr
    state: State | None = None
    backup: State | None = None
    arc: int | None = None
    service: str = ""


def parts(model: Model, arcs: bool = True) -> dict[str, Part]:
    """Arcs come last, so that leaving them out changes no other name."""
    states, found, titles = model.states, dict[str, Part](), set[str]()
    calling = {request.state for request in model.requests}
    for c in (c for c in model.components if c.state not in calling):
        name = states[c.state]
        found[name] = Part(name, name, "component", c.reliability, c.state, c.backup)
    for name, service in model.services.items():
        if service.works != ONE:
            found[name] = Part(name, name, "service", service.works, service=name)
    for name, service in model.services.items():
        if service.available != ONE:
            title = f"{name} up" if name in found else name
            unique = title.replace(" ", "_")
            while unique != name and (unique in found or unique in model.services):
                unique += "_"
            found[unique] = Part(unique, title, "outage", service.available, service=name)
    for index, arc in (pair for row in model.declared if arcs for pair in enumerate(row)):
        if arc.reliability is not None:
            source, target = states[arc.source], states[arc.target]
            name = f"{source}_{arc.stimulus or target}"
            title = structure.arc_text(source, target, arc.stimulus)
            while name in found:
                name += "_"
            while title in titles:
                title += "'"
            titles.add(title)
            found[name] = Part(name, title, "arc", arc.reliability, arc.source, arc=index)
    return found


def spellings(known: Iterable[Part]) -> dict[str, str]:
    """The name of a part, from that name or from its title."""
    return {text: part.name for part in known for text in (part.name, part.title)}


def with_reliabilities(model: Model, reliabilities: Mapping[str, Expr]) -> Model:
    """The model with other reliabilities for the parts of these names. They are not checked."""
    known = parts(model)
    new = {(known[name].state, known[name].arc): r for name, r in reliabilities.items()}
    if served := {known[name]: r for name, r in reliabilities.items() if known[name].service}:
        model = _with_services(model, served)
        new |= {(request.state, None): request.works for request in model.requests}
    changed = {state for state, _ in new if state is not None}
    components = tuple(
        replace(c, reliability=new.get((c.state, None), c.reliability)) for c in model.components
    )
    declared = list(model.declared)
    for state in changed:
        declared[state] = [
            replace(arc, reliability=new[state, index]) if (state, index) in new else arc
            for index, arc in enumerate(declared[state])
        ]
    return structure.reweighed(replace(model, components=components, declared=declared), changed)


def opened(model: Model, unknowns: Mapping[str, str], failing: Container[str] = ()) -> Model:
    """Each of these parts gets a new last parameter, named as given, for its reliability, or if it
    is among `failing` for its chance of failing.
    """
    nowhere = Position(Source(model.name, ""), 0)
    fresh = (Parameter(unknown, UNIT, None, nowhere) for unknown in unknowns.values())
    model = replace(model, parameters=(*model.parameters, *fresh))
    chances = {name: Expr.variable(unknown) for name, unknown in unknowns.items()}
    return with_reliabilities(
        model, {n: ONE - c if n in failing else c for n, c in chances.items()}
    )


def _with_services(model: Model, reliabilities: Mapping[Part, Expr]) -> Model:
    """With the requests summarised anew, and their rewards to match."""
    services = dict(model.services)
    for part, new in reliabilities.items():
        old = services[part.service]
        is_outage = part.kind == "outage"
        services[old.name] = replace(old, available=new) if is_outage else replace(old, works=new)
    made = requests(services, ((request.state, request.service) for request in model.requests))
    rewards = dict(model.rewards)
    for name, reward in rewards.items():
        amounts = dict(reward.state)
        for before, after in zip(model.requests, made, strict=True):
            own = amounts.pop(before.state, ZERO) - before.earned.get(name, ZERO)
            if (amount := own + after.earned.get(name, ZERO)) != ZERO:
                amounts[before.state] = amount
        rewards[name] = replace(reward, state=amounts)
    return replace(model, services=services, requests=made, rewards=rewards)
