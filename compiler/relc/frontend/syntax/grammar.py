"""Runs a textX grammar, and turns its failures into messages in the user's words."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Any

from textx import metamodel_from_file

from relc import resources
from relc.frontend.syntax.matching import Rules, Run, Shortcut
from relc.model import limits
from relc.model.diagnostics import Findings, Position, Source, error, suggestion

_MOST_SYNTAX_ERRORS = 20
_SKIPPED = r'//.*|/\*(?s:.*?)(?:\*/|\Z)|"(?:[^"\\\n]|\\.)*"'
_BRACKETS = re.compile(rf"{_SKIPPED}|[()\[\]{{}}]")
_WORDS = re.compile(rf"{_SKIPPED}|([\w.]+)")
_TRAILING_GAP = re.compile(r"(?:\s|//[^\n]*\n)*\Z")
_WORD = re.compile(r"[\w.]+|\S")
_LOOKALIKES = {
    "→": "->",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "*",
    "“": '"',
    "”": '"',
    "’": "'",
}


@dataclass(frozen=True, eq=False)
class Language:
    """A grammar, and what its error messages need to know."""

    grammar: str
    keywords: tuple[str, ...]  # the words that start a declaration, where parsing can resume
    patterns: Mapping[str, str]  # the start of a regular expression, to its meaning ("" hides it)
    hints: Mapping[str, str]  # an unexpected character, to advice
    # From the text, the offset and what was expected there, to the likely cause and its offset.
    slip: Callable[[str, int, Sequence[str]], tuple[str, int] | None] | None = None
    replaced: str | None = None  # the rule that a shortcut reads


@cache
def rules(language: Language) -> Rules:
    path = resources.folder("dsl") / language.grammar
    return Rules(metamodel_from_file(str(path), autokwd=True), language.replaced)


def parse(
    language: Language,
    source: Source,
    start: int = 0,
    end: int | None = None,
    shortcut: Shortcut | None = None,
) -> Any:
    """The model of a span of `source`. Raises every syntax error that can be told apart.

    Its positions count from `start`.
    """
    end = len(source.text) if end is None else end
    span = slice(start, end)
    _limit_words(source, start, end)
    _limit_nesting(source, start, end)
    words = "|".join(language.keywords) or "(?!)"
    resume = re.compile(rf"^[ \t]*(?:{words})\b(?!\s*->)", re.MULTILINE)
    findings, text, start = Findings(), source.text[span], 0
    for _ in range(_MOST_SYNTAX_ERRORS):
        run = Run(text, shortcut)
        if (parsed := rules(language).whole(run, start)) is None:
            at = run.farthest
            findings.error(*_explain(language, source, span.start + at, run.expected, span))
            line_start = text.rfind("\n", 0, at) + 1
            onward = at if text[line_start:at].strip() else line_start
            found = resume.search(text, max(onward, start + 1))
            if found and not text.startswith("/*", at):
                start = found.start()
                continue
        break
    findings.finish()
    return parsed


def declarations(parsed: Any) -> Iterator[Any]:
    """Those of what `parse` gave. Each is let go once it has been read."""
    waiting = parsed.declarations if parsed else []
    waiting.reverse()
    while waiting:
        yield waiting.pop()


def _limit_words(source: Source, start: int, end: int) -> None:
    """So many would not fit in memory, which would take minutes to find out."""
    if end - start > 2 * limits.WORDS:
        words = filter(attrgetter("lastindex"), _WORDS.finditer(source.text, start, end))
        for word in islice(words, limits.WORDS, None):
            raise error(
                f"this file has more than the limit of {limits.WORDS:,} names and numbers; "
                "shrink the model",
                Position(source, word.start()),
            )


def _limit_nesting(source: Source, start: int, end: int) -> None:
    depth = 0
    for match in _BRACKETS.finditer(source.text, start, end):
        if match[0] in ("(", "[", "{"):
            depth += 1
        elif match[0] in (")", "]", "}"):
            depth = max(depth - 1, 0)
        if depth > limits.NESTING:
            raise error(
                f"brackets are nested deeper than the limit of {limits.NESTING}; "
                "close them, or name the inner parts",
                Position(source, match.start()),
            )


def _explain(
    language: Language, source: Source, offset: int, tokens: Sequence[str], span: slice
) -> tuple[str, Position]:
    text, at = source.text, Position(source, offset)
    expected = list(dict.fromkeys(filter(None, (_meaning(language, t) for t in tokens))))
    word = _WORD.match(text, offset)
    if text.startswith("/*", offset):
        return "this comment never ends; close it with */", at
    if word and word[0] == '"' and "a quoted text" in expected:
        return 'this text never ends; close it with " on the same line', at
    if word and word[0] in _LOOKALIKES:
        return f"unexpected '{word[0]}'; type {_LOOKALIKES[word[0]]} instead", at
    if language.slip and (cause := language.slip(text[span], offset - span.start, expected)):
        return cause[0], Position(source, span.start + cause[1])

    keywords = [k for k in language.keywords if f"'{k}'" in expected]
    if len(keywords) > 3:
        expected = [e for e in expected if e.strip("'") not in keywords] + ["a declaration"]
    if len(expected) > 1 and "an operator" in expected:
        expected.remove("an operator")
    wanted = " or ".join(filter(None, [", ".join(expected[:-1]), *expected[-1:]]))
    if not word:
        gap = _TRAILING_GAP.search(text, max(offset - 2_000, 0))
        end = Position(source, gap.start() if gap else offset)
        return f"the file ends too early; add {wanted}", end

    found = word[0][:40]
    advice = language.hints.get(found, "")
    if found[0].isalpha():
        spelled = [e.strip("'") for e in expected if e[0] == "'" and e[1].isalpha()]
        start = f"a declaration starts with {', '.join(keywords)}" if len(keywords) > 3 else ""
        advice = suggestion(found, keywords + spelled, advice or start)
    elif re.search(r"[0-9],[0-9]", text[max(offset - 2, 0) : offset + 2]):
        advice = "write decimals with a point"
    return f"expected {wanted}, but found '{found}'" + (f"; {advice}" if advice else ""), at


def _meaning(language: Language, text: str) -> str:
    for start, meaning in language.patterns.items():
        if text.startswith(start):
            return meaning
    return "'" + text.removesuffix("\\b") + "'"
