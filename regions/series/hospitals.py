"""The hospital series that the bundled jobs are fitted to."""

import pandas as pd

from surgecast.regions.series.table import BundledTable, check_name, checksum, read_table

SOURCES = {
    "texas-2021": (
        "Hospital counts: Texas Department of State Health Services, by Trauma Service Area, "
        "2021-03-01 to 2021-07-31, as last revised. Admissions are confirmed cases."
    ),
    "texas-2020": (
        "Hospital counts: Texas Department of State Health Services, by Trauma Service Area, 2020-04-11 to "
        "2020-07-22, as the UT Austin COVID-19 Modeling Consortium held them on 2020-08-03. "
        "Admissions are suspected cases admitted to general wards."
    ),
    "austin": "Hospital counts: Austin Public Health, five-county metro area, 2020-03-13 to 2021-07-13.",
    "spring-2020": (
        "Hospital census in spring 2020: Austin-area hospitals and the Southeast Texas Regional Advisory "
        "Council, as compiled by the UT Austin COVID-19 Modeling Consortium (Clear BSD licence)."
    ),
    "winter-2025": (
        "Hospital counts: CDC's National Healthcare Safety Network, Hospital Respiratory Data, by state, for "
        "the weeks ending 2024-11-09 to 2025-01-25, as first published."
    ),
}
COUNTED_ON = {"winter-2025": 2}
"""The day of the week that a weekly table's head counts are for, from Monday as 0."""
SERIES_NAMES = tuple(SOURCES)
_BY_AGE = {"winter-2025": ("admissions-by-age-winter-2025",)}


def bundled_series(name: str, *, disease: str | None = None) -> BundledTable:
    """Return a bundled hospital series, as reported: no gap is filled and no outlier removed.

    Parameters
    ----------
    name
        One of `SERIES_NAMES`: "texas-2021", "texas-2020", "austin", "spring-2020" or "winter-2025".
    disease
        In a table that has several, the one whose roles are wanted: "flu", "covid" or "rsv". Without it, each
        role has its disease's name in front, as in ``"flu census"``.

    Returns
    -------
    BundledTable
        Its frame has `region`, `date` and a float column per role, with NaN for missing. Its
        `source` credits the publisher, and its `sha256` is the checksum of the packaged figures.

    Examples
    --------
    >>> from surgecast.regions.series import bundled_series
    >>> table = bundled_series("spring-2020")
    >>> table.frame.groupby("region")["census"].max().to_dict()
    {'Austin': 83.0, 'Beaumont': 44.0}
    >>> table.source
    'Hospital census in spring 2020: Austin-area hospitals and ...'
    """
    check_name(name, SERIES_NAMES, "hospital series")
    table = f"hospital-{name}"
    return BundledTable(_frame(table, name, disease), SOURCES[name], checksum(table, *_BY_AGE.get(name, ())))


def bundled_bands(name: str, disease: str | None) -> dict[str, pd.DataFrame]:
    """For each age band that a series has of this disease, a frame of `region`, `date` and `admissions`."""
    frames = [_frame(table, name, disease) for table in _BY_AGE.get(name, ()) if disease]
    return {
        band: frame[["region", "date"]].assign(admissions=frame[band])
        for frame in frames
        for band in frame.columns[2:]
    }


def _frame(table: str, name: str, disease: str | None) -> pd.DataFrame:
    rows = read_table(table).stack("region", future_stack=True).dropna(how="all")
    if disease is not None and (known := sorted({c.split()[0] for c in rows if " " in c})):
        check_name(disease, known, f"disease of {name}")
        rows = rows.rename(columns=lambda column: column.removeprefix(f"{disease} "))
        rows = rows[[column for column in rows if " " not in column]]
    return rows.swaplevel().sort_index().rename_axis(columns=None).reset_index()
