"""The share of each result's variance that each uncertain parameter explains.

A result is regressed on a linear spline in each parameter, which estimates first-order Sobol' indices from
the runs as they are. Correlated parameters divide what they explain together by symmetric orthogonalisation,
as in Zuber and Strimmer's CAR scores. What the fit would explain of noise is taken off, as in adjusted R².
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.names import DRAWS
from surgecast.ensemble.reducers.ages import band_totals, with_ages
from surgecast.ensemble.reducers.averted import averted_runs
from surgecast.ensemble.reducers.basis import has_bases, is_left_out
from surgecast.ensemble.reducers.driver import Measure
from surgecast.ensemble.reducers.fitted import with_region_axis
from surgecast.ensemble.reducers.quantities import outcomes
from surgecast.ensemble.reducers.season import disease_view, season_peaks
from surgecast.ensemble.reducers.season_rows import season_quantities, season_weeks
from surgecast.ensemble.reducers.user_measures import all_measures
from surgecast.ensemble.reducers.view import StoreView, log

# No parameter's name has a hyphen.
CHANCE, CHANCE_AND_LOCAL = "chance-and-interactions", "chance-and-local-parameters"
BLENDED = (
    "The spread of the reported series is set by a blend of methods, and the model only orders the runs in "
    "it. So knowing a parameter that acts on those series may not narrow the forecast, whatever its share. "
    "For the model's own shares, fit with `forecast: false`."
)

_LEAST_DRAWS, _DRAWS_A_PARAMETER = 50, 10
_LEAST_SEGMENTS = 2  # Fewer could not follow an effect that turns.
_LEAST_UNUSUAL = 10  # runs that differ from the median, for there to be a variance to divide
_MOST_ERROR = 0.05  # in a share that is summed over regions

_Runs = Iterable[tuple[str, str, dict[str, np.ndarray]]]  # as `measure_runs` gives them


def sensitivity(
    dataset: xr.Dataset, *, fit: xr.Dataset | None = None, measures: Sequence[Measure] = ()
) -> pd.DataFrame:
    """The share of each result's variance that each uncertain parameter explains, and what is left to chance.

    A parameter is uncertain if it has a distribution or a posterior. Its share is that of the variance which
    would go, on average, if it were known. Parameters that a fit has correlated divide what they explain
    together. No run is made. The command is ``surgecast summary --sensitivity``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, what `forecast` gave, or a selection from either.
    fit : xarray.Dataset, optional
        The store's `fit` group. Only a posterior from release 0.2.0 needs it, since its draws are there.
    measures : sequence of Measure, optional
        Your own measures, each of which adds a quantity.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario, quantity, parameter and share. A quantity's shares add up to 1, and the last
        is ``chance-and-interactions``. A threshold counts by whether it is crossed. A quantity has no rows if
        fewer than 10 runs differ from its median. In the sum over regions a parameter stands for its draws in
        all of them; with too few seeds for that, those not shared are in ``chance-and-local-parameters``.
        ``attrs["left_out"]`` has the reason for each region whose draws are too few.

    Raises
    ------
    ModelError
        If no parameter is uncertain, the store has no draws, no result varies, or the draws are too few in
        every region. It takes 50 distinct draws, and 10 for each parameter.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import sensitivity
    >>> from surgecast.jobs import forecast
    >>> runs = forecast(None, "austin-2020-03", seeds=200)
    >>> table = sensitivity(runs)
    >>> table.loc[table["quantity"] == "peak-census", "parameter"].unique().tolist()
    ['exposed_days', 'recovery_days', 'chance-and-interactions']
    """
    view = StoreView(with_draws(dataset, fit))
    table = variance_shares(view, _every_result(view, measures))
    check_any_shares(table)
    if is_blended(dataset):
        log.warning(BLENDED)
    return table


def check_any_shares(table: pd.DataFrame) -> None:
    """Refuse an empty table with the cause, and warn of any regions that are left out."""
    if left_out := table.attrs["left_out"]:
        region, reason = next(iter(left_out.items()))
        if table.empty:
            raise ModelError(f"the shares cannot be estimated: in {region}, {reason}")
        log.warning("Left out %d region(s), such as %s, where %s", len(left_out), region, reason)
    if table.empty:
        raise ModelError(
            f"no result varies enough to divide: that takes {_LEAST_UNUSUAL} runs that differ from its median"
        )


def is_blended(dataset: xr.Dataset) -> bool:
    """Whether the runs were reshaped to follow a blend of methods."""
    return "track_record" in dataset.attrs


def with_draws(dataset: xr.Dataset, fit: xr.Dataset | None) -> xr.Dataset:
    """The dataset with its draws, which an earlier release's posterior has among its particles."""
    if DRAWS in dataset:
        return dataset
    if has_bases(dataset):
        raise ModelError(
            "no parameter differs from run to run, so there are no shares to give; state one as a "
            "distribution, such as {distribution: uniform, low: 4, high: 8}, or fit with `method: pmcmc`"
        )
    job = dataset.attrs.get("job") or {}
    stated = [job.get("model"), job.get("parameters"), job.get("region_parameters")]
    # Those releases did not keep a stated distribution's draw with its particle if it only set the start.
    if fit is None or "draws" not in fit or _states_a_distribution(stated):
        raise ModelError(
            "the store does not hold its runs' parameter draws, which are kept from release 0.3.0 on; "
            "run the job again"
        )
    fit, view = with_region_axis(fit), StoreView(dataset)
    # They are on the scales of the search, which changes no share.
    particles = fit["particle_reals"].sel(real_name=fit["parameter"], region=view.dataset["region"])
    draws = particles.compute().isel(particle=view.dataset["seed"] % fit.sizes["particle"])
    return view.dataset.assign({DRAWS: draws.reset_coords(drop=True)})


def _states_a_distribution(section: Any) -> bool:
    if isinstance(section, dict):
        inner = [value for key, value in section.items() if key != "prior"]
        return "distribution" in section or _states_a_distribution(inner)
    return isinstance(section, list) and any(map(_states_a_distribution, section))


def _every_result(view: StoreView, measures: Sequence[Measure]) -> _Runs:
    """The summary's quantities that are a number for each run."""
    bands = band_totals(view.dataset)
    yield from outcomes(with_ages(view, "admissions"), [*all_measures(view, measures), *bands])
    yield from averted_runs(view)
    if wanted := [each for each in season_quantities(view) if not is_left_out(view.dataset, each.output)]:
        parts, weeks = disease_view(view, list({each.output for each in wanted})), season_weeks(view)
        for region, scenario, peaks in season_peaks(parts, [q.variable for q in wanted], weeks[0], weeks[-1]):
            yield region, scenario, {q.size: peaks[q.variable].size for q in wanted if q.variable in peaks}


def variance_shares(view: StoreView, results: _Runs) -> pd.DataFrame:
    """The table of `sensitivity` for these results. It is empty where that would refuse."""
    stored = view.dataset[DRAWS]
    stored = stored if "parameter" in stored.dims else stored.expand_dims("parameter")
    names, positions = stored["parameter"].values.astype(str), {r: i for i, r in enumerate(view.labels)}
    shared, filtered = np.isin(names, stored.attrs.get("shared", [])), "fit_filters" in view.dataset.attrs

    @functools.lru_cache(maxsize=1)
    def draws_in(scenario: str) -> np.ndarray:
        own = stored.sel(scenario=scenario) if "scenario" in stored.dims else stored
        values = own.sel(region=view.regions).transpose("region", ..., "parameter").values
        return values.reshape(len(view.regions), view.seeds, len(names))

    rows: list[tuple[str, str, str, str, float]] = []
    left_out = {}
    for region, scenario, runs in results:
        draws = draws_in(scenario)
        own = _common(draws, shared) if region == view.total else draws[positions[region]]
        regression = _Regression(own, filtered=filtered)
        if reason := regression.shortage():
            left_out[region] = reason
            continue
        if not (runs := {name: values for name, values in runs.items() if _varies(values, view.seeds)}):
            continue
        values = np.column_stack(list(runs.values())).astype(float)
        shares, given, rest = regression.shares(values), regression.given, CHANCE
        if region == view.total:
            if (local := _local_shares(draws, ~shared, values, filtered=filtered)) is None:
                rest = CHANCE_AND_LOCAL
            else:
                shares, given = shares + local, given | ~shared
        labels = [*names[given].tolist(), rest]
        for quantity, column in zip(runs, _as_fractions(shares[given]).T.tolist(), strict=True):
            rows += [(region, scenario, quantity, *pair) for pair in zip(labels, column, strict=True)]
    rows.sort(key=lambda row: (positions[row[0]], view.scenarios.index(row[1])))
    table = pd.DataFrame(rows, columns=["region", "scenario", "quantity", "parameter", "share"])
    table.attrs = {"left_out": left_out, "failed_regions": view.failed}
    return table


def _varies(values: np.ndarray, seeds: int) -> bool:
    if values.shape != (seeds,) or not np.isfinite(values).all():
        return False
    return int((values != np.sort(values)[seeds // 2]).sum()) >= _LEAST_UNUSUAL


def _common(draws: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The `shared` draws on [seed, parameter], each from the first region that has it, and NaN for others."""
    first = np.isfinite(draws[:, 0]).argmax(axis=0)
    return np.where(shared, draws[first, :, np.arange(len(shared))].T, np.nan)


def _local_shares(
    draws: np.ndarray, local: np.ndarray, values: np.ndarray, *, filtered: bool
) -> np.ndarray | None:
    """The sum of the shares that each region's own draws have in the total; None if it is too noisy.

    With nothing to explain, a spline's share has a variance of twice its segments over the draws squared.
    """
    found = np.zeros((len(local), values.shape[1]))
    for own in draws if local.any() else ():
        regression = _Regression(np.where(local, own, np.nan), filtered=filtered)
        segments = int((_MOST_ERROR * regression.size) ** 2 / (2 * len(draws)))
        if segments < _LEAST_SEGMENTS or regression.shortage():
            return None
        found += regression.shares(values, segments)
    return found


class _Regression:
    """An additive linear-spline regression of results on draws [seed, parameter], less any that are NaN.

    After a filter, runs with the same draw descend from one particle, and share more than their parameters.
    So each such family has noise of its own, and `size` is Kish's effective number of families.
    """

    def __init__(self, draws: np.ndarray, *, filtered: bool) -> None:
        self.given = np.isfinite(draws[0])
        self._draws, self._families = draws[:, self.given].astype(float), np.arange(len(draws))
        for column in self._draws.T if filtered else ():
            self._families = min(self._families, np.unique(column, return_inverse=True)[1], key=np.max)
        self._counts = np.bincount(self._families)
        self.size = len(draws) ** 2 / (self._counts**2).sum()

    def shortage(self) -> str:
        """Why the draws are too few, if they are."""
        needed, seeds = max(_LEAST_DRAWS, _DRAWS_A_PARAMETER * self.given.sum()), len(self._draws)
        if seeds < needed:
            return f"there are {seeds} seeds and it takes {needed}; run the job with more --seeds"
        if self.size < needed:
            return (
                f"the fit left in effect {int(self.size)} distinct draws and it takes {needed}; give the job "
                "more `seeds` and more `filters` in its `effort`, or estimate the parameters with `pmcmc`"
            )
        return ""

    def _basis(self, segments: int) -> np.ndarray:
        """Orthonormal columns on [seed, parameter, segment], as near as can be to each one's own spline."""
        knots = np.quantile(self._draws, np.linspace(0, 1, segments + 1), axis=0).T
        low, high = knots[:, None, :-1], knots[:, None, 1:]
        ramps = (self._draws.T[:, :, None].clip(low, high) - low) / np.where(high > low, high - low, 1)
        own = _orthonormal(ramps - ramps.mean(axis=1, keepdims=True)).swapaxes(0, 1)
        return _orthonormal(own.reshape(len(own), -1)).reshape(own.shape)

    def _by_family(self, values: np.ndarray) -> np.ndarray:
        """Each family's sum."""
        order = np.argsort(self._families, kind="stable")
        return np.add.reduceat(values[order], self._counts.cumsum() - self._counts)

    def _noise(self, basis: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The sum of squares that noise alone gives on [parameter, result], by the method of moments."""
        seeds, counts, terms = len(basis), self._counts, (basis**2).sum(axis=(0, 2))
        left, free = (residuals**2).sum(axis=0), seeds - 1 - terms.sum()
        if len(counts) == seeds:
            return np.outer(terms, left / free)
        leverage = (self._by_family(basis) ** 2).sum(axis=2)
        within = left - (self._by_family(residuals) ** 2 / counts[:, None]).sum(axis=0)
        of_run = within / max(seeds - len(counts) - terms.sum() + (leverage.T / counts).sum(), 1)
        of_family = (left - free * of_run) / (seeds - seeds / self.size - leverage.sum())
        return np.outer(terms, of_run) + np.outer(leverage.sum(axis=0), of_family)

    def shares(self, values: np.ndarray, most_segments: float = math.inf) -> np.ndarray:
        """Unbiased shares on [parameter, result] of `values` on [seed, result]. Some may be below 0."""
        found = np.zeros((len(self.given), values.shape[1]))
        if not self.given.any():
            return found
        affordable = self.size * _LEAST_SEGMENTS // (_DRAWS_A_PARAMETER * self.given.sum())
        basis = self._basis(int(min(round(self.size ** (1 / 3)), affordable, most_segments)))
        values = (values - values.mean(axis=0)) / values.std(axis=0)
        slopes = np.tensordot(basis, values, (0, 0))
        explained = (slopes**2).sum(axis=1) - self._noise(basis, values - np.tensordot(basis, slopes))
        # Draws are correlated by 1 / sqrt(size) by chance, and half of that is in each orthonormal column.
        leak = (basis**2).sum(axis=(0, 2))[:, None] / (4 * self.size)
        found[self.given] = (explained - leak * explained.sum(axis=0)) / (1 - leak.sum()) / len(values)
        return found


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Löwdin's orthogonalisation, of a matrix or of each in a stack. Repeated columns divide their weight."""
    sizes, axes = np.linalg.eigh(columns.swapaxes(-1, -2) @ columns)
    scales = np.where(sizes > 1e-9 * sizes[..., -1:], sizes, np.inf) ** -0.5
    return columns @ ((axes * scales[..., None, :]) @ axes.swapaxes(-1, -2))


def _as_fractions(shares: np.ndarray) -> np.ndarray:
    """The nearest shares that are not below 0 and have the same sum, with a last row for the rest.

    Only raising those below 0 would take a little from chance for every parameter that has no effect.
    """
    total = shares.sum(axis=0).clip(0, 1)
    ranks = np.arange(1, len(shares) + 1)[:, None]
    cut = ((-np.sort(-shares, axis=0)).cumsum(axis=0) - total) / ranks
    kept = (shares - cut.max(axis=0, initial=-np.inf)).clip(min=0).round(4)
    return np.vstack([kept, (1 - kept.sum(axis=0)).clip(min=0).round(4)]) + 0.0
