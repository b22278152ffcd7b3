"""The coverage of immunisation that the US Scenario Modeling Hubs assumed for 2025-26."""

from surgecast.regions.series.table import BundledTable, check_name, checksum, read_table

_FLU = "Influenza vaccination: the Flu Scenario Modeling Hub's coverage for 2025-26, from CDC's for 2023-24"
_RSV = "RSV vaccination of seniors in {}, as the RSV Scenario Modeling Hub {} it from CDC's survey."
_SOURCES = {
    "flu-2025": f"{_FLU}.",
    "flu-2025-low": f"{_FLU}, less 35% under the age of 65.",
    "rsv-seniors-2023": _RSV.format("2023-24", "took"),
    "rsv-seniors-2024": _RSV.format("2024-25", "took"),
    "rsv-seniors-2025": _RSV.format("2025-26", "projected"),
}
_LOW_UPTAKE = 0.65
# Seniors are vaccinated once, so a season's coverage is the rise in the running total. The survey's first
# week holds all of 2023-24.
_SEASONS = {
    "2023": ("2023-08", "2024-08-24"),
    "2024": ("2024-08-24", "2025-07"),
    "2025": ("2025-08", "2026-07"),
}


def bundled_coverage(name: str) -> BundledTable:
    """The share who have had a product so far, with the columns `region`, `date`, `age` and `coverage`."""
    check_name(name, _SOURCES, "table of coverage")
    table = "coverage-flu" if name.startswith("flu") else "coverage-rsv-seniors"
    shares = read_table(table) / 100
    if name == "flu-2025-low":
        shares.loc[:, shares.columns.get_level_values("series") != "65+"] *= _LOW_UPTAKE
    elif name.startswith("rsv"):
        shares = shares.loc[slice(*_SEASONS[name[-4:]])]
        shares = shares - shares.iloc[0] if len(shares) > 1 else shares
        # The hub asks for North Carolina, but gives it no coverage.
        shares = shares.join(shares[["US"]].rename(columns={"US": "NC"}))
    rows = shares.melt(value_name="coverage", ignore_index=False).dropna().reset_index()
    rows = rows.rename(columns={"series": "age"})[["region", "date", "age", "coverage"]]
    return BundledTable(
        rows.sort_values(["region", "date"], ignore_index=True), _SOURCES[name], checksum(table)
    )
