"""The nearest value at which each parameter alone changes a requirement's verdict."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from math import nan

from relc.analysis.bounds import crossings
from relc.analysis.bounds.space import Space, narrowed
from relc.analysis.bounds.validity import Point
from relc.analysis.values.compiled import Evaluator
from relc.circuit.graph import approximately
from relc.model import progress
from relc.model.diagnostics import Diagnostic
from relc.model.expression import Expr
from relc.model.interval import Interval
from relc.model.model import Model
from relc.model.polynomial import constant_value
from relc.model.properties import Comparison, Number, Property

MOST_WORK = 30_000_000  # operations for each search; a large model searches its leaders only
_MOST_WHOLE = 10  # whole parameters have no derivative to lead by, so they are searched besides
_EFFORT = 1_500  # for all the proofs together
_GROUP = 20  # requirements that are evaluated together
_LEAST, _MOST_EFFORT = 8, 2_000  # past both, no further requirement is searched
_FARTHEST = Fraction(10**12)

Flip = tuple[float | None, bool]
"""The nearest value with the other verdict, and whether it is proved that none is nearer."""


def nearest_flips(
    model: Model,
    judged: Sequence[Property],
    values: Point,
    slopes: Sequence[Sequence[float | None]],
    evaluator: Evaluator,
) -> Iterator[tuple[str, dict[str, Flip]]]:
    """For as many of the `judged` requirements as the effort allows, in their order."""
    spent, alone = 0.0, set(values).difference(tied(model))
    for first in range(0, len(judged) if values else 0, _GROUP):
        group, part = judged[first : first + _GROUP], model
        if len(judged) > _GROUP:
            evaluator = Evaluator(part := narrowed(model, group), {})
        names = _leaders(model, slopes, evaluator)
        moved = [name for name in names if name in alone]
        box = {
            n: _reach(model, n, x) if n in moved else Interval.point(x) for n, x in values.items()
        }
        effort = _EFFORT / max(len(moved) * min(len(judged), 5 * _GROUP), 1)
        for done, asked in enumerate(group, first):
            if done >= _LEAST and spent > _MOST_EFFORT:
                progress.warn(_left_out(done, len(judged)))
                return
            space, output = Space(part, box, asked), part.properties.index(asked)
            flips = {n: _flip(space, evaluator, values, n, output, effort) for n in moved}
            spent += space.spent
            yield asked.name, dict.fromkeys(names, (None, True)) | flips


def _left_out(done: int, count: int) -> Diagnostic:
    message = (
        f"where a verdict flips is given for the {done:,} of {count:,} requirements that are "
        "nearest their bounds; ask about another alone, with --prop"
    )
    return Diagnostic("warning", message)


def _leaders(
    model: Model, slopes: Sequence[Sequence[float | None]], evaluator: Evaluator
) -> list[str]:
    """The parameters that are worth the work of a search, in the model's order."""
    places = range(len(model.parameters))
    leaders = sorted(places, key=lambda i: -max((abs(s[i] or 0) for s in slopes), default=0))
    least = 8 if model.is_timed and not evaluator.is_slow else 3
    searched = leaders[: max(MOST_WORK // (1_000 * (evaluator.program.operations + 1)), least)]
    searched += [i for i in leaders if model.parameters[i].is_whole][:_MOST_WHOLE]
    return [model.parameters[i].name for i in sorted(set(searched))]


def tied(model: Model) -> list[str]:
    """The parameters that cannot move alone, since some arcs sum to 1 only for certain values."""
    rows = (Expr.sum(c.parts) for c in model.conditions if c.kind == "distribution")
    names = {name for row in rows if constant_value(row) != 1 for name in row.parameters}
    return [name for name in model.ranges if name in names]


def _reach(model: Model, name: str, value: Fraction) -> Interval:
    most = max(_FARTHEST, abs(value))
    return Interval(*(Fraction(min(max(end, -most), most)) for end in model.ranges[name]))


def _threshold(asked: Property) -> float:
    """NaN unless it is a constant."""
    limit = asked.body.right if isinstance(asked.body, Comparison) else None
    if isinstance(limit, Number) and not limit.expr.terms:
        return approximately(limit.expr.constant)
    return nan


def _flip(
    space: Space, evaluator: Evaluator, values: Point, name: str, output: int, effort: float
) -> Flip:
    progress.report(f"Moving {name}")
    point, here = {n: float(x) for n, x in values.items()}, values[name]
    sought, nearest, proved = not space.result(values).holds, None, True

    outcomes = cache(lambda value: evaluator(*(point | {name: value}).values()))
    threshold = _threshold(space.asked)

    def has(value: float) -> bool:
        return (found := outcomes(value)) is not None and found[output][1] is sought

    def excess(value: float) -> float:
        number = found[output][0] if (found := outcomes(value)) else None
        return nan if number is None else number - threshold

    ends = sorted((Fraction(x) for x in space.box[name]), key=lambda end: not has(float(end)))
    ray = crossings.Ray(space, values, name, has, sought, evaluator.resolution, excess)
    if not has(float(ends[0])) and ray.search(ends, effort).is_none:
        return None, True
    for end in ends:
        if nearest is not None and abs(end - here) > (reach := abs(Fraction(nearest) - here)):
            end = Fraction(repr(float(here + (reach if end > here else -reach))))
        if end != here:
            found = ray.first(end, effort)
            nearest, proved = nearest if found.at is None else found.at, proved and found.proved
    return nearest, proved
