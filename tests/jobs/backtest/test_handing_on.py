"""A backtest's page shares the report's address, images and tables."""

# ruff: noqa: F811

import pandas as pd
import pytest
from chromium import browser, visited  # noqa: F401
from PIL import Image

pytestmark = pytest.mark.slow


def test_a_region_is_linked_to_and_its_chart_and_the_scores_are_saved(browser, finished):
    scores = pd.read_csv(finished[1] / "scores.csv")
    label = scores["region"].iloc[-1]
    with visited(browser, finished[1] / "forecasts.html", f"#region={label}") as page:
        assert page.locator("#select-region").input_value() == label and not page.locator("#unknown").count()
        name = page.locator("#select-region option:checked").text_content()
        with page.expect_download() as image:
            page.get_by_role("button", name="Save image").first.click()
        assert image.value.suggested_filename.startswith(name.lower().replace(" ", "-"))
        with Image.open(image.value.path()) as picture:
            assert (0, 114, 178) in {colour for _, colour in picture.convert("RGB").getcolors(1 << 24)}
        with page.expect_download() as table:
            page.locator("section", has_text="By region").get_by_role("button", name="Save CSV").first.click()
        saved = pd.read_csv(table.value.path())
        assert f"{name} ({label})" in set(saved["Region"]) and saved.select_dtypes("number").shape[1] >= 3
