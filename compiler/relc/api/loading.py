"""Reading a model."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any, TypedDict

from relc.api.arguments import File, Names, Number, Values, several
from relc.api.calls import tell, typed
from relc.frontend.syntax.request import Request
from relc.model import limits, memory, origins, progress, reading
from relc.model.diagnostics import RelcError, Source, error, file_error
from relc.model.model import Model
from relc.model.trials import Trial
from relc.solve import input_checks
from relc.solve.equations.context import Context, Options

_PROPERTY = "<property>"
_PRISM_SUFFIXES = (".pm", ".nm", ".sm", ".prism")


class Reading(TypedDict, total=False):
    """How to read a model that is given as a path, by the names of the flags."""

    const: Mapping[str, Number | bool] | None
    param: Names | None
    props: File | Iterable[File] | None
    prop: Names | None
    max_states: int


@typed
def load(
    path: File,
    *,
    constants: Mapping[str, Number | bool] | None = None,
    parameters: Names = (),
    property_files: File | Iterable[File] = (),
    properties: Names = (),
    max_states: int = limits.STATES,
) -> Model:
    """Reads and checks a `.rel` or PRISM model. Raises RelcError with every mistake found.

    `constants` are fixed, and `parameters` become run-time inputs. Properties in PRISM's syntax,
    from files or as text, replace those of a `.rel` model.
    """
    how = Reading(const=constants, param=parameters, props=property_files, prop=properties)
    return _read(path, how | {"max_states": max_states}, _reader())[0]


@typed
def loads(text: str, *, name: str = "<model>") -> Model:
    """Like `load`, from text. `name` is the file name that diagnostics show."""
    return checked(reading.from_text(name, text), Request())


def model_of(
    given: Model | File,
    how: Reading,
    complete: bool = False,
    values: Values | None = None,
    skips: bool = False,
) -> Model:
    """The model of a command. `complete` keeps the labels and rewards that no property uses.

    A parameter that the states depend on is pinned at its entry in `values`.
    """
    return _given(given, how, _reader(values, complete=complete, skips=skips))[0]


def asked_of(
    given: Model | File, how: Reading, values: Values | None = None, skips: bool = False
) -> Model:
    """For a command that only answers the properties. Of a file, it reads what they can see."""
    return _given(given, how, _reader(values, only_answers=True, skips=skips))[0]


def reread(path: File, how: Reading, values: Values) -> Model:
    """Like `asked_of`, for other values of its pinned parameters. It repeats no warning."""
    return _read(path, how, _reader(values, only_answers=True))[0]


def chains_of(given: Model | File, how: Reading, values: Values | None = None) -> tuple[Model, ...]:
    """Also takes an `.iltl` file, which may have several chains."""
    return _given(given, how, lambda text, asked: chains(text, _with(asked, values)))


_Reader = Callable[[Source, Request], tuple[Model, ...]]


def _given(given: Model | File, how: Reading, reader: _Reader) -> tuple[Model, ...]:
    if isinstance(given, Model):
        for keyword in (keyword for keyword, value in how.items() if value):
            raise error(f"'{keyword}' says how to read a file; give a path in place of the Model")
        return (given,)
    progress.report("Reading the model")
    models = _read(given, how, reader)
    progress.report("")
    tell(models[0].warnings)
    return models


def _read(path: File, how: Reading, reader: _Reader) -> tuple[Model, ...]:
    with origins.run() as read:
        files: list[File] = several(how.get("props"))
        texts: list[str] = several(how.get("prop"))
        sources = [reading.read(file) for file in files]
        sources += [reading.from_text(_PROPERTY, text) for text in texts]
        constants = {name: str(value) for name, value in (how.get("const") or {}).items()}
        most = how.get("max_states", limits.STATES)
        asked = Request(constants, several(how.get("param")), sources, most)
        first, *others = reader(reading.read(path), asked)
    return replace(first, origins=tuple(read)), *others


def _reader(values: Values | None = None, **wishes: Any) -> _Reader:
    """Of one model. `wishes` are further fields of its Request."""
    return lambda text, asked: (checked(text, replace(_with(asked, values), **wishes)),)


def _with(asked: Request, values: Values | None) -> Request:
    return replace(asked, values={name: str(value) for name, value in (values or {}).items()})


def is_prism(text: Source) -> bool:
    name = text.name.lower()
    by_content = not name.endswith(".rel") and bool(
        re.search(r"(?m)^[^/\n]*\bendmodule\b", text.text)
    )
    return name.endswith(_PRISM_SUFFIXES) or by_content


def is_iltl(text: Source) -> bool:
    name = text.name.lower()
    by_content = not name.endswith(".rel") and re.search(r"(?m)^[ \t]*model\s*:", text.text)
    return name.endswith(".iltl") or bool(by_content)


def chains(text: Source, asked: Request) -> tuple[Model, ...]:
    """The chains of an `.iltl` file, or any other model alone."""
    if not is_iltl(text):
        return (checked(text, asked),)
    from relc.frontend.iltl.files import load as load_chains

    with _within_memory(text, asked):
        return load_chains(text)


def checked(text: Source, asked: Request) -> Model:
    """Warns where the nominal values are not themselves a valid input."""
    if is_iltl(text):
        raise error(f"{text.name} is an iLTL file, with no initial state; give it to relc verify")
    with _within_memory(text, asked):
        if is_prism(text):
            from relc.frontend import prism

            model = prism.load(text, asked)
        else:
            from relc.frontend import rel

            model = rel.load(text, asked)
        sources = (*model.sources, *asked.properties)
        return _warned(replace(model, sources=sources, flags=tuple(_flags(asked))))


def _flags(asked: Request) -> Iterator[tuple[str, str]]:
    if asked.constants:
        yield "--const", ",".join(f"{name}={x}" for name, x in sorted(asked.constants.items()))
    if asked.parameters:
        yield "--param", ",".join(asked.parameters)
    for given in asked.properties:
        is_text = given.name == _PROPERTY
        yield ("--prop", given.text) if is_text else ("--props", PurePath(given.name).name)


@contextmanager
def _within_memory(text: Source, asked: Request) -> Iterator[None]:
    most = limits.MEMORY * max(asked.max_states / limits.STATES, 1)
    try:
        with memory.limited(most):
            yield
    except MemoryError:
        raise file_error(
            text.name,
            f"reading this model runs out of memory (limit: {most / 1e9:,.3g} GB); shrink it, or "
            "raise --max-states, which raises this limit in proportion",
        ) from None


def _warned(model: Model) -> Model:
    nominal = {p.name: p.nominal for p in model.parameters if p.nominal is not None}
    if len(nominal) < len(model.parameters):
        return model
    trial = Trial(nominal)
    if doubtful := tuple(c for c in model.conditions if not trial.meets(c)):
        try:
            part = replace(model, conditions=doubtful)
            input_checks.add_checks(Context(part, Options(values=nominal)))
        except RelcError as invalid:
            notes = [
                replace(d, severity="warning", message=f"at the nominal values, {d.message}")
                for d in invalid.diagnostics
            ]
            return replace(model, warnings=(*model.warnings, *notes))
    return model


def _drawn(model: Model) -> str:
    from relc.views import diagram, layout

    return layout.svg(diagram.diagram(model))


Model.painter = _drawn
