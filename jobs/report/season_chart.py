"""A chart of this season over the earlier ones, week by week."""

from collections.abc import Sequence

import numpy as np

from surgecast.ensemble.reducers.driver import Runs, reduce_runs
from surgecast.ensemble.reducers.reported_weeks import weekly_reports
from surgecast.ensemble.reducers.season import by_week, forecast_weeks
from surgecast.ensemble.reducers.season_rows import SeasonQuantity, season_weeks
from surgecast.ensemble.reducers.statistics import interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView
from surgecast.jobs.report.chart import BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, Chart, Layer
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.time_charts import REACH, band
from surgecast.jobs.summary.adjustments import adjustment
from surgecast.jobs.summary.season_outlook import SeasonOutlook

_EARLIER = (ORANGE, GREEN, PINK, SKY, GREY)  # from last season back
_WEEK_TIP = {"Week ending": "@x{%b %e}"}


class SeasonCharts:
    """The charts of the first output by disease or, with one disease, of each output."""

    def __init__(self, data: ChartData, outlook: SeasonOutlook) -> None:
        self._data, self._outlook, view = data, outlook, outlook.view
        first, diseases = outlook.quantities[0].output, any(each.disease for each in outlook.quantities)
        self.quantities = [each for each in outlook.quantities if each.output == first or not diseases]
        self._weeks = season_weeks(view)
        self._ahead = forecast_weeks(view, self._weeks)
        self._reports = {each: _seasons(view, each.variable, data.regions) for each in self.quantities}
        measures = [by_week(view, each.variable, self._ahead, data.regions) for each in self.quantities]
        levels = interval_levels(data.interval)

        def bands(runs: Runs) -> Runs:
            return {name: quantiles(values, levels) for name, values in runs.items()}

        self._bands = {
            (name, region, scenario): bounds
            for region, scenario, found in reduce_runs(view, measures, lambda _: bands, data.scenarios)
            for name, bounds in found.items()
        }

    def _name(self, years_ago: int) -> str:
        """A season that lies almost wholly in one year, as southern ones do, goes by that year."""
        margin = (self._outlook.last - self._outlook.first) / 8
        first, last = (
            day.year - years_ago for day in (self._outlook.first + margin, self._outlook.last - margin)
        )
        return str(first) if first == last else f"{first}-{last % 100:02}"

    def chart(self, quantity: SeasonQuantity, region: str, scenario: str) -> Chart:
        """The reports so far and the forecast, over each earlier season's reports for the same weeks."""
        data, weeks = self._data, self._weeks.values
        seasons = {ago: reports[region] for ago, reports in self._reports[quantity].items()}
        shown = not data.is_left_out(quantity.output, region)

        def line(ago: int, label: str, width: float, colour: str) -> Layer:
            kept = slice(None if shown and np.isfinite(seasons[ago]).any() else 0)
            style, tips = {"color": colour, "line_width": width}, _WEEK_TIP | {label: "@y{0,0}"}
            return Layer("line", {"x": weeks[kept], "y": seasons[ago][kept]}, style, label, tips)

        kept = slice(None if shown else 0)
        bounds = self._bands[quantity.variable, region, scenario][:, kept]
        earlier = [ago for ago in reversed(seasons) if ago]
        layers = {f"season-{ago}": line(ago, self._name(ago), 1.4, _EARLIER[ago - 1]) for ago in earlier}
        adjusted = adjustment(data.dataset, quantity.output, weekly=True)
        layers["observed"] = line(0, f"{self._name(0)}, reported" + ", adjusted" * bool(adjusted), 2.6, INK)
        layers |= band("projected", self._ahead.values[kept], bounds, BLUE, "Forecast", data.interval)

        # One season of a pandemic must not flatten the rest, and is let run off the top.
        heights = {ago: np.fmax.reduce(values, initial=1) for ago, values in seasons.items()}
        usual = max(bounds.max(initial=0), heights[0], heights.get(1, 0))
        top = min(max(usual, *heights.values()), REACH * usual)
        notes = [data.basis_note(quantity.output, region)]
        notes += [f"{self._name(ago)} reached {heights[ago]:,.0f}." for ago in earlier if heights[ago] > top]
        notes.append("Runs peak in different weeks, so the median line can be lower than the expected peak.")
        unit = self._outlook.unit(quantity)
        title = f"{self._outlook.title(quantity) or 'This season'}: {unit}"
        return Chart(
            title + (", over earlier seasons" if earlier else ""),
            layers,
            "People a week" if quantity.output == "admissions" else "People",
            x_range=(weeks[0] - np.timedelta64(6, "D"), weeks[-1]),
            y_range=(0, 1.08 * top),
            note=" ".join([*notes, adjusted]).strip(),
        )


def _seasons(view: StoreView, variable: str, regions: Sequence[str]) -> dict[int, dict[str, np.ndarray]]:
    """The regions' reports by how many years ago: of this season, and of each earlier one that has any."""
    found = {}
    for ago in range(len(_EARLIER) + 1):
        reports = weekly_reports(view, variable, season_weeks(view, ago))
        if not ago or any(np.isfinite(reports[region].values).any() for region in regions):
            found[ago] = {region: reports[region].values for region in regions}
    return found
