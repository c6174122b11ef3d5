"""Evaluating a model, at one input or at each row of a table."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol, Unpack, overload, runtime_checkable

from relc.analysis.values import evaluation, filters
from relc.analysis.values.evaluation import Policy
from relc.analysis.values.evaluation import Result as Result
from relc.analysis.values.missed_targets import missed_targets
from relc.analysis.values.parameters import complete
from relc.api.arguments import File, Table, Values, table
from relc.api.calls import command, tell
from relc.api.columns import Columns, columns_of, csv_of
from relc.api.files import deliver
from relc.api.junit import Case, noting_errors, refuse_same
from relc.api.junit import write as write_junit
from relc.api.loading import Reading, asked_of, model_of
from relc.api.wording import count, number
from relc.model import limits
from relc.model.answers import FINE, UNANSWERED, VIOLATED, Answer, Hidden
from relc.model.diagnostics import Diagnostic, error
from relc.model.model import Model
from relc.model.numbers import exact_text
from relc.solve.merge.lumping import lumped


@runtime_checkable
class Stream(Protocol):
    def write(self, text: str, /) -> object: ...


class Evaluation(Answer):
    """`results` is in the model's order, and `properties` has the text of each.

    `ranges` has the ends of each `range` filter, and `states` what each `argmin` or `argmax` picks.
    """

    results: Mapping[str, Result]
    ranges: Hidden[Mapping[str, tuple[Result, Result]]]
    states: Hidden[Mapping[str, tuple[str, ...]]]
    model: Hidden[str]
    properties: Hidden[Mapping[str, str]]
    _exact: bool
    _policy: bool

    @property
    def status(self) -> int:
        if any(result.error for result in self.results.values()):
            return UNANSWERED
        return VIOLATED if any(r.holds is False for r in self.results.values()) else FINE

    def _entries(self) -> dict[str, Any]:
        return {"results": {name: self._entry(name) for name in self.results}}

    def _entry(self, name: str) -> dict[str, Any]:
        result = self.results[name]
        if result.error:
            return {"error": result.error}
        entry: dict[str, Any] = {"value": result.value, "holds": result.holds}
        if self._exact:
            entry["exact"] = _exactly(result)
        if ends := self.ranges.get(name):
            entry["range"] = [end.value for end in ends]
            entry |= {"exact_range": list(map(_exactly, ends))} if self._exact else {}
        entry |= {"states": self.states[name]} if name in self.states else {}
        return entry | (policy_entries(result.policy) if self._policy else {})


def _exactly(result: Result) -> str | None:
    rounded = None if result.value is None else number(result.value)
    return rounded if result.exact is None else exact_text(result.exact)


class Batch(Columns):
    """The counts are of rows. Those that went to `out` are not kept in `columns`."""

    rows: int
    violated: int
    invalid: int
    _inputs: tuple[str, ...]
    _properties: tuple[str, ...]

    @property
    def status(self) -> int:
        return UNANSWERED if self.invalid else VIOLATED if self.violated else FINE

    def _entries(self) -> dict[str, Any]:
        names = list(self.columns)
        rows = (dict(zip(names, r, strict=True)) for r in zip(*self.columns.values(), strict=True))
        return {"rows": list(map(self._entry, rows))}

    def _entry(self, row: Mapping[str, Any]) -> dict[str, Any]:
        entry = {"inputs": {name: row[name] for name in self._inputs}}
        if row["results.error"] is not None:
            return entry | {"error": row["results.error"]}
        results = {
            name: {"value": row.get(f"{name}.value"), "holds": row.get(f"{name}.holds")}
            for name in self._properties
        }
        return entry | {"results": results}


def policy_entries(policy: Policy | None, key: str = "policy") -> dict[str, Any]:
    """The first step's actions, and all phases where a step bound makes them change."""
    entry: dict[str, Any] = {key: policy[0][1] if policy else None}
    if policy and len(policy) > 1:
        entry[f"{key}_phases"] = [{"steps": n, "policy": actions} for n, actions in policy]
    return entry


@command
def evaluate(
    model: Model, values: Values | None = None, *, exact: bool = False, policy: bool = False
) -> Evaluation:
    """Nominal values fill in what `values` leaves out. Raises RelcError for an invalid input."""
    found = evaluation.evaluate(
        model if policy else lumped(model, is_fixed=True), values, exact=exact, policy=policy
    )
    ranges = {p.name: x for p in model.properties if (x := filters.ends(model, p, values, exact))}
    states = {p.name: s for p in model.properties if (s := filters.attaining(model, p, values))}
    # A range whose ends differ has no one value, which is no failure here.
    wide = {name: why for name in ranges if (why := found.results[name].error)}
    problems = [d for d in found.diagnostics if d.message not in wide.values()]
    tell([*problems, *missed_targets(model, complete(model, values)).values()])
    texts = {asked.name: asked.text for asked in model.properties}
    return Evaluation(
        results={**found.results, **dict.fromkeys(wide, Result())},
        ranges=ranges,
        states=states,
        model=model.name,
        properties=texts,
        _exact=exact,
        _policy=policy,
    )


@overload
def eval(
    model: Model | File,
    *,
    set: Values | None = None,
    exact: bool = False,
    policy: bool = False,
    junit: File | None = None,
    **reading: Unpack[Reading],
) -> Evaluation: ...
@overload
def eval(
    model: Model | File,
    *,
    inputs: Table,
    set: Values | None = None,
    out: File | Stream | None = None,
    junit: File | None = None,
    **reading: Unpack[Reading],
) -> Batch: ...
@command
def eval(
    model: Model | File,
    *,
    set: Values | None = None,
    exact: bool = False,
    policy: bool = False,
    inputs: Table | None = None,
    out: File | Stream | None = None,
    junit: File | None = None,
    **reading: Unpack[Reading],
) -> Evaluation | Batch:
    """The requirements and queries at the values in `set`, or at each row of `inputs`.

    With `out`, a path or an open text file, the rows stream there as CSV in constant memory.
    `junit` is a file for the verdicts as JUnit XML, with a test for each requirement.
    """
    with noting_errors(junit, model):
        if out is not None if inputs is None else exact or policy:
            raise error(
                "--out goes with --inputs, and --exact and --policy go without it; drop one"
            )
        refuse_same(junit, None if isinstance(out, Stream) else out)
        model = (model_of if policy else asked_of)(model, reading, values=set)
        if inputs is not None:
            return _each_row(model, inputs, set or {}, out, junit)
        found = evaluate(model, set, exact=exact, policy=policy)
    write_junit(junit, model, {name: _case(result) for name, result in found.results.items()})
    return found


class Tally(NamedTuple):
    """The rows that violate one requirement."""

    rows: int = 0
    first: int = 0


def _case(result: Result) -> Case:
    if result.error:
        return Case("error", result.error)
    value = "" if result.value is None else number(result.value)
    if result.holds is None:
        return Case("pass", value)
    told = ("holds" if result.holds else "violated") + f": the value is {value}" * bool(value)
    return Case("pass" if result.holds else "failure", told)


def _rows_case(total: int, violating: Tally, invalid: int, problems: list[Diagnostic]) -> Case:
    if violating.rows:
        rows = f"{violating.rows:,} of {count(total, 'row')}"
        return Case("failure", f"violated in {rows}, first in row {violating.first}")
    if invalid:
        return Case(
            "error", f"no answer in {invalid:,} of {count(total, 'row')}; {problems[0].message}"
        )
    return Case("pass", f"holds in {count(total, 'row')}") if total else Case("error", "no rows")


def _each_row(
    model: Model, inputs: Table, given: Values, out: File | Stream | None, junit: File | None
) -> Batch:
    from relc.analysis.values.batches import Rows
    from relc.records import tables

    if not model.parameters:
        raise error(
            f"model {model.name} has no parameters, so there is nothing for --inputs to vary"
        )
    names, layout = tuple(p.name for p in model.properties), tuple(model.ranges)
    problems: list[Diagnostic] = []
    total = passed = invalid = 0
    tallies = {p.name: Tally() for p in model.properties if p.is_requirement}

    def chunks() -> Iterator[dict[str, list[Any]]]:
        nonlocal total, passed, invalid
        for lines, values, batch in rows:
            total, passed = total + len(lines), passed + int(batch.ok.sum())
            invalid += len(batch.errors)
            for row, why in list(batch.errors.items())[: limits.DIAGNOSTICS - len(problems)]:
                line = lines[row]
                problems.append(Diagnostic("error", f"row {line}: {why}", opened.name, line, 1))
            arrays = dict(zip(rows.names, values, strict=True))
            for name, value, holds in zip(names, batch.values, batch.holds, strict=True):
                arrays |= {f"{name}.value": value, f"{name}.holds": holds}
                if junit is not None and name in tallies:
                    bad = [lines[k] for k, x in enumerate(holds) if not (x or k in batch.errors)]
                    known = tallies[name]
                    tallies[name] = Tally(known.rows + len(bad), known.first or min(bad, default=0))
            yield columns_of(model, arrays, batch)

    source = table("inputs", inputs)
    with tables.open_table(source, tables.Layout((), layout, numeric=True)) as opened:
        rows, kept = Rows(model, opened, given), dict[str, list[Any]]()
        texts = (csv_of(chunk, with_header=not place) for place, chunk in enumerate(chunks()))
        written = () if isinstance(out, Stream) else deliver(out, texts, model.origins)
        if isinstance(out, Stream):
            _write(out, texts)
        elif out is None:
            for chunk in chunks():
                for name, column in chunk.items():
                    kept.setdefault(name, []).extend(column)
    tell([*problems, *missed_targets(model).values()])
    cases = {name: _rows_case(total, x, invalid, problems) for name, x in tallies.items()}
    write_junit(junit, model, cases)
    return Batch(
        columns=kept,
        rows=total,
        violated=total - passed - invalid,
        invalid=invalid,
        _written=written,
        _inputs=rows.names,
        _properties=names,
    )


def _write(out: Stream, texts: Iterator[str]) -> None:
    for text in texts:
        try:
            out.write(text)
        except (TypeError, ValueError) as problem:
            raise error(f"cannot write to 'out': {problem}; open it for text") from None
