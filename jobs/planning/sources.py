"""A job's sources of counts as they stood on its as-of date, and an account of how each was read."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.forecasting.wards import WARD_COUNTS, can_take_wards, with_wards
from surgecast.jobs.files.inputs import DataSource
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.provenance import Provenance, at_key
from surgecast.regions.errors import InputError
from surgecast.regions.readers import Series, read_series
from surgecast.regions.readers.figures.suggestions import how_to_use
from surgecast.regions.readers.hospital.counts import Counts
from surgecast.regions.readers.kinds import EMERGENCY_SHARE
from surgecast.regions.readers.rows.keys import disease_in
from surgecast.regions.readers.wording import some
from surgecast.regions.series import bundled_series
from surgecast.regions.series.hospitals import COUNTED_ON


@dataclass(frozen=True, eq=False)
class KnownSource:
    """One entry of a job's `data`. Its last date is the whole file's, whatever the as-of date."""

    counts: Counts
    first_date: dt.date
    last_date: dt.date
    series: Series | None = None  # None for a bundled table
    file_name: str = ""
    notes: Sequence[str] = ()

    @property
    def written_names(self) -> dict[str, str]:
        return self.series.names if self.series else {}

    def account(self, labels: Collection[str]) -> dict[str, Any]:
        """What a user must see to spot a misreading: a line for each role, and the notes.

        Each line gives the last figure of the largest region, among `labels` if the file has those.
        """
        assert self.series
        roles = [
            f"{role}: {heading!r}, {self.counts.meaning(role)}; {self._latest(role, labels)}"
            for role, heading in self.series.columns.items()
        ]
        return {"file": self.file_name, "roles": roles, "notes": list(self.notes)}

    def _latest(self, role: str, labels: Collection[str]) -> str:
        rows = self.counts.totals[self.counts.totals[role].notna()]
        if rows.empty:
            return "no reports"
        chosen = rows[rows.region.isin(labels)]
        last = chosen if len(chosen) else rows
        last = last[last.date == last.date.max()]
        largest = last.loc[last[role].idxmax()]
        place = f" in {largest.region}" if rows.region.nunique() > 1 else ""
        figure = f"{largest[role]:.3g}" if role == EMERGENCY_SHARE else f"{largest[role]:,.0f}"
        return f"last {figure}{place} on {largest.date:%Y-%m-%d}"


def _bundled(source: DataSource, provenance: Provenance) -> KnownSource:
    name, asked = str(source.bundled), source.where.get("disease")
    table = bundled_series(name, disease=(disease_in(asked) or str(asked)) if asked else None)
    provenance.record(f"{name} (bundled counts)", table.sha256, table.source)
    frame = table.frame
    dates = frame.date[frame.drop(columns=["region", "date"]).notna().any(axis=1)]
    return KnownSource(
        Counts(frame, frame[[]], counted_on=COUNTED_ON.get(name)), dates.min().date(), dates.max().date()
    )


def _from_file(job: Job, source: DataSource, provenance: Provenance) -> KnownSource:
    series = provenance.read(read_series, source, "Counts")
    assert source.file
    if (dates := series.history.dates()).empty:
        raise InputError(f"{source.file}: every cell of {some(series.columns.values())} is empty")
    try:
        counts = series.history.known(job.as_of, flow_outputs(job.model))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    # A store records a file's name. Its folder would make stores differ between machines.
    notes = [note.replace(str(source.file), source.file.name) for note in series.column_notes + counts.notes]
    first = series.history.dates(job.as_of).min()
    return KnownSource(
        counts,
        (dates.min() if pd.isna(first) else first).date(),
        dates.max().date(),
        series,
        source.file.name,
        notes,
    )


def read_sources(job: Job, provenance: Provenance) -> list[KnownSource]:
    found = []
    for position, entry in enumerate(job.data):
        with at_key(*job.entry_key("data", position)):
            found.append(_bundled(entry, provenance) if entry.bundled else _from_file(job, entry, provenance))
    return found


def with_reported_wards(job: Job, provenance: Provenance) -> Job:
    """The job with beds in its model, if that has only admissions and the data have head counts."""
    if not (job.fit and job.fit.forecast_settings and can_take_wards(job.model)):
        return job
    reported = set()
    for totals in (source.counts.totals for source in read_sources(job, provenance)):
        known = totals[totals.date <= pd.Timestamp(job.as_of)] if job.as_of else totals
        reported |= {name for name in WARD_COUNTS if name in known and known[name].notna().any()}
    reported &= set(job.fit.observe or WARD_COUNTS)
    return job.model_copy(update={"model": with_wards(job.model, reported)}) if reported else job


def check_recognised(job: Job, sources: Sequence[KnownSource]) -> None:
    """Refuse a fit to files in which the series that it needs were not recognised."""
    found = {role for source in sources for role in source.counts.totals}
    observed = list(job.fit.observe or job.model.observed) if job.fit else []
    if not observed or found & set(observed):
        return
    for source in sources:
        if not (series := source.series):
            continue
        # A forecast can do with the ICU census alone, but not when the file seems to have better.
        if found.isdisjoint(job.fitted_outputs) or series.suggested.keys() & set(observed):
            unused = f", and did not use {some(series.unused, 12)}" if series.unused else ""
            raise ModelError(
                f"{source.file_name}: no column was recognised as {' or '.join(observed)}, "
                f"which the fit needs. Read {', '.join(series.columns)}{unused}. "
                f"{how_to_use(series.suggested)}",
                ("data",),
            )
