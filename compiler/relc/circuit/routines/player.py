"""Plays a tape. An instruction is four integers: code, destination and two operands."""

from relc.circuit.routines.basics import Integers, Workspace, larger, smaller

MULTIPLY, ACCUMULATE, ADD, SUBTRACT, DIVIDE, MINIMUM, MAXIMUM = range(7)
LESS, AT_MOST, REPLACE_IF, REQUIRE = range(7, 11)
CODE, TO, LEFT, RIGHT, INSTRUCTION = range(5)


def play(t: Integers, at: int, w: Workspace, count: int) -> int:
    """Runs a list of instructions. Returns 0, or the status of the check that failed."""
    for _instruction in range(count):
        code = t[at + CODE]
        to = t[at + TO]
        a = w[t[at + LEFT]]
        b = w[t[at + RIGHT]]
        at += INSTRUCTION
        if code == MULTIPLY:
            w[to] = a * b
        elif code == ACCUMULATE:
            w[to] += a * b
        elif code == ADD:
            w[to] = a + b
        elif code == SUBTRACT:
            w[to] = a - b
        elif code == DIVIDE:
            w[to] = a / b
        elif code == MINIMUM:
            w[to] = smaller(a, b)
        elif code == MAXIMUM:
            w[to] = larger(a, b)
        elif code == LESS:
            w[to] = 1.0 if a < b else 0.0
        elif code == AT_MOST:
            w[to] = 1.0 if a <= b else 0.0
        elif code == REPLACE_IF:
            w[to] = b if a > 0.0 else w[to]
        elif a < 1.0:
            return to
    return 0
