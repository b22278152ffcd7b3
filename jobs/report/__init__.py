"""The report, one self-contained page, and its charts as functions of a store."""

from surgecast.jobs.report.page import write_report
from surgecast.jobs.report.plots import (
    plot_crossing,
    plot_fan,
    plot_population,
    plot_profile,
    plot_regions,
    plot_risk,
    plot_rt,
    plot_scenarios,
    plot_trade_off,
    plot_variant,
)

__all__ = [
    "plot_crossing",
    "plot_fan",
    "plot_population",
    "plot_profile",
    "plot_regions",
    "plot_risk",
    "plot_rt",
    "plot_scenarios",
    "plot_trade_off",
    "plot_variant",
    "write_report",
]
