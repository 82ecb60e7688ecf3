"""Recognises a report's rows that are not cases: repeated headers, rules, totals and footers."""

import re
from collections.abc import Mapping, Sequence

from domain.errors import InputError
from streams.feeds.files.tables.cells import UNSAVED_FORMULA, duration
from streams.feeds.files.tables.grid import Grid

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum):?", re.IGNORECASE)
_NAMED_TOTAL = re.compile(r"(^| )(sub-?)?totals?(:| |$)", re.IGNORECASE)
_RULE = re.compile(r"[-=_*:+| `]+")
_FOOTER = re.compile(
    r"page \d+( ?(of|/) ?\d+)?|(printed|generated|exported|report run)\b.*"
    r"|\W*end of (report|list)\W*"
    r"|\(?\d+ (cases?|rows?|records?|row\(s\))( affected| selected)?\)?\.?",
    re.IGNORECASE,
)


class NonDataRows:
    def __init__(self, grid: Grid) -> None:
        self._place = grid.place
        self._top = {_normalized(cells) for cells in grid.rows[: grid.header + 1]}
        if grid.lower_header:
            self._top.add(_normalized(grid.lower_header))
        self._headings = set(filter(None, _normalized(grid.rows[grid.header])))

    def holds(self, cells: Sequence[str], number: int) -> bool:
        """Whether the row is the title or the header again, or a line ruled across the page."""
        normalized = _normalized(cells)
        if normalized in self._top or _RULE.fullmatch("".join(normalized)):
            return True
        # Skipping it as one bad row would leave every row below it read by the wrong columns.
        if len(self._headings.intersection(normalized)) > max(1, len(self._headings) / 2):
            raise InputError(
                f"{self._place}, row {number}: a second header has other columns than the first. "
                "Give both tables the same columns, or a file each."
            )
        return False


def is_total(filled: Sequence[str], texts: Mapping[str, str]) -> bool:
    """Return whether a row is a total, given all its cells and the `texts` that are read."""
    labels = [texts["id"]] if "id" in texts else filled
    if _TOTAL.fullmatch(filled[0]) and "procedure" not in texts:
        return True
    if any(map(_TOTAL.fullmatch, labels)):
        return True
    # "Total hip replacement" is a case, even one that lacks its id.
    is_bare = texts.keys().isdisjoint({"procedure", "booked_start", "in_room"})
    return is_bare and any(map(_NAMED_TOTAL.search, labels))


def is_sum(texts: Mapping[str, str], above: Sequence[Mapping[str, str]]) -> bool:
    """Whether the row holds only lengths, each the sum of its column."""

    def adds_up(key: str) -> bool:
        parts = [row[key] for row in above if key in row]
        try:
            return len(parts) > 1 and duration(texts[key], 60) == sum(
                duration(p, 60) for p in parts
            )
        except ValueError:
            return texts[key] == UNSAVED_FORMULA

    return bool(texts) and all(key.endswith("_min") and adds_up(key) for key in texts)


def is_footer(filled: Sequence[str]) -> bool:
    return all(map(_FOOTER.fullmatch, filled))


def _normalized(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple("\n".join(cells).rstrip("\n").lower().split("\n"))
