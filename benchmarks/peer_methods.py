"""Two forecasters that a user could pick instead, as users' own methods. They need `pip install '.[peers]'`.

Either can join a blend, as `forecast(frame, methods=[Chronos()])`.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble import Method

_DAYS = 28


class Peer(Method):
    """Forecasts each series by itself, report by report."""

    def reports(self, history: np.ndarray, period: int, levels: np.ndarray) -> np.ndarray:
        """The quantiles of the next four weeks' reports, on [level, report]. `history` may have gaps."""
        raise NotImplementedError

    def predict(self, counts: xr.Dataset, levels: np.ndarray) -> dict[str, np.ndarray]:
        """A week's quantile is taken to be the sum or mean of its reports', which is rather too wide."""
        found = {}
        for series in counts["value"].sel(series=counts.fitted):
            if series.notnull().any():
                reports = np.sort(self.reports(series.values, counts.period_days, levels), axis=0)
                weeks = reports.reshape(len(levels), 4, -1)
                found[series.series.item()] = weeks.sum(axis=2) if series.flow else weeks.mean(axis=2)
        return found


@cache
def _chronos() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")


class Chronos(Peer):
    """Amazon's pretrained model, with no training on the file."""

    title = "Chronos-2"

    def reports(self, history: np.ndarray, period: int, levels: np.ndarray) -> np.ndarray:
        (quantiles,), _ = _chronos().predict_quantiles(
            [history.astype("float32")], prediction_length=_DAYS // period, quantile_levels=levels.tolist()
        )
        return quantiles[0].numpy().T


class AutoETS(Peer):
    """statsforecast's exponential smoothing, with a weekly season in daily data."""

    def reports(self, history: np.ndarray, period: int, levels: np.ndarray) -> np.ndarray:
        from scipy.stats import norm
        from statsforecast import models

        filled = pd.Series(history).interpolate().dropna().to_numpy()
        found = models.AutoETS(season_length=7 // period).forecast(filled, _DAYS // period, level=[80])
        return found["mean"] + np.outer(norm.ppf(levels) / norm.ppf(0.9), found["hi-80"] - found["mean"])
