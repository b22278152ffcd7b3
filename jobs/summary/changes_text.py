"""What changed since an earlier run, as text."""

from collections.abc import Sequence

from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.jobs.summary.text import joined, table_lines, wrap

_SCENARIOS = 4
_ROWS = 100  # of a table


def changes_text(results: Shown, changes: SinceLastRun | None, *, tables: bool = False) -> list[str]:
    """The news under each scenario, and the earlier forecasts of the region that stands for the whole job."""
    if changes is None:
        return []
    order = [name for name in results.leading_scenarios(_SCENARIOS) if name in changes.scenarios]
    scenarios = list(dict.fromkeys([*order, *changes.scenarios]))[:_SCENARIOS]
    notes = [*changes.notes, *["No figure is compared."] * (not scenarios)]
    if len(scenarios) < len(changes.scenarios):
        notes.append(f"Showing {len(scenarios)} of {len(changes.scenarios):,} scenarios.")

    def section(title: str, sentences: Sequence[str]) -> list[str]:
        return [*wrap(title), *(line for sentence in sentences for line in wrap(sentence, 2))]

    sections = [section(f"This run and {changes.since}", notes)] if notes else []
    sections += [section(f"Since {changes.since}{results.under(s)}", changes.news(s)) for s in scenarios]
    if tables and scenarios:
        regions, cut = results.shown(_ROWS // len(scenarios))
        sections += [
            [*wrap(title), *table_lines(t)] for title, t in changes.tables(regions, scenarios).items()
        ]
        key = "Each cell has the earlier figure, and then the later if it differs. "
        key += "~ marks a change that simulation noise alone could give."
        sections.append(wrap(" ".join([key, *cut])))
    if tables and changes.forecasts.rows.empty:
        return joined(sections)
    scenarios = scenarios or results.scenarios[:1]
    records = [
        f"{name}: " * (len(results.scenarios) > 1) + changes.forecasts.record(name) for name in scenarios
    ]
    sections.append(section("Earlier forecasts against what has since been reported", records))
    sections += [
        [*wrap(results.name(region) + results.under(scenarios[0])), *table_lines(table)]
        for region in results.whole
        if (table := changes.forecasts.table(region, scenarios[0])).rows
    ]
    return joined(sections)
