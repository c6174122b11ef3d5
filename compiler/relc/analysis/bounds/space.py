"""One property over one box: all that can be found out about a part of it, and at what cost.

A part is a pair of columns of doubles, with a row for each free parameter. As everywhere in relc,
a double stands for its shortest decimal; but at an end of the box, for that end.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import inf, nan

import numpy as np

from relc.analysis.bounds import jets, lifting, monotonicity
from relc.analysis.bounds.enclosure import Enclosure
from relc.analysis.bounds.jets import Array
from relc.analysis.bounds.lifting import Box
from relc.analysis.bounds.slopes import HasLoop, Slopes
from relc.analysis.bounds.validity import Point, Validity
from relc.analysis.values.compiled import Evaluator
from relc.analysis.values.evaluation import Result, evaluate
from relc.analysis.values.quantities import gauged
from relc.circuit.graph import FALSE, TRUE, ZERO, Bool, Node, Op
from relc.model import properties as pctl
from relc.model.diagnostics import RelcError
from relc.model.expression import Derived
from relc.model.interval import Interval
from relc.model.model import Mask, Model
from relc.model.properties import Property
from relc.model.services.requests import Summary
from relc.model.stack import deep_stack
from relc.solve.driver import Solved, solve
from relc.solve.equations.context import Options

VALUE, MARGIN, VIOLATED, HOLDS = range(4)
"""The readings. The margin is positive where a requirement holds, and negative where it fails."""

LARGEST = 10**150  # of an end of the box
_ROUNDED = Fraction(1, 10**13)  # the most that the constants of an inner formula are off by
_MOST_UNROLLED, _LEAST_STEP = 100_000, 40  # operations; a loop may skip steps that unrolling takes
_NAMED = (pctl.Answer, pctl.Verdict)


@dataclass(frozen=True)
class Survey:
    """Jets over some parts, by the parameters `by`. `middle` has the readings at their `centres`.

    `loose` marks, for each part, the parameters that may lead from a valid input to an invalid one.
    """

    by: list[int]
    jets: Array
    centres: Array
    middle: Array
    offsets: Array
    empty: Mask
    loose: Mask
    floors: range

    @property
    def is_centre_valid(self) -> Mask:
        low, high = self.middle[:, self.floors.start :]
        is_floor = (np.arange(len(low)) < len(self.floors))[:, None]
        return np.asarray(np.where(is_floor, low >= 0, (low > 0) | (high < 0)).all(axis=0))

    def ceiling(self, reading: int, sign: int) -> Array:
        """No valid input gives more than this, for `sign` times the reading.

        The mean-value form is also tried with a multiple of each limit added, as Lagrange would.
        """
        jet, middle = self.jets[:, reading], self.middle[:, reading]
        jet, middle = (jet, middle) if sign > 0 else (jets.negated(jet), jets.negated(middle))
        form = np.concatenate([middle[:, None], jets.slopes(jet)], axis=1)
        best = self._reach(form)
        for floor in (f for f in self.floors if (self.jets[0, f, 0] < 0).any()):
            limit = np.concatenate([self.middle[:, floor, None], self.jets[:, floor, 1:]], axis=1)
            start = form
            for slot in np.flatnonzero(limit[:, 1:].any(axis=(0, 2))) + 1:
                weight = np.nan_to_num(-start[:, slot].sum(0) / limit[:, slot].sum(0), posinf=0)
                tried = jets.plus(start, jets.times(np.maximum([[weight]] * 2, 0), limit))
                reach = self._reach(tried)
                form, best = np.where(reach < best, tried, form), np.minimum(reach, best)
        return np.where(self.empty, -inf, np.minimum(jet[1, 0], best))

    def _reach(self, form: Array) -> Array:
        change = jets.total(jets.times(self.offsets, jets.slopes(form)), 1)
        return np.asarray(jets.plus(form[:, 0], change)[1])


class Space:
    """`spent` counts effort. A unit is about a millisecond, but it is not timed."""

    def __init__(self, model: Model, box: Box, asked: Property) -> None:
        self.model, self.box, self.asked = narrowed(model, [asked]), box, asked
        free = [p for p in model.parameters if box[p.name].low < box[p.name].high]
        self.names = [p.name for p in free]
        self.is_whole = np.array([p.is_whole for p in free], dtype=bool)[:, None]
        self.whole = self.part(box)
        self.spent, self.lift_cost = 0.0, _lift_cost(self.model, box)
        self._fixed = {n: x for n, x in lifting.corner(box, 0).items() if n not in self.names}
        self._results: dict[tuple[Fraction, ...], Result] = {}
        parameters = (replace(p, range=box[p.name]) if p in free else p for p in model.parameters)
        self._measured, gauges = gauged(replace(self.model, parameters=tuple(parameters)))
        self.gauge = next(gauge for gauge in gauges if gauge.asked.name == asked.name)

    @cached_property
    def validity(self) -> Validity:
        return Validity(self.model, self.box)

    def part(self, box: Box) -> Array:
        ends = np.array([list(map(float, box[name])) for name in self.names])
        return ends.reshape(-1, 2).T[..., None]

    def exact(self, part: Array) -> Box:
        """`part` has no axis for the box."""
        box = dict(self.box)
        for name, (low, high), doubles in zip(
            self.names, part.T, self.whole[..., 0].T, strict=True
        ):
            if doubles[0] < doubles[1]:
                ends = dict(zip(doubles, box[name], strict=True))
                box[name] = Interval(*(ends.get(x, Fraction(str(x))) for x in (low, high)))
        return box

    def point(self, column: Array) -> Point:
        return lifting.corner(self.exact(np.stack([column, column])), 0)

    def column(self, point: Point) -> Array:
        return np.array([float(point[name]) for name in self.names])

    def result(self, point: Point) -> Result:
        """As `eval` gives it."""
        key = tuple(point[name] for name in self.names)
        if key not in self._results:
            self.spent += self.lift_cost / 2
            model = replace(self._measured, parameters=self.model.parameters)
            try:
                found = list(evaluate(model, point).results.values())
                value = None if self.gauge.value is None else found[self.gauge.value].value
                self._results[key] = replace(found[self.gauge.verdict], value=value)
            except RelcError as invalid:
                self._results[key] = Result(error=invalid.diagnostics[0].message)
        return self._results[key]

    def note(self, point: Point, readings: Array) -> None:
        """Sharp readings at a valid point spare solving the model there."""
        value, violated, holds = readings[0, [VALUE, VIOLATED, HOLDS]].tolist()
        if self.slopes and (holds or violated) and not 0 < abs(value) < 1e-250:
            result = Result(value=value, holds=bool(holds) if self.asked.is_requirement else None)
            self._results.setdefault(tuple(point[name] for name in self.names), result)

    def lifted(self, box: Box) -> Enclosure | None:
        """None if no point of the box is valid."""
        self.spent += self.lift_cost
        if any(limit.rules_out(box) for limit in self.validity.limits):
            return None
        return self._enclosure if box == self.box else Enclosure(self.model, box, self.validity)

    @cached_property
    def _enclosure(self) -> Enclosure:
        return Enclosure(self.model, self.box, self.validity)

    def readings(self, columns: Array) -> Array:
        """At these valid points. The axes are the ends, the reading and the point.

        Where jets cannot be had they are only estimates, and NaN if there is no answer.
        """
        if self.slopes:
            self.spent += self.slopes.cost(1, columns.shape[1])
            return self.slopes.over(self._padded(np.stack([columns, columns])))[:, : HOLDS + 1, 0]
        return np.stack([np.array([self._estimate(column) for column in columns.T]).T] * 2)

    def survey(self, parts: Array) -> Survey:
        assert self.slopes
        by, count = np.flatnonzero((parts[0] < parts[1]).any(axis=1)).tolist(), parts.shape[-1]
        centres = self.middles(parts)
        padded = self._padded(np.concatenate([parts, np.stack([centres, centres])], axis=-1))
        # A parameter that no part varies stays an interval in `middle`, and so needs no slope.
        self.spent += self.slopes.cost(1 + len(by), 2 * count) + 0.5
        found = self.slopes.over(padded, by)
        over, middle = found[..., :count], found[:, :, 0, count:]
        offsets = jets.minus(padded[..., :count], np.stack([centres, centres]))[:, by]
        floors = range(HOLDS + 1, HOLDS + 1 + sum(len(x.floors) for x in self.validity.limits))
        low, high = over[:, floors.start :, 0]
        is_floor = (np.arange(len(low)) < len(floors))[:, None]
        broken = np.where(is_floor, high < 0, (low == 0) & (high == 0))
        unsure = np.where(is_floor, low < 0, (low <= 0) & (high >= 0))
        loose = (unsure[:, None] & over[:, floors.start :, 1:].any(axis=0)).any(axis=0)
        return Survey(by, over, centres, middle, offsets, broken.any(axis=0), loose, floors)

    def aim(self, sought: bool) -> tuple[int, int]:
        """A reading and a sign, whose product is negative only where the verdict is the other."""
        if self.has_margin:
            return MARGIN, 1 if sought else -1
        return VIOLATED if sought else HOLDS, -1

    def excludes(self, survey: Survey, sought: bool) -> Mask:
        """The parts in which no valid input has this verdict."""
        is_other = survey.jets[0, VIOLATED if sought else HOLDS, 0] == 1
        return np.asarray(is_other | (survey.ceiling(*self.aim(sought)) < 0))

    def face(self, box: Box, sign: int) -> Box:
        """Where `sign` times the value is greatest, as far as the model's structure shows.

        The parameters of a threshold stay as they are, and so do those of a limit.
        """
        subject, limit = pctl.subject(self.asked), getattr(self.asked.body, "right", None)
        if not isinstance(subject, pctl.Operator) or not isinstance(limit, pctl.Number | None):
            return box
        exprs = [each.expr for each in self.validity.limits] + ([limit.expr] if limit else [])
        kept = lifting.varying(exprs, box)
        with deep_stack():
            ways = monotonicity.directions(self.model, subject, box, self.asked.start)
        ends = {n: box[n][way * sign > 0] for n, way in ways.items() if n not in kept}
        return {**box, **{name: Interval(end, end) for name, end in ends.items()}}

    def middles(self, parts: Array) -> Array:
        """Short decimals near the middle of each range, or of its logarithm if it is vast."""
        low, high = parts
        share = high / (self.whole[1] - self.whole[0])
        middle = np.where(
            (low == 0) & (share < 1e-3), high * np.fmax(share, 1e-9), (low + high) / 2
        )
        middle = np.where((low > 0) & (high > 16 * low), np.sqrt(low) * np.sqrt(high), middle)
        scale = 10 ** np.clip(1 - np.floor(np.log10(middle - low)), 0, 22)
        short = np.round(middle * scale) / scale
        middle = np.where((low < short) & (short < high), short, middle)
        return np.asarray(np.where(self.is_whole, np.floor(middle), middle))

    @cached_property
    def slopes(self) -> Slopes | None:
        """None if the circuit has a loop that cannot be written out."""
        solved = self._solved
        if solved is None:
            return None
        with suppress(HasLoop):
            return self._traced(solved)
        loops = [data for op, _, data in solved.context.circuit.nodes if op is Op.CALL]
        unrolled = sum(max(loop.operations, _LEAST_STEP * loop.most_steps) for loop in loops)
        if not self.model.is_timed and unrolled < _MOST_UNROLLED:
            with suppress(HasLoop):
                return self._traced(exact) if (exact := self._solve(closed_form=True)) else None
        return None

    @cached_property
    def has_margin(self) -> bool:
        """Whether the verdict follows from the margin alone."""
        return bool(self.gauge.direction and self._solved and not _definedness(self._solved))

    @cached_property
    def urgency(self) -> Array:
        """What lifting may gain by splitting each parameter: little if just one state has it."""
        t, states = self.model.transitions, dict[str, set[int]]()
        for index, weight in enumerate(t.weights):
            is_plain = not any(isinstance(v, Derived) for v in weight.variables)
            sources = t.source[t.weight == index].tolist() if weight.parameters else []
            for name in weight.parameters:
                states.setdefault(name, set()).update(sources if is_plain else (-1, -2))
        shares: Array = np.array(
            [[0.02 if len(states.get(n, ())) == 1 else 1.0] for n in self.names]
        )
        if solved := self._solved:
            below, inputs = (
                set(solved.context.circuit.below(self._roots(solved))),
                solved.context.inputs,
            )
            shares *= [[inputs[name] in below or 1e-30] for name in self.names]
        return shares

    @cached_property
    def probe_cost(self) -> float:
        """Of the readings at one more point."""
        if self.slopes:
            return self.slopes.cost(1, 1) - self.slopes.cost(1, 0)
        if self._evaluator is None or self._evaluator.is_slow:
            return self.lift_cost
        return 0.05 + self._evaluator.program.operations / 5_000

    @cached_property
    def _solved(self) -> Solved | None:
        return self._solve(closed_form=False)

    def _solve(self, closed_form: bool) -> Solved | None:
        """A requirement's own value may be left out where it is tiny, so a query stands in."""
        model, subject = self._measured, pctl.subject(self.asked)
        query = [replace(self.asked, name=" value", body=subject)] if subject else []
        model = replace(model, properties=(*model.properties, *query))
        with suppress(RelcError):
            solved = solve(model, Options(values=self._fixed, closed_form=closed_form))
            if not solved.failures and not solved.context.weights.symbols:
                return solved
        return None

    def _roots(self, solved: Solved) -> list[Node]:
        circuit, gauge, limits = solved.context.circuit, self.gauge, self.validity.limits
        answers, defined = list(solved.answers.values()), circuit.all(_definedness(solved))
        value = ZERO if gauge.value is None else answers[-1].value or ZERO
        limit = ZERO if gauge.limit is None else answers[gauge.limit].value or ZERO
        margin = circuit.sub(value, limit) if gauge.direction > 0 else circuit.sub(limit, value)
        holds = answers[gauge.verdict].holds or FALSE
        verdicts = [circuit.both(defined, truth) for truth in (circuit.negate(holds), holds)]
        exprs = [floor for each in limits for floor in each.floors]
        exprs += [each.expr for each in limits if each.relation == "!="]
        return [value, margin, *verdicts, *map(solved.context.weights.node, exprs)]

    def _traced(self, solved: Solved) -> Slopes:
        with deep_stack():
            roots = self._roots(solved)
        if solved.context.weights.symbols:
            raise HasLoop
        error = max(answer.error for answer in solved.answers.values())
        parts = pctl.walk(tuple(asked.body for asked in self.model.properties))
        if sum(isinstance(part, pctl.Measured) for part in parts) > 1:
            error = max(error, _ROUNDED * (1_000 if self.model.is_timed else 1))
        return Slopes(solved.context, roots, error)

    @cached_property
    def _evaluator(self) -> Evaluator | None:
        with suppress(RelcError):
            return Evaluator(self._measured, self._fixed)
        return None

    def _estimate(self, column: Array) -> list[float]:
        gauge, limit = self.gauge, None
        if self._evaluator and (outcomes := self._evaluator(*column.tolist())):
            self.spent += self.probe_cost
            value, limit = (
                None if i is None else outcomes[i][0] for i in (gauge.value, gauge.limit)
            )
            holds = outcomes[gauge.verdict][1]
        else:
            result = self.result(self.point(column))
            value, holds = result.value, result.holds
        margin = nan if value is None or limit is None else gauge.direction * (value - limit)
        return [nan if value is None else value, margin, holds is False, holds is True]

    def _padded(self, parts: Array) -> Array:
        """Holds the numbers that these doubles stand for."""
        is_exact = (parts == np.floor(parts)) & (np.abs(parts) < 2**53) & self._has_plain_ends
        return np.where(is_exact, parts, np.nextafter(parts, [[[-inf]], [[inf]]]))

    @cached_property
    def _has_plain_ends(self) -> Mask:
        """Whether no end only looks like a whole number."""
        ends = (self.box[name] for name in self.names)
        plain = [all(x == float(x) or float(x) % 1 for x in pair) for pair in ends]
        return np.array(plain, dtype=bool)[:, None]


def narrowed(model: Model, asked: Sequence[Property]) -> Model:
    """With only these properties, and those that they name."""
    if len(asked) == 1 and not any(isinstance(part, _NAMED) for part in pctl.walk(asked[0].body)):
        return replace(model, properties=tuple(asked))
    needed = {p.name for p in asked}
    for each in reversed(model.properties):
        parts = pctl.walk(each.body) if each.name in needed else ()
        needed |= {part.name for part in parts if isinstance(part, _NAMED)}
    return replace(model, properties=tuple(p for p in model.properties if p.name in needed))


def _definedness(solved: Solved) -> list[Bool]:
    """The conditions that arithmetic over results has a value, as 0/0 has not."""
    checks = solved.context.checks
    return [c.holds for c in checks if c.fault.kind == "UNDEFINED" and c.holds != TRUE]


def _lift_cost(model: Model, box: Box) -> float:
    parts = [part for asked in model.properties for part in pctl.walk(asked.body)]
    ends = [part.last or part.first for part in parts if isinstance(part, pctl.Until)]
    ends += [part.steps or 0 for part in parts if isinstance(part, pctl.Expectation)]
    steps = sum(end if isinstance(end, int) else end.bounds(box).high for end in ends)
    t = model.transitions
    work = len(t.target) * (1 + float(min(steps, 10 if model.is_timed else 10**5)) / 10)
    derived = {v for weight in t.weights for v in weight.variables}
    work += sum(len(v.chances.entries) for v in derived if isinstance(v, Summary))
    operators = sum(isinstance(part, pctl.Operator) for part in parts)
    return (2 + 0.05 * work + 0.2 * len(t.weights)) * max(operators, 1)
