"""Tells from a column's cells what it could hold."""

import re
from collections.abc import Callable, Sequence

from domain.list_settings import STAFF_KEYS
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import duration, is_blank, is_number, plain, yes_or_no
from streams.feeds.files.tables.dates import has_date, minute_in, split_slot
from streams.feeds.files.tables.headings import DATE_KEYS, TIME_KEYS

CellTest = Callable[[str], object]
_ROWS_SAMPLED = 200
_FIRST_START_MIN = 6 * 60
_SHORTEST_LENGTH_MIN = 10
_TITLED = re.compile(r"(?i)^(?:dr|prof|mr|mrs|ms|miss)\b|\b(?:md|crna)$")
_BARE_ANAESTHESIA = re.compile(r"ana?es(?:th)?|ana?esthe(?:sia|tic)|ana?e?sthesie")


def sample_columns(body: Sequence[Sequence[str]], width: int) -> list[list[str]]:
    """Return each column's cells, from rows full enough to be cases. A blank one is empty."""
    filled = [
        {index: cell for index, cell in enumerate(row) if not is_blank(cell)}
        for row in body[:_ROWS_SAMPLED]
    ]
    fullest = max(map(len, filled), default=0)
    cases = [row for row in filled if 2 * len(row) > fullest]
    return [[row.get(index, "") for row in cases] for index in range(width)]


def most(cells: Sequence[str], test: CellTest) -> bool:
    """Return whether most of the cells that are not empty pass the test."""
    passes = [bool(test(cell)) for cell in cells if cell]
    return 2 * sum(passes) > len(passes)


def says(pattern: re.Pattern[str]) -> CellTest:
    return lambda text: pattern.search(vocabulary.normalize(text))


def is_clock(text: str) -> bool:
    is_to_follow = vocabulary.TO_FOLLOW.fullmatch(vocabulary.normalize(text))
    return bool(is_to_follow or is_slot(text)) or (minute_in(text) or 0) >= _FIRST_START_MIN


def is_time(text: str) -> bool:
    return minute_in(text) is not None


def is_date(text: str) -> bool:
    return has_date(plain(text))


def is_slot(text: str) -> bool:
    return split_slot(plain(text)) is not None


def is_length(text: str) -> bool:
    """Whether it is a length, and no time of the working day."""
    if vocabulary.normalize(text) in vocabulary.WORDED_LENGTHS_MIN:
        return True
    try:
        return duration(text) >= _SHORTEST_LENGTH_MIN and not is_clock(text)
    except ValueError:
        return False


def _is_no_time(text: str) -> bool:
    """Whether it is a length that could not be a time of any day, as "1:30" could."""
    return is_length(text) and not re.search(r"\d[:.h]\d\d|^0|\d{4}", text)


def is_name(text: str) -> bool:
    is_answer = yes_or_no(text) is not None or is_clock(text) or has_date(plain(text))
    return bool(re.search(r"[^\W\d]", text)) and not is_answer


def is_urgency(text: str) -> bool:
    return len(text.split()) < 3 and vocabulary.urgency_level(text) is not None


def is_procedure(text: str) -> bool:
    return bool(re.search(r"[^\W\d]{3}", text)) and is_name(text) and not is_urgency(text)


def _is_duration(text: str) -> bool:
    try:
        duration(text, 60)
    except ValueError:
        return False
    return not (":" in text and is_clock(text))


_TESTS_BY_KEY: dict[str, CellTest] = {
    **dict.fromkeys((*TIME_KEYS, "session_start", "session_end"), is_time),
    **dict.fromkeys(("date", *DATE_KEYS), is_date),
    **dict.fromkeys(("surgeon", "anaesthetist", "co_surgeons", "service", *STAFF_KEYS), is_name),
    **dict.fromkeys(("order", "stay_days"), is_number),
    "procedure": is_procedure,
    "room": lambda text: is_number(text) or is_name(text),
    "session": lambda text: not _TITLED.search(text),
    "side": says(vocabulary.SIDE),
    "anaesthetic": says(vocabulary.ANAESTHETIC),
    "destination": vocabulary.destination,
}


def could_hold(key: str, cells: Sequence[str]) -> bool:
    """Return whether nothing in a column's cells speaks against the key."""
    test = _is_duration if key.endswith("_min") else _TESTS_BY_KEY.get(key, bool)
    return not any(cells) or most(cells, test)


def corrected_key(name: str, key: str, cells: Sequence[str], has_rival: bool) -> str | None:
    """Return the key of a column whose squashed heading usually means `key`, or None for none.

    `has_rival` says that another column's heading means that key too.
    """
    if name == "fin" and most(cells, lambda text: re.search(r"^\D*\d{6}", text)):
        return None  # An American account number, and no French end.
    if key in ("start", "booked_start") and "start" not in name and most(cells, _is_no_time):
        return None
    if name == "slot" and most(cells, lambda text: re.fullmatch(r"\d", text)):
        return "order"
    if key == "priority" and most(cells, lambda text: re.fullmatch(r"\d\d?(st|nd|rd|th)", text)):
        return "order"
    if name == "location" and most(cells, says(vocabulary.WARD)):
        return None
    if name == "site" and most(cells, says(vocabulary.SIDE)):
        return "side"
    if name == "case" and most(cells, lambda text: re.fullmatch(r"\D*[a-z]{8}\D*", text.lower())):
        return "procedure"
    if name == "surgery" and has_rival and most(cells, lambda t: re.fullmatch(r"\D{0,8}\d", t)):
        return "room"  # A dentist's.
    if key == "procedure" and name.endswith("type") and most(cells, is_urgency):
        return "urgency"
    if _BARE_ANAESTHESIA.fullmatch(name) and not any(map(says(vocabulary.ANAESTHETIC), cells)):
        return "anaesthetist" if most(cells, is_name if has_rival else _TITLED.search) else key
    return key
