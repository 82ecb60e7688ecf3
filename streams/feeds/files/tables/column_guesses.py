"""Finds the column for a key that no usual heading gives, by headings' words and by cells."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from domain.values import ELECTIVE
from streams.feeds.files.records import MILESTONES
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import is_number, yes_or_no
from streams.feeds.files.tables.column_contents import (
    CellTest,
    is_clock,
    is_date,
    is_length,
    is_name,
    is_procedure,
    is_slot,
    is_time,
    is_urgency,
    most,
    says,
)
from streams.feeds.files.tables.dates import minute_in

_EVENING_MIN = 18 * 60
_THEATRE = re.compile(r"(?i)(?:main )?(?:theat(?:re|er)|or|ot) ?\d{1,2}")


class _Guess(NamedTuple):
    """A heading fits if it has a word of each part of `nouns`, and no others but `qualifiers`."""

    key: str
    nouns: str
    """Patterns, with spaces between them."""
    qualifiers: str
    test: CellTest

    def fits(self, words: Sequence[str]) -> bool:
        nouns = self.nouns.split()
        allowed = "|".join((*nouns, self.qualifiers))
        return all(_has(words, noun) for noun in nouns) and all(
            re.fullmatch(allowed, word) for word in words
        )


_PLANNED = (
    "planned|plan|booked|scheduled|sched|schd|sch|proj|projected|proposed|intended|expected|exp"
    "|est|estimated|approx|approximate|allocated|requested|predicted|anticipated|provisional"
    "|required|reqd?|needed|posted|geplante?r?|geplande"
)
_SURGERY = "op|operation|operating|surgery|surg|surgical|procedure|proc"
_ROOM = "theatre|theater|or|ot|ok|room|rm|lab|suite"
_OF_CASE = f"{_PLANNED}|{_SURGERY}|{_ROOM}|of|the|case|appt|appointment|slot"
_WHEN = "time|date|dt|tm|datetime|timestamp|ts|at"
_OF_MILESTONE = f"{_WHEN}|actual|act|patient|pat|pt|of|to|from|the|operating"
_IN = "in|into|enter(?:ed|s)?|entry"
_OUT = "out|leaves?|left|exit(?:ed)?|depart(?:ed|ure)?"
_START = "start(?:ed|s)?|begins?|began|commenced?"
_END = "end(?:ed|s)?|finish(?:e[ds])?|stop|comp|complete[d]?|completion"
_CUT = "incision|cut|knife|kts"
_CLOSE = "close|closed|closing|closure"
_IN_CHARGE = (
    f"{_PLANNED}|of|name|last|surname|initials|1|session|list|case|responsible|resp|operating"
    "|performing|treating|main|primary|prim|lead|attending|consultant|in|charge|most|full|listing|desc|description"
)
_OF_PROCEDURE = (
    f"{_PLANNED}|of|name|title|1|main|primary|prim|principal|surgical|operative|desc|description"
    "|details|text|free|full|nature|type|to|be|performed|omschrijving|and|comments?|notes?|codes?"
    "|side|site|display"
)
_OF_BOOKED_MILESTONE = f"{_OF_CASE}|{_OF_MILESTONE}|wheels|skin"
# Under these words a time, length, side or the like is not that of the case itself.
_OTHER_MATTERS = (
    r"adm\w*|arriv\w*|tci|check\w*|report\w*|regist\w*|fast\w*|nbm|npo|starv\w*|eat|ate|food|meal"
    r"|drink|fluids?|sen[dt]|call\w*|ready|pre\w*|post\w*|ward|bed|hold\w*|recov\w*|pacu|disch\w*"
    r"|pick\w*|collect\w*|transport|travel|wait\w*|delay\w*|turn\w*|clean\w*|set\w*|ana?es\w*|block"
    r"|drops|dilat\w*|dose|antibiotics?|tourniquet|scan|wire|inj\w*|last|past|prior|history|hx|age"
    r"|domina\w*|hand\w*|access|iv|cannula|arm|position\w*|creat\w*|updat\w*|modif\w*|print\w*"
    rf"|booking|at|added|requested|received|actual|stay|los|session|list|{_OUT}|{_END}|{_CLOSE}"
)
# An earlier guess has the first choice of column, and bears on whether a later one is needed.
_GUESSES = (
    _Guess("urgency", "case level", "", is_urgency),
    _Guess("urgency", "type", f"{_OF_CASE}|booking", is_urgency),
    _Guess("priority", "priority", f"{_OF_CASE}|level|emergency", lambda text: not is_number(text)),
    _Guess("priority", "cat|category", "clinical|priority|wl", says(vocabulary.CATEGORY)),
    _Guess("in_room", f"{_IN} {_ROOM}|wheel(?:s|ed)|actual", _OF_MILESTONE, is_time),
    _Guess("out_of_room", f"{_OUT} {_ROOM}|wheel(?:s|ed)|actual", _OF_MILESTONE, is_time),
    _Guess("in_room", f"in {_ROOM} {_START}", _OF_MILESTONE, is_time),
    _Guess("out_of_room", f"in {_ROOM} {_END}", _OF_MILESTONE, is_time),
    _Guess("in_room", f"actual|act {_START}", f"{_WHEN}|{_ROOM}|case", is_time),
    _Guess("out_of_room", f"actual|act {_END}", f"{_WHEN}|{_ROOM}|case", is_time),
    _Guess("surgery_start", f"{_START} {_SURGERY}", _OF_MILESTONE, is_time),
    _Guess("surgery_start", _CUT, f"{_OF_MILESTONE}|{_START}|skin|first", is_time),
    _Guess("surgery_end", f"{_END} {_SURGERY}", _OF_MILESTONE, is_time),
    _Guess("surgery_end", _CLOSE, f"{_OF_MILESTONE}|{_END}|skin|incision|wound", is_time),
    _Guess(
        "arrived",
        "book(?:ed|ing)|request(?:ed)?|listed|added|referred|posted|received|decision",
        f"{_WHEN}|of|on|and|when|to|operate",
        is_time,
    ),
    _Guess("booked_start", f"{_PLANNED} {_IN}", _OF_BOOKED_MILESTONE, is_clock),
    _Guess("booked_start", f"{_START}|time|times|timing|slot", f"{_OF_CASE}|{_WHEN}", is_clock),
    _Guess("booked_start", f"{_PLANNED} {_CUT}", _OF_BOOKED_MILESTONE, is_clock),
    _Guess("booked_start", "booked|planned|plan|sched|listed", "for", is_clock),
    _Guess("booked_end", f"{_PLANNED} {_OUT}", _OF_BOOKED_MILESTONE, is_clock),
    _Guess("booked_end", _END, f"{_OF_CASE}|{_WHEN}", is_clock),
    _Guess("booked_end", f"{_PLANNED} {_CLOSE}", _OF_BOOKED_MILESTONE, is_clock),
    _Guess(
        "duration_min",
        "duration|dur|durn|length|len|lgth|mins?|minutes|time|slot|est|dauer|zeit|snz|tijd|duur",
        f"{_OF_CASE}|total|avg|average|in|h+|mm|hrs?|hours|schnitt|naht",
        is_length,
    ),
    _Guess("duration_min", "booked|planned|allocated|allocation|allowed|estimated", "", is_length),
    _Guess(
        "room",
        "theatre|theater|th|room|or|ot|suite|lab",
        f"{_PLANNED}|name|code|desc|description|no|operating|op|surgery|cath|endoscopy|endo|table",
        lambda text: re.fullmatch(r"\D*\d{1,2}\D*", text),
    ),
    _Guess(
        "order",
        "order|seq|sequence|pos|position",
        f"{_OF_CASE}|no|list|slate|session|on|in|pt|patient",
        lambda text: re.fullmatch(r"\d\d?(?:st|nd|rd|th)?", text),
    ),
    _Guess("date", "date|day|dt", f"{_OF_CASE}|slate", is_date),
    _Guess("surgeon", "surgeons?|surg|operator|proceduralist", _IN_CHARGE, is_name),
    _Guess(
        "surgeon",
        "consultant|cons|attending|smo|vmo|mrp|dr|doctor|physician|provider|clinician|specialist"
        "|dentist|obstetrician|(?:gyna?ec|ur|ophthalm|cardi|radi|gastroenter)ologist",
        _IN_CHARGE,
        is_name,
    ),
    _Guess("surgeon", "list|session owner|holder|lead", "name", is_name),
    _Guess("anaesthetist", "ana?esthe(?:tist|siologist)s?|gasman", _IN_CHARGE, is_name),
    _Guess(
        "anaesthetist",
        "gas",
        "man|dr",
        lambda text: is_name(text) and not says(vocabulary.ANAESTHETIC)(text),
    ),
    _Guess(
        "anaesthetist",
        r"ana?es\w* cons|consultant|dr|doctor|provider",
        _IN_CHARGE,
        is_name,
    ),
    _Guess(
        "procedure",
        "procedures?|proc|operations?|op|surgery|treatment|exam|examination|verrichting|ingreep",
        _OF_PROCEDURE,
        lambda text: is_procedure(text) and not says(vocabulary.SIDE)(text),
    ),
    _Guess("procedure", "plan", "surgical|operative", is_procedure),
    _Guess(
        "procedure",
        "case|opcs|cpt|mbs|achi|ccsd|snomed desc|descr|description|term",
        f"{_OF_PROCEDURE}|4|item|procedure|proc",
        is_procedure,
    ),
    _Guess("procedure", "actual procedures?|proc|operations?", _OF_PROCEDURE, is_procedure),
    _Guess(
        "procedure",
        "procedures?|operations?",
        rf"(?!(?:{_OTHER_MATTERS}|patients?|pt|name|child|second\w*|additional|other|[2-9])$)\w+",
        says(vocabulary.OPERATION),
    ),
    _Guess("procedure", "case|booked|listed|planned type|for", "", says(vocabulary.OPERATION)),
    _Guess(
        "side", "side|site|eye|lat|laterality|modifier", f"{_OF_CASE}|body", says(vocabulary.SIDE)
    ),
    _Guess(
        "anaesthetic",
        r"ana?es\w*|sedation|ga|la",
        f"{_PLANNED}|of|or|type|mode|method|technique|sed|cd|code|desc",
        says(vocabulary.ANAESTHETIC),
    ),
    _Guess(
        "service",
        "speciali?ty|spec|service|svc|unit|discipline|division",
        "name|desc|description|session|case|surgical|treatment|line",
        says(vocabulary.SPECIALTY),
    ),
    _Guess("destination", "post|postop", f"{_PLANNED}|op|ward|bed|care", vocabulary.destination),
    _Guess(
        "destination",
        "bed required|reqd?|needed",
        "post|op|postop|type",
        lambda text: vocabulary.destination(text) or yes_or_no(text) is not None,
    ),
    _Guess(
        "cancelled",
        "status appt|appointment|schedule|scheduling|procedure|op|log|booking|case",
        "name|desc|description",
        lambda text: says(vocabulary.BOOKED)(text) or vocabulary.says_cancelled(text),
    ),
    _Guess(
        "cancelled",
        "cancel(?:l?ed)?",
        "is|case|flag|ind|yn|y|n",
        lambda text: yes_or_no(text) is not None,
    ),
)


def guessed_columns(
    headings: Mapping[int, str],
    cells: Sequence[Sequence[str]],
    chosen: Mapping[str, int],
    ruled_out: Collection[str],
) -> dict[str, int]:
    """Return a column for each key that has none, if both its heading's words and its cells fit.

    Failing that, the key goes to the only column whose cells plainly hold it. `headings` are those
    of the unread columns, by index.
    """
    words = {index: _words(heading) for index, heading in headings.items()}
    found = dict(chosen)
    for guess in _GUESSES:
        for index, own in words.items() if guess.key not in ruled_out else ():
            is_needed = guess.fits(own) and _is_needed(guess.key, own, index, found, cells)
            if is_needed and most(cells[index], guess.test):
                found[guess.key] = index
                del words[index]
                break
    rooms = cells[found["room"]] if "room" in found else ()
    holders = defaultdict(list)
    for index, own in words.items():
        if own and not _has(own, _OTHER_MATTERS):
            for key in _plainly_held(cells[index], rooms):
                holders[key].append(index)
    for key, (index, *others) in holders.items():
        is_free = not others and key not in ruled_out and index not in found.values()
        if is_free and _is_needed(key, (), index, found, cells):
            found[key] = index
    return {key: index for key, index in found.items() if key not in chosen}


@lru_cache(4096)
def may_be_guessed(heading: str, key: str | None = None) -> bool:
    """Return whether a heading's words fit the key, or any key if none is given."""
    words = _words(heading)
    return any(key in (None, guess.key) and guess.fits(words) for guess in _GUESSES)


def _is_needed(
    key: str,
    words: Sequence[str],
    index: int,
    chosen: Mapping[str, int],
    cells: Sequence[Sequence[str]],
) -> bool:
    """Return whether the table has a use for the key, from the column with these words."""
    if key in chosen:
        return False
    classes = (cells[chosen[one]] for one in ("urgency", "priority") if one in chosen)
    if key == "booked_start" and _has(words, "booked") and _has(words, "when|date|at"):
        return False  # That is when the booking was made.
    if key == "arrived":
        is_clear = not any(_may_mislead(text, "date" in chosen) for text in cells[index])
        return is_clear and any(most(one, _is_emergency) for one in classes)
    # In a log an "Op Time" is what happened, and with no place on a list a date may be a clinic's.
    is_log = not chosen.keys().isdisjoint((*MILESTONES, "actual_duration_min"))
    is_booking = not is_log or _has(words, _PLANNED)
    starts = cells[chosen["booked_start"]] if "booked_start" in chosen else ()
    has_length = chosen.keys() & {"duration_min", "surgery_min", "booked_end"}
    lacks_length = is_booking and not (has_length or most(starts, is_slot))
    return {
        "surgery_start": is_log,
        "surgery_end": is_log,
        "booked_start": is_booking,
        "booked_end": lacks_length and any(starts),
        "duration_min": lacks_length,
        "date": is_log or not chosen.keys().isdisjoint({"booked_start", "session", "order"}),
        "surgeon": chosen.keys().isdisjoint({"surgeons", "surgery_min"}),
    }.get(key, True)


def _is_emergency(text: str) -> bool:
    return vocabulary.urgency_level(text) not in (None, ELECTIVE) or (
        vocabulary.hours_allowed(text) is not None
    )


def _may_mislead(arrival: str, is_list_dated: bool) -> bool:
    """Whether last night's arrival could put its case on that date, or hold it until tonight."""
    return not is_list_dated if is_date(arrival) else (minute_in(arrival) or 0) >= _EVENING_MIN


def _plainly_held(cells: Sequence[str], rooms: Sequence[str]) -> Iterator[str]:
    """Yield the keys that every cell fits. None is free text, which could name a patient."""
    texts = {vocabulary.normalize(cell) for cell in cells if cell}
    filled = list(filter(None, cells))
    if filled and all(map(_THEATRE.fullmatch, filled)):
        yield "room"
    if len(texts) < 2:
        return
    if texts <= {"am", "pm", "all day"}:
        yield "session"
    if all(map(is_clock, filled)) and _rise_in_each_room(cells, rooms):
        yield "booked_start"
    if all(is_length(cell) and re.search(r"\d ?[hm]", cell) for cell in filled):
        yield "duration_min"
    if all(vocabulary.ONLY_ANAESTHETICS.fullmatch(text) for text in texts):
        yield "anaesthetic"
    if all(map(vocabulary.SIDE.match, texts)) and {"l", "r"} <= {text[0] for text in texts}:
        yield "side"


def _rise_in_each_room(cells: Sequence[str], rooms: Sequence[str]) -> bool:
    minutes = defaultdict(list)
    for cell, room in zip(cells, rooms, strict=False):
        if not is_date(cell) and (minute := minute_in(cell)) is not None:
            minutes[room].append(minute)
    steps = [later - one for own in minutes.values() for one, later in pairwise(own)]
    # Bare numbers, such as 1001 and 1002, may be codes.
    return bool(steps) and min(steps) >= 10 and any(re.search(r"\D|^0", cell) for cell in cells)


def _has(words: Sequence[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _words(heading: str) -> list[str]:
    """Return a heading's words, even if they are run together as in "Proc1Desc"."""
    heading = vocabulary.AND_ASSISTANT.sub("", vocabulary.spelled_out(heading))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", heading)
    return vocabulary.normalize(spaced).split()
