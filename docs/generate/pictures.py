"""Photographs the reports that the manual shows. It needs playwright and Chromium.

Follow the tutorial in a folder, add `surgecast run texas --out texas.zarr` there, and then:

    python docs/generate/pictures.py FOLDER

`--backtests DIR` takes the picture of the scores' page from the folder that benchmarks/forecasts.py wrote.
"""

import argparse
import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

IMAGES = Path(__file__).parents[1] / "images"
WINDOW = {"width": 1100, "height": 1800}


def open_report(page: Page, report: Path) -> None:
    page.goto(report.resolve().as_uri())
    page.locator("body[data-ready]").wait_for(timeout=120_000)


def top_of_report(page: Page, report: Path, last_part: str) -> bytes:
    open_report(page, report)
    bottom = page.locator(last_part).evaluate("(part) => part.getBoundingClientRect().bottom")
    return page.screenshot(clip={"x": 0, "y": 12, "width": WINDOW["width"], "height": bottom})


def region_in_report(page: Page, report: Path) -> bytes:
    """The charts of the region that the report opens with, which is the one most at risk."""
    open_report(page, report)
    page.add_style_tag(content="#selectors { position: static; }")
    return page.locator("#outlook").screenshot()


def backtest_plot(page: Page, plots: Path, region: str) -> bytes:
    """The forecasts of a region's census."""
    open_report(page, plots)
    page.select_option("#select-region", label=region, force=True)  # It is hidden if there is only one.
    return page.locator("figure", has_text=f"{region}: inpatients").screenshot()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--backtests", type=Path)
    args = parser.parse_args()
    if not (args.folder or args.backtests):
        parser.error("give FOLDER, --backtests or both")
    pictures = {}
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport=WINDOW, device_scale_factor=1.5)
        if folder := args.folder:
            pictures |= {
                "texas": top_of_report(page, folder / "texas.html", "#answer .charts"),
                "tutorial-forecast": region_in_report(page, folder / "first.html"),
                "tutorial-scenarios": top_of_report(page, folder / "plan.html", "#answer"),
                "tutorial-backtest": backtest_plot(page, folder / "backtest/forecasts.html", "Riverside"),
            }
        if args.backtests:
            pictures["forecasts"] = backtest_plot(page, args.backtests / "texas/forecasts.html", "Austin")
    for name, picture in pictures.items():
        few_colours = Image.open(io.BytesIO(picture)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
        few_colours.save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
