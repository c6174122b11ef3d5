"""Lowers the declarations of a `.rel` model to the Model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from relc.frontend.iltl import temporal
from relc.frontend.rel import declarations, rates, services
from relc.frontend.rel.properties import RelFormulas
from relc.frontend.rel.scope import Scope
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.frontend.syntax.validity import run_time_conditions
from relc.model import graph, memory
from relc.model.diagnostics import Findings, Position
from relc.model.expression import ONE, ZERO, Expr
from relc.model.model import (
    Component,
    Condition,
    DeclaredArc,
    Model,
    Request,
    Reward,
    State,
    Transitions,
    TransitionsBuilder,
)
from relc.model.services.requests import requests
from relc.model.structure import FAILURE, SUCCESS, plain_arcs
from relc.model.temporal import Claims

NO_NAME = "the model has no name; begin the file with 'model NAME'"
NO_START = "the model has no initial state; add 'initial STATE'"
_INITIAL = "the initial distribution"


def lower(declared: declarations.Declarations) -> Model:
    return _Lowering(declared).model()


class _Lowering:
    def __init__(self, declared: declarations.Declarations) -> None:
        self._declared = declared
        self._findings = Findings()
        services.add_starts(declared, self._mentions())
        self._scope = Scope(declared, self._findings, services.called(declared))
        self._is_timed = rates.is_timed(self._scope)
        self._stay = ZERO if self._is_timed else ONE  # the weight of a final state's loop
        self._conditions: list[Condition] = []
        self._services = services.Services(self._scope, self._conditions, self._weights)
        self._requests: dict[State, Request] = {}
        self._components: list[Component] = []
        self._arcs: list[list[DeclaredArc]] = []

    def model(self) -> Model:
        declared, scope = self._declared, self._scope
        name, initial = self._name(), self._initial()
        self._lower_services()
        builder = TransitionsBuilder()
        for index, state in enumerate(scope.declared_states):
            self._state(State(index), state, builder)
        rewarded = [n for _, items in declared.rewards for i in items for n in i[:2] if n]
        if any(node.text == FAILURE for node in (*self._mentions(), *rewarded)):
            scope.failure()
        if len(scope.states) > len(scope.declared_states):
            builder.add_choice("", [(self._stay, scope.failure())])
            builder.end_state()
        transitions = builder.finish()
        scope.define_labels()
        scope.unique((reward for reward, _ in declared.rewards), "a reward")
        rewards = {r.text: self._reward(r.text, i, transitions) for r, i in declared.rewards}
        formulas = RelFormulas(scope, rewards, transitions.has_choices, self._is_timed)
        properties = formulas.lower(declared.properties, declared.skips)
        conditions = run_time_conditions(
            [
                *scope.arithmetic.domains.conditions,
                *self._conditions,
                *formulas.conditions,
            ],
            {parameter.name: parameter.range for parameter in scope.parameters},
            scope.parameters,
            self._findings,
        )
        self._findings.finish()
        model = Model(
            name,
            scope.parameters,
            tuple(scope.states),
            transitions,
            initial,
            scope.labels,
            rewards,
            conditions,
            properties,
            tuple(self._components),
            (*self._arcs, *[()] * (len(scope.states) - len(self._arcs))),
            services=self._services.found,
            requests=tuple(self._requests.values()),
            is_timed=self._is_timed,
            sources=(declared.source, *declared.imported),
            places={name: node.at for name, node in scope.atom_names.items()},
        )
        claims = temporal.Lowering(
            [model], Claims(constants=scope.values), self._findings, scope.used.add
        ).claims(declared.atoms, declared.specifications)
        self._warn(model)
        return replace(model, claims=claims, warnings=self._findings.finish())

    def _name(self) -> str:
        headings = self._declared.headings
        if not headings:
            self._findings.error(NO_NAME, Position(self._declared.source, 0))
        for extra in headings[1:]:
            self._findings.error("a file holds one model; remove this second name", extra.at)
        return headings[0].text if headings else ""

    def _lower_services(self) -> None:
        """With their rewards, which are part of the summary of each request."""
        declared, scope = self._declared, self._scope
        self._services.lower(declared.services)
        for reward, items in declared.rewards:
            for item in (item for item in items if item.source.text in scope.services):
                with scope.attempt(item.source.at):
                    if item.target or item.action:
                        raise Mistake(
                            f"service {item.source.text} earns for each call; name it alone"
                        )
                    amount = self._amount(item.value, reward.text, item.source.text)
                    self._services.earn(item.source.text, reward.text, amount)
        callers = []
        for index, state in enumerate(scope.declared_states):
            with scope.attempt(state.name.at):
                callers += [(State(index), scope.service(state.calls))] if state.calls else []
            if state.name.text == SUCCESS and state.choices is not None and self._has_starts:
                problem = "a run that starts in a service ends in 'Success'; rename this state"
                self._findings.error(problem, state.name.at)
        if not self._findings.failed:
            self._requests = {r.state: r for r in requests(self._services.found, callers)}

    @property
    def _has_starts(self) -> bool:
        return any(state.calls is state.name for state in self._scope.declared_states)

    def _initial(self) -> tuple[tuple[Expr, State], ...]:
        initials, headings = self._declared.initials, self._declared.headings
        if not initials:
            at = headings[0].at if headings else Position(self._declared.source, 0)
            self._findings.error(NO_START, at)
            return ()
        for at, _ in initials[1:]:
            self._findings.error(
                f"duplicate 'initial': the first is {initials[0][0].seen_from(at)}; for several "
                "initial states write 'initial { 0.5 -> A, else -> B }'",
                at,
            )
        at, (choice, *_) = initials[0]
        if choice.action or any(
            a.stimulus is not None or a.reliability or a.is_rate for a in choice.arcs
        ):
            problem = "the initial distribution takes only probabilities and states"
            self._findings.error(f"{problem}; move the rest to a state", at)
        row = self._row(choice.arcs, _INITIAL, "initial", at)
        return tuple((weight, state) for weight, state, _ in row if weight != ZERO)

    def _state(self, index: State, state: declarations.State, builder: TransitionsBuilder) -> None:
        name, at = state.name.text, state.name.at
        if state.choices is None:
            builder.add_choice("", [(self._stay, index)])
        elif name == FAILURE:
            self._findings.error("'Failure' is a built-in final state; rename this one", at)
        component = None
        if state.reliability or state.calls:
            with self._scope.attempt(at):
                backup = self._scope.state(state.backup) if state.backup else None
                works = self._requests[index].works if index in self._requests else ONE
                if state.reliability:
                    works = self._services.chance(state.reliability, f"component {name}", name)
                self._components.append(component := Component(index, works, backup))
        self._scope.unique((c.action for c in state.choices or () if c.action), "an action here")
        self._arcs.append([])
        for action, arcs in state.choices or ():
            if not action and len(state.choices or ()) > 1:
                problem = f"state {name} mixes actions and plain arcs; put these in an action too"
                self._findings.error(problem, arcs[0].target.at)
            declared = self._choice(index, state.name, action, arcs)
            fails = (component and component.backup is None) or any(a.reliability for a in arcs)
            with self._scope.attempt(at):
                plain = plain_arcs(
                    declared, component, self._scope.failure() if fails else State(-1)
                )
                builder.add_choice(action.text if action else "", plain)
            self._arcs[index] += declared
        builder.end_state()
        memory.check()

    def _choice(
        self, source: State, state: Node, action: Node | None, arcs: list[declarations.Arc]
    ) -> list[DeclaredArc]:
        name, label = state.text, action.text if action else ""
        what = f"action {label} of state {name}" if action else f"state {name}"
        declared = []
        for weight, target, arc in self._row(arcs, what, name, (action or state).at):
            memory.check()
            passes = None
            if arc.reliability:
                with self._scope.attempt(arc.target.at):
                    what = f"arc {name} -> {arc.target.text}"
                    passes = self._services.chance(arc.reliability, what, name)
            declared.append(DeclaredArc(source, label, weight, target, arc.stimulus, passes))
        return declared

    def _row(
        self, arcs: list[declarations.Arc], what: str, owner: str, at: Position
    ) -> list[tuple[Expr, State, declarations.Arc]]:
        """The weight and target of each arc, or nothing if one of them is at fault."""
        rests = [arc for arc in arcs if arc.weight is None]
        where = rests[1].target.at if len(rests) > 1 else at
        if self._is_timed and arcs and what != _INITIAL:
            weights = self._rates(arcs, owner)
        else:
            weights = self._weights([arc.weight for arc in arcs], what, owner, where)
        targets = []
        for arc in arcs:
            try:
                targets.append(self._scope.state(arc.target, what == _INITIAL))
            except Mistake as mistake:
                self._scope.record(mistake, at)
        return (
            list(zip(weights, targets, arcs, strict=True))
            if len(weights) == len(targets) == len(arcs)
            else []
        )

    def _rates(self, arcs: list[declarations.Arc], owner: str) -> tuple[Expr, ...]:
        found = []
        for arc in arcs:
            try:
                if arc.weight is None or arc.weight.text == "else":
                    raise Mistake("'else' is no rate; give a number" * arc.is_rate)
                found.append(rate := self._scope.arithmetic.expr(arc.weight))
                if rate.terms or rate.constant < 0:
                    what = f"the rate of arc {owner} -> {arc.target.text}"
                    self._conditions.append(Condition("rate", (rate,), what, owner, arc.weight.at))
            except Mistake as mistake:
                self._scope.record(mistake, arc.target.at)
        return tuple(found)

    def _weights(
        self, given: Sequence[Node | None], what: str, owner: str, at: Position
    ) -> tuple[Expr, ...]:
        """The probabilities of a row, in which None is `else`; or none if it is at fault."""
        weights, rests = [], sum(node is None for node in given)
        if not given:
            advice = ", or declare it with 'final'" * what.startswith(("state", "action"))
            self._findings.error(f"{what} has no arcs; add one{advice}", at)
        if rests > 1:
            self._findings.error(f"{what} has a second 'else' arc; keep one", at)
        for node in given:
            try:
                weights.append(self._scope.arithmetic.expr(node) if node else None)
            except Mistake as mistake:
                self._scope.record(mistake, at)
        if given and rests <= 1 and len(weights) == len(given):
            with self._scope.attempt(at):
                rest = ONE - Expr.sum(w for w in weights if w is not None) if rests else ZERO
                parts = tuple(rest if weight is None else weight for weight in weights)
                subject = f"the arcs of {what}"
                self._conditions.append(Condition("distribution", parts, subject, owner, at))
                return parts
        return ()

    def _amount(self, value: Node, reward: str, place: str) -> Expr:
        amount, subject = self._scope.arithmetic.expr(value), f"reward {reward} of {place}"
        self._conditions.append(Condition("reward", (amount,), subject, reward, value.at))
        return amount

    def _reward(self, name: str, items: list[declarations.RewardItem], t: Transitions) -> Reward:
        tables: dict[str, dict[int, Expr]] = {"state": {}, "action": {}, "arc": {}}
        intact = not self._findings.failed  # else an arc may be missing through another error
        tables["state"] |= {
            s: r.earned[name] for s, r in self._requests.items() if name in r.earned
        }
        for source, target, action, value in items:
            if source.text in self._scope.services:
                continue
            with self._scope.attempt(source.at):
                keys: list[int] = sorted(self._scope.members(source))
                kind, place = "state", source.text
                choices = (c for state in keys if intact for c in t.choices(state))
                if action:
                    kind, place = "action", f"{action.text} of {source.text}"
                    keys = [c for c in choices if t.actions[c] == action.text]
                elif target:
                    kind, place = "arc", f"{source.text} -> {target.text}"
                    ends = self._scope.members(target)
                    keys = [a for c in choices for a in t.arcs(c) if t.target[a] in ends]
                amount = self._amount(value, name, place)
                if intact and not keys and kind != "state":
                    raise Mistake(f"there is no {kind} {place}; name one that the model has")
                for key in keys:
                    tables[kind][key] = tables[kind].get(key, ZERO) + amount
        on_state = {State(key): amount for key, amount in tables["state"].items()}
        return Reward(on_state, tables["action"], tables["arc"])

    def _mentions(self) -> Iterable[Node]:
        """The names in labels and properties."""
        declared = self._declared
        trees = [d.value for d in (*declared.labels, *declared.atoms, *declared.specifications)]
        trees += [n for p in declared.properties for n in (p.start, p.body) if isinstance(n, Node)]
        return (name for tree in trees for name in tree.names())

    def _warn(self, model: Model) -> None:
        starts = [state for _, state in model.initial]
        starts += [p.start for p in model.properties if p.start is not None]
        arcs = model.transitions
        start = graph.mask(len(model.states), starts)
        seen = graph.reachable(arcs.source, arcs.target, start, is_once=True)
        for state, is_seen in zip(self._scope.declared_states, seen, strict=False):
            if not is_seen and state.name.text != FAILURE:
                self._findings.warn(
                    f"state '{state.name.text}' is unreachable; add an arc to it, or remove it",
                    state.name.at,
                )
        used = {request.service for request in model.requests} | services.called(self._declared)
        for service in (s for s in model.services.values() if s.name not in used):
            if service.at.source is self._declared.source:
                advice = "call it, start a run in it, or remove it"
                self._findings.warn(
                    f"service '{service.name}' is never called; {advice}", service.at
                )
        for parameter in model.parameters:
            if parameter.name not in self._scope.used:
                self._findings.warn(
                    f"parameter '{parameter.name}' is unused, though still an input; "
                    "use it, or remove it",
                    parameter.at,
                )
