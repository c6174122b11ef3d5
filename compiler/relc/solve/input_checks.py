"""The checks that an input must pass: the parameters' ranges, then the model's conditions."""

from collections.abc import Mapping
from fractions import Fraction

from relc.circuit.graph import FALSE, TRUE, ZERO, Bool
from relc.circuit.notes import RANGES, Topic
from relc.circuit.program import Check, Fault
from relc.model.diagnostics import Findings, listing
from relc.model.expression import ONE, Expr
from relc.model.model import Condition, Parameter
from relc.model.numbers import NumberError, show
from relc.model.polynomial import constant_value
from relc.solve.equations.context import Context

_COMPLAINTS = {
    "distribution": ("ARCS", "are negative or do not sum to 1"),
    "probability": ("PROBABILITY", "is outside [0, 1]"),
    "reward": ("REWARD", "is negative"),
    "count": ("COUNT", "is negative"),
    "rate": ("RATE", "is negative"),
    "time": ("TIME", "is negative"),
    "deadline": ("DEADLINE", "is 0, so the bound is empty"),
    "divisor": ("DIVISOR", "is 0: division by zero"),
    "domain": ("DOMAIN", "is undefined"),
}


def describe_range(parameter: Parameter) -> str:
    low, high = parameter.range
    if parameter.is_whole:
        return f"a whole number in {show(low)}..{show(high)}"
    if isinstance(low, float) and isinstance(high, float):
        return "a finite number"
    return f"in [{show(low)}, {show(high)}]"


def add_checks(context: Context) -> None:
    """With fixed values, raises for each condition that they break."""
    circuit, notes, huge = context.circuit, context.circuit.notes, context.precision.huge
    for parameter in context.model.parameters:
        low, high = (circuit.const(min(max(end, -huge), huge)) for end in parameter.range)
        message = f"parameter {parameter.name} must be {describe_range(parameter)}"
        with notes.about(RANGES):
            holds = circuit.between(low, context.inputs[parameter.name], high)
        context.input_checks.append(Check(holds, Fault("RANGE", parameter.name, message)))
    for parameter in (p for p in context.model.parameters if p.is_whole):
        given = context.inputs[parameter.name]
        with notes.about(Topic(f"{parameter.name} is a whole number")):
            size = given if parameter.range.low >= 0 else circuit.magnitude(given)
            digits, fraction = circuit.digits(size, int(parameter.range.size))
            is_whole = circuit.between(ZERO, fraction, ZERO)
        for place, digit in enumerate(digits):
            notes.name(digit, f"{parameter.name}_bit{place}")
        notes.name(fraction, f"{parameter.name}_fraction")
        fault = Fault("WHOLE", parameter.name, f"parameter {parameter.name} must be a whole number")
        context.input_checks.append(Check(is_whole, fault))
    findings = Findings()
    for condition in context.model.conditions:
        if findings.failed and condition.kind != "divisor" and _divides(condition, context):
            continue
        kind, complaint = _COMPLAINTS[condition.kind]
        try:
            with notes.about(context.topics.condition(condition)):
                holds = _holds(context, condition)
        except NumberError as problem:
            if not findings.failed:
                findings.error(str(problem), condition.at)
            continue
        fault = Fault(kind, condition.owner, f"{condition.subject} {complaint}")
        context.input_checks.append(Check(holds, fault))
        if holds == FALSE:
            detail = _detail(condition, context.options.values)
            findings.error(f"{fault.message}{detail}", condition.at)
    findings.finish()


def _holds(context: Context, condition: Condition) -> Bool:
    circuit, weights, parts = context.circuit, context.weights, condition.parts
    if condition.kind in ("divisor", "deadline", "domain"):
        return context.support.of(weights.node(parts[0]))
    if condition.kind in ("reward", "count", "rate", "time"):
        return weights.nonnegative(parts[0])
    if condition.kind == "probability":
        parts = (parts[0], ONE - parts[0])
    sums_to_one = TRUE
    if constant_value(Expr.sum(parts)) != 1:
        slack = len(parts) * context.precision.slack
        total = circuit.sum(map(weights.node, parts))
        sums_to_one = circuit.between(circuit.const(1 - slack), total, circuit.const(1 + slack))
    context.support.declare_cover(map(weights.node, parts))
    return circuit.all([*map(weights.nonnegative, parts), sums_to_one])


def _divides(condition: Condition, context: Context) -> bool:
    """Whether a part has no value at all, which a divisor's own error has explained."""
    values = context.options.values
    return values is not None and _values(condition, values) is None


def _values(condition: Condition, values: Mapping[str, Fraction]) -> list[Fraction] | None:
    try:
        return [part.value(values) for part in condition.parts]
    except (ValueError, KeyError):
        return None


def _detail(condition: Condition, values: Mapping[str, Fraction] | None) -> str:
    names = sorted(frozenset().union(*(part.parameters for part in condition.parts)))
    if values is None or not names or not values.keys() >= set(names):
        return " for every input; mend the expression"
    at = listing(f"{name}={show(values[name])}" for name in names)
    parts = _values(condition, values)
    if parts is None or condition.kind in ("divisor", "domain"):
        return f" at {at}; choose other values"
    if len(parts) > 1:
        total = show(sum(parts, Fraction(0)))
        return f": at {at} they are {listing(map(show, parts))} (sum {total}); choose other values"
    return f": at {at} it is {show(parts[0])}; choose other values"
