"""From each component's tests to the reliability that can be claimed for the system.

Gui et al. (ISSTA 2013), sections 3 and 4.3: test each component against falling levels until one
is accepted, then check the model. A component may be better than it was shown to be, and that can
break a requirement, so each is checked from those levels up to 1.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from relc.analysis.bounds import lifting, proofs
from relc.analysis.bounds.enclosure import OPTIMA, Enclosure
from relc.analysis.bounds.space import narrowed
from relc.analysis.claims import sprt, unknowns
from relc.analysis.values.evaluation import Evaluation, Result, evaluate
from relc.analysis.values.parameters import Value
from relc.model import properties as pctl
from relc.model import structure
from relc.model.diagnostics import Position, RelcError, Source, error, suggestion
from relc.model.model import Model
from relc.model.parts import parts, spellings
from relc.records import tables, tallies
from relc.records.traces.files import Traces

_LAYOUTS = tallies.layouts("component", "name", "module", "parameter", "state", "service")


@dataclass(frozen=True)
class Evidence:
    """A reliability at or below `level` would have been accepted with a chance of at most
    `claimed_beta`, and one at or above `good` rejected with at most alpha.
    """

    passed: int
    failed: int
    level: Fraction
    good: float


@dataclass(frozen=True)
class Prediction:
    """`assumed` has the untested components, with the reliability that the model gives them.

    `requirements` are at the demonstrated levels, and `findings` from there up to 1.
    """

    evidence: dict[str, Evidence]
    assumed: dict[str, Fraction]
    measure: str
    worst: Result
    best: Result
    requirements: Evaluation
    findings: dict[str, proofs.Finding]


def read_tests(path: tables.Source, model: Model) -> tallies.Tallies:
    """Passes and failures by part or parameter. Rows with the same name add up."""
    names = spellings(parts(model, arcs=False).values()) | {name: name for name in model.ranges}

    def named(text: str) -> str:
        if text in model.services and text not in names:
            problem = f"service {text} has no 'fails' or 'down' of its own for tests to show"
            raise table.error(f"{problem}; give it one, or name the services that it calls")
        return names[table.known(text, names, "component", "component")]

    with tables.open_table(path, *_LAYOUTS) as table:
        return tallies.read(table, named)[0]


def holds_tests(source: tables.Source | Traces) -> bool:
    """Whether it is a table with the columns of tests."""
    if isinstance(source, Traces):
        return False
    with suppress(RelcError), tables.open_table(source, *_LAYOUTS):
        return True
    return False


def refuse_unless_reliability(model: Model, name: str) -> None:
    """Tests can only speak of a parameter that is the chance of passing them."""
    required = [asked for asked in model.properties if asked.is_requirement]
    success = _measure(replace(model, properties=(*required, *model.properties)), None).body
    assert isinstance(success, pctl.Probability)
    every = parts(model).values()
    testable, of_arcs = (
        {part.reliability for part in every if (part.kind == "arc") == is_arc}
        for is_arc in (False, True)
    )
    unknowns.refuse_unless_reliability(model, name, testable, of_arcs, success.path)


def demonstrate(
    passed: int,
    failed: int,
    alpha: Fraction,
    beta: Fraction,
    sigma: Fraction | None = None,
    levels: Sequence[Fraction] = (),
) -> Evidence:
    """The highest level that the tests accept: by Wald's line given sigma, else exactly."""
    from scipy.special import betaincc, betaincinv

    sprt.check_risks(alpha, beta)
    tests = passed + failed

    def accepts(level: Fraction, failures: int) -> bool:
        if failures >= tests or not 0 < level < 1 - 2 * (sigma or 0):
            return False
        if sigma is None:
            return bool(betaincc(failures + 1, tests - failures, float(1 - level)) <= beta)
        plan = sprt.Plan(level + sigma, sigma, alpha, beta)
        return plan.decide(tests - failures, failures) == "accept"

    if not levels:
        # Failure rates of two digits, from just below the exact bound upwards.
        bound = betaincinv(failed + 1, passed, float(1 - beta)) if passed else 1.0
        units = (Fraction(10) ** power for power in range(math.floor(math.log10(bound)) - 1, -1))
        rates = (digits * unit for unit in units for digits in range(10, 100))
        levels = [1 - rate for rate in rates if rate > 0.9 * bound]
    level = next((x for x in sorted(levels, reverse=True) if accepts(x, failed)), Fraction(0))
    if not level:
        return Evidence(passed, failed, level, 0.0)
    most = sprt.first(lambda failures: not accepts(level, failures + 1))
    good = 1 - float(betaincinv(most + 1, tests - most, float(alpha)))
    return Evidence(passed, failed, level, max(good, float(level + 2 * (sigma or 0))))


def claimed_beta(alpha: Fraction, beta: Fraction, sigma: Fraction | None) -> Fraction:
    """Wald's line only keeps to beta/(1 - alpha), but does so however the testing was stopped."""
    return beta if sigma is None else beta / (1 - alpha)


def predict(
    model: Model,
    evidence: dict[str, Evidence],
    given: Mapping[str, Value],
    name: str | None = None,
    policies: bool = False,
) -> Prediction:
    """`name` picks the property that stands for the system's reliability."""
    measure = _measure(model, name)
    assert isinstance(measure.body, pctl.Probability)
    path, has_choices = measure.body.path, model.transitions.has_choices
    required = [asked for asked in model.properties if asked.is_requirement]
    extremes = {o: pctl.Probability(path, o if has_choices else None) for o in OPTIMA}
    both = [replace(measure, name=f"{o} reliability", body=body) for o, body in extremes.items()]
    # A query does not say which outcome is the good one, but a requirement does.
    success = _measure(replace(model, properties=(*required, *model.properties)), name).body
    assert isinstance(success, pctl.Probability)
    levels = {tested: found.level for tested, found in evidence.items()}
    asking = replace(model, properties=(*model.properties, *both))
    opened = unknowns.opened(asking, levels, given, success.path)
    shown, box = opened.model, opened.box

    ends = evaluate(narrowed(shown, both), opened.at_levels, policy=policies)
    worst, best = (ends.results[asked.name] for asked in both)
    if worst.error or best.error:
        raise RelcError(*ends.diagnostics)
    whole = Enclosure(shown, box)
    if whole.trend(measure.body) <= 0 or opened.at_levels != lifting.corner(box, 0):
        worst = replace(worst, value=float(proofs.least(shown, box, both[0])))

    requirements = Evaluation(results={})
    if required or any(isinstance(asked.body, pctl.Refusal) for asked in model.properties):
        requirements = evaluate(replace(shown, properties=model.properties), opened.at_levels)
    findings = {}
    for asked in required:
        result = requirements.results[asked.name]
        found = proofs.Finding(False, opened.at_levels, result)
        found = proofs.decide(shown, box, asked, whole) if result.holds else found
        if found.witness is not None:
            point = {label: found.witness[n] for n, label in opened.labels.items() if n in box}
            found = replace(found, witness=point)
        findings[asked.name] = found
    requirements = replace(requirements, diagnostics=(*opened.warnings, *requirements.diagnostics))
    return Prediction(evidence, opened.assumed, measure.text, worst, best, requirements, findings)


def _measure(model: Model, name: str | None) -> pctl.Property:
    """The probability of success: from the property named, or the first, or the final states."""
    names = [asked.name for asked in model.properties]
    if name is not None and name not in names:
        raise error(f"unknown property '{name}'; {suggestion(name, names, 'declare it')}")
    goal = structure.success_states(model)
    failure = structure.final_states(model) - goal
    for asked in model.properties:
        subject = pctl.subject(asked)
        if name in (None, asked.name) and isinstance(subject, pctl.Probability):
            fails = subject.path.right == pctl.States(failure) and not subject.path.negated
            if isinstance(asked.body, pctl.Comparison):
                fails = asked.body.relation[0] == ("<" if asked.body.left is subject else ">")
            body = pctl.complement(subject) if fails else subject
            return replace(asked, body=body, text="1 - " * fails + asked.name)
    if name is not None:
        advice = "name a property with one P operator, and no reward bound or condition"
        raise error(f"'{name}' is not a probability of success; {advice}")
    body = pctl.Probability(pctl.Until(pctl.Truth(True), pctl.States(goal)))
    text = "reaching a final state other than Failure"
    return pctl.Property("reliability", body, None, text, Position(Source(model.name, ""), 0))
