"""Reducers that give a table with a row for each region, scenario and quantity."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError, suggestion
from surgecast.ensemble.reducers.ages import band_totals, with_ages
from surgecast.ensemble.reducers.averted import averted_bounds, averted_runs
from surgecast.ensemble.reducers.basis import is_left_out, with_basis
from surgecast.ensemble.reducers.driver import Measure, Runs, reduce_runs
from surgecast.ensemble.reducers.fitted import fit_results
from surgecast.ensemble.reducers.needs import need_measures, need_rows, trend_rows
from surgecast.ensemble.reducers.quantities import PEAKS, TOTALS, Crossing, outcomes
from surgecast.ensemble.reducers.season_rows import season_quantities, season_rows
from surgecast.ensemble.reducers.shortfall import Shortfall
from surgecast.ensemble.reducers.statistics import (
    BOUNDS,
    interval_levels,
    mean_error,
    order_statistics,
    quantile_errors,
    quantiles,
)
from surgecast.ensemble.reducers.user_measures import all_measures
from surgecast.ensemble.reducers.view import AXES, StoreView

NOT_REACHED = "NR"
"""Stands in a summary for a crossing date that falls among the runs that never cross."""

KEYS = ("region", "scenario", "quantity")


def summarize(
    dataset: xr.Dataset | pd.DataFrame,
    *,
    fit: xr.Dataset | None = None,
    interval: float = 80,
    standard_errors: bool = False,
    measures: Sequence[Measure] = (),
    basis: bool = False,
) -> pd.DataFrame:
    """The table of ``surgecast summary``: totals, peaks, threshold crossings, days in each stage and the fit.

    It has the beds, staff and supplies that are enough in nine runs of ten. With several diseases or
    children's beds it also has the week of the peak, and with several diseases whether each is rising.
    Scenarios of immunisation have what they avert. All of these count only the job's reporting window. A run
    that is long enough also has the size and week of the season's peak, which count the weeks already
    reported.

    Parameters
    ----------
    dataset : xarray.Dataset or pandas.DataFrame
        A finished store, as `open_store` gives it, what `forecast` gave, or a selection from either. A
        DataFrame has a row for each region, scenario, seed and date, and columns such as `admissions` and
        `census`. It has no thresholds, so it gives only totals and peaks.
    fit : xarray.Dataset, optional
        The store's fit, as ``open_store(path, group="fit")`` gives it. With it, the rows of `fit_results` are
        repeated under every scenario.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.
    standard_errors : bool
        Add the columns median_se, lower_se, upper_se and probability_se. See the notes.
    measures : sequence of Measure, optional
        Your own measures, or those of `shortfalls`. Each adds a quantity.
    basis : bool
        Add the column basis: "reported" if the figure's series was fitted to reports, "derived" if it follows
        from such series, and "assumed" if it rests on the model's own shares.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario, quantity, median, lower, upper and probability. A threshold's row has the
        probability of crossing, as a fraction, and quantiles of the first day above the level. Those are ISO
        dates, or days if the threshold has `days_from`, and `NOT_REACHED` (``"NR"``) where they fall among
        the runs that never cross. ``attrs["failed_regions"]`` has the regions that are left out.

    Raises
    ------
    IncompleteError
        If the store is unfinished, or some of its values were never written.

    Notes
    -----
    Standard errors measure the error from a finite number of seeds and, after a particle filter, the fit's
    own noise, from the spread between its filters. More seeds lessen the first, and more `filters` the
    second. They leave out the noise of the search for parameters. In a forecast they err on the high side,
    since the blend evens out the filters.

    A quantile's standard error comes from the sorted values around it, and is in days for a date. It is NaN
    where those values fall outside the sample or among runs that never cross. The fit's own rows have none,
    because fitted paths share ancestors.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import summarize
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> table = summarize(store, fit=open_store("texas.zarr", group="fit"), interval=90)
    >>> list(table.columns)
    ['region', 'scenario', 'quantity', 'median', 'lower', 'upper', 'probability']
    >>> icu = table[table["quantity"] == "icu-capacity"]
    >>> icu.pivot(index="region", columns="scenario", values="probability").shape
    (2, 4)
    """
    dataset = _as_dataset(dataset) if isinstance(dataset, pd.DataFrame) else dataset
    view, levels = StoreView(dataset), interval_levels(interval)
    own, measures = measures, all_measures(view, measures)
    view.report_failures()
    bands = band_totals(dataset)
    of_runs = _RowMaker(
        names=[measure.name for measure in (*measures, *bands)],
        origins={m.name: m.origin if m.as_date else None for m in measures if isinstance(m, Crossing)},
        with_chance={measure.name for measure in measures if isinstance(measure, Shortfall)},
        of_needs=need_rows(view, levels),
        levels=levels,
        standard_errors=standard_errors,
    )
    rows, further = [], []
    for region, scenario, (of_measures, of_needs) in reduce_runs(
        with_ages(view, "admissions") if bands else view,
        [*measures, *bands, *need_measures(view)],
        lambda region: partial(of_runs.rows, view.filters(region) if standard_errors else None),
    ):
        rows += [[region, scenario, *row] for row in of_measures]
        further += [[region, scenario, *row] for row in of_needs]

    columns = [*BOUNDS, "probability"]
    errors = [f"{column}_se" for column in columns] if standard_errors else []
    taken = {measure.name for measure in measures}
    of_season = [each for each in season_quantities(view) if not is_left_out(dataset, each.output)]
    further += [*trend_rows(view, levels), *season_rows(view, levels, of_season)]
    further += [
        [region, scenario, name, *averted_bounds(values, levels), np.nan]
        for region, scenario, runs in averted_runs(view)
        for name, values in runs.items()
    ]
    rows += [[*row, *[np.nan] * len(errors)] for row in further if row[2] not in taken]
    if fit is not None:
        for region, *result in fit_results(dataset, fit, interval=interval).to_numpy(object).tolist():
            rows += [[region, scenario, *result, *[np.nan] * len(errors)] for scenario in view.scenarios]
    table = _table(view, rows, columns + errors, interval).astype(
        dict.fromkeys(["probability", *errors], float)
    )
    return with_basis(table, dataset, own) if basis else table


@dataclass(frozen=True)
class _RowMaker:
    """Turns one region's measures into rows of the summary, without their region and scenario.

    `origins` has each threshold's date of day 0, or None if its row is in days.
    """

    names: Sequence[str]
    origins: Mapping[str, pd.Timestamp | None]
    with_chance: Collection[str]
    of_needs: Callable[[Runs], Iterator[list[Any]]]
    levels: np.ndarray
    standard_errors: bool

    def rows(self, filters: np.ndarray | None, runs: Runs) -> tuple[list[list[Any]], list[list[Any]]]:
        """Those of the named measures, and those of the needs."""
        named = [self._row(name, runs[name], filters) for name in dict.fromkeys(self.names) if name in runs]
        return named, list(self.of_needs(runs))

    def _row(self, name: str, values: np.ndarray, filters: np.ndarray | None) -> list[Any]:
        row: list[Any] = [name]
        if name in self.origins:
            row += [_day(day, self.origins[name]) for day in order_statistics(values, self.levels)]
            happens = np.isfinite(values)
        else:
            row += _quantiles(values, self.levels)
            happens = values > 0 if name in self.with_chance else None
        row.append(np.nan if happens is None else float(happens.mean()))
        if self.standard_errors:
            row += quantile_errors(values, self.levels, filters).tolist()
            row.append(np.nan if happens is None else mean_error(happens, filters))
        return row


def paired_differences(
    dataset: xr.Dataset, *, against: str, interval: float = 80, measures: Sequence[Measure] = ()
) -> pd.DataFrame:
    """What each scenario changes: its totals, peaks and crossings minus those of one scenario, seed by seed.

    Scenarios share their random numbers, so these differences are more precise than a comparison of two rows
    of the summary. The one scenario's values are held in memory for all regions. The command is
    ``surgecast summary --against SCENARIO``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, or a selection from one.
    against : str
        The name of the scenario to subtract.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.
    measures : sequence of Measure, optional
        Your own measures, each of which adds a quantity.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario and quantity; the differences' median, lower, upper and mean; mean_se, the
        standard error of that mean; and probability_lower, the share of seeds with a lower value than under
        `against`. A threshold is compared by whether it is crossed, so its mean is the change in its
        probability and it has no quantiles.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import paired_differences
    >>> from surgecast.storage import open_store
    >>> store = open_store("texas.zarr")
    >>> changes = paired_differences(store, against="status-quo")
    >>> deaths = changes[(changes["region"] == "O") & (changes["quantity"] == "deaths")]
    >>> deaths["scenario"].tolist()
    ['low-compliance', 'moderate-compliance', 'high-compliance']
    >>> deaths_averted = -deaths["median"]
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    if against not in view.scenarios:
        raise ModelError(f"the store has no scenario '{against}'; {suggestion(against, view.scenarios)}")
    others = [scenario for scenario in view.scenarios if scenario != against]
    if not others:
        raise ModelError(f"'{against}' is the only scenario, so there is nothing to compare with it")
    measures = all_measures(view, measures)
    crossings = {measure.name for measure in measures if isinstance(measure, Crossing)}
    reference, rows = {}, []
    for region, scenario, runs in outcomes(view, measures, [against, *others]):
        if scenario == against:
            reference[region] = runs
            continue
        for name in (name for name in runs if name in reference.get(region, ())):
            change = runs[name].astype(float) - reference[region][name]
            bounds = [np.nan] * 3 if name in crossings else _quantiles(change, levels)
            error = mean_error(change, view.filters(region))
            rows.append([region, scenario, name, *bounds, change.mean(), error, (change < 0).mean()])
    columns = [*BOUNDS, "mean", "mean_se", "probability_lower"]
    return _table(view, rows, columns, interval).astype(dict.fromkeys(columns, float))


def _as_dataset(runs: pd.DataFrame) -> xr.Dataset:
    """A table of runs as a store would hold them. Its flows and head counts are known by their names."""
    rows = runs.reset_index() if any(runs.index.names) else runs
    if absent := [axis for axis in AXES if axis not in rows]:
        raise ModelError(
            f"the DataFrame is not a table of runs: it has no '{absent[0]}'; `forecast` makes runs"
        )
    rows = rows.assign(date=pd.to_datetime(rows["date"])).set_index(list(AXES)).select_dtypes("number")
    if rows.index.has_duplicates or (dataset := rows.to_xarray()).isnull().to_dataarray().any():
        raise ModelError(f"the DataFrame must have one whole row for each {', '.join(AXES)}")
    for name in dataset.data_vars.keys() & {*TOTALS, *PEAKS}:
        dataset[name].attrs["kind"] = "flow" if name in TOTALS else "count"
    return dataset


def _quantiles(values: np.ndarray, levels: np.ndarray) -> list[float]:
    return quantiles(values, levels).round(9).tolist()


def _day(day: float, origin: pd.Timestamp | None) -> str | float:
    if np.isinf(day):
        return NOT_REACHED
    return float(day) if origin is None else f"{origin + pd.Timedelta(days=day):%Y-%m-%d}"


def _table(view: StoreView, rows: list[list[Any]], columns: Sequence[str], interval: float) -> pd.DataFrame:
    """The rows in the store's order of regions and scenarios."""
    regions = {label: i for i, label in enumerate(view.labels)}
    scenarios = {label: i for i, label in enumerate(view.scenarios)}
    rows.sort(key=lambda row: (regions[row[0]], scenarios[row[1]]))
    table = pd.DataFrame(rows, columns=[*KEYS, *columns])
    table.attrs = {"interval": interval, "failed_regions": view.failed}
    return table
