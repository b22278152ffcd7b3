"""Distributions, for parameters that are drawn once for each seed and for priors."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from surgecast.ensemble.models.fields import Section
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Value

_KEYS = {
    "triangular": ("low", "mode", "high"),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "log_sd"),
    "gamma": ("shape", "scale"),
    "exponential": ("mean",),
    "beta": ("a", "b"),
}


class Distribution(Section):
    """A probability distribution, for a parameter that is drawn once for each region and seed, or for a
    prior.

    Give the keys of the chosen distribution and no others. The deterministic solver and `transmission` take a
    triangular distribution's mode, and any other's median.
    """

    distribution: Literal["triangular", "uniform", "normal", "lognormal", "gamma", "exponential", "beta"]
    """The family. `triangular` takes `low`, `mode` and `high`; `uniform`, `low` and `high`; `normal`, `mean`
    and `sd`; `lognormal`, `median` and `log_sd`; `gamma`, `shape` and `scale`; `exponential`, `mean`; and
    `beta`, `a` and `b`.
    """
    low: float | None = None
    """The lowest value of a triangular or uniform distribution."""
    mode: float | None = None
    """The likeliest value of a triangular distribution, from `low` to `high`."""
    high: float | None = None
    """The highest value of a triangular or uniform distribution. It must be above `low`."""
    mean: float | None = None
    """The mean of a normal or exponential distribution. An exponential's must be above 0."""
    sd: PositiveFloat | None = None
    """The standard deviation of a normal distribution."""
    median: PositiveFloat | None = None
    """The median of a lognormal distribution."""
    log_sd: PositiveFloat | None = None
    """The standard deviation of the natural logarithm of a lognormal value."""
    shape: PositiveFloat | None = None
    """The shape of a gamma distribution, whose mean is `shape` times `scale`."""
    scale: PositiveFloat | None = None
    """The scale of a gamma distribution, which is one over its rate."""
    a: PositiveFloat | None = None
    """The first shape of a beta distribution, whose mean is `a / (a + b)`."""
    b: PositiveFloat | None = None
    """The second shape of a beta distribution."""
    shared: bool = False
    """Whether all regions have the same draw in each seed, so that their errors do not cancel in a sum."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        keys = _KEYS[self.distribution]
        if {key for key, value in self if value is not None} != {"distribution", "shared", *keys}:
            raise ValueError(f"a {self.distribution} distribution takes {', '.join(keys)}")
        values = self._family_and_values[1:]
        if keys[0] == "low" and (list(values) != sorted(values) or values[0] == values[-1]):
            raise ValueError(f"{', '.join(keys)} must be in rising order")
        if self.distribution == "exponential" and values[0] <= 0:
            raise ValueError("the mean must be above 0")
        return self

    @property
    def _family_and_values(self) -> tuple[Any, ...]:
        return self.distribution, *(getattr(self, key) for key in _KEYS[self.distribution])

    @property
    def words(self) -> str:
        """Such as "uniform, low 0, high 1"."""
        figures = (f"{key} {getattr(self, key):.4g}" for key in _KEYS[self.distribution])
        return ", ".join([self.distribution, *figures])

    @property
    def central(self) -> float:
        """The value in deterministic runs: a triangle's mode, and otherwise the median."""
        return self.mode if self.mode is not None else float(self.quantile(np.array(0.5)))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        from scipy import special

        match self._family_and_values:
            case "triangular", low, mode, high:
                rising, falling = u * (high - low) * (mode - low), (1 - u) * (high - low) * (high - mode)
                return np.where(u * (high - low) < mode - low, low + np.sqrt(rising), high - np.sqrt(falling))
            case "uniform", low, high:
                return low + u * (high - low)
            case "normal", mean, sd:
                return mean + sd * special.ndtri(u)
            case "lognormal", median, log_sd:
                return special.exp2(math.log2(median) + log_sd * special.ndtri(u) / math.log(2))
            case "gamma", shape, scale:
                return scale * special.gammaincinv(shape, u)
            case "exponential", mean:
                return -mean * special.log1p(-u)
        return special.betaincinv(self.a, self.b, u)

    def log_density(self, x: Value) -> Value:
        """The log density up to a constant; outside the support, low enough to rule a particle out."""
        outside = -1e6
        match self._family_and_values:
            case "triangular", low, mode, high:
                height = fn.minimum(fn.ratio(x - low, mode - low), fn.ratio(high - x, high - mode))
                return fn.log(fn.maximum(height, 1e-30)) + outside * fn.less(height, 0.0)
            case "uniform", low, high:
                return outside * (fn.less(x, low) + fn.less(high, x))
            case "normal", mean, sd:
                return -0.5 * fn.power((x - mean) / sd, 2.0)
            case "lognormal", median, log_sd:
                return -0.5 * fn.power((fn.log(x) - math.log(median)) / log_sd, 2.0) - fn.log(x)
            case "gamma", shape, scale:
                return (shape - 1) * fn.log(x) - x / scale
            case "exponential", mean:
                return -x / mean + outside * fn.less(x, 0.0)
        _, a, b = self._family_and_values
        return (a - 1) * fn.log(x) + (b - 1) * fn.log(1.0 - x)
