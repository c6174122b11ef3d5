"""Cuts statements into functions that compilers handle well. They share the workspace."""

from collections.abc import Sequence
from dataclasses import replace

from relc.circuit.graph import Op
from relc.circuit.statements import (
    Let,
    Product,
    RequireRanges,
    Run,
    Statement,
    Store,
    Term,
    fetched,
    locals_read,
    size,
    stored,
)


def split(
    statements: Sequence[Statement], limit: int, first_slot: int
) -> tuple[list[list[Statement]], int]:
    """Parts of about `limit` in size, and the size of the workspace that they need."""
    return linked(cut(statements, limit), first_slot)


def cut(statements: Sequence[Statement], limit: int) -> list[list[Statement]]:
    parts: list[list[Statement]] = [[]]
    room = limit
    for statement in statements:
        if room < size(statement) and parts[-1] and not is_element(statement):
            parts.append([])
            room = limit
        room -= size(statement)
        parts[-1].append(statement)
    return parts


def is_element(statement: Statement) -> bool:
    """It reads the Product before it, and so stays in the same part."""
    return isinstance(statement, Let) and statement.term.op is Op.ELEMENT


def linked(parts: list[list[Statement]], first_slot: int) -> tuple[list[list[Statement]], int]:
    """Puts each value that a later part reads into a slot, and gives the end of the slots."""
    last_reader = {
        local: number
        for number, part in enumerate(parts)
        for statement in part
        for local in locals_read(statement)
    }
    slots: dict[int, int] = {}
    free: list[int] = []
    released: dict[int, list[int]] = {}
    end = first_slot

    def relocate(leaf: Term) -> Term:
        shared = leaf.op is Op.LOCAL and leaf.data[0] in slots
        return fetched(slots[leaf.data[0]], leaf.is_truth) if shared else leaf

    for number, part in enumerate(parts):
        for place, statement in enumerate(part):
            if isinstance(statement, Run | RequireRanges):
                continue
            if isinstance(statement, Product):
                values = tuple(value.replace(relocate) for value in statement.values)
                part[place] = replace(statement, values=values)
                continue
            term = statement.term.replace(relocate)
            if isinstance(statement, Let) and last_reader.get(statement.local, 0) > number:
                if not free:
                    free.append(end)
                    end += 1
                slot = slots[statement.local] = free.pop()
                released.setdefault(last_reader[statement.local], []).append(slot)
                part[place] = Store(slot, stored(term), remarks=statement.remarks)
            else:
                part[place] = replace(statement, term=term)
        free += released.pop(number, [])
    return parts, end
