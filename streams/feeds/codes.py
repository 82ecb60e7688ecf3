"""Maps a feed's codes to the site's rooms, equipment, units, urgency classes and statuses."""

import functools
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import TypeVar

from domain.feed_settings import BookingStatus
from domain.site import Site
from domain.values import ELECTIVE, BedUnit

_Name = TypeVar("_Name", bound=str)

_USUAL_UNITS: dict[BedUnit, str] = {
    "holding": "preop* *holding* hold",
    "recovery": "*pacu* *recovery* recov rec",
    "icu": "icu* sicu* cticu* cvicu* csicu* itu ccu *intensivecare* *criticalcare*",
    "ward": "ward* surgward* surgicalward* medsurg*",
}
_USUAL_STATUSES: dict[BookingStatus, str] = {
    "cancelled": "cancel canc can cx cxl cncl cancellation *cancellation *cancelled* *canceled* "
    "dc discontinued postponed* aborted abandoned",
    "deleted": "deleted del removed enteredinerror",
    "no_show": "noshow* dna didnotattend",
    "waitlist": "waitlist* waitinglist* wl unscheduled notscheduled proposed",
    "booked": "booked scheduled confirmed rescheduled rebooked overbook",
}
_MOST_URGENT = "s stat e emer emerg emergency emergent immediate"
_URGENT = "a asap u urgent"
_ROUTINE = "r routine elective"
_NUMBERED_THEATRE = r"(?:or|ot|th?|(?:operating)?theat(?:re|er)|operatingroom)(\d{1,2}[a-z]?)"
_NEGATION = re.compile(r"(?<![a-z])(no[nt]|semi|un(?=cancel))", re.IGNORECASE)


def normalised(code: str) -> str:
    """Return the code without case, punctuation or leading zeros: `OR 07` is `or7`."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", code.casefold())


def words_of(text: str) -> list[str]:
    """Return the runs of letters in a text."""
    return re.findall(r"[^\W\d_]+", text)


def room(site: Site, code: str) -> str | None:
    """Return the id of the room that the code stands for."""
    names = {known.id: (known.id, known.name or known.id) for known in site.rooms}
    own = site.hl7.rooms | site.feeds.rooms
    return listed(own, code) or _named(names, code) or _same_theatre(names, code)


def is_theatre_name(text: str) -> bool:
    """Return whether a short text ends with a theatre and its number, as `Main OR 03` does."""
    words = text.split()
    ends = (normalised("".join(words[start:])) for start in range(3))
    return any(re.fullmatch(_NUMBERED_THEATRE, end) for end in ends)


def equipment(site: Site, code: str) -> str | None:
    """Return the id of the equipment that the code stands for."""
    names = {item.id: (item.id,) for item in site.equipment}
    return listed(site.feeds.equipment, code) or _named(names, code)


def person(site: Site, code: str) -> str | None:
    """Return the id of the site's surgeon or anaesthetist that the code stands for."""
    ids = [*(one.id for one in site.surgeons), *(one.id for one in site.anaesthetists)]
    return _named({name: (name,) for name in ids}, code)


def own_units(site: Site) -> dict[BedUnit, tuple[str, ...]]:
    """Return the points of care that the site file lists, by unit."""
    return site.hl7.units | site.feeds.units


def unit(site: Site, code: str) -> BedUnit | None:
    """Return the bed unit of a point of care. A usual name may be one word of it: `3N ICU`."""
    own = own_units(site)
    found = (usual(_USUAL_UNITS, own, word) for word in (code, *words_of(code)))
    return listed(own, code) or next(filter(None, found), None)


def status(site: Site, *names: str) -> BookingStatus | None:
    """Return the status that a code or its text stands for. The site's own codes come first."""
    own = site.feeds.statuses
    plain = (name for name in names if normalised(name) == "notscheduled" or not is_negated(name))
    found = [*(listed(own, name) for name in names)]
    found += (usual(_USUAL_STATUSES, own, name) for name in plain)
    return next(filter(None, found), None)


def own_urgency(site: Site) -> dict[str, tuple[str, ...]]:
    """Return the priority codes that the site file lists, by class."""
    return site.hl7.urgency | site.feeds.urgency


def urgency(site: Site, code: str, text: str = "") -> str | None:
    """Return the urgency class that a code and its text stand for.

    A letter means too many things to outrank its text: `E^Elective` is elective, and
    `E^Endoscopy` says nothing.
    """
    own = own_urgency(site)
    if found := listed(own, code) or listed(own, text):
        return found
    by_code, by_text = (_usual_urgency(site, own, name) for name in (code, text))
    if by_code and (len(normalised(code)) > 1 or not text):
        return by_code
    if by_text or not by_code or is_negated(text):
        return by_text
    named = (_usual_urgency(site, own, word) for word in words_of(text) if len(word) > 1)
    return next(filter(None, named), None)


def sounds_urgent(site: Site, *texts: str) -> bool:
    """Return whether a word of the texts is an emergency's, as in `Level 2 - Urgent`."""
    words = (word for text in texts if not is_negated(text) for word in words_of(text))
    return any(urgency(site, word) not in (None, ELECTIVE) for word in words if len(word) > 1)


def is_negated(text: str) -> bool:
    """Return whether a text denies or weakens its own word, as `Non-urgent` does."""
    return bool(_NEGATION.search(text))


def listed(table: Mapping[_Name, Iterable[str]], code: str) -> _Name | None:
    """Look the code up in a site's table. An exact entry comes before one with a `*`."""
    exact = {name: [each for each in codes if "*" not in each] for name, codes in table.items()}
    found = (name for rows in (exact, table) for name in rows if matches(rows[name], code))
    return next(found, None)


def usual(table: Mapping[_Name, str], own: Mapping[_Name, object], code: str) -> _Name | None:
    """Look the code up among the usual codes that the site has not replaced."""
    left = (name for name in table if name not in own)
    return next((name for name in left if matches(table[name].split(), code)), None)


def matches(patterns: Iterable[str], *codes: str) -> bool:
    """Return whether any of the codes fits any of the patterns."""
    texts = list(filter(None, map(normalised, codes)))
    return any(fnmatchcase(text, _normalised_pattern(each)) for each in patterns for text in texts)


def _named(spellings: Mapping[str, Iterable[str]], code: str) -> str | None:
    if code in spellings:
        return code
    text = normalised(code)
    same = (name for name, each in spellings.items() if text and text in map(normalised, each))
    return next(same, None)


def _same_theatre(spellings: Mapping[str, Iterable[str]], code: str) -> str | None:
    """Return the one room that has the code's number, as `OR2` has that of `Operating Room 2`."""

    def number(name: str) -> str | None:
        found = re.fullmatch(_NUMBERED_THEATRE, normalised(name))
        return found[1] if found else None

    # A code such as T2 or OT2 may be a ward's or another suite's.
    wanted = number(code) if normalised(code).startswith(("theat", "operating")) else None
    same = [name for name, each in spellings.items() if wanted and wanted in map(number, each)]
    return same[0] if len(same) == 1 else None


def _usual_urgency(site: Site, own: Mapping[str, object], code: str) -> str | None:
    classes = site.urgency_classes
    second = "urgent" if "urgent" in classes else classes[:2][-1]
    table = {ELECTIVE: _ROUTINE, classes[0]: _MOST_URGENT}
    table[second] = f"{table.get(second, '')} {_URGENT}"
    return _named({name: (name,) for name in (*classes, ELECTIVE)}, code) or usual(table, own, code)


@functools.cache
def _normalised_pattern(pattern: str) -> str:
    return "*".join(map(normalised, pattern.split("*")))
