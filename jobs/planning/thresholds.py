"""A job's thresholds, and their levels in each region."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.forecasting.other_patients import Beds
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.reducers.needs import CAPACITIES, is_pediatric
from surgecast.ensemble.reducers.quantities import STAGE_4
from surgecast.ensemble.tape.graph import plain
from surgecast.jobs.files.job import Job, Threshold
from surgecast.jobs.files.resources import capacity_name
from surgecast.jobs.planning.figures import (
    WARDS,
    missing_figures,
    region_figures,
    reports_no_beds,
    usual_beds,
)
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.region_setup import RegionSetup
from surgecast.jobs.planning.regions import UNSIZED, by_label
from surgecast.jobs.wording import series_words
from surgecast.regions.places import Region

_AUSTIN_PEOPLE = 2_168_316
_NO_BEDS = Beds(0, 0, 0, 0, 1)


def _room(output: str) -> list[str]:
    """Formulas for the beds that an outbreak can fill, the best first: its own patients' plus the free."""
    patients, staffed, occupied, available, room, _ = (f"last_{name}" for name in WARDS[output])
    return [room, f"{patients} + {available}", f"{patients} + max({staffed} - {occupied}, 0)", staffed]


# Each standard threshold, and its levels in order of preference.
_STANDARD = {
    STAGE_4: (
        Threshold(output="admissions", mean_days=7, title="Stage 4"),
        [f"30 * total(N) / {_AUSTIN_PEOPLE}"],
    ),
    **{
        CAPACITIES[output]: (Threshold(output=output, title=title), _room(output))
        for output, title in {
            "icu_census": "ICU capacity",
            "census": "Hospital capacity",
            "pediatric_icu_census": "Children's ICU capacity",
            "pediatric_census": "Children's bed capacity",
        }.items()
    },
}
WHERE_REPORTED = {"pediatric-85", "pediatric-icu-85"}
"""Thresholds of the bundled jobs that, like the standard ones, apply only where the data have their beds."""

_ZEROS = (
    "Every report of {output} is 0. Are there no such patients, or were they not counted? The risk for "
    "{title} is not given. If the zeros are true, name their column with --map {output}=COLUMN."
)
_NO_ROOM = "The level for {title} would be 0 beds, so its risk is not given."


@dataclass
class Thresholds:
    descriptions: list[dict[str, Any]]
    levels: np.ndarray  # [region, threshold], NaN where a region has none
    beds: dict[str, dict[str, Beds]]  # for each head count, the regions whose data give its beds

    @property
    def beds_in_use(self) -> dict[str, dict[str, Beds]]:
        """The outputs for all patients that a threshold watches, each with its regions' beds."""
        watched = {threshold["variable"] for threshold in self.descriptions if "share" in threshold}
        return {WARDS[name].in_use: beds for name, beds in self.beds.items() if WARDS[name].in_use in watched}

    def beds_of(self, label: str) -> dict[str, tuple[str, Beds]]:
        """For each output of `beds_in_use`: the head count that is part of it, and the region's beds."""
        return {
            ward.in_use: (name, self.beds[name].get(label, _NO_BEDS))
            for name, ward in WARDS.items()
            if ward.in_use in self.beds_in_use
        }


class _Levels:
    """Works out a threshold's level in each region."""

    def __init__(
        self,
        job: Job,
        all_regions: Sequence[Region],
        setups: Mapping[str, RegionSetup],
        flows: Sequence[str],
        counts: xr.Dataset,
    ) -> None:
        self._job, self._all_regions, self._scopes = job, all_regions, dict[str, Scope]()
        self.standard: dict[str, tuple[Threshold, list[str]]] = _STANDARD | {
            capacity_name(name): (Threshold(output=name, level=each.limit, title=each.limit_title(name)), [])
            for name, each in job.resources.items()
            if each.limit is not None
        }
        self._unsized = {region.label for region in all_regions if region.kind == UNSIZED}
        self.beds: dict[str, dict[str, Beds]] = {name: {} for name in WARDS}
        # Most daily jobs have no use for the beds, and thousands of regions would take a while.
        by_share = any(threshold and threshold.share for threshold in job.thresholds.values())
        wards = {name: ward for name, ward in WARDS.items() if name in counts.indexes["series"]}
        needs_beds = by_share or counts.period_days > 1
        first = next(iter(setups.values())).system.first_date
        of_all = region_figures(counts, first, job.capacity_date, flows)
        for label, setup in setups.items():
            figures = setup.figures | of_all[label]
            stated = setup.system.places[0].parameters
            for name, ward in wards.items():
                is_stated = f"last_{ward.room}" in {*stated, *figures}
                if is_pediatric(name) and reports_no_beds(counts, label, ward, job.capacity_date):
                    self.beds[name][label] = _NO_BEDS
                    figures |= {} if is_stated else {f"last_{ward.room}": 0}
                elif needs_beds and (beds := usual_beds(counts, label, ward, job.capacity_date)):
                    self.beds[name][label] = beds
                    # One week's figure may be a holiday's.
                    if counts.period_days > 1 and not is_stated:
                        figures[f"last_{ward.room}"] = beds.room
            self._scopes[label] = Scope(setup.system.between(0, 1).with_parameters([figures]))

    def stated(self, name: str) -> list[float]:
        """The levels that the job states, or else a standard threshold's own."""
        standard, defaults = self.standard.get(name, (Threshold(), []))
        stated, column = (self._job.thresholds.get(name) or Threshold()).level, []
        path = ("thresholds", name, "level")
        if stated is None and standard.level is not None:
            resource = str(standard.output)
            stated, path = standard.level, ("resources", resource, self._job.resources[resource].limit_key)
        own = by_label(stated, self._all_regions, *path) if isinstance(stated, dict) else {}
        for label, scope in self._scopes.items():
            level = own.get(label) if isinstance(stated, dict) else stated
            usable = (
                x
                for x in (defaults if level is None else [level])
                if not missing_figures(x, scope.parameters)
            )
            chosen = next(usable, None)
            if chosen and label in self._unsized and "N" in scope.needs(chosen):
                chosen = None
            column.append(np.nan if chosen is None else plain(scope.value(chosen, 0, *path)))
        return column

    def by_share(self, output: str, share: float) -> tuple[str, list[float]]:
        """The output to watch and its levels. If other patients are not known, it is a share of capacity."""
        beds = self.beds[output]
        if all(each is _NO_BEDS for each in beds.values()):
            return output, [share * level for level in self.stated(CAPACITIES[output])]
        return WARDS[output].in_use, [share * beds[r].staffed if r in beds else np.nan for r in self._scopes]


def resolve_thresholds(
    job: Job,
    all_regions: Sequence[Region],
    setups: Mapping[str, RegionSetup],
    outputs: Sequence[Output],
    counts: xr.Dataset,
    provenance: Provenance,
    doubtful: Collection[tuple[str, str]],
) -> Thresholds:
    """`setups` has each region's parameters. With several diseases, figures from the data are their sums.

    `doubtful` has each region and series whose reports are all zeros that were taken for not collected.
    """
    descriptions, columns = [], []
    whole = [output.name for output in outputs if not output.axes]
    levels = _Levels(job, all_regions, setups, [o.name for o in outputs if o.kind == "flow"], counts)
    stocks = {name for name, resource in job.resources.items() if resource.stock is not None}
    for name in dict.fromkeys([*levels.standard, *job.thresholds]):
        standard, _ = levels.standard.get(name, (Threshold(), []))
        stated, path = job.thresholds.get(name, standard), ("thresholds", name)
        is_asked = name in job.thresholds and name not in WHERE_REPORTED
        if stated is None or (not is_asked and stated.output and stated.output not in whole):
            continue
        output, title = stated.output or standard.output, stated.title or standard.title or name
        if not output or (stated.level is None and not stated.share and name not in levels.standard):
            raise ModelError(f"give its output and level; only {', '.join(_STANDARD)} have defaults", path)
        if stated.share:
            require(output, WARDS, "output with beds", *path, "output")
            if output not in whole:
                provenance.warn("", f"There is no {output}, so the risk for {title} is not given.")
                continue
            output, column = levels.by_share(output, stated.share)
        else:
            require(output, whole, "output", *path, "output")
            column = levels.stated(name)
        if np.isnan(column).all() and not is_asked:
            continue
        for row, (label, level) in enumerate(zip(setups, column, strict=True)):
            if np.isfinite(level) and (label, output) in doubtful:
                column[row] = np.nan
                what = series_words(output)
                caution = f"No {what} are reported, perhaps for want of counting, so that risk is not given."
                provenance.warn(label, _ZEROS.format(output=output, title=title), caution)
            elif level == 0 and is_pediatric(output) and stated.level is None:
                # Small regions send their children elsewhere, and one patient is then no overflow.
                column[row] = np.nan
                provenance.warn(label, message := _NO_ROOM.format(title=title), message)
            elif np.isnan(level) and (name in job.thresholds or name != STAGE_4):
                message = f"No level is known for {title}, so its risk is not given."
                provenance.warn(label, message, message if is_asked or not is_pediatric(output) else "")
        if np.isnan(column).all() and not is_asked and is_pediatric(output):
            continue
        columns.append(column)
        descriptions.append(
            {
                "name": name,
                "title": title,
                "variable": output,
                "mean_days": stated.mean_days or standard.mean_days or 1,
                "days_from": str(stated.days_from) if stated.days_from else None,
                **({"share": stated.share} if stated.share else {}),
                **({"days_running": stated.days_running} if stated.days_running > 1 else {}),
                **({"stock": True} if output in stocks else {}),
            }
        )
    if job.choose_policy:
        require(job.choose_policy.threshold, [d["name"] for d in descriptions], "threshold", "choose_policy")  # type: ignore[misc]
    return Thresholds(
        descriptions, np.array(columns, float).reshape(len(columns), len(setups)).T, levels.beds
    )
