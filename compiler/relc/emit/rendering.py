"""The one Jinja environment, and what every target's templates are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from relc import resources
from relc.circuit.learning import Monitor
from relc.circuit.program import Bounds, Fault, Policy, Program
from relc.circuit.schedule import Schedule, schedule
from relc.circuit.statements import Accept, Run, Statement, size
from relc.emit import bounds, names, translate
from relc.emit.banner import Banner
from relc.emit.spelling import Spelling

_MOST_VECTORISED = 12_000
ARITHMETIC = Fault(
    "ARITHMETIC",
    "",
    "subnormal numbers are flushed to zero, or sums were regrouped; "
    "build and link the whole program without -ffast-math and -Ofast",
)


@dataclass(frozen=True)
class Extras:
    """What is generated beside the evaluator."""

    java_package: str | None = None
    batch: bool = False
    monitor: Monitor | None = None
    gradient: Program | None = None
    bounds: Bounds | None = None
    policy: Policy | None = None
    banner: Banner = field(default_factory=Banner, kw_only=True)


class Functions(NamedTuple):
    """The statements of one file. They share the evaluator's tables."""

    evaluator: Schedule
    slopes: Schedule
    bounds: bounds.Scheduled | None
    policy: Schedule | None = None

    @property
    def routines(self) -> list[str]:
        return [name for each in self if each is not None for name in each.routines]

    @property
    def box_faults(self) -> tuple[Fault, ...]:
        return self.bounds.main.faults if self.bounds else ()


@dataclass(frozen=True)
class InputView:
    name: str
    about: str
    nominal: str | None


@dataclass(frozen=True)
class OutputView:
    name: str
    has_value: bool
    has_verdict: bool
    may_lack_value: bool
    comment: Sequence[str]


@cache
def environment() -> Environment:
    made = Environment(
        loader=FileSystemLoader(resources.folder("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    made.filters["body"] = _body
    made.globals["string"] = names.string
    made.filters["last_word"] = lambda text: text.split()[-1].lstrip("*")
    return made


def _body(lines: Sequence[str], depth: int = 1) -> str:
    return "\n".join("    " * depth + line if line else "" for line in lines)


def render(template: str, **values: Any) -> str:
    return environment().get_template(template).render(**values)


def slopes(scheduled: Schedule, extras: Extras) -> Schedule:
    """The statements of the gradient, if one is wanted. They share the evaluator's tables."""
    if extras.gradient is None:
        return Schedule((), scheduled.tables, ())
    return schedule(extras.gradient, tables=scheduled.tables)


def slope_fields(program: Program, inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    valued = (n for n, o in zip(outputs, program.outputs, strict=True) if o.value is not None)
    return [f"{output}.{given}" for output in valued for given in inputs]


def straight_line(program: Program, widest: int, products: bool = False) -> list[Statement] | None:
    """What a batch runs on whole columns: the statements up to the last branch that most inputs
    skip. None where the program has loops, or is so long that vectors would not pay.
    """
    statements = list(
        schedule(program, widest=widest, products=products, for_readers=False).statements
    )
    accepts = [place for place, statement in enumerate(statements) if isinstance(statement, Accept)]
    statements = statements[: accepts[0] + 1] if accepts else statements
    is_plain = not any(isinstance(statement, Run) for statement in statements)
    return statements if is_plain and sum(map(size, statements)) <= _MOST_VECTORISED else None


def common(
    program: Program,
    functions: Functions,
    spelling: Spelling,
    inputs: Sequence[str],
    outputs: Sequence[str],
    extras: Extras,
    is_reserved: Callable[[str], bool],
) -> dict[str, Any]:
    """`inputs` and `outputs` are the identifiers that the target has chosen.

    This adds the monitor's entries to the tables, so call it before printing those.
    """
    views = [
        InputView(
            name,
            names.comment(given.description),
            None if given.nominal is None else spelling.literal(given.nominal),
        )
        for name, given in zip(inputs, program.inputs, strict=True)
    ]
    routines, monitor = functions.routines, None
    if plan := extras.monitor:
        posterior, interval = (
            "timed_" * bool(plan.exposures) + n for n in ("posterior", "interval")
        )
        routines += ["take_step", "take_report", "take_steps", "take_reports", posterior]
        routines += ["take_time"] * bool(plan.exposures) + [interval] * bool(extras.bounds)
        at, start = plan.place(functions.evaluator.tables)
        states, parts = (
            [names.escaped(name) for name in names.identifiers(group, is_reserved)]
            for group in (plan.states, plan.parts)
        )
        monitor = {
            "at": at,
            "start": start,
            "size": plan.size,
            "is_timed": bool(plan.exposures),
            "posterior": posterior,
            "interval": interval,
            "states": states,
            "parts": parts,
            "state_texts": list(map(ascii, plan.states)),
            "part_texts": list(map(ascii, plan.parts)),
            "learned": [views[item.input] for item in plan.learned],
            "prior_weight": spelling.literal(plan.prior_weight),
            "forgetting": spelling.literal(plan.forgetting),
        }
    return {
        "model": names.comment(program.name),
        "operations": program.operations,
        "inputs": views,
        "outputs": [
            OutputView(
                name,
                o.value is not None,
                o.holds is not None,
                o.may_lack_value,
                [names.comment(line) for line in (o.description, *o.form)],
            )
            for name, o in zip(outputs, program.outputs, strict=True)
        ],
        "routines": translate.routines(routines, spelling, program.precision),
        "limits": spelling.limits,
        "digest": extras.banner.digest,
        "batch": extras.batch,
        "monitor": monitor,
    }
