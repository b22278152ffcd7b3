"""The folder of dated runs, and the ledger that says which of its entries the sweep made.

A run is entered in the ledger before its folder is made, and struck out after that is removed. So whatever a
crash leaves is known to be the sweep's, and nothing else is ever deleted.
"""

import json
import logging
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError

from surgecast.jobs.schedule.risks import Risk, updated
from surgecast.storage import StoreError
from surgecast.storage.files import Location, files_at
from surgecast.storage.lease import Lease
from surgecast.storage.manifest import LEDGER
from surgecast.storage.ownership import remove_store
from surgecast.storage.parts import ROOT

log = logging.getLogger("surgecast.sweep")

STORE, RECORD, REPORT, TABLE, TEXT = "store.zarr", "run.json", "report.html", "summary.csv", "summary.txt"
STATUS, BRIEF_INDEX = "status.json", "index.json"

_OWN = "_sweep"
_LEDGER = f"{_OWN}/ledger.json"
_LINK, _POINTER = "latest", "latest.json"
_FILES = (RECORD, REPORT, TABLE, TEXT)
_BRIEFS = "briefs"


def as_json(values: Mapping[str, Any]) -> bytes:
    return json.dumps(values, indent=1, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"


class Run(BaseModel):
    name: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d(\.\d+)?$")]
    inputs: str  # a digest of the job and its files
    estimator: str  # a digest of what gives its estimates their meaning
    # A complete run is reported once the status file has told of it and of its crossings.
    state: Literal["started", "complete", "reported"] = "started"
    briefs: list[Annotated[str, Field(pattern=r"^[\w-]+\.\w+$")]] = []  # the files in their folder

    @property
    def as_of(self) -> str:
        return self.name.partition(".")[0]


class _Ledger(BaseModel):
    format: Literal[1] = 1
    runs: list[Run] = []  # oldest first
    record: dict[str, Any] | None = None  # of the last complete run
    risks: list[Risk] = []  # likewise
    reported_risks: list[Risk] = []


class RunHistory:
    """A sweep's folder, as a context manager that holds its lock."""

    def __init__(self, url: Location) -> None:
        self._files = files_at(url)
        self._lease = Lease(self._files, _OWN)
        self._ledger = _Ledger()

    def __enter__(self) -> Self:
        # Listed first: a sweep that starts at this moment writes its ledger before any of these names.
        taken = {STATUS, _LINK, _POINTER, ROOT, LEDGER}.intersection(self._files.names())
        if taken and self._files.get(_LEDGER) is None:
            raise StoreError(
                f"{self._files.name} is not a sweep's folder, and already has {max(taken)}; choose another"
            )
        self._lease.acquire()
        try:
            self._load()
        except BaseException:
            self._lease.release()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._lease.release()

    @property
    def name(self) -> str:
        return self._files.name

    @property
    def complete_runs(self) -> list[Run]:
        """Oldest first."""
        return [run for run in self._ledger.runs if run.state != "started"]

    @property
    def latest(self) -> Run | None:
        return next(reversed(self.complete_runs), None)

    @property
    def record(self) -> dict[str, Any] | None:
        """What the latest run's run.json says."""
        return self._ledger.record

    @property
    def reported_risks(self) -> list[Risk]:
        return self._ledger.reported_risks

    def store(self, run: Run) -> str:
        return f"{self._files.url.rstrip('/')}/{run.name}/{STORE}"

    def is_whole(self, run: Run) -> bool:
        return {STORE, *_FILES} <= set(self._files.names(run.name))

    def has_briefs(self, run: Run) -> bool:
        return bool(run.briefs) and set(run.briefs) <= set(self._files.names(f"{run.name}/{_BRIEFS}"))

    def enter_briefs(self, run: Run, names: list[str]) -> str:
        """Record that these files are the sweep's, before they are written, and give their folder."""
        run.briefs = names
        self._save()
        return f"{run.name}/{_BRIEFS}"

    def start(self, as_of: str, inputs: str, estimator: str) -> Run:
        """The unfinished run of these inputs, or else a new one in place of any that is unfinished."""
        runs = self._ledger.runs
        for run in [run for run in runs if run.state == "started"]:
            if run.inputs == inputs and run is runs[-1]:
                return run
            self._remove(run)
        names = [*self._files.names(), *(run.name for run in runs)]
        suffixes = (name.partition(".")[2] or "1" for name in names if name.partition(".")[0] == as_of)
        revision = 1 + max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
        name = as_of if revision == 1 else f"{as_of}.{revision}"
        runs.append(Run(name=name, inputs=inputs, estimator=estimator))
        self._save()
        return runs[-1]

    def complete(
        self, run: Run, contents: Mapping[str, bytes], record: dict[str, Any], risks: list[Risk]
    ) -> None:
        """Put a run's other files beside its finished store, and make it the latest."""
        for name, data in {**contents, RECORD: as_json(record)}.items():
            self.put(f"{run.name}/{name}", data)
        self._files.sync(f"{run.name}/{STORE}")
        run.state, self._ledger.record, self._ledger.risks = "complete", record, risks
        self._save()
        self.point()

    def point(self) -> None:
        """Bring both pointers up to date with the ledger."""
        if (run := self.latest) is None or self.record is None or not self.is_whole(run):
            return
        if self._files.get(_POINTER) != (pointer := as_json(self.record)):
            self.put(_POINTER, pointer)
        if self._files.is_link(_LINK) or _LINK not in self._files.names():
            self._files.link(_LINK, run.name, guard=self._lease.guard)
        else:
            log.warning("%s/%s is not a link, so it was left as it is", self._files.name, _LINK)

    def mark_reported(self) -> None:
        if (run := self.latest) and run.state == "complete":
            run.state = "reported"
            self._ledger.reported_risks = updated(self._ledger.reported_risks, self._ledger.risks)
            self._save()

    def prune(self, keep: int) -> list[str]:
        """Remove all but the last `keep` complete runs, and give their names."""
        old = self.complete_runs[:-keep]
        for run in old:
            self._remove(run)
        return [run.name for run in old]

    def get(self, key: str) -> bytes | None:
        return self._files.get(key)

    def put(self, key: str, data: bytes) -> None:
        self._files.put({key: data}, guard=self._lease.guard, durable=True)

    def remove(self, key: str) -> None:
        self._lease.check()
        self._files.remove(key)

    def _remove(self, run: Run) -> None:
        """Delete a run's own files. Anything that a user added stays, as does anything behind a link."""
        self._lease.check()
        files = self._files
        if not files.is_link(run.name):
            for name in _FILES:
                files.remove(f"{run.name}/{name}")
            if run.briefs and not files.is_link(briefs := f"{run.name}/{_BRIEFS}"):
                files.for_each(files.remove, [f"{briefs}/{name}" for name in run.briefs])
                files.remove_if_empty(briefs)
            store = f"{run.name}/{STORE}"
            if not files.is_link(store):
                remove_store(files.within(store))
            files.remove_if_empty(run.name)
        self._ledger.runs.remove(run)
        self._save()

    def _load(self) -> None:
        if (stored := self._files.get(_LEDGER)) is None:
            self._save()
            return
        try:
            self._ledger = _Ledger.model_validate_json(stored)
        except ValidationError:
            raise StoreError(
                f"{self._files.name}/{_LEDGER} is damaged or from a newer Surgecast; restore it, or sweep "
                "into another folder"
            ) from None

    def _save(self) -> None:
        self.put(_LEDGER, self._ledger.model_dump_json().encode())
