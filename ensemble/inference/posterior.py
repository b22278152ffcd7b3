"""A posterior from several chains that learn their proposal together, and run until they have mixed."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.chains import Steps, Tuning, advance, tune
from surgecast.ensemble.inference.priors import RULED_OUT, estimates_at, position_of
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.proposal import Proposal
from surgecast.ensemble.inference.stages import Stage, Stages

# The limits that Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) recommend.
MOST_R_HAT, LEAST_ESS = 1.01, 400
_WARM_UP_ROUNDS = 5
# A chain whose log posterior is this far below another's is somewhere that has next to no probability.
_LOST = 15.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each chain's kept steps, one in every `thinning`, for a problem `with_priors`."""

    problem: Problem
    tuning: Tuning
    chains: list[Steps]
    thinning: int

    @cached_property
    def positions(self) -> np.ndarray:
        """On [chain, draw, parameter]."""
        return np.array([chain.positions for chain in self.chains])

    @cached_property
    def draws(self) -> np.ndarray:
        """The same as the parameters' own values."""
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


def _fresh_starts(chains: Sequence[Steps], recent: int) -> tuple[list[Steps], list[bool]]:
    """Where each chain goes on from in the warm-up, and whether it is lost, and so joins the best.

    The scores are left behind, so that one lucky filter cannot hold a chain still.
    """
    levels = [statistics.median(chain.log_posteriors[-recent:]) for chain in chains]
    if max(levels) < RULED_OUT:
        raise ModelError("no chain found parameters that both the priors and the data allow")
    best = chains[levels.index(max(levels))]
    lost = [level < max(levels) - _LOST for level in levels]
    return [
        Steps((best if gone else chain).positions[-1:]) for chain, gone in zip(chains, lost, strict=True)
    ], lost


def sample(
    problem: Problem,
    starts: Sequence[Estimates],
    *,
    chains: int,
    warm_up: int,
    draws: int,
    rounds: int,
    most_particles: int,
) -> Stages[Posterior]:
    """Chains from `starts`, of which the first is the best, for a problem `with_priors`.

    After the warm-up, each round is `draws` steps of every chain, and `draws` are kept from all the rounds
    together. The proposal changes only between rounds, and by less each time.
    """
    positions = [position_of(problem, start) for start in starts]
    (tuning,) = yield Stage(
        "Tuning", Tuning, [partial(tune, problem, positions[0], most_particles=most_particles)]
    )
    proposal = Proposal.around(positions[0], tuning.widths)
    last = [Steps([positions[chain % len(positions)]]) for chain in range(chains)]
    taken = [Steps() for _ in range(chains)]

    def stage(label: str, length: int) -> Stage:
        done = len(taken[0].positions)
        step = partial(advance, problem, numbers=range(done, done + length), particles=tuning.particles)
        calls = [partial(step, start, proposal, chain=chain) for chain, start in enumerate(last)]
        return Stage(f"{label}, with {tuning.particles:,} particles", Steps, calls)

    length = -(-warm_up // _WARM_UP_ROUNDS)
    for number in range(1, _WARM_UP_ROUNDS + 1):
        more = yield stage(f"Warming up, round {number} of {_WARM_UP_ROUNDS}", length)
        taken = [old + new for old, new in zip(taken, more, strict=True)]
        last, lost = _fresh_starts(taken, -(-length // 2))
        sound = [chain for chain, gone in zip(taken, lost, strict=True) if not gone]
        proposal = proposal.learnt([at for chain in sound for at in chain.positions[number * length // 2 :]])

    first = len(taken[0].positions)
    for number in range(1, rounds + 1):
        more = yield stage(f"Sampling, round {number} of at most {rounds}", draws)
        taken = [old + new for old, new in zip(taken, more, strict=True)]
        posterior = Posterior(
            problem, tuning, [chain[first + number - 1 :: number] for chain in taken], number
        )
        mixed = posterior.mixing["r_hat"].max() <= MOST_R_HAT and posterior.ess.min() >= LEAST_ESS
        if mixed or tuning.hopeless:
            break
        last = [chain[-1:] for chain in taken]
        proposal = proposal.learnt([at for chain in taken for at in chain.positions[first:]])
    return posterior
