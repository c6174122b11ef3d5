"""The Model: a Markov chain or decision process whose arc weights are expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Literal, NewType

import numpy as np
from numpy.typing import NDArray

from relc.model.diagnostics import Diagnostic, Position, Source
from relc.model.expression import Expr
from relc.model.interval import Interval
from relc.model.origins import Origin
from relc.model.properties import Property
from relc.model.services.steps import Services
from relc.model.temporal import Claims

State = NewType("State", int)  # a place in `Model.states`
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Parameter:
    """A value that is known only at run time."""

    name: str
    range: Interval
    nominal: Fraction | None
    at: Position
    is_whole: bool = False
    is_pinned: bool = False  # the states were explored for one value, and are right for no other


@dataclass(frozen=True, eq=False)
class Transitions:
    """Compressed rows: a state has one or more choices, and a choice has arcs.

    State s owns choices first_choice[s] up to first_choice[s + 1], and likewise for a choice and
    its arcs. Arc a leads to target[a] with probability weights[weight[a]]. Parallel arcs stay
    apart, since adding their expressions could cancel digits. A weight may be 0.
    """

    first_choice: Indices
    first_arc: Indices
    target: Indices
    weight: Indices
    weights: tuple[Expr, ...]
    actions: Sequence[str]  # for each choice; "" where it has no name

    @property
    def has_choices(self) -> bool:
        return len(self.first_arc) > len(self.first_choice)

    @cached_property
    def chooser(self) -> Indices:
        """The state of each choice."""
        return np.repeat(np.arange(len(self.first_choice) - 1), np.diff(self.first_choice))

    @cached_property
    def choice(self) -> Indices:
        """The choice of each arc."""
        return np.repeat(np.arange(len(self.first_arc) - 1), np.diff(self.first_arc))

    @cached_property
    def source(self) -> Indices:
        """The state that each arc leaves."""
        return self.chooser[self.choice]

    def choices(self, state: int) -> range:
        return range(self.first_choice[state], self.first_choice[state + 1])

    def arcs(self, choice: int) -> range:
        return range(self.first_arc[choice], self.first_arc[choice + 1])


class TransitionsBuilder:
    """Takes the choices of state 0, then of state 1, and so on."""

    def __init__(self) -> None:
        self._first_choice, self._first_arc = [0], [0]
        self._target: list[int] = []
        self._weight: list[int] = []
        self._weights: dict[Expr, int] = {}
        self._actions: list[str] = []

    def add_choice(self, action: str, arcs: Iterable[tuple[Expr, int]]) -> None:
        for weight, target in arcs:
            self._target.append(target)
            self._weight.append(self._weights.setdefault(weight, len(self._weights)))
        self._first_arc.append(len(self._target))
        self._actions.append(action)

    def end_state(self) -> None:
        self._first_choice.append(len(self._actions))

    def finish(self) -> Transitions:
        a, b, c, d = (
            np.array(column, dtype=np.int64)
            for column in (self._first_choice, self._first_arc, self._target, self._weight)
        )
        return Transitions(a, b, c, d, tuple(self._weights), tuple(self._actions))


@dataclass(frozen=True, eq=False)
class Reward:
    """What is earned on leaving a state, on making a choice, and on taking an arc.

    If `is_mean`, some amount stands for several different ones, of which chance picks one.
    """

    state: Mapping[State, Expr] = field(default_factory=dict)
    choice: Mapping[int, Expr] = field(default_factory=dict)
    arc: Mapping[int, Expr] = field(default_factory=dict)
    is_mean: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Condition:
    """What a valid input must satisfy, beyond the parameters' ranges.

    distribution: no part is negative, and they sum to 1. probability: the part is in [0, 1].
    reward, count, rate, time: the part is not negative.
    divisor, deadline: the part is not 0. domain: nor is this one, a test of a function's arguments.
    """

    kind: Literal[
        "distribution",
        "probability",
        "reward",
        "count",
        "rate",
        "time",
        "divisor",
        "deadline",
        "domain",
    ]
    parts: tuple[Expr, ...]
    subject: str  # such as "the arcs of state Login"
    owner: str  # a name for the subject in generated code, such as "Login"
    at: Position


@dataclass(frozen=True)
class Component:
    """How a state was declared, for reports. Its failure arcs are in the Transitions."""

    state: State
    reliability: Expr
    backup: State | None


@dataclass(frozen=True)
class Request:
    """Each visit to `state` calls `service` from outside.

    The state is a Component whose reliability is `works`, and its rewards include what is `earned`.
    """

    state: State
    service: str
    works: Expr
    earned: Mapping[str, Expr]


@dataclass(frozen=True, slots=True)
class DeclaredArc:
    """An arc as it was written, before any reliability was applied to it."""

    source: State
    action: str
    probability: Expr
    target: State
    stimulus: str | None = None
    reliability: Expr | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model. Only `name` and `warnings` are public; the rest may change."""

    name: str
    parameters: tuple[Parameter, ...]
    states: Sequence[str]
    transitions: Transitions
    initial: tuple[tuple[Expr, State], ...]
    labels: Mapping[str, frozenset[State]]
    rewards: Mapping[str, Reward]
    conditions: tuple[Condition, ...]
    properties: tuple[Property, ...]
    components: tuple[Component, ...] = ()
    declared: Sequence[Sequence[DeclaredArc]] = ()  # for each state, where a front end has them
    warnings: tuple[Diagnostic, ...] = ()
    claims: Claims = field(default_factory=Claims)
    origins: tuple[Origin, ...] = ()  # the files that it was read from
    services: Services = field(default_factory=dict)
    requests: tuple[Request, ...] = ()
    is_timed: bool = False  # in continuous time: weights are rates, and state rewards are per time
    sources: tuple[Source, ...] = ()  # its own text, those that it imports, and its properties'
    flags: tuple[tuple[str, str], ...] = ()  # how it was read, as a command line would say
    places: Mapping[str, Position] = field(default_factory=dict)  # of its states and services
    painter: ClassVar[Callable[[Model], str] | None] = None  # set by the API, which can draw

    @cached_property
    def ranges(self) -> dict[str, Interval]:
        return {parameter.name: parameter.range for parameter in self.parameters}

    def __repr__(self) -> str:
        return f"<relc.Model {self.name}: {len(self.states):,} states>"

    def _repr_svg_(self) -> str | None:
        """The diagram that a notebook shows."""
        return Model.painter(self) if Model.painter else None
