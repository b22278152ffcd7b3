"""Replace a store without ever being without one.

Another job, or a larger one, is written as a *successor*: a whole store in a folder of the old one's ledger.
Once that is finished, one write points the root at it. The old files are then removed and the successor's
are linked or copied into their places, while `open_store` reads the successor itself.
"""

import re
from typing import Any

from surgecast.storage import ownership, parts
from surgecast.storage.files import Files
from surgecast.storage.manifest import BLOCK_RECORDS, LEDGER, Manifest
from surgecast.storage.parts import GROUP_RECORDS, LEDGER_FILES, ROOT
from surgecast.storage.versions import FORMAT_VERSION

_FOLDER = re.compile(rf"{LEDGER}/next-[0-9a-f]{{12}}")


def folder_for(manifest: Manifest) -> str:
    """A successor's folder. It is named by its job, so a rerun finds it and no other job writes to it."""
    return f"{LEDGER}/next-{manifest.digest[:12]}"


def folders_in(store: Files) -> list[str]:
    """The folders of all successors, finished or not."""
    folders = (f"{LEDGER}/{name}" for name in store.names(LEDGER))
    return [folder for folder in folders if _FOLDER.fullmatch(folder)]


def readable(store: Files) -> tuple[str, dict[str, Any]]:
    """The folder that a reader must open, and its root attributes. It is a successor during a promotion."""
    attrs = parts.root_attrs(store)
    folder = str(attrs.get("successor"))
    if _FOLDER.fullmatch(folder):
        theirs = parts.root_attrs(store.within(folder))
        if theirs.get("complete"):
            return folder, theirs
    return "", attrs


def being_promoted(store: Files) -> str:
    """The folder of the finished successor that the root points at; empty if there is none."""
    return readable(store)[0]


def promote(store: Files, folder: str, guard: str) -> None:
    """Put a finished successor in the place of the store. After a crash it can be repeated."""
    successor = store.within(folder)
    root = successor.get(ROOT)
    assert root
    successor.sync()
    # With no members, so that plain xarray finds an empty dataset and not a mixture of two.
    pointer = {"surgecast_format": FORMAT_VERSION, "complete": False, "successor": folder}
    store.put({ROOT: parts.group_metadata(pointer, members={})}, guard=guard, durable=True)
    ownership.remove_data(store)
    # The records go first, so that they list whatever a crash leaves.
    ledger = list(LEDGER_FILES)
    ledger += [f"{kind}/{name}" for kind in (GROUP_RECORDS, BLOCK_RECORDS) for name in successor.names(kind)]
    for keys in (ledger, sorted(ownership.data_keys(successor))):
        store.copy(successor, {key: key for key in keys}, guard=guard)
    store.put({ROOT: root}, guard=guard, durable=True)
    store.remove_folder(folder)
