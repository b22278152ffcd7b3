"""The methods' record on the file's own past: the weights that they earn, and how their blend has done."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import marked
from surgecast.ensemble.forecasting.blend import RecentErrors, as_logs
from surgecast.ensemble.forecasting.levels import Levels, evidence, known_sums, levels_of, sampled_regions
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.weeks import WEEKS

_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_MEDIAN = len(_LEVELS) // 2
_MEMORY = 100.0  # the weeks over which a record is forgotten
_KEENNESS = 8.0  # With a long record, a score that is 10% better earns twice the weight.
_HALF_RECORD = 20.0  # the weeks that earn half as much as a long record does
_MOST_EARNED = 4.0  # in the log of a weight
_RECENT_WEEKS = 8


class Record(NamedTuple):
    """One series' record."""

    earned: np.ndarray  # the factors on the starting weights, on [method, week ahead]
    recent: RecentErrors | None


def scores(quantiles: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """The weighted interval score of quantiles on [..., level, week ahead]."""
    above = outcomes[..., None, :] - quantiles
    return 2 * (above * (_LEVELS[:, None] - (above < 0))).mean(axis=-2)


def blended(hindcasts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean over the first axis of the methods that have a say."""
    weights = weights * np.isfinite(hindcasts)
    total = weights.sum(axis=0)
    return (weights * np.nan_to_num(hindcasts)).sum(axis=0) / np.where(total > 0, total, np.nan)


def earned(hindcasts: np.ndarray, starting: np.ndarray, levels: Levels) -> np.ndarray:
    """The factor on each method's starting weight, as it stood in each week, on [method, week, week ahead].

    Methods have records of different lengths, so each is scored against the starting blend's same forecasts.
    """
    yardstick = scores(blended(hindcasts, starting[:, None, None, None, None]), levels.outcomes)
    logs, trust = [], []
    for scored in scores(hindcasts, levels.outcomes):
        weights = evidence(np.isfinite(scored + yardstick), levels.sizes)
        own, theirs, weeks = (
            known_sums(np.nansum(weights * each, axis=1), _MEMORY) for each in (scored, yardstick, 1)
        )
        by_week = np.log((theirs + 1e-9) / (own + 1e-9))
        in_all = np.log((theirs.sum(axis=1) + 1e-9) / (own.sum(axis=1) + 1e-9))
        logs.append((by_week + in_all[:, None]) / 2)
        trust.append(weeks / (weeks + _HALF_RECORD))
    # A blend beats most of its parts, so the middle of the field neither gains nor loses.
    counted = starting[:, None, None] * trust
    middle = (counted * logs).sum(axis=0) / np.maximum(counted.sum(axis=0), 1e-9)
    return np.exp((_KEENNESS * np.array(trust) * (logs - middle)).clip(-_MOST_EARNED, _MOST_EARNED))


def _recent_errors(medians: np.ndarray, levels: Levels) -> RecentErrors | None:
    """`medians` are the blend's, on [week, region, week ahead]."""
    outcomes, flat = np.expm1(levels.outcomes), levels.latest[..., None]
    weeks_ago = np.arange(len(medians))[::-1, None, None] - np.arange(1, WEEKS + 1)  # of the outcome
    judged = np.isfinite(medians + outcomes + flat) & (weeks_ago < _RECENT_WEEKS)
    if not outcomes[judged].any():
        return None
    sums = (np.abs(outcomes - guess)[judged].sum().round(3) for guess in (0, np.expm1(medians), flat))
    return RecentErrors(int((judged * weeks_ago).max()) + 1, *map(float, sums))


def replayed(methods: Sequence[Method], counts: xr.Dataset) -> dict[str, tuple[Levels, np.ndarray]]:
    """For each series in a sample of regions: its levels, and what the fitted methods would have said.

    The second is on the blend's scale, on [method, week, region, level, week ahead].
    """
    sample = counts.isel(region=sampled_regions(counts))
    regions, flows = sample.indexes["region"].tolist(), marked(counts, "flow")
    said = [method.hindcast(counts, regions, _LEVELS.copy()) if method.weight else {} for method in methods]
    found = {}
    for name, levels in levels_of(sample).items():
        hindcasts = np.full((len(methods), *levels.week.shape, len(_LEVELS), WEEKS), np.nan)
        for own, by_series in zip(hindcasts, said, strict=True):
            if name in by_series and (weeks := min(len(by_series[name]), len(own) - 1)):
                own[-1 - weeks : -1] = as_logs(by_series[name][-weeks:], flow=name in flows)
        found[name] = levels, hindcasts
    return found


def records(methods: Sequence[Method], counts: xr.Dataset) -> dict[str, Record]:
    """Each series' record, for methods that have been fitted to these counts."""
    starting, found = np.array([method.weight for method in methods], float), {}
    for name, (levels, hindcasts) in replayed(methods, counts).items() if methods else ():
        factors = earned(hindcasts, starting, levels)
        medians = blended(hindcasts[..., _MEDIAN, :], starting[:, None, None, None] * factors[:, :, None])
        found[name] = Record(factors[:, -1].round(3), _recent_errors(medians, levels))
    return found
