"""The Circuit: an interned list of operations in evaluation order.

A node is an index into that list. Constants are folded exactly and equal terms are shared as
the circuit is built, so callers write formulas plainly and get neither twice.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, NewType

from relc.circuit.notes import Notes

Node = NewType("Node", int)
Real = NewType("Real", Node)  # a node that is a number
Bool = NewType("Bool", Node)  # a node that is a condition
Constant = Fraction | float  # a float only for the infinities and NaN
_CHAIN = 16  # longer sums are added in groups, which bounds rounding error and latency


class Op(Enum):
    CONST = auto()
    INPUT = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    MIN = auto()
    MAX = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()  # of its first operand. The second is that minus 1, with digits of its own
    SQRT = auto()
    SELECT = auto()
    CALL = auto()
    RESULT = auto()
    TRUTH = auto()
    LESS = auto()
    AT_MOST = auto()
    AND = auto()
    OR = auto()
    NOT = auto()
    LOCAL = auto()  # only in scheduled terms
    SLOT = auto()  # only in scheduled terms
    ELEMENT = auto()  # only in scheduled terms

    __hash__ = object.__hash__  # Enum's own is slow, and interning hashes every operation


ARITHMETIC = frozenset({Op.ADD, Op.SUB, Op.MUL, Op.DIV})
ROUTINES = {Op.EXP: "exponential", Op.EXPM1: "excess", Op.LOG: "logarithm", Op.SQRT: "square_root"}
"""The operations that are spelled as calls, of these routines."""
_COSTS = dict.fromkeys(ARITHMETIC, 1) | {Op.EXP: 27, Op.EXPM1: 28, Op.LOG: 27, Op.SQRT: 17}
# A tape takes "not" as a difference from 1.
_WORST_COSTS = _COSTS | {Op.EXP: 52, Op.EXPM1: 53, Op.LOG: 150, Op.SQRT: 125, Op.NOT: 1}
LOGICAL = frozenset({Op.TRUTH, Op.LESS, Op.AT_MOST, Op.AND, Op.OR, Op.NOT})
FOLD: dict[Op, Callable[[Any, Any], Any]] = {
    Op.ADD: operator.add,
    Op.SUB: operator.sub,
    Op.MUL: operator.mul,
    Op.DIV: operator.truediv,
    Op.MIN: min,
    Op.MAX: max,
}


class Operation(NamedTuple):
    op: Op
    args: tuple[Node, ...] = ()
    data: Any = None


@dataclass(frozen=True)
class Mixture:
    """The first slots of a loop's workspace: their constant parts, and tables for the rest."""

    start: tuple[Constant, ...]
    table: tuple[int, ...]
    reals: tuple[Constant, ...]


@dataclass(frozen=True)
class Loop:
    """One use of a routine. Its operands follow the mixture in the workspace."""

    routine: str
    table: tuple[int, ...]
    workspace: int
    operations: int
    mixture: Mixture = Mixture((), (), ())
    is_reverse: bool = False
    most_steps: int = 0
    is_probe: bool = False  # a function of the generated file, which reads the operands in `table`
    reals: tuple[Constant, ...] = ()  # a table that the routine reads in place
    worst: int = 0  # its operations for the worst input, where `operations` are not that

    @property
    def most_operations(self) -> int:
        return max(self.operations, self.worst)

    def __hash__(self) -> int:
        return hash((self.routine, self.workspace, self.operations))  # the tables can be long


FALSE, TRUE, ZERO, ONE = Bool(Node(0)), Bool(Node(1)), Real(Node(2)), Real(Node(3))


class Circuit:
    def __init__(self) -> None:
        self.nodes: list[Operation] = [
            Operation(Op.TRUTH, (), False),
            Operation(Op.TRUTH, (), True),
        ]
        self.constants: dict[Node, Constant] = {}
        self.guards: dict[Node, Real] = {}
        self.jumps: dict[Node, Bool] = {}  # a node may jump where its condition holds by accident
        self.notes = Notes(self.nodes)
        self._interned: dict[Any, Node] = {}
        self.const(0)
        self.const(1)

    def const(self, value: Constant | int) -> Real:
        special = isinstance(value, float) and value - value != 0
        key = repr(value) if special else value.as_integer_ratio()
        node = self._interned.get(key)
        if node is None:
            exact = value if special or type(value) is Fraction else Fraction(value)
            node = self._interned[key] = Node(len(self.nodes))
            self.nodes.append(Operation(Op.CONST, (), exact))
            self.constants[node] = exact
        return Real(node)

    def input(self, index: int) -> Real:
        return Real(self._intern(Operation(Op.INPUT, (), index)))

    def add(self, a: Real, b: Real) -> Real:
        if a == ZERO or b == ZERO:
            return b if a == ZERO else a
        return self._binary(Op.ADD, a, b) if a < b else self._binary(Op.ADD, b, a)

    def sub(self, a: Real, b: Real) -> Real:
        return a if b == ZERO else self._binary(Op.SUB, a, b)

    def mul(self, a: Real, b: Real) -> Real:
        if a == ONE or b == ONE:
            return b if a == ONE else a
        if a == ZERO or b == ZERO:
            return ZERO
        if b in self.constants or (a > b and a not in self.constants):
            a, b = b, a
        return self._binary(Op.MUL, a, b)

    def div(self, a: Real, b: Real) -> Real:
        """The caller sees to it that `b` is not 0 wherever the quotient is reached."""
        if b == ONE or ZERO in (a, b):
            return a
        return ONE if a == b else self._binary(Op.DIV, a, b)

    def min(self, a: Real, b: Real) -> Real:
        return a if a == b else self._binary(Op.MIN, min(a, b), max(a, b))

    def max(self, a: Real, b: Real) -> Real:
        return a if a == b else self._binary(Op.MAX, min(a, b), max(a, b))

    def sum(self, terms: Iterable[Real]) -> Real:
        fixed, parts = ZERO, []
        for term in terms:
            if term in self.constants:
                fixed = self.add(fixed, term)
            else:
                parts.append(term)
        while len(parts) > 1:
            parts = [reduce(self.add, parts[i : i + _CHAIN]) for i in range(0, len(parts), _CHAIN)]
        return self.add(parts[0], fixed) if parts else fixed

    def power(self, base: Real, exponent: int) -> Real:
        result = ONE
        for bit in f"{exponent:b}":
            result = self.mul(self.mul(result, result), base if bit == "1" else ONE)
        return result

    def apply(self, op: Op, *operands: Real) -> Real:
        """One of ROUTINES. It is never folded, since its value is no fraction."""
        return Real(self._intern(Operation(op, operands)))

    def digits(self, value: Real, most: int) -> tuple[list[Bool], Real]:
        """The binary digits of a number from 0 to `most`, from the last; and its fraction."""
        tests = []
        for place in reversed(range(most.bit_length())):
            tests.append(self.less(self.const(2**place - 0.5), value))
            value = self.select(tests[-1], self.sub(value, self.const(2**place)), value)
        return tests[::-1], value

    def less(self, a: Real, b: Real) -> Bool:
        if a in self.constants and b in self.constants:
            return truth(self.constants[a] < self.constants[b])
        return Bool(self._intern(Operation(Op.LESS, (a, b))))

    def at_most(self, a: Real, b: Real) -> Bool:
        if a in self.constants and b in self.constants:
            return truth(self.constants[a] <= self.constants[b])
        return Bool(self._intern(Operation(Op.AT_MOST, (a, b))))

    def between(self, low: Real, value: Real, high: Real) -> Bool:
        """False for NaN."""
        return self.both(self.at_most(low, value), self.at_most(value, high))

    def nonzero(self, a: Real) -> Bool:
        return self.either(self.less(ZERO, a), self.less(a, ZERO))

    def magnitude(self, a: Real) -> Real:
        return self.max(a, self.sub(ZERO, a))

    def both(self, a: Bool, b: Bool) -> Bool:
        return self._connect(Op.AND, FALSE, min(a, b), max(a, b))

    def either(self, a: Bool, b: Bool) -> Bool:
        return self._connect(Op.OR, TRUE, min(a, b), max(a, b))

    def all(self, conditions: Iterable[Bool]) -> Bool:
        return reduce(self.both, dict.fromkeys(conditions), TRUE)

    def any(self, conditions: Iterable[Bool]) -> Bool:
        return reduce(self.either, dict.fromkeys(conditions), FALSE)

    def negate(self, a: Bool) -> Bool:
        if a <= TRUE:
            return truth(a == FALSE)
        op, args, _ = self.nodes[a]
        return Bool(args[0] if op is Op.NOT else self._intern(Operation(Op.NOT, (a,))))

    def branch(self, condition: Bool, a: Bool, b: Bool) -> Bool:
        """`select` for truth values."""
        if a == b:
            return a
        if a == TRUE:
            return self.either(condition, b)
        if b == TRUE:
            return self.either(self.negate(condition), a)
        return self.either(self.both(condition, a), self.both(self.negate(condition), b))

    def select(self, condition: Bool, a: Real, b: Real) -> Real:
        if condition <= TRUE or a == b:
            return a if condition == TRUE else b
        op, args, _ = self.nodes[condition]
        if op is Op.NOT:
            condition, a, b = Bool(args[0]), b, a
        return Real(self._intern(Operation(Op.SELECT, (condition, a, b))))

    def switch(self, condition: Bool, a: Real, b: Real) -> Real:
        """A `select` between values that need not meet where `condition` changes."""
        node = self.select(condition, a, b)
        if node not in (a, b):
            self.jumps[node] = condition
        return node

    def guard(self, node: Real, plain: Real) -> Real:
        """Notes that `node` is `plain` but for rounding, so that it has the same derivative."""
        if node > plain and plain not in self.constants and node not in self.constants:
            self.guards[node] = plain
        return node

    def call(self, loop: Loop, operands: Sequence[Real], slots: Iterable[int]) -> list[Real]:
        """What the loop leaves in `slots` of the workspace."""
        call = self._intern(Operation(Op.CALL, tuple(operands), loop))
        return [Real(self._intern(Operation(Op.RESULT, (call,), slot))) for slot in slots]

    def below(
        self,
        roots: Iterable[Node],
        known: Container[int] = (),
        follow: Callable[[Node], Iterable[Node]] | None = None,
    ) -> list[Node]:
        """The nodes that `roots` depend on, short of those `known`, in evaluation order."""
        found = {root for root in roots if root not in known}
        todo = list(found)
        while todo:
            index = todo.pop()
            for arg in follow(index) if follow else self.nodes[index].args:
                if arg not in found and arg not in known:
                    found.add(arg)
                    todo.append(arg)
        return sorted(found)

    def operations(self, roots: Iterable[Node]) -> int:
        """The + - * / that `roots` take, with loops multiplied out."""
        nodes = map(self.nodes.__getitem__, self.below(roots))
        return sum(data.operations if op is Op.CALL else _COSTS.get(op, 0) for op, _, data in nodes)

    def most_operations(self, roots: Iterable[Node]) -> int:
        """No input takes more."""
        nodes = map(self.nodes.__getitem__, self.below(roots))
        return sum(
            data.most_operations if op is Op.CALL else _WORST_COSTS.get(op, 0)
            for op, _, data in nodes
        )

    def _connect(self, op: Op, dominant: Bool, a: Bool, b: Bool) -> Bool:
        if a <= TRUE or a == b:
            return dominant if a == dominant else b
        later, args, _ = self.nodes[b]
        if a in args and later in (Op.NOT, Op.AND, Op.OR):
            return dominant if later is Op.NOT else b if later is op else a
        return Bool(self._intern(Operation(op, (a, b))))

    def _binary(self, op: Op, a: Real, b: Real) -> Real:
        if a in self.constants and b in self.constants:
            x, y = self.constants[a], self.constants[b]
            if op in ARITHMETIC and (isinstance(x, float) or isinstance(y, float)):
                # Beside an infinity only the sign counts, and a Fraction may not fit a float.
                x, y = (v if isinstance(v, float) else float((v > 0) - (v < 0)) for v in (x, y))
            return self.const(FOLD[op](x, y))
        return Real(self._intern(Operation(op, (a, b))))

    def _intern(self, node: Operation) -> Node:
        index = self._interned.setdefault(node, fresh := Node(len(self.nodes)))
        if index == fresh:
            self.nodes.append(node)
        return index


def truth(value: bool) -> Bool:
    return TRUE if value else FALSE


def approximately(value: Constant) -> float:
    """As a double, which may be 0 or infinite."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
