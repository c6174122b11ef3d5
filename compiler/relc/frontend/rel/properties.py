"""Lowers the requirements and queries of a `.rel` model."""

from collections.abc import Collection

from relc.frontend.rel import declarations
from relc.frontend.rel.scope import Scope
from relc.frontend.syntax.arithmetic import RELATIONS
from relc.frontend.syntax.formulas import Formulas
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.model import properties as pctl
from relc.model.diagnostics import Diagnostic, diagnostic
from relc.model.model import State
from relc.model.properties import Formula, Property, Quantity

_ARITHMETIC = ("number", "name", "sum", "product", "-", "^", "call")


class RelFormulas(Formulas):
    def __init__(
        self, scope: Scope, rewards: Collection[str], has_choices: bool, is_timed: bool
    ) -> None:
        super().__init__(scope.arithmetic, scope.parameters, rewards, has_choices, is_timed)
        self._scope = scope
        self._kinds: dict[str, str] = {}  # of every property
        self._earlier: set[str] = set()

    def lower(self, declared: list[declarations.Property], skips: bool) -> tuple[Property, ...]:
        self._scope.unique((d.name for d in declared), "a requirement or query")
        self._kinds = {d.name.text: d.kind for d in declared}
        lowered = []
        for d in declared:
            with self._scope.attempt(d.name.at):
                start = self._scope.state(d.start, is_start=True) if d.start else None
                body = self._body(d, skips)
                if not isinstance(body, pctl.Refusal):
                    body, start = pctl.from_one_state(body, start)
                lowered.append(Property(d.name.text, body, start, d.text, d.name.at))
            self._earlier.add(d.name.text)
        return tuple(lowered)

    def _body(self, d: declarations.Property, skips: bool) -> Formula | Quantity | pctl.Refusal:
        if isinstance(d.body, Diagnostic):
            return pctl.Refusal(d.body)
        conditions = len(self.conditions)
        try:
            return self.formula(d.body) if d.kind == "require" else self.quantity(d.body)
        except Mistake as mistake:
            why = diagnostic(mistake.message, mistake.at or d.name.at)
            if not (skips and pctl.is_out_of_reach(why)):
                raise
        del self.conditions[conditions:]
        return pctl.Refusal(why)

    def atom(self, node: Node) -> Formula | None:
        if node.kind == "name" and node.text in ("true", "false"):
            return pctl.Truth(node.text == "true")
        if node.kind not in ("name", "text"):
            return None
        if not self._scope.is_atom(node.text) and node.text in self._kinds:
            return pctl.Verdict(self._reference(node, "require"))
        return pctl.States(self._scope.members(node))

    def value(self, node: Node) -> Quantity | None:
        if self._is_plain(node):
            return pctl.Number(self._scope.arithmetic.expr(node))
        if node.kind not in ("name", "text"):
            return None
        if node.text in self._scope.value_names:
            raise Mistake(
                f"'{node.text}' names both a value and an earlier query; rename one", node.at
            )
        if node.text in self._kinds:
            return pctl.Answer(self._reference(node, "query"))
        raise Mistake(
            f"'{node.text}' is a truth value, but a number is needed here; "
            f"ask for its probability, as in P=? [ F {node.text} ]",
            node.at,
        )

    def order(self) -> tuple[State, ...]:
        return tuple(self._scope.states.values())

    def _is_plain(self, node: Node) -> bool:
        """Whether `node` is arithmetic over numbers, constants and parameters alone."""
        if node.kind == "?":
            values = [*node.operands[1::2], node.operands[-1]]
            return all(map(self._is_test, node.operands[:-1:2])) and all(
                map(self._is_plain, values)
            )
        if node.kind != "name":
            return node.kind in _ARITHMETIC and all(map(self._is_plain, node.operands))
        name = node.text
        if name in self._scope.value_names:
            return not (name in self._earlier and self._kinds[name] == "query")
        return not (name in self._kinds or self._scope.is_atom(name) or name in ("true", "false"))

    def _is_test(self, node: Node) -> bool:
        if node.kind in ("&", "|", "!"):
            return all(map(self._is_test, node.operands))
        return node.kind in RELATIONS and all(map(self._is_plain, node.operands))

    def _reference(self, node: Node, kind: str) -> str:
        name = node.text
        if name not in self._earlier:
            raise Mistake(f"'{name}' is not answered yet; declare it above this line", node.at)
        if self._kinds[name] != kind:
            problem = "a number; compare it" if kind == "require" else "a verdict; name a query"
            raise Mistake(f"'{name}' is {problem}", node.at)
        return name
