"""The parts of a model, as the comments of generated code name them."""

from pathlib import PurePath

from relc.circuit.notes import Topic
from relc.model.diagnostics import Position
from relc.model.model import Condition, Model
from relc.model.properties import Property

_MOST_STATES = 5_000  # the code for more is a table, or too long to read


class Topics:
    """Where no code is wanted, there are no topics and states have no names."""

    def __init__(self, model: Model, is_for_code: bool) -> None:
        self._model = model
        self._is_wanted = is_for_code
        self.names_states = is_for_code and len(model.states) <= _MOST_STATES

    def word(self, state: int) -> str:
        """For use in an identifier. A PRISM state's name is a list of values."""
        name = self._name(state)
        return name if name.isidentifier() else f"state{state}"

    def state(self, state: int) -> Topic | None:
        name = self._name(state)
        return self._declared("state", name) if name else None

    def service(self, name: str) -> Topic | None:
        return self._declared("service", name) if name and self._is_wanted else None

    def property(self, asked: Property) -> Topic | None:
        if not self._is_wanted:
            return None
        kind = "requirement" if asked.is_requirement else "query"
        return Topic(f"{kind} {asked.name}", self._place(asked.at), asked.text)

    def condition(self, condition: Condition) -> Topic | None:
        return Topic(condition.subject, self._place(condition.at)) if self._is_wanted else None

    def _name(self, state: int) -> str:
        states = self._model.states
        return states[state] if self.names_states and 0 <= state < len(states) else ""

    def _declared(self, kind: str, name: str) -> Topic:
        at = self._model.places.get(name)
        kind = "service" if name in self._model.services else kind
        return Topic(f"{kind} {name}", self._place(at) if at else "")

    def _place(self, at: Position) -> str:
        """No folder is named, so that the code is the same wherever it is generated."""
        if at.source in self._model.sources[:1]:
            return f"line {at.line}"
        return f"line {at.line} of {PurePath(at.source.name).name}"
