"""The commands that take a model from text to code: check, eval, formula, compile and convert."""

import sys
from functools import partial
from typing import Annotated, Any

import typer

import relc
from relc.api import host
from relc.api.wording import count, number, printable, readable
from relc.cli import terminal
from relc.cli.options import (
    Json,
    JUnit,
    ModelFile,
    Set,
    ShowPolicy,
    assignments,
    choice,
)


def check(
    file: ModelFile,
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="[MODEL]...", help="More files to check.", show_default=False),
    ] = None,
    as_json: Json = False,
) -> int:
    """Find the mistakes in one model, or in several."""
    if more:
        with terminal.working("Checking"):
            each = relc.check([file.path, *more], **file.reading)
        return terminal.finish(each, as_json, _print_checks)
    with terminal.working("Checking"):
        found = relc.check(file.path, **file.reading)
    return terminal.finish(found, as_json, lambda valid: print(_summary(valid)))


def _print_checks(found: "relc.Checks") -> None:
    for each in found.results:
        otherwise = "has mistakes" if each.error else f"checked as a part of {each.part_of}"
        print(printable(f"{each.file}: {_summary(each.check) if each.check else otherwise}"))


def _summary(found: "relc.Check") -> str:
    parts = [
        *[count(found.services, "service")] * bool(found.services),
        count(found.states, "state"),
        count(len(found.parameters), "parameter"),
        count(found.requirements, "requirement"),
        count(found.queries, "query", "queries"),
        *[count(found.specifications, "specification")] * bool(found.specifications),
    ]
    return f"{found.model} is valid: {', '.join(parts)}"


def evaluate(
    file: ModelFile,
    values: Set = None,
    exact: Annotated[bool, typer.Option("--exact", help="Give values as fractions.")] = False,
    policy: ShowPolicy = False,
    inputs: Annotated[
        str | None,
        typer.Option("--inputs", metavar="FILE.csv", help="Evaluate each row of a table."),
    ] = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="FILE.csv", help="Where the rows of --inputs go.")
    ] = None,
    junit: JUnit = None,
    as_json: Json = False,
) -> int:
    """Evaluate the requirements and queries at given parameter values."""
    with host.noting_errors(junit, file.path):
        given, reading = assignments("--set", values), file.reading
    streams = bool(inputs) and not (out or as_json)
    rows: dict[str, Any] = {"inputs": inputs or None, "out": out or None, "junit": junit}
    rows |= {"out": sys.stdout} if streams else {}
    with terminal.working("Evaluating", prints=streams):
        found = relc.eval(file.path, set=given, exact=exact, policy=policy, **rows | reading)
    if streams:
        return found.status
    return terminal.finish(found, as_json, None if inputs else _print_evaluation)


def _print_evaluation(found: "relc.Evaluation") -> None:
    if not found.results:
        print(
            f"{found.model} has nothing to evaluate; add a 'require' or a 'query', or give --props"
        )
    entries = found.to_json()["results"]
    terminal.table(
        (
            name,
            _value_text(entries[name], result.value),
            "no answer" if result.error else terminal.verdict(result.holds),
            found.properties[name],
        )
        for name, result in found.results.items()
    )
    for name, states in found.states.items():
        print(f"{name} picks {', '.join(states)}")
    for name, result in found.results.items():
        terminal.print_policy(f"A policy that attains {name}", result.policy)


def _value_text(entry: dict[str, Any], value: float | None) -> str:
    if "range" in entry and value is None:
        return " to ".join(entry.get("exact_range") or (number(float(x)) for x in entry["range"]))
    return entry.get("exact") or number(value)


def formula(
    file: ModelFile,
    latex: Annotated[bool, typer.Option("--latex", help="Write LaTeX.")] = False,
    as_json: Json = False,
) -> int:
    """Print each value as an exact closed form in the parameters."""
    with terminal.working("Simplifying"):
        found = relc.formula(file.path, latex=latex, **file.reading)
    return terminal.finish(found, as_json, partial(_print_formulas, latex))


def _print_formulas(latex: bool, found: "relc.Formulas") -> None:
    for name, form in found.results.items():
        if not form.error:
            print(_latex_line(name, form) if latex else _text_lines(name, form))


def _text_lines(name: str, form: "relc.Formula") -> str:
    if form.text is None:
        return f"{name} is a truth value, with no one number"
    where = f"where {readable(form.condition)}" if form.condition else "for every valid input"
    return f"{name} = {readable(form.text)}\n    {where}"


def _latex_line(name: str, form: "relc.Formula") -> str:
    if form.latex is None:
        return f"% {name} is a truth value, with no one number"
    where = rf" \quad \text{{where }} {form.latex_condition}" if form.latex_condition else ""
    return r"\mathit{" + name.replace("_", r"\_") + "} = " + form.latex + where


def compile_model(
    file: ModelFile,
    targets: Annotated[
        list[str] | None,
        typer.Option("--target", metavar="python,c,java", help="The languages (default: all)."),
    ] = None,
    out: Annotated[str, typer.Option("--out", metavar="DIR", help="The folder to write to.")] = ".",
    method: Annotated[
        str, typer.Option(metavar="auto|cofactor|elimination", help="How to solve the kernel.")
    ] = "auto",
    java_package: Annotated[
        str | None, typer.Option(metavar="NAME", help="The package of the Java class.")
    ] = None,
    real: Annotated[
        str, typer.Option(metavar="double|float", help="The C's floating-point type.")
    ] = "double",
    batch: Annotated[
        bool, typer.Option("--batch", help="Add evaluation over columns, in C and Java.")
    ] = False,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add the derivatives by the parameters.")
    ] = False,
    bounds: Annotated[
        bool,
        typer.Option("--bounds", help="Add bounds and verdicts over ranges of the parameters."),
    ] = False,
    policy: Annotated[
        bool, typer.Option("--policy", help="Add the action to take in each state with a choice.")
    ] = False,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Add a monitor that learns the parameters.")
    ] = False,
    prior_weight: Annotated[
        str, typer.Option(metavar="N", help="The observations that nominal values count as.")
    ] = "10",
    forgetting: Annotated[
        str, typer.Option(metavar="FACTOR", help="What each observation keeps of the earlier ones.")
    ] = "1",
    skip_unsupported: Annotated[
        bool,
        typer.Option("--skip-unsupported", help="Leave out the properties that are out of reach."),
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and fail if the files are stale.")
    ] = False,
    depfile: Annotated[
        str | None, typer.Option(metavar="FILE.d", help="List the inputs, for make or Ninja.")
    ] = None,
    as_json: Json = False,
) -> int:
    """Write a standalone evaluator in Python, C or Java."""
    with terminal.working("Compiling"):
        made = relc.compile(
            file.path,
            target=",".join(targets) if targets else None,
            out=out,
            method=choice(method),
            java_package=java_package,
            real=choice(real),
            batch=batch,
            gradient=gradient,
            bounds=bounds,
            policy=policy,
            monitor=monitor or (prior_weight, forgetting) != ("10", "1"),
            prior_weight=prior_weight,
            forgetting=forgetting,
            skip_unsupported=skip_unsupported,
            check=check,
            depfile=depfile,
            **file.reading,
        )
    return terminal.finish(made, as_json, _print_compilation)


def _print_compilation(made: "relc.Compilation") -> None:
    if made.stale is not None:
        state = f"{len(made.stale)} of {count(len(made.files), 'file')} stale"
        print(f"{made.model}: {state}" if made.stale else f"{made.model} is up to date")
        return
    print(f"Compiled {made.model}")
    rows = [
        ("states", f"{made.states:,}"),
        ("kernel", count(made.kernel, "state")),
        ("method", made.method),
        ("operations", f"{made.operations:,}"),
        *(("" if index else "files", str(file)) for index, file in enumerate(made.files)),
    ]
    terminal.table(rows, "  ")


def convert(
    file: ModelFile,
    out: Annotated[
        str | None,
        typer.Option(
            "--out", metavar="FILE", help="A .rel or .prism file (default: the other kind)."
        ),
    ] = None,
    values: Set = None,
    as_json: Json = False,
) -> int:
    """Write a .rel model as PRISM, or a PRISM model as .rel."""
    given = assignments("--set", values)
    with terminal.working("Converting"):
        made = relc.convert(
            file.path, out=out or ".", set=given, overwrite=out is not None, **file.reading
        )
    return terminal.finish(made, as_json)
