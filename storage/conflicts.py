"""What stops a job from being written into a folder: another job, other files, or clashing names."""

import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

from surgecast.storage import extension, ownership, parts
from surgecast.storage.errors import StoreError
from surgecast.storage.files import Files
from surgecast.storage.manifest import BLOCK_RECORDS, LEDGER, Manifest
from surgecast.storage.versions import FORMAT_VERSION

# What file systems and desktops put in a folder that their users call empty.
_CLUTTER = {"lost+found", ".DS_Store", "Thumbs.db", "desktop.ini"}
_NOT_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*[. ]", re.IGNORECASE)


def check_is_store(store: Files) -> None:
    """Refuse a folder that holds something else, before anything is written to it."""
    entries = set(store.names()) - _CLUTTER
    if entries and LEDGER not in entries and not parts.root_attrs(store):
        raise StoreError(f"{store.name} is not empty and is not a Surgecast store; choose another name")


def difference(files: Files, new: Manifest) -> str | None:
    """Why these files are another job's, or None if they are this job's or a smaller version's."""
    old, attrs = Manifest.read(files), parts.root_attrs(files)
    if attrs.get("surgecast_format", FORMAT_VERSION) != FORMAT_VERSION:
        return f"it has store format {attrs['surgecast_format']}, not {FORMAT_VERSION}"
    if old is not None:
        return extension.conflict(old, new, attrs.get("failed_regions") or ())
    if attrs and not parts.has_ledger(files):
        return "it is a copy that has no record of its blocks"
    # Records are named by their content, so they identify the job when its manifest is lost.
    records = set(files.names(BLOCK_RECORDS))
    ours = records <= set(map(new.record_name, new)) if records else not attrs
    return None if ours else "its manifest is missing or damaged"


def refusal(store: Files, reason: str, new_attrs: Mapping[str, Any]) -> StoreError:
    """The error for a store that holds another job. Every release counts as another."""
    attrs = parts.root_attrs(store)
    theirs, ours = (each.get("versions", {}).get("surgecast") for each in (attrs, new_attrs))
    if not theirs or not ours or theirs == ours:
        return StoreError(
            f"{store.name} holds another job: {reason}. Choose another store, or replace this one "
            "with --overwrite"
        )
    state = "It still opens as it is" if attrs.get("complete") else f"Only {theirs} can finish it"
    return StoreError(
        f"{store.name} was made by Surgecast {theirs} and this is {ours}; one store cannot mix the results "
        f"of two versions. {state}. To run this job with {ours}, choose another store, or replace this one "
        "with --overwrite"
    )


def check_names(store: Files, names: Collection[str], *, ignores_case: bool) -> None:
    """Refuse arrays whose folders could not be told apart here, or would replace something of a user's."""
    seen: dict[str, str] = {}
    for name in sorted(names):
        if ignores_case and seen.setdefault(name.casefold(), name) != name:
            raise StoreError(
                f"{store.name} cannot hold both '{seen[name.casefold()]}' and '{name}', since its file "
                "system ignores case; rename one of them"
            )
        if sys.platform == "win32" and _NOT_ON_WINDOWS.fullmatch(name):
            raise StoreError(f"Windows allows no folder named '{name}'; give the output another name")
    for name in sorted(set(names).intersection(store.names()) - ownership.array_names(store)):
        if parts.node_type(store, name) or not store.names(name):
            raise StoreError(f"{store.name}/{name} is not Surgecast's, and this job needs the name; move it")
