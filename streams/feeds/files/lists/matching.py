"""Matches an edited list's rows to earlier bookings, where no id or patient identifies them."""

import difflib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from domain.case import Case
from streams.feeds.files.lists.session_hours import booked_span
from streams.feeds.files.tables.vocabulary import normalize

_LEAST_LIKENESS = 0.85
_ANOTHER_LIST_MIN = 180
_ONE_EDIT, _SEVERAL_EDITS = 1.6, 4.5


def match_rows(rows: Mapping[int, Case], earlier: Sequence[Case]) -> dict[int, str]:
    """Return, for each row that is like one of the earlier cases, that case's id."""
    unchanged: dict[object, list[Case]] = defaultdict(list)
    for case in earlier:
        unchanged[_details(case)].append(case)
    ids = {}
    for index, case in rows.items():
        if alike := unchanged[_details(case)]:
            ids[index] = alike.pop(0).id
    left = {case.id: case for alike in unchanged.values() for case in alike}
    pairs = sorted(
        (_difference(case, old), index, old.id)
        for index, case in rows.items()
        if index not in ids
        for old in left.values()
    )
    for difference, index, name in pairs:
        # Until one row has matched, this may be another list, and not the same one edited.
        if difference > (_SEVERAL_EDITS if ids else _ONE_EDIT):
            break
        if index not in ids and name in left:
            ids[index] = left.pop(name).id
    return ids


@lru_cache(4096)
def is_same_procedure(one: str, other: str) -> bool:
    """Whether two texts differ only by a slip of typing, or by words added or cut short."""
    short, long = sorted(
        (normalize(one).split(), normalize(other).split()), key=lambda text: len("".join(text))
    )
    if all(any(word.startswith(part) for word in long) for part in short):
        return True
    return difflib.SequenceMatcher(None, " ".join(short), " ".join(long)).ratio() > _LEAST_LIKENESS


def _details(case: Case) -> object:
    return case.procedure, case.side, case.surgeon, case.room, case.booked_start, case.duration_min


def _difference(new: Case, old: Case) -> float:
    """Return about how many edits lie between two cases. Those that are seldom made count more."""
    total = 0.1 * (new.order != old.order) + 1.2 * (new.duration_min != old.duration_min)
    total += 1.5 * (new.surgeon != old.surgeon) + 1.5 * (new.side != old.side)
    if new.room != old.room:
        total += 1.3 if new.surgeon else 2
    if new.booked_start != old.booked_start:
        one, other = booked_span(new), booked_span(old)
        total += 2 if one and other and abs(one.start - other.start) > _ANOTHER_LIST_MIN else 1
    elif new.room == old.room and new.session != old.session and new.session and old.session:
        total += 0 if new.booked_start else 2
    if new.procedure != old.procedure:
        total += 1.1 if is_same_procedure(new.procedure or "", old.procedure or "") else 4.4
    return total
