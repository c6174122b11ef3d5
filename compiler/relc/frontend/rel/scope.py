"""What the names of a `.rel` model mean."""

from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from typing import TypeVar

from relc.frontend.rel import declarations
from relc.frontend.syntax.arithmetic import Arithmetic
from relc.frontend.syntax.mistakes import Mistake, Mistakes
from relc.frontend.syntax.tree import Node
from relc.model import graph, limits
from relc.model.diagnostics import Findings, listing, suggestion
from relc.model.expression import Expr
from relc.model.interval import UNIT, Interval
from relc.model.model import Parameter, State
from relc.model.numbers import show
from relc.model.structure import FAILURE, SUCCESS

Meaning = TypeVar("Meaning")

OPERATOR_LETTERS = frozenset("PRXFGU")


class Scope(Mistakes):
    """Values (parameters and constants) are one namespace; states, labels and services are
    another. `called` has the services that are called from within the model.
    """

    def __init__(
        self, declared: declarations.Declarations, findings: Findings, called: Container[str]
    ) -> None:
        super().__init__(findings)
        self.arithmetic = Arithmetic(self._value)
        self.used: set[str] = set()
        self.labels: dict[str, frozenset[State]] = {}

        named = [d.name for d in declared.parameters] + [d.name for d in declared.constants]
        self.value_names = self.unique(named, "a parameter or constant")
        if "else" in self.value_names:
            findings.error("'else' cannot name a value; rename it", self.value_names["else"].at)
        self.values = {p.name.text: Expr.variable(p.name.text) for p in declared.parameters}
        self._define(declared.constants, "constant", self.values, self.arithmetic.expr)
        self.parameters = tuple(self._parameter(p) for p in declared.parameters)

        named = [d.name for d in declared.states] + [d.name for d in declared.labels]
        self.services = {d.name.text: d.name for d in declared.services}
        self._called = called
        what = "a state, label or service" if self.services else "a state or label"
        self.atom_names = self.unique([*named, *(d.name for d in declared.services)], what)
        for name in (self.services[n] for n in (FAILURE, SUCCESS, "try") if n in self.services):
            findings.error(f"'{name.text}' has a meaning for services; rename this one", name.at)
        for name in named:
            if name.text in OPERATOR_LETTERS or name.text in ("true", "false"):
                problem = f"'{name.text}' has a meaning in properties; rename this state or label"
                findings.error(problem, name.at)
        self.declared_states = [s for s in declared.states if self._is_first(s.name)]
        self.states = {s.name.text: State(i) for i, s in enumerate(self.declared_states)}
        self._label_definitions = [d for d in declared.labels if self._is_first(d.name)]

    def failure(self) -> State:
        """The built-in final state, which joins the model when it is first needed."""
        return self.states.setdefault(FAILURE, State(len(self.states)))

    def service(self, name: Node) -> str:
        if name.text in self.services:
            return name.text
        if self.is_atom(name.text):
            raise Mistake(
                f"'{name.text}' is not a service, so it cannot be called; name one", name.at
            )
        advice = suggestion(name.text, self.services, "declare it with 'service'")
        raise Mistake(f"unknown service '{name.text}'; {advice}", name.at)

    def state(self, name: Node, is_start: bool = False) -> State:
        if name.text in self.services and not is_start:
            raise Mistake(
                f"'{name.text}' is a service, but a state is needed; lead to one that calls it, "
                f"as in 'component Use{name.text} calls {name.text} {{ -> Next }}'",
                name.at,
            )
        if name.text in self.states:
            return self.states[name.text]
        if name.text == FAILURE:
            return self.failure()
        if name.text in self.atom_names:
            raise Mistake(f"'{name.text}' is a label, but one state is needed; name one", name.at)
        declare = "declare it with 'state', 'component' or 'final'"
        known = [*self.states, FAILURE, *(self.services if is_start else ())]
        what = "state or service" if is_start and self.services else "state"
        raise Mistake(
            f"unknown {what} '{name.text}'; {suggestion(name.text, known, declare)}", name.at
        )

    def is_atom(self, name: str) -> bool:
        return name in self.atom_names or name == FAILURE

    def members(self, name: Node) -> frozenset[State]:
        """The states that a state's or a label's name stands for."""
        if name.text in self.services and name.text in self._called:
            raise Mistake(
                f"'{name.text}' is a service, whose calls are no steps of a run; ask about it "
                f"with 'from {name.text}', or count its calls with a reward",
                name.at,
            )
        if name.text in self.labels:
            return self.labels[name.text]
        if name.text in self.states or name.text == FAILURE:
            return frozenset({self.state(name)})
        if name.text in self.atom_names:
            raise Mistake  # the label's own definition is at fault
        advice = "declare it as a state or a label"
        if name.text in self.value_names:
            advice = "it is a number, so compare it with something"
        else:
            advice = suggestion(name.text, [*self.atom_names, FAILURE], advice)
        raise Mistake(f"unknown state or label '{name.text}'; {advice}", name.at)

    def define_labels(self) -> None:
        """Call this once every state is known, since `!` is relative to all of them."""
        self._define(self._label_definitions, "label", self.labels, self._set)

    def _is_first(self, name: Node) -> bool:
        return self.atom_names[name.text] is name

    def _set(self, node: Node) -> frozenset[State]:
        if node.kind == "name" and node.text in ("true", "false"):
            return frozenset(self.states.values() if node.text == "true" else ())
        if node.kind in ("name", "text"):
            return self.members(node)
        if node.kind not in ("|", "&", "!", "=>", "<=>"):
            raise Mistake("a label is a set of states; join states and labels by | & !", node.at)
        first, *rest = map(self._set, node.operands)
        if node.kind in ("|", "&"):
            return first.union(*rest) if node.kind == "|" else first.intersection(*rest)
        excluded = first if not rest else first - rest[0] if node.kind == "=>" else first ^ rest[0]
        return frozenset(self.states.values()) - excluded

    def _value(self, name: Node) -> Expr:
        if name.text in self.values:
            self.used.add(name.text)
            return self.values[name.text]
        if name.text in self.value_names:
            raise Mistake  # the constant's own definition is at fault
        advice = suggestion(name.text, self.value_names, "declare it with 'param' or 'const'")
        raise Mistake(f"unknown parameter or constant '{name.text}'; {advice}", name.at)

    def _define(
        self,
        definitions: list[declarations.Definition],
        what: str,
        meanings: dict[str, Meaning],
        lower: Callable[[Node], Meaning],
    ) -> None:
        """Lowers each definition after those that it uses."""
        index: Mapping[str, int] = {d.name.text: i for i, d in enumerate(definitions)}
        uses = [[index[n.text] for n in d.value.names() if n.text in index] for d in definitions]
        for block in graph.blocks(range(len(definitions)), uses.__getitem__):
            name, value = definitions[block[0]]
            if len(block) > 1 or block[0] in uses[block[0]]:
                cycle = listing(definitions[member].name.text for member in block)
                self.findings.error(
                    f"{what} '{name.text}' is defined in terms of itself, in the cycle {cycle}; "
                    "give one of them a value of its own",
                    name.at,
                )
                continue
            with self.attempt(name.at):
                meanings[name.text] = lower(value)

    def _parameter(self, declared: declarations.Parameter) -> Parameter:
        name, at = declared.name.text, declared.name.at
        span, nominal = UNIT, None
        with self.attempt(at):
            if declared.low and declared.high:
                low, high = (self._end(end) for end in (declared.low, declared.high))
                if low > high:
                    raise Mistake(f"the range of '{name}' is empty; put the smaller end first", at)
                span = Interval(low, high)
                if declared.is_whole and not (
                    low.denominator == high.denominator == 1 and span.size <= limits.STEPS
                ):
                    raise Mistake(
                        f"the ends of '{name}' must be whole numbers within ±{limits.STEPS:,}; "
                        "for any other range write 'in [low, high]'",
                        at,
                    )
            if declared.nominal:
                nominal = self.arithmetic.number(declared.nominal, "a nominal value")
                if declared.is_whole and nominal.denominator != 1:
                    problem = f"the nominal value {show(nominal)} of '{name}' is not whole"
                    raise Mistake(f"{problem}; change it", declared.nominal.at)
                if not span.holds(nominal):
                    raise Mistake(
                        f"the nominal value {show(nominal)} of '{name}' is outside its range "
                        f"[{show(span.low)}, {show(span.high)}]; change it, or widen the range "
                        "with 'in [low, high]'",
                        declared.nominal.at,
                    )
        return Parameter(name, span, nominal, at, declared.is_whole)

    def _end(self, node: Node) -> Fraction:
        value = self.arithmetic.number(node, "a range")
        if abs(value) > limits.MAGNITUDE:
            raise Mistake("a range must lie within ±1e300; narrow it", node.at)
        return value
