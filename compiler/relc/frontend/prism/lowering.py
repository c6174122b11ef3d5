"""Lowers a PRISM model and its properties to the Model."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil, floor
from pathlib import PurePath
from typing import Any, overload

from relc.frontend.prism import narrowing, parsing
from relc.frontend.prism.commands import Commands
from relc.frontend.prism.exploring import StateSpace
from relc.frontend.prism.expressions import Code
from relc.frontend.prism.needs import Needs, needs
from relc.frontend.prism.properties import PrismFormulas, everywhere, where
from relc.frontend.prism.scope import Scope
from relc.frontend.prism.starting import initial_states
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.request import Request
from relc.frontend.syntax.validity import run_time_conditions
from relc.model import properties as pctl
from relc.model.diagnostics import Findings, Position, error
from relc.model.expression import ZERO, Expr
from relc.model.interval import EVERYTHING, UNIT, Interval
from relc.model.model import Condition, Model, Parameter, Reward, State
from relc.model.numbers import show

_FROM_ZERO = Interval(Fraction(0), EVERYTHING.high)
_ALLOWED = {"distribution": UNIT, "rate": _FROM_ZERO, "time": _FROM_ZERO}


def lower(declared: parsing.Declarations, asked: parsing.Declarations, request: Request) -> Model:
    """Where less than the whole model turns out not to give the same answers, it reads it all."""
    model = _lower(declared, asked, request)
    model = model or _lower(declared, asked, replace(request, only_answers=False))
    assert model
    return model


def _lower(
    declared: parsing.Declarations, asked: parsing.Declarations, request: Request
) -> Model | None:
    findings, top = Findings(), Position(declared.source, 0)
    if not declared.modules:
        raise error("the model has no module; add 'module NAME ... endmodule'", top)
    for extra in (*declared.kinds[1:], *declared.inits[1:]):
        findings.error("this is declared twice; keep one", extra.at)
    for warning in declared.warnings + asked.warnings:
        findings.warn(*warning)
    scope = Scope(declared, asked, request, findings)
    commands = Commands(scope, declared)
    is_timed = declared.kind == "ctmc"
    space = StateSpace(scope, commands, declared.kind, request.max_states)
    rewards = _Rewards(scope, space, declared)
    findings.finish()
    need = Needs()
    if request.only_answers:
        amounts = {name: [code for _, code, _ in items] for name, items in rewards.items.items()}
        need = needs(
            Scope(declared, asked, request, Findings()), asked.properties, amounts, is_timed
        )
    if need.variables is not None:
        scope.dropped = narrowing.bystanders(commands.all, need.variables)
        commands.all = [narrowing.without(command, scope.dropped) for command in commands.all]
    # A weight that uses both a parameter and a variable may limit the input anew in any state.
    wanted = None if any(c.is_parametric and c.mask for c in commands.all) else need.wanted
    with scope.attempt(top):
        space.explore(initial_states(scope, declared), wanted, declared.modules[0].name.at)
    findings.finish()
    if space.may_hide(_implied_ranges(space.conditions, scope.parameters)):
        return None
    transitions, states = space.transitions(), space.states

    stuck = (
        s for s, n in zip(states, space.shape_of, strict=True) if space.shapes[n].actions == [[]]
    )
    for name, members in (("init", states[: space.initial_count]), ("deadlock", stuck)):
        source = f"(s in {scope.compiler.pooled(frozenset(members))})"
        scope.built_in[name] = Code(source, "bool", frozenset(scope.fields.values()))
    labels: dict[str, frozenset[State]] = {}
    for name, value in scope.labels.items():
        with scope.attempt(value.at):
            code = scope.compiler.typed(value, "bool")
            labels |= {name: where(scope, code, states, value.at)} if request.complete else {}
    for name in rewards.items if request.complete else ():
        with scope.attempt(top):
            rewards.use(name)
    formulas = PrismFormulas(
        scope,
        states,
        space.initial_count,
        rewards.items,
        rewards.use,
        transitions.has_choices,
        is_timed,
    )
    properties = formulas.lower(asked.properties)
    if scope.dropped and need.averages and _averages_several(properties):
        return None

    ranges = _implied_ranges([*space.conditions, *formulas.conditions], scope.parameters)
    conditions = [*scope.compiler.domains.conditions, *space.conditions]
    kept = run_time_conditions(
        [*conditions, *rewards.conditions, *formulas.conditions], ranges, scope.parameters, findings
    )
    # A property file may declare constants for properties that relc cannot answer.
    inputs = {c.name.text for c in declared.constants} | formulas.used | {*request.parameters}
    inputs |= {p.name for p in scope.parameters if p.is_pinned}
    inputs.update(*(part.parameters for condition in kept for part in condition.parts))
    share = Expr(Fraction(1, space.initial_count))
    return Model(
        name=_identifier(PurePath(declared.source.name).stem),
        parameters=tuple(
            replace(p, range=ranges[p.name]) for p in scope.parameters if p.name in inputs
        ),
        states=_Names(scope, states),
        transitions=transitions,
        initial=tuple((share, State(state)) for state in range(space.initial_count)),
        labels=labels,
        rewards={name: rewards.built[name] for name in rewards.items if name in rewards.built},
        conditions=kept,
        properties=properties,
        warnings=findings.finish(),
        is_timed=is_timed,
        sources=(declared.source,),
    )


def _averages_several(properties: Iterable[pctl.Property]) -> bool:
    """A state that lacks some variables stands for an unknown number of the user's."""
    return any(
        not isinstance(part.among, pctl.States) or len(part.among.members) > 1
        for part in pctl.walk(tuple(asked.body for asked in properties))
        if isinstance(part, pctl.Filter) and part.kind == "avg"
    )


class _Names(Sequence[str]):
    """A state is named by its variables' values, which are spelled out only on demand."""

    def __init__(self, scope: Scope, states: Sequence[int]) -> None:
        self._scope, self._states = scope, states

    def __len__(self) -> int:
        return len(self._states)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Names(self._scope, self._states[index])
        return self._scope.describe(self._states[index])


class _Rewards:
    """A reward is built when it is first used. One without a name goes by its number."""

    def __init__(self, scope: Scope, space: StateSpace, declared: parsing.Declarations) -> None:
        self._scope, self._space, self._is_timed = scope, space, declared.kind == "ctmc"
        self.built: dict[str, Reward] = {}
        self.conditions: list[Condition] = []
        self.items: dict[str, list[tuple[str | None, Code, Position]]] = {}
        scope.unique((name for name, _ in declared.rewards if name), "a reward")
        for number, (name, items) in enumerate(declared.rewards, 1):
            compiled = self.items[name.text if name else str(number)] = []
            for action, guard, value in items:
                with scope.attempt(guard.at):
                    test = scope.compiler.typed(guard, "bool")
                    amount = scope.compiler.typed(value, "number")
                    source = f"({amount.source} if {test.source} else 0)"
                    code = Code(source, amount.type, test.fields | amount.fields, amount.parameter)
                    compiled.append((action, code, value.at))

    def use(self, name: str) -> None:
        if name in self.built:
            return
        space, items = self._space, self.items[name]
        totals: dict[str | None, list[Any]] = {}
        for action in dict.fromkeys(action for action, _, _ in items):
            parts = [(code, at) for own, code, at in items if own == action]
            fields = frozenset().union(*(code.fields for code, _ in parts))
            source = f"Expr.sum(map(lifted, [{', '.join(code.source for code, _ in parts)}]))"
            totals[action] = everywhere(
                self._scope, Code(source, "symbolic", fields), space.states, parts[0][1]
            )
            self._check(name, dict.fromkeys(totals[action]), parts[0][1])
        on_state = {State(s): x for s, x in enumerate(totals.pop(None, ())) if x != ZERO}
        if self._is_timed:
            self.built[name] = Reward(on_state, arc=self._on_arcs(totals) if totals else {})
        else:
            on_choice = self._on_choices(totals) if totals else {}
            self.built[name] = Reward(on_state, on_choice, is_mean=self._is_mean(totals))

    def _is_mean(self, totals: Mapping[str | None, list[Expr]]) -> bool:
        """Whether some commands that are enabled together earn different amounts."""
        return any(
            len({totals[a][state] if a in totals else ZERO for a in actions}) > 1
            for state, number in enumerate(self._space.shape_of if totals else ())
            for actions in self._space.shapes[number].actions
            if len(actions) > 1
        )

    def _on_arcs(self, totals: Mapping[str | None, list[Expr]]) -> dict[int, Expr]:
        on_arc, first = {}, 0
        for state, number in enumerate(self._space.shape_of):
            shape = self._space.shapes[number]
            for arc, action in enumerate(shape.actions[0], first):
                if action in totals and totals[action][state] != ZERO:
                    on_arc[arc] = totals[action][state]
            first += len(shape.steps)
        return on_arc

    def _on_choices(self, totals: Mapping[str | None, list[Expr]]) -> dict[int, Expr]:
        space, on_choice, choice = self._space, {}, 0
        for state, number in enumerate(space.shape_of):
            for actions in space.shapes[number].actions:
                earned = [
                    totals[a][state] for a in actions if a in totals and totals[a][state] != ZERO
                ]
                if earned and len(actions) == 1:
                    on_choice[choice] = earned[0]
                elif earned:
                    on_choice[choice] = Expr.sum(earned).scaled(Fraction(1, len(actions)))
                choice += 1
        return on_choice

    def _check(self, name: str, amounts: Iterable[Expr], at: Position) -> None:
        for amount in amounts:
            if amount.terms:
                self.conditions.append(
                    Condition("reward", (amount,), f"reward {name}", _identifier(name), at)
                )
            elif amount.constant < 0:
                problem = f"reward {name} is {show(amount.constant)} in a state"
                raise Mistake(f"{problem}, and negative rewards are not supported", at)


def _implied_ranges(
    conditions: Iterable[Condition], parameters: Sequence[Parameter]
) -> dict[str, Interval]:
    """A weight or a time that is linear in one parameter bounds it, which gives better code."""
    ranges = {p.name: p.range for p in parameters}
    limited = (c for c in conditions if c.kind in _ALLOWED)
    for part, allowed in {(part, _ALLOWED[c.kind]) for c in limited for part in c.parts}:
        if len(part.terms) == 1 and part.depth == 1 and [e for _, e in part.terms[0][0]] == [1]:
            (name,) = part.parameters
            shifted = allowed.plus(Interval.point(-part.constant))
            low, high = shifted.times(Interval.point(1 / part.terms[0][1]))
            ranges[name] = Interval(max(low, ranges[name].low), min(high, ranges[name].high))
    for p in parameters:
        low, high = ranges[p.name]
        span = (
            Interval(Fraction(ceil(low)), Fraction(floor(high))) if p.is_whole else ranges[p.name]
        )
        ranges[p.name] = span if span.low <= span.high else p.range
    return ranges


def _identifier(text: str) -> str:
    name = re.sub(r"\W+", "_", text).strip("_") or "model"
    return f"model_{name}" if name[0].isdigit() else name
