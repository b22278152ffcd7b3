"""A hub's kinds of row: quantiles, samples, and the probabilities of rate changes and peak weeks."""

import logging
import re
from collections.abc import Iterator, Mapping

import numpy as np

from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.storage.exports.files import ExportError
from surgecast.storage.exports.hub_checks import listed
from surgecast.storage.exports.hub_targets import END_COLUMNS, PEAK_SIZE, PEAK_WEEK, UNDATED, HubOutput
from surgecast.storage.exports.hub_weeks import NATION, Weeks

log = logging.getLogger("surgecast.export")

# An output, the columns that are the same in all these rows, and each location's totals.
Part = tuple[HubOutput, Mapping[str, object], Mapping[str, Weeks]]
# A location, a horizon unless the target is a peak, and the IDs and values of its rows.
Rows = tuple[str, int | None, list | np.ndarray, np.ndarray]

# FluSight's categories for the change in weekly admissions.
_CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# The horizon of the week that the others are compared with.
BASELINE = -1
# By horizon, in admissions per 100,000 people: a change is stable below the first and large from the second.
_LIMITS = {0: (0.3, 1.7), 1: (0.5, 3.0), 2: (0.7, 4.0), 3: (1.0, 5.0)}
_STABLE_BELOW_ADMISSIONS = 10


def output_rows(output: HubOutput, found: Mapping[str, Weeks]) -> list[Rows]:
    """The rows of each location and horizon."""
    samples = _paired_samples if output.task.is_projection else _samples
    by_kind = {"quantile": _quantiles, "sample": samples, "pmf": _rate_changes, "cdf": _peak_times}
    make = {PEAK_SIZE: _peak_sizes, PEAK_WEEK: _peak_weeks}.get(output.target.target_id, by_kind[output.kind])
    taken = {code: weeks for code, weeks in found.items() if code in output.locations}
    if not (rows := list(make(output, taken))):
        what = "with a known peak" if output.is_peak else f"and week for {output.kind} rows"
        raise ExportError(f"the store has no location {what}")
    return rows


def spread(seeds: int, most: int | None) -> np.ndarray:
    """Up to `most` seeds, evenly spaced, since neighbouring ones may start from the same fitted path."""
    count = min(seeds, most or seeds)
    return np.arange(count) * seeds // count


def _rounded(output: HubOutput, values: np.ndarray) -> np.ndarray:
    return values if output.is_share else values.round()


def _levels(output: HubOutput) -> list[float]:
    levels = output.rules.output_type_id.allowed
    if not levels or not all(isinstance(level, int | float) and 0 <= level <= 1 for level in levels):
        raise ExportError("the hub's quantile levels are not numbers from 0 to 1")
    return sorted(set(levels))


def _quantiles(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    levels = _levels(output)
    for code, weeks in found.items():
        if not (horizons := [horizon for horizon in output.horizons if horizon in weeks.by_seed]):
            continue
        quantiles = np.quantile([weeks.by_seed[horizon] for horizon in horizons], levels, axis=1)
        for horizon, values in zip(horizons, quantiles.T, strict=True):
            if horizon in weeks.reported:
                values = np.interp(levels, HUB_LEVELS, weeks.reported[horizon])
            yield code, horizon, levels, _rounded(output, values)


def _seeds(output: HubOutput, found: Mapping[str, Weeks]) -> tuple[int, np.ndarray]:
    """The number of seeds, and those that are samples."""
    rules = output.rules.output_type_id_params
    seeds = max((len(totals) for weeks in found.values() for totals in weeks.by_seed.values()), default=0)
    if seeds < (fewest := rules.min_samples_per_task):
        raise ExportError(
            f"the hub takes {fewest} samples and the store has {seeds} seeds; run with --seeds {fewest}"
        )
    return seeds, spread(seeds, rules.max_samples_per_task)


def _paired_samples(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    """A scenario hub's samples. A location's run has one number in every target, scenario and age."""
    for code, weeks in found.items():
        seeds, chosen = _seeds(output, {code: weeks})
        numbers = weeks.position * seeds + chosen + 1
        for horizon in output.horizons:
            if horizon in weeks.by_seed:
                yield code, horizon, numbers, _rounded(output, weeks.by_seed[horizon][chosen])


def _samples(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    """The sample rows. All that share an ID come from one seed."""
    rules = output.rules.output_type_id_params
    _, chosen = _seeds(output, found)
    count = len(chosen)
    compound = set(rules.compound_taskid_set or ["location"])
    by_location, by_horizon = "location" in compound, bool(compound & {"horizon", *END_COLUMNS})
    groups: dict[tuple[str | None, int | None], int] = {}
    for code, horizon in _sampled_weeks(output, found):
        key = (code if by_location else None, horizon if by_horizon else None)
        group = groups.setdefault(key, len(groups))
        numbers = range(group * count + 1, (group + 1) * count + 1)
        # A letter keeps readers that guess types from taking text IDs for numbers.
        ids = [number if rules.type == "integer" else f"s{number}" for number in numbers]
        yield code, horizon, ids, found[code].by_seed[horizon][chosen].round()


def _sampled_weeks(output: HubOutput, found: Mapping[str, Weeks]) -> list[tuple[str, int]]:
    """The locations and horizons that get samples. Every such location has the same horizons."""
    has = {code: weeks.by_seed.keys() & output.horizons for code, weeks in found.items()}
    if NATION in found and found[NATION].is_sum_of_states:
        log.warning("Left out the samples for US: they may not be sums of states drawn separately")
        del has[NATION]
    anywhere = set().union(*has.values())
    # A past week is given up to keep a location, and a location to keep a week that is still to be forecast.
    ahead = {horizon for horizon in anywhere if horizon >= 0}
    why = "all samples must cover the same horizons"
    if short := [code for code in has if not has[code] or not has[code] >= ahead]:
        log.warning("Left out the samples for %s: a week is missing, and %s", listed(short), why)
    codes = [code for code in has if code not in short]
    horizons = []
    for horizon in sorted(anywhere):
        if lacking := [code for code in codes if horizon not in has[code]]:
            log.warning(
                "Left horizon %d out of the samples: it is missing for %s, and %s",
                horizon,
                listed(lacking),
                why,
            )
        else:
            horizons.append(horizon)
    return [(code, horizon) for code in codes for horizon in horizons]


def _rate_changes(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    if set(output.rules.output_type_id.allowed) != set(_CATEGORIES):
        raise ExportError(f"the hub's categories of rate change are not {', '.join(_CATEGORIES)}")
    lacking = {
        "the store has no population": [code for code, weeks in found.items() if not weeks.population],
        "the week before the reference date is missing": [
            code for code, weeks in found.items() if BASELINE not in weeks.by_seed
        ],
    }
    for cause, codes in lacking.items():
        if codes and len(codes) == len(found):
            raise ExportError(f"no change in rate can be worked out: {cause}")
        if codes:
            log.warning("Left out the rate change for %s: %s", listed(codes), cause)
    for code, weeks in found.items():
        if any(code in codes for codes in lacking.values()):
            continue
        for horizon in sorted(_LIMITS.keys() & weeks.by_seed.keys() & set(output.horizons)):
            baseline, week = weeks.by_seed[BASELINE], weeks.by_seed[horizon]
            yield (
                code,
                horizon,
                list(_CATEGORIES),
                _category_shares(baseline, week, weeks.population, horizon),
            )


def _peak_sizes(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    levels = _levels(output)
    for code, weeks in found.items():
        if weeks.peaks:
            yield code, None, levels, np.quantile(weeks.peaks.size, levels).round()


def _peak_weeks(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    saturdays = sorted(set(output.rules.output_type_id.allowed))
    for code, weeks in found.items():
        if weeks.peaks:
            is_peak = weeks.peaks.week[:, None] == np.array(saturdays, "datetime64[D]")
            yield code, None, saturdays, is_peak.mean(axis=0)


def _peak_times(output: HubOutput, found: Mapping[str, Weeks]) -> Iterator[Rows]:
    """The chance that the peak has come by each week, given each run's peak as a number such as 202601."""
    names = sorted(set(map(str, output.rules.output_type_id.allowed)))
    if not names or not all(re.fullmatch(r"EW\d{6}", name) for name in names):
        raise ExportError("the hub's weeks are not written like EW202601")
    numbers = np.array([int(name.removeprefix("EW")) for name in names])
    for code, weeks in found.items():
        yield code, None, names, (weeks.by_seed[UNDATED][:, None] <= numbers).mean(axis=0)


def _category_shares(baseline: np.ndarray, week: np.ndarray, population: float, horizon: int) -> np.ndarray:
    """The share of the seeds in each of `_CATEGORIES`, from each seed's totals in the two weeks."""
    stable_below, large_from = _LIMITS[horizon]
    change = week.round() - baseline.round()
    rate = np.abs(change) * 100_000 / population
    is_stable = (rate < stable_below) | (np.abs(change) < _STABLE_BELOW_ADMISSIONS)
    steps = np.select([is_stable, rate < large_from], [0, 1], default=2)
    category = _CATEGORIES.index("stable") + np.sign(change).astype(int) * steps
    return np.bincount(category, minlength=len(_CATEGORIES)) / len(change)
