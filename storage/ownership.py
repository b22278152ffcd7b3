"""Which of the files in a store's folder are Surgecast's. Users keep their own there, and those stay."""

import re
from collections.abc import Iterable

from surgecast.storage import parts
from surgecast.storage.files import Files
from surgecast.storage.manifest import BLOCK_RECORDS, CHECKPOINTS, LEDGER
from surgecast.storage.parts import GROUP_RECORDS, LEDGER_FILES, ROOT, STATIC_RECORD
from surgecast.storage.records import parse_record

_CHUNK = re.compile(r"c(\.\d+)+")
_SET_ASIDE = f"{LEDGER}/moving"  # where release 0.1.0 kept the blocks that it was renumbering


def listed_keys(files: Files, record_key: str) -> set[str]:
    """The files that a record lists. A damaged one must not point outside the store."""
    keys = parse_record(files.get(record_key)) or ()
    return {key for key in keys if {"", ".", ".."}.isdisjoint(re.split(r"[/\\]", key)) and "/" in key}


def array_names(files: Files) -> set[str]:
    """The root's arrays. A copy saved by xarray, or a damaged store, has no record: then they all count."""
    if keys := listed_keys(files, STATIC_RECORD):
        return {key.partition("/")[0] for key in keys} - {LEDGER}
    if not parts.root_attrs(files):
        return set()
    return {name for name in files.names() if parts.node_type(files, name) == "array"}


def data_keys(files: Files) -> set[str]:
    """The metadata and chunks of the store's arrays and groups."""
    keys = listed_keys(files, STATIC_RECORD) - set(LEDGER_FILES)
    for name in array_names(files):
        keys.add(f"{name}/{ROOT}")
        keys.update(f"{name}/{chunk}" for chunk in files.names(name) if _CHUNK.fullmatch(chunk))
    for name in files.names(GROUP_RECORDS):
        keys |= listed_keys(files, f"{GROUP_RECORDS}/{name}")
    return keys


def remove_keys(files: Files, keys: Iterable[str]) -> None:
    """Delete files, and the folders that this empties."""
    # An array's metadata goes last, since it may be all that marks the chunks as the store's.
    ordered = sorted(keys, key=lambda key: key.endswith(ROOT))
    files.for_each(files.remove, ordered)
    for folder in sorted({key.rpartition("/")[0] for key in ordered}, reverse=True):
        files.remove_if_empty(folder)


def remove_drafts(files: Files) -> None:
    """Delete what workers were writing, which also stops any that belong to an earlier run."""
    files.remove_drafts([*array_names(files), BLOCK_RECORDS, CHECKPOINTS])


def remove_data(files: Files) -> None:
    """Delete the arrays and groups, then their records. After a crash it can be repeated."""
    if not listed_keys(files, STATIC_RECORD):
        for name in array_names(files):
            if files.names(f"{name}/c"):  # xarray keeps a copy's chunks in folders.
                files.remove_folder(f"{name}/c")
            files.remove(f"{name}/c")  # a scalar's
    remove_keys(files, data_keys(files))
    for folder in (BLOCK_RECORDS, GROUP_RECORDS, CHECKPOINTS, _SET_ASIDE):
        files.remove_folder(folder)


def remove_store(files: Files) -> None:
    """Delete a store that no run is writing, and its folder unless a user's files are left in it."""
    remove_drafts(files)
    remove_data(files)
    files.remove(ROOT)
    for name in files.names(LEDGER):
        if name.startswith(("run-", "next-")):
            files.remove_folder(f"{LEDGER}/{name}")
    remove_keys(files, LEDGER_FILES)
    files.remove_if_empty("")
