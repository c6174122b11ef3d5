"""What each node belongs to in the model, and what it means, for those who read generated code."""

from bisect import bisect_right
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from typing import NamedTuple


class Topic(NamedTuple):
    """Such as ("state Login", "line 7"). `detail` is shown where the topic is first met."""

    title: str
    place: str = ""
    detail: str = ""


class Meaning(NamedTuple):
    """A name for a value. One that `stands_alone` gets a statement even if it is used only once."""

    name: str
    stands_alone: bool = False


RANGES = Topic("each parameter is in its range")
ACCURACY = Topic("underflow cannot have harmed a value that is far above the least number")
RARELY = Topic("few inputs come this far; logic tells an exact 0 from an underflow")


class Notes:
    """A node belongs to the topic under which it was first built, and keeps its first name."""

    def __init__(self, nodes: Sized) -> None:
        self._nodes = nodes
        self._starts = [0]
        self._topics: list[Topic | None] = [None]
        self._task = 0  # the first node of the outermost topic
        self.meanings: dict[int, Meaning] = {}

    @contextmanager
    def about(self, topic: Topic | None) -> Iterator[None]:
        """With None, the topic stays as it is."""
        before = self._topics[-1]
        self._task = self._task if before else len(self._nodes)
        self._turn_to(topic or before)
        try:
            yield
        finally:
            self._turn_to(before)

    def name(self, node: int, name: str, stands_alone: bool = False) -> None:
        self.meanings.setdefault(node, Meaning(name, stands_alone))

    def is_new(self, node: int) -> bool:
        """An older node that happens to be equal would puzzle a reader under this task's name."""
        return node >= self._task

    def topic(self, node: int) -> Topic | None:
        return self._topics[bisect_right(self._starts, node) - 1]

    def _turn_to(self, topic: Topic | None) -> None:
        if self._starts[-1] == len(self._nodes):
            self._topics[-1] = topic
        elif topic != self._topics[-1]:
            self._starts.append(len(self._nodes))
            self._topics.append(topic)
