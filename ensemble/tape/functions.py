"""Mathematical functions of any `Value`.

Numbers go through `math`, because NumPy's own routines differ in the last bit between instruction sets.
"""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.tape.graph import Lane, Shared, Value, weighted_sum


def _each(function: Callable[[float], float], x: Shared) -> Shared:
    if isinstance(x, np.ndarray):
        return np.array([function(item) for item in x.tolist()], float)
    return float(function(x))


def _unary(code: int, function: Callable[[float], float]) -> Callable[[Value], Value]:
    return lambda x: x.graph.apply(code, x) if isinstance(x, Lane) else _each(function, x)


def _binary(code: int, function: Callable[[Shared, Shared], Shared]) -> Callable[[Value, Value], Value]:
    def apply(a: Value, b: Value) -> Value:
        if isinstance(a, Lane):
            return a.graph.apply(code, a, b)
        return b.graph.apply(code, a, b) if isinstance(b, Lane) else function(a, b)

    return apply


exp = _unary(op.EXP, math.exp)
expm1 = _unary(op.EXPM1, math.expm1)
log = _unary(op.LOG, math.log)
sqrt = _unary(op.SQRT, math.sqrt)
floor = _unary(op.FLOOR, math.floor)
minimum = _binary(op.MINIMUM, np.minimum)
maximum = _binary(op.MAXIMUM, np.maximum)
less = _binary(op.LESS, lambda a, b: np.less(a, b) * 1.0)


def total(values: Iterable[Value]) -> Value:
    return weighted_sum(zip(values, itertools.repeat(1.0)))


def settled(x: Value) -> Value:
    """The same value, worked out once however often it is used."""
    return x.graph.real(x) if isinstance(x, Lane) else x


def ratio(a: Value, b: Value) -> Value:
    """a / b for a and b of at least 0, and 0 where both are 0."""
    return a / maximum(b, 1e-30)


def power(x: Value, y: Value) -> Value:
    if not isinstance(x, Lane) and isinstance(y, float):
        return _each(lambda item: math.pow(item, y), x)
    if isinstance(y, float) and y in (1, 2, 3, 4):
        return x if y == 1 else x * power(x, y - 1)
    return exp(y * log(x))


def tanh(x: Value) -> Value:
    if not isinstance(x, Lane):
        return _each(math.tanh, x)
    excess = expm1(x * 2.0)
    return excess / (excess + 2.0)


def logistic(x: Value) -> Value:
    return 1.0 / (1.0 + exp(-x))


def logit(x: Value) -> Value:
    return log(x / (1.0 - x))


def sin(x: Value) -> Value:
    if not isinstance(x, Lane):
        return _each(math.sin, x)
    near = settled(x - floor(x / math.tau + 0.5) * math.tau)
    square = near * near
    series: Value = 1.0
    for k in range(16, 0, -2):
        series = 1.0 - series * square / (k * (k + 1))
    return near * series


def cos(x: Value) -> Value:
    return sin(x + math.pi / 2) if isinstance(x, Lane) else _each(math.cos, x)


def log_gamma(x: Value) -> Value:
    """log Γ(x) for x > 0: Stirling's series at x + 2, within 4e-6."""
    if not isinstance(x, Lane):
        return _each(math.lgamma, x)
    y = settled(x + 2.0)
    inverse = 1.0 / y
    series = inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse / 1260))
    return (y - 0.5) * log(y) - y + 0.5 * math.log(math.tau) + series - log(x * (x + 1.0))
