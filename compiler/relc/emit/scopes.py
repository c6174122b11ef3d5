"""Where to declare each variable of a routine: as late, and as far inside, as its uses allow."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field


@dataclass
class Declarations:
    """`at` has the assignments and loops that declare their variable. `ahead` has for a statement
    of the outermost block the variables that must exist before it.
    """

    at: set[ast.stmt] = field(default_factory=set)
    ahead: dict[ast.stmt, list[str]] = field(default_factory=dict)


def declarations(body: Sequence[ast.stmt], parameters: Sequence[str]) -> Declarations:
    found = Declarations()
    for name in (name for name in assigned(body) if name not in parameters):
        sites = _sites(name, body)
        if sites is None:
            found.ahead.setdefault(next(s for s in body if _uses(s, name)), []).append(name)
        found.at.update(sites or ())
    return found


def assigned(body: Sequence[ast.stmt]) -> list[str]:
    names = (n for s in body for n in ast.walk(s) if isinstance(n, ast.Name))
    return list(dict.fromkeys(n.id for n in names if isinstance(n.ctx, ast.Store)))


def _sites(name: str, block: Sequence[ast.stmt]) -> list[ast.stmt] | None:
    """None if a value may flow into the block, or out of a block within it."""
    sites: list[ast.stmt] = []
    for statement in (s for s in block if _uses(s, name)):
        match statement:
            case ast.Assign([ast.Name(id=target)], value) if target == name:
                return None if _uses(value, name) else [*sites, statement]
            case ast.For(ast.Name(id=target), head) if target == name and not _uses(head, name):
                sites.append(statement)
            case ast.For(iter=head) | ast.While(test=head) | ast.If(test=head):
                inner = [_sites(name, each) for each in _blocks(statement)]
                if _uses(head, name) or None in inner:
                    return None
                sites += [site for each in inner for site in each or ()]
            case _:
                return None
    return sites


def _blocks(statement: ast.For | ast.While | ast.If) -> Iterator[Sequence[ast.stmt]]:
    yield statement.body
    yield statement.orelse


def _uses(node: ast.AST, name: str) -> bool:
    return any(isinstance(each, ast.Name) and each.id == name for each in ast.walk(node))
