"""Writes the pieces of Markdown that the reference pages share."""

import re
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table without the columns that are empty throughout, or "" if it has no rows."""
    cells = [[_cell(text) for text in row] for row in rows]
    kept = [index for index in range(len(headings)) if any(row[index] for row in cells)]
    lines = (headings, ["---"] * len(headings), *cells) if cells else ()
    return "\n".join(f"| {' | '.join(line[index] for index in kept)} |" for line in lines)


def without_example(docstring: str | None) -> str:
    return (docstring or "").partition("Examples:")[0].strip()


def anchor(heading: str) -> str:
    return "#" + re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _cell(text: str) -> str:
    """Return the text on one line, with what would end the cell escaped outside code."""
    return re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", " ".join(text.split()))
