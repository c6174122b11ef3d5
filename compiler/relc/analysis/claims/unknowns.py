"""What tests leave open: each reliability lies anywhere from its demonstrated level up to 1."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from relc.analysis.bounds import lifting
from relc.analysis.values.parameters import Value, complete
from relc.model import parts, structure
from relc.model import properties as pctl
from relc.model.diagnostics import Diagnostic, diagnostic, error
from relc.model.expression import ONE, Expr
from relc.model.interval import UNIT, Interval
from relc.model.model import Model
from relc.model.services import steps


@dataclass(frozen=True)
class Opened:
    """A model with a parameter for each unknown. `at_levels` is the corner that was demonstrated.

    `labels` names the unknowns for a reader, and `assumed` has the untested components.
    """

    model: Model
    box: lifting.Box
    at_levels: dict[str, Fraction]
    labels: dict[str, str]
    assumed: dict[str, Fraction]
    warnings: list[Diagnostic]


def opened(
    model: Model, levels: Mapping[str, Fraction], given: Mapping[str, Value], success: pctl.Until
) -> Opened:
    """`levels` is by component or parameter. `success` is the system's own path to success."""
    every = parts.parts(model)
    testable = {name: part for name, part in every.items() if part.kind != "arc"}
    sharing: dict[Expr, list[str]] = {}
    for part in testable.values():
        sharing.setdefault(part.reliability, []).append(part.name)
    tested = [name for name in testable if name in levels]
    direct = levels.keys() - testable.keys()
    of_arcs = {part.reliability for part in every.values() if part.kind == "arc"}
    counts = {p.name for p in model.parameters if p.is_whole}
    for name in sorted(direct):
        if name in given:
            raise error(f"'{name}' has both tests and a value from --set; keep one")
        refuse_unless_reliability(model, name, sharing, of_arcs, success)

    # Each unknown's value at its level, and where the reliability is 1.
    ends = {name: (levels[name], Fraction(1)) for name in direct}
    own = dict.fromkeys(tested)  # the parts that get an unknown of their own
    for name in model.ranges.keys() - direct - given.keys() - counts if tested else ():
        plain = Expr.variable(name)
        for whole in (ONE - plain, plain):
            if shown := [part for part in sharing.get(whole, ()) if part in levels]:
                level = min(levels[part] for part in shown)
                ends[name] = whole.value({name: level}), whole.value({name: Fraction(1)})
                if sum(len(sharing[e]) for e in sharing if name in e.parameters) == 1:
                    del own[shown[0]]  # the parameter is this one reliability, wherever it is used
    # A weighted rate that a low level takes past 1 says nothing of its untested component.
    lowest = model.ranges | {name: Interval.point(ends[name][0]) for name in ends.keys() - direct}
    for reliability, names in sharing.items():
        if reliability.bounds(lowest).high < 0:
            own |= dict.fromkeys(names)
    labels = {name: name for name in sorted(ends)}
    unknowns = {name: f"[{name}]" for name in own}
    for name, unknown in unknowns.items():
        ends[unknown] = levels.get(name, Fraction(0)), Fraction(1)
        labels[unknown] = f"{testable[name].kind} {name}" if name in model.ranges else name

    rebuilt = with_own_parameters(model, unknowns)
    within = frozenset[str]().union(*(testable[name].reliability.parameters for name in own))
    idle = model.ranges.keys() - rebuilt.ranges.keys()
    fixed = complete(model, given, free=(*ends, *idle))
    ends = {name: pair for name, pair in ends.items() if name not in idle}
    box = {name: Interval.point(value) for name, value in fixed.items()}
    box |= {name: Interval(*sorted(ends[name])) for name in sorted(ends)}
    at_levels = fixed | {name: level for name, (level, _) in ends.items()}

    assumed: dict[str, Fraction] = {}
    for reliability, names in sharing.items():
        untested = [name for name in names if name not in levels]
        if untested and not reliability.parameters & direct:
            assumed |= dict.fromkeys(untested, max(reliability.value(at_levels), Fraction(0)))
    declared = {p.name: p for p in rebuilt.parameters}
    parameters = [declared[name] for name in fixed]
    parameters += [replace(declared[name], range=box[name], nominal=None) for name in sorted(ends)]
    unset = "the tests set no level for '{}', so its other uses assume the nominal value"
    nominal = sorted(within & fixed.keys() - given.keys())
    warnings = [diagnostic(unset.format(name), None, "warning") for name in nominal]
    rebuilt = replace(rebuilt, parameters=tuple(parameters))
    return Opened(rebuilt, box, at_levels, labels, assumed, warnings)


def with_own_parameters(model: Model, unknowns: Mapping[str, str]) -> Model:
    """Each of these parts has a new parameter for its reliability. Those left idle are dropped."""
    if not unknowns:
        return model
    known, rebuilt = parts.parts(model, arcs=False), parts.opened(model, unknowns)
    replaced = {known[name].reliability for name in unknowns}
    within = frozenset[str]().union(*(expr.parameters for expr in replaced))
    idle = within - _used(rebuilt) if within else within
    kept = {part.reliability for part in parts.parts(rebuilt).values()}
    # The condition of a `fails` or a `down` is on the complement.
    replaced = {e for r in replaced if kept.isdisjoint((r, ONE - r)) for e in (r, ONE - r)}
    conditions = tuple(
        condition
        for condition in model.conditions
        if not any(part.parameters & idle for part in condition.parts)
        and not (condition.kind == "probability" and condition.parts[0] in replaced)
    )
    parameters = tuple(p for p in rebuilt.parameters if p.name not in idle)
    return replace(rebuilt, parameters=parameters, conditions=conditions)


def _used(model: Model) -> frozenset[str]:
    tables = [t for r in model.rewards.values() for t in (r.state, r.choice, r.arc)]
    exprs = [*model.transitions.weights, *(weight for weight, _ in model.initial)]
    for service in model.services.values():
        exprs += [service.works, service.available]
        for step in steps.within(service.body):
            exprs += step.weights if isinstance(step, steps.Choose) else ()
            exprs += [step.count] if isinstance(step, steps.Repeat) else ()
    exprs += [amount for table in tables for amount in table.values()]
    exprs += [e for p in model.properties for e in pctl.walk(p.body) if isinstance(e, Expr)]
    return frozenset[str]().union(*(expr.parameters for expr in exprs))


def refuse_unless_reliability(
    model: Model,
    name: str,
    testable: Collection[Expr],
    of_arcs: Iterable[Expr],
    success: pctl.Until,
) -> None:
    """Given the reliabilities of the parts that a table can name, and of the arcs."""
    if any(p.is_whole for p in model.parameters if p.name == name):
        raise error(f"'{name}' is a whole number, so tests cannot give it a level; use --set")
    if any(_is_made_of(r, name) for r in (*testable, *of_arcs)):
        return
    problem = f"'{name}' is no reliability, so tests cannot give it a level"
    if any(name in reliability.parameters for reliability in testable):
        raise error(f"{problem}; name its component in the table instead")
    if not _is_chance_of_success(model, Expr.variable(name), success):
        advice = "or declare the part that was tested as a component, and name that"
        raise error(f"{problem}; give it a value with --set, {advice}")


def _is_made_of(reliability: Expr, name: str) -> bool:
    """Whether it rises with the parameter, and is 0 where that is 0, or 1 where that is 1."""
    if name not in reliability.parameters:
        return False
    for others in (Fraction(99, 100), Fraction(1, 100)):
        box = dict.fromkeys(reliability.parameters, Interval.point(others))
        ends = [reliability.bounds(box | {name: Interval.point(Fraction(x))}) for x in UNIT]
        if ends[0].high < ends[1].low and (ends[0].high == 0 or ends[1].low == 1):
            return True
    return False


def _is_chance_of_success(model: Model, chance: Expr, success: pctl.Until) -> bool:
    """Whether it leads straight to success, or its complement to failure, and never the reverse."""
    t, final = model.transitions, structure.final_states(model)
    good, bad = frozenset[int](), final - structure.success_states(model)
    match success.right, success.negated:
        case pctl.States(members), False:
            good, bad = final & members, bad | final - members
        case pctl.States(members), True:
            bad |= final & members
        case pctl.Not(pctl.States(members)), True:
            bad |= final - members

    def leads(weight: Expr, into: frozenset[int]) -> bool:
        arcs = np.array([each == weight for each in t.weights])[t.weight]
        return not into.isdisjoint(t.target[arcs].tolist())

    rest = ONE - chance
    helps = leads(chance, good) or leads(rest, bad)
    return helps and not leads(chance, bad) and not leads(rest, good)
