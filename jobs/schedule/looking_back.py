"""Sets a sweep's new run beside its earlier ones."""

import datetime as dt
import io
import logging
from collections.abc import Sequence
from functools import partial

import pandas as pd

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers.changes import NotComparableError
from surgecast.ensemble.reducers.hindsight import COLUMNS, hindsight
from surgecast.jobs.schedule.history import TABLE, Run, RunHistory
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.jobs.wording import capitalised
from surgecast.storage import StoreError, open_store

log = logging.getLogger("surgecast.sweep")

_EARLIER_RUNS = 4
_SUMMARY = ["region", "scenario", "quantity", "median", "lower", "upper", "probability"]
_DAMAGE = (StoreError, ModelError, OSError, RuntimeError)


def _a_week_apart(history: RunHistory, as_of: str) -> list[Run]:
    """The last run from earlier data, and then runs that are each a week or more before the one after."""
    chosen: list[Run] = []
    before = dt.date.fromisoformat(as_of)
    for run in reversed(history.complete_runs):
        if (day := dt.date.fromisoformat(run.as_of)) < before:
            chosen.append(run)
            before = day - dt.timedelta(6)
    return chosen[:_EARLIER_RUNS]


def _hindsight(history: RunHistory, results: Results) -> pd.DataFrame:
    tables = []
    for run in _a_week_apart(history, results.attrs["as_of"]):
        try:
            tables.append(hindsight(open_store(history.store(run)), results.dataset))
        except _DAMAGE as error:
            log.warning("Run %s is not compared with the reports, since it is damaged: %s", run.name, error)
    tables = [table for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def _summary(history: RunHistory, run: Run) -> pd.DataFrame:
    """A run's summary.csv; no rows if it has been lost or spoilt."""
    text = io.BytesIO(history.get(f"{run.name}/{TABLE}") or b"")
    try:
        return pd.read_csv(text, usecols=_SUMMARY, dtype=str, keep_default_na=False)
    except ValueError:
        log.warning("This run is not compared with run %s, whose %s cannot be read", run.name, TABLE)
        return pd.DataFrame(columns=_SUMMARY)


def changes_since(history: RunHistory, results: Results, reasons: list[str]) -> SinceLastRun | None:
    """What is new in a run that is about to become the latest; None if it is the first."""
    if (previous := history.latest) is None:
        return None
    return changes_from(history, previous, results, reasons, _hindsight(history, results))


def changes_from(
    history: RunHistory,
    previous: Run,
    results: Results,
    reasons: Sequence[str] = (),
    forecasts: pd.DataFrame | None = None,
) -> SinceLastRun:
    """By the earlier run's store or, if that is lost or damaged, by its summary."""
    since = partial(SinceLastRun, results, hindsight=forecasts, previous=previous.name, reasons=reasons)
    try:
        return since(open_store(history.store(previous)))
    except NotComparableError as error:
        changes = since(pd.DataFrame(columns=_SUMMARY))
        changes.notes.append(capitalised(f"{error}."))
        return changes
    except _DAMAGE as error:
        log.warning("The store of run %s cannot be read: %s", previous.name, error)
        return since(_summary(history, previous))
