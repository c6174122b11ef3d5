"""Turns a circuit's notes into comments and names, as its statements are put in order."""

from relc.circuit.graph import ONE, ZERO, Circuit, Node, Op
from relc.circuit.notes import Topic

_MOST_NODES = 3_000  # in longer code, a statement for each named value would cost time


class Guide:
    """One that is not `wanted` says nothing. `size` counts the nodes that are in use."""

    def __init__(self, circuit: Circuit, wanted: bool, size: int) -> None:
        self._circuit, self._notes = circuit, circuit.notes
        self._is_wanted = self._is_following = wanted
        self._is_short = wanted and size <= _MOST_NODES
        self._topic: Topic | None = None
        self._seen: set[Topic] = set()
        self._pending: list[str] = []

    def come_to(self, node: Node) -> None:
        self.turn_to(self._notes.topic(node))

    def turn_to(self, topic: Topic | None) -> None:
        if topic is None or topic == self._topic or not self._is_following:
            return
        text = ", ".join(filter(None, (topic.title, topic.place)))
        self._pending.append(
            f"{text}: {topic.detail}" if topic.detail and topic not in self._seen else text
        )
        self._topic = topic
        self._seen.add(topic)

    def keep_to(self, topic: Topic) -> None:
        """All that follows is about it, until the next call of this."""
        self._is_following = self._is_wanted
        self.turn_to(topic)
        self._is_following = False

    def remarks(self) -> tuple[str, ...]:
        """Those for the next statement."""
        pending, self._pending = self._pending, []
        return tuple(pending)

    def stands_alone(self, node: Node) -> bool:
        meaning = self._notes.meanings.get(node)
        return self._is_short and meaning is not None and meaning.stands_alone

    def name(self, node: Node) -> str:
        """Its own, or one that is made from an operand's; or else none."""
        if not self._is_wanted:
            return ""
        if own := self._own(node):
            return own
        op, args, _ = self._circuit.nodes[node]
        if op is Op.LESS and args[0] == ZERO and (tested := self._own(args[1])):
            return f"{tested}_is_positive"
        if op is Op.MAX:
            for given, other in (args, args[::-1]):
                kind, operands, _ = self._circuit.nodes[other]
                if (name := self._own(given)) and (kind, operands) == (Op.SUB, (ZERO, given)):
                    return f"{name}_size"
                if name and kind is Op.CONST:
                    return f"{name}_floored"
        if op is Op.DIV and args[0] == ONE and (pivot := self.name(args[1])):
            return f"per_{pivot.removesuffix('_floored')}"
        return ""

    def _own(self, node: Node) -> str:
        meaning = self._notes.meanings.get(node)
        return meaning.name if meaning and node not in self._circuit.constants else ""
