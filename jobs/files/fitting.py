"""The `fit` section of a job."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, PositiveFloat, Tag, model_validator

from surgecast.ensemble.errors import require
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.models.fields import Names, Section, Span, listed
from surgecast.ensemble.models.model import Estimate


class Effort(Section):
    """How hard the fit works. More effort gives steadier results and takes longer.

    Numbers of particles are rounded up to a multiple of 64.
    """

    particles: Annotated[int, Field(ge=1, le=100_000)] = 1024
    """The particles, or simulated epidemics, in each pass of the search for the estimates. A forecast's
    default is 384.
    """
    iterations: Annotated[int, Field(ge=0, le=10_000)] = 30
    """The passes through the data that each search makes. A forecast's default is 6."""
    restarts: Annotated[int, Field(ge=1, le=1000)] = 3
    """The number of separate searches, of which the one with the best likelihood wins. They can run side by
    side. A forecast's default is 1.
    """
    cooling: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The search perturbs the parameters less at each pass. This is the size of the last pass's perturbations
    as a share of the first's. A forecast's default is 0.2.
    """
    filters: Annotated[int, Field(ge=2, le=10_000)] = 10
    """The particle filters that are run at the estimates, and pooled to give the fitted history and the state
    that the projection starts from. A forecast's default is 5.
    """
    filter_particles: Annotated[int, Field(ge=1, le=100_000)] = 2048
    """The particles in each of those filters."""
    paths: Annotated[int, Field(ge=1, le=2000)] = 250
    """The number of fitted histories to store for each region."""
    chains: Annotated[int, Field(ge=2, le=500)] = 4
    """For `pmcmc`, the number of chains. It is also the most cores that one region can use."""
    warm_up: Annotated[int, Field(ge=10, le=100_000)] = 500
    """For `pmcmc`, the first steps of each chain. They are used to learn how to propose moves, and are not
    kept.
    """
    draws: Annotated[int, Field(ge=20, le=20_000)] = 500
    """For `pmcmc`, the draws that are kept from each chain. It is also the number of steps in a round."""
    rounds: Annotated[int, Field(ge=1, le=1000)] = 20
    """For `pmcmc`, the most rounds of sampling. Sampling stops sooner if the chains have mixed."""
    most_particles: Annotated[int, Field(ge=1, le=100_000)] = 16_384
    """For `pmcmc`, the most particles that a chain may use. Chains use the fewest that give a steady
    likelihood.
    """
    profile_points: Annotated[int, Field(ge=12, le=1000)] = 30
    """For `profile`, the number of searches along each parameter's range."""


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
    """An interval for one parameter of a least-squares fit: the values that stochastic runs cannot rule out.

    A value is ruled out if the data fall inside its runs' daily 95% band on too few days, by a one-sided
    binomial test at 5%.
    """

    parameter: str
    """The parameter whose values are tried."""
    low: float = 0.0
    """The lowest value to try."""
    high: float = 1.0
    """The highest value to try."""
    step: PositiveFloat = 0.05
    """The distance from one value to the next."""
    statistic: Literal["level", "change"] = "level"
    """Whether to compare each day's count (`level`) or its change from the day before (`change`)."""
    first: dt.date | None = Field(None, alias="from")
    """The first day of data to compare. By default, all the fitted days are compared."""
    runs: Annotated[int, Field(ge=40, le=10_000)] = 500
    """The stochastic runs that are made for each value."""


class ProfileRange(Section):
    """The range of values that a profile likelihood covers."""

    low: float | None = None
    """The lowest value. By default it is where the log-likelihood has fallen by 5, or else 3 units below the
    estimate on the scale of the search.
    """
    high: float | None = None
    """The highest value. By default it is found in the same way, above the estimate."""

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
    """Fit each region to its data, and project every scenario from the fit."""

    method: Literal["particle-filter", "pmcmc", "least-squares"] = "particle-filter"
    """`particle-filter` gives one estimate of each parameter. `pmcmc` gives a posterior, which the projection
    then draws from. `least-squares` fits the deterministic solution, and projects stochastic runs from the
    start date.
    """
    days: Annotated[int, Field(ge=7)] | None = None
    """Fit only this many days up to `as_of`, unless `start.date` or `start_dates` is given. By default it is
    56 in a forecast (84 with weekly data), and otherwise all the days.
    """
    observe: Names = ()
    """The outputs to compare with the data. By default they are, where the data have them, those that the
    model lists as `observed` and, in a forecast, every head count.
    """
    estimate: dict[str, Estimate | None] = {}
    """Parameters to fit besides those in the model's own list; `null` holds one of those fixed. Least squares
    fits only the parameters given here, or `beta` if there are none.
    """
    profile: Annotated[
        dict[str, ProfileRange | None],
        BeforeValidator(
            _by_name, json_schema_input_type=str | list[str] | dict[str, ProfileRange | None] | None
        ),
    ] = {}
    """The estimates whose profile likelihood is wanted: a name, a list, or a range for each, as in `{rho:
    {low: 0.02, high: 0.3}}`. By default there are none.
    """
    by_age: bool | None = None
    """Whether to compare each age band's counts, and not only their total. By default they are compared if
    the model and the data have age groups, except where `duplicates` is stated and in a forecast with no
    `estimate` of the job's own. Least squares fits only totals.
    """
    effort: Annotated[
        Effort,
        BeforeValidator(
            _named_effort, json_schema_input_type=Literal["quick", "default", "published"] | Effort
        ),
    ] = Effort()
    """How hard the fit works: `quick` for a first look, `default`, `published` for as much work as the
    published reports did, or your own numbers.
    """
    forecast: Annotated[
        Annotated[bool, Tag("<switch>")] | Annotated[Forecast, Tag("<settings>")],
        Discriminator(lambda value: "<settings>" if isinstance(value, dict | Forecast) else "<switch>"),
    ] = True
    """Whether to add what makes a good forecast, such as correcting for late reports and blending with other
    methods, or the settings for that. `false` fits the model as it is stated, which is the published reports'
    method. With `pmcmc` or `profile` the default is `false`, unless the model has a `forecast` section.
    """
    freeze: Names = ()
    """Processes that keep their last fitted value in the projection, as the published reports' did. By
    default, all go on varying.
    """
    start_dates: Span | None = None
    """For least squares, a range `[first, last]` that is searched day by day for the epidemic's start date.
    By default the start date is not fitted.
    """
    interval: Interval | None = None
    """For least squares, a parameter to find an interval for. By default there is none."""

    @property
    def forecast_settings(self) -> Forecast | None:
        """The forecast's settings, or None if the fit is not a forecast."""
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
        return self.method == "least-squares" or (
            self.resolved_effort.restarts == 1 and not self.gives_intervals
        )

    @property
    def profiled(self) -> dict[str, tuple[float | None, float | None]]:
        """The low and high ends of each profile; None for an end that is to be found."""
        return {
            name: (limits.low, limits.high) if limits else (None, None)
            for name, limits in self.profile.items()
        }

    @property
    def resolved_effort(self) -> Effort:
        """The effort, with a forecast's lighter defaults for whatever the job does not state."""
        stated = self.effort.model_dump(exclude_unset=True)
        return _FORECAST_EFFORT.model_copy(update=stated) if self.forecast_settings else self.effort
