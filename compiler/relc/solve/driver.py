"""Answers every property of a model: as a Program, or as numbers for fixed parameters."""

import decimal
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice

from relc.circuit.program import Input, Output, Program
from relc.model.diagnostics import Diagnostic, RelcError, diagnostic
from relc.model.model import Model
from relc.model.numbers import NumberError
from relc.model.properties import Property, Refusal
from relc.model.stack import deep_stack
from relc.solve import input_checks
from relc.solve.equations.context import Context, Options, Unanswerable
from relc.solve.equations.scalars import DECIMAL_CONTEXT
from relc.solve.logic.checker import Answer, Checker, Tie

# Budgets of exact arithmetic, of which a million take about half a second.
_ORDINARY, _CLOSED_FORM, _INSISTENT = 150_000, 1_200_000, 60_000_000
_MOST_ORDINARY_ARCS = 3_000


@dataclass(frozen=True)
class Solved:
    """Each property is in `answers` or, with the reason, in `failures`."""

    context: Context
    checker: Checker
    failures: dict[str, Diagnostic]

    @property
    def answers(self) -> dict[str, Answer]:
        return self.checker.answers

    def program(self) -> Program:
        """Raises unless every property has an answer."""
        if self.failures:
            raise RelcError(*self.failures.values())
        context, model = self.context, self.context.model
        outputs = []
        for asked in model.properties:
            answer = self.answers[asked.name]
            start = "" if asked.start is None else f"from {model.states[asked.start]}: "
            about = start + asked.text
            topic = context.topics.property(asked)
            outputs.append(
                Output(asked.name, answer.value, answer.holds, about, answer.by_graph, topic)
            )
            if answer.value is not None:
                context.circuit.notes.name(answer.value, f"{asked.name}_value")
        return self.program_of(outputs)

    def program_of(self, outputs: Iterable[Output]) -> Program:
        context = self.context
        return Program(
            context.model.name,
            context.circuit,
            context.support,
            context.precision,
            tuple(
                Input(p.name, p.nominal, input_checks.describe_range(p), p.is_whole)
                for p in context.free
            ),
            tuple(outputs),
            tuple(context.input_checks),
            tuple(context.checks),
            self.checker.certain,
            tuple(self.checker.late_checks),
        )


def solve(model: Model, options: Options, kind: Callable[[Context], Checker] = Checker) -> Solved:
    with decimal.localcontext(DECIMAL_CONTEXT), deep_stack():
        context = Context(model, options)
        input_checks.add_checks(context)
        checker = kind(context)
        budgets: tuple[float | None, ...] = (_ORDINARY, None)
        if options.exact or options.closed_form:
            budgets = (_INSISTENT if options.exact else _CLOSED_FORM,)
        elif len(model.transitions.target) > _MOST_ORDINARY_ARCS:
            budgets = (None,)
        failures = {}
        for index, asked in enumerate(model.properties):
            if isinstance(asked.body, Refusal):
                why = asked.body.why
                failures[asked.name] = replace(
                    why, message=f"no answer for '{asked.name}': {why.message}"
                )
                continue
            try:
                with context.circuit.notes.about(context.topics.property(asked)):
                    _answer(checker, asked, islice(model.properties, index), budgets)
            except (Unanswerable, NumberError) as reason:
                if isinstance(reason.__context__, Tie) and context.weights.has_rounded_power:
                    return solve(model, replace(options, keeps_powers=True))
                failures[asked.name] = diagnostic(
                    f"no answer for '{asked.name}': {reason}", asked.at
                )
    return Solved(context, checker, failures)


def _answer(
    checker: Checker,
    asked: Property,
    earlier: Iterable[Property],
    budgets: tuple[float | None, ...],
) -> None:
    """Where rounding could decide a comparison, the answer is worked out again exactly."""
    try:
        checker.answer(asked, budgets)
    except Tie:
        try:
            for again in [*(p for p in earlier if p.name in checker.referenced), asked]:
                checker.answer(again, (_INSISTENT, None))
        except Tie:
            raise Unanswerable(
                "a value is within rounding error of its threshold, and has no fraction of a "
                "practical size to settle that; move the threshold a little"
            ) from None
