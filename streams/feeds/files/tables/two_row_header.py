"""Joins a header that takes two rows, as when "Planned" spans "Start" and "End"."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from streams.feeds.files.options import ReadOptions
from streams.feeds.files.tables.column_guesses import may_be_guessed
from streams.feeds.files.tables.columns import is_identity, key_of, keys_named


def joined_header(
    rows: Sequence[Sequence[str]], header: int, options: ReadOptions
) -> tuple[int, list[str]] | None:
    """Return the lower row's index and the joined headings, if they say more than `header` does."""
    for index in range(max(header, 1), min(header + 2, len(rows))):
        upper, lower = rows[index - 1], rows[index]
        other = upper if index == header else lower
        is_labels = sum(map(bool, other)) > 1 and not re.search(r"[\d:]", "".join(other))
        if is_labels and len(keys_named(lower, options)) > 1:
            headings = _joined(upper, lower)
            if _clarity(headings) > _clarity(rows[header]):
                return index, headings
    return None


def _is_known(heading: str) -> bool:
    return bool(key_of(heading)) or is_identity(heading) or may_be_guessed(heading)


def _clarity(headings: Sequence[str]) -> tuple[int, int]:
    """Return a score that rises with the known headings, and then falls with the repeated ones."""
    named = list(filter(None, headings))
    return sum(map(_is_known, set(named))), len(set(named)) - len(named)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    headings, group = [], ""
    for above, own in zip_longest(upper, lower, fillvalue=""):
        if not own or own == above:
            headings.append(above)
            group = ""
            continue
        group = above or group
        both = f"{group} {own}".strip()
        # Whatever stands above "Name", it may be the patient's.
        is_joined = (_is_known(both) or lower.count(own) > 1) and not is_identity(own)
        headings.append(both if is_joined else own)
    return headings
