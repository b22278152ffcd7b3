"""Sets forecasts and the baseline against the outcomes."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures, reports
from surgecast.ensemble.reducers.trailing import (
    days_before_minimum,
    spread_over_days,
    trailing_mean,
    trailing_minimum,
)
from surgecast.ensemble.scores import HUB_LEVELS, baseline_quantiles
from surgecast.jobs.backtest.forecast_tasks import Forecasts, Targets
from surgecast.jobs.backtest.results import BASELINE, KEYS, MODEL, Backtest
from surgecast.jobs.errors import JobError
from surgecast.jobs.planning.figures import WARDS, occupancy

_THRESHOLD_COLUMNS = ["region", "origin", "threshold", "level", "probability", "already_above", "crossed"]


def _outcome(targets: Targets, data: xr.Dataset, label: str, origin: dt.date, record: dict[str, Any]) -> dict:
    """Whether the threshold was crossed; unknown if it was not seen to be and days are missing."""
    days, running = record["mean_days"], record["days_running"]
    before = days - 1 + days_before_minimum(running)
    dates = pd.date_range(origin - dt.timedelta(before), origin + dt.timedelta(targets.days))
    wards = {ward.in_use: ward for ward in WARDS.values()}
    if record["share"] and record["variable"] in wards:
        ward = wards[record["variable"]]
        reported = occupancy(data, label, ward).reindex(dates).to_numpy() * record["level"] / record["share"]
    else:
        reported = figures(data.sel(region=label), record["variable"], dates)[:, 0]
    means = trailing_mean(spread_over_days(reported, targets.period_days if record["is_flow"] else 1), days)
    is_reported = np.isfinite(means[-targets.days - 1 :])
    # A report is held only until the next is due, so that the data's end is not taken for days above.
    is_current = np.convolve(is_reported, np.ones(targets.period_days))[: len(is_reported)] > 0
    above = trailing_minimum(means, running)[-targets.days - 1 :] > record["level"]
    crossed = (above & is_current)[1:].any()
    known = crossed or is_reported[targets.horizons].all()
    return {"already_above": int(above[0]), "crossed": float(crossed) if known else np.nan}


def scored(
    title: str,
    names: Mapping[str, str],
    targets: Targets,
    data: xr.Dataset,
    forecasts: Mapping[dt.date, Forecasts],
    failures: Mapping[tuple[dt.date, str], str],
) -> Backtest:
    """A target is left out at an origin that has no earlier value of it, since it has no baseline there."""
    period, horizons = targets.period_days, targets.horizons
    calendar = pd.date_range(data.first_date, max(forecasts) + dt.timedelta(targets.days), freq=f"{period}D")
    keys, observed, values, thresholds = [], [], [], []
    outcomes: dict[tuple[str, str], pd.Series] = {}
    for label in names:
        here = data.sel(region=label)
        as_made = {target: reports(here, target, calendar) for target in targets.names}
        daily = {target: figures(here, target, calendar)[:, 0] for target in targets.names}
        # A total over a weekend is not the outcome of any one day's forecast.
        series = {
            target: np.where(days == period, counts, np.nan)[:, 0]
            for target, (counts, days) in as_made.items()
        }
        outcomes |= {(label, target): pd.Series(counts, calendar) for target, counts in series.items()}
        for origin in sorted(day for day in forecasts if label in forecasts[day]):
            made, known = forecasts[origin][label], (origin - data.first_date).days // period + 1
            for target, counts in series.items():
                # The hubs add up weekly changes. Adding up daily ones would compound the reporting noise.
                baseline = baseline_quantiles(
                    daily[target][:known],
                    horizons=horizons // period,
                    spread="direct" if period == 1 else "random-walk",
                )
                if np.isfinite(baseline).all() and target in made["quantiles"]:
                    keys += [
                        (label, origin, target, h, model) for h in horizons for model in (MODEL, BASELINE)
                    ]
                    observed.append(counts[known : known + len(horizons)].repeat(2))
                    values.append(np.stack([made["quantiles"][target], baseline.round(6)], axis=1))
            thresholds += [
                {
                    "region": label,
                    "origin": origin,
                    **record,
                    **_outcome(targets, data, label, origin, record),
                }
                for record in made["thresholds"]
            ]
    if not keys or np.isnan(observed).all():
        raise JobError(
            f"no forecast can be scored: the data lack {' and '.join(targets.names)} around the origins"
        )
    table = pd.DataFrame(keys, columns=KEYS).astype({"origin": "datetime64[s]"})
    table["date"] = table.origin + pd.to_timedelta(table.horizon, "D")
    table["observed"] = np.concatenate(observed)
    quantiles = pd.DataFrame(np.reshape(values, (-1, len(HUB_LEVELS))), columns=HUB_LEVELS)
    failed = [(label, origin, reason) for (origin, label), reason in sorted(failures.items())]
    return Backtest(
        title,
        dict(names),
        pd.concat([table, quantiles], axis=1),
        pd.DataFrame(thresholds, columns=_THRESHOLD_COLUMNS).astype({"crossed": float, "probability": float}),
        pd.DataFrame(failed, columns=["region", "origin", "reason"]),
        outcomes,
        {record["threshold"]: record["title"] for record in thresholds},
        frozenset(record["threshold"] for record in thresholds if not record["is_asked"]),
    )
