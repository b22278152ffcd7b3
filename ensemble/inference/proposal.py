"""Where a chain tries next, learnt from where the chains have been.

Sums go through `math.fsum`, and none through a linear algebra library, whose last bits depend on the CPU and
would send a chain another way.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Position = list[float]  # the estimates, as `priors.position_of` gives them
Matrix = list[list[float]]

_DEGREES_OF_FREEDOM = 4  # A jump's tails must be heavier than the posterior's.
_MOST_PIECES = 8
_POSITIONS_FOR_EACH_ESTIMATE = 8  # distinct ones, that a piece needs
_JUMPS, _SHORT_WALKS = 0.7, 0.08  # shares of the moves


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    """Over as many elements as the shorter has."""
    return math.fsum(x * y for x, y in zip(a, b, strict=False))


@dataclass(frozen=True)
class _StudentT:
    """A multivariate Student t distribution."""

    mean: Position
    covariance: Matrix

    def learnt(self, positions: Sequence[Position]) -> "_StudentT":
        """The mean and covariance of these positions, with the covariance shrunk towards this one.

        This one's weight is d / (d + n), for d estimates and n distinct positions.
        """
        columns = list(zip(*positions, strict=True))
        mean = [statistics.fmean(column) for column in columns]
        centred = [[x - centre for x in column] for column, centre in zip(columns, mean, strict=True)]
        kept = len(mean) / (len(mean) + len(set(map(tuple, positions))))
        covariance = [
            [kept * old + (1 - kept) * _dot(a, b) / len(a) for b, old in zip(centred, row, strict=True)]
            for a, row in zip(centred, self.covariance, strict=True)
        ]
        return _StudentT(mean, covariance)

    @cached_property
    def _cholesky(self) -> Matrix:
        """The rows of the lower triangle."""
        lower: Matrix = []
        for i, covariances in enumerate(self.covariance):
            row: list[float] = []
            for j in range(i):
                row.append((covariances[j] - _dot(row, lower[j])) / lower[j][j])
            lower.append([*row, math.sqrt(max(covariances[i] - _dot(row, row), 1e-12 * covariances[i]))])
        return lower

    def step(self, origin: Position, size: float, generator: np.random.Generator) -> Position:
        normals = generator.standard_normal(len(origin)).tolist()
        return [x + size * _dot(row, normals) for x, row in zip(origin, self._cholesky, strict=True)]

    def log_density(self, position: Position) -> float:
        standard: list[float] = []
        for x, centre, row in zip(position, self.mean, self._cholesky, strict=True):
            standard.append((x - centre - _dot(row, standard)) / row[-1])
        volume = math.fsum(math.log(row[-1]) for row in self._cholesky)
        distance = math.log1p(_dot(standard, standard) / _DEGREES_OF_FREEDOM)
        return -(_DEGREES_OF_FREEDOM + len(position)) / 2 * distance - volume

    def most_correlated(self) -> int:
        """The estimate that is most correlated with the others, and so runs along any ridge."""
        variances = [row[i] for i, row in enumerate(self.covariance)]
        ties = [_dot(row, [c / v for c, v in zip(row, variances, strict=True)]) for row in self.covariance]
        return max(range(len(ties)), key=lambda i: round(ties[i] / variances[i], 9))


@dataclass(frozen=True)
class Proposal:
    """A mixture of Student t distributions that resembles the posterior.

    The first component covers all of it, and the others a piece each along its ridge. The pieces let the
    mixture bend, as it must where the data give only beta times the share susceptible. A chain either jumps
    to a fresh draw from a component, or takes a step of one component's shape from where it is.
    """

    components: list[_StudentT]

    @classmethod
    def around(cls, position: Position, widths: Sequence[float]) -> "Proposal":
        return cls([_StudentT(position, np.diag(np.square(widths)).tolist())])

    def learnt(self, positions: Sequence[Position]) -> "Proposal":
        whole = self.components[0].learnt(positions)
        axis, distinct = whole.most_correlated(), len(set(map(tuple, positions)))
        pieces = min(distinct // (_POSITIONS_FOR_EACH_ESTIMATE * len(whole.mean)), _MOST_PIECES)
        ordered = sorted(positions, key=lambda position: position[axis])
        if pieces < 3:
            return Proposal([whole])
        # Each piece spans two gaps between cuts, so that they overlap. The cuts close up towards the ends,
        # since a chain sticks in any tail that is proposed too seldom.
        shares = [(1 - math.cos(math.pi * cut / (pieces + 1))) / 2 for cut in range(pieces + 2)]
        cuts = [round(share * len(ordered)) for share in shares]
        parts = (ordered[first:stop] for first, stop in zip(cuts, cuts[2:], strict=False))
        return Proposal([whole, *map(whole.learnt, parts)])

    def _log_density(self, position: Position) -> float:
        densities = [component.log_density(position) for component in self.components]
        highest = max(densities)
        return highest + math.log(math.fsum(math.exp(density - highest) for density in densities))

    def move(self, position: Position, generator: np.random.Generator) -> tuple[Position, float]:
        """Where to try next, and the log of Hastings' ratio."""
        component, kind = self.components[generator.integers(len(self.components))], generator.random()
        if kind < _JUMPS:
            size = math.sqrt(_DEGREES_OF_FREEDOM / generator.chisquare(_DEGREES_OF_FREEDOM))
            new = component.step(component.mean, size, generator)
            return new, self._log_density(position) - self._log_density(new)
        size = 2.38 / math.sqrt(len(position)) * (0.25 if kind < _JUMPS + _SHORT_WALKS else 1)
        return component.step(position, size, generator), 0.0
