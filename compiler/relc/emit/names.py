"""Users' names as identifiers, and users' text as comments and strings that it cannot leave."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

from relc.circuit.program import Fault

# Letters that C99, C++, Java 8 and Python all accept in an identifier.
_UNPORTABLE = re.compile(
    "[^0-9A-Za-z_\u00b5\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u01f5\u01fa-\u0217\u0388-\u038a\u038c"
    "\u038e-\u03a1\u03a3-\u03ce\u0401-\u040c\u040e-\u044f\u0451-\u045c\u045e-\u0481\u05d0-\u05ea"
    "\u0621-\u063a\u0641-\u064a\u1e00-\u1e99\u1ea0-\u1ef9\u3041-\u3093\u30a1-\u30f6\u4e00-\u9fa5"
    "\uac00-\ud7a3]"
)
_LOCAL = re.compile(r"(?=\w{,48}$)[A-Za-z][A-Za-z0-9]*(?:_[A-Za-z0-9]+)+", re.ASCII)
_LONGEST_TEXT = 400


def identifiers(names: Iterable[str], is_reserved: Callable[[str], bool]) -> list[str]:
    """Each name as it is, or with underscores added until it is neither reserved nor taken."""
    wanted = [portable(name) for name in names]
    # Python reads the micro sign as a Greek mu, so the two must count as one name.
    free = {_canonical(name) for name in wanted if not is_reserved(name)}
    taken: set[str] = set()
    result = []
    for name in wanted:
        candidate = name
        while (
            is_reserved(candidate)
            or _canonical(candidate) in taken
            or (candidate != name and _canonical(candidate) in free)
        ):
            candidate += "_"
        taken.add(_canonical(candidate))
        result.append(candidate)
    return result


def locals_(wishes: Iterable[str], is_taken: Callable[[str], bool]) -> list[str]:
    """Distinct names in ASCII. Where the wish is empty or will not do, t1, t2 and so on."""
    counts: Counter[str] = Counter()
    chosen: dict[str, None] = {}
    for wish in wishes:
        stem = wish if _LOCAL.fullmatch(wish) and not is_taken(wish) else ""
        name = stem
        while not name or name in chosen or is_taken(name):
            counts[stem] += 1
            name = f"{stem}_{counts[stem] + 1}" if stem else f"t{counts[stem]}"
            stem = "" if is_taken(name) else stem
        chosen[name] = None
    return list(chosen)


def statuses(faults: Iterable[Fault]) -> list[str]:
    """Distinct identifiers: a label's second use ends in _2, and so on."""
    counts: Counter[str] = Counter()
    numbered = []
    for label in ("_".join(filter(None, (fault.kind, fault.owner))) for fault in faults):
        counts[label] += 1
        numbered.append(label if counts[label] == 1 else f"{label}_{counts[label]}")
    return [escaped(name) for name in identifiers(numbered, lambda _: False)]


def portable(name: str) -> str:
    """A PRISM property's name is any text, so punctuation becomes an underscore."""
    name = re.sub(r"[^\w]", "_", name)
    name = _UNPORTABLE.sub(lambda match: f"u{ord(match[0]):04x}", name)
    return name if name[:1] not in "0123456789" else f"n{name}"


def escaped(text: str) -> str:
    """Letters beyond ASCII as \\uXXXX, which C and Java read whatever the file's encoding."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04x}" for c in text)


def comment(text: str) -> str:
    """ASCII on one line, with nothing that ends a comment, joins lines or means markup."""
    text = unicodedata.normalize("NFKD", _shortened(text))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = re.sub(r"[^ -~]", "_", text).replace("\\", "|").replace('"', "'").replace("@", "(at)")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)


def string(text: str, utf8_bytes: bool = False) -> str:
    """A string literal in ASCII. C wants bytes, and Java and Python want characters."""
    parts = []
    for character in _shortened(text):
        code = ord(character)
        if " " <= character <= "~" and character not in '"\\?':
            parts.append(character)
        elif utf8_bytes or code < 128:
            parts += [f"\\{byte:03o}" for byte in character.encode(errors="replace")]
        else:
            parts.append(f"\\u{code:04x}" if code < 0x10000 else "_")
    return '"' + "".join(parts) + '"'


def _shortened(text: str) -> str:
    half = _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]} ... {text[-half:]}"


def _canonical(name: str) -> str:
    return unicodedata.normalize("NFKC", name)
