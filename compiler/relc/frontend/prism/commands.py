"""A model's commands, compiled: which are enabled in a state, and which fire together."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from relc.frontend.prism import parsing
from relc.frontend.prism.expressions import Code, Field
from relc.frontend.prism.scope import Module, Scope
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.model import memory
from relc.model.diagnostics import Position, suggestion

_LEAST_INDEXED = 40

Step = Callable[[int], int]
"""What an update adds to a state. Updates read the old state, so those of modules add up."""


@dataclass(frozen=True, eq=False)
class Command:
    module: str
    number: int
    action: str
    guard: Code
    key: tuple[Field, int] | None  # a variable that the guard requires to have one value
    branches: Sequence[tuple[Code, Sequence[tuple[Field, Code, Position]]]]
    at: Position
    is_idle: bool = False  # whether all that it updated has been left out

    @cached_property
    def mask(self) -> int:
        """The bits of a state that its probabilities or rates depend on."""
        return sum(field.mask for field in {f for code, _ in self.branches for f in code.fields})

    @property
    def is_parametric(self) -> bool:
        return any(weight.parameter for weight, _ in self.branches)

    @property
    def written(self) -> set[Field]:
        return {field for _, assignments in self.branches for field, _, _ in assignments}


Move = tuple[str, tuple[Command, ...]]
"""An action, and the commands that take it together."""


class Commands:
    def __init__(self, scope: Scope, declared: parsing.Declarations) -> None:
        self._scope, self._compiler = scope, scope.compiler
        self._weight = "rate" if declared.kind == "ctmc" else "probability"
        self.all: list[Command] = []
        for module in scope.modules:
            for number, command in enumerate(module.commands, 1):
                with scope.attempt(command.at):
                    self.all.append(self._command(module, number, command))
        self._alphabets: dict[str, set[str]] = {module.name: set() for module in scope.modules}
        for compiled in self.all:
            self._alphabets[compiled.module] |= {compiled.action} - {""}
        start = Position(declared.source, 0)
        modules = [parsing.Process(Node("name", start, name)) for name in self._alphabets]
        self._system = reduce(lambda a, b: parsing.Process(parts=(a, b)), modules)
        for at, system in declared.systems:
            with scope.attempt(at):
                self._check_system(system, len(declared.systems))
                self._system = system
        scope.findings.finish()

    def enabled(self) -> Callable[[int], tuple[int, ...]]:
        """Where many guards test one variable for equality, only those that match are tried."""
        live = [(i, c) for i, c in enumerate(self.all) if c.guard.value is not False]
        keyed = Counter(command.key[0] for _, command in live if command.key).most_common(1)
        if not keyed or keyed[0][1] < _LEAST_INDEXED:
            return self._tests(live)
        field, groups = keyed[0][0], dict[int | None, list[tuple[int, Command]]]()
        for index, command in live:
            value = command.key[1] if command.key and command.key[0] == field else None
            groups.setdefault(value, []).append((index, command))
        others = self._tests(groups.pop(None, []))
        table = {value: self._tests(group) for value, group in groups.items()}
        nothing = self._tests([])
        return lambda state: others(state) + table.get(field.value(state), nothing)(state)

    def moves(self, enabled: Sequence[int]) -> list[Move]:
        commands = [self.all[index] for index in sorted(enabled)]
        return self._moves(self._system, commands)[1]

    def step(self, assignments: Sequence[tuple[Field, Code, Position]]) -> Step:
        if all(c.value is not None and f.low <= c.value <= f.high for f, c, _ in assignments):
            mask = sum(field.mask for field, _, _ in assignments)
            bits = sum(code.value - field.low << field.shift for field, code, _ in assignments)
            return lambda state: bits - (state & mask)
        lines, pooled = ["d = 0"], self._compiler.pooled
        for field, code, at in assignments:
            lines.append(f"x = {code.source}")
            if field.type != "bool":
                refuse = pooled(lambda x, f=field, at=at: _out_of_range(f, x, at))
                lines.append(f"if not {field.low} <= x <= {field.high}: {refuse}(x)")
            lines.append(f"d += x - {field.local} << {field.shift}")
        fields = {f for field, code, _ in assignments for f in (field, *code.fields)}
        step: Step = self._compiler.define(fields, [*lines, "return d"], assignments[0][2])
        return step

    def _tests(self, commands: list[tuple[int, Command]]) -> Callable[[int], tuple[int, ...]]:
        if not commands:
            return lambda _: ()
        lines = [f"if {command.guard.source}: e += ({index},)" for index, command in commands]
        fields = {field for _, command in commands for field in command.guard.fields}
        return self._compiler.define(fields, ["e = ()", *lines, "return e"], commands[0][1].at)

    def _command(self, module: Module, number: int, command: parsing.Command) -> Command:
        compiler, renames = self._compiler, module.renames
        branches = []
        for probability, assignments in command.branches:
            if probability is None and len(command.branches) > 1:
                raise Mistake(f"one of several updates has no {self._weight}; put one before it")
            chance = probability or Node("number", command.at, "1")
            weight = compiler.typed(chance, "number", renames)
            self._scope.unique((name for name, _ in assignments), "updated here")
            updates = []
            for name, value in assignments:
                field = self._variable(name, module)
                updates.append((field, compiler.typed(value, field.type, renames), value.at))
            branches.append((weight, updates))
        guard = compiler.typed(command.guard, "bool", renames)
        key = next(self._equalities(command.guard, module), None)
        action = renames.get(command.action, command.action)
        return Command(module.name, number, action, guard, key, branches, command.at)

    def _variable(self, node: Node, module: Module) -> Field:
        name, fields = module.renames.get(node.text, node.text), self._scope.fields
        if name not in fields:
            raise Mistake(
                f"unknown variable '{name}'; {suggestion(name, fields, 'declare it')}", node.at
            )
        if self._scope.owner[name] not in ("", module.name):
            raise Mistake(
                f"module {module.name} cannot update '{name}', which belongs to module "
                f"{self._scope.owner[name]}; make it global",
                node.at,
            )
        return fields[name]

    def _equalities(self, guard: Node, module: Module) -> Iterator[tuple[Field, int]]:
        for test in guard.operands if guard.kind == "&" else [guard]:
            if test.kind == "=" and test.operands[0].kind == "name":
                left, right = (self._compiler.code(side, module.renames) for side in test.operands)
                for field in left.fields:
                    if left.source == field.local and isinstance(right.value, int):
                        yield field, right.value

    def _check_system(self, system: parsing.Process, count: int) -> None:
        names, todo = [], [system]
        while todo:
            process = todo.pop()
            names += [process.module.text] if process.module else []
            todo += process.parts
        if count > 1 or sorted(names) != sorted(self._alphabets):
            raise Mistake("write one system ... endsystem, which names each module exactly once")

    def _moves(
        self, process: parsing.Process, enabled: list[Command]
    ) -> tuple[set[str], list[Move]]:
        """The actions that a process has, and the moves that it can make now."""
        if process.module:
            name = process.module.text
            return self._alphabets[name], [(c.action, (c,)) for c in enabled if c.module == name]
        (alphabet, moves), *rest = (self._moves(part, enabled) for part in process.parts)
        if not rest:
            new = dict(process.renames)
            return {new.get(a, a) for a in alphabet} - {""}, [(new.get(a, a), c) for a, c in moves]
        other_alphabet, others = rest[0]
        shared = alphabet & other_alphabet if process.shared is None else process.shared
        together: list[Move] = []
        for action, move in (pair for pair in moves if pair[0] in shared):
            memory.check()
            together += [(action, move + other) for name, other in others if name == action]
        alone = [move for move in moves + others if move[0] not in shared]
        return alphabet | other_alphabet, together + alone


def _out_of_range(field: Field, value: int, at: Position) -> None:
    raise Mistake(
        f"this update sets '{field.name}' to {value}, outside its range "
        f"[{field.low}..{field.high}]; widen the range, or tighten the guard",
        at,
    )
