"""Summarises each step once, as a function of which shared services are down.

Given the outages, all calls are independent, so a step is plain algebra over the steps within it.
An outage is drawn once for a request, so it stays a variable of a decision diagram up to the lowest
step that holds all its uses and lies outside every repetition, and is summed out there.

That leaves a different chance at a leaf for each set of outages that matters, which can be
exponential where a binary diagram is not. So a second method, that of fault trees, makes what is
left to chance in a step that runs once one more variable, and sums out whole modules only. Its size
depends on the order of the variables. Each way gets a short trial, and the best one is kept.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Literal, TypeAlias, get_args

from relc.model import limits
from relc.model.diagnostics import RelcError, error, listing
from relc.model.expression import ONE
from relc.model.services.chances import Chances
from relc.model.services.diagrams import NO, YES, Diagrams, OutOfSteps
from relc.model.services.layout import Layout
from relc.model.services.ordering import Order, places
from relc.model.services.steps import AtLeast, Choose, InOrder, Repeat, Service, Step, within

Method: TypeAlias = Literal["independent", "early", "modules", "never"]
"""When outages are summed out. The first is wrong for shared ones: it draws them for each call."""

_TRIAL = 60_000  # steps, beyond those that the text itself takes
_SMALL = 1_000  # entries, likewise


class Summariser:
    def __init__(
        self, layout: Layout, chances: Chances, method: Method, order: Order, steps: int
    ) -> None:
        self.layout, self.method, self._places = layout, method, places(layout, order)
        self.diagrams = Diagrams(chances, steps + 4 * len(layout.steps))
        self._chances = chances
        self.done: dict[Step, int] = {}
        self._replicas: dict[str, list[int]] = {}
        self._draws: dict[tuple[Step, int], dict[int, int]] = {}
        self._summed: dict[Step, set[int]] = {}

    def works(self, step: Step) -> int:
        if step not in self.done:
            chances, caller = self._chances, self._chances.owner
            chances.owner = step if isinstance(step, str) else caller
            self.done[step] = self._closed(step, self._structure(step))
            chances.owner = caller
            if isinstance(step, str) and self.method == "early":
                self._name(step)
        return self.done[step]

    def _name(self, service: str) -> None:
        leaf = whole = self.done[service]
        while leaf >= 0:
            _, leaf, _ = self.diagrams.nodes[leaf]
        self._chances.names.setdefault(~leaf, service if leaf == whole else f"{service}_if_all_up")

    def earned(self, reward: str) -> int:
        """The expected reward of the request. Only the early method keeps what this needs."""
        diagrams, chances, layout = self.diagrams, self._chances, self.layout
        found: dict[Step, int] = {}
        called = [step for step in layout.steps if isinstance(step, str)]
        owners = {step: name for name in called for step in within(layout.services[name].body)}
        owners |= {name: name for name in called}
        for step in layout.steps:
            total, chances.owner = NO, owners.get(step, layout.root)
            if any(found[child] != NO for child in layout.children(step)):
                total = self._earned_within(step, [found[c] for c in layout.children(step)])
            if isinstance(step, str) and reward in (service := layout.services[step]).rewards:
                own = chances.amount(service.rewards[reward].scaled(Fraction(service.replicas)))
                total = diagrams.combine(chances.plus, total, ~own)
            if step in self._summed:
                total = diagrams.sum_out(total, self._summed[step], is_amount=True)
            found[step] = total
        return ~found[layout.root]

    def _structure(self, step: Step) -> int:
        diagrams, chances = self.diagrams, self._chances
        if isinstance(step, str):
            return self._call(self.layout.services[step])
        if isinstance(step, Repeat):
            every = partial(chances.every, count=step.count)
            return self._facing(diagrams.combine(every, self._inner(step)), step)
        parts = {}
        for place in self._places.get(step, range(len(step.steps))):
            parts[place] = self._drawn(step, place, self.works(step.steps[place]))
        match step:
            case Choose(weights):
                written = [parts[place] for place in sorted(parts)]
                return diagrams.combine(lambda *options: chances.mix(weights, options), *written)
            case AtLeast(needed):
                return diagrams.at_least(needed, list(parts.values()))
        return diagrams.at_least(1 if step.until_works else len(parts), list(parts.values()))

    def _call(self, service: Service) -> int:
        diagrams, name = self.diagrams, service.name
        own = ~self._chances.given(service.works)
        if service.replicas == 1:
            body = self._drawn(name, 0, self.works(service.body))
            (is_up,) = self._are_up(service)
            answers = self._drawn(name, 1, diagrams.branch(is_up, own, NO))
            return diagrams.branch(answers, body, NO)
        one = diagrams.branch(own, self.works(service.body), NO)
        are_up = self._are_up(service)
        if are_up[0] < 0:
            return diagrams.at_least(
                service.needed, [diagrams.branch(are_up[0], one, NO)] * len(are_up)
            )
        enough = [diagrams.at_least(service.needed, [one] * up) for up in range(len(are_up) + 1)]
        return diagrams.by_count(are_up, enough)

    def _are_up(self, service: Service) -> list[int]:
        """For each replica a variable, or where it is asked only once, just its chance."""
        name, chance = service.name, self._chances.given(service.available)
        is_private = self.method == "independent" or name in self.layout.once
        if service.available == ONE or (is_private and self.method != "never"):
            self._replicas[name] = [~chance] * service.replicas
        elif name not in self._replicas:
            first = len(self.diagrams.variables)
            self._replicas[name] = [
                self.diagrams.variable(chance, name) for _ in range(service.replicas)
            ]
            home = self._summed.setdefault(self.layout.home[name], set())
            home.update(range(first, first + service.replicas))
        return self._replicas[name]

    def _inner(self, step: Repeat) -> int:
        return self._facing(self.works(step.step), step)

    def _facing(self, diagram: int, step: Repeat | InOrder) -> int:
        """Going on until one works is going on until one fails, with the outcomes exchanged."""
        return self.diagrams.branch(diagram, NO, YES) if step.until_works else diagram

    def _drawn(self, caller: Step, place: int, diagram: int) -> int:
        """A step that runs once draws each chance once, so that can be a variable as well."""
        diagrams = self.diagrams
        if self.method != "modules" or caller not in self.layout.once:
            return diagram
        known = self._draws.setdefault((caller, place), {YES: YES, NO: NO})

        def visit(part: int) -> int:
            if part not in known and part < 0:
                known[part] = diagrams.variable(~part)
            elif part not in known:
                variable, high, low = diagrams.nodes[part]
                known[part] = diagrams.node(variable, visit(high), visit(low))
            return known[part]

        return diagram if diagrams.is_certain(diagram) else visit(diagram)

    def _closed(self, step: Step, diagram: int) -> int:
        diagrams, layout = self.diagrams, self.layout
        if self.method == "early" and step in self._summed:
            return diagrams.sum_out(diagram, self._summed[step], is_amount=False)
        if self.method != "modules" or step not in layout.modules or diagram < 0:
            return diagram
        if step in layout.once:
            return diagrams.sum_out(diagram, None, is_amount=False)
        if diagrams.nodes[diagram][1:] == (YES, NO) or not diagrams.is_certain(diagram):
            return diagram
        name = step if isinstance(step, str) else ""
        return diagrams.variable(~diagrams.sum_out(diagram, None, is_amount=False), name)

    def _earned_within(self, step: Step, amounts: Sequence[int]) -> int:
        """What each inner step earns, times how often it is expected to run."""
        diagrams, chances = self.diagrams, self._chances
        times, plus = (partial(diagrams.combine, f) for f in (chances.times, chances.plus))
        if isinstance(step, str):
            service, running = self.layout.services[step], NO
            for is_up in self._replicas[step]:
                running = plus(running, is_up)
            return times(times(running, ~chances.given(service.works)), amounts[0])
        if isinstance(step, Repeat):
            runs = diagrams.combine(partial(chances.runs, count=step.count), self._inner(step))
            return times(runs, amounts[0])
        total = NO
        for place in reversed(range(len(amounts))):
            amount = amounts[place]
            if isinstance(step, InOrder):
                total = times(self._facing(self.works(step.steps[place]), step), total)
            elif isinstance(step, Choose):
                amount = times(~chances.amount(step.weights[place]), amount)
            total = plus(amount, total)
        return total


def chance_of_working(layout: Layout) -> tuple[Chances, int]:
    methods: list[tuple[Method, Order]] = [("early", "written")]
    methods += [("modules", order) for order in get_args(Order)] * layout.shares_outages
    chosen = best_of(
        layout, methods, lambda s: len(s.diagrams.chances.below(~s.works(layout.root)))
    )
    return chosen.diagrams.chances, ~chosen.works(layout.root)


def expected_rewards(layout: Layout, rewards: Sequence[str]) -> tuple[Chances, dict[str, int]]:
    summariser = Summariser(layout, Chances(), "early", "written", limits.DIAGRAM_STEPS)
    try:
        with room_for(layout):
            summariser.works(layout.root)
            return summariser.diagrams.chances, {r: summariser.earned(r) for r in rewards}
    except OutOfSteps:
        raise _too_entangled(summariser, "the rewards") from None


def ignoring_sharing(layout: Layout, chances: Chances) -> int:
    """A chance that is 0 or 1 just where the true one is, since more outages never help."""
    with room_for(layout):
        return ~Summariser(layout, chances, "independent", "written", sys.maxsize).works(
            layout.root
        )


def best_of(
    layout: Layout, methods: Sequence[tuple[Method, Order]], size: Callable[[Summariser], int]
) -> Summariser:
    """The smallest of those that finish a trial, or else the first to finish on a larger budget.

    A trial that takes a while is left out if one before it has done well.
    """
    trials: list[Summariser] = []
    with room_for(layout):
        for method, order in methods:
            is_slow = order.startswith("searched") or len(layout.steps) > _SMALL
            if is_slow and any(_is_small(trial, size) for trial in trials):
                break
            trials.append(Summariser(layout, Chances(), method, order, _TRIAL))
        left = limits.DIAGRAM_STEPS
        while not (finished := [trial for trial in trials if _finishes(trial)]):
            trials.sort(key=lambda trial: -_progress(trial))
            if left <= 0:
                raise _too_entangled(trials[0], "the chance of failing")
            # Work is kept, so each round goes on from the last: for longer, among fewer.
            trials = trials[: max(len(trials) - 1, 2)]
            share = min(limits.DIAGRAM_STEPS // len(trials) ** 2 // 2, left) + 1
            for trial in trials:
                trial.diagrams.steps = share
                left -= share
        return min(finished, key=size)


def _is_small(trial: Summariser, size: Callable[[Summariser], int]) -> bool:
    return _finishes(trial) and size(trial) < _SMALL + 2 * len(trial.layout.steps)


def _progress(trial: Summariser) -> int:
    """Steps count for the outages beneath them, or an order would gain by doing easy ones first."""
    return sum(trial.layout.outages[step].bit_length() ** 2 for step in trial.done)


@contextmanager
def room_for(layout: Layout) -> Iterator[None]:
    """Calls nest as deeply as the steps do, and then as deeply as there are variables."""
    before = sys.getrecursionlimit()
    replicas = sum(service.replicas for service in layout.services.values())
    sys.setrecursionlimit(before + 8 * (len(layout.steps) + replicas) + limits.DIAGRAM_STEPS // 100)
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


def _finishes(trial: Summariser) -> bool:
    try:
        trial.works(trial.layout.root)
    except OutOfSteps:
        return False
    return True


def _too_entangled(summariser: Summariser, what: str) -> RelcError:
    root = summariser.layout.services[summariser.layout.root]
    return error(
        f"too many combinations of shared outages matter to {what} of {root.name} (limit: "
        f"{limits.DIAGRAM_STEPS:,} steps of a decision diagram); most to blame are "
        f"{listing(summariser.diagrams.busiest(), 5)}. Merge outages that strike together, or "
        "write 'fails' for those that a request meets only once",
        root.at,
    )
