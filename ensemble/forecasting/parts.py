"""Splits each run's totals into the children's part and the data's age bands.

Each seed has its own path of each share, alike in every scenario, and each patient is in a part by that
chance. So the parts stay within the totals, which do not depend on them.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from surgecast.ensemble.forecasting.coupling import normal_draws
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.tape.assembler import assemble
from surgecast.ensemble.tape.graph import Graph
from surgecast.ensemble.tape.lanes import Lanes
from surgecast.ensemble.tape.program import Program

CHILDREN = {"pediatric_census": "census", "pediatric_icu_census": "icu_census"}  # each with its whole
AGE_BAND = "age_band"
BY_BAND = Output("admissions_by_age_band", "admissions", "flow", (AGE_BAND,))

_ACROSS_DISEASES = 0.3  # the correlation of two diseases' errors in one region's share
_NATIONWIDE = 0.5  # the part of the other errors that all regions have in common
_SAME_PATIENTS_DAYS = 7


@dataclass(frozen=True, eq=False)
class Share:
    """The mean and variance of one region's log odds, at the last report and at each week after it."""

    means: np.ndarray
    variances: np.ndarray

    @staticmethod
    def _by_day(weekly: np.ndarray, days: int) -> np.ndarray:
        week, part = np.divmod(np.arange(1, days + 1) / 7, 1)
        week = week.astype(int)
        return weekly[..., week] * (1 - part) + weekly[..., week + (part > 0)] * part

    def central(self, days: int) -> np.ndarray:
        """The median share on each day after the last report."""
        return _logistic(self._by_day(self.means, days))

    def paths(self, draws: np.ndarray, days: int) -> np.ndarray:
        """The share on [seed, day], from standard normal draws on [seed, week]."""
        steps = np.sqrt(np.diff(self.variances, prepend=0))
        return _logistic(self._by_day(self.means + (draws * steps).cumsum(axis=1), days))


def _logistic(log_odds: np.ndarray) -> np.ndarray:
    # Rounding keeps the exponential's last bits, which depend on the CPU, out of the results.
    return (1 / (1 + np.exp(-log_odds))).round(6)


@cache
def _binomial_program() -> Program:
    graph = Graph()
    people, chance = graph.read((0, "people"), op.ONCE, whole=True), graph.read((0, "chance"), op.ONCE)
    graph.record(graph.binomial(people, chance, graph.draw(0, "parts"), op.DAWN), whole=True)
    return assemble(graph, labels=("",), epoch=0, days=1, steps_per_day=1)


def _binomial(
    people: np.ndarray, chance: np.ndarray, purpose: str, seeds: range, *, flow: bool
) -> np.ndarray:
    """The kernel's draws on [seed, day]. A head count keeps its luck for some days, as patients stay."""
    seed, day = np.meshgrid(seeds, range(people.shape[1]), indexing="ij")
    period = day if flow else (day + seed) // _SAME_PATIENTS_DAYS
    state = {(0, "people"): people.ravel(), (0, "chance"): chance.clip(0, 1).ravel()}
    lanes = Lanes(_binomial_program(), state, purpose=purpose, seeds=seed.ravel(), attempts=period.ravel())
    return lanes.advance().recorded(0).reshape(people.shape)


@dataclass(frozen=True, eq=False)
class Averted:
    """The factors that a scenario's immunisation puts on each stored day, besides any on transmission.

    `bands` is for admissions, on [day, band], and the others are for the patients in hospital.
    """

    bands: np.ndarray
    everyone: np.ndarray
    children: np.ndarray
    adults: np.ndarray

    def in_beds(self, children: np.ndarray) -> np.ndarray:
        """The factor on a head count of which children are this share on each day."""
        return children * self.children[: len(children)] + (1 - children) * self.adults[: len(children)]


@dataclass(frozen=True, eq=False)
class Parts:
    """One disease's shares in one region.

    Attributes
    ----------
    base_seed, common_seed
        The disease's own, and that of the whole job.
    children
        For each of `CHILDREN` that the data have.
    bands, splits
        The age bands from the youngest. For each but the last, its share of those of its age or older.
    reported
        The outputs whose shares rest on this region's own recent reports.
    """

    label: str
    base_seed: int
    common_seed: int
    children: Mapping[str, Share]
    bands: tuple[str, ...]
    splits: tuple[Share, ...]
    reported: tuple[str, ...]

    @property
    def outputs(self) -> tuple[Output, ...]:
        return *(Output(name, name, "count") for name in self.children), *([BY_BAND] if self.bands else [])

    def only(self, stored: Collection[str]) -> "Parts":
        """Without the outputs that are not stored, as when another disease lacks them."""
        children = {name: share for name, share in self.children.items() if name in stored}
        return replace(self, children=children, bands=self.bands if BY_BAND.name in stored else ())

    def band_shares(self, days: int) -> np.ndarray:
        """The central share of each band, on [day, band]."""
        return np.stack(_of_everyone([split.central(days) for split in self.splits]), axis=1)

    def _paths(self, share: Share, name: str, seeds: range, days: int) -> np.ndarray:
        weeks = len(share.means)
        all_diseases = normal_draws(self.common_seed, f"{name} of all diseases in {self.label}", seeds, weeks)
        all_regions = normal_draws(self.base_seed, f"{name} everywhere", seeds, weeks)
        own = normal_draws(self.base_seed, f"{name} in {self.label}", seeds, weeks)
        own = math.sqrt(_NATIONWIDE) * all_regions + math.sqrt(1 - _NATIONWIDE) * own
        draws = math.sqrt(_ACROSS_DISEASES) * all_diseases + math.sqrt(1 - _ACROSS_DISEASES) * own
        return share.paths(draws, days)

    def _purpose(self, name: str) -> str:
        return f"{name} {self.base_seed} {self.label}"

    def weigh_beds(self, runs: dict[str, np.ndarray], seeds: range, averted: Averted) -> None:
        """Correct the head counts, as the model takes children's share of beds to be that of admissions."""
        for name, share in self.children.items():
            patients = runs[CHILDREN[name]]
            children = share.central(patients.shape[1])
            factor = averted.in_beds(children) / averted.everyone[: len(children)].clip(min=1e-9)
            whole, fraction = np.divmod(np.broadcast_to(factor.round(6), patients.shape), 1)
            patients[:] = whole * patients + _binomial(
                patients, fraction, self._purpose("beds"), seeds, flow=False
            )

    def add_to(self, runs: dict[str, np.ndarray], seeds: range, averted: Averted | None) -> None:
        """Give the runs, each on [seed, day], the `outputs`. A part that no product is for keeps its size."""
        for name, share in self.children.items():
            patients = runs[CHILDREN[name]]
            chance = self._paths(share, "children", seeds, patients.shape[1])
            if averted:
                central = share.central(patients.shape[1])
                change = central * (averted.children[: len(central)] - 1)
                chance = (chance + change) / averted.in_beds(central).clip(min=1e-9)
            runs[name] = _binomial(patients, chance, self._purpose("children"), seeds, flow=False)
        if len(self.children) == len(CHILDREN):
            children, critical = (runs[name] for name in CHILDREN)
            adults_room = np.maximum(runs["census"], runs["icu_census"]) - children
            np.clip(critical, runs["icu_census"] - adults_room, children, out=critical)
        if self.bands:
            runs[BY_BAND.name] = self._by_band(runs[BY_BAND.expression], seeds, averted)

    def _by_band(self, admissions: np.ndarray, seeds: range, averted: Averted | None) -> np.ndarray:
        days, younger = admissions.shape[1], self.bands[:-1]
        weights = _of_everyone(
            [self._paths(split, band, seeds, days) for band, split in zip(younger, self.splits, strict=True)]
        )
        if averted:
            changes = (self.band_shares(days) * (averted.bands[:days] - 1)).T
            weights = [(own + change).clip(min=0) for own, change in zip(weights, changes, strict=True)]
        counts, older = [], admissions
        for index, band in enumerate(younger):
            chance = weights[index] / (sum(weights[index:]) + 1e-12)
            counts.append(_binomial(older, chance, self._purpose(band), seeds, flow=True))
            older = older - counts[-1]
        return np.stack([*counts, older], axis=-1)


def _of_everyone(splits: list[np.ndarray]) -> list[np.ndarray]:
    """Each band's share of everyone, from its share of those of its age or older."""
    shares, older = [], np.ones_like(splits[0])
    for split in splits:
        shares.append(older * split)
        older = older - shares[-1]
    return [*shares, older]
