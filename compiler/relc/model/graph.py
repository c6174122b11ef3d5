"""Graph searches, by loops."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from relc.model.model import Indices, Mask

_V = TypeVar("_V", bound=int)
_SCIPY_ARCS = 20_000  # below this, importing SciPy takes longer than the search


def reachable(sources: Indices, targets: Indices, start: Mask, is_once: bool = False) -> Mask:
    """The nodes that the arcs lead to from `start`, which is included.

    `is_once` says that no other search need follow, to share the cost of importing SciPy.
    """
    size = len(start)
    if len(sources) > _SCIPY_ARCS * (20 if is_once else 1):
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        roots = np.flatnonzero(start)
        ends = np.append(sources, np.full(len(roots), size)), np.append(targets, roots)
        graph = csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
        found = np.zeros(size + 1, dtype=bool)
        found[breadth_first_order(graph, size, return_predecessors=False)] = True
        return found[:size]
    successors: dict[int, list[int]] = {}
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        successors.setdefault(source, []).append(target)
    seen: list[bool] = start.tolist()
    todo: list[int] = np.flatnonzero(start).tolist()
    while todo:
        for target in successors.get(todo.pop(), ()):
            if not seen[target]:
                seen[target] = True
                todo.append(target)
    return np.array(seen, dtype=bool)


def blocks(roots: Iterable[_V], successors: Callable[[_V], Iterable[_V]]) -> Iterator[list[_V]]:
    """The strongly connected components below `roots`, each after all that it leads to."""
    done = 1 << 62
    low: dict[_V, int] = {}
    open_nodes: list[_V] = []
    for root in roots:
        if root in low:
            continue
        low[root] = 0
        open_nodes.append(root)
        path = [(root, 0, iter(successors(root)))]
        while path:
            node, place, pending = path[-1]
            for target in pending:
                if target not in low:
                    low[target] = len(open_nodes)
                    path.append((target, len(open_nodes), iter(successors(target))))
                    open_nodes.append(target)
                    break
                if low[target] < low[node]:
                    low[node] = low[target]
            else:
                path.pop()
                if low[node] < place:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[node])
                    continue
                block = open_nodes[place:]
                del open_nodes[place:]
                for member in block:
                    low[member] = done
                block.sort()
                yield block


def mask(size: int, members: Iterable[int]) -> Mask:
    result = np.zeros(size, dtype=bool)
    result[np.fromiter(members, dtype=np.int64)] = True
    return result
