"""Refuses the conditions that no input can meet, and keeps those that depend on the input."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from relc.frontend.syntax.domains import refusal
from relc.model.diagnostics import Findings
from relc.model.expression import Expr
from relc.model.interval import Interval
from relc.model.model import Condition, Parameter
from relc.model.numbers import NumberError, show
from relc.model.polynomial import constant_value
from relc.model.trials import Trial


def run_time_conditions(
    conditions: Iterable[Condition],
    ranges: Mapping[str, Interval],
    parameters: Iterable[Parameter],
    findings: Findings,
) -> tuple[Condition, ...]:
    kept: dict[object, Condition] = {}
    nominal = {p.name: p.nominal for p in parameters if p.nominal is not None}
    trial = Trial({n: _nearest(nominal.get(n, Fraction(0)), ends) for n, ends in ranges.items()})
    for condition in conditions:
        variable = any(part.terms for part in condition.parts)
        if variable and (condition.kind, condition.parts) in kept:
            continue
        try:
            problem = None if trial.meets(condition) else _never_met(condition, ranges)
        except NumberError as too_large:
            problem = str(too_large)
        if problem:
            findings.error(problem, condition.at)
        elif variable and (condition.kind != "domain" or condition.parts[0].bounds(ranges).low < 1):
            kept[condition.kind, condition.parts] = condition
    return tuple(kept.values())


def _nearest(value: Fraction, within: Interval) -> Fraction:
    return Fraction(min(max(value, within.low), within.high))


def _never_met(condition: Condition, ranges: Mapping[str, Interval]) -> str | None:
    subject, parts = condition.subject, condition.parts
    if condition.kind == "distribution":
        return _never_distribution(subject, parts, ranges)
    low, high = bounds = _bounds(parts[0], ranges)
    value = _describe(bounds)
    if condition.kind == "probability" and (high < 0 or low > 1):
        return f"{subject} is {value}; make it a probability, in [0, 1]"
    if condition.kind == "reward" and high < 0:
        return f"{subject} is {value}, and negative rewards are not supported; make it 0 or more"
    if condition.kind in ("count", "rate", "time") and high < 0:
        return f"{subject} is {value}; make it 0 or more"
    if condition.kind in ("divisor", "domain") and low == high == 0:
        return refusal(condition.kind, subject)
    return None


def _never_distribution(
    subject: str, parts: tuple[Expr, ...], ranges: Mapping[str, Interval]
) -> str | None:
    low, high = total = _bounds(Expr.sum(parts), ranges)
    if not total.holds(1):
        advice = "lower one" if low > 1 else "raise one, or add an 'else' arc for the rest"
        return f"{subject} sum to {_describe(total)}, not 1; {advice}"
    if not any(part.terms for part in parts) and all(part.constant >= 0 for part in parts):
        return None
    for index, part in enumerate(parts):
        bounds = _bounds(part, ranges)
        if bounds.high < 0:
            others = _bounds(Expr.sum(parts[:index] + parts[index + 1 :]), ranges)
            rest = f", as the others sum to {_describe(others)}" if low == high else ""
            return (
                f"one of {subject} has probability {_describe(bounds)}{rest}; "
                "keep each within [0, 1]"
            )
    least = sum((max(_bounds(part, ranges).low, Fraction(0)) for part in parts), Fraction(0))
    if least > 1:
        return f"{subject} sum to at least {show(least)}, not 1; lower one"
    return None


def _bounds(expr: Expr, ranges: Mapping[str, Interval]) -> Interval:
    value = constant_value(expr)
    return expr.bounds(ranges) if value is None else Interval.point(value)


def _describe(bounds: Interval) -> str:
    if bounds.low == bounds.high:
        return show(bounds.low)
    return f"at least {show(bounds.low)}" if bounds.low > 1 else f"at most {show(bounds.high)}"
