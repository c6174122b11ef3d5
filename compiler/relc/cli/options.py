"""The arguments that mean the same in every command."""

import inspect
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import relc
from relc.cli import terminal

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="x=0.1,y=0.2", help="Parameter values; nominal values fill in the rest."
    ),
]
ShowPolicy = Annotated[
    bool, typer.Option("--policy", help="Show a choice of actions that attains each value.")
]
JUnit = Annotated[
    str | None, typer.Option("--junit", metavar="FILE.xml", help="Write the verdicts as JUnit XML.")
]
Alpha = Annotated[
    str | None, typer.Option(metavar="RISK", help="The chance of rejecting a good component.")
]
Beta = Annotated[
    str | None, typer.Option(metavar="RISK", help="The chance of accepting a bad component.")
]
Sigma = Annotated[
    str | None, typer.Option(metavar="WIDTH", help="Half the gap between good and bad.")
]
Level = Annotated[str, typer.Option(metavar="0.95", help="The probability that an interval holds.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same result.")]


def choice(text: str | None) -> Any:
    """One of the few words that a function takes. It checks that itself, and has advice to give."""
    return text


def _reading(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=about, rich_help_panel="Reading the model")


@dataclass(frozen=True)
class ModelFile:
    """The MODEL argument, and the flags that say how to read it."""

    path: Annotated[
        str, typer.Argument(metavar="MODEL", help="A .rel or PRISM model.", show_default=False)
    ]
    constants: Annotated[list[str] | None, _reading("--const", "N=16,MAX=2", "Fix constants.")] = (
        None
    )
    parameters: Annotated[
        list[str] | None, _reading("--param", "a,b", "Make constants run-time parameters.")
    ] = None
    property_files: Annotated[
        list[str] | None, _reading("--props", "FILE", "A PRISM property file.")
    ] = None
    properties: Annotated[list[str] | None, _reading("--prop", "TEXT", "One property.")] = None
    max_states: Annotated[int, _reading("--max-states", "N", "Stop exploring past this.")] = (
        2_000_000
    )

    @property
    def reading(self) -> dict[str, Any]:
        """The flags, as keywords."""
        return {
            "const": assignments("--const", self.constants),
            "param": [name for name in names(self.parameters) if name],
            "props": self.property_files,
            "prop": self.properties,
            "max_states": self.max_states,
        }

    def load(self) -> "relc.Model":
        flags = self.reading
        with terminal.working("Reading the model"):
            model = relc.load(
                self.path,
                constants=flags["const"],
                parameters=flags["param"],
                property_files=self.property_files or (),
                properties=self.properties or (),
                max_states=self.max_states,
            )
        terminal.report(model.warnings)
        return model


def spread(command: Callable[..., int]) -> Callable[..., int]:
    """Shows Typer the fields of a command's ModelFile in place of that one argument."""
    first, *others = inspect.signature(command).parameters.values()
    if first.annotation is not ModelFile:
        return command
    path, *flags = inspect.signature(ModelFile).parameters.values()

    def wrapper(**given: Any) -> int:
        return command(ModelFile(**{p.name: given.pop(p.name) for p in (path, *flags)}), **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (path, *others, *flags)]
    wrapper.__doc__ = command.__doc__
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    return wrapper


def names(given: list[str] | None) -> list[str]:
    """The items of one or more `a,b` options."""
    return [name.strip() for items in given or () for name in items.split(",")]


def assignments(flag: str, given: list[str] | None) -> dict[str, str]:
    """The pairs of one or more `name=value,name=value` options."""
    pairs: dict[str, str] = {}
    for item in filter(str.strip, ",".join(given or []).split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        name = unicodedata.normalize("NFC", name)
        if not (name and equals):
            point = ", and decimals with a point" if re.fullmatch(r"\d+", name) else ""
            raise _error(f"cannot read '{item}' in {flag}; write name=value pairs{point}")
        if name in pairs:
            raise _error(f"'{name}' is given twice in {flag}; keep one")
        pairs[name] = value
    return pairs


def _error(message: str) -> "relc.RelcError":
    return relc.RelcError(relc.Diagnostic("error", message))
