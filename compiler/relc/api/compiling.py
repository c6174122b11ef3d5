"""Compiling a model to source files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Unpack, get_args

from relc.analysis.values.missed_targets import missed_targets
from relc.analysis.values.parameters import exact
from relc.api import building
from relc.api.arguments import File, Names, Number, choose
from relc.api.calls import command, tell
from relc.api.files import write_all
from relc.api.loading import Reading, asked_of, model_of
from relc.api.trimming import oversized, without_unsupported
from relc.circuit.gradient import gradient as derivatives
from relc.circuit.precision import DOUBLE, SINGLE
from relc.model.answers import FINE, VIOLATED, Answer, Hidden, Omissible
from relc.model.diagnostics import Diagnostic, diagnostic, error, listing
from relc.model.model import Model
from relc.model.numbers import NumberError, exact_text
from relc.solve.captions import captioned
from relc.solve.driver import solve
from relc.solve.equations.context import Method, Options
from relc.solve.merge.lumping import lumped
from relc.solve.policy.program import policy as deciding

Real = Literal["double", "float"]
_USUAL = {"method": "auto", "real": "double", "prior-weight": "10", "forgetting": "1"}


class Compilation(Answer):
    """`operations` counts the + - * / of one evaluation. `states` counts those that were read,
    before any were merged. `kernel` is the most states left after folding for any one operator,
    and `method` names what solves their loops. `sources` has the text of each file by its name,
    whether or not it was written. After a check, `stale` has those of the `files` that differ.
    """

    files: tuple[Path, ...]
    operations: int
    states: int
    kernel: int
    method: str
    stale: Omissible[tuple[Path, ...]] = None
    model: Hidden[str]
    sources: Hidden[Mapping[str, str]]

    @property
    def status(self) -> int:
        return VIOLATED if self.stale else FINE


@command
def compile(
    model: Model | File,
    targets: Names | None = None,
    out: File | None = None,
    *,
    target: Names | None = None,
    method: Method = "auto",
    java_package: str | None = None,
    real: Real = "double",
    batch: bool = False,
    gradient: bool = False,
    bounds: bool = False,
    monitor: bool = False,
    policy: bool = False,
    prior_weight: Number = 10,
    forgetting: Number = 1,
    skip_unsupported: bool = False,
    check: bool = False,
    depfile: File | None = None,
    **reading: Unpack[Reading],
) -> Compilation:
    """Makes the evaluator of each target ("python", "c", "java"), in the folder `out` if given.

    `target` is the flag's name for `targets`, which are all three by default.
    `real` is the C's floating-point type. `batch` adds evaluation over columns, in C and Java.
    `gradient` adds the derivative of each value by each parameter.
    `bounds` adds bounds and verdicts over ranges of the parameters, and the monitor's `assess`.
    `monitor` adds code that learns the parameters, with the two settings as its defaults.
    `policy` adds the action that attains each value, in each state that has a choice.
    `skip_unsupported` leaves out the properties of a form that relc lacks, with a warning.
    `check` writes nothing, and gives the status 1 unless the files in `out` are up to date.
    `depfile` is written too, with a rule for make or Ninja that lists the files that were read.
    Raises RelcError, and leaves the folder as it was, unless every file can be written.
    """
    from relc import emit

    if out is None and (check or depfile is not None):
        raise error("'check' and 'depfile' are about the files in a folder; give that as 'out'")
    is_whole = bounds or monitor or policy
    model = (model_of if is_whole else asked_of)(model, reading, skips=skip_unsupported)
    if target is not None and targets is not None:
        raise error("'target' and 'targets' mean the same; keep one")
    usual = "c" if real == "float" else "python,c,java"
    given = next(names for names in (target, targets, usual) if names is not None)
    names = given.split(",") if isinstance(given, str) else given
    chosen = list(dict.fromkeys(name.strip().lower() for name in names))
    for name in chosen or [""]:
        choose("target", name, emit.TARGETS)
    choose("method", method, get_args(Method))
    if java_package is not None and not emit.java.is_package(java_package):
        raise error(f"'{java_package}' is not a Java package; write it like com.example.checks")
    choose("real type", real, get_args(Real))
    if real == "float" and "c" not in chosen:
        raise error("single precision is for C; add c to --target, or leave out --real float")
    sources: dict[str, str] = {}
    plan, warnings, notes = None, list[Diagnostic](), list[str]()
    if monitor:
        from relc.analysis.learning import monitoring

        try:
            plan, warnings = monitoring.plan(model, exact(prior_weight), exact(forgetting))
        except NumberError as problem:
            raise error(f"a setting of the monitor is wrong: {problem}") from None
    flags: dict[str, str | bool | None] = {
        "batch": batch,
        "gradient": gradient,
        "bounds": bounds,
        "monitor": monitor,
        "policy": policy,
        "skip-unsupported": skip_unsupported,
        "method": method,
        "real": real,
        "java-package": java_package,
        "prior-weight": exact_text(plan.prior_weight) if plan else None,
        "forgetting": exact_text(plan.forgetting) if plan else None,
    }
    digest = emit.banner.digest(source.text for source in model.sources)
    banner = emit.banner.Banner(digest, [*model.flags, *_unusual(flags)])
    for precision in (DOUBLE, SINGLE):
        group = [t for t in chosen if precision.name == (real if t == "c" else "double")]
        if group:
            options = Options(method=method, precision=precision)
            solved = solve(lumped(model), options)
            if skip_unsupported and solved.failures:
                model, skipped = without_unsupported(model, solved.failures)
                solved, warnings = solve(lumped(model), options), warnings + skipped
            program = captioned(solved.program(), solved.context.model)
            slopes = derivatives(program) if gradient else None
            box = None
            if bounds:
                from relc.analysis.bounds.compiled.program import bounds as enclosing

                box, wide = enclosing(model, program, options)
                warnings += [warning for warning in wide if warning not in warnings]
            actions, lacking = deciding(model, options) if policy else (None, [])
            warnings += [warning for warning in lacking if warning not in warnings]
            extras = emit.Extras(java_package, batch, plan, slopes, box, actions, banner=banner)
            sources |= emit.sources(program, group, extras)
            if lost := listing(emit.c.lost_nominals(program) if "c" in group else ()):
                notes.append(
                    f"the nominal value of {lost} is 0 or 1 as a {real}, so it is NaN in C; "
                    "write a failure rate in place of a reliability, or rescale it"
                )
    warnings += oversized(model, program, sources)
    notes += emit.clashes.warnings(model.name, sources)
    warnings += [diagnostic(note, None, "warning") for note in notes]
    files = {} if out is None else {Path(out) / name: text for name, text in sources.items()}
    stale = building.stale(files) if check else {}
    if not check:
        write_all(files | _depfile(depfile, files, model), model.origins)
    tell([*warnings, *missed_targets(model).values(), *stale.values()])
    return Compilation(
        files=tuple(files),
        operations=program.operations,
        states=len(model.states),
        kernel=solved.context.kernel_size,
        method=", ".join(solved.context.methods) or "substitution",
        stale=tuple(stale) if check else None,
        model=model.name,
        sources=sources,
    )


def _unusual(flags: Mapping[str, str | bool | None]) -> list[tuple[str, ...]]:
    """Those that are not at their defaults, as the words of a command line."""
    return [
        (f"--{name}", value) if isinstance(value, str) else (f"--{name}",)
        for name, value in flags.items()
        if value and value != _USUAL.get(name)
    ]


def _depfile(depfile: File | None, files: Mapping[Path, str], model: Model) -> dict[Path, str]:
    if depfile is None:
        return {}
    if os.path.realpath(depfile) in map(os.path.realpath, files):
        raise error(f"{depfile} is one of the generated files; give --depfile another name")
    return {Path(depfile): building.dependencies(files, model.origins)}
