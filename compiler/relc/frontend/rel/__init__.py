"""The front end for `.rel`. A source and a Request enter; a checked Model leaves."""

from relc.frontend.rel import declarations, parsing
from relc.frontend.rel.lowering import lower
from relc.frontend.syntax.formulas import is_truth
from relc.frontend.syntax.request import Request
from relc.frontend.syntax.tree import Node
from relc.model import numbers
from relc.model.diagnostics import Diagnostic, RelcError, Source, error, listing, suggestion
from relc.model.model import Model
from relc.model.stack import deep_stack


def load(source: Source, request: Request | None = None) -> Model:
    with deep_stack():
        declared = parsing.parse(source, request.buffers if request else {})
        if request:
            declared.skips = request.skips
            _redeclare(declared, request)
            _replace_properties(declared, request)
        return lower(declared)


def _redeclare(declared: declarations.Declarations, request: Request) -> None:
    """--const makes a name a constant, and --param makes a constant a parameter in [0, 1]."""
    constants = {d.name.text: d for d in declared.constants}
    names = {d.name.text: d.name for d in declared.parameters}
    names |= {name: d.name for name, d in constants.items()}
    for name in dict.fromkeys([*request.constants, *request.parameters]):
        if name not in names:
            advice = suggestion(name, names, f"the model has {listing(names) or 'none'}")
            raise error(f"unknown parameter or constant '{name}'; {advice}")
        at, given = names[name].at, request.constants.get(name)
        if given is None and name not in constants:
            continue
        try:
            number = None if given is None else numbers.parse(given)
        except numbers.NumberError as problem:
            raise error(f"--const: {problem}") from None
        value = constants[name].value if number is None else Node("number", at, str(number))
        declared.parameters = [d for d in declared.parameters if d.name is not names[name]]
        declared.constants = [d for d in declared.constants if d.name is not names[name]]
        if name in request.parameters:
            declared.parameters.append(declarations.Parameter(names[name], None, None, value))
        else:
            declared.constants.append(declarations.Definition(names[name], value))


def _replace_properties(declared: declarations.Declarations, request: Request) -> None:
    if not request.properties:
        return
    from relc.frontend.prism.parsing import parse_properties

    given = parse_properties(request.properties)
    declared.labels += [declarations.Definition(*label) for label in given.labels]
    declared.constants += [
        declarations.Definition(c.name, c.value) for c in given.constants if c.value
    ]
    declared.properties = []
    for name, at, text, body in given.properties:
        if isinstance(body, Diagnostic) and not request.skips:
            raise RelcError(body)
        is_claim = isinstance(body, Node) and (is_truth(body) or body.kind in ("name", "text"))
        kind = "require" if is_claim else "query"
        declared.properties.append(
            declarations.Property(kind, Node("name", at, name), None, body, text)
        )
