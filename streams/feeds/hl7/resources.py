"""Reads a booking's services (AIS), equipment (AIG) and people (AIP).

S12 to S14 restate them. S18 to S22 may carry only the ones that are added, changed or removed.
"""

import datetime as dt
from contextlib import suppress
from typing import NamedTuple

from domain.values import minutes, minutes_between
from streams.feeds import codes
from streams.feeds.errors import MessageError
from streams.feeds.hl7.booking_fields import MAX_LABEL, first_length
from streams.feeds.hl7.context import MessageContext
from streams.feeds.hl7.message import NULL, Segment, Value
from streams.feeds.hl7.times import date_or_moment, length_min
from streams.feeds.stated_bookings import Fields, StatedBooking, time_of
from streams.feeds.team import Member, team_of

ADDING_TRIGGERS = ("S18", "S19")
REMOVING_TRIGGERS = ("S20", "S21", "S22")
_STATUS_FIELDS = {"AIS": 10, "AIG": 14, "AIL": 12, "AIP": 12}
_MAX_OF_AN_ITEM = 20


class _Service(NamedTuple):
    key: str
    """A digest of its code."""
    name: str
    start: str | None
    length: int


class Resources:
    """The resources of one message, set against `base`: the booking as its feed last saw it."""

    def __init__(self, context: MessageContext, stated: StatedBooking, base: Fields) -> None:
        self._context, self._stated, self._base = context, stated, base
        self._is_partial = context.trigger in (*ADDING_TRIGGERS, *REMOVING_TRIGGERS)
        every = {name: context.message.segments(name, True) for name in _STATUS_FIELDS}
        self._removed = {name: list(filter(self._is_removed, every[name])) for name in every}
        is_one_kind = sum(map(bool, every.values())) == 1
        if context.trigger in REMOVING_TRIGGERS and not any(self._removed.values()):
            # With no action codes, one kind of segment is what goes, and several are what stays.
            self._removed = every if is_one_kind else self._removed
            self._is_partial = is_one_kind
            if not is_one_kind and not every["AIG"]:
                stated.take("equipment", [], "AIG-3")
        self._kept = {
            name: [one for one in every[name] if all(one is not x for x in self._removed[name])]
            for name in every
        }

    def read(self) -> None:
        """State the fields that the message's resources give."""
        self._read_services()
        self._read_team()
        self._read_equipment()
        gone = [self._room(segment) for segment in self._removed["AIL"]]
        if gone and not self._kept["AIL"]:
            self._stated.fields.pop("room", None)
            if self._base.get("room") in gone:
                self._stated.take("room", None, "AIL-2")

    def _is_removed(self, segment: Segment) -> bool:
        field = _STATUS_FIELDS[segment.name]
        status = codes.status(self._context.site, segment.get(field), segment.get(field, 2))
        return segment.is_removed or status in ("cancelled", "deleted")

    def _values(self, positions: tuple[str, ...], segment: Segment) -> list[Value]:
        return list(self._context.message.values(positions, within=segment))

    def _room(self, segment: Segment) -> str | None:
        names = [one.text for one in self._values(self._context.site.hl7.fields.room, segment)]
        rooms = (codes.room(self._context.site, name) for name in names)
        return next(filter(None, (*rooms, *names)), None)

    def _read_services(self) -> None:
        """Make one operation of several procedures, from the first's start to the last's end."""
        stated, base = self._stated, self._base
        given = [self._service(segment) for segment in self._kept["AIS"]]
        gone = {self._service(segment).key for segment in self._removed["AIS"]}
        if not (given or gone):
            return
        services = given
        if self._is_partial or not given:
            before = [_Service(*one) for one in base.get("services") or ()]
            before = before or [_Service("", base.get("procedure") or "", None, 0)]
            if not any(one.length for one in before) and any(one.length for one in given):
                start, length = base.get("booked_start"), base.get("duration_min") or 0
                before[0] = before[0]._replace(start=start, length=length)
            replaced = gone | {one.key for one in given}
            names = {one.name for one in given}
            kept = [one for one in before if one.key not in replaced and one.name not in names]
            services = kept + given
        stated.fields["services"] = [list(one) for one in services]
        if self._is_from_services("procedure"):
            name = " + ".join(dict.fromkeys(one.name for one in services if one.name))
            if name or gone:
                stated.take("procedure", name[:MAX_LABEL], stated.places.get("procedure", "AIS-3"))
        starts = [start for one in services if (start := time_of(one.start))]
        if starts and self._is_from_services("booked_start") and len(services) + len(gone) > 1:
            is_stated = "booked_start" in stated.fields or any(one.start for one in given) or gone
            if is_stated:
                stated.take("booked_start", min(starts), "AIS-4")
        if (length := _total_length(services)) and self._is_from_services("duration_min"):
            stated.take("duration_min", length, "AIS-7")

    def _is_from_services(self, key: str) -> bool:
        """Return whether the site looks for the field in AIS, and no better place has it."""
        name = {"booked_start": "start", "duration_min": "duration"}.get(key, key)
        positions = getattr(self._context.site.hl7.fields, name)
        place = self._stated.places.get(key, "AIS")
        return place.startswith("AIS") and any(one.startswith("AIS") for one in positions)

    def _service(self, segment: Segment) -> _Service:
        context, start, length = self._context, None, 0
        names = self._values(context.site.hl7.fields.procedure, segment)
        name = names[0].text if names and names[0].text != NULL else ""
        name = context.patient.scrub(name, is_clinical=True)
        with suppress(MessageError):  # A fault that matters is raised where the booking needs it.
            for value in self._values(("AIS-4",), segment):
                when = date_or_moment(context, value.text, value.place)
                if isinstance(when, dt.datetime):
                    offsets = (
                        length_min(context, v, None) for v in self._values(("AIS-5",), segment)
                    )
                    start = (when + minutes(sum(offsets))).isoformat()
        with suppress(MessageError):
            found = first_length(context, self._values(("AIS-7",), segment), start)
            length = found[0] if found else 0
        key = context.known.digest(segment.get(3) or name)[:8]
        return _Service(key, name[:MAX_LABEL], start, length)

    def _read_team(self) -> None:
        site, stated, base = self._context.site, self._stated, self._base
        given, gone = self._members(self._kept["AIP"]), self._members(self._removed["AIP"])
        left = [codes.person(site, one.name) or one.name for one, _ in gone]
        team = team_of(site, [member for member, _ in given])
        place = given[0][1] if given else "AIP-3"
        surgeons = [name for name in (team.surgeon, *team.co_surgeons) if name]
        lead = team.surgeon
        if self._is_partial or not lead:
            booked = [base.get("surgeon"), *(base.get("co_surgeons") or ())]
            before = [name for name in booked if name and name not in left]
            is_replaced = self._context.trigger == "S19" or base.get("surgeon") in left
            if lead and is_replaced and lead not in before:
                before = [name for name in before if name != base.get("surgeon")]
            elif before and (before[0] == base.get("surgeon") or not lead):
                lead = before[0]
            surgeons = [*before, *surgeons] if surgeons or left else []
        if surgeons or left:
            if lead or base.get("surgeon") in left:
                stated.take("surgeon", lead != NULL and lead, place)
            others = dict.fromkeys(name for name in surgeons if name not in (lead, NULL))
            stated.take("co_surgeons", list(others), place)
            stated.removed["co_surgeons"] = [*left, *filter(None, [lead])]
        if team.anaesthetist or base.get("anaesthetist") in left:
            stated.take("anaesthetist", team.anaesthetist != NULL and team.anaesthetist, place)
        for value in self._context.message.values(site.hl7.fields.surgeon):
            if value.segment.name != "AIP":
                name = codes.person(site, value.text) or value.text
                stated.take("surgeon", name != NULL and name, value.place)
            if value.segment.name != "AIP" or lead:
                break

    def _members(self, segments: list[Segment]) -> list[tuple[Member, str]]:
        """Return each AIP's person, with the position of their name."""
        positions = self._context.site.hl7.fields.surgeon
        members = []
        for segment in segments:
            if names := self._values(positions, segment) or self._values(("AIP-3",), segment):
                roles = (segment.get(4), segment.get(4, 2))
                members.append((Member(names[0].text, roles), names[0].place))
        return members

    def _read_equipment(self) -> None:
        given, gone = self._items(self._kept["AIG"]), self._items(self._removed["AIG"])
        if self._kept["AIG"] or gone:
            before = self._base.get("equipment") or ()
            is_restated = self._kept["AIG"] and not self._is_partial
            kept = [item for item in before if not is_restated and item not in (*gone, *given)]
            self._stated.take("equipment", kept + given, "AIG-3")
            self._stated.removed["equipment"] = gone

    def _items(self, segments: list[Segment]) -> list[str]:
        items = []
        for segment in segments:
            names = list(filter(None, (segment.get(3), segment.get(3, 2))))
            found = (codes.equipment(self._context.site, name) for name in names)
            if item := next(filter(None, found), None):
                count = segment.get(6)[:3]
                items += [item] * min(int(count) if count.isdecimal() else 1, _MAX_OF_AN_ITEM)
            elif any(codes.room(self._context.site, name) for name in names):
                if not self._stated.names_a_room:
                    note = "AIG-3 names a room. Add it to hl7.fields.room to have it read."
                    self._context.notes.append(note)
            elif names:
                note = f"{names[0]} in AIG-3 is left out, as it is not under feeds.equipment."
                self._context.notes.append(note)
        return items


def _total_length(services: list[_Service]) -> int:
    """Return the minutes that the timed services span, plus the lengths of the others."""
    timed = [(start, one.length) for one in services if (start := time_of(one.start))]
    rest = sum(one.length for one in services if not time_of(one.start))
    if not any(length for _, length in timed):
        return rest
    end = max(start + minutes(length) for start, length in timed)
    return round(minutes_between(min(start for start, _ in timed), end)) + rest
