"""A posterior from several chains that learn their proposal together, and run until they have mixed."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.chains import ChainSteps, Tuning, advance, tune
from surgecast.ensemble.inference.priors import RULED_OUT, estimates_at, position_of
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.proposal import Position, Proposal
from surgecast.ensemble.inference.stages import FitStage, FitStages

# The limits that Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) recommend.
MOST_R_HAT, LEAST_ESS = 1.01, 400
_WARM_UP_ROUNDS, _MOST_WARM_UPS = 5, 3
# A chain whose log posterior is this far below another's is somewhere that has next to no probability.
_LOST = 15.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each chain's kept steps, one in every `thinning`, for a problem `with_priors`."""

    problem: Problem
    tuning: Tuning
    chains: list[ChainSteps]
    thinning: int

    @cached_property
    def positions(self) -> np.ndarray:
        """The draws as the chains move them, on [chain, draw, parameter]."""
        return np.array([chain.positions for chain in self.chains])

    @cached_property
    def draws(self) -> np.ndarray:
        """The draws as the parameters' own values, on [chain, draw, parameter]."""
        return np.array(
            [
                [list(estimates_at(self.problem, at).values()) for at in chain.positions]
                for chain in self.chains
            ]
        )

    @cached_property
    def mixing(self) -> dict[str, np.ndarray]:
        """Each parameter's rank-normalised split `r_hat`, `ess_bulk` and `ess_tail`, as ArviZ gives them."""
        from arviz_stats.base import array_stats

        draws = np.moveaxis(self.draws, -1, 0)
        with np.errstate(divide="ignore", invalid="ignore"):  # Chains that never move have no variance.
            r_hat = np.nan_to_num(array_stats.rhat(draws), nan=np.inf)
            bulk, tail = array_stats.ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        return {"r_hat": np.minimum(r_hat, 99).round(3), "ess_bulk": bulk.round(), "ess_tail": tail.round()}

    @property
    def ess(self) -> np.ndarray:
        """The smaller of each parameter's two effective sample sizes."""
        return np.minimum(self.mixing["ess_bulk"], self.mixing["ess_tail"])


def _round(
    label: str,
    problem: Problem,
    starts: Sequence[ChainSteps],
    proposal: Proposal,
    tuning: Tuning,
    numbers: range,
) -> FitStage:
    step = partial(advance, problem, proposal=proposal, numbers=numbers, particles=tuning.particles)
    calls = [partial(step, start, chain=chain) for chain, start in enumerate(starts)]
    return FitStage(f"{label}, with {tuning.particles:,} particles", ChainSteps, calls)


def _warm_up(
    problem: Problem, positions: Sequence[Position], tuning: Tuning, length: int
) -> FitStages[tuple[list[Position], Proposal, list[float]]]:
    """Where each chain ends, the proposal that they have learnt, and each one's recent log posterior.

    Each round scores its first position afresh, so that one lucky filter cannot hold a chain still.
    """
    proposal, taken = Proposal.around(positions[0], tuning.widths), [ChainSteps() for _ in positions]
    for number in range(1, _WARM_UP_ROUNDS + 1):
        label, starts = (
            f"Warming up, round {number} of {_WARM_UP_ROUNDS}",
            [ChainSteps([at]) for at in positions],
        )
        numbers = range((number - 1) * length, number * length)
        more = yield _round(label, problem, starts, proposal, tuning, numbers)
        taken = [old + new for old, new in zip(taken, more, strict=True)]
        levels = [statistics.median(steps.log_posteriors[length // 2 :]) for steps in more]
        if max(levels) < RULED_OUT:
            raise ModelError("no chain found parameters that both the priors and the data allow")
        best = taken[levels.index(max(levels))]
        sound = [level >= max(levels) - _LOST for level in levels]
        # A chain that is lost goes on from where the best one is.
        positions = [(chain if ok else best).positions[-1] for chain, ok in zip(taken, sound, strict=True)]
        recent = slice(number * length // 2, None)
        proposal = proposal.learnt([at for chain in compress(taken, sound) for at in chain.positions[recent]])
    return list(positions), proposal, levels


def sample(
    problem: Problem,
    starts: Sequence[Estimates],
    *,
    chains: int,
    warm_up: int,
    draws: int,
    rounds: int,
    most_particles: int,
) -> FitStages[Posterior]:
    """Chains from `starts`, of which the first is the best, for a problem `with_priors`.

    After the warm-up, each round is `draws` steps of every chain, and `draws` are kept from all the rounds
    together. The proposal changes only between rounds, and by less each time.
    """
    positions = [position_of(problem, starts[chain % len(starts)]) for chain in range(chains)]
    length = math.ceil(warm_up / _WARM_UP_ROUNDS)
    for attempt in range(1, _MOST_WARM_UPS + 1):
        (tuning,) = yield FitStage(
            "Tuning", Tuning, [partial(tune, problem, positions[0], most_particles=most_particles)]
        )
        positions, proposal, levels = yield from _warm_up(problem, positions, tuning, length)
        if max(levels) < tuning.log_posterior + _LOST or attempt == _MOST_WARM_UPS:
            break
        # The searches had stopped far short, so the particles and steps were chosen for the wrong place.
        positions.insert(0, positions.pop(levels.index(max(levels))))

    last, taken = [ChainSteps([at]) for at in positions], [ChainSteps() for _ in positions]
    for number in range(1, rounds + 1):
        first = _WARM_UP_ROUNDS * length + (number - 1) * draws
        label = f"Sampling, round {number} of at most {rounds}"
        more = yield _round(label, problem, last, proposal, tuning, range(first, first + draws))
        taken = [old + new for old, new in zip(taken, more, strict=True)]
        posterior = Posterior(problem, tuning, [chain[number - 1 :: number] for chain in taken], number)
        mixed = posterior.mixing["r_hat"].max() <= MOST_R_HAT and posterior.ess.min() >= LEAST_ESS
        if mixed or tuning.hopeless:
            break
        last = [chain[-1:] for chain in taken]
        proposal = proposal.learnt([at for chain in taken for at in chain.positions])
    return posterior
