"""Tells from a column's cells what it holds, where its heading alone is ambiguous or unusual."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from streams.feeds.files.records import MILESTONES
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import duration, is_blank, is_number, plain, yes_or_no
from streams.feeds.files.tables.dates import has_date, minute_in, split_slot

_CellTest = Callable[[str], object]
_ROWS_SAMPLED = 200
_FIRST_START_MIN = 6 * 60
_SHORTEST_LENGTH_MIN = 10
_TITLED = re.compile(r"(?i)^(?:dr|prof|mr|mrs|ms|miss)\b|\b(?:md|crna)$")
_BARE_ANAESTHESIA = re.compile(r"ana?es(?:th)?|ana?esthe(?:sia|tic)|ana?e?sthesie")


def sample_columns(body: Sequence[Sequence[str]], width: int) -> list[list[str]]:
    """Return each column's cells that are not blank, from rows full enough to be cases."""
    filled = [
        {index: cell for index, cell in enumerate(row) if not is_blank(cell)}
        for row in body[:_ROWS_SAMPLED]
    ]
    fullest = max(map(len, filled), default=0)
    cases = [row for row in filled if 2 * len(row) > fullest]
    return [[row[index] for row in cases if index in row] for index in range(width)]


def _most(cells: Sequence[str], test: _CellTest) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _says(pattern: re.Pattern[str]) -> _CellTest:
    return lambda text: pattern.search(vocabulary.normalize(text))


def _is_clock(text: str) -> bool:
    is_to_follow = vocabulary.TO_FOLLOW.fullmatch(vocabulary.normalize(text))
    return bool(is_to_follow or is_slot(text)) or (minute_in(text) or 0) >= _FIRST_START_MIN


def is_slot(text: str) -> bool:
    return split_slot(plain(text)) is not None


def _is_length(text: str) -> bool:
    """Whether it is a length, and no time of the working day."""
    try:
        return duration(text) >= _SHORTEST_LENGTH_MIN and not _is_clock(text)
    except ValueError:
        return False


def _is_no_time(text: str) -> bool:
    """Whether it is a length that could not be a time of any day, as "1:30" could."""
    return _is_length(text) and not re.search(r"\d[:.h]\d\d|^0|\d{4}", text)


def _is_name(text: str) -> bool:
    is_answer = yes_or_no(text) is not None or _is_clock(text) or has_date(plain(text))
    return bool(re.search(r"[^\W\d]", text)) and not is_answer


def _is_urgency(text: str) -> bool:
    return len(text.split()) < 3 and vocabulary.urgency_level(text) is not None


def _is_procedure(text: str) -> bool:
    return bool(re.search(r"[^\W\d]{3}", text)) and _is_name(text) and not _is_urgency(text)


def corrected_key(name: str, key: str, cells: Sequence[str], has_rival: bool) -> str | None:
    """Return the key of a column whose squashed heading usually means `key`, or None for none.

    `has_rival` says that another column's heading means that key too.
    """
    if name == "fin" and _most(cells, lambda text: re.search(r"^\D*\d{6}", text)):
        return None  # An American account number, and no French end.
    if key in ("start", "booked_start") and "start" not in name and _most(cells, _is_no_time):
        return None
    if name == "slot" and _most(cells, lambda text: re.fullmatch(r"\d", text)):
        return "order"
    if name == "location" and _most(cells, _says(vocabulary.WARD)):
        return None
    if name == "site" and _most(cells, _says(vocabulary.SIDE)):
        return "side"
    if name == "case" and _most(cells, lambda text: re.fullmatch(r"\D*[a-z]{8}\D*", text.lower())):
        return "procedure"
    if name == "surgery" and has_rival and _most(cells, lambda t: re.fullmatch(r"\D{0,8}\d", t)):
        return "room"  # A dentist's.
    if key == "procedure" and name.endswith("type") and _most(cells, _is_urgency):
        return "urgency"
    if _BARE_ANAESTHESIA.fullmatch(name) and not any(map(_says(vocabulary.ANAESTHETIC), cells)):
        return "anaesthetist" if _most(cells, _is_name if has_rival else _TITLED.search) else key
    return key


class _Guess(NamedTuple):
    """A heading fits if it has a word of `nouns`, and no others but `qualifiers`."""

    key: str
    nouns: str
    qualifiers: str
    test: _CellTest


_PLANNED = (
    "planned|plan|booked|scheduled|sched|sch|proj|projected|proposed|intended|expected|exp"
    "|est|estimated|approx|approximate|allocated|requested|geplante?r?|geplande"
)
_OF_CASE = (
    f"{_PLANNED}|of|the|case|op|operation|operating|surgery|surg|surgical|procedure|proc"
    "|theatre|theater|or|ot|ok|room|appt|appointment|slot"
)
_IN_CHARGE = (
    f"{_PLANNED}|of|name|last|surname|1|session|list|case|responsible|resp|operating|performing|treating"
    "|main|primary|lead|attending|consultant|in|charge"
)
_GUESSES = (
    _Guess("booked_start", "start|time|times|timing|slot", f"{_OF_CASE}|date|dt|tm", _is_clock),
    _Guess("booked_end", "end|finish|stop", f"{_OF_CASE}|time|date|dt|tm", _is_clock),
    _Guess(
        "duration_min",
        "duration|dur|durn|length|len|lgth|mins?|minutes|time|slot|est|dauer|zeit|snz|tijd|duur",
        f"{_OF_CASE}|total|avg|average|required|reqd?|needed|in|h+|mm|hrs?|hours|schnitt|naht",
        _is_length,
    ),
    _Guess("date", "date|day|dt", _OF_CASE, lambda text: has_date(plain(text))),
    _Guess(
        "room",
        "theatre|theater|th|room|or|ot|suite|lab",
        f"{_PLANNED}|name|code|desc|description|no|operating|op|surgery|cath|endoscopy|endo",
        lambda text: re.fullmatch(r"\D*\d{1,2}\D*", text),
    ),
    _Guess("surgeon", "surgeons?|surg|operator", _IN_CHARGE, _is_name),
    _Guess(
        "surgeon",
        "consultant|cons|attending|smo|vmo|dr|doctor|physician|provider|clinician|specialist"
        "|dentist|obstetrician|(?:gyna?ec|ur|ophthalm|cardi|gastroenter)ologist",
        _IN_CHARGE,
        _is_name,
    ),
    _Guess("anaesthetist", "ana?esthe(?:tist|siologist)s?", _IN_CHARGE, _is_name),
    _Guess(
        "procedure",
        "procedures?|proc|operations?|op|surgery|treatment|exam|examination|verrichting|ingreep",
        f"{_PLANNED}|of|name|1|main|primary|surgical|operative|desc|description|details|text"
        "|to|be|performed|omschrijving|and|comments?|notes?",
        _is_procedure,
    ),
    _Guess("procedure", "plan", "surgical|operative", _is_procedure),
    _Guess(
        "side", "side|site|eye|lat|laterality|modifier", f"{_OF_CASE}|body", _says(vocabulary.SIDE)
    ),
    _Guess(
        "anaesthetic",
        r"ana?es\w*|sedation",
        f"{_PLANNED}|of|type|mode|method|technique",
        _says(vocabulary.ANAESTHETIC),
    ),
    _Guess(
        "service",
        "speciali?ty|spec|service|unit|discipline|division",
        "name|desc|description|session|case|surgical|treatment",
        _says(vocabulary.SPECIALTY),
    ),
    _Guess("destination", "post|postop", f"{_PLANNED}|op|ward|bed|care", vocabulary.destination),
    _Guess("priority", "priority", f"{_OF_CASE}|level|emergency", lambda text: not is_number(text)),
    _Guess("priority", "cat|category", "clinical|priority|wl", _says(vocabulary.CATEGORY)),
)


def guessed_columns(
    headings: Mapping[int, str],
    cells: Sequence[Sequence[str]],
    chosen: Mapping[str, int],
    ruled_out: Collection[str],
) -> dict[str, int]:
    """Return a column for each key that has none, if both its heading's words and its cells fit.

    `headings` are those of the unread columns, by index.
    """
    words = {index: _words(heading) for index, heading in headings.items()}
    guessed: dict[str, int] = {}
    for key, nouns, qualifiers, test in _GUESSES:
        if key in ruled_out or not _is_needed(key, {**chosen, **guessed}, cells):
            continue
        for index, own in words.items():
            others = [word for word in own if not re.fullmatch(nouns, word)]
            fits = others != own and all(re.fullmatch(qualifiers, word) for word in others)
            if fits and _most(cells[index], test):
                guessed[key] = index
                del words[index]
                break
    return guessed


def _is_needed(key: str, chosen: Mapping[str, int], cells: Sequence[Sequence[str]]) -> bool:
    if key in chosen:
        return False
    # In a log an "Op Time" is what happened, and with no place on a list a date may be a clinic's.
    is_log = not chosen.keys().isdisjoint((*MILESTONES, "actual_duration_min"))
    starts = cells[chosen["booked_start"]] if "booked_start" in chosen else ()
    has_length = chosen.keys() & {"duration_min", "surgery_min", "booked_end"}
    lacks_length = not (is_log or has_length or _most(starts, is_slot))
    return {
        "booked_start": not is_log,
        "booked_end": lacks_length and bool(starts),
        "duration_min": lacks_length,
        "date": not chosen.keys().isdisjoint({"booked_start", "session", "order"}),
        "surgeon": chosen.keys().isdisjoint({"surgeons", "surgery_min"}),
    }.get(key, True)


def _words(heading: str) -> list[str]:
    """Return a heading's words, even if they are run together as in "Proc1Desc"."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", vocabulary.spelled_out(heading)
    )
    return vocabulary.normalize(spaced).split()
