"""Reads the rows that head a group of cases and give them their room, session, staff or date."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from domain.list_settings import STAFF_KEYS
from domain.site import Site
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import first_few
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.cells import is_blank, is_number
from streams.feeds.files.tables.columns import is_identity, known_headings, squash
from streams.feeds.files.tables.dates import (
    WEEKDAY,
    dates_within,
    minute_in,
    span_within,
    without_times,
)
from streams.feeds.files.tables.grid import Grid
from streams.feeds.files.tables.headings import CASE_LENGTH_KEYS

_SEPARATOR = re.compile(r"\s[-\u2013\u2014/]\s|[|;()]|, (?=\S+:|Mr|Ms|Miss|Dr|Prof|[AP]M\b)")
_BEFORE_LABEL = re.compile(
    r"(?i)(?<!\bconsultant) (?=(?:surgeon|consultant|ana?esthe\w+|session|date"
    r"|speciali?ty|scrub|odp):)"
)
_MARKS = " -,:\u2013\u2014"
_LABEL = re.compile(r"([^\W\d][^\d:]{1,30}): *(.+)")
_TITLED = re.compile(r"(?:Mr|Mrs|Ms|Miss|Dr|Prof)\b\.?(?: [A-Z][\w.'-]*){1,3}$")
GROUP_KEYS = (
    "session",
    "session_start",
    "session_end",
    "surgeon",
    "anaesthetist",
    "service",
    "date",
)
_TEAM_KEYS = {"surgeon", "anaesthetist", "service", *STAFF_KEYS}
_MOST_STRAY_WORDS = 3
_LONGEST_HEADING = 300


class GroupHeadings:
    """Follows the rows that head a room's or a session's cases, from the title down."""

    def __init__(self, grid: Grid, identity: Mapping[int, int], options: ReadOptions) -> None:
        self._grid, self._identity = grid, identity
        self._rooms = [room.id for room in options.site.rooms] if options.site else []
        self._services = _binding_services(options.site) if options.site else set()
        self._places: list[str] = []
        self._current: dict[str, str] = {}
        self._is_on = not (options.waiting_list or options.places_only)
        for cells in grid.rows[: grid.header] if self._is_on else ():
            if not any(map(is_identity, cells)):
                self._current |= self._heading([cell for cell in cells if cell])
        # The title's date is read with more care, unless other dates head rows further down.
        self._first_date = self._current.pop("date", None)
        if "room" not in self._current:
            self._current = {}
        self._latest = grid.header
        self._unused = {self._latest: self._current} if self._current else {}
        """By row number, the headings that have no case beneath them so far."""
        self.is_add_ons = False
        """Whether the rows are beneath a heading such as "Add-ons"."""

    def starts_at(self, number: int, filled: Mapping[int, str], texts: Mapping[str, str]) -> bool:
        """Whether the row is such a heading. If so, it holds from here on."""
        shown = list(filled.values())
        is_case = any(texts[key][0].isdigit() for key in texts.keys() & CASE_LENGTH_KEYS)
        is_case |= (
            "room" in texts and len(shown) > 1 and not filled.keys().isdisjoint(self._identity)
        )
        is_case |= (
            vocabulary.normalize(texts.get("duration_min", "")) in vocabulary.WORDED_LENGTHS_MIN
            and "procedure" in texts
            and minute_in(texts.get("booked_start", "")) is not None
        )
        if not self._is_on or is_case or not shown:
            return False
        if len(shown) == 1 and vocabulary.ADD_ONS.fullmatch(vocabulary.normalize(shown[0])):
            self._current = {key: text for key, text in self._current.items() if key == "date"}
            self.is_add_ons = True
        elif not (heading := self._heading(shown)):
            return False
        elif not heading.keys() <= _TEAM_KEYS:
            self._current, self.is_add_ons = _under_heading(self._current, heading), False
            self._unused[number], self._latest = self._current, number
        elif self._latest in self._unused:
            self._current |= heading  # The team is on a line of its own, beneath the heading.
        else:
            return False
        self._places.append(f"row {number}")
        return True

    def empty_lists(self) -> list[tuple[int, dict[str, str]]]:
        """Return the row and heading of each emergency list that has hours but no cases."""
        return [
            (number, heading)
            for number, heading in self._unused.items()
            if "room" in heading and heading.keys() & {"session", "session_start"}
            if _names_emergencies(f"{heading['room']} {heading.get('session', '')}")
        ]

    def complete(self, texts: dict[str, str]) -> dict[str, str]:
        """Return a row's cells, with what its heading gives unless it names another room."""
        self._unused.pop(self._latest, None)
        if not self._current:
            return texts
        if len({squash(one["room"]) for one in (texts, self._current) if "room" in one}) > 1:
            return {key: text for key, text in self._current.items() if key == "date"} | texts
        return self._current | texts

    def finish(self, rows: Sequence[dict[str, str]], notes: list[str]) -> None:
        if self._first_date and "date" in self._current:
            for row in rows:
                row.setdefault("date", self._first_date)
        if self._places:
            notes.append(
                f"Taken as headings for the cases beneath them: {first_few(self._places)}."
            )

    def _heading(self, cells: Sequence[str]) -> dict[str, str]:
        if sum(map(len, cells)) > _LONGEST_HEADING:
            return {}
        heading = _group_heading(cells, self._rooms)
        if self._services and heading.get("service", "").casefold() not in self._services:
            heading.pop("service", None)  # Another spelling would rule out its surgeon or block.
        # A name with no label may be a patient's, in a note.
        surname = vocabulary.normalize(heading.get("surgeon", "")).rpartition(" ")[2]
        if (
            surname
            and not any(":" in without_times(cell) for cell in cells)
            and surname in self._patients_names
        ):
            del heading["surgeon"]
        return heading

    @cached_property
    def _patients_names(self) -> set[str]:
        cases = (cells for cells in self._grid.rows if any(map(is_number, cells)))
        names = (cells[index] for cells in cases for index in self._identity if index < len(cells))
        return {word for name in names for word in vocabulary.normalize(name).split()}


def _group_heading(cells: Sequence[str], rooms: Collection[str]) -> dict[str, str]:
    """Return by key what a row such as "Theatre 1 - AM - Surgeon: X" gives the rows beneath it.

    It returns nothing for any other row. `rooms` are the site's, if they are known.
    """
    found: dict[str, str] = {}
    stray: list[str] = []
    is_labelled = False
    line = " | ".join(dict.fromkeys(cells)).replace(": | ", ": ")
    if vocabulary.REMARK.search(vocabulary.normalize(line)):
        return {}
    if span := span_within(line):
        found["session_start"], line = span, line.replace(span, "|")
    for date in dates_within(line)[:1]:
        found["date"], line = date, re.sub(rf"(?i)(\b{WEEKDAY})?{re.escape(date)}", "|", line)
    line = _BEFORE_LABEL.sub("|", line)
    for part in filter(None, (part.strip(_MARKS) for part in _SEPARATOR.split(line))):
        label = _LABEL.fullmatch(part)
        key = known_headings().get(squash(label[1])) if label else None
        if label and key in ("room", *GROUP_KEYS, *STAFF_KEYS):
            is_labelled = True
            if not is_blank(label[2]):
                found.setdefault(key, label[2])
        else:
            stray += _read_unlabelled(part, rooms, found)
    if len(stray) > (_MOST_STRAY_WORDS if len(set(cells)) == 1 or ":" in line else 0):
        return {}
    if "session" in found or "session_start" in found:
        for word in filter(_names_emergencies, stray[:1]):
            found["session"] = f"{word} {found.get('session', '')}".strip()
    is_heading = (
        found.keys() & {"room", "session"}
        or (found.keys() & {"date", "session_start"} and not stray)
        or (is_labelled and found.keys() <= _TEAM_KEYS)
    )
    return found if is_heading else {}


def _read_unlabelled(part: str, rooms: Collection[str], found: dict[str, str]) -> list[str]:
    """Add to `found` what part of a heading gives, and return its other words."""
    if "room" not in found and (room := _leading_room(part, rooms)):
        found["room"], part = room, part[len(room) :].strip(_MARKS)
    if titled := _TITLED.search(part):
        found.setdefault("surgeon", titled[0])
        part = part[: titled.start()]
    if (when := vocabulary.part_of_day(part)) and len(part.split()) <= _MOST_STRAY_WORDS:
        found["session"] = vocabulary.PART_NAMES[when]
        return []
    rest, specialties = vocabulary.SPECIALTY.subn("", vocabulary.normalize(part))
    if specialties and not vocabulary.SPECIALTY_QUALIFIER.sub("", rest).strip():
        found.setdefault("service", re.sub(r"(?i) list$", "", part.strip()))
        return []
    return part.split()


def _names_emergencies(text: str) -> bool:
    return bool(vocabulary.EMERGENCY_ROOM.search(vocabulary.normalize(text)))


def _binding_services(site: Site) -> set[str]:
    """Return the services that the site's surgeons are limited to, or that hold its blocks."""
    names = [name for surgeon in site.surgeons for name in surgeon.services or ()]
    names += (block.service for room in site.rooms for block in room.blocks)
    return {name.casefold() for name in names}


def _under_heading(above: Mapping[str, str], heading: Mapping[str, str]) -> dict[str, str]:
    """Return what holds from a heading on: a date outlasts a room, and a room its sessions."""
    kept = ("date",) if "room" in heading else ("date", "room")
    if heading.keys() == {"date"}:
        kept = ("room",)
    return {key: above[key] for key in kept if key in above} | dict(heading)


def _leading_room(text: str, rooms: Collection[str]) -> str | None:
    for room in sorted(rooms, key=len, reverse=True):
        if not room.isdecimal() and re.match(rf"(?i){re.escape(room)}\b", text):
            return text[: len(room)]
    return match[0] if (match := vocabulary.ROOM.match(text)) else None
