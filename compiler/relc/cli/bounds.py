"""The command that proves requirements over a box of inputs."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated

import typer

import relc
from relc.api import host
from relc.api.wording import number, outward
from relc.cli import terminal
from relc.cli.evidence import DateOrder
from relc.cli.options import Json, JUnit, ModelFile, Set, assignments, choice, names

_MOST_LISTED = 8


def bounds(
    file: ModelFile,
    within: Annotated[
        list[str] | None, typer.Option(metavar="x=0.01:0.03", help="The range of each parameter.")
    ] = None,
    evidence: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Tests, a log, counters or traces, to take ranges from. Repeat for more traces.",
        ),
    ] = None,
    level: Annotated[
        str | None,
        typer.Option(metavar="0.95", help="The confidence that all those ranges hold together."),
    ] = None,
    chosen: Annotated[
        list[str] | None, typer.Option("--property", metavar="NAME", help="Only this property.")
    ] = None,
    effort: Annotated[
        int, typer.Option(min=1, metavar="N", help="For each search, in units of about 1 ms.")
    ] = 10_000,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw two parameters, as .png or .svg.")
    ] = None,
    dates: DateOrder = None,
    per: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of time of the rates, such as h.")
    ] = None,
    values: Set = None,
    junit: JUnit = None,
    as_json: Json = False,
) -> int:
    """Prove the lowest and highest values, and the verdicts, over ranges of the parameters."""
    with host.noting_errors(junit, file.path):
        box, given, reading = (
            assignments("--within", within),
            assignments("--set", values),
            file.reading,
        )
    with terminal.working("Bounding"):
        found = relc.bounds(
            file.path,
            within=box,
            evidence=evidence[0] if evidence and len(evidence) == 1 else evidence or None,
            level=level,
            property=names(chosen),
            effort=effort,
            plot=plot,
            dates=choice(dates),
            per=per,
            set=given,
            junit=junit,
            **reading,
        )
    return terminal.finish(found, as_json, _print_bounds)


def _print_bounds(found: "relc.Bounds") -> None:
    if found.level is not None:
        print(f"With {100 * found.level:g}% confidence in all of these together:")
        ranges = [(name, f"{number(a)} to {number(b)}") for name, (a, b) in found.box.items()]
        terminal.table(ranges, "  ", 40)
        print()
    for name, each in found.results.items():
        ends = " to ".join(outward(end, bool(side)) for side, end in enumerate(each.exact))
        verdict = {"violated": "VIOLATED", "mixed": "MIXED"}.get(each.verdict or "", each.verdict)
        terminal.table([(name, ends, verdict or "", each.text)])
        points = {"lowest": each.low_at, "highest": each.high_at}
        for word, point in (("holds", each.holds_at), ("violated", each.violated_at)):
            same = next((key for key in points if point and points[key] == point), None)
            points[f"{same}, and {word}," if same else word] = points.pop(same) if same else point
        rows = [(f"{word} at", _point(at, found)) for word, at in points.items() if at]
        for need in each.observe or ():
            amount = "more, though no amount is sure to settle it"
            if need.times:
                amount = f"about {need.times:,g} times as long"
            if need.more:
                amount = f"about {need.more:,} more"
            rows.append((f"observe {need.part}", f"{amount} ({need.observations:,} so far)"))
        terminal.table(rows, "  ")
    if found.files:
        terminal.wrote(found)


def _point(point: Mapping[str, Fraction], found: "relc.Bounds") -> str:
    """As --set takes it."""
    pairs = [f"{name}={float(point[name])!r}".removesuffix(".0") for name in found.box]
    rest = len(pairs) - _MOST_LISTED
    return ",".join(pairs[:_MOST_LISTED]) + f" and {rest:,} more; --json lists them" * (rest > 0)
