"""Warns of unread columns that look as if they should have been read."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence

from domain.list_settings import ACTUAL_KEYS, LIST_KEYS
from domain.values import ELECTIVE
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import first_few
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.body import Row
from streams.feeds.files.tables.column_contents import could_hold
from streams.feeds.files.tables.columns import (
    Column,
    ColumnLayout,
    is_identity,
    key_of,
    known_headings,
    squash,
)
from streams.feeds.files.tables.headings import WAITING_KEYS

_LEAST_LIKENESS = 0.84
_SHORTEST_CLUE = 4
_MOST_URGENCIES = 10
_MOST_HEADINGS = 200
_KEYS_OF_VAGUE = {"start": "booked_start", "end": "booked_end"}
_WEAK_CLUES = {"case", "booking", "encounter", "item"}
"""Each is a heading by itself, but "Case Type" gives no id."""
_CLUE_WORDS = {
    "cancel": "cancelled",
    "urgen": "urgency",
    "deadline": "due_date",
    "breach": "due_date",
}


def near_headings(
    layout: ColumnLayout, options: ReadOptions, notes: Sequence[str] = ()
) -> Iterator[str]:
    """Yield a note for each heading that is nearly that of a key which no column gives.

    A column that one of the `notes` is already about gets no second.
    """
    read = {column.index for column in layout.columns.values()} | layout.other_numbers
    needless = {*layout.columns, *options.columns, *LIST_KEYS, "actual start", "actual end"}
    needless.update(
        ACTUAL_KEYS if options.booked_only else (), () if options.waiting_list else WAITING_KEYS
    )
    if layout.columns.keys().isdisjoint({"urgency", "priority"}):
        needless.add("arrived")  # Only an emergency's arrival counts.
    for index, heading in enumerate(layout.headings[:_MOST_HEADINGS]):
        if heading and index not in read and not is_identity(heading):
            near = () if key_of(heading) == "end" else _near_keys(heading)
            key = next((key for key in near if could_hold(key, layout.cells[index])), None)
            is_new = not any(note.startswith(f'The column "{heading}"') for note in notes)
            if key and key not in needless and is_new:
                flag = f'--column {key}="{heading}"'
                yield f'The column "{heading}" was not read. If it gives {key}, add {flag}.'


def _near_keys(heading: str) -> list[str]:
    """Return the keys of known headings that are much like this one or lie in it, best first."""
    known, parts = known_headings(), vocabulary.normalize(heading).split()[:10]
    ends = range(len(parts) + 1)
    within = ("".join(parts[start:end]) for start in ends for end in ends[start + 1 :])
    clues = [name for name in within if name in known and len(name) >= _SHORTEST_CLUE]
    clues = [name for name in clues if name not in _WEAK_CLUES]
    names = difflib.get_close_matches(squash(heading), known, 1, _LEAST_LIKENESS)
    names += sorted(
        (name for name in clues if known[name] not in _KEYS_OF_VAGUE), key=len, reverse=True
    )
    stems = (key for stem, key in _CLUE_WORDS.items() if stem in squash(heading))
    return [_KEYS_OF_VAGUE.get(key, key) for key in (*stems, *map(known.__getitem__, names))]


def unread_words(
    rows: Sequence[Row], layout: ColumnLayout, columns: Mapping[str, Column]
) -> Iterator[str]:
    """Yield a note for each other column that calls a case cancelled, or holds urgencies."""
    standing = [row for row in rows if row.texts.get("cancelled") != "yes"]
    free_text = {column.index for key, column in columns.items() if key in ("note", "procedure")}
    others = {column.index for column in columns.values()} - free_text
    for index, heading in enumerate(layout.headings):
        if index in others:
            continue
        texts = {row.cells[index] for row in standing if index in row.cells}
        off = {text for text in texts if not text[0].isdigit() and vocabulary.says_cancelled(text)}
        if places := [row.place for row in standing if row.cells.get(index) in off]:
            yield (
                f'The column "{heading or index + 1}" speaks of cancelling in {first_few(places)}, '
                "but those cases stand. If it gives their status, "
                f'add --column cancelled="{heading}".'
            )
        if "urgency" not in columns and index not in free_text and _are_urgencies(texts):
            flag = f'--column urgency="{heading}"'
            yield f'The column "{heading}" was not read. If it marks emergencies, add {flag}.'


def _are_urgencies(texts: Collection[str]) -> bool:
    """Whether most are words for an urgency, and one is for an emergency."""
    if len(texts) > _MOST_URGENCIES:
        return False
    levels = [vocabulary.urgency_level(text) if len(text.split()) < 5 else None for text in texts]
    return 2 * levels.count(None) < len(levels) and bool({*levels} - {ELECTIVE, None})
