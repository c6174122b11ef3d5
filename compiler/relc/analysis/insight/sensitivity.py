"""What matters to each property: its margin, its derivatives, and what would flip its verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from relc.analysis.insight.flips import MOST_WORK, nearest_flips
from relc.analysis.values.compiled import Evaluator
from relc.analysis.values.evaluation import evaluate
from relc.analysis.values.parameters import Value, complete
from relc.analysis.values.quantities import Gauge, gauged
from relc.model import parts, progress
from relc.model.diagnostics import RelcError
from relc.model.model import Model

_INPUT_WORK = 30  # operations that it takes to pass and to check one input


@dataclass(frozen=True)
class Gain:
    """`slope` is the value's derivative by a component's reliability, and `perfect` the value if
    that were 1. `gain` is the change for the better, to first order where `perfect` is None.
    """

    component: str
    reliability: float
    slope: float | None
    perfect: float | None
    gain: float


@dataclass(frozen=True)
class Explanation:
    """`flips` has, for each parameter searched, the nearest value that changes the verdict.

    Where `flips_proved` is false, a nearer one may have been missed.
    `components` has the services too, by their failures, and `outages` has them by their outages.
    """

    value: float | None
    holds: bool | None
    threshold: float | None
    margin: float | None
    gradient: Mapping[str, float | None]
    flips: Mapping[str, float | None]
    flips_proved: Mapping[str, bool]
    components: Sequence[Gain]
    outages: Sequence[Gain]

    @property
    def leaders(self) -> list[str]:
        """The parameters by their derivatives, after any that has none yet flips the verdict."""

        def weight(name: str) -> float:
            slope = self.gradient.get(name)
            return (
                math.inf if slope is None and self.flips.get(name) is not None else abs(slope or 0)
            )

        return sorted({**self.gradient, **self.flips}, key=weight, reverse=True)


def explain(
    model: Model, given: Mapping[str, Value], evaluator: Evaluator | None = None
) -> dict[str, Explanation]:
    """`evaluator` is that of the gauged model, with its gradient, where the caller has one."""
    values, (measured, gauges) = complete(model, given), gauged(model)
    evaluation = evaluate(measured, values)
    if any(result.error for result in evaluation.results.values()):
        raise RelcError(*evaluation.diagnostics)
    results, point = list(evaluation.results.values()), [float(v) for v in values.values()]
    evaluator = evaluator or Evaluator(measured, {}, gradient=True)
    slopes = _smooth(evaluator, model, point)
    gains, found = _gains(measured, gauges, values), {}
    for gauge in gauges:
        value, limit = (None if i is None else results[i].value for i in (gauge.value, gauge.limit))
        margin = None if value is None or limit is None else gauge.direction * (value - limit)
        found[gauge.asked.name] = Explanation(
            value,
            results[gauge.verdict].holds,
            limit,
            margin if gauge.direction else None,
            {} if gauge.value is None else dict(zip(values, slopes[gauge.value], strict=True)),
            {},
            {},
            *gains.get(gauge.verdict, ([], [])),
        )
    judged = [asked for asked in model.properties if asked.is_requirement]
    judged.sort(key=lambda asked: _distance(found[asked.name]))
    for name, flips in nearest_flips(model, judged, values, slopes, evaluator):
        found[name] = replace(
            found[name],
            flips={parameter: at for parameter, (at, _) in flips.items()},
            flips_proved={parameter: proved for parameter, (_, proved) in flips.items()},
        )
    return found


def _distance(found: Explanation) -> float:
    """From the bound, in steps of the parameter that matters most."""
    steepest = max((abs(slope or 0) for slope in found.gradient.values()), default=0)
    return abs(found.margin) / steepest if found.margin is not None and steepest else math.inf


def _smooth(evaluator: Evaluator, model: Model, point: list[float]) -> list[list[float | None]]:
    """At the end of its range a parameter can make an arc vanish, and a value jump to infinity."""
    slopes, constants = evaluator.gradient(*point), evaluator.program.circuit.constants.values()
    may_jump = any(isinstance(value, float) and math.isinf(value) for value in constants)
    for index, parameter in enumerate(model.parameters):
        if parameter.is_whole:
            for row in slopes:
                row[index] = None
        elif may_jump and point[index] in parameter.range:
            inwards = math.copysign(1e-12, (point[index] == parameter.range.low) - 0.5)
            moved = point[index] + inwards * max(abs(point[index]), 1)
            near = evaluator(*point[:index], moved, *point[index + 1 :])
            for row, (value, _) in zip(slopes, near or (), strict=False):
                row[index] = None if value in (math.inf, -math.inf) else row[index]
    return slopes


def _gains(
    model: Model, gauges: list[Gauge], values: Mapping[str, Fraction]
) -> dict[int, tuple[list[Gain], list[Gain]]]:
    """Each part gets a parameter of its own, whatever its reliability was written as.

    That is its chance of failing where it seldom fails, since a float near 1 would lose the digits.
    """
    ranked = parts.parts(model, arcs=False)
    if not ranked or not gauges:
        return {}
    progress.report("Ranking the components")
    listed = list(ranked.values())
    works = [part.reliability.value(values) for part in listed]
    sound = {part.name for part, chance in zip(listed, works, strict=True) if 2 * chance > 1}
    opened = parts.opened(model, {name: f"{name} works" for name in ranked}, failing=sound)
    evaluator = Evaluator(opened, values, gradient=True)
    point, best = [float(min(r, 1 - r)) for r in works], [float(n not in sound) for n in ranked]
    slopes, now = evaluator.gradient(*point), evaluator(*point) or ()
    mended = cache(lambda i: evaluator(*point[:i], best[i], *point[i + 1 :]))
    work = evaluator.program.operations + _INPUT_WORK * len(point)
    most = max(MOST_WORK // (len(gauges) * work), 3)

    def ranking(output: int, sign: int, of_outages: bool) -> list[Gain]:
        def gain(i: int, perfect: float | None = None) -> Gain:
            value, slope = now[output][0], slopes[output][i]
            slope = slope if best[i] or not slope else -slope
            known = perfect is not None and value is not None and perfect != value
            change = (perfect or 0) - (value or 0) if known else (slope or 0) * float(1 - works[i])
            better = sign * change + 0 if sign else abs(change)
            name = listed[i].service or listed[i].name
            return Gain(name, float(works[i]), slope, perfect, better)

        chosen = (i for i, part in enumerate(listed) if (part.kind == "outage") == of_outages)
        order = sorted(chosen, key=lambda i: -gain(i).gain)
        exact = {i: outcomes[output][0] for i in order[:most] if (outcomes := mended(i))}
        return sorted((gain(i, exact.get(i)) for i in order), key=lambda found: -found.gain)

    return {
        g.verdict: (ranking(g.value, g.direction, False), ranking(g.value, g.direction, True))
        for g in gauges
        if g.value is not None
    }
