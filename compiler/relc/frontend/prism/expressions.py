"""Type-checks PRISM expressions and compiles them to Python, which explores states quickly.

A state is one integer, with a field of bits for each variable. The Python source holds only
numbers and generated names, never text from the model.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from relc.frontend.prism import functions
from relc.frontend.syntax.domains import Domains
from relc.frontend.syntax.mistakes import Mistake
from relc.frontend.syntax.tree import Node
from relc.model import memory, numbers
from relc.model.diagnostics import Position
from relc.model.expression import Expr
from relc.model.functions import approximate, comparison, is_constant, negation
from relc.model.numbers import NumberError

OfState = Callable[[int], Any]
_MOST_SOURCE = 2_000_000
_ON_BOTH = {"round": "nearest", "mod": "modulo", "log": "logarithm"}
_ON_INTEGERS = _ON_BOTH | {"pow": "whole_power"}
_ON_DOUBLES = _ON_BOTH | {"pow": "power", "min": "least", "max": "greatest"}
_WORDS = {"&": " and ", "|": " or "}
_A = {"int": "an integer", "double": "a double", "symbolic": "a double"}
_A |= dict.fromkeys(("bool", "test", "truth"), "a truth value")
_ALLOWED = {
    "double": ("int", "double"),
    "number": ("int", "double", "symbolic"),
    "truth": ("bool", "test"),
}
_TOO_LATE = {("symbolic", "int"), ("symbolic", "double"), ("test", "bool")}
_COMPILING_BYTES = 200  # that Python's compiler takes for each character


@dataclass(frozen=True)
class Field:
    """A variable, and where it sits in a state."""

    name: str
    type: str
    low: int
    high: int
    shift: int

    @property
    def mask(self) -> int:
        return (1 << (self.high - self.low).bit_length()) - 1 << self.shift

    @property
    def local(self) -> str:
        return f"v{self.shift}"

    def value(self, state: int) -> int:
        return ((state & self.mask) >> self.shift) + self.low

    def show(self, state: int) -> str:
        value = self.value(state)
        return str(bool(value)).lower() if self.type == "bool" else str(value)


@dataclass(frozen=True)
class Code:
    """`type` is bool, int, double, or one of two that use the run-time `parameter`, and whose
    values are Exprs: symbolic for a number, and test for a truth.
    """

    source: str
    type: str
    fields: frozenset[Field] = frozenset()
    parameter: str = ""
    value: Any = None  # where it is the same in every state

    @property
    def mask(self) -> int:
        return sum(field.mask for field in self.fields)


class ValueNeeded(Exception):
    """The states depend on a parameter whose value is at hand, so reading can start again."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


class Compiler:
    """`lookup` gives the code of a name or label."""

    def __init__(self, lookup: Callable[[Node, Mapping[str, str]], Code]) -> None:
        self._lookup = lookup
        self.domains = Domains()
        self.at_hand: set[str] = set()  # the parameters whose values are known
        self._is_optional = False  # whether a parameter may decide if this code is run
        self._pool: list[Any] = []
        self._names: dict[str, Any] = {
            **{name: value for name, value in vars(functions).items() if callable(value)},
            "K": self._pool,
            "D": self.domains,
            "comparison": comparison,
            "negation": negation,
        }

    def constant(self, value: Any, kind: str) -> Code:
        if isinstance(value, Expr) and is_constant(value):
            number = approximate(value)
            value, kind = (bool(number), "bool") if kind == "test" else (number, "double")
        if isinstance(value, Fraction) and value.denominator == 1:
            value = int(value)
        plain = isinstance(value, int) and abs(value) < 2**63
        parameter = min(value.parameters) if isinstance(value, Expr) else ""
        return Code(
            f"({value})" if plain else self.pooled(value), kind, frozenset(), parameter, value
        )

    def pooled(self, value: Any) -> str:
        self._pool.append(value)
        return f"K[{len(self._pool) - 1}]"

    def define(
        self, fields: Iterable[Field], lines: Sequence[str], at: Position, arguments: str = "s"
    ) -> Callable[..., Any]:
        """A function of a state `s`."""
        unpack = [
            f"{f.local} = (s >> {f.shift} & {f.mask >> f.shift})" + f" + {f.low}" * bool(f.low)
            for f in sorted(fields, key=lambda field: field.shift)
        ]
        source = "\n ".join([f"def function({arguments}):", *unpack, *lines])
        memory.check(_COMPILING_BYTES * len(source))
        try:
            exec(source, self._names)
        except (SyntaxError, RecursionError, MemoryError):
            raise Mistake("this expression is too long or too deep; split it", at) from None
        function: OfState = self._names.pop("function")
        return function

    def function(self, code: Code, at: Position) -> OfState:
        if code.value is not None:
            return lambda _: code.value
        return self.define(code.fields, [f"return {code.source}"], at)

    def typed(self, node: Node, kind: str, renames: Mapping[str, str] = {}) -> Code:
        """`kind` is bool, int, double (which takes an integer too), or number (any of them)."""
        return self._expect(self.code(node, renames), kind, node)

    def code(self, node: Node, renames: Mapping[str, str] = {}) -> Code:
        try:
            return self._code(node, renames)
        except NumberError as problem:
            raise Mistake(str(problem), node.at) from None

    def _code(self, node: Node, renames: Mapping[str, str]) -> Code:
        if node.kind == "number":
            return self.constant(
                numbers.literal(node.text), "int" if node.text.isdigit() else "double"
            )
        if node.kind == "name" and node.text in ("true", "false"):
            return self.constant(node.text == "true", "bool")
        if node.kind in ("name", "text"):
            return self._lookup(node, renames)
        parts = self._operands(node, renames)
        source, kind = self._combine(node, parts, renames)
        if len(source) > _MOST_SOURCE:
            raise Mistake("this expression is too large once its formulas are written out", node.at)
        fields = frozenset().union(*(part.fields for part in parts))
        code = Code(f"({source})", kind, fields, max(part.parameter for part in parts))
        if fields or (self._is_optional and code.parameter):
            return code
        try:
            return self.constant(self.function(code, node.at)(0), kind)
        except NumberError:
            return code  # an error only if a state gets here

    def _operands(self, node: Node, renames: Mapping[str, str]) -> list[Code]:
        parts, outer = [], self._is_optional
        try:
            for operand in node.operands:
                parts.append(self.code(operand, renames))
                self._is_optional |= parts[-1].type == "test"
        finally:
            self._is_optional = outer
        return parts

    def _combine(
        self, node: Node, parts: list[Code], renames: Mapping[str, str]
    ) -> tuple[str, str]:
        def each(kind: str) -> list[str]:
            return [
                self._expect(p, kind, n).source for p, n in zip(parts, node.operands, strict=True)
            ]

        types = {part.type for part in parts}
        match node.kind:
            case "!" | "&" | "|" | "=>" if "test" in types:
                tests = [
                    _lifted(self._expect(p, "truth", n))
                    for p, n in zip(parts, node.operands, strict=True)
                ]
                if node.kind in ("!", "=>"):
                    tests[0] = f"negation({tests[0]})"
                lazy = ", ".join(f"lambda: {test}" for test in tests)
                return f"D.connect('{'&' if node.kind == '&' else '|'}', [{lazy}])", "test"
            case "=" | "!=" | "<" | "<=" | ">" | ">=" if "symbolic" in types:
                each("number")
                return (
                    f"comparison({_lifted(parts[0])}, '{node.kind}', {_lifted(parts[1])})",
                    "test",
                )
            case "!":
                return f"not {each('bool')[0]}", "bool"
            case "&" | "|":
                sources = each("bool")
                if any(part.value is (node.kind == "|") for part in parts):
                    parts[:] = [self.constant(node.kind == "|", "bool")]
                    sources = [parts[0].source]
                return _WORDS[node.kind].join(sources), "bool"
            case "=>" | "<=>":
                a, b = each("bool")
                return f"not {a} or {b}" if node.kind == "=>" else f"{a} == {b}", "bool"
            case "=" | "!=" | "<" | "<=" | ">" | ">=":
                is_logic = node.kind in ("=", "!=") and parts[0].type == "bool"
                symbol = "==" if node.kind == "=" else node.kind
                return f" {symbol} ".join(each("bool" if is_logic else "double")), "bool"
            case "?":
                return self._conditional(node, parts)
            case "-" | "sum" | "product":
                each("number")
                return self._arithmetic(node, parts)
            case "^":
                return self._call(node, "pow", parts, each)
            case "call":
                return self._call(node, renames.get(node.text, node.text), parts, each)
        raise Mistake("this operator belongs in a property, outside any function; move it", node.at)

    def _arithmetic(self, node: Node, parts: list[Code]) -> tuple[str, str]:
        kind = _widest(parts)
        sources = [_as(part, kind) for part in parts]
        if node.kind == "-":
            return f"-{sources[0]}", kind
        if "/" not in node.symbols:
            return "".join(map(str.__add__, ["", *node.symbols[1:]], sources)), kind
        top, bottom = (
            [s for s, y in zip(sources, node.symbols, strict=True) if y == w] for w in "*/"
        )
        if kind != "symbolic":
            return f"divide({'*'.join(top)}, {', '.join(bottom)})", "double"
        return "*".join(top + [f"D.raised({s}, -1, {self.pooled(node.at)})" for s in bottom]), kind

    def _conditional(self, node: Node, parts: list[Code]) -> tuple[str, str]:
        values = [*parts[1::2], parts[-1]]
        tests = parts[:-1:2]
        kind = "bool" if values[0].type == "bool" else _widest(values)
        for index, (part, operand) in enumerate(zip(parts, node.operands, strict=True)):
            is_test = index % 2 == 0 and index < len(parts) - 1
            self._expect(
                part, "bool" if kind == "bool" else "truth" if is_test else "number", operand
            )
        if any(test.type == "test" for test in tests):
            return self._branches(tests, values), "symbolic"
        cases = (f"{_as(v, kind)} if {c.source} else " for c, v in zip(tests, values, strict=False))
        return "".join(cases) + _as(values[-1], kind), kind

    def _branches(self, tests: list[Code], values: list[Code]) -> str:
        """The state picks among the branches before the parameters do."""
        heads = [
            f"D.branch([(lambda: {test.source}, lambda: {_lifted(value)})], lambda: "
            if test.type == "test"
            else f"{_lifted(value)} if {test.source} else "
            for test, value in zip(tests, values, strict=False)
        ]
        return "".join(heads) + _lifted(values[-1]) + ")" * sum(t.type == "test" for t in tests)

    def _call(
        self, node: Node, name: str, parts: list[Code], each: Callable[[str], list[str]]
    ) -> tuple[str, str]:
        if name not in functions.ARITY:
            raise Mistake(functions.unknown(name), node.at)
        arity = functions.ARITY[name]
        if arity not in (None, len(parts)):
            raise Mistake(f"{name} takes {arity} argument{'s' * (arity != 1)}; mend it", node.at)
        if arity is None and len(parts) == 1:
            return each("number")[0], parts[0].type
        if _widest(parts) == "symbolic":
            each("number")
            return self._of_parameters(node, name, parts), "symbolic"
        arguments, kind = ", ".join(each("int" if name == "mod" else "double")), _widest(parts)
        spelled = (_ON_INTEGERS if kind == "int" else _ON_DOUBLES).get(name, name)
        result = "double" if name == "log" else kind if name in ("min", "max", "pow") else "int"
        return f"{spelled}({arguments})", result

    def _of_parameters(self, node: Node, name: str, parts: list[Code]) -> str:
        arguments, at = list(map(_lifted, parts)), self.pooled(node.at)
        if name == "pow":
            return f"D.power({', '.join(arguments)}, {at})"
        if name == "log":
            top, bottom = (f"D.call('log', [{argument}], {at})" for argument in arguments)
            return f"{top}*D.raised({bottom}, -1, {at})"
        if name in ("min", "max"):
            return f"D.call('{name}', [{', '.join(arguments)}], {at})"
        parameter = max(part.parameter for part in parts)
        if parameter in self.at_hand:
            raise ValueNeeded(parameter)
        raise Mistake(
            f"{name} of the run-time parameter '{parameter}' is not supported; "
            f"fix it with --const {parameter}=VALUE",
            node.at,
        )

    def _expect(self, code: Code, kind: str, node: Node) -> Code:
        if (code.type, kind) in _TOO_LATE:
            if code.parameter in self.at_hand:
                raise ValueNeeded(code.parameter)
            raise Mistake(
                f"'{code.parameter}' is a run-time parameter, but this needs its value to build "
                f"the model; fix it with --const {code.parameter}=VALUE",
                node.at,
            )
        if code.type not in _ALLOWED.get(kind, (kind,)):
            is_fraction = code.type == "double" and kind == "int"
            advice = "round it with floor, ceil or round" if is_fraction else "mend it"
            wanted = _A[kind] if kind in ("int", "bool", "truth") else "a number"
            raise Mistake(f"this is {_A[code.type]}, but {wanted} is needed; {advice}", node.at)
        return code


def _widest(parts: Iterable[Code]) -> str:
    types = {part.type for part in parts}
    return next((kind for kind in ("symbolic", "double") if kind in types), "int")


def _as(code: Code, kind: str) -> str:
    return _lifted(code) if kind == "symbolic" else code.source


def _lifted(code: Code) -> str:
    return code.source if code.type in ("symbolic", "test") else f"lifted({code.source})"
