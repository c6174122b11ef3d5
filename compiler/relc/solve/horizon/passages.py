"""Tabulates how a path first passes through the constant states, for `routines.convolving`.

y(t + 1) = P y(t) over the constant states, with a column of y for each variable state and for each
source of value. A variable state is worth 1 in its own column at t = 0, and nothing afterwards. A
source is a node that rewards or starting values are multiples of. Nothing is subtracted, and the
work is in long doubles, so an entry is rounded about once.

Every operand is scaled to a probability, or that times an amount that can really be earned. An
entry that underflows is then wrong by no more than a product that does.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from relc.circuit.graph import ONE, ZERO, Node, Op, Real
from relc.circuit.precision import DOUBLE, Precision
from relc.circuit.routines import convolving
from relc.model.model import State
from relc.solve.equations.context import Context
from relc.solve.equations.scalars import DECIMAL_CONTEXT, Number
from relc.solve.equations.system import GOAL, LOSS, Rows, Vector, reward_column, reward_factor
from relc.solve.inputs.ranges import Ranges

_MOST_ENTRIES = 2**17
_MOST_WORK, _STEP_WORK = 10**8, 3_000  # products, of which the first take about a second
_MOST_SOURCES = 64
_MOST_EXPONENT = 2_000
_OTHER_ROUNDINGS = 6  # of a term: its entry, its operand and their products


class Passages:
    """The series for `rows`, which have no choices, over up to `steps` steps."""

    def __init__(
        self,
        context: Context,
        rows: Rows,
        start: Mapping[State, Real],
        steps: int,
        wanted: Collection[State],
    ) -> None:
        self._context, self._start = context, start
        self._rows = {state: row for state, (row,) in rows.items()}
        self._variable = [state for state, row in self._rows.items() if set(row) != {ONE}]
        self._listed = list(dict.fromkeys([*self._variable, *wanted]))
        self._constant = {s: row[ONE] for s, row in self._rows.items() if set(row) == {ONE}}
        self._parts = [
            (state, factor, vector)
            for state in self._listed
            for factor, vector in self._rows[state].items()
            if vector
        ]
        form = _Forms(context).of
        self._forms = {state: form(start[state]) for state in self._constant}
        columns = {c for row in self._rows.values() for v in row.values() for c in v if c < 0}
        sources = {_source(column) for column in columns - {LOSS}}
        self._sources = sorted(sources.union(*self._forms.values()))
        longest = max(len(self._rows[state]) for state in self._listed)
        self._terms = longest * max(len(self._sources), 1)  # of one g or f, at most
        variable, parts = len(self._variable), len(self._parts)
        terms = parts * bool(variable), parts * len(self._sources)
        self._shape = convolving.Shape(variable, len(self._listed), steps, 1, *terms)

    @property
    def underflows(self) -> int:
        """How many times the least number an underflow can add up to, in a result."""
        steps, variable = self._shape.steps, self._shape.variable
        return steps * (self._terms + 2) * (variable * (steps + 1) // 2 + steps + 3)

    def values(
        self, count: Real, is_cheap: Callable[[convolving.Shape], bool]
    ) -> dict[State, Real] | None:
        """None unless the tables are cheap enough, and keep the promised accuracy."""
        shape, precision = self._shape, self._context.precision
        arcs = sum(len(vector) for row in self._rows.values() for vector in row.values())
        work = shape.steps * (arcs + _STEP_WORK) * (shape.variable + len(self._sources))
        spare = float(precision.accuracy) - self._rounding()
        if work > _MOST_WORK or spare < 0 or shape.entries > _MOST_ENTRIES or not is_cheap(shape):
            return None
        masses = [self._mass(vector) for _, _, vector in self._parts]
        scales = self._scales(masses)
        try:
            with np.errstate(all="raise"):
                passages, gains = np.split(self._tabulated(masses, scales), [shape.variable], 1)
        except FloatingPointError:
            return None
        window, ratio = _tail(passages, spare / 2, precision)
        shape = replace(shape, window=window)
        if shape.entries > _MOST_ENTRIES or not is_cheap(shape):
            return None
        sums = self._sums(shape, masses, scales, passages, gains)
        first = [self._context.support.floored(self._start[state]) for state in self._listed]
        results = convolving.call(self._context.circuit, shape, sums, ratio, first, count)
        return dict(zip(self._listed, results, strict=True))

    def _rounding(self) -> float:
        """The most relative error of a call and its tables: each step may meet a variable state."""
        shape, rows = self._shape, self._rows
        visits = 1 + shape.steps * bool(shape.variable)
        roundings = visits * (shape.variable + self._terms + _OTHER_ROUNDINGS)
        widest = max(len(vector) for row in rows.values() for vector in row.values())
        tabulated = shape.steps * (widest + 2) * float(np.finfo(np.longdouble).eps)
        return (roundings * float(self._context.precision.epsilon) + tabulated) / 2

    def _sums(
        self,
        shape: convolving.Shape,
        masses: list[Fraction],
        scales: Mapping[Real, Fraction],
        passages: Any,
        gains: Any,
    ) -> list[convolving.Terms]:
        circuit, floored = self._context.circuit, self._context.support.floored
        least, (_, gain_width, lag_width) = float(self._context.precision.least), shape.widths
        passages = _fitted(passages, shape.lags).reshape(len(masses), -1)
        passages = _rounded(_fitted(passages, lag_width), least)
        gains = _rounded(_fitted(np.insert(gains, 0, 0, axis=2), gain_width), least)
        amounts = [circuit.mul(circuit.const(scales[node]), node) for node in self._sources]
        g: dict[State, list[tuple[Real, list[float]]]] = {state: [] for state in self._listed}
        f: dict[State, list[tuple[Real, list[float]]]] = {state: [] for state in self._listed}
        for index, (state, factor, _) in enumerate(self._parts):
            weight = circuit.mul(circuit.const(masses[index]), factor)
            if passages[index].any():
                f[state].append((floored(weight), passages[index].tolist()))
            for amount, series in zip(amounts, gains[index], strict=True):
                if series.any():
                    g[state].append((floored(circuit.mul(weight, amount)), series.tolist()))
        return [*g.values(), *f.values()]

    def _mass(self, vector: Vector) -> Fraction:
        mass = sum(value for column, value in vector.items() if column >= LOSS)
        return self._context.numbers.fraction(mass) if mass else Fraction(1)

    def _scales(self, masses: Iterable[Fraction]) -> dict[Real, Fraction]:
        """The largest multiple of each source that is earned in a step, or started with."""
        fraction = self._context.numbers.fraction
        multiples = [pair for form in self._forms.values() for pair in form.items()]
        vectors = [(vector, Fraction(1)) for vector in self._constant.values()]
        for vector, mass in [*vectors, *zip((v for *_, v in self._parts), masses, strict=True)]:
            multiples += [(ONE, Fraction(1))] * (GOAL in vector)
            multiples += [(_source(c), fraction(v) / mass) for c, v in vector.items() if c < LOSS]
        scales: dict[Real, Fraction] = {}
        for source, multiple in multiples:
            scales[source] = max(multiple, scales.get(source, multiple))
        return scales

    def _tabulated(self, masses: list[Fraction], scales: Mapping[Real, Fraction]) -> Any:
        """By part, then by variable state or source, then by step."""
        constant, variable = len(self._constant), len(self._variable)
        columns = [*self._constant, *self._variable, *map(reward_column, self._sources), LOSS]
        place = {column: index for index, column in enumerate(columns)}
        place[GOAL] = place.get(reward_column(ONE), -1)
        vectors = [*self._constant.values(), *(vector for *_, vector in self._parts)]
        weights = _long(value for vector in vectors for value in vector.values())
        targets = np.array([place[column] for vector in vectors for column in vector])
        firsts = np.cumsum([0, *map(len, vectors[:-1])])
        y = np.eye(variable + len(self._sources), len(columns), constant, np.longdouble)
        for row, source in enumerate(self._sources, variable):
            y[row, :constant] = _long(form.get(source, 0) for form in self._forms.values())
        y[variable:] /= _long(scales[source] for source in self._sources)[:, None]
        tables = np.zeros((len(self._parts), len(y), self._shape.steps), np.longdouble)
        for step in range(self._shape.steps):
            sums = np.add.reduceat(weights * y.take(targets, axis=1), firsts, axis=1)
            tables[:, :, step] = sums[:, constant:].T
            y[:, :constant], y[:, constant : constant + variable] = sums[:, :constant], 0
        return tables / _long(masses)[:, None, None]


def _tail(passages: Any, error: float, precision: Precision) -> tuple[int, float]:
    """The least lag from which the series are geometric, and their ratio.

    They differ from that by so little that all the long lags of one path add up to `error`.
    """
    steps = passages.shape[2]
    series = passages.reshape(-1, steps)
    before, last = series[:, -2:].sum(axis=0) if steps > 1 else (0, 0)
    ratio = float(min(last / before, 1)) if last and before else 1.0
    ratio = ratio if precision == DOUBLE else float(np.float32(ratio))
    with np.errstate(all="ignore"):
        scaled = series / np.longdouble(ratio) ** np.arange(steps)
        low, high = (
            f.accumulate(scaled[:, ::-1], axis=1)[:, ::-1] for f in (np.minimum, np.maximum)
        )
        allowed = error / (steps // np.arange(1, steps + 1))
        fits = (high - low <= allowed * low).all(axis=0) & (ratio >= precision.epsilon)
    return (int(fits.argmax()) + 1, ratio) if fits.any() else (steps, 1.0)


def _fitted(series: Any, length: int) -> Any:
    """Cut short, or padded with zeros."""
    zeros = np.zeros((*series.shape[:-1], length), series.dtype)
    return np.concatenate([series, zeros], axis=-1)[..., :length]


def _rounded(series: Any, least: float) -> Any:
    with np.errstate(under="ignore"):
        return np.where(series > 0, np.maximum(series.astype(float), least), 0.0)


def _source(column: State) -> Real:
    return ONE if column == GOAL else reward_factor(column)


def _long(numbers: Iterable[Number]) -> Any:
    decimals = [
        n
        if isinstance(n, Decimal)
        else DECIMAL_CONTEXT.divide(int(n.numerator), int(n.denominator))
        for n in numbers
    ]
    if any(n < 0 or (n and abs(n.adjusted()) > _MOST_EXPONENT) for n in decimals):
        raise FloatingPointError
    return np.array(list(map(str, decimals)), dtype=np.longdouble)


class _Forms:
    """Writes a node as positive multiples of nodes that are never negative.

    The values of folded states, however many, are such sums over the few states of a kernel.
    """

    def __init__(self, context: Context) -> None:
        self._circuit = context.circuit
        # The context's own would keep these bounds, and miss the better ones that it finds later.
        self._ranges = Ranges(context.circuit, context.weights.bounds)
        self._known: dict[Node, dict[Real, Fraction]] = {ZERO: {}}

    def of(self, node: Real) -> dict[Real, Fraction]:
        for index in self._circuit.below([node], self._known, self._parts):
            self._known[index] = self._joined(index) or {Real(index): Fraction(1)}
        return self._known[node]

    def _parts(self, node: Node) -> tuple[Node, ...]:
        """The operands of a sum or of a constant multiple, if neither can be negative."""
        circuit = self._circuit
        op, args, _ = circuit.nodes[node]
        is_multiple = op is Op.MUL and isinstance(circuit.constants.get(args[0]), Fraction)
        if not (op is Op.ADD or is_multiple) or node in circuit.guards:
            return ()
        return args if all(self._ranges.of(Real(arg))[0] >= 0 for arg in args) else ()

    def _joined(self, node: Node) -> dict[Real, Fraction] | None:
        op, _, data = self._circuit.nodes[node]
        if not (parts := self._parts(node)):
            return {ONE: data} if op is Op.CONST and isinstance(data, Fraction) else None
        a, b = (self._known[part] for part in parts)
        if op is Op.MUL:
            return {source: a[ONE] * multiple for source, multiple in b.items()}
        total = {source: a.get(source, 0) + b.get(source, Fraction(0)) for source in a | b}
        return total if len(total) <= _MOST_SOURCES else None
