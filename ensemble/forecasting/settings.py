"""What a job may change about its forecast."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from surgecast.ensemble.models.fields import OneOrByName, Section

_Completeness = Annotated[tuple[Annotated[float, Field(ge=0.05, le=2)], ...], Field(max_length=60)]


class Forecast(Section):
    """The settings of a forecast, which blends the particle filter with regressions and a learner.

    The defaults need no tuning. State only those to change, as in `fit: {forecast: {anchor: false}}`.
    """

    trend_weight: Annotated[float, Field(ge=0, le=1)] = 0.7
    """How the growth regression and the particle filter divide their starting weight in an epidemic: the
    regression gets this share, and the filter the rest. 0 leaves out every regression and the similar
    seasons, so with `learner_weight` at 0 too, the filter forecasts alone. The jobs `flu`, `covid` and `rsv`
    set 0.4.
    """
    learner_weight: Annotated[float, Field(ge=0, le=0.99)] | None = None
    """The starting share of the learner, which is boosted trees trained on earlier weeks, against those two;
    0 leaves it out. By default it is 0.8 with a year of emergency visits or ILINet to learn from and six
    weeks of the series itself, 0.5 with only a year of the series, and 0.2 with no epidemic. With less than
    that, or under 500 weeks in all regions together, the learner takes no part whatever its weight.
    """
    learn_from: Literal["ilinet"] | None = None
    """Bundled seasons for the learner to train on besides your data, for a disease that behaves like them.
    `ilinet` is CDC's record of influenza-like illness, which the jobs `flu` and `rsv` use. By default there
    are none.
    """
    past_seasons: Literal["influenza", "rsv"] | None = None
    """Bundled seasons of the United States that this one may be like, besides your data's own earlier
    years. The jobs `flu` and `rsv` use theirs. By default there are none.
    """
    completeness: OneOrByName[_Completeness] = ()
    """The share of its final count that each of the last reports has so far, newest first, as in `[0.89,
    0.96]`; or such a list for each series by name. The reports are scaled up to match, and a history of
    releases soon outweighs these figures. By default, reports are corrected only if the data have such a
    history.
    """
    weekdays: bool = True
    """Whether to allow for a weekly rhythm in daily data, such as fewer admissions on Sundays. Each weekday's
    usual share is measured from the reports, less what chance could explain.
    """
    outliers: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """The share of reports that are taken to be faulty, so that a spike does not drag the fit. With 0, every
    report is believed: no spike or run of zeros is left out, and nothing is rescaled at a break.
    """
    reporting_drift: Annotated[float, Field(ge=0, le=2)] = 0.55
    """How far future reports can drift from the true counts for weeks at a time, as when a hospital stops
    reporting. Each report has its own random error, and also shifts the later reports by a random amount that
    is this many times as large. With 0, the reports' errors are independent.
    """
    anchor: bool = True
    """Whether the particle filter's forecast of a head count, such as the census, starts from the last
    reports. Otherwise it starts from the fitted value.
    """
    lasting_protection: Annotated[float, Field(ge=0, le=1)] = 0.6
    """Of the people who were protected by vaccine doses given before the fit starts, the share who are still
    protected when it starts.
    """
    share: bool = True
    """Whether each region's forecast draws on the growth of all the data's regions together. Set it to false
    if the regions are unrelated.
    """
    smoothing_days: PositiveFloat = 5.0
    """The time scale, in days, over which the particle filter measures the growth that the regions share. A
    shorter one follows a turn sooner, and is noisier.
    """
    damping_days: PositiveFloat = 35.0
    """The time scale, in days, over which that shared growth fades after the data end. About a third of it is
    left after this many days.
    """
    seasonal: Annotated[float, Field(ge=0, le=1)] = 0.0
    """How closely the disease follows the seasons. After the data end, the shared growth fades towards this
    share of the growth at the same time of earlier years. The jobs `flu` and `rsv` set 0.7, and `covid` 0.35.
    """

    def completeness_of(self, series: str) -> tuple[float, ...]:
        return self.completeness.get(series, ()) if isinstance(self.completeness, dict) else self.completeness
