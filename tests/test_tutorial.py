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

NEXT_BLOCK = "=== next block ==="


def without_figures(text):
    """Its lines' words. Figures differ between systems, and with them the columns' widths."""
    return [re.sub(r"[\d,.]*\d|-{2,}", "#", line).split() for line in text.splitlines()]


@pytest.mark.posix
def test_the_tutorial(tmp_path):
    shutil.copytree(ROOT / "docs/tutorial", tmp_path / "clone/docs/tutorial")
    script, shown = ["set -e"], []
    for language, text in blocks("docs/tutorial.md"):
        if language == "yaml":
            script.append(f"cat > plan.yaml <<'END'\n{text}END")
        elif language == "sh":
            script += [text, f"echo '{NEXT_BLOCK}'"]
            shown.append("")
        elif language == "text":
            shown[-1] = text

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = subprocess.run(
        ["sh", "-c", "\n".join(script)],
        cwd=tmp_path / "clone",
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    assert shell.returncode == 0, shell.stderr
    for expected, printed in zip(shown, shell.stdout.split(NEXT_BLOCK)[:-1], strict=True):
        assert all(line in without_figures(printed) for line in without_figures(expected)), printed

    folder = tmp_path / "first-steps"
    assert all((folder / page).exists() for page in ("first.html", "plan.html", "backtest/forecasts.html"))
    assert "What changed" in (folder / "weekly/latest/report.html").read_text("utf-8")
    differences = pd.read_csv(folder / "differences.csv").query("quantity == 'hospitalizations'")
    assert len(differences) == 3 and (differences["upper"].astype(float) < 0).all()
