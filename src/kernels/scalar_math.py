"""Single-precision functions that vectorise inside compiled loops, as calls to the C library do not."""

import numpy as np
from numpy import float32

from .compiler import inlined

ZERO, HALF, ONE = float32(0), float32(0.5), float32(1)
LN2, LOG2E, LIMIT = float32(np.log(2)), float32(1 / np.log(2)), float32(80)
C3, C4, C5, C6 = (float32(1 / factorial) for factorial in (6, 24, 120, 720))
# A minimax fit of tanh on [0, 8.5], within 1.2e-8 before rounding. Beyond that range tanh rounds to 1.
SATURATED = float32(8.5)
P1, P2, P3, P4 = map(float32, (0.134125095, 0.00353315543, 2.12369807e-05, 1.42502945e-08))
Q1, Q2, Q3, Q4 = map(float32, (0.467458332, 0.0260194223, 0.000334745103, 8.13725761e-07))


@inlined
def exp(x: float32) -> float32:
    """e^x = 2^k e^r with |r| ≤ ln 2 / 2, where six terms of the series reach single precision."""
    x = LIMIT if x > LIMIT else x  # min and max would lose a NaN
    x = -LIMIT if x < -LIMIT else x
    k = np.floor(x * LOG2E + HALF)
    r = x - k * LN2
    series = ONE + r * (ONE + r * (HALF + r * (C3 + r * (C4 + r * (C5 + r * C6)))))
    return series * np.int32((np.int32(k) + 127) << 23).view(float32)


@inlined
def tanh(x: float32) -> float32:
    """A ratio of short polynomials: its chain of dependent operations is a third as long as through `exp`."""
    x = SATURATED if x > SATURATED else x
    x = -SATURATED if x < -SATURATED else x
    square = x * x
    fourth = square * square
    numerator = (ONE + P1 * square) + fourth * (P2 + P3 * square + P4 * fourth)
    denominator = (ONE + Q1 * square) + fourth * (Q2 + Q3 * square + Q4 * fourth)
    return x * numerator / denominator


@inlined
def sigmoid(x: float32) -> float32:
    return HALF + HALF * tanh(HALF * x)


@inlined
def relu(x: float32) -> float32:
    return ZERO if x < ZERO else x


@inlined
def sign(x: float32) -> float32:
    return ONE if x > ZERO else -ONE if x < ZERO else ZERO
