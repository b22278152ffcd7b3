"""A chart as a still image."""

import base64
import io

import matplotlib
import numpy as np
from PIL import Image, ImageColor

from surgecast.jobs.report.chart import BLUE, LIMIT_STYLE, RED, Chart, Layer
from surgecast.jobs.report.picture import picture

DAYS = np.arange("2025-01-01", "2025-01-29", dtype="datetime64[D]")


def two_levels(label):
    names = {"x": DAYS[:1], "y": [80.0], "text": [label]}
    layers = {
        "median": Layer("line", {"x": DAYS, "y": np.full(28, 20.0)}, {"color": BLUE, "line_width": 3}),
        "limit": Layer("line", {"x": DAYS, "y": np.full(28, 80.0)}, LIMIT_STYLE),
        "names": Layer("labels", names, {}),
        "none": Layer("scatter", {"x": DAYS[:0], "y": []}, {"size": 9}, "Nothing"),
        "one": Layer("scatter", {"x": DAYS[:1], "y": [5.0]}, {"size": 9, "color": "black"}, label),
    }
    return Chart("Beds", layers, label, x_range=(DAYS[0], DAYS[-1]), y_range=(0, 100))


def test_lines_stand_at_their_heights_and_any_text_is_drawn_as_it_is():
    kind, data = picture(two_levels(r"_$\nonsense{$ 病床")).split(",")
    assert kind == "data:image/png;base64"
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"), int)
    blue, red = (np.nonzero(abs(pixels - ImageColor.getrgb(c)).sum(axis=2) < 30)[0] for c in (BLUE, RED))
    assert 0.35 < (np.median(blue) - np.median(red)) / len(pixels) < 0.6
    assert (pixels[0, 0] == 255).all()


def test_a_users_settings_neither_change_the_image_nor_are_changed():
    plain = picture(two_levels("Beds"))
    with matplotlib.rc_context({"font.size": 30, "figure.facecolor": "black"}):
        assert picture(two_levels("Beds")) == plain
        assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["text.parse_math"]) == (30, True)
