"""Turns the model's expressions into circuit nodes that keep their digits.

A difference is the only place where digits are lost, so each one is avoided where an exact
rewriting exists: `1 - a*b` is `(1 - a) + a*(1 - b)`, and `1 - (1-f)^2` is `f*(2 - f)`. One that
remains, such as `1 - x - y`, is flushed to 0 when it is within its own rounding error of 0.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction

from relc.circuit.graph import FALSE, ONE, TRUE, ZERO, Bool, Circuit, Node, Real
from relc.circuit.notes import Topic
from relc.circuit.precision import Precision
from relc.circuit.support import Support
from relc.model import expression, polynomial
from relc.model.expression import Base, Derived, Expr, Monomial, base_bounds
from relc.model.functions import Function, as_function, has_function
from relc.model.interval import EVERYTHING, UNIT, Interval
from relc.model.jumps import Ratio
from relc.model.numbers import NumberError, bits, shortened
from relc.model.services.requests import Summary
from relc.solve.inputs.functions import Functions
from relc.solve.inputs.positive_forms import PositiveForms
from relc.solve.inputs.services import Summaries

_MILD_CANCELLATION = 8  # a difference this much smaller than its terms loses only three bits
_ROUNDED = Fraction(1, 10**45)
_LONG_POWER, _POWER_BITS = 12_000, 4_000  # a constant power longer than one is cut to the other
_LEAST_SCALE = Fraction(1, 10**4)  # an overflow that is scaled by this is still beyond `huge`
_SMALL = Interval(Fraction(-1), Fraction(1))


class Weights:
    """`require` takes the conditions under which a product or quotient stays in range.

    `most_bits` is how long a derived constant may grow before it is rounded. With None, for a
    closed form, a derived value is not worked out, but is one more input: `symbols` lists those.
    `is_formal` asks for that of functions alone. `only_multiplies` tells whether no result
    depends on the ratio of two weights. `keeps_powers` forbids rounding a long constant power.
    """

    def __init__(
        self,
        circuit: Circuit,
        support: Support,
        precision: Precision,
        inputs: Mapping[str, Real],
        ranges: Mapping[str, Interval],
        require: Callable[[Bool], None],
        most_bits: int | None,
        is_formal: bool,
        only_multiplies: Callable[[], bool],
        keeps_powers: bool,
        topic_of: Callable[[str], Topic | None],
    ) -> None:
        """`topic_of` gives that of a service."""
        self._topic_of = topic_of
        self._circuit, self._support, self._precision = circuit, support, precision
        self._inputs, self._ranges, self._is_formal = inputs, ranges, is_formal
        fixed = {
            n: Fraction(circuit.constants[x]) for n, x in inputs.items() if x in circuit.constants
        }
        self._functions = Functions(self, circuit, support, fixed, only_multiplies)
        self._requirement = require
        self._nodes: dict[tuple[Expr, Bool | None], Real] = {}
        self._signed: set[Real] = set()
        self._known_bounds: dict[Expr, Interval] = {}
        self._most_bits, self._keeps_powers = most_bits, keeps_powers
        self._summaries: Summaries | None = None
        self.has_rounded_power = False
        self.symbols: dict[Derived, Real] = {}
        self.flushed: set[Node] = set()
        self.bounds: dict[Node, Interval] = {}
        for name, node in inputs.items():
            if ranges[name].low < 0:
                self._mark_signed(node)

    @property
    def error(self) -> Fraction:
        """The relative error of the constants that were derived: 0 where they are exact."""
        is_rounded = self.irrational or (self._summaries and self._summaries.is_rounded)
        return _ROUNDED if is_rounded or self.has_rounded_power else Fraction(0)

    @property
    def irrational(self) -> Expr | None:
        """The first constant that had to be rounded because it is no fraction."""
        return self._functions.irrational

    def growth(self, node: Real) -> float:
        """How many times an underflow may be multiplied within the values that `node` uses."""
        if not (self._summaries and (growth := self._summaries.growth)):
            return 1
        used = self._circuit.below(
            [node], (), lambda i: () if i in growth else self._circuit.nodes[i].args
        )
        return max(growth.get(Real(index), 1) for index in used)

    def node(self, expr: Expr) -> Real:
        if not expr.terms:
            return self._circuit.const(expr.constant)
        key = expr, self._functions.when
        if key not in self._nodes:
            self._nodes[key] = node = self._built(expr)
            self.bounds[node] = bounds = self._bounds(expr)
            if type(expr.complemented) is str:
                self._circuit.notes.name(node, f"not_{expr.complemented}")
            # Rounding must not be able to close the gap, or the node could be 0 after all.
            gap = max(bounds.low, -bounds.high)
            noise = 16 * self._precision.epsilon * abs(expr.constant)
            if gap > max(self._precision.normal, noise):
                self._support.declare(node, TRUE)
        return self._nodes[key]

    def _built(self, expr: Expr) -> Real:
        if (
            has_function(expr)
            and (simpler := self._functions.folded(expr, self._is_formal)) != expr
        ):
            return self.node(simpler)
        if function := as_function(expr):
            if self._is_formal:
                return self._symbol(function)
            return self._limited(self._functions.node(function), expr)
        coefficient, monomial = expr.factors()
        return self._sum(expr) if monomial == ((expr, 1),) else self._term(coefficient, monomial)

    def _limited(self, node: Real, expr: Expr) -> Real:
        """A function may overflow within another, which can bring it back, but nowhere else."""
        if self._functions.when is None and self._bounds(expr).size > self._precision.huge:
            self._refuse_overflow(node)
        return node

    def _refuse_overflow(self, node: Real) -> None:
        huge = self._circuit.const(self._precision.huge)
        self._require(self._circuit.at_most(self._size(node), huge))

    def _size(self, node: Real) -> Real:
        return self._circuit.magnitude(node) if node in self._signed else node

    def _require(self, holds: Bool) -> None:
        self._requirement(self._circuit.either(self._circuit.negate(self._functions.needed), holds))

    def signs(self, expr: Expr) -> tuple[Bool, Bool]:
        """The conditions that it is below 0, and above 0. No underflow changes them."""
        circuit, node, (low, high) = self._circuit, self.node(expr), self._bounds(expr)
        nonzero = self._support.of(node)
        if node not in circuit.constants and (low >= 0 or high <= 0):
            return (FALSE, nonzero) if low >= 0 else (nonzero, FALSE)
        if not self._support.lossless(node):
            is_normal = circuit.at_most(circuit.const(self._precision.normal), self._size(node))
            self._require(circuit.either(is_normal, circuit.negate(nonzero)))
        return circuit.less(node, ZERO), circuit.less(ZERO, node)

    def declared(self, node: Real, expr: Expr, nonzero: Bool) -> Real:
        """Notes where the node of `expr` is not 0, and whether it may be negative."""
        self._support.declare(node, nonzero)
        if self._bounds(expr).low < 0:
            self._signed.add(node)
        return node

    def argument(self, expr: Expr) -> Real:
        """As `node`, but (x + 100)/5 stays as it is, since x + 100 is exact near its 0."""
        if expr.constant and len(expr.terms) == 1 and _is_linear(expr):
            slope = expr.terms[0][1]
            if (expr.constant / slope).denominator == 1:
                return self._product(
                    abs(slope), [(self.node(expr.scaled(1 / abs(slope))), 1)], False
                )
        return self.node(expr)

    def split(self, expr: Expr) -> tuple[Fraction, Real]:
        """A constant and a factor. Arcs that share a factor are folded as one."""
        coefficient, monomial = expr.factors()
        values = [self._circuit.constants.get(self._base(base)) for base, _ in monomial]
        if None not in values:
            for value, (_, exponent) in zip(values, monomial, strict=True):
                coefficient *= self._constant_power(Fraction(value or 0), exponent)
            return coefficient, ONE
        factor = Expr.term(Fraction(1), monomial)
        if not (0 < coefficient <= 1 and self._bounds(factor).high <= 1):
            coefficient, factor = Fraction(1), expr
        node = self.node(factor)
        value = self._circuit.constants.get(node)
        return (coefficient, node) if value is None else (coefficient * Fraction(value), ONE)

    def nonnegative(self, expr: Expr) -> Bool:
        """The condition that `expr` is not negative: TRUE where its form shows that."""
        node = self.node(expr)
        if node in self._circuit.constants or node in self._signed:
            return self._circuit.at_most(ZERO, node)
        return TRUE

    def _bounds(self, expr: Expr) -> Interval:
        if expr not in self._known_bounds:
            try:
                self._known_bounds[expr] = expr.bounds(self._ranges)
            except NumberError:
                self._known_bounds[expr] = EVERYTHING
        return self._known_bounds[expr]

    def _base(self, base: Base) -> Real:
        if isinstance(base, Function):
            return self.node(Expr.variable(base))
        if isinstance(base, Derived):
            return self._derived(base)[0]
        return self._inputs[base] if isinstance(base, str) else self.node(base)

    def _symbol(self, value: Derived) -> Real:
        index = len(self._inputs) + len(self.symbols)
        return self.symbols.setdefault(value, self._circuit.input(index))

    def _derived(self, value: Derived) -> tuple[Real, Real | None]:
        """Its node, and that of 1 minus it where there is a better one than the difference."""
        if isinstance(value, Ratio):
            return self._ratio(value), None
        if self._most_bits is None:
            return self._symbol(value), None
        assert isinstance(value, Summary)
        self._summaries = self._summaries or Summaries(
            self._circuit,
            self._support,
            self._precision,
            self._ranges,
            self.node,
            self._most_bits,
            self._topic_of,
        )
        node, rest = self._summaries.nodes(value)
        return node, rest if value.reward is None else None

    def _ratio(self, ratio: Ratio) -> Real:
        circuit, support = self._circuit, self._support
        top, total = (self.checked(self.node(part)) for part in (ratio.top, ratio.total))
        stuck = circuit.negate(support.note_test(support.of(total), total, is_derived=True))
        share = ONE if top == total else circuit.div(top, circuit.select(stuck, ONE, total))
        return circuit.switch(stuck, circuit.const(ratio.otherwise), share)

    def _term(self, coefficient: Fraction, monomial: Monomial) -> Real:
        bases = [base for base, _ in monomial]
        shrinks = all(base_bounds(base, self._ranges).within(_SMALL) for base in bases)
        return self._product(coefficient, [(self._base(b), e) for b, e in monomial], shrinks)

    def _product(
        self, coefficient: Fraction, powers: list[tuple[Real, int]], shrinks: bool
    ) -> Real:
        """Where a factor can enlarge the others, none of them may have underflowed."""
        circuit = self._circuit
        shrinks = shrinks and abs(coefficient) <= 1 and all(power > 0 for _, power in powers)
        checked = (lambda node: node) if shrinks else self.checked
        sides = {True: ONE, False: ONE}
        signed = any(node in self._signed and power % 2 for node, power in powers)
        for node, power in powers:
            factor = self._power(node, abs(power))
            so_far = sides[power > 0]
            sides[power > 0] = (
                factor if so_far == ONE else circuit.mul(checked(so_far), checked(factor))
            )
        result = sides[True]
        if sides[False] != ONE:
            top, bottom = checked(result), checked(sides[False])
            result = circuit.div(top, self._functions.harmless(bottom))
        if coefficient != 1:
            result = checked(result) if abs(coefficient) > 1 else result
            if abs(coefficient) < _LEAST_SCALE and self._functions.when is not None and not shrinks:
                self._refuse_overflow(circuit.magnitude(result) if signed else result)
            result = circuit.mul(circuit.const(coefficient), result)
        if signed or coefficient < 0:
            self._signed.add(result)
        return result

    def _power(self, node: Real, exponent: int) -> Real:
        if isinstance(value := self._circuit.constants.get(node), Fraction):
            return self._circuit.const(self._constant_power(value, exponent))
        return self._circuit.power(node, exponent)

    def _constant_power(self, value: Fraction, exponent: int) -> Fraction:
        if self._keeps_powers or bits(value) * abs(exponent) <= _LONG_POWER:
            return value**exponent
        result = Fraction(1)
        for bit in f"{abs(exponent):b}":
            result = self._short(result**2 * value if bit == "1" else result**2)
        return result if exponent > 0 else 1 / result

    def _short(self, value: Fraction) -> Fraction:
        """Powers of powers grow to millions of digits."""
        if self._keeps_powers or bits(value) <= _LONG_POWER:
            return value
        near = shortened(value, _POWER_BITS)
        self.has_rounded_power |= near != value
        return near

    def checked(self, node: Real) -> Real:
        """Requires that it has neither underflowed nor overflowed."""
        circuit = self._circuit
        if node not in circuit.constants and not self._support.lossless(node):
            low, high = circuit.const(self._precision.normal), circuit.const(self._precision.huge)
            bounds = self.bounds.get(node)
            size = circuit.magnitude(node) if bounds is None else self._size(node)
            may_overflow = bounds is None or 2 * bounds.size > self._precision.huge
            in_range = (
                circuit.between(low, size, high) if may_overflow else circuit.at_most(low, size)
            )
            vanishes = circuit.negate(self._support.of(node))
            self._require(circuit.either(in_range, vanishes))
        return node

    def _sum(self, expr: Expr) -> Real:
        if isinstance(value := expr.complemented, Summary) and (rest := self._derived(value)[1]):
            return rest
        parts = [Expr(expr.constant)] * bool(expr.constant)
        parts += [Expr.term(coefficient, monomial) for monomial, coefficient in expr.terms]
        added = [part for part in parts if self._bounds(part).low >= 0]
        if len(added) == len(parts):
            return self._circuit.sum(map(self.node, parts))
        low = self._bounds(expr).low
        mild = low * _MILD_CANCELLATION > sum(self._bounds(part).size for part in parts)
        if mild or self._is_plain_difference(expr, low >= 0):
            node = self._difference(parts)
            if low < 0:
                return self._mark_signed(node)
            positive = self._circuit.less(ZERO, node)
            self._support.declare(node, self._support.note_test(positive, node))
            return node
        rewritten = self._of_function(expr) or self._complement(expr)
        if rewritten is None and (low >= 0 or not _is_linear(expr)):
            rewritten = self._factored(expr)
        return self._flushed(parts, expr.size) if rewritten is None else rewritten

    def _of_function(self, expr: Expr) -> Real | None:
        """A constant and a function that nearly cancel, as in `1 - exp(-x)`."""
        node = None if self._is_formal else self._functions.difference(expr)
        if node is None and isinstance(expr.complemented, Function):
            return self._flushed([expression.ONE, expr - expression.ONE], expr.size)
        return node and self._limited(node, expr)

    def _is_plain_difference(self, expr: Expr, in_range: bool) -> bool:
        """Such as `1 - p`, whose sign is exact."""
        if len(expr.terms) > 1 or not _is_linear(expr) or abs(expr.terms[0][1]) != 1:
            return False
        return in_range or expr.constant.denominator == 1

    def _difference(self, parts: Sequence[Expr]) -> Real:
        circuit = self._circuit
        total = circuit.sum(self.node(part) for part in parts if not _is_subtracted(part))
        for part in filter(_is_subtracted, parts):
            total = circuit.sub(total, self.node(-part))
        return total

    def _complement(self, expr: Expr) -> Real | None:
        """k - c*a*b*..., for c <= k and factors within [0, 1]."""
        circuit = self._circuit
        (monomial, coefficient), *others = expr.terms
        if others or not 0 < -coefficient <= expr.constant:
            return None
        if not all(e > 0 and base_bounds(b, self._ranges).within(UNIT) for b, e in monomial):
            return None

        def short(node: Real) -> Real:
            value = circuit.constants.get(node)
            return circuit.const(self._short(value)) if isinstance(value, Fraction) else node

        def times(a: tuple[Real, Real], b: tuple[Real, Real]) -> tuple[Real, Real]:
            return short(circuit.mul(a[0], b[0])), short(circuit.add(a[1], circuit.mul(a[0], b[1])))

        total = ONE, ZERO  # a product, and 1 minus it
        for base, exponent in monomial:
            plain = Expr.term(Fraction(1), [(base, 1)])
            factor, power = (self.node(plain), self.node(expression.ONE - plain)), (ONE, ZERO)
            for bit in f"{exponent:b}":
                power = times(times(power, power), factor if bit == "1" else (ONE, ZERO))
            total = times(total, power)
        scaled = circuit.mul(circuit.const(-coefficient), total[1])
        return circuit.add(circuit.const(expr.constant + coefficient), scaled)

    def _factored(self, expr: Expr) -> Real | None:
        names = expr.variables
        try:
            quotient = polynomial.Field(names).of(expr)
        except (polynomial.TooLarge, ZeroDivisionError):
            return None
        if quotient.constant is not None:
            return self._circuit.const(quotient.constant)
        coefficient, factors = polynomial.factors(quotient)
        forms = PositiveForms(self._circuit, names, self._ranges, self.node)
        powers = []
        for terms, power in factors:
            lead = terms[min(terms, key=sum)]
            terms = {exponents: c / lead for exponents, c in terms.items()}
            coefficient *= lead**power
            node = forms.node(terms)
            if node is None:
                node = forms.node({exponents: -c for exponents, c in terms.items()})
                coefficient *= -1 if node is not None and power % 2 else 1
            if node is None:
                if len(factors) == 1 and power == 1 and len(terms) > len(expr.terms) + 1:
                    return None  # multiplying out gained nothing
                parts = [Expr.term(c, zip(names, e, strict=True)) for e, c in terms.items()]
                whole = Expr.sum(parts)
                node = self.node(whole) if len(parts) == 1 else self._of_function(whole)
                node = node or self._flushed(parts, whole.size)
            powers.append((node, power))
        shrinks = all(base_bounds(name, self._ranges).within(_SMALL) for name in names)
        return self._product(coefficient, powers, shrinks)

    def _flushed(self, parts: Sequence[Expr], roundings: int) -> Real:
        circuit = self._circuit
        added = [part for part in parts if not _is_subtracted(part)]
        is_plain = all(self._bounds(part if part in added else -part).low >= 0 for part in parts)
        if not is_plain:
            scale = circuit.sum(circuit.magnitude(node) for node in self._nodes_of(parts))
        else:
            scale = circuit.sum(map(self.node, added))
        if all(part.terms for part in parts):
            for node in self._nodes_of(parts):
                self.checked(node)
        if self._functions.when is not None and any(
            self._bounds(part).size > self._precision.huge
            for part in (added if is_plain else parts)
        ):
            self._refuse_overflow(scale)
        noise = circuit.mul(circuit.const(max(roundings, 2) * self._precision.epsilon), scale)
        difference = self._difference(parts)
        is_noise = circuit.between(circuit.sub(ZERO, noise), difference, noise)
        circuit.notes.name(is_noise, "is_only_rounding")
        node = circuit.guard(circuit.select(is_noise, ZERO, difference), difference)
        self._signed.add(node)
        self._support.declare(node, circuit.negate(is_noise))
        self._support.note_test(is_noise, difference, if_nonzero=False)
        self.flushed.add(node)
        return node

    def _nodes_of(self, parts: Iterable[Expr]) -> list[Real]:
        return [self.node(-part if _is_subtracted(part) else part) for part in parts]

    def _mark_signed(self, node: Real) -> Real:
        self._signed.add(node)
        self._support.declare(node, self._support.note_test(self._circuit.nonzero(node), node))
        return node


def _is_subtracted(part: Expr) -> bool:
    return part.factors()[0] < 0


def _is_linear(expr: Expr) -> bool:
    return expr.depth == 1 and all(len(m) == 1 and m[0][1] == 1 for m, _ in expr.terms)
