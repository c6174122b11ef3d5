"""An order on the states' values that holds at every valid input in a box, 0 and 1 included.

Three arguments build it. A state that cannot reach the goal without passing states below t is
below t too. If no loop can close, the same holds upside down (both after Spel, Junges and Katoen,
ATVA 2019). And s is below t if it earns no more, and their steps can be coupled so that the order
is kept, which is the stochastic order and holds for every horizon.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import TypeVar

from relc.analysis.bounds.trends import Trends
from relc.model import properties as pctl
from relc.model import structure
from relc.model.expression import ONE, ZERO, Expr
from relc.model.model import Model, Reward, State

Row = dict[State, Expr]
"""The weight of each target. With rates, a state's own entry makes the sum 0."""

_T = TypeVar("_T")
_MOST_CUT, _MOST_COUPLED, _MOST_TARGETS = 300, 30, 6


def members(formula: pctl.Formula, states: frozenset[State]) -> frozenset[State] | None:
    """Where it holds, or None if that may depend on the input."""
    match formula:
        case pctl.Truth(value):
            return states if value else frozenset()
        case pctl.States(inside):
            return inside
        case pctl.Not(operand) if (found := members(operand, states)) is not None:
            return states - found
        case pctl.Connective("&" | "|" as symbol, operands):
            sets = [s for f in operands if (s := members(f, states)) is not None]
            if len(sets) == len(operands):
                return states.intersection(*sets) if symbol == "&" else sets[0].union(*sets)
    return None


def subsets(items: Collection[_T]) -> Iterator[tuple[_T, ...]]:
    return (part for size in range(len(items)) for part in combinations(items, size + 1))


def merged(arcs: Iterable[tuple[Expr, State]]) -> Row:
    row: Row = {}
    for weight, target in arcs:
        row[target] = row[target] + weight if target in row else weight
    return row


def earned(model: Model, operator: pctl.Expectation, choice: int) -> Expr:
    """What a choice is expected to earn in one step, or in one unit of time."""
    t = model.transitions
    if operator.reward is None:
        return ONE
    reward = model.rewards[operator.reward]
    reward = Reward(reward.state) if operator.kind == "I" else reward
    own = reward.state.get(State(int(t.chooser[choice])), ZERO), reward.choice.get(choice, ZERO)
    on_arcs = (t.weights[t.weight[a]] * reward.arc[a] for a in t.arcs(choice) if a in reward.arc)
    return Expr.sum([*own, *on_arcs])


class Order:
    """Of an operator's values, or for a negated path those of its complement.

    `top` and `bottom` have the greatest and the least value that there is. The other states that
    the starts lead to are `open`. Where `is_known` is false, no two states are ordered.
    """

    def __init__(
        self, model: Model, operator: pctl.Operator, starts: Iterable[State], trends: Trends
    ) -> None:
        self._model, self._operator, self._trends = model, operator, trends
        t, self._states = model.transitions, frozenset(map(State, range(len(model.states))))
        self._into: dict[State, set[State]] = {state: set() for state in self._states}
        self._onward: dict[State, set[State]] = {state: set() for state in self._states}
        for source, target in zip(t.source.tolist(), t.target.tolist(), strict=True):
            self._into[target].add(source)
            self._onward[source].add(target)
        ends = self._ends()
        self.is_known = ends is not None
        self.top, self.bottom = ends or (frozenset[State](), frozenset[State]())
        self.open = sorted(_spread(starts, self._onward, self.top | self.bottom))
        self._below = {s: {s} for s in self.open}
        if self.is_known:
            self._cut(False)
            self._couple()

    def at_most(self, s: State, t: State) -> bool:
        return s == t or s in self.bottom or t in self.top or s in self._below.get(t, ())

    def rows(self, state: State) -> list[Row]:
        t = self._model.transitions
        rows = [merged(structure.row(t, choice)) for choice in t.choices(state)]
        if self._model.is_timed:
            rows[0][state] = -Expr.sum(w for target, w in rows[0].items() if target != state)
        return rows

    def amounts(self, state: State) -> list[Expr]:
        """What each choice earns."""
        operator, choices = self._operator, self._model.transitions.choices(state)
        if isinstance(operator, pctl.Expectation):
            return [earned(self._model, operator, choice) for choice in choices]
        return [ONE if state in self._inside else ZERO]

    def exits(self) -> list[list[Expr]] | None:
        """No loop can close where each of these lists has a weight above 0.

        A choice lists its arcs that lead nearer to an end. None where that does not help.
        """
        operator, t = self._operator, self._model.transitions
        if not (self.is_known and isinstance(operator, pctl.Probability)):
            return None
        if operator.path.last is not None or len(self.open) > _MOST_CUT:
            return None
        done, waiting, lists = set(self.top | self.bottom), list(self.open), []
        while waiting:
            rows = {s: [structure.row(t, c) for c in t.choices(s)] for s in waiting}
            nearer = {s: [[w for w, to in row if to in done] for row in rows[s]] for s in waiting}
            layer = [] if self._model.is_timed else [s for s in waiting if self._onward[s] <= done]
            if not layer:
                layer = [s for s in waiting if all(nearer[s])]
                lists += [weights for s in layer for weights in nearer[s]]
            if not layer:
                return None
            done.update(layer)
            waiting = [s for s in waiting if s not in done]
        return lists

    def assume_exits(self) -> None:
        """Adds what follows if no loop can close."""
        self._cut(True)

    @cached_property
    def _inside(self) -> frozenset[State]:
        if isinstance(self._operator, pctl.LongRun):
            return members(self._operator.operand, self._states) or frozenset()
        return frozenset()

    def _ends(self) -> tuple[frozenset[State], frozenset[State]] | None:
        operator, states = self._operator, self._states

        def never(
            goal: Iterable[State], avoided: frozenset[State] = frozenset()
        ) -> frozenset[State]:
            return states - _spread(goal, self._into, avoided)

        if isinstance(operator, pctl.LongRun):
            inside = members(operator.operand, states)
            return None if inside is None else (never(states - inside), never(inside))
        if isinstance(operator, pctl.Expectation):
            if operator.target is None:
                return frozenset(), never(s for s in states if set(self.amounts(s)) != {ZERO})
            target = members(operator.target, states)
            return None if target is None else (frozenset(), target)
        path = operator.path
        left, right = members(path.left, states), members(path.right, states)
        if left is None or right is None or path.is_next:
            return None
        if path.first != 0 and (left != states or any(self._onward[s] - right for s in right)):
            return None
        return right, never(right, states - left - right)

    def _cut(self, both_ways: bool) -> None:
        if not isinstance(self._operator, pctl.Probability) or len(self.open) > _MOST_CUT:
            return
        below, size = self._below, 0
        into = {s: sources & below.keys() for s, sources in self._into.items()}
        while size < (size := sum(map(len, below.values()))):
            for t in self.open:
                lower = below[t].union(*(below[s] for s in below[t]))
                below[t] = below.keys() - _spread(self.top, into, lower)
                if both_ways:
                    higher = {s for s in below if t in below[s]}
                    for s in below.keys() - _spread(self.bottom, into, higher):
                        below[s].add(t)

    def _couple(self) -> None:
        """The greatest relation that is kept by a step."""
        if len(self.open) > _MOST_COUPLED:
            return
        rows = {s: r[0] for s in self.open if len(r := self.rows(s)) == 1}
        amounts = {s: self.amounts(s)[0] for s, row in rows.items() if len(row) <= _MOST_TARGETS}
        pairs = [
            (s, t)
            for s in amounts
            for t in amounts
            if not self.at_most(s, t) and -1 not in self._trends.signs(amounts[t] - amounts[s])
        ]
        for s, t in pairs:
            self._below[t].add(s)
        while broken := [(s, t) for s, t in pairs if not self._keeps(s, t, rows[s], rows[t])]:
            for s, t in broken:
                self._below[t].remove(s)
            pairs = [(s, t) for s, t in pairs if self.at_most(s, t)]

    def _keeps(self, s: State, t: State, lower: Row, upper: Row) -> bool:
        """Hall's condition. With rates, staying put outweighs all else."""

        def is_matched(part: Sequence[State]) -> bool:
            above = [b for b in upper if any(self.at_most(a, b) for a in part)]
            if self._model.is_timed and (s in part) != (t in above):
                return t in above
            gap = Expr.sum(upper[b] for b in above) - Expr.sum(lower[a] for a in part)
            return len(above) == len(upper) or -1 not in self._trends.signs(gap)

        return all(map(is_matched, subsets(lower)))


def _spread(
    roots: Iterable[State], links: dict[State, set[State]], avoided: Collection[State]
) -> set[State]:
    found = {root for root in roots if root not in avoided}
    todo = list(found)
    while todo:
        fresh = [s for s in links[todo.pop()] if s not in found and s not in avoided]
        found.update(fresh)
        todo += fresh
    return found
