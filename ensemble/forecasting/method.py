"""A way to forecast from the counts alone. Ours and a user's are alike."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import xarray as xr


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
    a week that is left out or is NaN. The first four weeks are blended.

    Attributes
    ----------
    title : str
        What a run calls it. By default, the name of its class.
    weight : float
        Its weight in the blend, 1 by default. The particle filter and the growth regression have 1 between
        them, so the default gives it about half.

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

    def __init_subclass__(cls) -> None:
        if "title" not in vars(cls):
            cls.title = cls.__name__

    def fit(self, counts: "xr.Dataset") -> None:
        """Learn from every region in the data, or from one if the job says that they share nothing."""

    def predict(self, counts: "xr.Dataset", levels: np.ndarray) -> Mapping[str, ArrayLike]:
        """The quantiles at these rising `levels` for one region, whose counts have no `region` axis."""
        raise NotImplementedError(f"{self.title} needs a `predict` of its own")
