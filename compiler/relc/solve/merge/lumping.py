"""The model with one state for each block of bisimilar ones, and the same answers.

A block keeps the arcs of one of its states as they are, so no weight is added to another.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from relc.model import graph, structure
from relc.model import properties as pctl
from relc.model.expression import ZERO, Expr
from relc.model.familiar import is_familiar
from relc.model.model import Indices, Mask, Model, State
from relc.model.stack import deep_stack
from relc.solve.merge import refining

_MOST_LEFT = 0.9  # the share of the states past which merging does not pay
# The arcs that refining may look at: for any model, and more for each of its own.
_FOR_NUMBERS, _FOR_CODE = (10_000, 6), (50_000, 200)
_NAMING = ("state", "first", "range")  # the filters whose messages count or name their states
_known: WeakKeyDictionary[Model, dict[bool, Model | None]] = WeakKeyDictionary()


def lumped(model: Model, is_fixed: bool = False) -> Model:
    """Only for the values of its properties. It names no state but those that they start in.

    `is_fixed` says that the parameters will have values, so that there is less to gain.
    """
    known, is_fixed = _known.setdefault(model, {}), is_fixed or not model.parameters
    if is_fixed not in known:
        with deep_stack():
            known[is_fixed] = _lumped(model, is_fixed)
    return known[is_fixed] or model


def _lumped(model: Model, is_fixed: bool) -> Model | None:
    t = model.transitions
    if is_fixed and (t.target >= t.source).all():
        return None  # numbers with no loop are found as fast as blocks are
    bodies = tuple(p.body for p in model.properties if not isinstance(p.body, pctl.Refusal))
    if not bodies or not is_familiar(bodies):
        return None
    parts = list(pctl.walk(bodies))
    pinned = _pinned(model, parts)
    if pinned is None:
        return None
    used = {part.reward for part in parts if isinstance(part, pctl.Expectation)}
    model = replace(model, rewards={n: r for n, r in model.rewards.items() if n in used})
    least, more = _FOR_NUMBERS if is_fixed else _FOR_CODE
    colours, most = _colours(model, bodies, parts), _MOST_LEFT * len(model.states)
    block = refining.bisimilar(_rows(model), colours, most, least + more * len(t.target))
    return None if block is None else _quotient(model, block, pinned)


def _pinned(model: Model, parts: Iterable[object]) -> set[State] | None:
    """The states that must stay themselves. None if a filter counts some that are not known yet."""
    pinned = {asked.start for asked in model.properties if asked.start is not None}
    unfiltered = (
        p for p in model.properties if not isinstance(p.body, pctl.Filter | pctl.Quantified)
    )
    if any(asked.start is None for asked in unfiltered):
        pinned.update(state for _, state in model.initial)
    for part in parts:
        match part:
            case pctl.Filter(kind, _, among) | pctl.Quantified(kind, _, among) if kind in _NAMING:
                if not isinstance(among, pctl.States):
                    return None
                pinned |= among.members
            case pctl.Filter("avg", _, among) if not isinstance(among, pctl.States | pctl.Truth):
                return None
    return pinned


def _colours(model: Model, bodies: object, parts: Collection[object]) -> Indices:
    """Apart for the states that an atom or a reward tells apart."""
    size = len(model.states)
    tables: list[Mapping[Any, Expr]] = [reward.state for reward in model.rewards.values()]
    tables += [dict(enumerate(part.values)) for part in parts if isinstance(part, pctl.PerState)]
    colours = _told_apart(np.zeros(size, dtype=np.int64), tables)
    for inside in {inside.tobytes(): inside for inside in _sets(bodies, size)}.values():
        colours = _paired(colours, inside.astype(np.int64))
    return colours


def _sets(item: object, size: int) -> Iterator[Mask]:
    """The largest parts with no operator: `A | B` does not tell A from B."""
    if (inside := structure.where(item, size)) is not None:
        yield inside
    elif isinstance(item, tuple) or (is_dataclass(item) and not isinstance(item, pctl.PerState)):
        for part in item if isinstance(item, tuple) else vars(item).values():
            yield from _sets(part, size)


def _rows(model: Model) -> refining.Rows:
    t, rewards = model.transitions, model.rewards.values()
    kind, amount = refining.units(t.weights)
    kinds = _told_apart(kind[t.weight], [reward.arc for reward in rewards])
    tags = _told_apart(np.zeros_like(t.chooser), [reward.choice for reward in rewards])
    return refining.Rows(t, kinds, amount[t.weight], tags)


def _told_apart(colours: Indices, tables: Sequence[Mapping[Any, Expr]]) -> Indices:
    for table in filter(None, tables):
        numbers, column = {ZERO: 0}, np.zeros_like(colours)
        column[list(table)] = [numbers.setdefault(x, len(numbers)) for x in table.values()]
        colours = _paired(colours, column)
    return colours


def _paired(first: Indices, second: Indices) -> Indices:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _quotient(model: Model, block: Indices, pinned: Collection[State]) -> Model:
    """Arcs lead to the first state of a block. A pinned state is kept beside it."""
    leader = np.unique(block, return_index=True)[1][block]
    stands_for = np.where(graph.mask(len(block), pinned), np.arange(len(block)), leader)
    kept, place, sizes = np.unique(stands_for, return_inverse=True, return_counts=True)
    t, places = model.transitions, list(map(State, place.tolist()))
    counts = np.diff(t.first_choice)[kept]
    part = structure.with_choices(model, structure.spans(t.first_choice[kept], counts))
    transitions = replace(
        part.transitions,
        first_choice=np.append(0, np.cumsum(counts)),
        target=place[leader[part.transitions.target]],
    )
    # A PRISM state's name takes a while to make, and is long.
    named = range(len(block)) if model.places else {asked.start for asked in model.properties}
    moved = partial(_moved, kept=kept.tolist(), sizes=sizes.tolist())
    return Model(
        name=model.name,
        parameters=model.parameters,
        states=[model.states[state] if state in named else "" for state in kept.tolist()],
        transitions=transitions,
        initial=tuple((weight, places[state]) for weight, state in model.initial),
        labels={},
        rewards={
            name: replace(reward, state={places[s]: x for s, x in reward.state.items()})
            for name, reward in part.rewards.items()
        },
        conditions=model.conditions,
        properties=tuple(
            replace(p, body=moved(p.body), start=None if p.start is None else places[p.start])
            for p in model.properties
        ),
        is_timed=model.is_timed,
        services=model.services,
        sources=model.sources,
        places=model.places,
    )


def _moved(item: Any, kept: Sequence[int], sizes: Sequence[int]) -> Any:
    """A formula over the `kept` states, each of which stands for so many of the user's."""
    match item:
        case pctl.States(members):
            return pctl.States(frozenset(State(i) for i, s in enumerate(kept) if s in members))
        case pctl.PerState(values):
            return pctl.PerState(tuple(values[state] for state in kept))
        case tuple():
            return tuple(_moved(part, kept, sizes) for part in item)
    if not is_dataclass(item) or isinstance(item, type | pctl.Refusal):
        return item
    item = replace(item, **{name: _moved(x, kept, sizes) for name, x in vars(item).items()})
    is_total = isinstance(item, pctl.Filter) and item.kind in ("sum", "avg")
    return _weighted(item, sizes) if is_total else item


def _weighted(total: pctl.Filter, sizes: Sequence[int]) -> pctl.Filter:
    """A sum or a mean in which each state counts for all that it stands for."""
    among = total.among
    inside = [sizes[s] for s in among.members] if isinstance(among, pctl.States) else sizes
    unit = Fraction(len(inside), sum(inside)) if total.kind == "avg" and inside else Fraction(1)
    if all(size * unit == 1 for size in inside):
        return total
    shares = pctl.PerState(tuple(Expr(size * unit) for size in sizes))
    return replace(total, body=pctl.Arithmetic(total.body, (("*", shares),)))
