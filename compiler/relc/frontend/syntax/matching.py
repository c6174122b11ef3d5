"""Matches text against the rules of a textX grammar, as textX does but with no parse tree.

textX keeps several hundred bytes for each byte of text. Here each rule becomes a function, which
makes a small object with the class name, the attributes and the position that textX would give.
Only `_tx_position_end` differs: it lies past the spaces and comments that follow.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from relc.model import memory

FAILED = -1

Shortcut = Callable[[int], tuple[Any, int] | None]
Found = list[tuple[str, Any]]
"""The assignments that were matched so far within one rule: an attribute, and its value."""


@dataclass(slots=True)
class Run:
    """One pass over a text. No match got beyond `farthest`, where `expected` tokens could stand.

    A token is given as its spelling or its regular expression. `shortcut` stands in for one rule:
    from an offset, it gives a value and its end.
    """

    text: str
    shortcut: Shortcut | None = None
    farthest: int = 0
    expected: list[str] = field(default_factory=list)

    def missed(self, at: int, *tokens: str) -> None:
        if at > self.farthest:
            self.farthest, self.expected = at, list(tokens)
        elif at == self.farthest:
            self.expected += tokens


Matcher = Callable[[Run, int, Found], int]
"""From the offset of a token to that of the next unmatched one. If FAILED, it has added nothing."""


class Rules:
    """The rule that is named `replaced` is left to the shortcut of each run."""

    def __init__(self, metamodel: Any, replaced: str | None) -> None:
        self._metamodel, self._replaced = metamodel, replaced
        parser = metamodel._parser_blueprint
        comments = parser.comments_model.nodes if parser.comments_model else ()
        gaps = "|".join([r"[ \t\r\n]+", *(comment.to_match for comment in comments)])
        self._gap: Any = re.compile(f"(?:{gaps})*+").match
        self._bodies: dict[type, Matcher] = {}
        self._classes: dict[type, type] = {}
        self._first = parser.parser_model.nodes[0]._tx_class

    def whole(self, run: Run, start: int) -> Any:
        """The value of the first rule: "" for a text with no token, and None if it does not fit."""
        start, found = self._gap(run.text, start).end(), Found()
        end = self._object(self._first, "")(run, start, found)
        if end == len(run.text):
            return found[0][1] if end > start else ""
        run.missed(end)
        return None

    def part(self, name: str, run: Run, start: int) -> Any:
        """The value of a rule with attributes, from a token on; None if it does not fit."""
        self._object(self._metamodel[name], "")(run, start, found := Found())
        return found[0][1] if found else None

    def _matcher(self, rule: Any, slot: str | None) -> Matcher:
        """What it matches is assigned to the attribute `slot`."""
        if rule.rule_name == self._replaced:
            return self._shortcut(slot or "")
        if hasattr(rule, "_tx_class") and rule._tx_class._tx_attrs:
            return self._object(rule._tx_class, slot or "")
        return self._body(rule, slot)

    def _body(self, rule: Any, slot: str | None) -> Matcher:
        if hasattr(rule, "to_match"):
            return self._token(rule, slot)
        slot = getattr(rule, "_attr_name", slot)
        parts = [self._matcher(node, slot) for node in rule.nodes]
        match type(rule).__name__:
            case "Sequence":
                return _sequence(parts) if parts[1:] else parts[0]
            case "OrderedChoice":
                return _choice(parts)
            case "Optional":
                return _optional(parts[0])
            case "ZeroOrMore" | "OneOrMore" as kind:
                onward = _sequence([self._token(rule.sep, None), *parts]) if rule.sep else parts[0]
                return _repeated(parts[0], onward, kind == "ZeroOrMore")
            case "And":
                return _ahead(_sequence(parts))
            case "Not":
                return _unless(_sequence(parts))
        raise NotImplementedError(f"a grammar may not use {type(rule).__name__}")

    def _token(self, rule: Any, slot: str | None) -> Matcher:
        gap, spelling = self._gap, rule.to_match
        match = (getattr(rule, "regex", None) or re.compile(re.escape(spelling))).match

        def token(run: Run, at: int, found: Found) -> int:
            if hit := match(run.text, at):
                if slot:
                    found.append((slot, hit[0]))
                end: int = gap(run.text, hit.end()).end()
                return end
            if at >= run.farthest:
                run.missed(at, spelling)
            return FAILED

        return token

    def _object(self, declared: Any, slot: str) -> Matcher:
        bodies = self._bodies
        if declared not in self._classes:
            unset = {name: _unset(attribute) for name, attribute in declared._tx_attrs.items()}
            self._classes[declared] = type(declared.__name__, (), unset)
            bodies[declared] = self._body(declared._tx_peg_rule, None)
        kind = self._classes[declared]

        def rule(run: Run, at: int, found: Found) -> int:
            assigned: Found = []
            end = bodies[declared](run, at, assigned)
            if end != FAILED:
                memory.check()
                made = kind()
                made._tx_position, made._tx_position_end = at, end
                for attribute, value in assigned:
                    held = getattr(made, attribute)
                    if type(held) is list:
                        held.append(value)
                    else:
                        setattr(made, attribute, [value] if held == () else held is False or value)
                found.append((slot, made))
            return end

        return rule

    def _shortcut(self, slot: str) -> Matcher:
        def rule(run: Run, at: int, found: Found) -> int:
            if not (result := run.shortcut and run.shortcut(at)):
                return FAILED
            found.append((slot, result[0]))
            end: int = self._gap(run.text, result[1]).end()
            return end

        return rule


def _unset(attribute: Any) -> object:
    if attribute.mult.endswith("*"):
        return ()
    return {"BOOL": False, "STRING": ""}.get(attribute.cls.__name__)


def _sequence(parts: list[Matcher]) -> Matcher:
    def sequence(run: Run, at: int, found: Found) -> int:
        size = len(found)
        for part in parts:
            if (at := part(run, at, found)) == FAILED:
                del found[size:]
                break
        return at

    return sequence


def _choice(parts: list[Matcher]) -> Matcher:
    """As in textX, an alternative that matches no token is passed over."""

    def choice(run: Run, at: int, found: Found) -> int:
        for part in parts:
            if (end := part(run, at, found)) > at:
                return end
        return FAILED

    return choice


def _optional(part: Matcher) -> Matcher:
    return lambda run, at, found: max(part(run, at, found), at)


def _repeated(first: Matcher, onward: Matcher, may_be_empty: bool) -> Matcher:
    def repeated(run: Run, at: int, found: Found) -> int:
        end = first(run, at, found)
        if end == FAILED and not may_be_empty:
            return FAILED
        while end > at:
            at, end = end, onward(run, end, found)
        return at

    return repeated


def _ahead(part: Matcher) -> Matcher:
    return lambda run, at, _: FAILED if part(run, at, []) == FAILED else at


def _unless(part: Matcher) -> Matcher:
    """What `part` lacks is not expected."""
    return lambda run, at, _: at if part(Run(run.text), at, []) == FAILED else FAILED
