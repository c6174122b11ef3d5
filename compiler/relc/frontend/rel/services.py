"""Lowers the services of a `.rel` model, and gives a state to each that a run may start in."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from relc.frontend.rel import declarations
from relc.frontend.rel.scope import Scope
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.model import graph, limits
from relc.model.diagnostics import Position
from relc.model.expression import ONE, ZERO, Expr
from relc.model.model import Condition
from relc.model.numbers import show
from relc.model.services.steps import AtLeast, Choose, InOrder, Repeat, Service, Step, callees
from relc.model.structure import SUCCESS

Weights = Callable[[Sequence[Node | None], str, str, Position], tuple[Expr, ...]]
"""The probabilities of a row, where None is `else`; given what it is, its owner and its place."""

_CLAUSES = {"fails": "reliability", "down": "available"}


def add_starts(declared: declarations.Declarations, mentions: Iterable[Node]) -> None:
    """A run that starts in a service is one request, which ends in Success or Failure."""
    services = {service.name.text: service.name for service in declared.services}
    starts = [arc.target for _, choices in declared.initials for c in choices for arc in c.arcs]
    starts += [asked.start for asked in declared.properties if asked.start]
    named = {name.text for name in mentions} - called(declared) | {name.text for name in starts}
    for name in (node for text, node in services.items() if text in named):
        arc = declarations.Arc(Node("number", name.at, "1"), Node("name", name.at, SUCCESS))
        declared.states.append(
            declarations.State(name, [declarations.Choice(None, [arc])], calls=name)
        )
    is_declared = any(state.name.text == SUCCESS for state in declared.states)
    if not is_declared and not named.isdisjoint(services):
        declared.states.append(
            declarations.State(Node("name", declared.states[-1].name.at, SUCCESS), None)
        )


def called(declared: declarations.Declarations) -> set[str]:
    """The names that the services' steps and the flow use."""
    names = [n for service in declared.services if service.body for n in service.body.names()]
    names += [
        state.calls for state in declared.states if state.calls and state.calls is not state.name
    ]
    return {name.text for name in names}


class Services:
    def __init__(self, scope: Scope, conditions: list[Condition], weights: Weights) -> None:
        self._scope, self._conditions, self._weights = scope, conditions, weights
        self._whole = {p.name for p in scope.parameters if p.is_whole}
        self._ranges = {p.name: p.range for p in scope.parameters}
        self.found: dict[str, Service] = {}

    def lower(self, declared: Sequence[declarations.Service]) -> None:
        for service in declared:
            self.found[service.name.text] = self._service(service)
        names = list(self.found)
        index = {name: place for place, name in enumerate(names)}
        calls = [[index[name] for name in callees(service)] for service in self.found.values()]
        for block in graph.blocks(range(len(names)), calls.__getitem__):
            if len(block) > 1 or block[0] in calls[block[0]]:
                cycle = " -> ".join(names[place] for place in _cycle(block, calls))
                self._scope.findings.error(
                    f"service {names[block[0]]} calls itself: {cycle}; write a repetition with "
                    "'retry' or 'times', or a loop of states",
                    self.found[names[block[0]]].at,
                )

    def earn(self, name: str, reward: str, amount: Expr) -> None:
        rewards = self.found[name].rewards
        total = {reward: rewards.get(reward, ZERO) + amount}
        self.found[name] = replace(self.found[name], rewards={**rewards, **total})

    def chance(self, clause: Node, what: str, owner: str) -> Expr:
        """Of working or of being available, however the clause says it."""
        value = self._scope.arithmetic.expr(clause.operands[0])
        nouns = {
            "fails": "chance of failing",
            "down": "chance of an outage",
            "available": "availability",
        }
        subject = f"the {nouns.get(clause.kind, 'reliability')} of {what}"
        self._conditions.append(Condition("probability", (value,), subject, owner, clause.at))
        return ONE - value if clause.kind in _CLAUSES else value

    def _service(self, declared: declarations.Service) -> Service:
        name = declared.name.text
        service, seen = Service(name, declared.name.at), dict[str, str]()
        for clause in declared.clauses:
            with self._scope.attempt(clause.at):
                kind = _CLAUSES.get(clause.kind, clause.kind)
                if kind in seen:
                    raise Mistake(f"service {name} has '{seen[kind]}' already; keep one of the two")
                seen[kind] = clause.kind
                if kind == "reliability":
                    service = replace(service, works=self.chance(clause, f"service {name}", name))
                elif kind == "available":
                    service = replace(
                        service, available=self.chance(clause, f"service {name}", name)
                    )
                else:
                    replicas = self._fixed(clause.operands[1], "replicas", limits.REPLICAS)
                    needed = self._needed(clause.operands[0], replicas, "replicas")
                    service = replace(service, needed=needed, replicas=replicas)
        return replace(service, body=self._step(declared.body, name)) if declared.body else service

    def _step(self, node: Node, owner: str) -> Step:
        """A step that is at fault is recorded, and then counts as empty."""
        with self._scope.attempt(node.at):
            return self._checked_step(node, owner)
        return InOrder()

    def _checked_step(self, node: Node, owner: str) -> Step:
        kind, operands = node.kind, node.operands
        if kind == "name":
            return self._scope.service(node)
        if kind in ("retry", "times"):
            step, count = self._step(operands[0], owner), self._count(operands[1], kind, owner)
            return Repeat(step, count + ONE, True) if kind == "retry" else Repeat(step, count)
        if kind == "choose":
            steps = tuple(self._step(option.operands[0], owner) for option in operands)
            chances = [o.operands[1] if len(o.operands) > 1 else None for o in operands]
            weights = self._weights(chances, f"'choose' in service {owner}", owner, node.at)
            return Choose(weights, steps) if weights else InOrder()
        steps = tuple(self._step(operand, owner) for operand in operands[kind == "of" :])
        match kind:
            case "{":
                return steps[0] if len(steps) == 1 else InOrder(steps)
            case "backup" | "try":
                return InOrder((*steps, *[InOrder()] * (kind == "try")), until_works=True)
            case "of":
                return AtLeast(self._needed(operands[0], len(steps), "steps"), steps)
        if not steps:
            raise Mistake(f"'{kind}' has no steps; name some, or write {{}} for a step that works")
        return AtLeast(len(steps) if kind == "all" else 1, steps)

    def _needed(self, node: Node, among: int, what: str) -> int:
        needed = self._fixed(node, f"{what} that must work", limits.REPEATS)
        if needed > among:
            raise Mistake(
                f"{needed} of {among} {what} can never work; ask for at most {among}, or add more",
                node.at,
            )
        return needed

    def _fixed(self, node: Node, what: str, most: int) -> int:
        value = self._scope.arithmetic.number(node, f"the number of {what}")
        if value.denominator != 1 or not 1 <= value <= most:
            raise Mistake(
                f"the number of {what} is {show(value)}; make it a whole number from 1 to {most:,}",
                node.at,
            )
        return int(value)

    def _count(self, node: Node, word: str, owner: str) -> Expr:
        count, subject = (
            self._scope.arithmetic.expr(node),
            f"the count of '{word}' in service {owner}",
        )
        if others := sorted(count.parameters - self._whole):
            raise Mistake(
                f"{subject} must be whole, but parameter '{others[0]}' is not; "
                f"declare it like 'param {others[0]} in 0..5'",
                node.at,
            )
        if not count.is_whole:
            raise Mistake(
                f"{subject} is {count}, which is not a whole number; make it one", node.at
            )
        if count.bounds(self._ranges).high > limits.REPEATS:
            raise Mistake(f"{subject} may pass the limit of {limits.REPEATS:,}; lower it", node.at)
        self._conditions.append(Condition("count", (count,), subject, owner, node.at))
        return count


def _cycle(block: Sequence[int], calls: Sequence[Sequence[int]]) -> list[int]:
    """The shortest way from the first of a block back to it."""
    before: dict[int, int] = {}
    todo = [block[0]]
    for caller in todo:
        fresh = [callee for callee in calls[caller] if callee not in before]
        before |= dict.fromkeys(fresh, caller)
        todo += fresh
    path = [block[0]]
    while len(path) == 1 or path[-1] != block[0]:
        path.append(before[path[-1]])
    return path[::-1]
