"""Short closed forms, for the comments of generated code.

They are written without SymPy, which takes as long to load as a small model takes to compile, and
whose output changes with its version.
"""

from dataclasses import replace
from fractions import Fraction
from math import prod

from relc.circuit.graph import Node, Op, Real
from relc.circuit.program import Program
from relc.model import polynomial
from relc.model.diagnostics import RelcError
from relc.model.model import Model
from relc.model.polynomial import Quotient, Terms, TooLarge
from relc.solve.driver import solve
from relc.solve.equations.context import Context, Options
from relc.solve.forms.rational import Rationally, tidy

_MOST_STATES, _MOST_OPERATIONS, _MOST_RESULTS = 40, 200, 12
_MOST_TERMS, _MOST_WORK, _MOST_CHARACTERS = 40, 20_000, 260


def captioned(program: Program, model: Model) -> Program:
    """With the closed form of each value that has a short one, if the model is small."""
    if (
        not program.inputs
        or len(model.states) > _MOST_STATES
        or program.operations > _MOST_OPERATIONS
        or len(program.outputs) > _MOST_RESULTS
    ):
        return program
    try:
        # With values, though there are none, services are written out.
        solved = solve(model, Options(values={}, closed_form=True))
    except RelcError:
        return program
    outputs = list(program.outputs)
    for place, output in enumerate(outputs):
        answer = None if output.name in solved.failures else solved.answers[output.name]
        if answer is not None and answer.value is not None:
            outputs[place] = replace(output, form=_Caption(solved.context).of(answer.value))
    return replace(program, outputs=tuple(outputs))


class _Caption(Rationally):
    def __init__(self, context: Context) -> None:
        super().__init__(context, _MOST_TERMS, [_MOST_WORK])
        self._words = [*self._names, *map(str, self._derived)]

    def of(self, root: Real) -> tuple[str, ...]:
        """Empty where the form is long, or has cases."""
        try:
            text = self._text(self._value(root))
            pivots = dict.fromkeys(f"{self._sum(terms)} != 0" for terms in self._pivots())
        except (TooLarge, ZeroDivisionError):
            return ()
        lines = (f"value = {text}", f"where {' and '.join(pivots)}")[: 1 + bool(pivots)]
        return lines if sum(map(len, lines)) <= _MOST_CHARACTERS else ()

    def _step(self, index: Node) -> Node | None:
        """What only guards against rounding is left out."""
        plain = self._context.circuit.guards.get(index)
        if plain is None or self._context.circuit.nodes[index].op is not Op.MIN:
            return super()._step(index)
        if plain not in self._values:
            return plain
        self._values[index] = self._values[plain]
        return None

    def _meet(self, variable: int) -> None:
        raise TooLarge

    def _decide(self, a: Quotient, b: Quotient, strict: bool) -> bool:
        raise TooLarge

    def _extreme(self, a: Quotient, b: Quotient, op: Op) -> int:
        text = f"{op.name.lower()}({self._text(a)}, {self._text(b)})"
        if len(self._words) == len(self._field.names) or len(text) > _MOST_CHARACTERS:
            raise TooLarge
        self._words.append(text)
        return len(self._words) - 1

    def _text(self, value: Quotient | float) -> str:
        if isinstance(value, float):
            return "infinity" if value > 0 else "-infinity"
        if value.constant is not None:
            return _number(value.constant)
        coefficient, factors = polynomial.factors(value)
        coefficient *= prod(tidy(terms)[0] ** power for terms, power in factors)
        if len(factors) == 1 and factors[0][1] == 1 and coefficient.denominator == 1:
            return self._sum({e: c * coefficient for e, c in tidy(factors[0][0])[1].items()})
        above = [_number(abs(coefficient.numerator))] * (abs(coefficient.numerator) != 1)
        below = [_number(coefficient.denominator)] * (coefficient.denominator != 1)
        for terms, power in sorted(factors, key=lambda factor: len(factor[0])):
            text = self._sum(tidy(terms)[1])
            text = _power(f"({text})" if len(terms) > 1 else text, abs(power))
            (above if power > 0 else below).append(text)
        text = "-" * (coefficient < 0) + (" * ".join(above) or "1")
        return text + (
            f" / ({' * '.join(below)})" if below[1:] else "".join(f" / {b}" for b in below)
        )

    def _sum(self, terms: Terms) -> str:
        text = ""
        for powers in sorted(terms, key=lambda powers: (sum(powers), [-n for n in powers])):
            size = abs(terms[powers])
            parts = [_power(w, n) for w, n in zip(self._words, powers, strict=False) if n]
            parts = [_number(size)] * (size != 1 or not parts) + parts
            text += (" - " if terms[powers] < 0 else " + ") + "*".join(parts)
        return text[3:] if text.startswith(" +") else f"-{text[3:]}"


def _power(base: str, exponent: int) -> str:
    return base if exponent == 1 else f"{base}^{exponent}"


def _number(value: Fraction | int) -> str:
    if max(abs(value.numerator), value.denominator) > 10**40:
        raise TooLarge
    return str(value)
