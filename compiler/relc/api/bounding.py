"""Proved bounds and verdicts over a box of inputs, or over all that some evidence allows."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple, Unpack

from relc.analysis.bounds import regions
from relc.analysis.bounds.search import rounded_up
from relc.analysis.bounds.space import LARGEST, Space
from relc.analysis.bounds.validity import Point, Validity
from relc.analysis.claims import advice
from relc.analysis.claims.advice import Need, Observed
from relc.analysis.values.parameters import complete, unknown_parameter
from relc.api import arguments, wording
from relc.api.arguments import DateOrder, File, Names, Number, Table, Values, number, several
from relc.api.calls import command, tell, warn
from relc.api.files import deliver
from relc.api.junit import Case, noting_errors, refuse_same
from relc.api.junit import write as write_junit
from relc.api.loading import Reading, model_of
from relc.model import properties as pctl
from relc.model.answers import FINE, UNANSWERED, VIOLATED, Answer, Hidden, Omissible, Record
from relc.model.diagnostics import error
from relc.model.interval import End, Interval
from relc.model.model import Model
from relc.solve.input_checks import describe_range

Ends = str | Iterable[Number]
"""(LOW, HIGH), or the same with a colon."""
_MOST_PANELS = 12


class Range(Record):
    """No valid input of the box gives a value outside `low` to `high`.

    `low_at` and `high_at` attain them to a relative 1e-6, and are None if no input was found to.
    A "mixed" verdict has an input of each kind. `observe` is what more evidence would settle it.
    """

    low: float | None
    high: float | None
    low_at: Mapping[str, Fraction] | None
    high_at: Mapping[str, Fraction] | None
    verdict: regions.Verdict | None
    holds_at: Omissible[Mapping[str, Fraction]] = None
    violated_at: Omissible[Mapping[str, Fraction]] = None
    observe: Omissible[tuple[Need, ...]] = None
    text: Hidden[str] = ""
    exact: Hidden[tuple[End, ...]] = ()


class Bounds(Answer):
    """`box` has the range of each parameter that varies.

    With evidence, they all hold together with the confidence `level`, if what is `assumed` does.
    """

    results: Mapping[str, Range]
    box: Mapping[str, tuple[Fraction, Fraction]]
    level: Omissible[float] = None
    assumed: Omissible[Mapping[str, Fraction]] = None
    files: Omissible[tuple[str, ...]] = None

    @property
    def status(self) -> int:
        def of(found: Range) -> int:
            if found.verdict is None:
                return UNANSWERED if None in (found.low_at, found.high_at) else FINE
            return {"holds": FINE, "unknown": UNANSWERED}.get(found.verdict, VIOLATED)

        return max(map(of, self.results.values()))


@command
def bounds(
    model: Model | File,
    *,
    within: Mapping[str, Ends] | None = None,
    evidence: Table | None = None,
    level: Number | None = None,
    property: Names | None = None,
    effort: int = 10_000,
    plot: File | None = None,
    dates: DateOrder | None = None,
    per: str | None = None,
    set: Values | None = None,
    junit: File | None = None,
    **reading: Unpack[Reading],
) -> Bounds:
    """The lowest and highest value of each property, and its verdict, over a whole box of inputs.

    The box is `within` these ranges, and what the `evidence` allows at `level` (by default 0.95).
    `effort` limits each search, in units of about a millisecond. `plot` is a .png or .svg file.
    `junit` is a file for the verdicts as JUnit XML, with a test for each requirement.
    """
    with noting_errors(junit, model):
        if not within and evidence is None:
            raise error("give a box, with --within x=0.01:0.03 or with --evidence FILE")
        if evidence is None and (level, dates, per) != (None, None, None):
            raise error(
                "--level, --dates and --per are for --evidence; give that, or leave them out"
            )
        arguments.within("--effort", effort, 1)
        arguments.picture_kind(plot)
        refuse_same(junit, plot)
        model = model_of(model, reading)
        given = _Evidence(evidence, level, dates, per)
        found = _over_box(model, within or {}, given, several(property), effort, plot, set or {})
    write_junit(junit, model, {name: _case(each, found) for name, each in found.results.items()})
    return found


class _Evidence(NamedTuple):
    table: Table | None
    level: Number | None
    dates: DateOrder | None
    per: str | None


def _case(found: Range, whole: Bounds) -> Case:
    ends = " to ".join(wording.outward(end, bool(side)) for side, end in enumerate(found.exact))
    if found.verdict is None:
        is_tight = None not in (found.low_at, found.high_at)
        return Case("pass", ends) if is_tight else Case("error", f"no tight bounds: {ends}")
    told = found.verdict + f": the value is from {ends}" * bool(ends)
    if point := found.violated_at:
        told += "; violated at " + ",".join(f"{name}={float(point[name])!r}" for name in whole.box)
    if found.verdict == "holds":
        return Case("pass", told)
    return Case("error" if found.verdict == "unknown" else "failure", told)


def _over_box(
    model: Model,
    within: Mapping[str, Ends],
    observations: _Evidence,
    names: list[str],
    effort: int,
    plot: File | None,
    given: Values,
) -> Bounds:
    evidence, level, dates, per = observations
    kind, chosen = arguments.picture_kind(plot), _chosen(model, names)
    box = {name: _range(model, name, ends, given) for name, ends in within.items()}
    observed, sureness, settled = dict[str, Observed](), None, [*box, *given]
    if evidence is not None:
        from relc.api import observing

        sureness = arguments.level(0.95 if level is None else level)
        before = model.ranges.keys()  # a parameter is dropped if tests replace all its uses
        model, observed = observing.observed(model, evidence, sureness, settled, dates, per)
        box = {name: ends for name, ends in box.items() if name in model.ranges}
        given = {name: x for name, x in given.items() if name not in before - model.ranges.keys()}
        box |= observing.allowed(model, observed, settled)
    fixed = complete(model, given, free=tuple(box))
    assumed = None if evidence is None else observing.assumed(model, fixed, given)
    ranges = {name: (Fraction(low), Fraction(high)) for name, (low, high) in box.items()}
    box = {name: box.get(name) or Interval.point(fixed[name]) for name in model.ranges}
    spaces = [Space(model, box, asked) for asked in chosen]
    drawn = _drawn(spaces) if kind else []
    validity, results = Validity(model, box), {}
    anchor, known = validity.anchor(), regions.Known()
    for space in spaces:
        space.validity = validity
        results[space.asked.name] = _bounded(space, anchor, effort, observed, known)
    files = None
    if kind:
        from relc.views import plots

        picture = plots.of_pavings([(s, regions.paving(s, effort)) for s in drawn], kind)
        files = deliver(plot, picture, model.origins)
    return Bounds(results=results, box=ranges, level=sureness, assumed=assumed, files=files)


def _chosen(model: Model, names: list[str]) -> list[pctl.Property]:
    if not model.properties:
        raise error(f"model {model.name} has nothing to bound; add a 'require' or a 'query'")
    for name in names:
        arguments.choose("property", name, tuple(asked.name for asked in model.properties))
    return [asked for asked in model.properties if asked.name in names or not names]


def _range(model: Model, name: str, ends: Ends, given: Values) -> Interval:
    if name not in model.ranges:
        raise error(unknown_parameter(model, name))
    if name in given:
        raise error(f"'{name}' is in both --within and --set; keep one")
    pair = list(ends.split(":") if isinstance(ends, str) else ends)
    text = f"{name}={':'.join(map(str, pair))}"
    if len(pair) != 2 or "" in pair:
        raise error(f"cannot read the range {text}; write {name}=LOW:HIGH")
    low, high = (number("--within", end) for end in pair)
    if low > high:
        raise error(f"the range {text} is reversed, and so empty; write {name}={pair[1]}:{pair[0]}")
    parameter = next(p for p in model.parameters if p.name == name)
    if not Interval(low, high).within(parameter.range):
        problem = f"the range {text} goes outside that of the parameter"
        raise error(f"{problem}, which is {describe_range(parameter)}; narrow it", parameter.at)
    if max(-low, high) > LARGEST:
        raise error(f"the range {text} is too wide for floating point; keep it within 1e150")
    if parameter.is_whole:
        low, high = Fraction(-(-low // 1)), Fraction(high // 1)
        if low > high:
            raise error(f"the range {text} is empty, since {name} is a whole number; widen it")
    return Interval(low, high)


def _drawn(spaces: list[Space]) -> list[Space]:
    drawn = [space for space in spaces if space.asked.is_requirement]
    if len(names := spaces[0].names) != 2:
        count = wording.count(len(names), "parameter")
        raise error(f"--plot draws a box of two parameters, and this has {count}; use --set")
    if not 0 < len(drawn) <= _MOST_PANELS:
        raise error(f"--plot draws 1 to {_MOST_PANELS} requirements; pick some with --property")
    return drawn


def _bounded(
    space: Space, anchor: Point, effort: int, observed: Mapping[str, Observed], known: regions.Known
) -> Range:
    asked = space.asked
    if isinstance(asked.body, pctl.Refusal):
        tell([asked.body.why])
        return Range(low=None, high=None, low_at=None, high_at=None, verdict="unknown")
    region = regions.bounded(space, anchor, effort, known)
    low, high = (extreme.bound for extreme in region.extremes) if region.extremes else (None, None)
    low_at, high_at = [e.found if e.is_attained else None for e in region.extremes] or (None, None)
    for word, extreme in zip(("lowest", "highest"), region.extremes, strict=False):
        if not extreme.is_attained and extreme.value is not None:
            near = f"the nearest that an input was found to give is {extreme.value:.8g}"
            warn(f"the {word} value of '{asked.name}' is not tight: {near}; try a larger --effort")
    is_short = region.verdict == "unknown" or (region.extremes and None in (low_at, high_at))
    if is_short and (problem := space.result(anchor).error):
        warn(problem)
    examples = region.examples if region.verdict == "mixed" else {}
    is_open = observed and region.verdict in ("mixed", "unknown")
    return Range(
        low=None if low is None else 0.0 - rounded_up(-low),
        high=None if high is None else rounded_up(high),
        low_at=low_at,
        high_at=high_at,
        verdict=region.verdict,
        holds_at=examples.get(True),
        violated_at=examples.get(False),
        observe=tuple(advice.needs(space, observed)) if is_open else None,
        text=asked.text,
        exact=tuple(extreme.bound for extreme in region.extremes),
    )
