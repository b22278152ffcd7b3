"""Records: the sizes and checksums of a set of files that belong together."""

import json
import zlib
from collections.abc import Iterator, Mapping

from surgecast.storage.files import Files
from surgecast.storage.layout import Block
from surgecast.storage.manifest import BLOCK_RECORDS, Manifest


def checksum(data: bytes) -> str:
    # Not CRC-32C: chunks end with their own, which makes that of every whole file the same.
    return f"{len(data)}:{zlib.crc32(data):08x}"


def make_record(contents: Mapping[str, bytes], others: Mapping[str, str] | None = None) -> bytes:
    """The record of these files, and of any `others` whose checksums are given in place of their bytes."""
    checksums = {name: checksum(data) for name, data in contents.items()} | dict(others or {})
    return json.dumps(checksums, sort_keys=True).encode()


def parse_record(data: bytes | None) -> dict[str, str] | None:
    """The checksums by name, or None if the record is absent or damaged."""
    try:
        record = json.loads(data or b"")
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def read_recorded(
    files: Files, record_key: str, keys: Mapping[str, str] | None = None, *, ending: str | None = ""
) -> tuple[dict[str, bytes], list[str]]:
    """The intact files of a record, and a phrase for each of the others.

    `keys` locates the file for each name in the record. By default the names are the keys. All are checked,
    but only those whose names have this `ending` are returned: none, if it is None.
    """
    record = parse_record(files.get(record_key))
    if record is None:
        return {}, [f"{record_key} is missing or damaged"]
    contents, problems = {}, []
    for name, key in ({name: name for name in record} if keys is None else keys).items():
        data = files.get(key)
        if data is None:
            problems.append(f"{key} is missing")
        elif checksum(data) != record.get(name):
            problems.append(f"{key} is truncated or damaged")
        elif ending is not None and name.endswith(ending):
            contents[name] = data
    return contents, problems


def recorded_problems(files: Files, record_key: str) -> list[str]:
    """A phrase for each lost or damaged file of a record. Only one file is in memory at a time."""
    return read_recorded(files, record_key, ending=None)[1]


def _record_of(manifest: Manifest, block: Block) -> str:
    return f"{BLOCK_RECORDS}/{manifest.record_name(block)}"


def block_files(manifest: Manifest, block: Block) -> tuple[str, dict[str, str]]:
    """A block's record key and chunk keys."""
    return _record_of(manifest, block), manifest.chunk_keys(block)


def unrecorded_blocks(files: Files, manifest: Manifest) -> Iterator[Block]:
    done = files.existence_test()
    return (block for block in manifest if not done(_record_of(manifest, block)))


def damaged_blocks(files: Files, manifest: Manifest) -> Iterator[tuple[Block, list[str]]]:
    """The blocks that are recorded as done but whose files say otherwise. Reads all of them."""
    exists = files.existence_test()

    def check(block: Block) -> tuple[Block, list[str]]:
        record, keys = block_files(manifest, block)
        # A lost file is not asked for: NFS would go on saying "not found" after a worker had replaced it.
        present = {name: key for name, key in keys.items() if exists(key)}
        lost = [f"{key} is missing" for name, key in keys.items() if name not in present]
        return block, lost + read_recorded(files, record, present)[1]

    recorded = (block for block in manifest if exists(_record_of(manifest, block)))
    return ((block, problems) for block, problems in files.each(check, recorded) if problems)
