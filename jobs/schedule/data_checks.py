"""Checks that new data are fit to run, since a download that was cut short reads like a whole one."""

import datetime as dt
import itertools
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from surgecast.jobs.errors import JobError
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.running.store_contents import threshold_dataset
from surgecast.jobs.schedule.history import RunHistory
from surgecast.jobs.schedule.kept_releases import KeptReleases
from surgecast.jobs.schedule.restatements import restatement
from surgecast.regions.readers.files.text import read_bytes
from surgecast.regions.readers.hospital.downloads import last_download
from surgecast.storage import StoreError, open_store

_TAIL_BYTES = 65_536
_SEPARATOR, _QUOTED = re.compile(rb"[,;\t|]"), re.compile(rb'"[^"]*"')
_DATE_CELL = re.compile(rb'(^|[,;\t|])"?\d+([-/.])\d+\2\d+[T\d :.]*"?[,;\t|]')


def data_names(plan: Plan) -> list[str]:
    names = (source.file.name if source.file else str(source.bundled) for source in plan.job.sources)
    return list(dict.fromkeys(names))


def check_data(
    plan: Plan,
    history: RunHistory,
    files: Files,
    releases: KeptReleases,
    *,
    allowed_losses: int,
    regions_from_data: bool,
) -> None:
    """Refuse data that hold less than the latest run's did, rewrite them, or that no file could follow."""
    local = [files.local(source.file) for source in plan.job.sources if source.file]
    as_of, latest = str(plan.timeline.as_of), history.latest
    earlier = _earlier_reports(plan, history)
    known = xr.Dataset() if earlier is None else threshold_dataset(plan)
    now = _reports(known, plan)
    # The kept releases have every region and column of a file. The store has a folder's counts too.
    revised = releases.revised
    if earlier is not None and len(earlier):
        revised = [*revised, (_table(earlier), _table(now))]
    if latest and as_of < latest.as_of:
        problem = f"the data end on {as_of}, before the latest run's {latest.as_of}"
        problem += "; the file may be old or cut short"
    elif as_of > str(dt.date.today() + dt.timedelta(plan.counts.period_days)):
        problem = f"the data end on {as_of}, which is in the future; a date may be mistyped"
    elif any(_ends_within_a_row(last_download(file)) for file in local if isinstance(file, Path)):
        problem = "the last row breaks off; the file may be cut short"
    elif rewritten := next(filter(None, itertools.starmap(restatement, revised)), None):
        problem = f"{rewritten}; ask the source whether it has restated its figures"
    elif loss := _loss(plan, earlier, now, known, releases.first_date, allowed_losses, regions_from_data):
        problem = f"{loss}; the file may be cut short"
    else:
        return
    raise JobError(f"{', '.join(data_names(plan))}: {problem} (--force runs it all the same)")


def check_failures(plan: Plan, failed: Mapping[str, str], allowed: int) -> None:
    if len(failed) > allowed:
        label, reason = next(iter(failed.items()))
        raise JobError(
            f"{', '.join(data_names(plan))}: {len(failed)} of {len(plan.regions)} regions cannot be run "
            f"(--allow-failed is {allowed}); for {label}, {reason}"
        )


def _ends_within_a_row(file: Path) -> bool:
    """Whether a text file's last line is unfinished: it has a date, and fewer cells than the row above."""
    lines = read_bytes(file)[-_TAIL_BYTES:].split(b"\n")
    if len(lines) < 2 or b"\0" in lines[-1]:  # Workbooks and Parquet files do not open at all when cut.
        return False
    above, last = lines[-2:]
    cells_above, cells = (len(_SEPARATOR.split(_QUOTED.sub(b"", line))) for line in (above, last))
    # A closing remark, such as "Source: DSHS, 2021", does not have its date in a cell of its own.
    return cells < cells_above and bool(_DATE_CELL.search(last))


def _reports(dataset: xr.Dataset, plan: Plan) -> pd.DataFrame:
    """A store's reports of the plan's outputs, as rows of `series`, `region`, `date` and `count`."""
    series = {f"observed_{output.name}": output.name for output in plan.outputs}
    if not (names := [name for name in series if name in dataset]):
        return pd.DataFrame(columns=["series", "region", "date", "count"])
    counts = dataset[names].rename({name: series[name] for name in names}).rename(observed_date="date")
    return counts.to_dataarray("series").to_series().dropna().rename("count").reset_index()


def _table(reports: pd.DataFrame) -> pd.DataFrame:
    return reports.pivot(index=["region", "date"], columns="series", values="count").reset_index()


def _earlier_reports(plan: Plan, history: RunHistory) -> pd.DataFrame | None:
    """What the latest run knew; None if its store is lost, or its files were the very same."""
    latest, record = history.latest, history.record
    if latest is None or record is None:
        return None
    if set(record["inputs"].values()) == set(plan.provenance.inputs.values()):
        return None
    try:
        reports = _reports(open_store(history.store(latest)), plan)
    except StoreError:
        return None
    # Without the zeros, since later reports may show that those stood for "not reported".
    return reports[(reports["count"] > 0) & (reports["date"] >= record.get("data_from", "1900"))]


def _loss(
    plan: Plan,
    earlier: pd.DataFrame | None,
    now: pd.DataFrame,
    known: xr.Dataset,
    data_from: dt.date,
    allowed: int,
    regions_from_data: bool,
) -> str | None:
    """In words, the first region, series or span of days that the `earlier` reports had and `now` lacks.

    `now` has the reports of the dataset `known`. `data_from` is the first day of the newest files themselves.
    """
    if earlier is None:
        return None
    labels = [region.label for region in plan.regions]
    gone = sorted(set(earlier["region"]) - set(labels)) if regions_from_data else []
    if gone and len(gone) + len(plan.failed) > allowed:
        return f"{len(gone)} of the latest run's regions, such as {gone[0]}, are no longer in the data"
    # Regions that cannot be run at all are for --allow-failed to judge.
    earlier = earlier[earlier["region"].isin(set(labels) - set(plan.failed))]
    if "observed_date" in known:  # A store keeps only recent reports, so a discontinued series drops out.
        earlier = earlier[earlier["date"] >= known.indexes["observed_date"][0]]
    for key in ("region", "series"):
        ends = now.groupby(key)["date"].max()
        for name, last in earlier.groupby(key)["date"].max().items():
            if name not in ends:
                return f"{name} has no reports, and in the latest run had them up to {last:%Y-%m-%d}"
            if ends[name] < last:
                return f"{name} ends on {ends[name]:%Y-%m-%d}, and in the latest run ended on {last:%Y-%m-%d}"
    # A file with its newest rows first loses its oldest ones.
    counts = now[now["date"] >= str(data_from)].groupby("region").size()
    for name, count in earlier.groupby("region").size().items():
        if counts.get(name, 0) < count / 2:
            return f"{name} has {counts.get(name, 0):,} recent reports, and in the latest run had {count:,}"
    return None
