"""A run's one-page briefs, one for each region."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from surgecast.jobs.report.one_page import Briefs
from surgecast.jobs.schedule.history import BRIEF_INDEX, Run, RunHistory, as_json
from surgecast.jobs.schedule.looking_back import changes_from
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun
from surgecast.storage import has_group, open_store

_LONGEST = 60  # characters of a label
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # Windows has no file of these names.


def file_names(labels: Sequence[str]) -> dict[str, str]:
    """By label, a name that any file system takes, and that differs from the others in more than case."""

    def stem(label: str) -> str:
        plain = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
        return "-".join(re.findall(r"[A-Za-z0-9]+", plain))[:_LONGEST]

    stems = {label: stem(label) for label in labels}
    uses = Counter(each.lower() for each in stems.values())
    for label, each in stems.items():
        if not each or uses[each.lower()] > 1 or _DEVICE.fullmatch(each):
            stems[label] += "_" + hashlib.sha256(label.encode(errors="backslashreplace")).hexdigest()[:8]
    return {label: f"{each}.html" for label, each in stems.items()}


def write_briefs(history: RunHistory, run: Run, results: Results, changes: SinceLastRun | None) -> None:
    """Write a page for each region that did not fail and for their sum, and last of all their index."""
    names = file_names([*results.total, *results.regions])
    briefs = Briefs(Shown.of(results), list(names), changes)
    folder = history.enter_briefs(run, [*names.values(), BRIEF_INDEX])
    for label, name in names.items():
        history.put(f"{folder}/{name}", briefs.page([label]).encode("utf-8", "replace"))
    history.put(f"{folder}/{BRIEF_INDEX}", as_json(names))


def add_briefs(history: RunHistory) -> None:
    """Give the latest run its briefs if it lacks any, with what changed if the run before is still kept."""
    *earlier, run = history.complete_runs
    if not history.has_briefs(run):
        url = history.store(run)
        results = Shown.of_store(
            open_store(url), open_store(url, group="fit") if has_group(url, "fit") else None
        )
        write_briefs(history, run, results, changes_from(history, earlier[-1], results) if earlier else None)
