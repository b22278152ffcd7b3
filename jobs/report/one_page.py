"""The brief: one printed page about one region, for a director."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from textwrap import shorten

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.basis import is_fitted, is_left_out
from surgecast.ensemble.reducers.needs import BED_QUANTITIES, CAPACITIES, with_parts
from surgecast.jobs.report import assumptions, stacks, time_charts
from surgecast.jobs.report.chart import Chart
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.picture import picture
from surgecast.jobs.report.rendering import render
from surgecast.jobs.report.season_chart import SeasonCharts
from surgecast.jobs.report.selection import Selection
from surgecast.jobs.summary import shortfall
from surgecast.jobs.summary.answer import findings, outlook_sentence
from surgecast.jobs.summary.bed_planner import BedPlanner
from surgecast.jobs.summary.cautions import cautions
from surgecast.jobs.summary.immunisation import Averted
from surgecast.jobs.summary.record_words import record_caution, record_of_errors
from surgecast.jobs.summary.results import LIKELY, count_of
from surgecast.jobs.summary.season_outlook import CAUTION, SeasonOutlook
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.jobs.summary.table import Table
from surgecast.jobs.summary.text import cell_text
from surgecast.jobs.wording import capitalised, day_words, in_words

_SCENARIOS, _ROWS, _CAUTIONS = 4, 4, 3
_DASHES = ("solid", "dashed", "dashdot", "dotted")  # which tell the scenarios apart without colour
# In points, as brief.html has them: the text's width, and the height that the smallest chart leaves it.
_WIDTH, _HEIGHT = 527, 558
_LETTER, _LINE, _LEAD = 0.54, 1.3, 1.4  # a wide font's mean letter, a line and the answer, in the type's size


@dataclass(frozen=True)
class Brief:
    """What `templates/brief.html` says of one region. The first sentence of `answer` is its headline."""

    place: str
    answer: list[str]
    cautions: list[str]
    chart: Chart | None
    shortfall: list[str]
    table: Table
    changed: str
    scenarios: dict[str, str]
    trust: list[str]

    @property
    def type_size(self) -> float:
        """The largest, in points, at which it all fits on the page."""
        paragraphs = [
            " ".join(self.answer[1:]),
            " ".join(self.cautions),
            " ".join(self.shortfall),
            self.changed,
        ]
        paragraphs += [*self.trust, *map(": ".join, self.scenarios.items())]
        paragraphs += [self.chart.title, self.chart.note] if self.chart else []
        # A row has its intervals on a second line, and a third of the width for its names.
        names = [" ".join(cell.text for cell in row[: self.table.keys]) for row in self.table.rows]
        # The heading and the foot, the sections' headings and the table's
        others = (
            9 + 1.8 * (1 + sum(map(bool, (self.shortfall, self.changed, self.scenarios)))) + 3 * bool(names)
        )

        def height(size: float) -> float:
            across = _WIDTH / (_LETTER * size)
            lines = others + sum(math.ceil(len(text) / across) + 0.2 for text in paragraphs if text)
            lines += sum(max(2, math.ceil(3 * len(text) / across)) + 0.3 for text in names)
            lines += _LEAD * sum(
                math.ceil(1.15 * _LEAD * len(text) / across) for text in (self.place, self.answer[0])
            )
            return _LINE * size * lines

        return next((size / 4 for size in range(40, 16, -1) if height(size / 4) <= _HEIGHT), 4)


class Briefs:
    """The briefs of some regions, whose charts' figures are read in one pass."""

    def __init__(self, results: Shown, regions: Sequence[str], changes: SinceLastRun | None = None) -> None:
        self._results, self._changes = results, changes
        self._scenarios = results.leading_scenarios(_SCENARIOS)
        self._planner = BedPlanner(results) if results.plans_beds else None
        self._season = SeasonOutlook(results) if results.season_quantities else None
        self._usual = Selection(results).variables
        self._limits = {region: self._by_gravity(region) for region in regions}
        self._variables = {region: self._variable(region) for region in regions}
        variables = list(dict.fromkeys(filter(None, self._variables.values())))
        self._stacked = [
            name for name in variables if results.diseases and name + BY_DISEASE in results.dataset
        ]
        dataset, parts = with_parts(results.dataset, self._stacked)
        self._data = ChartData(
            dataset,
            regions=regions,
            scenarios=self._scenarios,
            variables=variables + parts,
            interval=results.interval,
            leaves_out=True,
        )
        self._seasons = SeasonCharts(self._data, self._season) if self._season else None

    def page(self, regions: Sequence[str]) -> str:
        """HTML with a page for each of these regions."""
        results, attrs = self._results, self._results.attrs
        dates, source = " to ".join(map(day_words, results.window)), ""
        if as_of := attrs.get("as_of"):
            dates += f", from data up to {day_words(date.fromisoformat(as_of))}"
            source = next(iter(attrs.get("sources") or []), "")  # The counts are credited first.
        return render(
            __package__,
            "templates/brief.html",
            title=_cut(attrs.get("title") or attrs.get("job_name") or "Surgecast", 110),
            dates=dates,
            briefs=[self._brief(region) for region in regions],
            picture=picture,
            interval=results.interval,
            source=_cut(source, 200),
            runs=count_of(results.dataset.sizes.get("seed", 1), "run"),
            scenarios=results.scenarios,
        )

    def _brief(self, region: str) -> Brief:
        results, first = self._results, self._scenarios[0]
        careful = cautions(results, region)
        if len(careful) > _CAUTIONS + 1:
            careful[_CAUTIONS:] = [f"The full report has {len(careful) - _CAUTIONS} more cautions."]
        meanings = assumptions.scenario_words(results.attrs.get("job") or {}, brief=True)
        is_plain = len(results.scenarios) == 1 and meanings.get(first) == assumptions.NO_CHANGE
        over = shortfall.across_scenarios(results, region) or self._under(
            shortfall.shortfall_sentence(results, region, first)
        )
        enough = self._under(shortfall.enough_sentence(results, region, first))
        if enough and not self._limits[region]:
            over = "No limit on beds is known, so no shortfall is given."
        table, others = self._table(region)
        return Brief(
            place=results.name(region),
            answer=self._answer(region),
            cautions=careful,
            chart=self._chart(region),
            shortfall=list(filter(None, [over, others, enough])),
            table=table,
            changed=self._changes.in_brief(region, first) if self._changes else "",
            scenarios={s: _cut(meanings[s], 240) for s in self._scenarios if s in meanings and not is_plain},
            trust=self._trust(region),
        )

    def _under(self, words: str) -> str:
        """Words about the first scenario, which is named if there are others."""
        return f"{words[:-1]} (under {self._scenarios[0]})." if words and len(self._scenarios) > 1 else words

    def _by_gravity(self, region: str) -> list[str]:
        """The region's thresholds: those that may well be exceeded, and then the others."""
        results, first = self._results, self._scenarios[0]
        in_play = shortfall.limits_in_play(results, [region], self._scenarios)
        # The results' own order goes by all of their regions.
        stated = [each["name"] for each in results.attrs.get("thresholds") or []]
        known = [name for name in stated if (region, first, name) in results.rows]

        def gravity(name: str) -> tuple[bool, ...]:
            variable = results.dataset[results.thresholds[name]["variable"]]
            is_passed = (region, name) in results.already
            is_likely = self._is_likely(region, name)
            runs_out = shortfall.runs_out(results, name)
            is_flow = variable.attrs.get("kind") != "count"
            return not (is_passed or name in in_play), not runs_out, is_flow, not is_likely, not is_passed

        return sorted(known, key=gravity)

    def _is_likely(self, region: str, limit: str) -> bool:
        rows = (self._results.rows[region, scenario, limit] for scenario in self._scenarios)
        return (region, limit) in self._results.already or any(row.probability >= LIKELY for row in rows)

    def _leading_limit(self, region: str) -> str | None:
        """The limit that the headline is about. A season's or winter's peak leads, if beds hold out."""
        results, limit = self._results, next(iter(self._limits[region]), None)
        if limit is None or not (self._season or results.diseases):
            return limit
        # In a whole season, a state's few beds for children are likely to fill on some day.
        is_grave = limit in CAPACITIES.values() and not (self._season and results.is_pediatric(limit))
        return limit if is_grave and self._is_likely(region, limit) else None

    def _peaks(self, region: str) -> list[str]:
        first, sentences = self._scenarios[0], []
        for peak in self._season.leading(region, first)[:1] if self._season else ():
            title = f"{peak.title}: " * bool(peak.quantity.disease)
            sentences += [self._under(capitalised(title + peak.headline)), peak.chances]
        if self._planner:
            needs = self._planner.needs(region, first)
            sentences += [self._under(capitalised(need.peak.headline)) for need in needs[:1] if need.peak]
            sentences.append(self._under(self._planner.directions(region, first)))
        return list(filter(None, sentences))

    def _answer(self, region: str) -> list[str]:
        results, first, peaks = self._results, self._scenarios[0], self._peaks(region)
        risks = [
            each.headline for each in findings(results, region) if each.threshold in self._limits[region][:1]
        ]
        sentences = risks + peaks if self._leading_limit(region) else peaks + risks
        if not sentences:
            sentences = [outlook_sentence(results, region) or "The reports are too few to give a peak."]
            for name in (each.peak for each in BED_QUANTITIES.values()):
                if name in list(results.numbers)[1:] and (region, first, name) in results.rows:
                    figure = cell_text(results.figure(region, first, name))
                    sentences.append(self._under(f"{results.numbers[name]}: {figure}."))
        averted = Averted(results)
        if averted.scenarios and (words := averted.sentence(region, averted.scenarios[0])):
            sentences.append(f"Under {averted.scenarios[0]}, {_uncapitalised(words)}")
        if results.choice:
            chosen = results.choice.chosen
            sentences += [
                f"Choosing a policy: {_uncapitalised(words)}"
                for words in chosen[chosen["region"] == region].verdict
            ]
        return sentences

    def _variable(self, region: str) -> str | None:
        """What the chart is of."""
        results, limit = self._results, self._leading_limit(region)
        wanted = [results.thresholds[limit]["variable"]] if limit else []
        wanted += sorted(self._usual, key=lambda name: (name != "census", name != "admissions"))
        return next((name for name in wanted if not is_left_out(results.dataset, name, region)), None)

    def _chart(self, region: str) -> Chart | None:
        data, first, variable = self._data, self._scenarios[0], self._variables[region]
        under = f", under {first}" * (len(self._scenarios) > 1)
        if self._seasons and not self._leading_limit(region):
            chart = self._seasons.chart(self._seasons.quantities[0], region, first)
            return replace(chart, title=chart.title + under)
        if variable is None:
            return None
        if self._planner and variable in self._stacked:
            chart = stacks.stack(data, self._planner, variable, region, first)
            return replace(chart, title=chart.title + under)
        fan = time_charts.fan(data, variable, region, first)
        if not under:
            return fan
        medians = time_charts.scenario_medians(data, variable, region)
        band = fan.layers["projected-band"]
        layers = {"band": replace(band, label=f"{band.label}, {first}")} | dict(medians.layers)
        for index, dash in enumerate(_DASHES[: len(self._scenarios)]):
            line = layers[f"scenario-{index}"]
            layers[f"scenario-{index}"] = replace(line, style={**line.style, "line_dash": dash})
        # The taller of the two has room for both, and for the limits that it draws.
        taller = max(fan, medians, key=lambda chart: chart.y_range or ())
        limit_layers = {name: taller.layers[name] for name in ("limits", "limit-names")}
        return replace(taller, title=medians.title, layers=layers | limit_layers)

    def _table(self, region: str) -> tuple[Table, str]:
        """The gravest limits' rows of the shortfall, each with its chance, and a sentence on the others."""
        results, scenarios = self._results, self._scenarios
        table = shortfall.shortfall_table(results, region, scenarios)
        in_play, keys = shortfall.limits_in_play(results, [region], scenarios), table.keys
        rows = dict(zip(product(in_play, scenarios), table.rows, strict=True))
        in_play.sort(key=self._limits[region].index)
        kept = in_play[: _ROWS // len(scenarios)]
        header = [*table.header[:keys], "Chance", *table.header[keys:]]
        cells = [
            [*rows[n, s][:keys], results.figure(region, s, n), *rows[n, s][keys:]]
            for n, s in product(kept, scenarios)
        ]
        if len(kept) == 1 < keys:  # One limit heads the column of its scenarios.
            header, cells, keys = [results.title(kept[0]), *header[2:]], [row[1:] for row in cells], 1
        others = [
            f"{results.title(n)} ({results.figure(region, scenarios[0], n).text})"
            for n in in_play[len(kept) :]
        ]
        under = f" under {scenarios[0]}" * (len(scenarios) > 1)
        also = f"Also at risk{under}: {in_words(others, _ROWS)}." if others else ""
        return Table(header, cells, keys), also

    def _trust(self, region: str) -> list[str]:
        results, data = self._results, self._data
        record, limits = [record_caution(results), record_of_errors(results)], self._limits[region]
        if any("error" in entry for entry in results.attrs.get("track_record") or []):
            record.append("If the data have several regions, that record pools them.")
        if self._changes and not self._changes.forecasts.rows.empty:
            record.append(self._changes.forecasts.record(self._scenarios[0]))
            record += [f"That is over {len(results.regions):,} regions."] * (len(results.regions) > 1)
        record = list(filter(None, record)) or [
            "This run has no record of how such figures turned out before."
        ]
        is_marked = any(results.is_assumed(region, name) for name in [*limits, *results.needed])
        # A note that names a key of the job is for whoever runs it.
        assumed = [
            note
            for note in results.notes
            if "`" not in note and (is_marked or not is_fitted(results.dataset))
        ]
        assumed += [CAUTION] * bool(self._season)
        if results.dataset.sizes.get("seed", 1) == 1:
            assumed.append("There is only one run, so no uncertainty is shown.")
        else:
            assumed.append("The intervals leave out errors in the model itself.")
        if len(results.scenarios) > 1:
            assumed.append("The results show what follows if a scenario holds, and not which one will.")
        if region in results.total:
            assumed.append("The total assumes that patients can be moved to any free bed.")
            if failed := results.failures():
                assumed.append(f"It leaves out {count_of(len(failed), 'region')} that could not be run.")
        meanings = assumptions.threshold_words(data)
        meaning = [f"{title}: {_uncapitalised(meanings[title])}" for title in map(data.title, limits[:1])]
        return list(filter(None, [" ".join(record), " ".join(assumed), *meaning]))


def _uncapitalised(words: str) -> str:
    return words if words[:2].isupper() else words[:1].lower() + words[1:]


def _cut(text: str, letters: int) -> str:
    return shorten(text, letters, placeholder=" …")
