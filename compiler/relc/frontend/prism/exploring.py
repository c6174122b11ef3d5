"""Explores the reachable states of a PRISM model, breadth first.

States in which the same commands are enabled with the same probabilities share one Shape, so
the work for each state is little more than evaluating guards and updates.
"""

from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from relc.frontend.prism.commands import Command, Commands, Move, Step
from relc.frontend.prism.functions import lifted
from relc.frontend.prism.needs import Wanted
from relc.frontend.prism.scope import Scope
from relc.frontend.syntax.mistakes import Mistake
from relc.model import memory, progress
from relc.model.diagnostics import Position, error, listing
from relc.model.expression import ONE, ZERO, Expr
from relc.model.interval import Interval
from relc.model.model import Condition, Indices, Transitions
from relc.model.numbers import NumberError, show
from relc.model.polynomial import constant_value
from relc.model.structure import spans

_ROUNDING = Fraction(1, 10**5)  # how far from 1 PRISM lets probabilities sum
_ARCS_PER_STATE = 50
_ARC_BYTES = 32  # that `transitions` takes for each arc


@dataclass
class Shape:
    """The choices of a state. Each has a name, the actions that it takes, and its arcs.

    With rates there is one choice, which has an action for each of its arcs.
    """

    number: int
    names: list[str] = field(default_factory=list)
    actions: list[list[str]] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


class StateSpace:
    def __init__(self, scope: Scope, commands: Commands, kind: str, limit: int) -> None:
        self._scope, self._commands, self._kind, self._limit = scope, commands, kind, limit
        self._weights: dict[Expr, int] = {}
        self._steps: dict[tuple[Command, int], Step] = {}
        self._rows: dict[tuple[Command, int], list[tuple[Expr, Step]]] = {}
        self._rates: dict[tuple[tuple[Command, ...], int], tuple[list[int], list[Step]]] = {}
        self._warned: set[object] = set()
        self._targets = array("q")
        self._is_partial = False
        self.states: list[int] = []
        self.initial_count = 0
        self.shapes: list[Shape] = []
        self.shape_of = array("q")
        self.conditions: list[Condition] = []

    def explore(self, initial: Iterable[int], wanted: Wanted | None, at: Position) -> None:
        """A state that is not `wanted` loops to itself."""
        states, targets, shape_of = self.states, self._targets, self.shape_of
        index: dict[int, int] = {}
        for state in initial:
            if index.setdefault(state, len(states)) == len(states):
                states.append(state)
                self._check_size(at)
        self.initial_count = len(states)
        enabled = self._commands.enabled()
        plans: dict[tuple[int, ...], tuple[list[Move], int, dict[int, Shape]]] = {}
        count, state, depth, deeper = len(states), states[0], 0, len(states)
        try:
            for done, state in enumerate(states):
                if done == deeper:
                    depth, deeper = depth + 1, count
                if wanted and not wanted(state, depth):
                    shape_of.append(self._unexplored.number)
                    self._is_partial = True
                    targets.append(done)
                    continue
                key = enabled(state)
                if key not in plans:
                    moves = self._commands.moves(key)
                    plans[key] = moves, _mask(c for _, move in moves for c in move), {}
                moves, mask, shapes = plans[key]
                shape = shapes.get(state & mask)
                if shape is None:
                    shape = shapes[state & mask] = self._shape(moves, state, at)
                shape_of.append(shape.number)
                for step in shape.steps:
                    following = state + step(state)
                    target = index.setdefault(following, count)
                    targets.append(target)
                    if target == count:
                        states.append(following)
                        count += 1
                if not done % 4096 or count > self._limit:
                    self._check_size(at)
        except Mistake as mistake:
            raise Mistake(
                f"in state {self._scope.describe(state)}, {mistake.message}", mistake.at
            ) from None
        except NumberError as problem:
            raise Mistake(
                f"in state {self._scope.describe(state)}: {problem}", self._culprit(state)
            ) from None

    def may_hide(self, ranges: Mapping[str, Interval]) -> bool:
        """Whether an unexplored state could limit the input anew, or have the only choices."""
        if not self._is_partial:
            return False
        if self._kind == "mdp" and all(len(shape.names) == 1 for shape in self.shapes):
            return True
        fired, met = {command for command, _ in self._rows}, {c.parts for c in self.conditions}
        unfired = (c for c in self._commands.all if c.is_parametric and c not in fired)
        rows = ([weight.value for weight, _ in command.branches] for command in unfired)
        return not all(self._is_implied(row, met, ranges) for row in rows)

    def _is_implied(
        self, row: list[Any], met: set[tuple[Expr, ...]], ranges: Mapping[str, Interval]
    ) -> bool:
        """Whether these weights are valid for every input that is valid so far."""
        if any(value is None for value in row):
            return False
        with suppress(NumberError):
            parts = tuple(map(lifted, row))
            return parts in met or (
                all(part.bounds(ranges).low >= 0 for part in parts)
                and (self._kind == "ctmc" or constant_value(Expr.sum(parts)) == 1)
            )
        return False

    def transitions(self) -> Transitions:
        shape_of = np.array(self.shape_of)

        def gathered(lists: list[list[int]]) -> tuple[Indices, Indices]:
            lengths = np.array([len(entries) for entries in lists])
            flat = np.array([entry for entries in lists for entry in entries])
            starts = np.cumsum(lengths) - lengths
            return flat[spans(starts[shape_of], lengths[shape_of])], lengths[shape_of]

        arcs, choices = gathered([shape.lengths for shape in self.shapes])
        weight, _ = gathered([shape.weights for shape in self.shapes])
        actions = [name for number in self.shape_of for name in self.shapes[number].names]
        first_choice, first_arc = (np.append(0, np.cumsum(counts)) for counts in (choices, arcs))
        target = np.array(self._targets)
        return Transitions(first_choice, first_arc, target, weight, tuple(self._weights), actions)

    def _check_size(self, at: Position) -> None:
        most_arcs = _ARCS_PER_STATE * max(self._limit, 10**5)
        if len(self.states) > self._limit or len(self._targets) > most_arcs:
            raise error(
                f"the state space is past the limit of {self._limit:,} states, or "
                f"{_ARCS_PER_STATE} arcs for each; choose smaller constants, or raise --max-states",
                at,
            )
        memory.check(_ARC_BYTES * len(self._targets))
        progress.report(f"Exploring: {len(self.states):,} states")

    def _shape(self, moves: list[Move], state: int, at: Position) -> Shape:
        memory.check()
        shape = Shape(len(self.shapes))
        self.shapes.append(shape)
        if self._kind == "ctmc" and self._race(shape, moves, state):
            return shape
        choices = [[move] for move in moves]
        if not moves or self._kind == "ctmc":
            choices = [[]]
            self._warn(
                "deadlock", "has no enabled command (a deadlock), so it loops to itself", state, at
            )
        elif self._kind == "dtmc" and len(moves) > 1:
            choices = [moves]
            lines = listing(str(n) for n in sorted({c.at.line for _, move in moves for c in move}))
            problem = f"enables {len(moves)} commands (lines {lines}), which get equal probability"
            self._warn("overlap", problem, state, moves[0][1][0].at)
        seen: Counter[str] = Counter()
        for choice in choices:
            memory.check()
            share = Expr(Fraction(1, len(choice))) if len(choice) > 1 else ONE
            arcs = [(share * w, step) for _, move in choice for w, step in self._arcs(move, state)]
            arcs = arcs or [(ONE, lambda _: 0)]
            name = "".join(a or f"{move[0].module}_{move[0].number}" for a, move in choice[:1])
            seen[name] += 1
            shape.names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
            shape.actions.append([action for action, _ in choice])
            shape.lengths.append(len(arcs))
            shape.weights += [self._numbered(weight) for weight, _ in arcs]
            shape.steps += [step for _, step in arcs]
        return shape

    @cached_property
    def _unexplored(self) -> Shape:
        """A loop that earns nothing, and is no deadlock."""
        shape = Shape(len(self.shapes), [""], [["..."]], [1], [self._numbered(ONE)], [lambda _: 0])
        self.shapes.append(shape)
        return shape

    def _race(self, shape: Shape, moves: list[Move], state: int) -> bool:
        """Gives `shape` one choice with the arcs of every move, unless all their rates are 0."""
        actions = []
        for action, move in moves:
            key = move, state & _mask(move)
            if key not in self._rates:
                arcs = self._arcs(move, state)
                self._rates[key] = [self._numbered(w) for w, _ in arcs], [step for _, step in arcs]
            weights, steps = self._rates[key]
            shape.weights += weights
            shape.steps += steps
            actions += [action] * len(steps)
        if actions:
            shape.names, shape.actions, shape.lengths = [""], [actions], [len(actions)]
        return bool(actions)

    def _numbered(self, weight: Expr) -> int:
        return self._weights.setdefault(weight, len(self._weights))

    def _arcs(self, move: tuple[Command, ...], state: int) -> list[tuple[Expr, Step]]:
        rows = [self._row(command, state) for command in move]
        if len(rows) == 1:
            return rows[0]
        written = Counter(variable for command in move for variable in command.written)
        for clash in (variable for variable, count in written.items() if count > 1):
            raise Mistake(
                f"two synchronised commands update '{clash.name}'; let one do it", move[0].at
            )
        if np.prod([float(len(row)) for row in rows]) > _ARCS_PER_STATE * self._limit:
            raise Mistake(
                "this action has too many outcomes; shrink the model, or raise --max-states",
                move[0].at,
            )
        return [
            (Expr.product(w for w, _ in parts), _joined([s for _, s in parts]))
            for parts in product(*rows)
        ]

    def _row(self, command: Command, state: int) -> list[tuple[Expr, Step]]:
        key = command, state & command.mask
        if key not in self._rows:
            function = self._scope.compiler.function
            try:
                parts = [lifted(function(code, command.at)(state)) for code, _ in command.branches]
            except NumberError as problem:
                raise Mistake(str(problem), command.at) from None
            checked = self._checked_rates if self._kind == "ctmc" else self._distribution
            parts = checked(parts, command, state)
            if command.is_idle and self._kind != "ctmc" and constant_value(Expr.sum(parts)) == 1:
                parts = [ONE]
            self._rows[key] = [
                (part, self._step(command, index))
                for index, part in enumerate(parts)
                if part != ZERO
            ]
        return self._rows[key]

    def _step(self, command: Command, index: int) -> Step:
        if (command, index) not in self._steps:
            self._steps[command, index] = self._commands.step(command.branches[index][1])
        return self._steps[command, index]

    def _checked_rates(self, rates: list[Expr], command: Command, state: int) -> list[Expr]:
        at = command.at
        for rate in rates:
            if rate.terms:
                subject = f"the rate of the command on line {at.line}, in state "
                subject += f"{self._scope.describe(state)},"
                self.conditions.append(Condition("rate", (rate,), subject, f"line{at.line}", at))
            elif rate.constant < 0:
                raise Mistake(f"this command has rate {show(rate.constant)}; make it 0 or more", at)
        return rates

    def _distribution(self, parts: list[Expr], command: Command, state: int) -> list[Expr]:
        if any(part.terms for part in parts):
            line, where = command.at.line, self._scope.describe(state)
            subject = f"the arcs of state {where}, from the command on line {line},"
            self.conditions.append(
                Condition("distribution", tuple(parts), subject, f"line{line}", command.at)
            )
            return parts
        total, least = Expr.sum(parts).constant, min(part.constant for part in parts)
        if least < 0 or abs(total - 1) > _ROUNDING:
            problem = f"include {show(least)}" if least < 0 else f"sum to {show(total)}, not 1"
            raise Mistake(f"the probabilities of this command {problem}; mend them", command.at)
        if abs(total - 1) > 1e-14:
            problem = f"has probabilities that sum to {show(total)}; they are rescaled to 1"
            self._warn(command, problem, state, command.at)
        return [part.scaled(1 / total) for part in parts]

    def _warn(self, key: object, problem: str, state: int, at: Position) -> None:
        if key not in self._warned:
            self._warned.add(key)
            message = f"state {self._scope.describe(state)} {problem}; others may too"
            self._scope.findings.warn(message, at)

    def _culprit(self, state: int) -> Position | None:
        """Where the arithmetic failed, found again one expression at a time."""
        function = self._scope.compiler.function
        for command in self._commands.all:
            at = command.at
            try:
                if function(command.guard, at)(state):
                    for _, updates in command.branches:
                        for _, code, at in updates:
                            function(code, at)(state)
            except NumberError:
                return at
        return None


def _mask(commands: Iterable[Command]) -> int:
    mask = 0
    for command in commands:
        mask |= command.mask
    return mask


def _joined(steps: list[Step]) -> Step:
    if len(steps) == 2:
        first, second = steps
        return lambda state: first(state) + second(state)
    return lambda state: sum([step(state) for step in steps])
