"""Travel between regions, as a matrix or as a row for each pair."""

import numpy as np
import pandas as pd

from surgecast.regions.errors import InputError
from surgecast.regions.read_options import ReadOptions
from surgecast.regions.readers.cells.numbers import decimal_mark, parse_numbers
from surgecast.regions.readers.data_file import open_data_file
from surgecast.regions.readers.files.tables import SheetTable
from surgecast.regions.readers.files.text import PathLike
from surgecast.regions.readers.records import Reading
from surgecast.regions.readers.wording import same, shown, some

_HEADINGS = {
    "home": ("home", "from", "origin", "residence", "source"),
    "destination": ("destination", "to", "work", "workplace", "target"),
    "value": ("value", "commuters", "people", "workers", "trips", "flow", "count", "share"),
}


def _column(table: SheetTable, role: str, options: ReadOptions) -> int:
    names = [options.map[role]] if role in options.map else _HEADINGS[role]
    found = next((column for name in names if (column := table.find(name)) is not None), None)
    if found is None:
        raise InputError(
            f"{table.sheet.place(table.heading_line)}: found no {role} among {some(table.headings)}, and no "
            f"matrix with the same regions down and across; name the column with map: {{{role}: COLUMN}}"
        )
    return found


def read_travel(path: PathLike, options: ReadOptions) -> Reading:
    r"""Read travel between regions, from a matrix with a row for each home or from a row for each pair.

    An empty cell means no travel. To name the columns of a file of pairs, give `home`, `destination` and
    `value` in the `map` of `options`.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file.
    options
        Settings for whatever the file leaves open, such as which column is which.

    Returns
    -------
    Reading
        Its frame has `home`, `destination` and `value`. Regions are as the file writes them.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the place and the setting that settles it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from surgecast.regions.readers import ReadOptions, read_travel
    >>> _ = Path("travel.csv").write_text("From,To,Commuters\nNorth,South,1200\nSouth,North,300\n")
    >>> read_travel("travel.csv", ReadOptions()).frame
        home destination   value
    0  North       South  1200.0
    1  South       North   300.0
    """
    source = open_data_file(path, options)
    table = source.tables[0]
    if any(same(heading, cell) for heading in table.headings[1:3] for cell in table.cells[:, 0]):
        home, destination, columns = 0, None, list(range(1, len(table.headings)))
    else:
        home, destination, *columns = (_column(table, role, options) for role in _HEADINGS)
    cells = [table.cells[:, column] for column in columns]
    mark = options.decimal or decimal_mark(cells, delimiter=table.sheet.delimiter, counts=False)
    homes, parts = list(map(shown, table.cells[:, home])), []
    for column in columns:
        values = parse_numbers(table.column(column), mark, table.placer(column), counts=True)
        if (values < 0).any():
            raise InputError(f"{table.placer(column)(int(np.argmax(values < 0)))}: travel cannot be negative")
        to = table.headings[column] if destination is None else list(map(shown, table.cells[:, destination]))
        parts.append(pd.DataFrame({"home": homes, "destination": to, "value": values, "line": table.lines}))
    frame = pd.concat(parts).replace("", np.nan).dropna().drop_duplicates(["home", "destination", "value"])
    repeated = frame[frame.duplicated(["home", "destination"])]
    if not repeated.empty:
        again = repeated.iloc[0]
        raise InputError(
            f"{table.sheet.place(again.line)}: {again.home} to {again.destination} has two values; keep one"
        )
    frame = frame.drop(columns="line").sort_values(["home", "destination"], ignore_index=True)
    return Reading(frame, source.notes, source.sha256)
