"""The tutorial's commands run in a shell, and print what it shows, digit for digit.

Each paragraph that it shows must be consecutive lines of the output. No tolerance is needed: runs repeat to
the bit on any CPU, elapsed times go to standard error, and the tutorial's file is too short for the learner,
whose trees differ between versions of scikit-learn.

After a change that is meant to alter forecasts, or if NumPy ever changes its generator's streams, this writes
the new figures into the tutorial. Then check that the words around them are still true.

    python tests/test_tutorial.py
"""

import os
import shutil
import subprocess
import sys
import tempfile
from difflib import SequenceMatcher
from pathlib import Path

import pandas as pd
import pytest
from manual import ROOT, blocks

pytestmark = [pytest.mark.posix, pytest.mark.exhaustive]

TUTORIAL = ROOT / "docs/tutorial.md"
NEXT_BLOCK = "=== next block ==="


def read_tutorial():
    """Its shell script, and each paragraph of output that it shows, with the number of its step."""
    script, shown, step = ["set -e"], [], -1
    for language, text in blocks(TUTORIAL):
        if language == "yaml":
            script.append(f"cat > plan.yaml <<'END'\n{text}END")
        elif language == "sh":
            script += [text, f"echo '{NEXT_BLOCK}'"]
            step += 1
        elif language == "text":
            shown += [(step, paragraph) for paragraph in text.rstrip("\n").split("\n\n")]
    return "\n".join(script), shown


SCRIPT, SHOWN = read_tutorial()


def follow_tutorial(home):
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
    return shell.stdout.split(NEXT_BLOCK)


def as_printed(paragraph, output):
    """The consecutive lines of the output that are most like the paragraph."""
    lines, length = output.splitlines(), len(paragraph.splitlines())
    excerpts = ("\n".join(lines[first : first + length]) for first in range(len(lines)))
    return max(excerpts, key=lambda excerpt: SequenceMatcher(None, paragraph, excerpt, False).ratio())


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def printed(home):
    return follow_tutorial(home)


@pytest.fixture
def folder(home, printed):
    return home / "first-steps"


@pytest.mark.skipif(sys.platform != "linux", reason="another system's maths library may give other draws")
@pytest.mark.parametrize(("step", "paragraph"), SHOWN, ids=[paragraph.split()[0] for _, paragraph in SHOWN])
def test_a_step_prints_what_is_shown(printed, step, paragraph):
    assert paragraph == as_printed(paragraph, printed[step]), "`python tests/test_tutorial.py` refreshes it"


def test_the_pages_that_it_names_are_written(folder):
    assert all((folder / page).exists() for page in ("first.html", "plan.html", "backtest/forecasts.html"))
    assert "What changed" in (folder / "weekly/latest/report.html").read_text("utf-8")


def test_masks_clearly_lower_admissions(folder):
    differences = pd.read_csv(folder / "differences.csv").query("quantity == 'hospitalizations'")
    assert len(differences) == 3 and (differences["upper"].astype(float) < 0).all()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outputs = follow_tutorial(Path(scratch))
    page = TUTORIAL.read_text("utf-8")
    for step, paragraph in SHOWN:
        page = page.replace(paragraph, as_printed(paragraph, outputs[step]))
    TUTORIAL.write_text(page, "utf-8")
