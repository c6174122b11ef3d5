"""A vector times a dense matrix, in a form that compilers vectorise at their usual settings."""

from relc.circuit.routines.basics import Reals, Workspace

LANES = 8


def padded(width: int) -> int:
    return -(-width // LANES) * LANES


def combine(
    matrix: Reals, at: int, stride: int, w: Workspace, weights: int, count: int, to: int, width: int
) -> None:
    """Adds multiples of `count` rows. It takes whole groups of eight columns, in registers."""
    for j in range(0, width, LANES):
        s0 = w[to + j]
        s1 = w[to + j + 1]
        s2 = w[to + j + 2]
        s3 = w[to + j + 3]
        s4 = w[to + j + 4]
        s5 = w[to + j + 5]
        s6 = w[to + j + 6]
        s7 = w[to + j + 7]
        row = at + j
        for i in range(weights, weights + count):
            weight = w[i]
            s0 += weight * matrix[row]
            s1 += weight * matrix[row + 1]
            s2 += weight * matrix[row + 2]
            s3 += weight * matrix[row + 3]
            s4 += weight * matrix[row + 4]
            s5 += weight * matrix[row + 5]
            s6 += weight * matrix[row + 6]
            s7 += weight * matrix[row + 7]
            row += stride
        w[to + j] = s0
        w[to + j + 1] = s1
        w[to + j + 2] = s2
        w[to + j + 3] = s3
        w[to + j + 4] = s4
        w[to + j + 5] = s5
        w[to + j + 6] = s6
        w[to + j + 7] = s7
