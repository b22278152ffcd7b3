"""The planner's answer for a job of several diseases: the peak, the beds for it, and what is rising."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from surgecast.ensemble.reducers.needs import (
    BED_QUANTITIES,
    others_name,
    rising_name,
    staffed_name,
    trend_variable,
)
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.wording import in_words

RISING, FALLING, STEADY = "rising", "falling", "steady"

_CLEAR = 2 / 3  # A disease is rising, or falling, if that is at least twice as likely as not.
# Where the patients are, what their beds are called, and the threshold that is their capacity.
_UNITS = {
    "census": ("in hospital", "beds", "hospital-capacity"),
    "icu_census": ("in intensive care", "ICU beds", "icu-capacity"),
}
_TREND_WORDS = {"admissions": "admissions", "census": "patients in hospital"}


def direction(chance_of_rise: float) -> str:
    if chance_of_rise >= _CLEAR:
        return RISING
    return FALLING if 1 - chance_of_rise >= _CLEAR else STEADY


@dataclass(frozen=True)
class BedNeed:
    """One head count's peak, in words and figures. Any figure but the peak's may be unknown, and empty."""

    variable: str
    place: str
    beds: str
    peak: str
    interval: str
    week: str
    enough: str
    capacity: str
    staffed: str
    others: str
    assumed: bool

    @property
    def sentence(self) -> str:
        room = f", and {self.capacity} are available" if self.capacity else ""
        return (
            f"Expect a peak of {self.peak} {self.place} ({self.interval}), {self.week}. "
            f"{self.enough} {self.beds} are enough in nine runs of ten{room}."
        )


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
    """Answers for any region and scenario of a store that has several diseases."""

    def __init__(self, results: Shown) -> None:
        self._results, self._view = results, StoreView(results.dataset)

    @cached_property
    def trend_words(self) -> str:
        """What rises or falls."""
        variable = trend_variable(self._results.dataset) or ""
        return _TREND_WORDS.get(variable, variable.replace("_", " "))

    def capacity(self, variable: str, region: str) -> float:
        """The beds that the diseases' patients can have; NaN if that is not known."""
        threshold = self._results.thresholds.get(_UNITS[variable][2]) if variable in _UNITS else None
        if threshold and threshold["variable"] == variable and "share" not in threshold:
            names = list(self._view.dataset["threshold"].values)
            return float(self._stored("threshold_level", region)[names.index(threshold["name"])])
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
            median, lower, upper = results.bounds(peak)
            assumed = results.is_assumed(region, names.peak)
            capacity, (staffed, others) = self.capacity(variable, region), self._beds(variable, region)
            if capacity != staffed - others:  # The job states the capacity.
                staffed = others = np.nan
            found.append(
                BedNeed(
                    variable,
                    place=_UNITS[variable][0] + (", in part assumed" if assumed else ""),
                    beds=_UNITS[variable][1],
                    peak=median,
                    interval=f"{results.interval:g}% interval {lower} to {upper}",
                    week=self._week(date.fromisoformat(week.median)),
                    enough=_count(enough.median),
                    capacity=_count(capacity),
                    staffed=_count(staffed),
                    others=_count(others),
                    assumed=assumed,
                )
            )
        return found

    def _week(self, end: date) -> str:
        words = f"in the week ending {self._results.date(end)}"
        return f"{words} or after the forecast ends" if end == self._results.window[1] else words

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

    def subject(self, region: str, scenario: str) -> str:
        results = self._results
        first = results.thresholds and not results.whole and region == results.regions[0]
        under = f", under {scenario}" if len(results.scenarios) > 1 else ""
        return results.name(region) + (", the region most at risk" if first else "") + under

    def lead(self, region: str, scenario: str) -> str:
        """The answer in two sentences."""
        needs = self.needs(region, scenario)
        peaks = [f"expect a peak of about {need.peak} {need.place}, {need.week}. " for need in needs[:1]]
        return f"{self.subject(region, scenario)}: {''.join(peaks)}{self.directions(region, scenario)}"


def stay_words(results: Shown, disease: str, region: str) -> str:
    """What the fit learnt of a disease's patients in a region; nothing for a sum of regions."""
    learnt = results.attrs.get("learnt", {}).get(disease, {}).get(region, {})
    stay = [f"{learnt['stay_days']:.1f} days"] if "stay_days" in learnt else []
    share = [f"{learnt['icu_share']:.0%} in ICU"] if "icu_share" in learnt else []
    return ", ".join(stay + share)


def _count(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}"
