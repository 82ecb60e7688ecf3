"""Fills in cells that are blank, or marked as ditto, because the row above says the same."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.dates import minute_in
from streams.feeds.files.tables.group_headings import GROUP_KEYS

_DITTO = frozenset({'"', "''", "\u201d", "\u3003", "ditto", "dito", "idem", "dto."})


def fill_dittos(rows: Sequence[dict[str, str]]) -> None:
    """Give each cell that is marked as ditto the value above it. As a start, it is "to follow"."""
    for above, row in pairwise(rows):
        for key in [key for key in row if row[key].lower() in _DITTO and key in above]:
            row[key] = "to follow" if key == "booked_start" else above[key]


def fill_down(rows: Sequence[dict[str, str]]) -> bool:
    """Give each row its group's room and team, where only each group's first row has them.

    Return whether it did. A blank room otherwise means any room, so the rows must be in turn.
    """
    heads = [index for index, row in enumerate(rows) if "room" in row]
    rest = [index for index, row in enumerate(rows) if "room" not in row]
    if not rest or heads[:1] != [0] or len(rest) < len(heads):
        return False
    names = [tuple(rows[index].get(key) for key in ("room", *GROUP_KEYS)) for index in heads]
    # Rising times alone may be chance, unless there are several lists that each name a surgeon.
    by_time = len(heads) > 1 and all("surgeon" in rows[at] for at in heads)
    in_turn = all(_follows(rows[at - 1], rows[at], by_time) for at in rest)
    if len(set(names)) < len(names) or not in_turn:
        return False
    keys = [
        key
        for key in ("room", *GROUP_KEYS)
        if key == "room" or 2 * sum(key in rows[at] for at in rest) < len(rest)
    ]
    for index in rest:
        above = rows[index - 1]
        new_session = "session" in rows[index]
        rows[index] |= {
            key: above[key]
            for key in keys
            if key in above
            and key not in rows[index]
            and (key in ("room", "date") or not new_session)
        }
    if not any("date" in rows[at] for at in heads[1:]) and "date" in rows[0]:
        for row in rows:
            row.setdefault("date", rows[0]["date"])
    return True


def _follows(above: Mapping[str, str], row: Mapping[str, str], by_time: bool) -> bool:
    written = row.get("booked_start", "")
    start, previous = minute_in(written), minute_in(above.get("booked_start", ""))
    if start is not None and previous is not None and start <= previous:
        return False
    is_next = row.get("order", "1") != "1" or "session" in row or (by_time and start is not None)
    return is_next or bool(vocabulary.TO_FOLLOW.fullmatch(vocabulary.normalize(written)))
