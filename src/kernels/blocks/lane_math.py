"""Single-precision functions of 16 floats at once. All of them keep a NaN, so divergence still shows."""

from math import log
from typing import Any

from ..compiler import inlined
from .lanes import floor, if_greater, power_of_two

LN2 = log(2)
# A minimax fit of tanh on [0, 8.5], within 1.2e-8 before rounding. Beyond that range tanh rounds to 1.
P1, P2, P3, P4 = 0.134125095, 0.00353315543, 2.12369807e-05, 1.42502945e-08
Q1, Q2, Q3, Q4 = 0.467458332, 0.0260194223, 0.000334745103, 8.13725761e-07


@inlined
def clamp(x: Any, limit: float) -> Any:
    x = if_greater(x, limit, limit, x)
    return if_greater(-limit, x, -limit, x)


@inlined
def exp(x: Any) -> Any:
    """e^x = 2^k e^r with |r| ≤ ln 2 / 2, where six terms of the series reach single precision."""
    x = clamp(x, 80.0)
    k = floor(x * (1 / LN2) + 0.5)
    r = x - k * LN2
    return power_of_two(k) * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))))))


@inlined
def tanh(x: Any) -> Any:
    """A ratio of short polynomials: its chain of dependent operations is a third as long as through `exp`."""
    x = clamp(x, 8.5)
    square = x * x
    numerator = 1 + square * (P1 + square * (P2 + square * (P3 + square * P4)))
    return x * numerator / (1 + square * (Q1 + square * (Q2 + square * (Q3 + square * Q4))))


@inlined
def sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * tanh(0.5 * x)


@inlined
def sign(x: Any) -> Any:
    return if_greater(x, 0, 1, if_greater(0, x, -1, 0))
