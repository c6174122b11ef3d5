"""Breaks the lines of a generated file that are too long, where its operators bind least."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

WIDTH = 100
_STEP = "    "
_STRENGTHS = {
    **dict.fromkeys(("?", ":", "if", "else", "for"), 1),
    "||": 2,
    "or": 2,
    "&&": 3,
    "and": 3,
    "|": 4,
    "&": 5,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), 6),
    "+": 7,
    "-": 7,
    "*": 8,
    "/": 8,
}
_TOKEN = re.compile(
    r"""f?"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[(\[{}\])]| [-+*&|]?= |  # | //+ | /\* """
    r"|[,;] (?! # |// |/\* )"  # the space before a comment is the comment's
    rf"| (?:{'|'.join(map(re.escape, _STRENGTHS))})(?= )"
)


@dataclass(frozen=True)
class Syntax:
    comment: str  # what begins a comment that ends with its line; "" for C's kind
    joiner: str  # what joins two string literals
    needs_brackets: bool = False  # a line goes on only within them


C, JAVA, PYTHON = Syntax("", ""), Syntax("//", "+ "), Syntax("#", "", needs_brackets=True)


def folded(text: str, syntax: Syntax) -> str:
    """Only a name that is too long for any line stays so."""
    lines = text.split("\n")
    return "\n".join(
        "\n".join(_lines(line, syntax)) if len(line) > WIDTH else line for line in lines
    )


def _comment(text: str, opening: str, middle: str, closing: str = "") -> list[str]:
    room = WIDTH - len(closing)
    lines = textwrap.wrap(
        text,
        room,
        initial_indent=opening,
        subsequent_indent=middle,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [*lines[:-1], lines[-1] + closing] if lines else []


def _lines(line: str, syntax: Syntax) -> list[str]:
    text = line.lstrip()
    indent = line.removesuffix(text)
    if len(line) <= WIDTH:
        return [line]
    if syntax.comment and text.startswith(mark := f"{syntax.comment} "):
        return _comment(text.removeprefix(mark), indent + mark, indent + mark)
    if not syntax.needs_brackets and (found := re.fullmatch(r"(/?\*+ )(.*?)( \*/)?", text)):
        return _comment(
            found[2], indent + found[1], indent + " " * (text[0] == "/") + "* ", found[3] or ""
        )
    if text.startswith(("#", '"""')):
        return [line]
    marks = ("  # ",) if syntax.needs_brackets else (" // ", " /* ")
    for token in _TOKEN.finditer(text):
        if token[0] in marks:  # a comment at the end of a line goes above it
            note, code = text[token.start() :].lstrip(), text[: token.start()]
            return _lines(indent + note, syntax) + _lines(indent + code, syntax)
    if syntax.needs_brackets:
        return _bracketed(text, indent, syntax) or [line]
    return _filled(text, indent, indent + _STEP * (1 + text.endswith("{")), syntax)


def _bracketed(text: str, indent: str, syntax: Syntax) -> list[str] | None:
    """Within the brackets of a call, or else within new ones."""
    head, body, tail = _expression(text)
    outer = [t for t, depth in _tokens(body) if not depth]
    if (
        len(outer) >= 2
        and outer[0][0] == "("
        and (not head or (len(outer) == 2 and outer[1].end() == len(body)))
    ):
        head, tail = head + body[: outer[0].end()], body[outer[1].start() :] + tail
        body = body[outer[0].end() : outer[1].start()]
    elif head:
        head, tail = f"{head}(", f"){tail}"
    elif text.endswith(","):  # it is within brackets already
        return _filled(text, indent, indent, syntax)
    else:
        return None
    return [indent + head, *_filled(body, indent + _STEP, indent + _STEP, syntax), indent + tail]


def _expression(text: str) -> tuple[str, str, str]:
    """A Python statement as what comes before its expression, that, and what comes after."""
    if found := re.fullmatch(r"((?:if|elif|while) )(.*)(:)", text):
        return found[1], found[2], found[3]
    signs = (token.end() for token, depth in _tokens(text) if not depth and token[0].endswith("= "))
    start = len("return ") if text.startswith("return ") else next(signs, 0)
    return text[:start], text[start:], ""


def _tokens(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Each with its depth. A bracket counts as outside itself."""
    depth = 0
    for token in _TOKEN.finditer(text):
        depth -= token[0] in ")]}"
        yield token, depth
        depth += token[0] in "([{"


def _filled(text: str, indent: str, onward: str, syntax: Syntax) -> list[str]:
    cuts = list(_cuts(text, syntax))
    least = min((depth for _, (depth, _), _ in cuts), default=0)
    lines, start, lead, first = [], 0, "", 0
    while len(indent) + len(lead) + len(text) - start > WIDTH:
        room, best, half = start + WIDTH - len(indent) - len(lead), None, start + WIDTH // 4
        for index in range(first, len(cuts)):
            place, rank, is_text = cuts[index]
            if place + is_text > room and best is not None:
                break
            if best is None or cuts[best][0] < half or rank <= cuts[best][1]:
                best = index
        if best is None:
            break
        place, (depth, _), is_text = cuts[best]
        piece = text[start:place] + '"' if is_text else text[start:place].rstrip()
        lines.append(indent + lead + piece)
        start, first, indent = place, best + 1, onward
        indent += _STEP * (text[place] in "+-*/&|" and min(depth - least, 2))
        lead = syntax.joiner + '"' if is_text else ""
    return [*lines, indent + lead + text[start:]]


def _cuts(text: str, syntax: Syntax) -> Iterator[tuple[int, tuple[int, int], bool]]:
    """Where a new line may begin, how much that would hurt, and whether it is within a string."""
    for token, depth in _tokens(text):
        word = token[0].strip()
        if word in _STRENGTHS:
            yield token.start() + 1, (depth, _STRENGTHS[word]), False
        elif word in (",", ";"):
            yield token.end(), (depth, 0), False
        elif token[0].endswith("= "):
            yield token.end(), (depth + 2, 0), False
        elif word in "({" and token.end() < len(text):
            yield token.end(), (depth + 2, 9), False
        elif word[0] == '"':
            spaces = re.finditer(" (?=[^ ].*.)", word)
            yield from ((token.start() + s.end(), (depth + 3, 0), True) for s in spaces)
