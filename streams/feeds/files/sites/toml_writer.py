"""Writes a site as commented TOML. Users' text goes only in quoted strings, never in comments."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from domain.resources import Hours, Room
from domain.sessions import WeeklySession
from domain.site import DEFAULT_URGENCY, Costs, DaySettings, Site
from domain.values import Model
from streams.feeds.files.sites.infer import clock

_DAY_SETTINGS = {
    "max_overtime_min": "how long after close a list may run",
    "infected_cleanup_min": "added to the clean-up after an infected patient",
    "surgeon_pause_min": "a surgeon's least break between operations",
    "buffer_percent": "added to the length of every case",
    "max_early_min": "how far ahead of the booking a patient can be sent for",
    "freeze_min": "a case due this soon keeps its room and its turn",
    "notice_min": "a move is firm at the latest this long before the case",
    "emergency_duration_min": "for an emergency that comes with no length",
    "advisory": "true: a move waits for a person to accept it",
}


def site_to_toml(site: Site) -> str:
    """Return the text of a first site file."""
    sections = (
        _top,
        _day,
        _rooms,
        _sessions,
        _surgeons,
        _anaesthetists,
        _equipment,
        _beds,
        _urgency,
        _privacy,
        _costs,
    )
    return "\n\n".join(text for section in sections if (text := "\n".join(section(site)))) + "\n"


def in_ascii(text: str) -> str:
    """Return the same TOML with escapes for all but ASCII, for where UTF-8 would not survive."""
    return re.sub(r"[^\x00-\x7f]", lambda match: _escape(match[0]), text)


def _top(site: Site) -> Iterator[str]:
    yield "# A first site file, worked out from a list of cases. Correct whatever you know better."
    yield "# Settings that are commented out show their defaults. docs/site.md has them all."
    yield f"id = {_quoted(site.id)}"
    yield '# Screens are headed with that id, unless you add a line such as name = "Main theatres".'
    yield '# An IANA name, such as "Europe/London". Times with no offset are in this zone.'
    yield f"timezone = {_quoted(site.timezone)}"


def _day(site: Site) -> Iterator[str]:
    yield "[day]"
    yield "# Hours that hold every elective in the list. Overtime counts from close."
    yield f'open = "{clock(site.day.open)}"'
    yield f'close = "{clock(site.day.close)}"'
    for weekday, hours in site.day.weekdays.items():
        yield f"weekdays.{weekday} = {_inline(hours)}"
    if not site.day.weekdays:
        yield "# They hold on all seven days. To shut one: weekdays.sun = { closed = true }"
    yield "# The gap that nine in ten consecutive cases leave, or the default if none shows."
    yield f"cleanup_min = {site.day.cleanup_min}"
    yield from _defaults(DaySettings(), _DAY_SETTINGS)


def _rooms(site: Site) -> Iterator[str]:
    yield "# The rooms that the list names, or enough for its work if it names none."
    yield "# A room may have its own open, close and weekdays, or emergencies_only = true."
    if any(room.features for room in site.rooms):
        yield "# Each has the features that its cases needed. Check those that every room has: the"
        yield "# list may not have shown where they are."
    if any(room.services for room in site.rooms):
        yield "# Each lists the services that were booked in it. A case moves only to a room that"
        yield "# lists its service, so add any others that a room can take."
    yield "\n\n".join("\n".join(_room(room)) for room in site.rooms)


def _room(room: Room) -> Iterator[str]:
    yield "[[rooms]]"
    yield f"id = {_quoted(room.id)}"
    if room.features:
        yield f"features = {_array(room.features)}"
    if room.services:
        yield f"services = {_array(room.services)}"
    if room.breaks:
        yield _breaks(room.breaks)
    if room.emergencies_only:
        yield "emergencies_only = true  # the list has no elective in it"


def _sessions(site: Site) -> Iterator[str]:
    if site.sessions:
        yield "# The weekly timetable, as far as the list shows it. Add the other days' sessions."
        yield "# For some weeks of the month only, add weeks = [1, 3]. A list's own sessions"
        yield "# replace those that they overlap."
        yield "\n\n".join("\n".join(_session(session)) for session in site.sessions)


def _session(session: WeeklySession) -> Iterator[str]:
    yield "[[sessions]]"
    yield f"room = {_quoted(session.room)}"
    yield f"days = {_array(session.days)}"
    yield f'start = "{clock(session.start)}"'
    yield f'end = "{clock(session.end)}"'
    for key in ("name", "surgeon", "service", "anaesthetist"):
        if text := getattr(session, key):
            yield f"{key} = {_quoted(text)}"
    if session.breaks:
        yield _breaks(session.breaks)


def _anaesthetists(site: Site) -> Iterator[str]:
    if site.anaesthetists:
        yield "# Those who are booked in several rooms at once. Any other covers one room."
        yield "\n\n".join(
            f"[[anaesthetists]]\nid = {_quoted(one.id)}\nrooms_at_once = {one.rooms_at_once}"
            for one in site.anaesthetists
        )


def _surgeons(site: Site) -> Iterator[str]:
    if site.surgeons:
        yield '# Each is always available, unless given available = [["08:00", "13:00"]],'
        yield '# days = ["mon", "thu"] or max_cases = 6. A trainee has grade = "resident".'
        yield "\n\n".join(f"[[surgeons]]\nid = {_quoted(surgeon.id)}" for surgeon in site.surgeons)


def _equipment(site: Site) -> Iterator[str]:
    if site.equipment:
        yield "# Each count is the most that the list could need at once: put in what you own."
        yield "# Add reprocess_min for an item that is out of use for a time after each case."
        yield "\n\n".join(
            f"[[equipment]]\nid = {_quoted(item.id)}\ncount = {item.count}"
            for item in site.equipment
        )


def _beds(_: Site) -> Iterator[str]:
    yield "[beds]"
    yield "# Unlimited until counted. The units are holding, recovery, icu and ward: recovery = 8"
    yield "# Recovery beds limit only the cases with a time in recovery. If your lists give none,"
    yield "# add a table [lists] with a line such as recovery_min = 45"


def _urgency(site: Site) -> Iterator[str]:
    yield "[urgency]"
    yield "# Minutes from an emergency's arrival to being in a room, by class."
    for name, target in site.urgency.items():
        if name in DEFAULT_URGENCY:
            yield f"{name} = {target}"
        else:
            yield f"{_quoted(name)} = {target}  # the list gives no target: put in your own"


def _privacy(_: Site) -> Iterator[str]:
    yield "# A list's notes, such as an allergy, and patients' initials are dropped. To show them"
    yield '# on staff\'s screens, add a table [privacy] with keep = ["note", "initials"]'


def _costs(_: Site) -> Iterator[str]:
    yield "[costs]"
    yield "# In any one currency: only the ratios steer the plan."
    yield from _defaults(Costs(), dict.fromkeys(Costs.model_fields, ""))


def _defaults(model: Model, remarks: Mapping[str, str]) -> Iterator[str]:
    for key, remark in remarks.items():
        setting = f"# {key} = {str(getattr(model, key)).lower()}"
        yield f"{setting:<30} # {remark}" if remark else setting


def _inline(hours: Hours) -> str:
    if hours.open is None or hours.close is None:
        return "{ closed = true }  # no elective was seen on this day"
    return f'{{ open = "{clock(hours.open)}", close = "{clock(hours.close)}" }}'


def _breaks(breaks: Iterable[tuple[int, int]]) -> str:
    return f"breaks = [{', '.join(_array(map(clock, span)) for span in breaks)}]"


def _array(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_quoted, texts))}]"


def _quoted(text: str) -> str:
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    text = "".join(letter if letter.isprintable() else _escape(letter) for letter in text)
    # Reading a file composes its accents, which would make this another id.
    return f'"{text if unicodedata.is_normalized("NFC", text) else in_ascii(text)}"'


def _escape(letter: str) -> str:
    return f"\\u{ord(letter):04X}" if letter <= "\uffff" else f"\\U{ord(letter):08X}"
