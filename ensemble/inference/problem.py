"""What is to be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.models.scope import FROM_SCALE, TO_SCALE, Scope
from surgecast.ensemble.models.seeding import Seeding, calibrated
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.ensemble.models.system import System

Estimates = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Problem:
    """One place, from the first day of the fit to the last day of data."""

    system: System
    start: Start
    observations: Observations
    transmission: Transmission | None = None
    base_seed: int = 0
    outliers: float = 0.0  # the share of observations that are taken to be faulty

    def check(self) -> None:
        """Refuse estimates that cannot start where they are stated to."""
        # Solving for `beta` is slow, and gives a starting value only if `beta` is estimated.
        transmission = self.transmission if "beta" in self.system.estimated else None
        _ = replace(self, transmission=transmission).starting_point

    @cached_property
    def seeding(self) -> Seeding:
        return Seeding(self.starting_point[0], [self.start])

    @cached_property
    def starting_point(self) -> tuple[System, Estimates]:
        """The system with the values at which the search starts, and those values."""
        system = calibrated(self.system.at_search_start(), [self.start], self.transmission)
        scope, values = Scope(system.between(0, 1)), {}
        for name, estimate in system.estimated.items():
            with located("fit", "estimate", name):
                found = {scope.given(name, stratum) for stratum in scope.place.strata}
                if len(found) > 1:
                    raise ModelError("it differs by age or risk; multiply it by a new parameter and fit that")
                value = float(found.pop())  # type: ignore[arg-type]
                values[name] = value
                if not estimate.allows(value):
                    raise ModelError(
                        f"it starts at {value:g}, outside the {estimate.scale} scale; set `start`"
                    )
        return system, values

    def on_search_scale(self, estimates: Estimates) -> dict[str, float]:
        return {name: float(TO_SCALE[e.scale](estimates[name])) for name, e in self.system.estimated.items()}  # type: ignore[arg-type]

    def on_own_scale(self, searched: Estimates) -> dict[str, float]:
        return {name: float(FROM_SCALE[e.scale](searched[name])) for name, e in self.system.estimated.items()}  # type: ignore[arg-type]
