"""What a director should know of a region's data, from the `caution` of each of a store's warnings."""

from surgecast.jobs.summary.record_words import model_alone_caution
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.wording import MODEL_ALONE, in_words

# The warnings of earlier releases have only the operator's message.
_UNWORDED = "The checks of this region's data and forecast raised a warning. Have it looked at before acting."
_NAMED = 4  # regions in a sentence


def cautions(results: Shown, region: str) -> list[str]:
    """Sentences to stand beside a region's headline, but for any that `record_caution` has said.

    The sum has those that hold in all of its regions, and names the regions that have others.
    """
    if region not in results.total:
        return _of_region(results, region)
    each = {label: _of_region(results, label) for label in results.regions}
    first = next(iter(each.values()), [])
    shared = [words for words in first if words != _UNWORDED and all(words in own for own in each.values())]
    others = sorted(
        (r for r, own in each.items() if len(own) > len(shared)), key=lambda r: -results.people[r]
    )
    if not others:
        return shared
    names = in_words([results.names[label] for label in others], _NAMED)
    return [*shared, f"There are cautions about the figures for {names}, which this total includes."]


def _of_region(results: Shown, region: str) -> list[str]:
    diseases: dict[str, dict[str, None]] = {}
    # The whole file's come first. A store ends with those of the data, which matter more than the fit's.
    for place in ("", region):
        for warning in reversed(results.warnings_of(place)):
            if caution := warning.get("caution", _UNWORDED if place else ""):
                diseases.setdefault(caution, {})[warning.get("disease", "")] = None
    if MODEL_ALONE in diseases and model_alone_caution(results):
        del diseases[MODEL_ALONE]
    sentences = []
    for caution, names in diseases.items():
        titles = [title for name, title in results.diseases.items() if name in names]
        is_of_some = "" not in names and 0 < len(titles) < len(results.diseases)
        sentences.append(
            f"For {in_words(titles)}, {caution[0].lower()}{caution[1:]}" if is_of_some else caution
        )
    return sentences
