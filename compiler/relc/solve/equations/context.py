"""What every step of one solution shares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from relc.circuit.graph import FALSE, ONE, TRUE, Bool, Circuit, Real
from relc.circuit.precision import DOUBLE, Precision
from relc.circuit.program import Check, Fault
from relc.circuit.routines.linear import Equation
from relc.circuit.support import Support
from relc.model import limits, structure
from relc.model.jumps import JumpChain, jump_chain
from relc.model.model import Mask, Model
from relc.solve.equations.scalars import Number, Numbers
from relc.solve.equations.topics import Topics
from relc.solve.inputs.ranges import Ranges
from relc.solve.inputs.weights import Weights

Method = Literal["auto", "cofactor", "elimination"]

_ROUNDED = Fraction(1, 10**15)
_EXACT_BITS = 4_000
TOO_BIG = "its closed form is too big to read; use eval or compile"
UNDERFLOW = Fault("UNDERFLOW", "", "underflow or overflow: a value cannot be computed accurately")


class Unanswerable(Exception):
    """One property has no answer. The message says why, and what to do."""


@dataclass(frozen=True)
class Options:
    """`values` fixes parameters. `closed_form` asks for a circuit without loops or rounding.

    `policy` keeps to the methods that can say which choice they made.
    """

    method: Method = "auto"
    precision: Precision = DOUBLE
    values: Mapping[str, Fraction] | None = None
    exact: bool = False
    closed_form: bool = False
    keeps_powers: bool = False  # exact, however long; for a tie
    policy: bool = False


@dataclass(frozen=True)
class Passage:
    """A call that lets `time` pass. Its `results` are the values of the first equations."""

    equations: Sequence[Equation]
    start: Sequence[Real]
    time: Real
    results: Sequence[Real]

    @cached_property
    def operands(self) -> list[Real]:
        rates = (node for e in self.equations for rate in e.inner.values() for node in rate)
        sums = (node for e in self.equations for node in (e.exit, e.gain))
        return [*rates, *sums, *self.start, self.time]


class Context:
    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options, self.precision = model, options, options.precision
        self.size = len(model.states)
        self.circuit = circuit = Circuit()
        self.support = Support(circuit, self.precision)
        self.input_checks: list[Check] = []
        self.checks: list[Check] = []
        self.passages: list[Passage] = []
        fixed = options.values or {}
        self.free = [p for p in model.parameters if p.name not in fixed]
        self.is_fixed = options.values is not None and not self.free
        self._is_for_code = not (self.is_fixed or options.closed_form)
        self.inputs = {p.name: circuit.input(index) for index, p in enumerate(self.free)}
        for name, node in self.inputs.items():
            circuit.notes.name(node, name)
        self.inputs |= {name: circuit.const(value) for name, value in fixed.items()}
        most_bits = limits.NUMBER_BITS if options.exact or options.closed_form else _EXACT_BITS
        self.weights = Weights(
            circuit,
            self.support,
            self.precision,
            self.inputs,
            model.ranges,
            lambda holds: self.input_checks.append(Check(holds, UNDERFLOW)),
            None if options.closed_form and options.values is None else most_bits,
            options.closed_form,
            lambda: structure.only_multiplies(model),
            options.keeps_powers or options.exact or options.closed_form,
            self.topics.service,
        )
        self.ranges = Ranges(circuit, self.weights.bounds)
        self.numbers = Numbers(None)
        self.kernel_size = 0
        self.methods: dict[str, None] = {}
        self._doubles: dict[float, Fraction] = {1.0: Fraction(1)}
        self._coefficients: dict[bool, list[Number]] = {}

    @cached_property
    def topics(self) -> Topics:
        return Topics(self.model, self._is_for_code)

    def about(self, state: int) -> AbstractContextManager[None]:
        """What is built within it belongs to that state."""
        if not self.topics.names_states:
            return nullcontext()
        return self.circuit.notes.about(self.topics.state(state))

    def name(self, node: Real, form: str, *states: int, stands_alone: bool = False) -> None:
        """`form` has a {} for each state."""
        if self.topics.names_states and self.circuit.notes.is_new(node):
            words = map(self.topics.word, states)
            self.circuit.notes.name(node, form.format(*words), stands_alone)

    @cached_property
    def jumps(self) -> JumpChain:
        return jump_chain(self.model)

    @contextmanager
    def in_steps(self) -> Iterator[Context]:
        """This context, or in continuous time that of the jump chain, which shares its circuit."""
        if not self.model.is_timed:
            yield self
            return
        with self._lending(self._twin) as twin:
            yield twin

    def over(self, model: Model) -> AbstractContextManager[Context]:
        """The context of a model that is made of this one's weights, which shares its circuit."""
        return self._lending(self._twin_for(model))

    @contextmanager
    def _lending(self, twin: Context) -> Iterator[Context]:
        twin.numbers = self.numbers
        yield twin
        self.kernel_size = max(self.kernel_size, twin.kernel_size)

    @cached_property
    def _twin(self) -> Context:
        return self._twin_for(self.jumps.model)

    def _twin_for(self, model: Model) -> Context:
        twin = object.__new__(Context)
        vars(twin).update((k, v) for k, v in vars(self).items() if not hasattr(Context, k))
        twin.model, twin.size, twin._coefficients = model, len(model.states), {}
        return twin

    def require(self, holds: Bool, fault: Fault) -> None:
        if holds == FALSE:
            raise Unanswerable(fault.message)
        self.checks.append(Check(holds, fault))

    def const(self, value: Number) -> Real:
        return self.circuit.const(self.fraction(value))

    def fraction(self, value: Number) -> Fraction:
        """For generated code, constants that differ only by rounding are made the same.

        Requirements that fold the same states then share their terms.
        """
        numbers = self.numbers
        if numbers.exact or self.is_fixed or not 1e-300 < (double := float(value)) < 1e300:
            return numbers.fraction(value)
        numbers.error = max(numbers.error, _ROUNDED)
        if double not in self._doubles:
            near = (double + steps * math.ulp(double) for steps in (1, -1, 2, -2, 3, -3))
            known = (
                self._doubles[n] for n in near if n in self._doubles and numbers.error > _ROUNDED
            )
            self._doubles[double] = next(known, None) or Fraction(double)
        return self._doubles[double]

    @cached_property
    def _split(self) -> list[tuple[Fraction, Real]]:
        t = self.model.transitions
        if not self.topics.names_states:
            return [self.weights.split(weight) for weight in t.weights]
        first_arc = dict(zip(*np.unique(t.weight, return_index=True), strict=True))
        found = []
        for index, weight in enumerate(t.weights):
            arc = first_arc.get(index)
            source, target = (-1, -1) if arc is None else (int(t.source[arc]), int(t.target[arc]))
            with self.about(source):
                found.append(self.weights.split(weight))
            if found[-1][0] == 1 and arc is not None:
                name = "_to_".join(map(self.topics.word, (source, target)))
                self.circuit.notes.name(found[-1][1], name)
        return found

    @cached_property
    def factors(self) -> list[Real]:
        """Each distinct weight of the model is `coefficients[i] * factors[i]`."""
        return [factor for _, factor in self._split]

    @property
    def coefficients(self) -> list[Number]:
        numbers = self.numbers
        if numbers.exact not in self._coefficients:
            self._coefficients[numbers.exact] = [numbers.of(value) for value, _ in self._split]
        return self._coefficients[numbers.exact]

    @cached_property
    def possible(self) -> Mask:
        """The arcs that exist for some input."""
        exists = np.array([bool(coefficient) for coefficient, _ in self._split], dtype=bool)
        return exists[self.model.transitions.weight]

    @cached_property
    def certain(self) -> Mask:
        """The arcs that exist for every input."""
        always = np.array([self.support.of(factor) == TRUE for factor in self.factors], dtype=bool)
        return np.asarray(self.possible & always[self.model.transitions.weight])

    @cached_property
    def has_one_start(self) -> bool:
        """Properties from different starts share the values of the states between them."""
        return len({asked.start for asked in self.model.properties}) <= 1

    @cached_property
    def is_constant(self) -> bool:
        return all(factor == ONE for factor in self.factors)

    @cached_property
    def lists(self) -> tuple[list[int], list[int], list[int], list[int]]:
        """The model's arrays as lists, which Python loops read much faster."""
        t = self.model.transitions
        return t.first_choice.tolist(), t.first_arc.tolist(), t.target.tolist(), t.weight.tolist()
