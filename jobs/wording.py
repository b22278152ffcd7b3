"""Words that workers and summaries both need. It imports nothing, so that workers stay light."""

from collections.abc import Sequence


def in_words(names: Sequence[str], limit: int | None = None) -> str:
    """Names in a sentence, such as "A, B and 7 more"."""
    if limit is not None and len(names) > limit:
        names = [*names[:limit], f"{len(names) - limit:,} more"]
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def capitalised(words: str) -> str:
    """With a capital first letter. Unlike `str.capitalize`, it leaves such as ICU as they are."""
    return words[:1].upper() + words[1:]
