"""Reads the optional columns that the reader chose by itself, so that no word refuses a list."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from domain.limits import ID_CHARACTERS
from domain.site import Site
from streams.feeds.files.records import first_few
from streams.feeds.files.tables import cells, vocabulary
from streams.feeds.files.tables.body import Row
from streams.feeds.files.tables.columns import Column, squash
from streams.feeds.files.tables.dates import minute_in
from streams.feeds.files.tables.headings import DATE_KEYS

_LENGTH_KEYS = ("prep_min", "wake_min", "cleanup_min", "holding_min", "recovery_min")
# Not release_date: with that one dropped, a patient who is not yet fit would be given a day.
_LIMIT_KEYS = ("earliest", "latest", "arrived", *(set(DATE_KEYS) - {"release_date"}))
_FLAG_KEYS = ("go_early", "last_on_list")
_COUNT_KEYS = ("attendings", "min_seniority")
_OUTCOMES = {
    **dict.fromkeys(
        (*_LENGTH_KEYS, *_LIMIT_KEYS, *_FLAG_KEYS, *_COUNT_KEYS, "stay_days"),
        "Such cells were taken as empty.",
    ),
    "destination": "No bed is kept for such cases. Write home, ward or icu.",
    "infected": "To be safe, such cases were taken as infected.",
}
_NIGHTS = re.compile(r"(?:\d+ (?:to )?)?(\d{1,2}) ?(?:n|d|nights?|days?)?")
_CRITICAL_CARE = re.compile("icu|itu|hdu|crit")
_OVERNIGHT = re.compile(r"o ?n|overnight|23 ?(?:h|hrs?|hours?)")


def read_optional_cells(
    rows: Sequence[Row], columns: Mapping[str, Column], site: Site | None, notes: list[str]
) -> None:
    """Rewrite those cells as values, and note each word that is not understood.

    A column that is headed by its key, or was named for it, is left to be read strictly. So is a
    row whose cells may have shifted.
    """
    for key, column in columns.items():
        if column.is_strict or key not in (*_OUTCOMES, "equipment"):
            continue
        own = [row for row in rows if key in row.texts and row.may_quote and not row.overflows]
        own = [row for row in own if cells.is_intact(row.texts[key])]
        if key == "equipment":
            _read_equipment(own, column, site, notes)
            continue
        values = {row: _value(key, row.texts[key], column.heading) for row in own}
        if unknown := [row for row in own if values[row] is None]:
            notes.append(f"{not_understood(unknown, key, columns)} {_OUTCOMES[key]}")
        for row, value in values.items():
            if value or key == "infected":
                row.texts[key] = value or "yes"
            else:
                del row.texts[key]


def not_understood(rows: Sequence[Row], key: str, columns: Mapping[str, Column]) -> str:
    """Return a sentence that names the rows, and what they have for the key."""
    quotable = (row for row in rows if row.may_quote and not row.overflows)
    texts = list(dict.fromkeys(f'"{row.texts[key][:60]}"' for row in quotable))
    places = first_few([row.place for row in rows])
    heading = columns[key].heading
    return f'Not understood in the column "{heading}": {first_few(texts) or "a word"} ({places}).'


def _value(key: str, text: str, heading: str) -> str | None:
    """Return the cell as a strict column would have it, or None if it is not understood."""
    answer = cells.yes_or_no(text)
    if key == "destination":
        if answer:
            return "icu" if _CRITICAL_CARE.match(squash(heading)) else "ward"
        return vocabulary.destination(text) if answer is None else "home"
    if key == "infected":
        return text if answer is not None else _infection(text)
    if key in _FLAG_KEYS:
        return None if answer is None else text
    if key in _LIMIT_KEYS:
        # A mistyped date or time is still a limit, and must be mended.
        return text if re.search(r"\d", text) or minute_in(text) else None
    if cells.is_number(text):
        return text
    if key in _LENGTH_KEYS:
        with suppress(ValueError):
            cells.duration(text)
            return text
    return _nights(text) if key == "stay_days" else None


def _infection(text: str) -> str | None:
    word = vocabulary.normalize(re.sub(r"(?i)(?<!\w)-ve\b", " neg", text).replace("+", " pos "))
    is_clear = vocabulary.NO_INFECTION.search(word) and not re.search(
        r"\bpos|[,;]", f"{word}{text}"
    )
    return "no" if is_clear else "yes" if vocabulary.INFECTION.search(word) else None


def _nights(text: str) -> str | None:
    word = vocabulary.normalize(text)
    if _OVERNIGHT.fullmatch(word):
        return "1"
    if (match := _NIGHTS.fullmatch(word)) and not re.search(r"\d[.,]\d", text):
        return match[1]
    return "0" if vocabulary.destination(text) == "home" else None


def _read_equipment(
    rows: Sequence[Row], column: Column, site: Site | None, notes: list[str]
) -> None:
    """Split lists such as "Laser; II", and leave out what can be no item of the site's."""
    known = {squash(item.id) for item in site.equipment} if site else set()
    # Under "Special Equipment" or "Kit", most entries are trays that no site counts.
    takes_any = site is None or squash(column.heading) == "equipment"
    unknown: dict[str, None] = {}
    for row in rows:
        kept = []
        for entry in cells.items(row.texts.pop("equipment")):
            is_one = squash(entry) in known
            for name in [entry] if is_one else cells.items(re.sub(r";|, ", "|", entry)):
                answer = cells.yes_or_no(name)
                is_item = takes_any and answer is None and len(name) <= ID_CHARACTERS
                if is_item or squash(name) in known:
                    kept.append(name)
                elif answer is not False:
                    unknown[f'"{name[:60]}"'] = None
        if kept:
            row.texts["equipment"] = "|".join(kept)
    if unknown:
        notes.append(
            f'The column "{column.heading}" has entries that are not the site\'s equipment, so no '
            f"case waits for them: {first_few(list(unknown))}."
        )
