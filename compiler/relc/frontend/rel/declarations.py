"""The declarations of a `.rel` model as they were written, sorted by kind."""

from dataclasses import dataclass, field
from typing import NamedTuple

from relc.frontend.syntax.tree import Node
from relc.model.diagnostics import Diagnostic, Position, Source


class Arc(NamedTuple):
    """`weight` is None for `else`, and the number 1 for a bare arrow."""

    weight: Node | None
    target: Node
    stimulus: str | None = None
    reliability: Node | None = None
    is_rate: bool = False


class Choice(NamedTuple):
    action: Node | None
    arcs: list[Arc]


class State(NamedTuple):
    """`choices` is None for a final state."""

    name: Node
    choices: list[Choice] | None
    reliability: Node | None = None
    backup: Node | None = None
    calls: Node | None = None


class Service(NamedTuple):
    """Each clause and step is a Node whose kind is its word; see `_step` in `parsing.py`."""

    name: Node
    clauses: list[Node]
    body: Node | None


class Parameter(NamedTuple):
    name: Node
    low: Node | None
    high: Node | None
    nominal: Node | None
    is_whole: bool = False


class Definition(NamedTuple):
    name: Node
    value: Node


class RewardItem(NamedTuple):
    source: Node
    target: Node | None
    action: Node | None
    value: Node


class Property(NamedTuple):
    kind: str
    name: Node
    start: Node | None
    body: Node | Diagnostic
    text: str


@dataclass
class Declarations:
    source: Source
    imported: list[Source] = field(default_factory=list)
    headings: list[Node] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    constants: list[Definition] = field(default_factory=list)
    initials: list[tuple[Position, list[Choice]]] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    rewards: list[tuple[Node, list[RewardItem]]] = field(default_factory=list)
    properties: list[Property] = field(default_factory=list)
    atoms: list[Definition] = field(default_factory=list)  # and terms
    specifications: list[Definition] = field(default_factory=list)
    services: list[Service] = field(default_factory=list)
    skips: bool = False  # whether a property that is out of reach becomes a Refusal
