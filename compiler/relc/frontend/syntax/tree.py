"""The expression tree of every front end, built from a grammar's flat lists by precedence."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from relc.model import limits, memory
from relc.model.diagnostics import Position, Source, error

_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|//.*|/\*(?s:.*?)\*/')
# A chain of one of these becomes a single node, so that a long sum is not a deep tree.
_CHAINS = {"+": "sum", "-": "sum", "*": "product", "/": "product", "&": "&", "|": "|"}
_NONE: list[Any] = []  # shared by all leaves, to halve their size; it stays empty


@dataclass(eq=False, slots=True)
class Node:
    """`kind` is "number", "name", "text", "sum", "product", "measure", "filter", "call", or an
    operator's symbol.

    A sum or product has in `symbols` the operator before each operand. A node of kind "shared"
    stands for its `text`; its one operand is the tree of a text that differs only in digits.
    """

    kind: str
    at: Position
    text: str = ""
    operands: list[Node] = field(default_factory=lambda: _NONE)
    symbols: list[str] = field(default_factory=lambda: _NONE)
    bound: Bound | None = None
    measure: Measure | None = None
    depth: int = 0

    def names(self) -> list[Node]:
        """Every name and quoted text among the operands."""
        found, todo = [], [self]
        while todo:
            node = todo.pop()
            if node.kind in ("name", "text"):
                found.append(node)
            todo += reversed(node.operands)
        return found

    def moved(self, by: int) -> Node:
        """The tree of arithmetic that is laid out alike, further on in the source."""
        source, start = self.at.source, self.at.offset + by
        text = source.text[start : start + len(self.text)]
        operands = [operand.moved(by) for operand in self.operands]
        return Node(self.kind, Position(source, start), text, operands, self.symbols)


@dataclass(frozen=True)
class Bound:
    """`relation limit`, or `[first, limit]` where `relation` is empty.

    It is on steps or time, unless it names a `reward` or insists on being `in_steps`.
    """

    relation: str
    first: Node | None
    limit: Node
    at: Position
    reward: Node | None = None
    in_steps: bool = False


@dataclass(frozen=True)
class Measure:
    """The head of a P, R, S, T, E or A operator. `threshold` is None for `=?`, E and A."""

    letter: str
    optimum: str
    reward: Node | None
    relation: str
    threshold: Node | None


@dataclass(frozen=True)
class Precedence:
    """How tightly each operator binds: the higher, the tighter."""

    infix: Mapping[str, int]
    prefix: Mapping[str, int]
    right_associative: frozenset[str]


LOGIC = Precedence(
    infix={
        **dict.fromkeys(("U", "W", "R"), 0),
        "?": 2,
        "=>": 3,
        "<=>": 4,
        "|": 5,
        "&": 6,
        "=": 8,
        "!=": 8,
        **dict.fromkeys(("<", "<=", ">", ">="), 9),
        "+": 10,
        "-": 10,
        "*": 11,
        "/": 11,
        "^": 13,
    },
    prefix={"X": 1, "F": 1, "G": 1, "!": 7, "-": 12, "+": 12},
    right_associative=frozenset({"^", "=>", "?", "U", "W", "R"}),
)


class TreeBuilder:
    """Reads a grammar's objects with `operands`, `operators`, `prefixes` and `value`."""

    def __init__(self, source: Source, precedence: Precedence, start: int = 0) -> None:
        self._source, self._start = source, start
        self._precedence = precedence

    def at(self, parsed: Any) -> Position:
        memory.check()
        return Position(self._source, self._start + parsed._tx_position)

    def text(self, parsed: Any) -> str:
        start, end = self._start + parsed._tx_position, self._start + parsed._tx_position_end
        return one_line(self._source.text[start:end])

    def optional(self, parsed: Any) -> Node | None:
        return None if parsed is None else self.build(parsed)

    def build(self, parsed: Any) -> Node:
        match type(parsed).__name__:
            case "Number":
                return Node("number", self.at(parsed), parsed.text)
            case "Name":
                return Node("name", self.at(parsed), parsed.text)
            case "Text":
                return Node("text", self.at(parsed), unquote(parsed.quoted))
            case "Measure":
                letter = parsed.letter.replace("LRA", "S")
                optimum = letter[1:] + (parsed.optimum or "")
                reward, threshold = self.optional(parsed.reward), self.optional(parsed.threshold)
                head = Measure(letter[0], optimum, reward, parsed.relation, threshold)
                node = Node("measure", self.at(parsed), measure=head)
                parts = [parsed.body] + [parsed.condition] * (parsed.condition is not None)
                return self.attach(node, *map(self.build, parts))
            case "Quantifier":
                head = Measure(parsed.letter, "", None, "", None)
                node = Node("measure", self.at(parsed), measure=head)
                return self.attach(node, self.build(parsed.body))
            case "Call" | "Applied" | "LimitCall" | "FormulaCall":
                node = Node("call", self.at(parsed), parsed.function)
                return self.attach(node, *map(self.build, parsed.arguments))
            case "Filter":
                kind = {"+": "sum", "&": "forall", "|": "exists"}.get(parsed.kind, parsed.kind)
                parts = [parsed.body] + [parsed.states] * (parsed.states is not None)
                return self.attach(Node("filter", self.at(parsed), kind), *map(self.build, parts))
        node = self._shunt(parsed)
        if cases := getattr(parsed, "cases", None):
            parts = [self.build(part) for case in cases for part in (case.then, case.otherwise)]
            return self.attach(Node("?", node.at), node, *parts)
        return node

    def _shunt(self, parsed: Any) -> Node:
        done: list[Node] = []
        waiting: list[tuple[Any, int, int]] = []  # operator, its strength, its operand count
        for operand, operator in zip(parsed.operands, [*parsed.operators, None], strict=True):
            prefixes = getattr(operand, "prefixes", ())
            waiting += [(p, self._precedence.prefix[p.symbol], 1) for p in prefixes]
            done.append(self.build(operand.value))
            strength = self._precedence.infix[operator.symbol] if operator else -1
            yields = operator is not None and operator.symbol in self._precedence.right_associative
            while waiting and waiting[-1][1] >= strength + yields:
                top, _, count = waiting.pop()
                done[-count:] = [self._apply(top, done[-count:])]
            if operator:
                waiting.append((operator, strength, 2))
        return done[0]

    def _apply(self, operator: Any, operands: list[Node]) -> Node:
        symbol, at = operator.symbol, self.at(operator)
        chain = _CHAINS.get(symbol) if len(operands) == 2 else None
        if chain is None:
            node = Node(symbol, at, bound=self._bound(getattr(operator, "bound", None)))
            return self.attach(node, *operands)
        node = operands[0]
        if node.kind != chain:
            lead = {"sum": "+", "product": "*"}.get(chain, symbol)
            node = self.attach(Node(chain, node.at, symbols=[lead]), node)
        node.symbols.append(symbol)
        return self.attach(node, operands[1])

    def _bound(self, parsed: Any) -> Bound | None:
        if parsed is None:
            return None
        limit, at = self.build(parsed.limit), self.at(parsed)
        if type(parsed).__name__ == "StepBound":
            return Bound(parsed.relation, None, limit, at, in_steps=True)
        first, reward = self.optional(parsed.first), self.optional(parsed.reward)
        return Bound(parsed.relation or "", first, limit, at, reward)

    def attach(self, node: Node, *operands: Node) -> Node:
        if node.operands is _NONE:
            node.operands = list(operands)
        else:
            node.operands += operands
        node.depth = max(node.depth, *(operand.depth + 1 for operand in operands))
        if node.depth > 2 * limits.NESTING:
            raise error(
                f"operators are nested deeper than the limit of {2 * limits.NESTING}; "
                "name the inner parts",
                node.at,
            )
        return node


def unquote(quoted: str) -> str:
    """The text between quotes. A backslash escapes a quote or a backslash, and nothing else."""
    return "\\".join(part.replace('\\"', '"') for part in quoted[1:-1].split("\\\\"))


def one_line(text: str) -> str:
    """A piece of source without its comments and line breaks."""
    return " ".join(_COMMENT.sub(lambda match: match[1] or " ", text).split())
