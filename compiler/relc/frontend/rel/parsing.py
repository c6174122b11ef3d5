"""Parses `.rel` text into declarations."""

from collections.abc import Mapping
from typing import Any

from relc.frontend.iltl import temporal
from relc.frontend.rel.declarations import (
    Arc,
    Choice,
    Declarations,
    Definition,
    Parameter,
    Property,
    RewardItem,
    Service,
    State,
)
from relc.frontend.rel.imports import Imports
from relc.frontend.rel.plain import PlainStates
from relc.frontend.syntax import grammar
from relc.frontend.syntax.tree import LOGIC, Node, TreeBuilder, unquote
from relc.model.diagnostics import Source

LANGUAGE = grammar.Language(
    grammar="rel.tx",
    keywords=(
        *("model", "param", "const", "initial", "state", "component", "final"),
        *("label", "reward", "require", "query", "atom", "term", "spec", "service", "import"),
    ),
    patterns=temporal.PATTERNS
    | {
        '"': "a quoted text",
        r"-(?!>)|\+": "",
        "!(?!=)": "",
        "-(?!>)|[": "an operator",
        **dict.fromkeys(("<=>", "(?:[<>!]", r"\?"), "an operator"),
        **dict.fromkeys((r"(?=\w+", r"(?:[\])"), ""),
        **dict.fromkeys(("[UWR]", "[FG]", "[EA]", r"\{", r"\|\|"), ""),
        "filter": "",
        "[FGX]": "",
        "[PRST]": "a P, R, S or T operator",
        "[<>]": "a bound",
        r"=\s": "'=?'",
        r"\/": "",
    },
    hints={
        ";": "remove it: commas part arcs, and nothing ends a declaration",
        "#": "a comment starts with //",
        "%": "write a fraction, such as 0.95",
    },
    replaced="PlainState",
)


def parse(source: Source, buffers: Mapping[str, str]) -> Declarations:
    """With the declarations of each imported file, at the place of its first import."""
    found = Declarations(source)
    files = Imports(source, buffers)

    def read(file: Source) -> None:
        reader = _Reader(file, found)
        plain = PlainStates(file, grammar.rules(LANGUAGE), reader.trees)
        for declaration in grammar.declarations(grammar.parse(LANGUAGE, file, shortcut=plain.read)):
            if type(declaration).__name__ != "Import":
                reader.add(declaration)
                continue
            with files.opened(reader.trees.build(declaration.path)) as imported:
                if imported:
                    found.imported.append(imported)
                    read(imported)

    read(source)
    return found


class _Reader:
    def __init__(self, source: Source, found: Declarations) -> None:
        self._source, self._found = source, found
        self.trees = TreeBuilder(source, LOGIC)

    def add(self, d: Any) -> None:
        found, build, optional = self._found, self.trees.build, self.trees.optional
        match type(d).__name__:
            case _ if isinstance(d, State):
                found.states.append(d)
            case "Heading" if self._source is found.source:
                found.headings.append(build(d.name))
            case "Parameters":
                found.parameters += [
                    Parameter(
                        build(p.name),
                        optional(p.low),
                        optional(p.high),
                        optional(p.nominal),
                        p.whole,
                    )
                    for p in d.items
                ]
            case "Constants":
                found.constants += [Definition(build(c.name), build(c.value)) for c in d.items]
            case "Initial" if d.state:
                arc = Arc(Node("number", self.trees.at(d), "1"), build(d.state))
                found.initials.append((self.trees.at(d), [Choice(None, [arc])]))
            case "Initial":
                found.initials.append((self.trees.at(d), self._choices(d.body)))
            case "State":
                found.states.append(State(build(d.name), self._choices(d.body)))
            case "Component":
                failure = self._clause(d.reliability), optional(d.backup), optional(d.calls)
                found.states.append(State(build(d.name), self._choices(d.body), *failure))
            case "Service":
                clauses = [clause for clause in map(self._clause, d.clauses) if clause]
                found.services.append(
                    Service(build(d.name), clauses, d.body and self._step(d.body))
                )
            case "Finals":
                found.states += [State(build(name), None) for name in d.names]
            case "Label":
                found.labels.append(Definition(build(d.name), build(d.value)))
            case "Reward":
                items = [
                    RewardItem(
                        build(i.source), optional(i.target), optional(i.action), build(i.value)
                    )
                    for i in d.items
                ]
                found.rewards.append((build(d.name), items))
            case "Temporal":
                claim = Definition(build(d.name), temporal.Trees(self._source).build(d.body))
                (found.specifications if d.kind == "spec" else found.atoms).append(claim)
            case "Property":
                name, start, text = build(d.name), optional(d.start), self.trees.text(d.body)
                found.properties.append(Property(d.kind, name, start, build(d.body), text))

    def _choices(self, body: Any) -> list[Choice]:
        choices = [
            Choice(self.trees.build(action.name), [self._arc(arc) for arc in action.arcs])
            for action in body.actions
        ]
        if body.arcs or not choices:
            choices.append(Choice(None, [self._arc(arc) for arc in body.arcs]))
        return choices

    def _arc(self, arc: Any) -> Arc:
        weight = self.trees.optional(arc.weight)
        if weight is None and not arc.otherwise:
            weight = Node("number", self.trees.at(arc), "1")
        stimulus = unquote(arc.stimulus.quoted) if arc.stimulus else None
        target, reliability = self.trees.build(arc.target), self._clause(arc.reliability)
        return Arc(weight, target, stimulus, reliability, arc.is_rate)

    def _clause(self, parsed: Any) -> Node | None:
        if parsed is None:
            return None
        parts = (
            [parsed.needed.value, parsed.replicas.value]
            if parsed.word == "quorum"
            else [parsed.value]
        )
        operands = list(map(self.trees.build, parts))
        return Node(parsed.word, operands[0].at, operands=operands)

    def _step(self, parsed: Any) -> Node:
        """A "name"; "{", "backup", "try", "all", "any" or "choose" over steps; "retry" or "times"
        with a step and a count; "of" with a count and steps; "->" with a step and its chance.
        """
        trees = self.trees

        def node(kind: str, *operands: Node) -> Node:
            made = Node(kind, trees.at(parsed))
            return trees.attach(made, *operands) if operands else made

        match type(parsed).__name__:
            case "Steps":
                return node("{", *map(self._step, parsed.steps))
            case "Step":
                first, *others = map(self._step, parsed.options)
                step = node("backup", first, *others) if others else first
                return node("try", step) if parsed.tries else step
            case "Repeated":
                step = self._step(parsed.step)
                for repeat in parsed.repeats:
                    step = node(repeat.word, step, trees.build(repeat.count.value))
                return step
            case "Group":
                count = [trees.build(parsed.needed.value)] if parsed.needed else []
                return node(parsed.word or "of", *count, *map(self._step, parsed.steps))
            case "Choose":
                return node("choose", *map(self._step, parsed.options))
            case "Option":
                chance = trees.optional(parsed.probability) or Node("number", trees.at(parsed), "1")
                return node("->", self._step(parsed.step), *[chance] * (not parsed.otherwise))
        return trees.build(parsed)
