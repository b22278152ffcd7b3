"""Releases that have been read once, saved as Parquet with all that is needed to take them up again."""

import hashlib
import io
import json
from typing import Any

import pandas as pd

from surgecast.regions.readers.options import ReadOptions
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.rows.releases import AS_OF, RELEASE, releases_note, without_latest

_MARK = b"surgecast.releases"


def name_in_sweep(disease: str = "", position: int = 0) -> str:
    """Where a sweep's folder keeps the releases of a disease's data file, without the suffix."""
    name = "_sweep/releases"
    if disease:
        name += f"-of-{disease}"
    if position:
        name += f"-{position + 1}"
    return name


def choosing_settings(options: ReadOptions) -> dict[str, Any]:
    """The settings that choose a file's figures and their dates, as JSON would give them back."""
    options = without_latest(options)
    names = ("map", "where", "sheet", "duplicates", "shift_days")
    given = {name: value for name in names if (value := getattr(options, name))}
    return json.loads(json.dumps(given, default=str))


def releases_as_bytes(reading: Reading, options: ReadOptions) -> bytes:
    """A Parquet file of a reading that has the key `RELEASE`, with the options that it was read with."""
    import pyarrow
    import pyarrow.parquet

    about = {name: getattr(reading, name) for name in ("columns", "names", "key_headings")}
    table = pyarrow.Table.from_pandas(reading.frame.rename(columns={RELEASE: AS_OF}), preserve_index=False)
    table = table.replace_schema_metadata({_MARK: json.dumps([about, choosing_settings(options)])})
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(table, buffer, compression="zstd")
    return buffer.getvalue()


def releases_from_bytes(data: bytes) -> tuple[Reading, dict[str, Any]] | None:
    """The reading and its `choosing_settings`; None if `releases_as_bytes` did not make these bytes."""
    if not data.startswith(b"PAR1"):
        return None
    import pyarrow
    import pyarrow.parquet

    try:
        source = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about, settings = json.loads((source.schema_arrow.metadata or {})[_MARK])
        frame: pd.DataFrame = source.read().to_pandas().rename(columns={AS_OF: RELEASE})
    except (pyarrow.ArrowException, OSError, KeyError, ValueError):
        return None
    notes = [releases_note("A sweep kept", frame[RELEASE])]
    about["key_headings"][RELEASE] = AS_OF
    return Reading(frame, notes, hashlib.sha256(data).hexdigest(), **about), settings
