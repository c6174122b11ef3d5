"""The action that attains an operator's value, in each state that has a choice.

With no bound it is the choice by which the solver found the value, so a loop that only ties for
one step is never taken. Under a bound it is the best single step onto the values with one fewer.

Rounding makes all chances near 1 alike, so a state with a high one follows the policy of the
complement. A path that kept changing between the two policies could be shut in, or add up their
rounding. So in each loop the line between them lies in a gap among the values. Values along a path
are a martingale, which crosses a gap of width g about 1 / g times at most.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from relc.circuit.graph import Real
from relc.circuit.notes import ACCURACY
from relc.circuit.program import Check
from relc.circuit.routines import gaps
from relc.model import expression, functions, graph
from relc.model import properties as pctl
from relc.model.model import Mask, State
from relc.solve.equations import system
from relc.solve.equations.context import UNDERFLOW, Context
from relc.solve.equations.solution import Solution, Value
from relc.solve.equations.state_sets import members
from relc.solve.equations.system import Measure, Region
from relc.solve.kernel import picks
from relc.solve.kernel.blocks import Kernel
from relc.solve.logic import operators
from relc.solve.logic.checker import Checker
from relc.solve.policy.subjects import Optimised


class Decider(Checker):
    """Fills `actions` for the properties of `subjects`. An action is its place in `names`, from 1.

    It answers only the properties that others refer to.
    """

    def __init__(self, context: Context, subjects: Mapping[str, Optimised]) -> None:
        super().__init__(context)
        t = context.model.transitions
        self._subjects, self._starts = subjects, {}
        self._choosers = np.append(np.diff(t.first_choice) > 1, False)
        parts = pctl.walk(tuple(asked.body for asked in context.model.properties))
        self._needed = {p.name for p in parts if isinstance(p, pctl.Answer | pctl.Verdict)}
        offered = {s: [t.actions[c] for c in t.choices(s)] for s in members(self._choosers)}
        self.names = list(dict.fromkeys(name for names in offered.values() for name in names))
        label = {name: self._circuit.const(n) for n, name in enumerate(self.names, 1)}
        self._labels = {s: [label[name] for name in names] for s, names in offered.items()}
        self.actions: dict[str, dict[State, Real]] = {}

    def answer(self, asked: pctl.Property, budgets: tuple[float | None, ...]) -> None:
        if asked.name in self._needed:
            super().answer(asked, budgets)
        if asked.name in self._subjects:
            self._name, self._budgets = asked.name, budgets
            firsts = {state: labels[0] for state, labels in self._labels.items()}
            self.actions[asked.name] = firsts | self._actions(self._subjects[asked.name])

    def _actions(self, operator: Optimised) -> dict[State, Real]:
        """Less the states in which nothing is left to decide."""
        context, circuit = self._context, self._circuit
        if isinstance(operator, pctl.Expectation):
            if operator.steps == 0:
                return {}
            solve = self._solution if operator.steps is None else self._stepped
            return self._certain(solve(operator, self._choosers))
        path = operator.path
        if path.last == 0:
            return {}
        is_bounded = path.first != 0 or path.last is not None
        going = self._going(path, 0 if is_bounded else None)
        if not (wanted := self._choosers & going).any():
            return {}
        solve = self._stepped if is_bounded else self._solution
        plain, opposite = (solve(each, wanted) for each in (operator, pctl.complement(operator)))
        actions = self._blended(plain, opposite, None if is_bounded else going)
        if path.last is None and not isinstance(path.first, int):
            at_once = self._actions(replace(operator, path=replace(path, first=0)))
            waits = circuit.less(circuit.const(0.5), context.weights.node(path.first))
            actions |= {s: circuit.select(waits, actions[s], a) for s, a in at_once.items()}
        return actions

    def _going(self, path: pctl.Until, steps: int | None) -> Mask:
        """Where the path may still be open, among the states within `steps` of a choice."""
        context, choosers = self._context, self._choosers
        near = system.forward(context, choosers, np.ones_like(choosers), steps)
        going = self._inner_truths(path.left, near).possible
        if path.first == 0:
            near = system.forward(context, choosers, going, steps)
            going &= ~self._inner_truths(path.right, near).sure
        return going

    def _chosen(self, solution: Solution) -> dict[State, Real]:
        """A choice was made by the kernel or by folding, or else it cannot matter."""
        folded = solution.policy[0][1] if solution.policy else {}
        chosen = {}
        for state in solution.values:
            labels, pick = self._labels[state], solution.picks.get(state)
            chosen[state] = pick(labels) if pick else labels[folded.get(state, 0)]
        return chosen

    def _certain(self, solution: Solution) -> dict[State, Real]:
        """A choice between values stands where the best of them is accurate."""
        chosen = self._chosen(solution)
        for state, value in solution.values.items():
            if chosen[state] not in self._circuit.constants:
                self._certify(value, solution.bound, value.finite)
        return chosen

    def _blended(
        self, plain: Solution, opposite: Solution, going: Mask | None
    ) -> dict[State, Real]:
        """Paths leave the states of `going`. With None, no path comes back to choose again."""
        context, circuit = self._context, self._circuit
        low, high = self._certain(plain), self._chosen(opposite)
        differing = dict.fromkeys(state for state in low if low[state] != high[state])
        loops = [[state] for state in differing]
        if going is not None:
            blocks = graph.blocks(differing, lambda s: self._successors[s] if going[s] else ())
            loops = [[state for state in block if state in differing] for block in blocks]
        for states in loops:
            rests = [opposite.values[state].finite for state in states]
            line = gaps.call(circuit, rests) if len(states) > 1 else circuit.const(0.5)
            for state, rest in zip(states, rests, strict=True):
                low[state] = circuit.select(circuit.less(rest, line), high[state], low[state])
        if differing:
            # Here the complement only has to be accurate beside the chance itself.
            with circuit.notes.about(ACCURACY):
                size, bound = circuit.const(0.25), opposite.bound
                quick, full = (
                    bound.resolves(size, c, circuit, context.precision) for c in (False, True)
                )
            self.certain = circuit.both(self.certain, quick)
            self.late_checks.append(Check(full, UNDERFLOW))
        return low

    def _stepped(self, operator: Optimised, wanted: Mask) -> Solution:
        """A bounded operator, as one step and then the rest."""
        context, circuit, t = self._context, self._circuit, self._context.model.transitions
        following = graph.mask(len(wanted), t.target[context.possible & wanted[t.source]].tolist())
        later = self._solution(_after_a_step(operator), following)
        measure, reward = Measure.REACH, None
        if isinstance(operator, pctl.Expectation):
            measure = Measure.TOTAL
            reward = operators.reward_of(context, operator) if operator.kind == "C" else None
        kernel = Kernel(context, measure, operator.optimum)
        kernel.values |= later.values
        best = circuit.max if operator.optimum == "max" else circuit.min
        values, found = {}, {}
        rows = system.rows(context, Region(np.arange(len(wanted)), wanted, {}), reward)
        for state, alternatives in rows.items():
            with context.about(state):
                offers = [kernel.offer_of(row) for row in alternatives]
                values[state] = Value(reduce(best, (offer.finite for offer in offers)))
            # A host may ask again at every step, so an action that only waits loses a tie.
            waits = [set(system.successors([row])) == {state} for row in alternatives]
            found[state] = picks.compared(context, offers, operator.optimum, waits)
        return Solution(values, later.bound.joined(kernel.bound(), circuit), picks=found)

    @cached_property
    def _successors(self) -> list[list[State]]:
        t, possible = self._context.model.transitions, self._context.possible
        found: list[list[State]] = [[] for _ in range(self._context.size)]
        for source, target in zip(t.source[possible], t.target[possible].tolist(), strict=True):
            found[source].append(target)
        return found


def _after_a_step(operator: Optimised) -> Optimised:
    if isinstance(operator, pctl.Expectation):
        return replace(operator, steps=_one_fewer(operator.steps or 0))
    path = operator.path
    last = None if path.last is None else _one_fewer(path.last)
    return replace(operator, path=replace(path, first=_one_fewer(path.first), last=last))


def _one_fewer(steps: pctl.Horizon) -> pctl.Horizon:
    if isinstance(steps, int):
        return max(steps - 1, 0)
    return functions.maximum(steps - expression.ONE, expression.ZERO)
