"""What is proved of a property over a box: its extremes, its verdict, and where that holds."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from relc.analysis.bounds import lifting, proofs
from relc.analysis.bounds.enclosure import HIGH, LOW
from relc.analysis.bounds.jets import Array
from relc.analysis.bounds.search import Extreme, Witness
from relc.analysis.bounds.space import Space
from relc.analysis.bounds.validity import Point
from relc.model import progress
from relc.model import properties as pctl
from relc.model.model import Mask
from relc.model.polynomial import TooLarge

Verdict = Literal["holds", "violated", "mixed", "unknown"]
Kind = Literal["holds", "violated", "open", "invalid"]
Known = dict[object, tuple[Extreme, ...]]
_FINEST = 8  # halvings of each side of a paving
_FEW = 16  # parts that are lifted even where there are jets


@dataclass(frozen=True)
class Region:
    """`extremes` are the lowest and the highest, if there is a number to bound.

    `examples` has a valid input for each verdict that was met. A query has no `verdict`.
    """

    extremes: tuple[Extreme, ...]
    examples: dict[bool, Point]
    verdict: Verdict | None


def bounded(space: Space, anchor: Point, effort: float, known: Known | None = None) -> Region:
    """`anchor` is a valid input. Each extreme may take the `effort`, and so may the verdict.

    `known` is shared by the properties of one box, of which many may bound the same value.
    """
    known, key = {} if known is None else known, _bounded_value(space.asked)
    if key not in known:
        sides = (LOW, HIGH) if pctl.subject(space.asked) else ()
        known[key] = tuple(Extreme(space, side, effort, anchor) for side in sides)
    extremes = known[key]
    if not space.asked.is_requirement:
        return Region(extremes, {}, None)
    examples, absent = dict[bool, Point](), set[bool]()
    for point in [extreme.found for extreme in extremes if extreme.found is not None] or [anchor]:
        if (holds := space.result(point).holds) is not None:
            examples.setdefault(holds, point)
    for sought in (truth for truth in (False, True) if truth not in examples):
        is_none = _rule_out(space, extremes, sought)
        found, is_none = (None, True) if is_none else _witness(space, sought, effort)
        examples |= {} if found is None else {sought: found}
        absent |= {sought} if is_none else set()
    if len(examples) == 2:
        return Region(extremes, examples, "mixed")
    if not examples or not absent:
        return Region(extremes, examples, "unknown")
    return Region(extremes, examples, "holds" if True in examples else "violated")


def _bounded_value(asked: pctl.Property) -> object:
    """The same for requirements that differ only in an ordinary constant threshold."""
    match asked.body:
        case pctl.Comparison(left, _, pctl.Number(limit)) if not limit.terms:
            if isinstance(left, pctl.Operator) and limit.constant not in (0, 1):
                return left, asked.start
    return asked.name


def _rule_out(space: Space, extremes: tuple[Extreme, ...], sought: bool) -> bool:
    """Whether the extremes of an operator lie on the other side of a plain threshold."""
    match space.asked.body:
        case pctl.Comparison(left, relation, pctl.Number(limit)) if (
            isinstance(left, pctl.Operator) and space.gauge.direction
        ):
            side = int((space.gauge.direction > 0) == sought)
            nearest, threshold = extremes[side].bound, lifting.extent(limit, space.box)[1 - side]
            if nearest == threshold:
                return relation.endswith("=") != sought
            return (nearest < threshold) == (side == HIGH)
    return False


def _witness(space: Space, sought: bool, effort: float) -> tuple[Point | None, bool]:
    """Where a value just touches its threshold, only exact roots can decide."""
    search = Witness(space, space.box, sought, effort / 20)
    if search.found is None and not search.is_none and len(space.names) == 1:
        asked, body = space.asked, space.asked.body
        assert isinstance(body, pctl.Formula)
        other = replace(asked, name=" other", body=pctl.Not(pctl.Verdict(asked.name)))
        model = replace(space.model, properties=(*space.model.properties, other))
        with suppress(TooLarge):
            failure = proofs.first_failure(
                model, space.box, space.names[0], [other if sought else asked]
            )
            if failure is None:
                return None, True
            point = lifting.corner(space.box, LOW) | {space.names[0]: failure.inside}
            if space.result(point).holds is sought:
                return point, False
    search.resume(effort)
    return search.found, search.is_none


def paving(space: Space, effort: float) -> dict[Kind, Array]:
    """The parts of the box, by what is proved of their valid inputs."""
    done: dict[Kind, list[Array]] = {kind: [] for kind in get_args(Kind)}
    parts, kinds = space.whole, np.array(["open"], dtype=object)
    limit, levels = space.spent + effort, _FINEST * len(space.names)
    for level in range(levels + 1):
        progress.report(f"Drawing {space.asked.name}: {len(kinds):,} parts")
        with np.errstate(all="ignore"):
            goes_on = _sort(space, parts, kinds, limit) & (level < levels and space.spent < limit)
        for kind, found in done.items():
            found.append(parts[..., (kinds == kind) & ~goes_on])
        if not goes_on.any():
            break
        axis, lower, upper = level % len(space.names), parts[..., goes_on], parts[..., goes_on]
        middle, is_whole = lower[:, axis].mean(axis=0), space.is_whole[axis, 0]
        lower[1, axis] = np.floor(middle) if is_whole else middle
        upper[0, axis] = lower[1, axis] + is_whole
        exists = upper[0, axis] <= upper[1, axis]
        parts = np.concatenate([lower, upper[..., exists]], axis=-1)
        kinds = np.append(kinds[goes_on], kinds[goes_on][exists])
    return {kind: np.concatenate(found, axis=-1) for kind, found in done.items()}


def _sort(space: Space, parts: Array, kinds: NDArray[np.object_], limit: float) -> Mask:
    """Fills in the `kinds` that it can. Those still open, or partly invalid, are worth halving."""
    is_ragged = np.zeros(len(kinds), dtype=bool)
    if space.slopes:
        survey = space.survey(parts)
        kinds[space.excludes(survey, False)] = "holds"
        kinds[space.excludes(survey, True)] = "violated"
        kinds[survey.empty], is_ragged = "invalid", survey.loose.sum(axis=0) > 0
    unsure = np.flatnonzero(kinds == "open") if space.slopes else np.arange(len(kinds))
    for index in unsure if not space.slopes or len(unsure) <= _FEW else ():
        if space.spent < limit:
            if (bounds := space.lifted(space.exact(parts[..., index]))) is None:
                kinds[index] = "invalid"
            elif (holds := bounds.proves(space.asked)) or bounds.proves(space.asked, False):
                kinds[index] = "holds" if holds else "violated"
                is_ragged[index] = not bounds.is_valid
    return np.asarray((kinds == "open") | (is_ragged & (kinds != "invalid")))
