"""Two runs' figures side by side, with what is owed to a moved level or to simulation noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.basis import ASSUMED, has_bases, with_basis
from surgecast.ensemble.reducers.needs import diseases_in, enough_names, rising_name
from surgecast.ensemble.reducers.quantities import peaks
from surgecast.ensemble.reducers.reported_days import is_rescaled
from surgecast.ensemble.reducers.shortfall import ShortfallNames, shortfalls
from surgecast.ensemble.reducers.summaries import KEYS, NOT_REACHED, summarize
from surgecast.ensemble.reducers.view import StoreView, with_only
from surgecast.ensemble.reducers.watching import watches

# A comparison has hundreds of rows, so two standard errors would find news in most that have none.
_ERRORS = 3
_WIDTH = 2.563  # of an 80% interval, in standard deviations
_ROUNDING = 12**-0.5  # the error of a whole number
_COLUMNS = [
    *KEYS,
    *("statistic", "earlier", "later", "change", "change_se", "beyond_noise"),
    *("earlier_level", "later_level", "later_at_earlier_level", "earlier_date", "later_date"),
]
# Keys of a job that do not change an epidemic, or whose changes are told in other words.
_NOT_SETTINGS = {"name", "title", "description", "data", "as_of", "regions", "total", "seeds", "base_seed"}
_NOT_SETTINGS |= {"scenarios", "thresholds", "outputs", "days", "end"}
_NAMED = 6


class NotComparableError(ModelError):
    """Two sound runs cannot be set side by side."""


def compare_runs(earlier: xr.Dataset, later: xr.Dataset) -> pd.DataFrame:
    """What changed between two runs, in every region, scenario and quantity that both have.

    A threshold's level may move with the beds that are reported, so the later runs are also judged at the
    earlier level. The command is ``surgecast compare``.

    Parameters
    ----------
    earlier, later : xarray.Dataset
        Finished stores, as `open_store` gives them, what `forecast` gave, or selections from either. Each
        figure is for its own run's reporting window. If the windows differ in length and overlap, both are
        cut to the days that they share.

    Returns
    -------
    pandas.DataFrame
        Columns region, scenario and quantity, as in `summarize` with `shortfalls`, and:

        - statistic: what earlier, later and change hold, which is "median" or "probability".
        - change_se: the change's Monte Carlo error. beyond_noise is true if the change, at the earlier level,
          is more than three of these.
        - earlier_level, later_level and later_at_earlier_level, for a figure that depends on a threshold.
        - earlier_date and later_date: the median first day above a threshold, or week of a peak.
        - earlier_days and later_days: the windows.
        - basis: as in `summarize`, and "assumed" if either run's is.

        ``attrs["notes"]`` has a sentence on each way in which the runs are not alike.

    Raises
    ------
    ModelError
        If `earlier` has the newer data, or the two have no region, scenario or figure in common.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import compare_runs
    >>> from surgecast.storage import open_store
    >>> later = open_store("texas.zarr")
    >>> earlier = later.assign(threshold_level=later["threshold_level"] - 43)
    >>> changes = compare_runs(earlier, later).set_index(["region", "scenario", "quantity"])
    >>> row = changes.loc["O", "high-compliance", "icu-capacity"]
    >>> round(row.earlier_level), round(row.later_level), bool(row.later_at_earlier_level == row.earlier)
    (117, 160, True)
    """
    if is_newer(earlier, later):
        raise NotComparableError(
            f"the runs are in the wrong order: the earlier has data up to {earlier.attrs['as_of']}, and the "
            f"later only up to {later.attrs['as_of']}"
        )
    earlier, later, notes = _alike(StoreView(earlier), StoreView(later))
    before, now = figures(earlier), figures(later)
    table = paired_figures(before, now, _at_levels_of(earlier, later))
    if (diseases := diseases_in(later)).keys() != diseases_in(earlier).keys():
        table = table[table["quantity"].str.startswith(tuple(f"{name}-" for name in diseases))]
    if table.empty:
        raise NotComparableError(". ".join(["the runs have no figure in common", *(n[:-1] for n in notes)]))
    table = table.assign(earlier_days="/".join(_window(earlier)), later_days="/".join(_window(later)))
    table["basis"] = with_basis(table, later)["basis"] if has_bases(later) else None
    if has_bases(earlier):
        table.loc[with_basis(table, earlier)["basis"] == ASSUMED, "basis"] = ASSUMED
    table = table.reset_index(drop=True)
    table.attrs = {"notes": notes}
    return table


def is_newer(one: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether both rest on data, and the first on later ones."""
    first, second = one.attrs.get("as_of"), other.attrs.get("as_of")
    return bool(first and second and first > second)


def only(dataset: xr.Dataset, variables: set[str]) -> xr.Dataset:
    """The dataset with no trajectories but these and their diseases' parts."""
    return with_only(dataset, {*variables, *(name + BY_DISEASE for name in variables)})


def figures(dataset: xr.Dataset, summary: pd.DataFrame | None = None) -> pd.DataFrame:
    """The one number by which each row of the summary is compared, with its error, level and date.

    Another run's `summary` is read as if it had this dataset's thresholds and seeds, but no levels.
    """
    view = StoreView(dataset)
    rows = (
        summarize(dataset, standard_errors=True, measures=shortfalls(dataset)) if summary is None else summary
    )
    rows = rows.reindex(columns=[*rows.columns.union(["median_se", "upper_se", "probability_se"])])
    rows = rows.set_index(list(KEYS))
    median, lower, upper, chance = (
        pd.to_numeric(rows[name], errors="coerce") for name in ("median", "lower", "upper", "probability")
    )
    quantity, thresholds = rows.index.get_level_values("quantity"), _thresholds(dataset)
    is_chance = quantity.isin([*thresholds, *map(rising_name, diseases_in(dataset))])

    # Rows with no error of their own get a normal distribution's, and the beds needed that of their peak.
    spread = (upper - lower) / _WIDTH / np.sqrt(view.seeds)
    enough = enough_names(dataset)
    peak_of = {enough[each.variable]: each.name for each in peaks(view) if each.variable in enough}
    of_peak = rows["upper_se"].reindex(rows.rename(peak_of, level="quantity").index)
    error = rows["median_se"].fillna(1.25 * spread).mask(quantity.isin(peak_of), of_peak.to_numpy())
    # Agresti and Coull's, which is not 0 when few runs happen to agree.
    shrunk = (chance * view.seeds + 2) / (view.seeds + 4)
    of_chance = np.fmax(rows["probability_se"], np.sqrt(shrunk * (1 - shrunk) / (view.seeds + 4)))
    error = np.maximum(error, _ROUNDING).mask(is_chance, of_chance)
    if view.seeds == 1:
        error[:] = 0 if _job(dataset).get("deterministic") else np.nan

    levels = _levels(view) if summary is None else {}
    is_date = median.isna() & rows["median"].notna() & (rows["median"] != NOT_REACHED)
    return pd.DataFrame(
        {
            "statistic": np.where(is_chance, "probability", "median"),
            "value": median.mask(is_chance, chance),
            "error": error,
            "level": [levels.get(name, {}).get(region, np.nan) for region, _, name in rows.index],
            "date": pd.to_datetime(rows["median"].where(is_date), format="%Y-%m-%d", errors="coerce"),
        },
        rows.index,
    )


def paired_figures(before: pd.DataFrame, now: pd.DataFrame, held: pd.DataFrame | None = None) -> pd.DataFrame:
    """The rows that two runs' `figures` share. `held` has the later run's at the earlier levels."""
    now = now[now.index.isin(before.index)]
    before = before.reindex(now.index)
    has_levels = before["level"].notna() & now["level"].notna()
    alike = now if held is None else held.reindex(now.index).where(has_levels, axis=0).fillna(now)
    error = np.hypot(before["error"], alike["error"])
    columns = {
        "statistic": now["statistic"],
        "earlier": before["value"],
        "later": now["value"],
        "change": (now["value"] - before["value"]).round(9),
        "change_se": error,
        "beyond_noise": (alike["value"] - before["value"]).abs() > _ERRORS * error,
        "later_at_earlier_level": alike["value"].where(has_levels),
    }
    for name in ("level", "date"):
        columns |= {f"earlier_{name}": before[name], f"later_{name}": now[name]}
    return pd.DataFrame(columns).reset_index()[_COLUMNS]


def _thresholds(dataset: xr.Dataset) -> dict[str, dict[str, Any]]:
    return {each["name"]: each for each in dataset.attrs.get("thresholds") or []}


def _job(dataset: xr.Dataset) -> dict[str, Any]:
    return dataset.attrs.get("job") or {}


def _window(dataset: xr.Dataset) -> list[str]:
    view = StoreView(dataset)
    return view.dates[view.window][[0, -1]].strftime("%Y-%m-%d").tolist()


def _levels(view: StoreView) -> dict[str, dict[str, float]]:
    """The level that a quantity depends on, by quantity and region."""
    return {
        name: watch.levels
        for watch in watches(view)
        for name in (watch.name, *ShortfallNames.of(watch.name))
        if not is_rescaled(watch.variable)
    }


def _at_levels_of(earlier: xr.Dataset, later: xr.Dataset) -> pd.DataFrame | None:
    """The later run's `figures` at the earlier levels; None if no level moved."""
    if "threshold_level" not in earlier or "threshold_level" not in later:
        return None
    now = later["threshold_level"].compute()
    held = earlier["threshold_level"].compute().reset_coords(drop=True).reindex_like(now).fillna(now)
    moved = [
        each
        for name, each in _thresholds(later).items()
        if not is_rescaled(each["variable"])
        and name in now.indexes["threshold"]
        and (abs(held - now) > 0).sel(threshold=name).any()
    ]
    if not moved:
        return None
    dataset = later.assign(threshold_level=held).assign_attrs(thresholds=moved, season=None)
    return figures(only(dataset, {each["variable"] for each in moved}))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _shared(noun: str, before: list[str], now: list[str], notes: list[str]) -> list[str]:
    """The names that both runs have, with a note on any others."""
    earlier = set(before)
    for run, own, other in (("earlier", before, set(now)), ("later", now, earlier)):
        if alone := [name for name in own if name not in other]:
            notes.append(f"Only the {run} run has the {noun}{'s' * (len(alone) > 1)} {_listed(alone)}.")
    return [name for name in now if name in earlier]


def _alike(then: StoreView, now: StoreView) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """Both runs, cut to what can be compared, and sentences on how they differ."""
    notes, pair = _how_made(then.dataset, now.dataset), [then.dataset, now.dataset]
    for axis, before, after in (
        ("region", then.regions, now.regions),
        ("scenario", then.scenarios, now.scenarios),
    ):
        if not (both := _shared(axis, before, after, notes)):
            raise NotComparableError(
                f"the runs have no {axis} in common: the earlier has {_listed(before) or 'none'}, and the "
                f"later {_listed(after) or 'none'}"
            )
        # A selection could not be read straight from the store's files.
        pair = [each if list(each.indexes[axis]) == both else each.sel({axis: both}) for each in pair]
    same_sum = set(then.regions) == set(now.regions) and then.total and now.total
    if (then.total or now.total) and set(then.regions) != set(now.regions):
        notes.append(f"The sum {now.total or then.total} is not compared, since it is of other regions.")
    common: dict[str, Any] = {"total_region": now.total if same_sum else None, "regions_in_total": 0}

    diseases = [diseases_in(each) for each in pair]
    if diseases[0].keys() != diseases[1].keys():
        had, has = (_listed(list(each.values())) or "one disease" for each in diseases)
        notes.append(f"The earlier run is of {had}, and the later of {has}, so no sum of them is compared.")

    old, new = (_thresholds(each) for each in pair)
    names = _shared("threshold", list(old), list(new), notes)
    if unlike := [name for name in names if _rule(old[name]) != _rule(new[name])]:
        notes.append(f"The rule of {_listed(unlike)} changed, so it is not compared.")

    if any(is_rescaled(new[name]["variable"]) for name in names) and is_newer(now.dataset, then.dataset):
        notes.append(
            "An occupancy counts all patients, so its chance also moves with beds and other illnesses."
        )

    (first, last), (start, end) = windows = [_window(each) for each in pair]
    days = f"{first} to {last}, and {start} to {end}"
    lengths = {pd.Timestamp(b) - pd.Timestamp(a) for a, b in windows}
    if len(lengths) > 1 and max(first, start) <= min(last, end):
        common["window"] = shared = [max(first, start), min(last, end)]
        notes.append(
            f"The runs cover {days}. Both are judged on the days that they share, {' to '.join(shared)}."
        )
    elif windows[0] != windows[1]:
        apart = " They have no day in common." if max(first, start) > min(last, end) else ""
        notes.append(f"Each figure is for its own run's days: {days}.{apart}")

    earlier, later = (
        each.assign_attrs(common, thresholds=[own[name] for name in names if name not in unlike])
        for each, own in zip(pair, (old, new), strict=True)
    )
    return earlier, later, notes + _other_places(earlier, later)


def _rule(threshold: Mapping[str, Any]) -> dict[str, Any]:
    """What a threshold means, apart from its level. A key that is absent is at its default."""
    words = {"title", "days_from"} | (set() if is_rescaled(threshold["variable"]) else {"share"})
    return {
        key: value
        for key, value in threshold.items()
        if key not in words and (value is True or value not in (None, False, 1))
    }


def _settings(values: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    return {key: _settings(value) for key, value in values.items() if key not in _NOT_SETTINGS}


def _how_made(earlier: xr.Dataset, later: xr.Dataset) -> list[str]:
    """What, besides newer data, may lie behind a change."""
    pair, notes = (earlier, later), []
    names, versions = (
        [each.attrs.get("job_name") for each in pair],
        [(each.attrs.get("versions") or {}).get("surgecast") for each in pair],
    )
    old, new = map(_job, pair)
    if names[0] != names[1]:
        notes.append("The runs are of different jobs, {} and {}.".format(*names))
    if versions[0] != versions[1]:  # Then a job may resolve differently without having been edited.
        notes.append("They were made by Surgecast {} and {}, which may change figures.".format(*versions))
    else:
        before, now = _settings(old), _settings(new)
        if keys := [key for key in before | now if before.get(key) != now.get(key)]:
            notes.append(f"The job's settings differ in {_listed(keys)}.")
        before, now = ({s.get("name"): _settings(s) for s in job.get("scenarios", ())} for job in (old, new))
        if keys := [name for name in now if before.get(name, now[name]) != now[name]]:
            notes.append(f"The definition of scenario {_listed(keys)} changed.")
    if old.get("base_seed", 0) != new.get("base_seed", 0):
        notes.append("The runs have different base seeds, and so different random numbers.")
    if earlier.sizes["seed"] != later.sizes["seed"]:
        notes.append(f"The number of seeds went from {earlier.sizes['seed']:,} to {later.sizes['seed']:,}.")
    return notes


def _other_places(earlier: xr.Dataset, later: xr.Dataset) -> list[str]:
    """A label may stand for another place, or another count of its people."""
    if "population" not in earlier or "population" not in later:
        return []
    before, now = (
        each["population"].sum([axis for axis in each["population"].dims if axis != "region"]).values
        for each in (earlier, later)
    )
    labels = later["region"].values[abs(now - before) > 0.05 * now].tolist()
    return [f"The population of {_listed(labels)} differs by more than 5%."] if labels else []
