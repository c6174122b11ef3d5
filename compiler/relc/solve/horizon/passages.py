"""Tabulates how a path first passes through the constant states, for `routines.convolving`.

y(t + 1) = P y(t) over the constant states, with a column of y for each variable state and for each
source of value. A variable state is worth 1 in its own column at t = 0, and nothing afterwards. A
source is a node that rewards or starting values are multiples of. Nothing is subtracted, and the
work is in long doubles, so an entry is rounded about once.

Every operand is scaled to a probability, or that times an amount that can really be earned. An
entry that underflows is then wrong by no more than a product that does.
"""

from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from relc.circuit.graph import ONE, ZERO, Op, Real
from relc.circuit.routines import convolving
from relc.model.model import State
from relc.solve.equations.context import Context
from relc.solve.equations.scalars import DECIMAL_CONTEXT, Number
from relc.solve.equations.system import GOAL, LOSS, Rows, Vector, reward_column, reward_factor
from relc.solve.inputs.ranges import Ranges

_MOST_ENTRIES = 2**17
_MOST_WORK = 10**8  # products, which take about a second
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
        parts = len(self._parts)
        self.shape = convolving.Shape(
            len(self._variable), len(self._listed), steps, parts, parts * len(self._sources)
        )

    @property
    def is_practical(self) -> bool:
        """Whether the tables are of a fair size, and rounding stays within the promise."""
        shape, precision = self.shape, self._context.precision
        lengths = [len(vector) for row in self._rows.values() for vector in row.values()]
        work = shape.steps * (sum(lengths) + 1_000) * (shape.variable + len(self._sources))
        terms = max(len(self._rows[state]) for state in self._listed) * max(len(self._sources), 1)
        visits = shape.steps if shape.variable else 1
        roundings = visits * (shape.variable + terms + _OTHER_ROUNDINGS)
        error = roundings * float(precision.epsilon) / 2
        error += shape.steps * (max(lengths) + 2) * float(np.finfo(np.longdouble).eps) / 2
        return shape.entries <= _MOST_ENTRIES and work <= _MOST_WORK and error <= precision.accuracy

    @property
    def underflows(self) -> int:
        """How many times the least number an underflow can add up to, in a result."""
        shape = self.shape
        return 2 * shape.steps**2 * (shape.variable + 1) * (shape.passages + shape.gains + 1)

    def values(self, count: Real) -> dict[State, Real] | None:
        """None where even a long double would underflow."""
        circuit, floored = self._context.circuit, self._context.support.floored
        masses = [self._mass(vector) for _, _, vector in self._parts]
        scales = self._scales(masses)
        try:
            with np.errstate(all="raise"):
                tables = self._rounded(self._tabulated(masses, scales))
        except FloatingPointError:
            return None
        amounts = [circuit.mul(circuit.const(scales[node]), node) for node in self._sources]
        terms: dict[State, tuple[list[Any], list[Any]]] = {s: ([], []) for s in self._listed}
        for (state, factor, _), mass, table in zip(self._parts, masses, tables, strict=True):
            weight = circuit.mul(circuit.const(mass), factor)
            passages, gains = np.split(table, [len(self._variable)])
            if passages.any():
                terms[state][0].append((floored(weight), passages.ravel().tolist()))
            for amount, series in zip(amounts, gains, strict=True):
                if series.any():
                    terms[state][1].append((floored(circuit.mul(weight, amount)), series.tolist()))
        first = [floored(self._start[state]) for state in self._listed]
        results = convolving.call(circuit, self.shape, list(terms.values()), first, count)
        return dict(zip(self._listed, results, strict=True))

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
        tables = np.zeros((len(self._parts), len(y), self.shape.length), np.longdouble)
        for step in range(self.shape.steps):
            sums = np.add.reduceat(weights * y.take(targets, axis=1), firsts, axis=1)
            tables[:, :, step] = sums[:, constant:].T
            y[:, :constant], y[:, constant : constant + variable] = sums[:, :constant], 0
        return tables / _long(masses)[:, None, None]

    def _rounded(self, tables: Any) -> Any:
        least = float(self._context.precision.least)
        with np.errstate(under="ignore"):
            return np.where(tables > 0, np.maximum(tables.astype(float), least), 0.0)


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
        self._known: dict[Real, dict[Real, Fraction]] = {ZERO: {}}

    def of(self, node: Real) -> dict[Real, Fraction]:
        if node not in self._known:
            self._known[node] = self._split(node) or {node: Fraction(1)}
        return self._known[node]

    def _split(self, node: Real) -> dict[Real, Fraction] | None:
        op, args, data = self._circuit.nodes[node]
        if op is Op.CONST:
            return {ONE: data} if isinstance(data, Fraction) else None
        if op not in (Op.ADD, Op.MUL) or node in self._circuit.guards:
            return None
        left, right = map(Real, args)
        if not (self._ranges.of(left)[0] >= 0 and self._ranges.of(right)[0] >= 0):
            return None
        if op is Op.ADD:
            a, b = self.of(left), self.of(right)
            total = {source: a.get(source, 0) + b.get(source, Fraction(0)) for source in a | b}
            return total if len(total) <= _MOST_SOURCES else None
        scale = self._circuit.constants.get(left)
        if not isinstance(scale, Fraction):
            return None
        return {source: scale * multiple for source, multiple in self.of(right).items()}
