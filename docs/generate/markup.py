"""The little Markdown that the generated pages need."""

import re
from collections.abc import Iterable, Sequence


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(one_line, cells)) + " |" for cells in lines)


def code(text: str, language: str) -> str:
    return f"```{language}\n{text}\n```"


def link_to(heading: str, text: str | None = None) -> str:
    """A link to a heading of the same page, by the anchor that both GitHub and Zensical give it."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text or heading}](#{anchor})"
