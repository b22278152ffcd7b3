"""Says which methods carried a forecast, and how it would have done in the file's last weeks."""

from collections.abc import Mapping
from typing import Any

from surgecast.ensemble.forecasting.blend import FILTER
from surgecast.ensemble.forecasting.leading_series import LEAD_OF
from surgecast.jobs.summary.results import count_of
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.wording import in_words, series_words

Entry = Mapping[str, Any]  # of a store's `track_record`

_LEAST_SHARE = 0.1  # of a method that is named
_SHORT_DAYS = 35  # A hub's forecast has a fifth week, which still follows the blend.
_NO_EPIDEMIC = "The counts show no epidemic, so no epidemic model has a say."
_TOO_FEW = "The counts show no epidemic, but are too few to rule one out."


def _subject(results: Shown, entry: Entry) -> str:
    what = series_words(entry["series"])
    return (
        f"{results.diseases.get(entry['disease'], entry['disease'])} {what}" if "disease" in entry else what
    )


def _entries(results: Shown) -> list[Entry]:
    return results.attrs.get("track_record") or []


def _main_entries(results: Shown) -> list[Entry]:
    """Each disease's census, or else its first series."""
    main: dict[str, Entry] = {}
    for entry in sorted(_entries(results), key=lambda entry: entry["series"] != "census"):
        main.setdefault(entry.get("disease", ""), entry)
    return list(main.values())


def _is_behind(entry: Entry) -> bool:
    return "error" in entry and entry["error"] >= entry["flat_line_error"]


def _errors(results: Shown, entries: list[Entry]) -> str:
    def percent(share: float) -> str:
        return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"

    weeks = count_of(max(entry["weeks"] for entry in entries), "week")
    misses = [
        f"{percent(entry['error'])} for {_subject(results, entry)} "
        f"(a flat line: {percent(entry['flat_line_error'])})"
        for entry in entries
    ]
    return f"Tried on the data's last {weeks}, its weekly figures were out on average by {in_words(misses)}."


def _flat_line_caution(results: Shown) -> str:
    """For a series that has been forecast no better than by its last report.

    Several diseases have too many series for that, so each is judged by its main one.
    """
    entries = _main_entries(results) if results.diseases else _entries(results)
    if not (behind := [entry for entry in entries if _is_behind(entry)]):
        return ""
    but = "" if len(behind) == len(entries) else " for every series"
    return f"This forecast has not been beating a flat line{but}. {_errors(results, behind)}"


def model_alone_caution(results: Shown) -> str:
    """For a run of over five weeks, the later of which no method but the filter speaks of in any region."""
    alone = [entry for entry in _main_entries(results) if list(entry.get("later_shares", ())) == [FILTER]]
    if not alone or (results.window[1] - results.window[0]).days < _SHORT_DAYS:
        return ""
    names: list[str] = [entry.get("disease", "") for entry in alone]
    of = f" of {in_words([results.diseases.get(name, name) for name in names])}" if results.diseases else ""
    return f"After its fourth week the forecast{of} rests on the model alone, with no earlier year to go by."


def record_caution(results: Shown) -> str:
    """What comes before the answer."""
    return " ".join(filter(None, (_flat_line_caution(results), model_alone_caution(results))))


def _named(shares: Mapping[str, float]) -> str:
    named = [f"{title} ({share:.0%})" for title, share in shares.items() if share >= _LEAST_SHARE]
    return in_words(named or ["many methods"])


def _carried_by(results: Shown, entry: Entry) -> str:
    idle = [title for title, share in entry["shares"].items() if title.startswith(LEAD_OF) and not share]
    but = f"; {in_words(idle)} has not helped so far" if idle else ""
    later = f", and after four weeks on {_named(entry['later_shares'])}" if "later_shares" in entry else ""
    return f"The forecast of {_subject(results, entry)} rests on {_named(entry['shares'])}{later}{but}."


def record_of_errors(results: Shown) -> str:
    """The record that `record_caution` leaves out."""
    main = _main_entries(results)
    if ahead := [entry for entry in main if "error" in entry and not _is_behind(entry)]:
        return _errors(results, ahead)
    is_untried = main and not any("error" in entry for entry in main)
    return "The data are too short to say how it would have done before." if is_untried else ""


def record_account(results: Shown) -> str:
    """The methods, and any record that `record_caution` leaves out."""
    if not (main := _main_entries(results)):
        return ""
    sentences = []
    if not results.attrs.get("epidemic", True):
        sentences.append(_TOO_FEW if any(entry["shares"][FILTER] for entry in main) else _NO_EPIDEMIC)
    sentences += [_carried_by(results, entry) for entry in main]
    return " ".join(filter(None, [*sentences, record_of_errors(results)]))
