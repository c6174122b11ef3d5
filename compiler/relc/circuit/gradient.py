"""Derivatives of a Program's values: a reverse pass for each, or a forward one for each input."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, nan

from relc.circuit.graph import LOGICAL, ONE, ROUTINES, TRUE, ZERO, Bool, Circuit, Node, Op, Real
from relc.circuit.notes import Topic
from relc.circuit.program import Output, Program
from relc.circuit.routines import retracing

_MANY = 16  # values for each input, past which forward passes are the shorter


def gradient(program: Program) -> Program:
    """A Program without checks, with an output for each input of each output that has a value.

    A derivative is NaN where the value is infinite or missing, or may jump, as it does
    with a whole number.
    """
    circuit, outputs = program.circuit, []
    values = [output.value for output in program.outputs if output.value is not None]
    used = circuit.below(values)
    ahead = _forward(circuit, used) if len(values) > _MANY * len(program.inputs) else None
    is_plain = not any(n in circuit.jumps or type(circuit.constants.get(n)) is float for n in used)
    for output in (output for output in program.outputs if output.value is not None):
        value, smooth = output.value or ZERO, TRUE
        topic = Topic(
            f"the derivatives of {output.name}", output.topic.place if output.topic else ""
        )
        with circuit.notes.about(topic):
            slopes = _reverse(circuit, value) if ahead is None else ahead[value]
            if not is_plain:
                jumps = _may_jump(program, value)
                smooth = circuit.both(circuit.negate(jumps), _is_finite(circuit, value))
        for index, given in enumerate(program.inputs):
            slope = circuit.select(smooth, slopes.get(index, ZERO), circuit.const(nan))
            if given.is_whole and circuit.input(index) in circuit.below([value]):
                slope = circuit.const(nan)
            outputs.append(Output(f"{output.name}_by_{given.name}", slope, None, "", topic=topic))
    return replace(
        program, outputs=tuple(outputs), input_checks=(), checks=(), certain=TRUE, late_checks=()
    )


def _is_finite(circuit: Circuit, value: Real) -> Bool:
    """An infinity or NaN that the checks let through comes from a constant."""
    if not any(isinstance(circuit.constants.get(node), float) for node in circuit.below([value])):
        return TRUE
    low, high = circuit.const(-inf), circuit.const(inf)
    return circuit.both(circuit.less(low, value), circuit.less(value, high))


def _may_jump(program: Program, value: Real) -> Bool:
    """Whether an arc that is exactly 0 shuts a loop, or keeps a reward from being infinite."""
    circuit, nearby, jumps = program.circuit, program.support.nearby, []
    for index in circuit.below([value]):
        op, args, _ = circuit.nodes[index]
        if index in circuit.jumps:
            here = circuit.jumps[index]
            jumps.append(circuit.both(here, circuit.negate(nearby(here))))
        elif index == value and op is Op.SELECT and inf in map(circuit.constants.get, args):
            is_first = circuit.constants.get(args[1]) == inf
            jumps.append(nearby(Bool(args[0]) if is_first else circuit.negate(Bool(args[0]))))
    return circuit.any(jumps)


def _reverse(circuit: Circuit, root: Real) -> dict[int, Real]:
    """The derivative by each input."""
    parts: dict[Node, list[Real]] = {root: [ONE]}
    seeds: dict[Node, dict[int, Real]] = {}
    slopes = {}
    for index in reversed(circuit.below([root])):
        op, args, data = circuit.nodes[index]
        adjoint = circuit.sum(parts.pop(index, ()))
        shares: Iterator[tuple[Node, Real]] = iter(())
        if index in seeds:
            by_operand = retracing.call(circuit, data, list(map(Real, args)), seeds[index])
            shares = zip(args, by_operand, strict=True)
        elif adjoint == ZERO or op is Op.CONST:
            continue
        elif op is Op.INPUT:
            slopes[data] = adjoint
        elif op is Op.RESULT:
            seeds.setdefault(args[0], {})[data] = adjoint
        else:
            shares = _shares(circuit, Real(index), adjoint)
        for operand, share in shares:
            if operand not in circuit.constants:
                parts.setdefault(operand, []).append(share)
    return slopes


def _forward(circuit: Circuit, used: Sequence[Node]) -> dict[Node, dict[int, Real]] | None:
    """The derivatives of each node. None if there is a loop or a function to go through."""
    found: dict[Node, dict[int, Real]] = {}
    for index in used:
        op, _, data = circuit.nodes[index]
        if op is Op.CALL or op in ROUTINES:
            return None
        found[index] = slopes = {data: ONE} if op is Op.INPUT else {}
        if op in LOGICAL or op in (Op.CONST, Op.INPUT):
            continue
        for place, (operand, _) in enumerate(_shares(circuit, Real(index), ZERO)):
            for given, slope in found[operand].items():
                _, share = list(_shares(circuit, Real(index), slope))[place]
                slopes[given] = circuit.add(slopes.get(given, ZERO), share)
    return found


def _shares(circuit: Circuit, index: Real, adjoint: Real) -> Iterator[tuple[Node, Real]]:
    """What a node passes on to each operand."""
    op, args, _ = circuit.nodes[index]
    if index in circuit.guards:
        yield circuit.guards[index], adjoint
        return
    if op in ROUTINES:
        yield args[0], _through_function(circuit, index, adjoint)
        return
    a, b = map(Real, args[-2:])
    if op in (Op.ADD, Op.SUB):
        yield from ((a, adjoint), (b, adjoint if op is Op.ADD else circuit.sub(ZERO, adjoint)))
    elif op is Op.MUL:
        yield from ((x, circuit.mul(adjoint, y)) for x, y in ((a, b), (b, a)))
    elif op is Op.DIV:
        share = circuit.div(adjoint, b)
        yield from ((a, share), (b, circuit.sub(ZERO, circuit.mul(share, index))))
    else:
        sides = (a, b) if op is Op.MIN else (b, a)
        test = Bool(args[0]) if op is Op.SELECT else circuit.less(*sides)
        yield a, circuit.select(test, adjoint, ZERO)
        yield b, circuit.select(test, ZERO, adjoint)


def _through_function(circuit: Circuit, index: Real, adjoint: Real) -> Real:
    """A function that the result does not follow passes on 0, however steep it is."""
    op, args, _ = circuit.nodes[index]
    x = Real(args[0])
    if op in (Op.EXP, Op.EXPM1):
        share = circuit.mul(adjoint, circuit.apply(Op.EXP, x))
    else:
        divisor = x if op is Op.LOG else circuit.add(index, index)
        inside = circuit.less(ZERO, divisor)
        share = circuit.div(adjoint, circuit.select(inside, divisor, circuit.const(nan)))
    return circuit.select(circuit.between(ZERO, adjoint, ZERO), ZERO, share)
