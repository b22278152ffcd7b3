"""Create, resume, extend and finish a store."""

import contextlib
import logging
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import xarray as xr

from surgecast.storage import conflicts, extension, groups, ownership, parts, successors
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files, Location, Options, files_at
from surgecast.storage.layout import Block, Layout
from surgecast.storage.lease import Lease
from surgecast.storage.manifest import BLOCK_RECORDS, CHECKPOINTS, LEDGER, MANIFEST, Manifest, check_name
from surgecast.storage.parts import GROUP_RECORDS, ROOT, ROOT_RECORD, STATIC_RECORD
from surgecast.storage.records import (
    block_files,
    damaged_blocks,
    make_record,
    parse_record,
    read_recorded,
    recorded_problems,
    unrecorded_blocks,
)
from surgecast.storage.target import DESTINATION, Target
from surgecast.storage.versions import FORMAT_VERSION

log = logging.getLogger("surgecast.storage")


class StoreWriter:
    """The one process that organises a store, as a context manager.

    Entering takes the store's lock, creates the store or carries over what it holds of this job, and checks
    every finished block against its record. A store that is to be extended or replaced stays as it is
    until `finish`.

    Parameters
    ----------
    url
        A folder or an fsspec URL.
    layout
        What the store is to hold.
    overwrite
        Replace a store that holds another job. One that holds this job is resumed either way, and a folder
        that is not a store is never touched.
    storage_options
        Passed to fsspec, here and on the workers. Never stored or logged.

    Attributes
    ----------
    target : Target
        The handle through which workers write blocks and checkpoints.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import xarray as xr
    >>> from surgecast.storage import Layout, StoreWriter, Variable, open_store
    >>> dates = pd.date_range("2026-01-01", periods=3)
    >>> static = xr.Dataset(coords={"region": ["A"], "scenario": ["base"], "seed": [0, 1], "date": dates})
    >>> layout = Layout(static, [Variable("census", "int32")], 2, "my-job", {("A", "base"): "my-inputs"})
    >>> with StoreWriter("mine.zarr", layout) as writer:
    ...     for block in writer.missing():
    ...         receipt = writer.target.write(block, {"census": np.array([[5, 6, 7], [5, 8, 9]])})
    ...     writer.finish()
    >>> int(open_store("mine.zarr")["census"].max())
    9
    """

    def __init__(
        self, url: Location, layout: Layout, *, overwrite: bool = False, storage_options: Options = None
    ) -> None:
        self._manifest = Manifest.of(layout)
        self._attrs, self._static = parts.render_layout(layout, self._manifest)
        self._overwrite = overwrite
        self._store = files_at(url, storage_options)
        self._successor = ""  # the folder in which this job is written, if not the store's own
        self._found_intact: set[str] = set()  # the records of groups that `open_group` has checked
        self._lease = Lease(self._store)
        self.target = Target(self._store.url, self._lease.guard, self._store.options)

    @property
    def _files(self) -> Files:
        """Where this job is written."""
        return self._store.within(self._successor)

    def __enter__(self) -> Self:
        conflicts.check_is_store(self._store)
        if parts.root_attrs(self._store) and not self._store.names(LEDGER):
            self._replaces_another_job()  # A copy is refused before the lock leaves a trace in it.
        self._lease.acquire()
        try:
            self._end_earlier_runs()
            self._choose_destination()
            self._prepare()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            with contextlib.suppress(StoreError):  # The next run clears it.
                self._drop_unused_successor()
        finally:
            self._lease.release()

    def missing(self) -> Iterator[Block]:
        """The blocks still to be written, by region, then scenario, then seed."""
        return unrecorded_blocks(self._files, self._manifest)

    def finished_attrs(self) -> dict[str, Any]:
        """The root attributes of a store that already holds all of this job; otherwise nothing."""
        attrs = parts.root_attrs(self._files)
        return attrs if attrs.get("complete") else {}

    def count_missing(self) -> int:
        """The number of blocks that `missing` gives."""
        return sum(1 for _ in self.missing())

    def write_group(self, name: str, dataset: xr.Dataset, rows: groups.Rows | None = None) -> None:
        """Store a dataset as the group `name`, in place of any earlier one.

        It must fit in memory, but for the variables that `rows` gives.
        """
        check_name(name, "group")
        if f"{name}/{ROOT}" in self._static:
            raise StoreError(f"'{name}' names both a group and a variable of the store")
        rows = rows or groups.Rows(names=(), readers=list)
        contents = {f"{name}/{key}": data for key, data in parts.render(dataset, rows.names).items()}
        later = [f"{name}/{key}" for key in groups.chunk_keys(dataset, rows.names)]
        record_key = f"{GROUP_RECORDS}/{name}"
        if self._is_current(record_key, contents, later):
            return
        self._mark_unfinished()
        readers = rows.readers()
        self._write_part(record_key, contents, dict.fromkeys(later, "not yet written"))
        if later:
            checksums = groups.write_rows(self.target, name, dataset, rows.names, readers)
            self._put({record_key: make_record(contents, checksums)})

    def read_group(self, name: str) -> xr.Dataset | None:
        """The group `name`, in memory; None if it is absent or damaged."""
        group = self.open_group(name)
        return None if group is None else group.load()

    def open_group(self, name: str) -> xr.Dataset | None:
        """As `read_group`, but lazily. The dataset is valid until the group is written again."""
        check_name(name, "group")
        record_key = f"{GROUP_RECORDS}/{name}"
        if recorded_problems(self._files, record_key):
            self._found_intact.discard(record_key)
            return None
        self._found_intact.add(record_key)
        return parts.open_rendered(self._files, name, ownership.listed_keys(self._files, record_key))

    def finish(
        self, attrs: Mapping[str, Any] | None = None, failed_regions: Mapping[str, str] | None = None
    ) -> None:
        """Mark the store complete, remove the checkpoints, and put it in the place of any that it replaces.

        Parameters
        ----------
        attrs
            Added to the layout's root attributes.
        failed_regions
            The reason for each region that has no results. All its trajectories are left at the fill value.
            Every other block must have been written.
        """
        failed = dict(sorted((failed_regions or {}).items()))
        if absent := next((block for block in self.missing() if block.region not in failed), None):
            raise StoreError(f"cannot finish {self._files.name}: {absent} has not been written", 1)
        members = {key: data for key, data in self._static.items() if not key.startswith(f"{LEDGER}/")}
        for name in self._files.names(GROUP_RECORDS):
            contents, problems = read_recorded(self._files, f"{GROUP_RECORDS}/{name}", ending=ROOT)
            if problems:
                raise StoreError(f"cannot finish {self._files.name}: {problems[0]}", 1)
            members |= contents
        self._lease.check()
        unwanted = (block for block in self._manifest if block.region in failed)
        self._files.for_each(self._remove_block, unwanted)
        final = {**self._attrs, **(attrs or {}), "failed_regions": failed}
        root = {ROOT: parts.group_metadata(final | self._status(complete=True), members)}
        self._put({ROOT_RECORD: make_record(root), **root})
        ownership.remove_drafts(self._files)
        self._files.remove_folder(CHECKPOINTS)
        if self._successor:
            successors.promote(self._store, self._successor, self._lease.guard)
            self._successor = ""
        for folder in successors.folders_in(self._store):
            self._store.remove_folder(folder)

    def _end_earlier_runs(self) -> None:
        """Stop any of their workers that are still alive, and complete a replacement that was cut short."""
        for folder in ("", *successors.folders_in(self._store)):
            ownership.remove_drafts(self._store.within(folder))
        if folder_in_progress := successors.being_promoted(self._store):
            successors.promote(self._store, folder_in_progress, self._lease.guard)

    def _replaces_another_job(self) -> bool:
        """Whether the store holds another job, which this one is allowed to replace."""
        reason = conflicts.difference(self._store, self._manifest)
        if reason and not self._overwrite:
            raise conflicts.refusal(self._store, reason, self._attrs)
        return reason is not None

    def _choose_destination(self) -> None:
        """Write in place to an empty store or this very job's, and to a successor otherwise."""
        replacing = self._replaces_another_job()
        names = {key.partition("/")[0] for key in self._static} - {LEDGER}
        conflicts.check_names(self._store, names, ignores_case=self._lease.ignores_case())
        if replacing or self._changes_the_store():
            self._successor = successors.folder_for(self._manifest)
        guard = self._lease.guard
        self._store.put({f"{guard}/{DESTINATION}": self._successor.encode()}, guard=guard)

    def _changes_the_store(self) -> bool:
        """Whether this job has other blocks, or would alter a finished store's other arrays."""
        if Manifest.read(self._store) not in (None, self._manifest):
            return True
        stored, ours = parse_record(self._store.get(STATIC_RECORD)), parse_record(make_record(self._static))
        return bool(parts.root_attrs(self._store).get("complete")) and stored not in (None, ours)

    def _prepare(self) -> None:
        if Manifest.read(self._files) != self._manifest:
            self._put({MANIFEST: self._manifest.to_bytes()})
        if not self._is_current(STATIC_RECORD, self._static):
            self._mark_unfinished()
            self._write_part(STATIC_RECORD, self._static)
        if self._successor:
            self._inherit()
        self._forget_damaged_blocks()
        attrs = parts.root_attrs(self._files)
        failed = attrs.get("failed_regions", ()) if attrs.get("complete") else ()
        if any(block.region not in failed for block in self.missing()):
            self._mark_unfinished()
            # Workers could make them, but on NFS this machine would go on finding them absent.
            self._files.make_folder(BLOCK_RECORDS)
            self._files.make_folder(CHECKPOINTS)

    def _inherit(self) -> None:
        """Take what belongs to this job from the store and from other jobs' successors, and drop those."""
        others = [folder for folder in successors.folders_in(self._store) if folder != self._successor]
        for folder in (*others, ""):
            source = self._store.within(folder)
            if (old := Manifest.read(source)) and not conflicts.difference(source, self._manifest):
                extension.carry_over(source, old, self._files, self._manifest, self._lease.guard)
        for folder in others:
            self._store.remove_folder(folder)

    def _drop_unused_successor(self) -> None:
        """A run that ends before it has done any work leaves the old store exactly as it was."""
        if not self._successor or successors.being_promoted(self._store):
            return
        if not self._files.names(BLOCK_RECORDS) and not self._files.names(CHECKPOINTS):
            self._lease.check()
            self._store.remove_folder(self._successor)

    def _is_current(
        self, record_key: str, contents: Mapping[str, bytes], others: Collection[str] = ()
    ) -> bool:
        """Whether a record's files are intact, and are these `contents` and the `others`."""
        stored = parse_record(self._files.get(record_key)) or {}
        ours = parse_record(make_record(contents, {key: stored.get(key, "") for key in others}))
        if stored != ours:
            return False
        # A kept fit can be large. `finish` reads it once more, and so finds any damage since it was opened.
        return record_key in self._found_intact or not recorded_problems(self._files, record_key)

    def _write_part(
        self, record_key: str, contents: Mapping[str, bytes], others: Mapping[str, str] | None = None
    ) -> None:
        """Replace a set of files. The record goes first, so that it lists what a crash leaves."""
        self._found_intact.discard(record_key)
        keys = {*contents, *(others or ())}
        ownership.remove_keys(self._files, ownership.listed_keys(self._files, record_key) - keys)
        self._put({record_key: make_record(contents, others)})
        self._files.put(contents, guard=self._lease.guard)

    def _forget_damaged_blocks(self) -> None:
        """Remove their records, so that they count as missing and are run again."""
        count = 0
        for block, problems in damaged_blocks(self._files, self._manifest):
            count += 1
            if count <= 3:
                log.warning("Repairing %s: %s", block, problems[0])
            if count == 1:
                self._mark_unfinished()
            self._files.remove(block_files(self._manifest, block)[0])
        if count > 3:
            log.warning("Repairing %d more damaged blocks", count - 3)

    def _remove_block(self, block: Block) -> None:
        record, keys = block_files(self._manifest, block)
        for key in (record, *keys.values()):
            self._files.remove(key)

    def _mark_unfinished(self) -> None:
        # The failed regions are kept so that a run resumed after a crash may still replace their inputs.
        failed = parts.root_attrs(self._files).get("failed_regions", {})
        attrs = {**self._attrs, "failed_regions": failed, **self._status(complete=False)}
        self._put({ROOT: parts.group_metadata(attrs)})

    @staticmethod
    def _status(*, complete: bool) -> dict[str, Any]:
        return {"surgecast_format": FORMAT_VERSION, "complete": complete}

    def _put(self, contents: Mapping[str, bytes]) -> None:
        for key, data in contents.items():
            self._files.put({key: data}, guard=self._lease.guard, durable=True)
