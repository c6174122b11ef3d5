"""exp, log and sqrt, right to a few units in the last place, from + - * / alone.

Each scales its argument by powers of 2, which is exact, and then takes a Padé approximant or
Newton's steps. Each gives some answer for every number, since a batch calls them before it checks.
"""

from relc.circuit.routines.basics import EPSILON, INFINITY, bounded

LOG2_E = 1.4426950408889634
LN2_HIGH, LN2_LOW = 0.693359375, -2.1219444005469057e-4  # whole multiples of the first are exact
ROOT_2 = 1.4142135623730951
STRIDE = 2.0**24
FAR = 1400.0


def near_zero(x: float) -> float:
    """exp(x) - 1, for x within 1/2 of 0."""
    z = x * x
    odd = x * z * (0.030303030303030304 + z * 0.00012626262626262626)
    even = z * (0.11363636363636363 + z * (0.0012626262626262627 + z * 1.5031265031265032e-6))
    rest = 0.5 * (x + odd) - even
    return x + (x * rest + odd) / (1.0 - rest)


def exponential(x: float) -> float:
    """exp(x)."""
    if not (x > -FAR and x < FAR):
        return 0.0 if x < 0.0 else x * INFINITY
    nearest = x * LOG2_E + 1.5 / EPSILON - 1.5 / EPSILON
    n = int(nearest)
    y = 1.0 + near_zero(x - float(n) * LN2_HIGH - float(n) * LN2_LOW)
    factor = 0.5
    n = -n
    if n < 0:
        factor = 2.0
        y += y
        n = -n - 1
    while bounded(n > 0, 11):
        if n % 2 == 1:
            y *= factor
            n -= 1
        factor *= factor
        n = n // 2
    return y


def excess(x: float) -> float:
    """exp(x) - 1."""
    return near_zero(x) if x > -0.5 and x < 0.5 else exponential(x) - 1.0


def logarithm(x: float, f: float) -> float:
    """log(x). f is x - 1, which has more of the digits where x is near 1."""
    if not (x > 0.0 and x < INFINITY):
        return x if x > 0.0 else -INFINITY
    n = 0.0
    while bounded(x < 1.0 / 4096.0, 45):
        x *= STRIDE
        n -= 24.0
    while bounded(x > 4096.0, 45):
        x *= 1.0 / STRIDE
        n += 24.0
    while bounded(x < 0.5 * ROOT_2, 13):
        x += x
        n -= 1.0
    while bounded(x > ROOT_2, 13):
        x *= 0.5
        n += 1.0
    if n != 0.0 or not (f > -0.5 and f < 0.5):
        f = x - 1.0
    s = f / (2.0 + f)
    z = s * s
    top = z * (4290.0 - z * (5434.0 - z * (1653.7714285714285 - z * 70.0)))
    bottom = 6435.0 - z * (12012.0 - z * (6930.0 - z * (1260.0 - z * 35.0)))
    return n * LN2_HIGH + (f - (s * (f - top / bottom) - n * LN2_LOW))


def square_root(x: float) -> float:
    """sqrt(x)."""
    if not (x > 0.0 and x < INFINITY):
        return x if x > 0.0 else 0.0
    scale = 1.0
    while bounded(x < 1.0 / 4096.0, 45):
        x *= STRIDE
        scale *= 1.0 / 4096.0
    while bounded(x > 4096.0, 45):
        x *= 1.0 / STRIDE
        scale *= 4096.0
    while bounded(x < 0.5, 7):
        x *= 4.0
        scale *= 0.5
    while bounded(x > 2.0, 7):
        x *= 0.25
        scale += scale
    y = (1.0 + x * (6.0 + x)) / (4.0 + 4.0 * x)
    y = 0.5 * (y + x / y)
    y = 0.5 * (y + x / y)
    return scale * (y + 0.5 * (x / y - y))
