"""A way to forecast from the counts alone. Ours and a user's are alike."""

import copy
import datetime as dt
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from surgecast.ensemble.forecasting.weeks import WEEKS

if TYPE_CHECKING:
    import xarray as xr

_REPLAYED_REGIONS = 5


def weeks_ago(counts: "xr.Dataset", weeks: int) -> "xr.Dataset":
    """The counts up to an earlier origin. The figures are today's, with any revisions."""
    day = counts.as_of - dt.timedelta(weeks=weeks)
    known = {axis: slice(str(day)) for axis in ("date", "recent_date") if axis in counts.dims}
    return counts.sel(known).assign_attrs(as_of=day, last_date=day)


class Method:
    """A forecasting method, which joins the particle filter and the built-in methods in the blend.

    Write a subclass with `predict`, and with `fit` if it learns from all the regions. Give it to a job as
    ``methods=[Mine()]``. Each forecast works on a copy of it, and sees nothing after its own origin.

    Both are given the counts as an xarray Dataset, corrected for missing hospitals and for revisions. Its
    `value` is people on (series, date, region), with NaN where there is no report. The last date is the
    origin, and dates are ``counts.period_days`` apart: 1 or 7. The coordinate `fitted` marks the series to
    forecast, and `flow` marks new events, such as admissions, as against head counts.

    `predict` gives a dict of people on [level, week] for each series that it forecasts, from the week after
    the origin: a flow's total for the week, or a head count's mean over the week's reports. It has no say in
    a week that is left out or is NaN. Up to 52 weeks are blended.

    Attributes
    ----------
    title : str
        What a run calls it. By default, the name of its class.
    weight : float
        Its starting weight in the blend, 1 by default. The built-in methods start with 1 to 6 between them.
        Each method then gains or loses weight by its record on the file's own past.
    record_weeks : int
        The number of earlier weeks from which it is run again to make that record, 8 by default. With 0 it
        has no record, and keeps its `weight`. The record is of the first four weeks.

    Examples
    --------
    >>> import numpy as np
    >>> from surgecast.ensemble import Method
    >>> class LastWeek(Method):
    ...     def predict(self, counts, levels):
    ...         census = counts["value"].sel(series="census").to_series().dropna()
    ...         return {"census": np.quantile(census.iloc[-7:], levels)[:, None]}
    >>> LastWeek().title
    'LastWeek'
    """

    title: str
    weight: float = 1.0
    record_weeks: int = 8

    def __init_subclass__(cls) -> None:
        if "title" not in vars(cls):
            cls.title = cls.__name__

    def fit(self, counts: "xr.Dataset") -> None:
        """Learn from every region in the data, or from one if the job says that they share nothing."""

    def predict(self, counts: "xr.Dataset", levels: np.ndarray) -> Mapping[str, ArrayLike]:
        """The quantiles at these rising `levels` for one region, whose counts have no `region` axis."""
        raise NotImplementedError(f"{self.title} needs a `predict` of its own")

    def runs(self, counts: "xr.Dataset") -> ArrayLike | None:
        """Any runs of its own behind `predict`, on [run, week], for the first series that it forecasts.

        After the fourth week, seeds rise and fall within the blend as the runs of the weightiest such
        method do among themselves. By default there are none, and seeds follow the particle filter's runs.
        """
        return None

    def hindcast(
        self, counts: "xr.Dataset", regions: Sequence[str], levels: np.ndarray
    ) -> Mapping[str, np.ndarray]:
        """What it would have forecast from earlier weeks, by series and on [origin, region, level, week].

        The origins are a week apart, and end a week before that of the `counts`. NaN is no forecast. By
        default a copy is fitted at each, and predicts the first five `regions`; an origin at which it raises
        an error, as it may with too few reports, is left out. A method that has a quicker way can use that.
        """
        found: dict[str, np.ndarray] = {}
        weeks = min(self.record_weeks, (counts.as_of - counts.first_date).days // 7)
        for ago in range(1, weeks + 1):
            past, method = weeks_ago(counts, ago), copy.deepcopy(self)
            try:
                method.fit(past.copy(deep=True))
                for column, region in enumerate(regions[:_REPLAYED_REGIONS]):
                    predicted = method.predict(past.sel(region=region).copy(deep=True), levels.copy())
                    for name, people in predicted.items():
                        if name not in found:
                            found[name] = np.full((weeks, len(regions), len(levels), WEEKS), np.nan)
                        people = np.asarray(people, float)[:, :WEEKS]
                        found[name][-ago, column, :, : people.shape[1]] = people
            except Exception:  # Any fault of its own shows at the true origin.
                continue
        return found
