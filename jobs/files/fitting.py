"""The `fit` section of a job."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, PositiveFloat, Tag, model_validator

from surgecast.ensemble.errors import require
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.models.fields import Names, Section, Span, listed
from surgecast.ensemble.models.model import Estimate


class Effort(Section):
    """How hard the particle filter works. Particles are rounded up to a multiple of 64."""

    particles: Annotated[int, Field(ge=1, le=100_000)] = 1024
    iterations: Annotated[int, Field(ge=0, le=10_000)] = 30
    restarts: Annotated[int, Field(ge=1, le=1000)] = 3
    cooling: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The last iteration's perturbations as a share of the first's."""
    filters: Annotated[int, Field(ge=2, le=10_000)] = 10
    """Filters at the estimates, pooled for the history and the last day's state."""
    filter_particles: Annotated[int, Field(ge=1, le=100_000)] = 2048
    paths: Annotated[int, Field(ge=1, le=2000)] = 250
    """Smoothed paths to store."""
    chains: Annotated[int, Field(ge=2, le=500)] = 4
    """For pmcmc, as are the next four."""
    warm_up: Annotated[int, Field(ge=10, le=100_000)] = 500
    """Each chain's first steps, from which the proposal is learnt. They are not kept."""
    draws: Annotated[int, Field(ge=20, le=20_000)] = 500
    """The draws kept from each chain, and its steps in a round."""
    rounds: Annotated[int, Field(ge=1, le=1000)] = 20
    """The most rounds. Sampling stops as soon as the chains have mixed."""
    most_particles: Annotated[int, Field(ge=1, le=100_000)] = 16_384
    """Chains use the fewest particles that give a steady likelihood, up to this."""
    profile_points: Annotated[int, Field(ge=12, le=1000)] = 30
    """Searches along each profile."""


_EFFORTS = {
    "quick": Effort(
        particles=256,
        iterations=12,
        restarts=1,
        cooling=0.2,
        filters=4,
        filter_particles=1024,
        warm_up=200,
        rounds=2,
        most_particles=1024,
        profile_points=16,
    ),
    "default": Effort(),
    # The reports halve the perturbations every 50 iterations.
    "published": Effort(
        particles=3500,
        iterations=300,
        restarts=50,
        cooling=0.5**6,
        filters=500,
        filter_particles=2500,
        paths=500,
        chains=8,
        warm_up=2000,
        draws=1000,
        rounds=50,
        most_particles=65_536,
        profile_points=100,
    ),
}
# A forecast measures its dispersions and has priors on its noise, which leaves little to search for.
_FORECAST_EFFORT = Effort(particles=384, iterations=6, restarts=1, cooling=0.2, filters=5)


def _named_effort(effort: object) -> object:
    if not isinstance(effort, str):
        return effort
    require(effort, _EFFORTS, "effort")
    return _EFFORTS[effort]


class Interval(Section):
    """The values of one parameter that stochastic runs cannot rule out."""

    parameter: str
    low: float = 0.0
    high: float = 1.0
    step: PositiveFloat = 0.05
    statistic: Literal["level", "change"] = "level"
    """Whether to compare each day's value or its change from the day before."""
    first: dt.date | None = Field(None, alias="from")
    runs: Annotated[int, Field(ge=40, le=10_000)] = 500


class Limits(Section):
    """The range of a profile. An end that is not stated is where the likelihood has clearly fallen."""

    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        return self


def _by_name(entries: object) -> object:
    """Let a name, or a list of names, stand for entries with nothing stated."""
    if isinstance(entries, dict):
        return entries
    return {str(name): {} for name in listed(entries or [])}


class Fit(Section):
    """Fit each region to its data, and project from the fit."""

    method: Literal["particle-filter", "pmcmc", "least-squares"] = "particle-filter"
    days: Annotated[int, Field(ge=7)] | None = None
    """Fit only this many days, up to `as_of`. By default 182 in a forecast, and otherwise all."""
    observe: Names = ()
    """The outputs to compare; by default, all that the model lists and the data have."""
    estimate: dict[str, Estimate | None] = {}
    """Additions to the model's list; null leaves a parameter as it is stated."""
    profile: Annotated[
        dict[str, Limits | None],
        BeforeValidator(_by_name, json_schema_input_type=str | list[str] | dict[str, Limits | None] | None),
    ] = {}
    """The estimates whose profile likelihood is wanted."""
    by_age: bool | None = None
    """Whether to compare each age group's counts, where the data and the model have age groups."""
    effort: Annotated[
        Effort,
        BeforeValidator(
            _named_effort, json_schema_input_type=Literal["quick", "default", "published"] | Effort
        ),
    ] = Effort()
    forecast: Annotated[
        Annotated[bool, Tag("<switch>")] | Annotated[Forecast, Tag("<settings>")],
        Discriminator(lambda value: "<settings>" if isinstance(value, dict | Forecast) else "<switch>"),
    ] = True
    """False leaves out the refinements that make a good forecast, as reproducing the reports needs."""
    freeze: Names = ()
    """Processes that keep their last fitted value in the projection."""
    start_dates: Span | None = None
    """For least squares: the range in which to search for the start date."""
    interval: Interval | None = None
    """For least squares."""

    @property
    def refinements(self) -> Forecast | None:
        if self.method == "least-squares" or self.forecast is False:
            return None
        return Forecast() if self.forecast is True else self.forecast

    @property
    def gives_intervals(self) -> bool:
        """Whether there is to be a posterior or a profile."""
        return self.method == "pmcmc" or bool(self.profile)

    @property
    def is_serial(self) -> bool:
        """Whether no two parts of one region's fit can run side by side."""
        return self.method == "least-squares" or (self.work.restarts == 1 and not self.gives_intervals)

    @property
    def profiled(self) -> dict[str, tuple[float | None, float | None]]:
        return {
            name: (limits.low, limits.high) if limits else (None, None)
            for name, limits in self.profile.items()
        }

    @property
    def work(self) -> Effort:
        """The effort, with a forecast's lighter defaults for whatever the job does not state."""
        stated = self.effort.model_dump(exclude_unset=True)
        return _FORECAST_EFFORT.model_copy(update=stated) if self.refinements else self.effort
