"""The planner's answer: the peak, the beds for it, and what is rising."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from surgecast.ensemble.reducers.needs import (
    BED_QUANTITIES,
    CAPACITIES,
    is_pediatric,
    others_name,
    rising_name,
    staffed_name,
    trend_variable,
)
from surgecast.ensemble.reducers.statistics import percent
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.shown import BEDS, Shown
from surgecast.jobs.wording import capitalised, in_words

RISING, FALLING, STEADY = "rising", "falling", "steady"

_CLEAR = 2 / 3  # A disease is rising, or falling, if that is at least twice as likely as not.
# Where the patients are.
_PLACES = {
    "census": "in hospital",
    "icu_census": "in intensive care",
    "pediatric_census": "children in hospital",
    "pediatric_icu_census": "children in intensive care",
}
_RISE = 1.05  # The highest of several noisy days is a little above the last report, even with no rise.
_LONG_DAYS = 35  # A longer run gives the interval of its peak's week.
# What is said of a peak that is already reported, if the chance of a higher one is below each of these.
_PASSED = {0.1: "has passed for now", 1 / 3: "has probably passed", 1: "may have passed"}
_TREND_WORDS = {"admissions": "admissions", "census": "patients in hospital"}


def direction(chance_of_rise: float) -> str:
    if chance_of_rise >= _CLEAR:
        return RISING
    return FALLING if 1 - chance_of_rise >= _CLEAR else STEADY


@dataclass(frozen=True)
class BedPeak:
    """The peak that a planner is told of: the forecast's, or else a higher one that is already reported.

    `headline` has all of it and `brief` the gist, both without a capital. A card has `size`, `caption` and
    `detail`, and a table has `size` and `week`.
    """

    size: str
    week: str
    headline: str
    brief: str
    caption: str
    detail: str
    is_reported: bool = False


@dataclass(frozen=True)
class BedNeed:
    """One head count's peak and beds, in words. Any figure but the beds that are enough may be empty.

    There is no `peak` if the season's is given.
    """

    variable: str
    title: str
    beds: str
    peak: BedPeak | None
    enough: str
    capacity: str
    staffed: str
    others: str
    assumed: bool

    @property
    def is_pediatric(self) -> bool:
        return is_pediatric(self.variable)

    @property
    def sentence(self) -> str:
        room = f", and {self.capacity} are available" if self.capacity else ""
        if not self.peak:
            marked = " (in part assumed)" if self.assumed else ""
            return f"From now on, {self.enough} {self.beds}{marked} are enough in nine runs of ten{room}."
        peak = capitalised(self.peak.brief if self.is_pediatric else self.peak.headline)
        return f"{peak} {self.enough} {self.beds} are enough in nine runs of ten{room}."


@dataclass(frozen=True)
class Trend:
    """One disease: its median growth in a week, as a ratio, and the chance that that is a rise."""

    disease: str
    title: str
    ratio: float
    chance: float

    @property
    def direction(self) -> str:
        return direction(self.chance)

    @property
    def change(self) -> str:
        return f"{self.ratio - 1:+.0%}" if round(100 * (self.ratio - 1)) else "0%"


class BedPlanner:
    """Answers for any region and scenario of a store that has several diseases or children's beds."""

    def __init__(self, results: Shown) -> None:
        self._results, self._view = results, StoreView(results.dataset)

    @cached_property
    def trend_words(self) -> str:
        """What rises or falls."""
        variable = trend_variable(self._results.dataset) or ""
        return _TREND_WORDS.get(variable, variable.replace("_", " "))

    def capacity(self, variable: str, region: str) -> float:
        """The beds that the diseases' patients can have; NaN if that is not known."""
        threshold = self._results.thresholds.get(CAPACITIES.get(variable, ""))
        if threshold and threshold["variable"] == variable and "share" not in threshold:
            names = list(self._view.dataset["threshold"].values)
            level = float(self._stored("threshold_level", region)[names.index(threshold["name"])])
            if np.isfinite(level) or not is_pediatric(variable):  # A region may have no children's beds.
                return level
        staffed, others = self._beds(variable, region)
        return staffed - others

    def _beds(self, variable: str, region: str) -> tuple[float, float]:
        """The staffed beds, and those that other patients fill."""
        staffed, others = (self._stored(name(variable), region) for name in (staffed_name, others_name))
        return float(staffed), float(others)

    def _stored(self, name: str, region: str) -> np.ndarray:
        return self._view.stored(name)[region] if name in self._view.dataset else np.array(np.nan)

    def needs(self, region: str, scenario: str) -> list[BedNeed]:
        results, found = self._results, []
        for variable, names in BED_QUANTITIES.items():
            peak, week, enough = (results.rows.get((region, scenario, name)) for name in names)
            if peak is None or week is None or enough is None:
                continue
            assumed = results.is_assumed(region, names.peak)
            capacity, (staffed, others) = self.capacity(variable, region), self._beds(variable, region)
            if capacity != staffed - others:  # The job states the capacity.
                staffed = others = np.nan
            place = _PLACES[variable] + (", in part assumed" if assumed else "")
            all_ages = ", all ages" * results.has_children
            found.append(
                BedNeed(
                    variable,
                    title=capitalised(place) if is_pediatric(variable) else f"Patients {place}{all_ages}",
                    beds=BEDS[variable],
                    peak=None if results.season_quantities else self._peak(peak, week, place),
                    enough=_count(enough.median),
                    capacity=_count(capacity),
                    staffed=_count(staffed),
                    others=_count(others),
                    assumed=assumed,
                )
            )
        return found

    def _peak(self, peak: Any, week: Any, place: str) -> BedPeak:
        """From the rows of the forecast's peak and of its week."""
        results = self._results
        (first, last), (median, lower, upper) = results.window, results.bounds(peak)
        interval, day = f"{results.interval:g}% interval {lower} to {upper}", results.day(week.median)
        span = f" ({results.day(week.lower)} to {results.day(week.upper)})" * (
            (last - first).days >= _LONG_DAYS
        )
        when = f"in the week ending {day}{span}" + " or after the forecast ends" * (week.median == str(last))
        if not (earlier := results.earlier_peak(peak.region, peak.scenario, peak.quantity)):
            headline = f"expect a peak of {median} {place} ({interval}), {when}."
            brief = f"expect a peak of about {median} {place}, {when}."
            return BedPeak(median, day + span, headline, brief, f"at the peak, {when}", interval)

        size, day = _count(earlier.size), results.date(earlier.week)
        then = f"{'in or before' if earlier.is_first else 'in'} the week ending {day}"
        mark = " (adjusted)" * earlier.is_adjusted
        high = f"{'at least ' * earlier.is_first}{size}{mark} {place}, {then}"
        chance = f"The chance of a higher one by {results.date(last)}, when the forecast ends, is "
        chance += f"{percent(earlier.chance_of_higher)}."
        if peak.median > _RISE * earlier.latest and week.median > str(first + timedelta(6)):
            brief = f"a rise to about {median} is expected {when}, short of the earlier peak of {high}."
            headline = brief.replace(" is expected", f" ({interval}) is expected", 1)
        else:
            passed = next(words for most, words in _PASSED.items() if earlier.chance_of_higher < most)
            headline = brief = f"the peak {passed}: {high}."
        return BedPeak(
            size, day, f"{headline} {chance}", brief, f"at the peak so far{mark}, {then}", chance, True
        )

    def trends(self, region: str, scenario: str) -> list[Trend]:
        return [
            Trend(name, title, row.median, row.probability)
            for name, title in self._results.diseases.items()
            if (row := self._results.rows.get((region, scenario, rising_name(name))))
        ]

    def directions(self, region: str, scenario: str) -> str:
        """Such as "Influenza is rising; COVID-19 and RSV are falling"."""
        trends, parts = self.trends(region, scenario), []
        for word in (RISING, STEADY, FALLING):
            if titles := [trend.title for trend in trends if trend.direction == word]:
                parts.append(f"{in_words(titles)} {'is' if len(titles) == 1 else 'are'} {word}")
        return "; ".join(parts) + "." if parts else ""

    def lead(self, region: str, scenario: str) -> str:
        """The answer in two sentences."""
        peaks = [f"{need.peak.brief} " for need in self.needs(region, scenario)[:1] if need.peak]
        subject = self._results.subject(region, scenario)
        answer = "".join(peaks) + self.directions(region, scenario)
        return f"{subject}: {answer}" if answer else subject


def stay_words(results: Shown, disease: str, region: str) -> str:
    """What the fit learnt of a disease's patients in a region; nothing for a sum of regions."""
    learnt = results.attrs.get("learnt", {}).get(disease, {}).get(region, {})
    stay = [f"{learnt['stay_days']:.1f} days"] if "stay_days" in learnt else []
    share = [f"{learnt['icu_share']:.0%} in ICU"] if "icu_share" in learnt else []
    return ", ".join(stay + share)


def _count(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}"
