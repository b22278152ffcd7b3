"""The force of infection."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.scenario import Change
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Lane, Name, Value, is_number, weighted_sum


def rt_scale(index: int, change: Change) -> Name:
    """The variable that holds the factor by which a stated Rt scales transmission, less one."""
    return index, f"rt {change.rt} from {change.first}"


def by_age(scope: Scope, amount: Callable[[int], Value]) -> list[Value]:
    """Each age group's sum of an amount over its strata, per person."""
    groups = np.reshape(scope.place.strata, scope.place.population.shape).tolist()
    sizes = (fn.maximum(fn.total(scope.name("N", stratum) for stratum in group), 1.0) for group in groups)
    return [
        fn.settled(fn.total(map(amount, group)) / size) for group, size in zip(groups, sizes, strict=True)
    ]


def infectious_share(scope: Scope) -> list[Value]:
    return by_age(
        scope, lambda stratum: scope.value(scope.model.infectiousness, stratum, "model", "infectiousness")
    )


def after_travel(shares: Sequence[list[Value]], travel: np.ndarray | None) -> list[list[Value]]:
    """The infectious share of the people whom each place's residents meet, by age."""
    if travel is None:
        return list(shares)
    return [
        [fn.settled(weighted_sum(zip(age, row, strict=True))) for age in zip(*shares, strict=True)]
        for row in travel.tolist()
    ]


class Mixing:
    """One place's contacts after the calendar, closures and reductions.

    `weekly` replaces the calendar by its weekly mean, as a reproduction number needs. `policy` gives the
    factors that an alert stage puts on each setting and, under the key None, on transmission.
    """

    def __init__(
        self, scope: Scope, policy: Mapping[str | None, Value] | None = None, *, weekly: bool = False
    ) -> None:
        self.scope, self.policy, place = scope, policy or {}, scope.place
        for change in scope.changes:
            for setting in (*change.close, *change.settings):
                require(setting, place.contacts, "setting")
        opening = {
            s: place.weekly_opening(s) if weekly else place.opening.get(s, 1.0) for s in place.contacts
        }
        if scope.system.days == 1:
            opening = {setting: float(np.mean(daily)) for setting, daily in opening.items()}
        self._kept = [
            {s: self._reduction(s, stratum) * opening[s] for s in opening} for stratum in place.strata
        ]
        self._scale: Value = 1.0
        for change in scope.changes:
            if change.rt and scope.graph:
                excess = scope.graph.read(rt_scale(scope.index, change), op.ONCE)
                self._scale = self._scale * (1.0 + excess * scope.active(change))

    def _reduction(self, setting: str, stratum: int) -> Value:
        """The share of a stratum's contacts in one setting that the dated changes leave."""
        kept: Value = 1.0
        for change in self.scope.changes:
            if setting in change.close:
                kept = kept * (1.0 - self.scope.active(change, stratum))
            if change.reduce_contacts is not None and setting in (change.settings or [setting]):
                share = self.scope.value(change.reduce_contacts, stratum)
                if not isinstance(share, Lane) and not 0 <= np.min(share) <= np.max(share) <= 1:
                    raise ModelError(f"reduce_contacts is {np.max(share):g}; it is a share, from 0 to 1")
                kept = kept * (1.0 - share * self.scope.active(change, stratum))
        return kept

    def _met(self, stratum: int, shares: list[Value], settings: Sequence[str]) -> Value:
        """The infectious people whom one person meets in a day in these settings."""
        place = self.scope.place
        age = stratum // len(place.risks)
        rows = ((self._kept[stratum][s], place.contacts[s][age].tolist()) for s in settings)
        return fn.total(kept * weighted_sum(zip(shares, row, strict=True)) for kept, row in rows)

    def force(self, stratum: int, shares: list[Value]) -> Value:
        """The rate of infection in a stratum, before any alert stage, given the infectious share by age."""
        met = fn.settled(self._met(stratum, shares, list(self.scope.place.contacts)))
        return met * (self.scope.name("beta", stratum) * self._scale)

    def restriction(self, stratum: int, shares: list[Value]) -> Value:
        """The alert stage's factor on the force. It is exactly 1 in a stage that reduces nothing."""
        lost = fn.total(
            self._met(stratum, shares, [s]) * (1.0 - kept) for s, kept in self.policy.items() if s
        )
        kept = self.policy.get(None, 1.0)
        if is_number(lost, 0):
            return kept
        return kept * (1.0 - fn.ratio(lost, self._met(stratum, shares, list(self.scope.place.contacts))))
