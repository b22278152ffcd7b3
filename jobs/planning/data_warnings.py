"""What a user is told of the counts: their faults, their corrections, and those not used."""

import datetime as dt
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import figures, fitted_series, of_series
from surgecast.ensemble.forecasting.arrays import nanmean
from surgecast.ensemble.forecasting.roles import USUAL_PARTS
from surgecast.ensemble.models.agreement import Agreement
from surgecast.ensemble.models.fields import names_used
from surgecast.jobs.planning.diseases import Corrected, Disease
from surgecast.jobs.planning.faults import Fault
from surgecast.jobs.planning.figures import FIGURE_PREFIXES, WARDS
from surgecast.jobs.planning.timeline import Timeline
from surgecast.jobs.wording import day_words, series_words
from surgecast.regions.places.lookup import Matcher
from surgecast.regions.readers import Finding, check_series
from surgecast.regions.readers.kinds import HOSPITALS_REPORTING, LEADING

_EXPLAINS_A_SHORTFALL = 1.25  # A smaller correction does not explain reports that are far too low.
_LARGE_CORRECTION = 0.15
_RECENT_DAYS = 28  # in which another region's faults can reach a forecast
_WEIGHTY = 0.05  # of all regions' counts
_OTHER_REGIONS_FAULTS = 5
# By the kind of a finding. One gap is usually in every series, so its caution names none.
_CAUTIONS = {
    "spike": "The report of {what} for {day} is far out of line with the others, and may be a mistake.",
    "break": "Reports of {what} jump on {day}, perhaps because the way of counting changed.",
    "gap": "Some reports are missing for a week or more from {day}.",
    "stale": "Reports of {what} show nothing new after {day}, so the latest position is not known.",
    "incomplete": "Reports of {what} from {day} on look incomplete, so the forecast may be too low.",
    "cumulative": "Reports of {what} look like a running total. If so, the forecast is far too high.",
    "negative": "The report of {what} for {day} is below zero, and was left out.",
}
_LEFT_OUT = "Reporting of {what} looks faulty on {day}, so the forecast leaves the faulty figures out."
_RESCALED = "Reports of {what} jump on {day}. The forecast takes that for a change in the way of counting."

Warned = tuple[str, str]  # a message and its caution


@dataclass(frozen=True, eq=False)
class RegionCounts:
    """Some regions' counts at each step of their cleaning, as `Disease` names them. It is small to send.

    `corrected` and `faults` are a forecast's. `mask` has the first and last day of each masked span.
    """

    adjusted: xr.Dataset
    sound: xr.Dataset
    corrected: xr.Dataset | None
    faults: Sequence[Fault]
    timeline: Timeline
    cut_short: Collection[str]
    mask: Sequence[tuple[dt.date, dt.date]]

    @classmethod
    def of(cls, disease: Disease, labels: list[str]) -> "RegionCounts":
        corrected, wanted = disease.corrected, set(labels)
        return cls(
            disease.adjusted.sel(region=labels),
            disease.sound.sel(region=labels),
            corrected.counts.sel(region=labels) if corrected else None,
            [fault for fault in corrected.faults if fault.region in wanted] if corrected else [],
            disease.timeline,
            disease.cut_short,
            disease.job.mask,
        )


def _findings(
    own: RegionCounts, counts: xr.Dataset, label: str, names: Collection[str], since: dt.date
) -> list[Finding]:
    """One region's faults, but for those on masked days."""
    column = counts.indexes["region"].get_loc(label)
    table = {"region": label, "date": counts.indexes["date"]}
    for name in names:
        is_share = of_series(counts, name, "ends")[:, column] == 0
        table[name] = np.where(is_share, np.nan, of_series(counts, name)[:, column])
    findings = check_series(
        pd.DataFrame(table),
        as_of=own.timeline.as_of,
        roles=names,
        since=since,
        period_days=counts.period_days,
        cut_short=own.cut_short,
    )
    return [each for each in findings if not any(first <= each.date <= last for first, last in own.mask)]


def _newest_revision(counts: xr.Dataset, label: str, name: str) -> tuple[float, float]:
    """The newest report as it is expected to end up, and its factor; 1 if it is not revised."""
    column = counts.indexes["region"].get_loc(label)
    values, factors = (of_series(counts, name, part)[:, column] for part in ("value", "revision_factor"))
    revised = np.flatnonzero(np.isfinite(values + factors))
    return (values[revised[-1]], factors[revised[-1]]) if len(revised) else (0.0, 1.0)


def _is_recent(timeline: Timeline, day: dt.date) -> bool:
    """Whether a fault on this day is near enough to the as-of date to need a caution."""
    return ((timeline.as_of or day) - day).days <= _RECENT_DAYS


def _of_reports(own: RegionCounts, label: str, names: Collection[str]) -> Iterator[Warned]:
    first, revised = own.timeline.first, own.adjusted if own.corrected is None else own.corrected
    mended = {
        (fault.series, fault.date): fault
        for fault in own.faults
        if fault.region == label and fault.date >= first
    }
    revisions = {name: _newest_revision(revised, label, name) for name in names}
    for (name, day), fault in mended.items():
        words = (_LEFT_OUT if fault.is_left_out else _RESCALED) if _is_recent(own.timeline, day) else ""
        yield fault.message, words.format(what=series_words(name), day=day_words(day))
    for finding in _findings(own, own.adjusted, label, names, first):
        explained = finding.kind == "incomplete" and revisions[finding.role][1] > _EXPLAINS_A_SHORTFALL
        is_mended = (
            finding.kind in ("spike", "break", "incomplete") and (finding.role, finding.date) in mended
        )
        if not (explained or is_mended):
            what, when = series_words(finding.role), day_words(finding.date)
            yield finding.message, _CAUTIONS[finding.kind].format(what=what, day=when)
    for name, (expected, factor) in revisions.items():
        if abs(factor - 1) > _LARGE_CORRECTION and round(expected) != round(expected / factor):
            yield (
                f"The newest report of {name}, {expected / factor:,.0f}, is taken to be {expected:,.0f} "
                f"({factor - 1:+.0%}), to allow for revisions.",
                f"The newest report of {series_words(name)} is likely to be revised, so the forecast starts "
                f"from a figure {abs(factor - 1):.0%} {'higher' if factor > 1 else 'lower'}.",
            )


def _parts_above_wholes(
    own: RegionCounts, label: str, names: Collection[str], agreement: Agreement
) -> Iterator[Warned]:
    counts, dates = own.sound, own.timeline.dates
    column, nested = counts.indexes["region"].get_loc(label), {each[:2] for each in agreement.nestings}
    for part, whole in (pair for pair in USUAL_PARTS if set(pair) <= set(names)):
        above = dates[(figures(counts, part, dates) > figures(counts, whole, dates))[:, column]]
        if len(above):
            days = f"{len(above):,} days, most recently " if len(above) > 1 else ""
            remedy = (
                f"The forecast keeps it within {whole}"
                if (part, whole) in nested
                else "That is so common in the data that they are taken for separate counts"
            )
            last = above[-1].date()
            caution = (
                f"More {series_words(part)} than {series_words(whole)} were reported on {day_words(last)}, "
                "so one of the two counts may be wrong."
            )
            yield (
                f"{part} is above {whole} on {days}{last}. {remedy}.",
                caution * _is_recent(own.timeline, last),
            )


def _of_other_regions(disease: Disease, corrected: Corrected) -> Iterator[str]:
    """The recent faults of regions that are not run, but whose growth the forecast draws on."""
    pooled, run = corrected.pooled, Matcher(disease.regions)
    since, labels = pooled.as_of - dt.timedelta(_RECENT_DAYS), pooled.indexes["region"]
    if len(labels) < 2:
        return
    series = fitted_series(pooled)
    sizes = np.nansum(
        [nanmean(values[-_RECENT_DAYS // pooled.period_days :], 0) for values in series.values()], 0
    )
    weighty = labels[sizes > _WEIGHTY * sizes.sum()]
    dates_and_masks = RegionCounts.of(disease, [])
    faults: list[Fault | Finding] = [
        *(fault for fault in corrected.pooled_faults if fault.date > since),
        *(
            finding
            for label in weighty
            if not run.match(label)
            for finding in _findings(dates_and_masks, pooled, label, series, since)
            if finding.kind != "gap"
        ),
    ]
    for fault in sorted(faults, key=lambda fault: fault.date, reverse=True):
        if not (run.match(fault.region) or run.containing(fault.region)):
            yield f"The forecast draws on the growth of the data's other regions, and {fault.message}"


def warnings_of_region(
    own: RegionCounts, label: str, names: Collection[str], agreement: Agreement
) -> Iterator[Warned]:
    """`names` are the series that are fitted there."""
    yield from _of_reports(own, label, names)
    if own.corrected is not None:
        yield from _parts_above_wholes(own, label, names, agreement)


def warnings_of_other_regions(disease: Disease) -> Iterator[str]:
    corrected, fit = disease.corrected, disease.job.fit
    if corrected and fit and fit.forecast_settings and fit.forecast_settings.share:
        yield from itertools.islice(_of_other_regions(disease, corrected), _OTHER_REGIONS_FAULTS)


def unused_series(disease: Disease, used: Collection[str], *, has_methods: bool) -> list[str]:
    """The series that were read and that change no result, given those that are fitted or watched.

    `has_methods` says that it is a forecast with some method besides the filter.
    """
    job = disease.job
    if not job.fit or job.methods:  # It may start from any of them, or its own methods may read any.
        return []
    in_figures = {
        name.removeprefix(prefix)
        for name in names_used(job)
        for prefix in FIGURE_PREFIXES
        if name.startswith(prefix)
    }
    watched = {scenario.policy.watch for scenario in job.scenarios if scenario.policy}
    needed = {
        *used,
        *in_figures,
        *watched,
        *(name for ward in WARDS.values() for name in ward[1:]),
        HOSPITALS_REPORTING,
    }
    needed |= set(LEADING) if has_methods else set()
    return [name for name in disease.counts.indexes["series"] if name not in needed]
