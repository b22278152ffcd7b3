"""A job's sources of counts: their logs, what was known of each on the day, and how each was read."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.forecasting.wards import WARD_COUNTS, can_take_wards
from surgecast.jobs.files.inputs import DataSource
from surgecast.jobs.files.job import Job, explained, own_jobs
from surgecast.jobs.planning.provenance import Files, Provenance, at_key
from surgecast.regions.errors import InputError
from surgecast.regions.places.ages import age_span
from surgecast.regions.readers import Series
from surgecast.regions.readers.data_file import sharing_open_files
from surgecast.regions.readers.figures.roles import NoSuchColumn
from surgecast.regions.readers.figures.suggestions import how_to_use
from surgecast.regions.readers.hospital.log import (
    EVERYONE,
    CountLog,
    is_monthly,
    joined,
    log_with_spans,
    of_age,
    period_of,
)
from surgecast.regions.readers.hospital.series import read_by_age
from surgecast.regions.readers.kinds import FLOWS, LEADING, only_leads
from surgecast.regions.readers.rows.keys import disease_in
from surgecast.regions.readers.rows.layouts import MONTHLY
from surgecast.regions.readers.wording import some
from surgecast.regions.series import bundled_series
from surgecast.regions.series.hospitals import COUNTED_ON, SOURCES, bundled_bands

_LEAST_IN_BANDS, _NEARLY_ALL, _MOST_IN_BANDS = 0.5, 0.99, 1.05  # of the total, over all regions and dates
_OLD = 100  # A band that goes this far has no upper end.

Sources = Mapping[str, Sequence[Series]]
"""For each disease, what each entry of its `data` holds."""


def _bundled(entry: DataSource, by_age: Collection[str]) -> Series:
    """A bundled table, whose figures stand as they are."""
    name, asked = str(entry.bundled), entry.options.where.get("disease")
    disease = (disease_in(asked) or str(asked)) if asked else None
    frame, _, sha256 = bundled_series(name, disease=disease)
    columns, period = {role: role for role in frame.columns[2:]}, period_of(frame)
    tables = {EVERYONE: frame, **(bundled_bands(name, disease) if "admissions" in by_age else {})}
    rows = joined(
        log_with_spans(table, {role: period for role in table if role in FLOWS}).assign(age=age)
        for age, table in tables.items()
    )
    log = CountLog(rows, columns, counted_on=COUNTED_ON.get(name), is_judged=True)
    key_headings = {"region": "code"}
    return Series(frame, [], sha256, columns, key_headings=key_headings, period_days=period, history=log)


def _fitted_by_age(job: Job, entry: DataSource) -> tuple[str, ...]:
    """The series to fit by age. A forecast fits totals, unless it estimates something that ages inform."""
    if job.fit is None or len(job.model.ages) == 1:
        return ()
    informed = not job.fit.forecast_settings or any(job.fit.estimate.values())
    by_default = job.filtered and informed and not entry.options.duplicates
    return tuple(job.fitted_outputs) if (by_default if job.fit.by_age is None else job.fit.by_age) else ()


def _wanted_by_age(job: Job, entry: DataSource) -> tuple[str, ...]:
    """The series to read by age. A forecast that fits only their total still shares out its admissions."""
    is_shared_out = job.fit and job.fit.forecast_settings and "admissions" in job.model.outputs
    return tuple(dict.fromkeys([*_fitted_by_age(job, entry), *(["admissions"] if is_shared_out else [])]))


def source_fitted_by_age(job: Job, sources: Sequence[Series]) -> int | None:
    """The position of the source whose age bands the filter fits, if any.

    Bands that are headed as children's and adults', or lie within one for all ages, are fitted on request.
    """
    on_request = job.fit and job.fit.by_age
    divided = [
        n for n, own in enumerate(sources) if own.age_groups or (on_request and own.history.series_by_age)
    ]
    for last in divided[-1:]:
        if sources[last].history.series_by_age & set(_fitted_by_age(job, job.data[last])):
            return last
    return None


def _with_bands_as_parts(log: CountLog) -> CountLog:
    """A known log whose age bands divide its reports for everyone. If they cannot, it has no bands."""
    keys, rows, totals = ["region", "series", "last_day"], log.rows, of_age(log.rows)
    wholes = totals.dropna(subset="value")[[*keys, "first_day", "value"]].rename(columns={"value": "whole"})
    bands = rows[(rows["age"] != EVERYONE) & rows["value"].notna()].drop(columns="first_day")
    bands = bands.merge(wholes, on=keys)
    spans = sorted(map(age_span, bands["age"].unique()))
    share = (bands["value"].sum() + 1) / (bands.drop_duplicates(keys)["whole"].sum() + 1)
    if len(spans) < 2:
        cause = "fewer than two have reports"
    elif any(one[1] > other[0] for one, other in pairwise(spans)):
        cause = "they overlap"
    elif (spans[0][0] > 0 or spans[-1][1] < _OLD) and share < _NEARLY_ALL:
        cause = "they leave out the youngest or the oldest"
    elif not _LEAST_IN_BANDS <= share <= _MOST_IN_BANDS:
        cause = f"they add up to {share:.0%} of the admissions"
    else:
        return replace(log, rows=joined([totals, bands[rows.columns]]))
    return replace(log, rows=totals, notes=[*log.notes, f"The age bands are not used, as {cause}."])


def _read_what_it_has(job: Job, entry: DataSource, files: Files, lacking: list[NoSuchColumn]) -> Series:
    """Flags give all the files one `map`, though the counts may be in one and leading series in another."""
    try:
        return files.read(read_by_age, entry, _wanted_by_age(job, entry))
    except NoSuchColumn as refusal:
        if len(job.data) == 1:
            raise
        rest = {role: column for role, column in entry.options.map.items() if role != refusal.role}
        try:
            series = _read_what_it_has(job, entry.model_copy(update={"map": rest}), files, lacking)
        except InputError:
            raise refusal from None
        if refusal.role not in LEADING and not only_leads(series.columns):
            raise
        lacking.append(refusal)
        return series


def _read(job: Job, position: int, files: Files, lacking: list[NoSuchColumn]) -> Series:
    entry = job.data[position]
    with explained(job), at_key(*job.entry_key("data", position)):
        if entry.bundled:
            return _bundled(entry, _wanted_by_age(job, entry))
        series = _read_what_it_has(job, entry, files, lacking)
        if series.history.dates().empty:
            raise InputError(f"{entry.file}: every cell of {some(series.columns.values())} is empty")
        return series


def _read_all(job: Job, files: Files) -> list[Series]:
    lacking: list[NoSuchColumn] = []
    sources = [_read(job, position, files, lacking) for position in range(len(job.data))]
    for refusal in lacking:
        if sum(each.role == refusal.role for each in lacking) == sum(
            refusal.role in e.options.map for e in job.data
        ):
            with explained(job), at_key("data"):
                raise refusal
    return sources


def read_sources(job: Job, files: Files) -> Sources:
    with sharing_open_files():
        return {name: _read_all(own, files) for name, own in own_jobs(job).items()}


def with_hospital_counts(sources: Sequence[Series]) -> Sequence[Series]:
    """The sources that set the calendar and the regions. A user's own model may have only leading series."""
    return [series for series in sources if not only_leads(series.columns)] or sources


def known_logs(job: Job, sources: Sequence[Series]) -> list[CountLog]:
    """Each source's reports as they stood on the job's as-of date, without the masked ones.

    Only the last source that has age bands keeps them, since bands that differ cannot be laid over another.
    """
    logs: list[CountLog] = []
    fitted = source_fitted_by_age(job, sources)
    banded = [position for position, series in enumerate(sources) if series.history.series_by_age]
    for position, series in enumerate(sources):
        with at_key(*job.entry_key("data", position)):
            try:
                log = series.history.known(
                    job.as_of, job.mask, flow_outputs(job.model), band_spans=position == fitted
                )
            except InputError as error:
                raise InputError(f"{job.data[position].file}: {error}") from None
        rows = log.rows[log.rows["region"].isin(series.history.regions(job.as_of))]
        if fitted is None and [position] == banded[-1:]:
            logs.append(_with_bands_as_parts(replace(log, rows=rows)))
        else:
            logs.append(replace(log, rows=rows if position == fitted else of_age(rows)))
    return logs


def record_sources(job: Job, sources: Sequence[Series], provenance: Provenance) -> None:
    for entry, series in zip(job.data, sources, strict=True):
        if entry.bundled:
            provenance.record(f"{entry.bundled} (bundled counts)", series.sha256, SOURCES[entry.bundled])
        else:
            provenance.record_file(entry.file, series.sha256, "Counts")


def _last_figure(log: CountLog, role: str, labels: Collection[str]) -> str:
    """Words for a series' last report in its largest region, among `labels` if the log has those."""
    rows = log.reports(role)
    if rows.empty:
        return "no reports"
    chosen = rows[rows["region"].isin(labels)]
    last = chosen if len(chosen) else rows
    last = last[last["last_day"] == last["last_day"].max()]
    largest = last.loc[last["value"].idxmax()]
    place = f" in {largest['region']}" if rows["region"].nunique() > 1 else ""
    figure = format(largest["value"], ".3g" if abs(largest["value"]) < 100 else ",.0f")
    return f"last {figure}{place} on {largest['last_day']:%Y-%m-%d}"


def file_accounts(
    job: Job, sources: Sequence[Series], logs: Sequence[CountLog], labels: Collection[str], files: Files
) -> list[dict[str, Any]]:
    """What a user must see to spot a misreading of each file: a line for each role, and the notes."""
    accounts = []
    for entry, series, log in zip(job.data, sources, logs, strict=True):
        if file := entry.file:
            roles = [
                f"{role}: {heading!r}, {log.meaning(role)}; {_last_figure(log, role, labels)}"
                for role, heading in series.columns.items()
            ]
            # A store records a file's name. Its folder would make stores differ between machines.
            path = str(files.local(file))
            notes = [note.replace(path, file.name) for note in (*series.column_notes, *log.notes)]
            accounts.append({"file": file.name, "roles": roles, "notes": notes})
    return accounts


def reported_wards(job: Job, logs: Sequence[CountLog]) -> set[str]:
    """The head counts in the data that a forecast adds to a model which has only admissions."""
    if not (job.fit and job.fit.forecast_settings and can_take_wards(job.model)):
        return set()
    wanted = set(WARD_COUNTS) & set(job.fit.observe or WARD_COUNTS)
    return {name for name in wanted if any(len(log.reports(name)) for log in logs)}


def _is_too_coarse(job: Job, series: Series) -> bool:
    """Whether a file is monthly, and a fit would take its totals for single days or have too few reports."""
    if not (job.fit and is_monthly(series.frame)):
        return False
    roles = series.columns.keys() & set(job.fitted_outputs)
    is_short = job.fit.forecast_settings and not (job.fit.days or job.start.date)
    return bool(roles & set(FLOWS) - set(series.history.reported) or (is_short and len(roles) == 1))


def check_recognised(job: Job, sources: Sequence[Series]) -> None:
    """Refuse a fit to files that are all monthly, or in which the series that it needs were not found."""
    if (
        sources
        and job.data[0].file
        and all(_is_too_coarse(job, each) for each in with_hospital_counts(sources))
    ):
        raise ModelError(f"{job.data[0].file.name}: {MONTHLY}", ("data",))
    found = {role for series in sources for role in series.columns}
    observed = list(job.fit.observe or job.model.observed) if job.fit else []
    if not observed or found & set(observed):
        return
    for entry, series in zip(job.data, sources, strict=True):
        if not entry.file:
            continue
        # A forecast can do with the ICU census alone, but not when the file seems to have better.
        if found.isdisjoint(job.fitted_outputs) or series.suggested.keys() & set(observed):
            unused = f", and did not use {some(series.unused, 12)}" if series.unused else ""
            raise ModelError(
                f"{entry.file.name}: no column was recognised as {' or '.join(observed)}, "
                f"which the fit needs. Read {', '.join(series.columns)}{unused}. "
                f"{how_to_use(series.suggested)}",
                ("data",),
            )
