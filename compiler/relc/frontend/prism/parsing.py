"""Parses PRISM text into plain declarations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

from relc.frontend.prism.slips import slip, unended
from relc.frontend.prism.splitting import pieces
from relc.frontend.prism.trees import Trees
from relc.frontend.syntax import grammar
from relc.frontend.syntax.tree import Node, one_line
from relc.model.diagnostics import Diagnostic, Position, RelcError, Source, diagnostic, error

LANGUAGE = grammar.Language(
    grammar="prism.tx",
    keywords=("const", "formula", "label", "global", "module", "rewards"),
    patterns={
        "(?:dtmc": "the model's type",
        **dict.fromkeys(("(?:ctmdp", "(?:prob", "(?:[0-9]*", "!(?!=)", "[FGX]", "[UWR]"), ""),
        **dict.fromkeys(("(?:min", "(?!func", "[PRS]", "func", "filter", r"\/", r"\[[^"), ""),
        **dict.fromkeys(("[FG]", "[EA]", r"\{", r"\|\|", "evolve", r"[(\[]"), ""),
        "(?:bool": "bool",
        "(?:int": "int or double",
        ";": "';'",
        "(?!end": "a name",
        r"\w+": "a name",
        "[0-9]": "a number",
        '"': "a quoted text",
        "<=>": "an operator",
        "-(?!>)": "an operator",
        "?": "an operator",
        r"\|": "'||'",
        "[<>]": "a bound",
        r"=\s": "'=?'",
    },
    hints={"#": "a comment starts with //, and the preprocessor is not supported"},
    slip=slip,
)

_OLD_KINDS = {"probabilistic": "dtmc", "stochastic": "ctmc", "nondeterministic": "mdp"}
_FORMS = {
    "ctmdp ma": "continuous-time models with choices",
    "pta popta invariant clock": "timed models (PTAs)",
    "pomdp observable observables": "partially observable models (POMDPs)",
    "smg csg player": "stochastic games",
    "evolve": "evolved distributions and modules",
    "lts": "labelled transition systems",
    "idtmc imdp interval": "interval models",
}
_FOREIGN = {
    r"\bmulti\s*\(": "multi-objective queries",
    r"<<|\[\[": "strategy quantifiers",
    r"\{\s*discount\s*=": "discounted rewards",
    r"\}\s*/\s*\{": "ratios of rewards",
    r"(?:min|max)\s*(?:min|max)\s*=\s*\?": "the operators of interval models",
    r"\bquantile\s*\(": "quantiles",
    r"\b[FUG]\s*\^\s*\{": 'bounds written with ^, in place of F{"name"}<=k,',
    r"\b[FUG]\s*\{.*,\s*\{": "several reward bounds on one path",
    r"\bC\s*\{": "cumulative rewards under a reward bound",
}
_NAMED = re.compile(r'"([^"\n]*)"\s*:')


class Constant(NamedTuple):
    name: Node
    type: str | None
    value: Node | None
    ends: tuple[Node, Node] | None = None  # of a parameter that is declared with `evolve`


class Variable(NamedTuple):
    name: Node
    type: str
    low: Node | None
    high: Node | None
    initial: Node | None


class Branch(NamedTuple):
    probability: Node | None
    assignments: list[tuple[Node, Node]]


class Command(NamedTuple):
    action: str
    guard: Node
    branches: list[Branch]
    at: Position


class Module(NamedTuple):
    """A renamed module has a `base`, and no variables or commands of its own."""

    name: Node
    variables: list[Variable]
    commands: list[Command]
    base: Node | None = None
    renames: Sequence[tuple[Node, Node]] = ()


class RewardItem(NamedTuple):
    """`action` is None for a state reward."""

    action: str | None
    guard: Node
    value: Node


class Process(NamedTuple):
    """A module, two processes in parallel, or one whose actions are renamed ("" hides one).

    `shared` lists the actions that a parallel pair takes together; None means all in common.
    """

    module: Node | None = None
    parts: tuple["Process", ...] = ()
    shared: frozenset[str] | None = None
    renames: Sequence[tuple[str, str]] = ()


class Property(NamedTuple):
    name: str
    at: Position
    text: str
    body: Node | Diagnostic


@dataclass
class Declarations:
    source: Source
    kinds: list[Node] = field(default_factory=list)
    constants: list[Constant] = field(default_factory=list)
    formulas: list[tuple[Node, Node]] = field(default_factory=list)
    labels: list[tuple[Node, Node]] = field(default_factory=list)
    globals: list[Variable] = field(default_factory=list)
    modules: list[Module] = field(default_factory=list)
    rewards: list[tuple[Node | None, list[RewardItem]]] = field(default_factory=list)
    inits: list[Node] = field(default_factory=list)
    systems: list[tuple[Position, Process]] = field(default_factory=list)
    properties: list[Property] = field(default_factory=list)
    warnings: list[tuple[str, Position]] = field(default_factory=list)

    @property
    def kind(self) -> str:
        """dtmc, ctmc or mdp, which is the default."""
        word = self.kinds[0].text if self.kinds else "mdp"
        return _OLD_KINDS.get(word, word)


def parse(source: Source) -> Declarations:
    found = Declarations(source)
    _Reader(found, source, 0).add_all(grammar.parse(LANGUAGE, source))
    for stray in found.properties[:1]:
        if cause := unended(source.text, stray.at.offset):
            raise error(cause[0], Position(source, cause[1]))
        raise error(
            f"expected a declaration, but found '{stray.text[:30]}'; properties go in a file of "
            "their own, given with --props",
            stray.at,
        )
    return found


def parse_properties(sources: Sequence[Source]) -> Declarations:
    """Each property is parsed alone, so that one which relc cannot read spoils no other."""
    found = Declarations(Source("", ""))
    for source in sources:
        if not any(pieces(source.text)):
            raise error(
                "there is no property here; write one, such as P=? [ F done ]", Position(source, 0)
            )
        for start, end in pieces(source.text):
            try:
                _Reader(found, source, start).add_all(grammar.parse(LANGUAGE, source, start, end))
            except RelcError as failure:
                text, at = source.text[start:end], Position(source, start)
                if re.match(r"(?:const|label|formula)\b", text):
                    raise
                forms = [form for pattern, form in _FOREIGN.items() if re.search(pattern, text)]
                why = diagnostic(f"{forms[0]} are not supported", at) if forms else None
                name = named[1] if (named := _NAMED.match(text)) else ""
                refused = Property(name, at, one_line(text), why or failure.diagnostics[0])
                found.properties.append(refused)
        if found.modules or found.kinds:
            raise error("this is a model, not properties; give it as MODEL", Position(source, 0))
    taken = {asked.name for asked in found.properties}
    spare = (name for number in count(1) if (name := f"property_{number}") not in taken)
    found.properties = [p._replace(name=p.name or next(spare)) for p in found.properties]
    return found


def unsupported(word: str, at: Position) -> RelcError:
    form = next(form for words, form in _FORMS.items() if word in words.split())
    return error(f"{form} are not supported ('{word}'); relc reads dtmc, ctmc and mdp models", at)


class _Reader:
    def __init__(self, found: Declarations, source: Source, start: int) -> None:
        self._found = found
        self._trees = Trees(source, start, found.warnings)

    def add_all(self, parsed: Any) -> None:
        for declaration in grammar.declarations(parsed):
            self._add(declaration)

    def _add(self, d: Any) -> None:
        found, at = self._found, self._trees.at(d)
        build, optional = self._trees.build, self._trees.optional
        match type(d).__name__:
            case "Kind":
                found.kinds.append(Node("name", at, d.word))
            case "Unsupported":
                raise unsupported(d.word.split()[0], at)
            case "Constant":
                found.constants.append(
                    Constant(build(d.name), "double" if d.old else d.type, optional(d.value))
                )
            case "Evolved":
                ends = build(d.low), build(d.high)
                found.constants.append(Constant(build(d.name), d.type, None, ends))
            case "Definition":
                found.formulas.append((build(d.name), build(d.value)))
            case "Label":
                found.labels.append((build(d.name), build(d.value)))
            case "Global":
                found.globals.append(self._variable(d.variable))
            case "Renamed":
                renames = [(build(r.old), build(r.new)) for r in d.renames]
                found.modules.append(Module(build(d.name), [], [], build(d.base), renames))
            case "Module":
                variables = list(map(self._variable, d.variables))
                if d.refused:
                    raise unsupported(d.refused.word, self._trees.at(d.refused))
                found.modules.append(
                    Module(build(d.name), variables, list(map(self._command, d.commands)))
                )
            case "Rewards":
                items = [
                    RewardItem(_action(i) if i.on_action else None, build(i.guard), build(i.value))
                    for i in d.items
                ]
                found.rewards.append((optional(d.name), items))
            case "Init":
                found.inits.append(build(d.value))
            case "System":
                found.systems.append((at, self._composition(d.value)))
            case "Property":
                name = build(d.name).text if d.name else ""
                found.properties.append(Property(name, at, self._trees.text(d.body), build(d.body)))

    def _variable(self, v: Any) -> Variable:
        if v.type == "clock":
            raise unsupported("clock", self._trees.at(v))
        low, high, initial = map(self._trees.optional, (v.low, v.high, v.initial))
        return Variable(self._trees.build(v.name), v.type or "int", low, high, initial)

    def _command(self, command: Any) -> Command:
        build, branches = self._trees.build, []
        for branch in command.branches:
            if branch.interval:
                raise unsupported("interval", self._trees.at(branch))
            assignments = [(build(a.variable), build(a.value)) for a in branch.assignments]
            branches.append(Branch(self._trees.optional(branch.probability), assignments))
        return Command(_action(command), build(command.guard), branches, self._trees.at(command))

    def _composition(self, composition: Any) -> Process:
        """`|[a]|` binds tightest, then `||`, then `|||`, and each groups from the left."""
        done, waiting = list[Process](), list[Any]()
        for p, operator in zip(composition.operands, [*composition.operators, None], strict=True):
            done.append(self._process(p))
            while waiting and (not operator or _bars(waiting[-1]) <= _bars(operator)):
                top = waiting.pop()
                shared = None if _bars(top) == 2 else frozenset(a.text for a in top.actions)
                done[-2:] = [Process(parts=tuple(done[-2:]), shared=shared)]
            waiting.append(operator)
        return done[0]

    def _process(self, p: Any) -> Process:
        process = self._composition(p.inner) if p.inner else Process(self._trees.build(p.module))
        for change in p.changes:
            renames = [(a.text, "") for a in change.hidden]
            renames += [(r.old.text, r.new.text) for r in change.renames]
            process = Process(parts=(process,), renames=renames)
        return process


def _bars(parallel: Any) -> int:
    return str(parallel.symbol).count("|")


def _action(parsed: Any) -> str:
    return str(parsed.action.text) if parsed.action else ""
