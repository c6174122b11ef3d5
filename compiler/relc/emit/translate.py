"""Spells the routines of `relc.circuit.routines` in a target language."""

import ast
import inspect
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from types import ModuleType

from relc.circuit.precision import Precision
from relc.emit import scopes
from relc.emit.spelling import Spelling

_MODULES = """
    basics elementary counting mixing player stepping linear stiffness policy retracing transient
    transient_reverse confidence leaping dense convolving sweeping gaps
"""
_OWN = ("call", "bounded")  # functions of those modules that are no routines
_OPERATORS = {
    ast.Add: ("+", 5),
    ast.Sub: ("-", 5),
    ast.Mult: ("*", 6),
    ast.Div: ("/", 6),
    ast.FloorDiv: ("//", 6),
    ast.Mod: ("%", 6),
    ast.Lt: ("<", 4),
    ast.LtE: ("<=", 4),
    ast.Gt: (">", 4),
    ast.GtE: (">=", 4),
    ast.Eq: ("==", 4),
    ast.NotEq: ("!=", 4),
}
_NOT, _UNARY, _ATOM = 3, 7, 8
# MISRA would take a real number in the head of a loop for its counter.
_COUNTED_ALONE = """for ({type} {turn} = 0; {turn} < {turns}; {turn}++) {{
    if (!{test}) {{
        break;
    }}"""


def routines(names: Iterable[str], spelling: Spelling, precision: Precision) -> list[str]:
    """The source of each named routine, after that of the routines which it calls."""
    ordered: dict[str, None] = {}

    def visit(name: str) -> None:
        for callee in _callees(name):
            if callee not in ordered:
                visit(callee)
        ordered[name] = None

    for name in dict.fromkeys(names):
        visit(name)
    return ["\n".join(_Function(name, spelling, precision).lines()) for name in ordered]


@cache
def _callees(name: str) -> list[str]:
    nodes = ast.walk(_library()[name][0])
    return [node.id for node in nodes if isinstance(node, ast.Name) and node.id in _library()]


@cache
def _library() -> dict[str, tuple[ast.FunctionDef, ModuleType]]:
    library: dict[str, tuple[ast.FunctionDef, ModuleType]] = {}
    for module in (import_module(f"relc.circuit.routines.{name}") for name in _MODULES.split()):
        for node in ast.parse(inspect.getsource(module)).body:
            if isinstance(node, ast.FunctionDef) and node.name[0] != "_" and node.name not in _OWN:
                assert node.name not in library, f"two routines are named {node.name}"
                library[node.name] = node, module
    return library


@cache
def _declarations(name: str) -> scopes.Declarations:
    definition = _library()[name][0]
    return scopes.declarations(definition.body, [each.arg for each in definition.args.args])


class _Function:
    def __init__(self, name: str, spelling: Spelling, precision: Precision) -> None:
        definition, module = _library()[name]
        self._definition, self._spelling = definition, spelling
        self._globals = dict(vars(module))
        self._fields: dict[str, int] = {}
        for limit in ("epsilon", "least", "normal", "huge", "accuracy"):
            self._globals[limit.upper()] = float(getattr(precision, limit))
        self._parameters = {a.arg: _annotation(a.annotation) for a in definition.args.args}
        self._types = dict(self._parameters)
        self._changed = scopes.assigned(definition.body)
        self._declarations = _declarations(name)

    def lines(self) -> Iterator[str]:
        s, definition = self._spelling, self._definition
        about = ast.get_docstring(definition)
        body = list(self._block(definition.body[1:] if about else definition.body))
        copied = [name for name in self._parameters if name in self._changed and s.is_strict]
        parameters = (
            s.parameter.format(name="given_" * (n in copied) + n, type=s.types[t]).replace(
                "* ", "*"
            )
            for n, t in self._parameters.items()
        )
        if about and not s.indented:
            yield f"/* {about} */"
        returns = s.types[_annotation(definition.returns)]
        yield s.function.format(
            type=returns, name=s.name(definition.name), parameters=", ".join(parameters)
        )
        yield from [f'    """{about}"""'] if about and s.indented else []
        # Local to the routine, so that they clash with nothing and Python looks nothing up.
        for name, value in sorted(self._fields.items()):
            yield "    " + s.let.format(type=s.types["int"], name=name, value=value)
        yield from (f"    {s.types[self._types[name]]} {name} = given_{name};" for name in copied)
        yield from body
        yield from [] if s.indented else ["}"]

    def _constant(self, node: ast.expr) -> object:
        """The value of a literal, a NAME or a Class.NAME. None for anything else."""
        match node:
            case ast.Attribute(value=ast.Name(id=owner), attr=name):
                return getattr(self._globals[owner], name)
            case ast.Name(id=name) if name.isupper():
                return self._globals[name]
        return node.value if isinstance(node, ast.Constant) else None

    def _block(self, statements: list[ast.stmt]) -> Iterator[str]:
        s = self._spelling
        for statement in statements:
            lines = list(self._statement(statement))  # which finds the types of its variables
            for name in () if s.indented else self._declarations.ahead.get(statement, ()):
                kind = self._types[name]
                zero = {"int": "0", "float": s.real(0.0), "bool": s.truths[False]}[kind]
                yield f"    {s.types[kind]} {name} = {zero};"
            yield from (f"    {line}" for line in lines)

    def _declared(self, statement: ast.stmt, target: ast.expr) -> str:
        """The target of an assignment or a loop, with its type where it is declared."""
        text, s = self._text(target), self._spelling
        is_new = statement in self._declarations.at and not s.indented
        return f"{s.types[self._types[text]]} {text}" if is_new else text

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        text, python = self._text, self._spelling.indented
        end = "" if python else ";"
        match node:
            case ast.Assign(targets=[target], value=value):
                if isinstance(target, ast.Name):
                    self._declare(target.id, self._type(value))
                yield f"{self._declared(node, target)} = {text(value)}{end}"
            case ast.AugAssign(target=target, op=op, value=value):
                yield f"{text(target)} {_OPERATORS[type(op)][0]}= {text(value)}{end}"
            case ast.Expr(value=value):
                is_dropped = self._spelling.is_strict and self._type(value) != "None"
                yield "(void)" * is_dropped + text(value) + end
            case ast.Return(value=value):
                yield f"return {text(value)}{end}" if value else f"return{end}"
            case ast.Continue() | ast.Break():
                yield type(node).__name__.lower() + end
            case ast.While() | ast.For():
                yield from self._loop_head(node).split("\n")
                yield from self._block(node.body)
                yield from [] if python else ["}"]
            case ast.If():
                yield from self._conditional(node)
            case _:
                raise NotImplementedError(ast.dump(node))

    def _loop_head(self, node: ast.While | ast.For) -> str:
        python = self._spelling.indented
        if isinstance(node, ast.While):
            assert isinstance(node.test, ast.Call) and ast.unparse(node.test.func) == "bounded"
            (condition, turns), form = node.test.args, self._spelling.bounded_loop
            names = (each for each in ast.walk(condition) if isinstance(each, ast.Name))
            if self._spelling.is_strict and "float" in (self._types.get(n.id) for n in names):
                form = _COUNTED_ALONE
            most = self._constant(turns)  # an int of 16 bits saves a small device stack
            is_short = self._spelling.is_strict and isinstance(most, int) and most < 2**15
            return form.format(
                test=self._text(condition, 0 if python else 2),
                turns=self._text(turns, 5) if "{turns}" in form else "",  # it may declare constants
                type="int" if is_short else self._spelling.types["int"],
                turn=f"turn{node.col_offset // 4}",
            )
        assert isinstance(node.iter, ast.Call)
        name, limits = self._text(node.target), [self._text(arg, 1) for arg in node.iter.args]
        self._declare(name, "int")
        if python:
            return f"for {name} in range({', '.join(limits)}):"
        start, stop, step = (["0"] * (len(limits) == 1) + limits + ["1"])[:3]
        onward = {"1": f"{name}++", "-1": f"{name}--"}.get(step, f"{name} += {step}")
        test = f"{name} {'>' if step == '-1' else '<'} {stop}"
        return f"for ({self._declared(node, node.target)} = {start}; {test}; {onward}) {{"

    def _conditional(self, node: ast.If) -> Iterator[str]:
        heads = ("if {}:", "elif {}:", "else:")
        if not self._spelling.indented:
            heads = ("if ({}) {{", "}} else if ({}) {{", "} else {")
        yield heads[0].format(self._text(node.test))
        yield from self._block(node.body)
        first = node
        while len(node.orelse) == 1 and isinstance(node.orelse[0], ast.If):
            node = node.orelse[0]
            yield heads[1].format(self._text(node.test))
            yield from self._block(node.body)
        if node.orelse:
            yield heads[2]
            yield from self._block(node.orelse)
        elif node is not first and self._spelling.is_strict:
            yield from (heads[2], "    /* nothing to do */")
        if not self._spelling.indented:
            yield "}"

    def _declare(self, name: str, kind: str) -> None:
        if self._types.setdefault(name, kind) != kind:
            raise TypeError(f"{name} has two types in routine {self._definition.name}")

    def _type(self, node: ast.expr) -> str:
        if (value := self._constant(node)) is not None:
            return type(value).__name__
        match node:
            case ast.Name(id=name):
                return self._types[name]
            case ast.Subscript(value=array):
                return "int" if self._type(array) == "Integers" else "float"
            case ast.BinOp(left=left, right=right):
                return "float" if "float" in (self._type(left), self._type(right)) else "int"
            case ast.UnaryOp(op=ast.USub(), operand=operand) | ast.IfExp(body=operand):
                return self._type(operand)
            case ast.Call(func=ast.Name(id=name)):
                return _annotation(_library()[name][0].returns) if name in _library() else name
        return "bool"

    def _text(self, node: ast.expr, least: int = 0, alike: int = 0) -> str:
        """In a strict target an operand has brackets, unless it is `alike` in strength."""
        text, strength = self._spell(node)
        is_mixed = (
            self._spelling.is_strict and least and strength not in (alike, _NOT, _UNARY, _ATOM)
        )
        return text if strength >= least and not is_mixed else f"({text})"

    def _spell(self, node: ast.expr) -> tuple[str, int]:
        s, text = self._spelling, self._text
        value = self._constant(node)
        if isinstance(value, bool | float):
            return s.truths[value] if isinstance(value, bool) else s.real(value), _ATOM
        match node:
            case ast.Name(id=name) | ast.Attribute(attr=name) if isinstance(value, int):
                name = s.name(name) if s.is_strict else name
                if self._fields.setdefault(name, value) != value:
                    raise TypeError(f"{name} has two values in routine {self._definition.name}")
                return name, _ATOM
            case ast.Name() | ast.Constant():
                return ast.unparse(node), _ATOM
            case ast.Subscript(value=array, slice=index):
                entry = f"{text(array)}[{text(index)}]"
                if s.is_strict and self._type(node) == "int":  # a table's are narrow and unsigned
                    return s.cast.format(type=s.types["int"], value=entry), _UNARY
                return entry, _ATOM
            case ast.BinOp(left=a, op=ast.Add(), right=b) if s.indented and self._constant(b) == 0:
                return self._spell(a)  # Python would add the 0 at run time
            case ast.BinOp(left=a, op=op, right=b) | ast.Compare(left=a, ops=[op], comparators=[b]):
                symbol, strength = _OPERATORS[type(op)]
                symbol = symbol if s.indented else symbol.replace("//", "/")
                return (
                    f"{text(a, max(strength, 5), strength)} {symbol} {text(b, strength + 1)}",
                    strength,
                )
            case ast.BoolOp(op=connective, values=values):
                word = s.both if isinstance(connective, ast.And) else s.either
                return f" {word} ".join(text(value, _NOT) for value in values), 1
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return s.negate.format(text(operand, _ATOM)), _NOT
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"-{text(operand, _ATOM)}", _UNARY
            case ast.IfExp(test=test, body=a, orelse=b):
                return s.select.format(condition=text(test, 1), a=text(a, 1), b=text(b, 1)), 0
            case ast.Call(func=ast.Name(id="int" | "float" as kind), args=[argument]):
                inner = text(argument, 0 if s.indented else _ATOM)
                if isinstance(argument, ast.Subscript):  # which needs no cast of its own
                    inner = f"{text(argument.value)}[{text(argument.slice)}]"
                return s.cast.format(type=s.types[kind], value=inner), _UNARY
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return f"{s.name(name)}({', '.join(map(text, arguments))})", _ATOM
        raise NotImplementedError(ast.dump(node))


def _annotation(node: ast.expr | None) -> str:
    assert node is not None
    return ast.unparse(node)
