"""The Program: a circuit with its inputs, its checks and its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from relc.circuit.graph import TRUE, Bool, Circuit, Node, Real
from relc.circuit.notes import Topic
from relc.circuit.precision import Precision
from relc.circuit.support import Support


@dataclass(frozen=True)
class Input:
    name: str
    nominal: Fraction | None
    description: str
    is_whole: bool = False


@dataclass(frozen=True)
class Fault:
    """Why an evaluation gives no result. `kind` and `owner` make up its name in C."""

    kind: str
    owner: str
    message: str


@dataclass(frozen=True)
class Check:
    holds: Bool
    fault: Fault


@dataclass(frozen=True)
class Output:
    """`value` is None for a formula with no one number, and `holds` is None for a query."""

    name: str
    value: Real | None
    holds: Bool | None
    description: str
    may_lack_value: bool = False  # the value is NaN where it underflows, and the verdict stands
    topic: Topic | None = None
    form: tuple[str, ...] = ()  # for a comment: the value in closed form, and where that holds


@dataclass(frozen=True)
class Program:
    """Evaluation runs `input_checks`, then `checks`, then the outputs.

    Last, and only if `certain` is false, it runs `late_checks`. That is where a result of 0 is
    told from an underflow, so that ordinary inputs never pay for it. Any `late_outputs` then
    replace the outputs.
    """

    name: str
    circuit: Circuit
    support: Support
    precision: Precision
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    input_checks: tuple[Check, ...]
    checks: tuple[Check, ...] = ()
    certain: Bool = TRUE
    late_checks: tuple[Check, ...] = ()
    late_outputs: tuple[Output, ...] = ()

    @property
    def results(self) -> list[Node]:
        return [n for output in self.outputs for n in (output.value, output.holds) if n is not None]

    @cached_property
    def operations(self) -> int:
        """The + - * / of one evaluation, with loops multiplied out and input checks left out."""
        roots = [*self.results, self.certain, *(check.holds for check in self.checks)]
        return self.circuit.operations(roots)

    @cached_property
    def most_operations(self) -> int:
        """The same for the worst input, with every check and every loop at its longest."""
        checks = (*self.input_checks, *self.checks, *self.late_checks)
        again = [output.value for output in self.late_outputs if output.value is not None]
        roots = [*self.results, *again, self.certain, *(check.holds for check in checks)]
        return self.circuit.most_operations(roots)


VERDICTS = ("unknown", "holds", "violated", None)


@dataclass(frozen=True)
class Bounds:
    """`program` takes the low ends of a box and then the high ones, and calls the `probes`.

    For each result it has three outputs: a low end, a high end and a place in VERDICTS.
    """

    program: Program
    probes: Mapping[str, Program]


@dataclass(frozen=True)
class Policy:
    """For each of `properties`, `program` has an output for each of `states`: a place in `actions`,
    counted from 1. It runs after the evaluator, which has checked the input.
    """

    program: Program
    properties: tuple[str, ...]
    states: Mapping[str, tuple[str, ...]]  # with the actions of each
    actions: tuple[str, ...]
