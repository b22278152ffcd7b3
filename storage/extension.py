"""Carry finished work over to a job with more seeds, scenarios or regions."""

from collections.abc import Callable, Collection

import numpy as np

from surgecast.storage.files import Files
from surgecast.storage.layout import Block
from surgecast.storage.manifest import CHECKPOINTS, Manifest
from surgecast.storage.ownership import listed_keys
from surgecast.storage.parts import GROUP_RECORDS
from surgecast.storage.records import block_files, read_recorded, unrecorded_blocks
from surgecast.storage.target import write_block


def conflict(old: Manifest, new: Manifest, failed_regions: Collection[str]) -> str | None:
    """Why `new` is another job than `old`, or None if it is the same one or extends it."""
    if (old.identity, old.first_date, old.trajectories) != (new.identity, new.first_date, new.trajectories):
        return "its model, dates, base seed or outputs differ"
    if new.seeds < old.seeds:
        return f"it has {old.seeds:,} seeds and this job has {new.seeds:,}"
    if dropped := [scenario for scenario in old.scenarios if scenario not in new.scenarios]:
        return f"it has scenario '{dropped[0]}' and this job does not"
    for region in old.regions:
        if region in failed_regions:  # It has no trajectories to lose.
            continue
        for scenario in old.scenarios:
            fingerprint = new.fingerprint(region, scenario)
            if fingerprint is None:
                return f"it has region '{region}' and this job does not"
            if fingerprint != old.fingerprint(region, scenario):
                return f"the inputs of region '{region}', scenario '{scenario}' differ"
    return None


def carry_over(source: Files, old: Manifest, files: Files, new: Manifest, guard: str) -> None:
    """Give `files` the blocks, groups and checkpoints of `source` that they lack. `source` is only read."""
    exists = source.existence_test()
    chunks: dict[str, str] = {}
    records: dict[str, str] = {}
    # A new region may bring an uncertain parameter that the others lack. Their blocks are then run again.
    for block in unrecorded_blocks(files, new) if old.variables == new.variables else ():
        record, keys = block_files(new, block)
        if exists(record):
            # Chunks are named by position, which a new region or scenario ahead of them changes.
            chunks |= {key: keys[name] for name, key in old.chunk_keys(block).items()}
            records[record] = record
            continue
        same_inputs = old.fingerprint(*block[:2]) == new.fingerprint(*block[:2])
        if same_inputs and (arrays := _from_other_blocks(source, old, exists, block)) is not None:
            write_block(files, guard, new, block, arrays)
    files.copy(source, chunks, guard=guard)
    files.copy(source, records, guard=guard)
    for record in _lacking(source, files, GROUP_RECORDS):
        files.copy(source, {key: key for key in listed_keys(source, record)}, guard=guard)
        files.copy(source, {record: record}, guard=guard)
    files.copy(source, {key: key for key in _lacking(source, files, CHECKPOINTS)}, guard=guard)


def _lacking(source: Files, files: Files, folder: str) -> list[str]:
    return [f"{folder}/{name}" for name in set(source.names(folder)) - set(files.names(folder))]


def _from_other_blocks(
    source: Files, old: Manifest, exists: Callable[[str], bool], block: Block
) -> dict[str, np.ndarray] | None:
    """A block's values from blocks of another size, if those hold all its seeds."""
    if block.stop_seed > old.seeds:
        return None
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in old.variables}
    seed = block.first_seed
    while seed < block.stop_seed:
        piece = old.block_of(block.region, block.scenario, seed)
        record, keys = block_files(old, piece)
        if not exists(record):
            return None
        contents, problems = read_recorded(source, record, keys)
        if problems:
            return None
        stop = min(piece.stop_seed, block.stop_seed)
        for name, data in contents.items():
            values = old.formats[name].decode(data)
            pieces[name].append(values[seed - piece.first_seed : stop - piece.first_seed])
        seed = stop
    return {name: np.concatenate(values) for name, values in pieces.items()}
