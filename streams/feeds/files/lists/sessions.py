"""Builds the sessions that a list's columns state."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from domain.limits import ID_CHARACTERS
from domain.list_settings import STAFF_KEYS
from domain.sessions import Session, session_id
from domain.values import DAY_MIN
from streams.feeds.files.lists.breaks import with_breaks
from streams.feeds.files.lists.session_hours import RoomDay, Span, UsualHours, booked_span
from streams.feeds.files.records import Record, first_few
from streams.feeds.files.tables import vocabulary
from streams.feeds.files.tables.body import Row
from streams.feeds.files.tables.columns import squash
from streams.feeds.files.tables.dates import has_date, minute_in, parse_day, times_within
from streams.feeds.files.tables.rows import RowReader

_STAFF_ROLES = {key: key.replace("_", " ").capitalize() for key in STAFF_KEYS} | {"crna": "CRNA"}
_MOST_STAFF = 30
_TIMETABLE_ID = re.compile(r"\d{4}-\d\d-\d\d-\d{4}-")


class _SessionCells(NamedTuple):
    """What a row says of its session."""

    part: vocabulary.Part | None
    start: int | None
    end: int | None


def with_sessions(
    rows: Sequence[Row], read: Mapping[Row, Record], reader: RowReader, notes: list[str]
) -> tuple[dict[Row, Record], tuple[Session, ...]]:
    """Return the records, each naming its session if it has one, and those sessions.

    `rows` has the breaks too, in their places.
    """
    options, records = reader.options, dict(read)
    site, default_date = options.site, options.default_date()
    rooms: dict[RoomDay, dict[Row, Record]] = defaultdict(dict)
    for row, record in read.items():
        if record.case.room and (record.date() or not options.waiting_list):
            rooms[RoomDay(record.date(site) or default_date, record.case.room)][row] = record
    sessions: dict[RoomDay, list[Session]] = defaultdict(list)
    assumed: dict[str, None] = {}
    for key, own in rooms.items():
        unnamed = {row: own[row] for row in own if not _names_session_id(row, reader)}
        for span, members in _lists(unnamed, UsualHours(site, key), assumed).items():
            session = _session(key, span, {row: read[row] for row in members})
            sessions[key].append(session)
            records |= {row: read[row].with_case(session=session.id) for row in members}
    dates = {key.date for key in rooms} or {default_date}
    for row in (row for row in rows if row.is_empty_list):
        if empty := _empty_session(row.texts, dates, reader):
            own_sessions = sessions[RoomDay(empty.date, empty.room)]
            own_sessions += () if any(map(empty.overlaps, own_sessions)) else (empty,)
    if assumed:
        notes.append(f"Sessions' hours were taken to be: {first_few(list(assumed))}.")

    unread = [row for row in read if row.texts.get("session") and records[row] is read[row]]
    if unread := [row for row in unread if not _names_session_id(row, reader)]:
        records |= {row: read[row].with_case(session=None) for row in unread}
        if not options.waiting_list:
            notes.append(
                f"No session was made for {first_few([row.place for row in unread])}: one needs a "
                "room, and either its hours or a name such as AM."
            )
    sessions |= with_breaks(sessions, rows, rooms, reader, notes)
    return records, tuple(session for own in sessions.values() for session in own)


def move_shared_times_to_sessions(rows: Sequence[Row], notes: list[str]) -> None:
    """Take Start and End for a session's hours, where most rows share them within a room."""
    keys = ("date", "room", "booked_start", "booked_end")
    needed = {"room", "booked_start", "booked_end", "duration_min"}
    timed = [
        row.texts
        for row in rows
        if row.texts.keys() >= needed and row.texts.get("cancelled") != "yes"
    ]
    slots = Counter(tuple(map(texts.get, keys)) for texts in timed)
    if 2 * sum(count for count in slots.values() if count > 1) <= len(timed):
        return
    for texts in (row.texts for row in rows if row.texts.keys() >= needed):
        if not has_date(texts["booked_start"].lower()):
            texts.setdefault("session_start", texts.pop("booked_start"))
            texts.setdefault("session_end", texts.pop("booked_end"))
    if any("session_start" in texts for texts in timed):
        notes.append(
            "Cases in one room share a start and end, so these were read as its session's."
        )


def _names_session_id(row: Row, reader: RowReader) -> bool:
    """Whether the row names a session that is defined elsewhere, as a case's own key does."""
    column, name = reader.columns.get("session"), row.texts.get("session", "")
    if column is None or not name or "session_start" in row.texts or times_within(name):
        return False
    if _TIMETABLE_ID.match(name):
        return True
    is_own_key = column.heading == "session" or squash(column.heading) == "sessionid"
    return is_own_key and (not vocabulary.part_of_day(name) or bool(re.search(r"[\d_-]", name)))


def _lists(
    read: Mapping[Row, Record], usual: UsualHours, assumed: dict[str, None]
) -> dict[Span, list[Row]]:
    """Return one room's rows by their session's hours. No two of these overlap."""
    by_start: dict[int, list[Row]] = defaultdict(list)
    ends: dict[int, int] = {}
    for stated, rows in _by_stated_session(read).items():
        cases = [read[row].case for row in rows if not read[row].cancelled]
        start, end = usual.of_session(stated.part, stated.start, stated.end, cases)
        by_start[start] += rows
        ends[start] = max(end, ends.get(start, 0))
        if stated.start is None or stated.end is None:
            assumed[f"{stated.part or 'from'} {Span(start, end)}"] = None
    for start, following in pairwise(sorted(ends)):
        ends[start] = min(ends[start], following)
    return {Span(start, ends[start]): by_start[start] for start in sorted(ends)}


def _by_stated_session(read: Mapping[Row, Record]) -> dict[_SessionCells, list[Row]]:
    """Group rows by their session, whose name or hours may be typed on its first row alone."""
    groups: dict[_SessionCells, list[Row]] = defaultdict(list)
    by_name: dict[str, _SessionCells] = {}
    above: _SessionCells | None = None
    for row, record in read.items():
        name, stated = vocabulary.normalize(row.texts.get("session", "")), _session_cells(row.texts)
        if stated and stated.start is not None:
            by_name[name] = stated
        elif name:
            stated = by_name.get(name, stated)
        elif above and not (row.is_add_on or record.case.is_emergency):
            booked = booked_span(record.case)
            stated = above if booked is None or booked.start < _latest_start(above) else None
        if stated:
            groups[stated].append(row)
        above = stated
    return groups


def _latest_start(stated: _SessionCells) -> int:
    return stated.end or (13 * 60 if stated.part == "morning" else DAY_MIN)


def _session_cells(texts: Mapping[str, str]) -> _SessionCells | None:
    name = texts.get("session", "")
    start, end = (minute_in(texts.get(key, "")) for key in ("session_start", "session_end"))
    if slot := times_within(name) or times_within(texts.get("session_start", "")):
        start, end = slot[0] if start is None else start, slot[1] if end is None else end
    part = vocabulary.part_of_day(name)
    return _SessionCells(part, start, end) if part or start is not None else None


def _session(key: RoomDay, span: Span, read: Mapping[Row, Record]) -> Session:
    cases = [record.case for record in read.values() if not record.cancelled]
    staff = (
        f"{role}: {row.texts[column]}"[:ID_CHARACTERS]
        for column, role in _STAFF_ROLES.items()
        for row in read
        if column in row.texts and row.may_quote
    )
    names = (row.texts.get("session", "") for row in read)
    return Session.model_validate(
        {
            "id": session_id(key.date, key.room, span.start)[:ID_CHARACTERS],
            **key._asdict(),
            **span.as_times(),
            "name": next(
                (name for name in names if vocabulary.part_of_day(name) and not times_within(name)),
                None,
            ),
            "surgeon": _only(case.surgeon for case in cases),
            "service": _only(case.service for case in cases),
            "anaesthetist": _only(case.anaesthetist for case in cases),
            "staff": list(dict.fromkeys(staff))[:_MOST_STAFF],
        }
    )


def _empty_session(
    texts: Mapping[str, str], dates: Collection[dt.date], reader: RowReader
) -> Session | None:
    """Return the session of a heading with no cases, if its room and date are known."""
    site, stated = reader.options.site, _session_cells(texts)
    with suppress(KeyError, ValueError):
        dates = [parse_day(texts["date"].lower(), reader.day_first)]
    is_known = site is None or any(room.id == texts["room"] for room in site.rooms)
    if stated is None or len(dates) != 1 or not is_known:
        return None
    key = RoomDay(min(dates), texts["room"])
    session = _session(key, UsualHours(site, key).of_session(*stated, ()), {})
    team = {name: _only([texts.get(name)]) for name in ("surgeon", "anaesthetist")}
    return session.model_copy(update={"name": _only([texts.get("session")]), **team})


def _only(values: Iterable[str | None]) -> str | None:
    """Return the one value that is given, if they do not differ."""
    given = set(filter(None, values))
    return given.pop()[:ID_CHARACTERS] if len(given) == 1 else None
