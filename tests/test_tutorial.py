"""The tutorial's commands run in a shell, and print what it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from manual import ROOT, blocks

pytestmark = [pytest.mark.posix, pytest.mark.exhaustive]

NEXT_BLOCK = "=== next block ==="


def without_figures(text):
    """Its lines' words. Figures differ between systems, and with them the columns' widths."""
    return [re.sub(r"[\d,.]*\d|-{2,}", "#", line).split() for line in text.splitlines()]


def read_tutorial():
    """Its shell script, and for each block of commands the output that it shows."""
    script, shown = ["set -e"], []
    for language, text in blocks("docs/tutorial.md"):
        if language == "yaml":
            script.append(f"cat > plan.yaml <<'END'\n{text}END")
        elif language == "sh":
            script += [text, f"echo '{NEXT_BLOCK}'"]
            shown.append("")
        elif language == "text":
            shown[-1] = text
    return "\n".join(script), shown


SCRIPT, SHOWN = read_tutorial()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def printed(home):
    """What each block of commands prints."""
    shutil.copytree(ROOT / "docs/tutorial", home / "clone/docs/tutorial")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.run(
        ["sh", "-c", SCRIPT],
        cwd=home / "clone",
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    assert shell.returncode == 0, shell.stderr
    outputs = shell.stdout.split(NEXT_BLOCK)[:-1]
    assert len(outputs) == len(SHOWN)
    return outputs


@pytest.fixture
def folder(home, printed):
    return home / "first-steps"


@pytest.mark.parametrize("block", [index for index, shown in enumerate(SHOWN) if shown])
def test_a_step_prints_what_is_shown(printed, block):
    lines = without_figures(printed[block])
    assert all(line in lines for line in without_figures(SHOWN[block])), printed[block]


def test_the_pages_that_it_names_are_written(folder):
    assert all((folder / page).exists() for page in ("first.html", "plan.html", "backtest/forecasts.html"))
    assert "What changed" in (folder / "weekly/latest/report.html").read_text("utf-8")


def test_masks_clearly_lower_admissions(folder):
    differences = pd.read_csv(folder / "differences.csv").query("quantity == 'hospitalizations'")
    assert len(differences) == 3 and (differences["upper"].astype(float) < 0).all()
