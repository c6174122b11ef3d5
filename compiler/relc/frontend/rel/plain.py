"""Reads the states that large models are made of: those whose arcs have a weight and a target only.

What stands before an arrow is given to the grammar the first time that it is met. Where that text
comes again, perhaps with other digits, its tree is shared: no rule tells one digit from another.
"""

import re
from typing import NamedTuple

from relc.frontend.rel.declarations import Arc, Choice, State
from relc.frontend.syntax.matching import Rules, Run
from relc.frontend.syntax.tree import Node, TreeBuilder
from relc.model import memory
from relc.model.diagnostics import Position, RelcError, Source

_ZEROS = str.maketrans("123456789", "0" * 9)
_GAP, _NAME = r"[ \t\n]*+", r"[^\W\d]\w*+"
# No comment or text starts within it, and a comma stands only within a call.
_ARITHMETIC = r"(?:[\w.+*^() \t\n]++|-(?!>)|/(?![/*])|,(?=[^(){}>]{0,200}+\)))*+"
_HEAD = re.compile(
    rf"state\b{_GAP}(?P<state>{_NAME}){_GAP}\{{|component\b{_GAP}(?P<component>{_NAME}){_GAP}"
    rf"(?P<clause>(?P<word>reliability|fails)\b{_GAP}(?P<value>{_ARITHMETIC}))\{{"
)
_ARC = re.compile(rf"{_GAP}({_ARITHMETIC})->{_GAP}({_NAME}){_GAP}(?:(,?{_GAP}\}})|,)")
_LEAF = re.compile(
    rf"(rate[ \t\n]++)?(?:([0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?(?:/[1-9][0-9]*)?)"
    rf"|(?!else\b|rate\b)({_NAME})){_GAP}"
)


class _Known(NamedTuple):
    """The tree of a text that stood at `start`."""

    tree: Node
    start: int
    is_rate: bool


class _NotPlain(Exception):
    pass


class PlainStates:
    """Of one file."""

    def __init__(self, source: Source, rules: Rules, trees: TreeBuilder) -> None:
        self._source, self._rules, self._trees = source, rules, trees
        self._known: dict[tuple[str, str], _Known] = {}
        self._words: dict[str, str] = {}

    def read(self, start: int) -> tuple[State, int] | None:
        """The state that is declared at this offset, and its end."""
        text, arcs = self._source.text, []
        if not (head := _HEAD.match(text, start)):
            return None
        try:
            reliability, end = self._reliability(head) if head["clause"] else None, head.end()
            while found := _ARC.match(text, end):
                arcs.append(self._arc(found))
                if found[3]:
                    name = self._leaf("name", head, "state" if head["state"] else "component")
                    return State(name, [Choice(None, arcs)], reliability), found.end()
                end = found.end()
        except (_NotPlain, RelcError):
            pass  # the grammar has the last word
        return None

    def _leaf(self, kind: str, found: re.Match[str], group: int | str) -> Node:
        memory.check()
        text = self._words.setdefault(found[group], found[group])
        return Node(kind, Position(self._source, found.start(group)), text)

    def _reliability(self, head: re.Match[str]) -> Node:
        value, is_rate = self._value("Reliability", head.start("clause"), *head.span("value"))
        if is_rate:
            raise _NotPlain
        return Node(head["word"], value.at, operands=[value])

    def _arc(self, found: re.Match[str]) -> Arc:
        (start, end), target = found.span(1), self._leaf("name", found, 2)
        if start == end:
            return Arc(Node("number", Position(self._source, start), "1"), target)
        if found[1].rstrip() == "else":
            return Arc(None, target)
        weight, is_rate = self._value("Arc", start, start, end)
        return Arc(weight, target, is_rate=is_rate)

    def _value(self, rule: str, opening: int, start: int, end: int) -> tuple[Node, bool]:
        """Of the rule that begins at `opening`: its expression, and whether that is a rate."""
        source = self._source
        if leaf := _LEAF.fullmatch(source.text, start, end):
            kind, group = ("number", 2) if leaf[2] else ("name", 3)
            return self._leaf(kind, leaf, group), bool(leaf[1])
        text = source.text[start:end]
        key = rule, text.translate(_ZEROS)
        if key not in self._known:
            parsed = self._rules.part(rule, Run(source.text), opening)
            value = parsed and (parsed.weight if rule == "Arc" else parsed.value)
            if not value or value._tx_position_end != end:
                raise _NotPlain
            tree, is_rate = self._trees.build(value), rule == "Arc" and parsed.is_rate
            if not tree.operands or tree.operands[0].text == "rate":
                return tree, is_rate  # `rate - x` may yet be rewritten, so it is not shared
            self._known[key] = _Known(tree, start, is_rate)
        tree, first, is_rate = self._known[key]
        at = Position(source, tree.at.offset + start - first)
        return Node("shared", at, self._words.setdefault(text, text), [tree]), is_rate
