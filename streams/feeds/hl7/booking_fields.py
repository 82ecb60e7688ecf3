"""Reads the time, length, room, urgency and service of a booking from a scheduling message."""

import datetime as dt
from collections.abc import Iterable

from domain.values import DAY_MIN
from streams.feeds import codes
from streams.feeds.errors import MessageError
from streams.feeds.hl7.context import MessageContext
from streams.feeds.hl7.message import NULL, Segment, Value
from streams.feeds.hl7.times import date_or_moment, length_min
from streams.feeds.places import (
    PATIENTS_LOCATION,
    Place,
    are_patients_locations,
    is_elsewhere,
    is_our_facility,
    room_of,
)
from streams.feeds.stated_bookings import StatedBooking, time_of

MAX_LABEL = 200
_MAY_HOLD_NO_PRIORITY = ("SCH-7", "SCH-8")


def read_times(context: MessageContext, stated: StatedBooking, with_resources: bool) -> None:
    """Read the start and the length. Unless `with_resources`, those of AI segments are left out."""
    fields = context.site.hl7.fields

    def values(positions: Iterable[str]) -> list[Value]:
        wanted = (one for one in positions if with_resources or not one.startswith("AI"))
        return list(context.message.values(wanted))

    if starts := values(fields.start):
        text, place = starts[0].text, starts[0].place
        stated.take("booked_start", text != NULL and date_or_moment(context, text, place), place)
    if found := first_length(context, values(fields.duration), stated.fields.get("booked_start")):
        stated.take("duration_min", *found)


def first_length(
    context: MessageContext, values: Iterable[Value], start: str | None
) -> tuple[int, str] | None:
    """Return the first length that can be read, and its position. Raise if all are faulty."""
    faults = []
    for value in values:
        try:
            length = 0 if value.text == NULL else length_min(context, value, time_of(start))
        except MessageError as error:
            faults.append(error)
            continue
        if 0 < length <= 2 * DAY_MIN:
            context.notes += (f"Passed over {fault}." for fault in faults)
            return length, value.place
        if length:
            faults.append(MessageError(value.place, "gives a length below 0 or over two days"))
    if faults:
        raise faults[0]
    return None


def start_date(context: MessageContext) -> dt.date | None:
    """Return the date of the start if it can be read, for a message that can do without it."""
    try:
        value = context.message.first(*context.site.hl7.fields.start)
        when = date_or_moment(context, value.text, value.place) if value else None
    except MessageError:
        return None
    return when.date() if isinstance(when, dt.datetime) else when


def read_labels(context: MessageContext, stated: StatedBooking) -> None:
    """Read the procedure, the service and the urgency."""
    site, message = context.site, context.message
    for key in ("procedure", "service"):
        if label := next(message.values(getattr(site.hl7.fields, key)), None):
            text = context.patient.scrub(label.text, is_clinical=True)[:MAX_LABEL]
            stated.take(key, label.text != NULL and text, label.place)
    _read_urgency(context, stated)


def _read_urgency(context: MessageContext, stated: StatedBooking) -> None:
    """Take the first priority that is known. If none is, note any that might be an emergency's."""
    site, message, unknown = context.site, context.message, []
    for position in site.hl7.fields.urgency:
        # A coded field may have a text and no code.
        beside = [f"{position}.2"] if position[-1].isdigit() and "." not in position else []
        for code in message.values([position, *beside]):
            text = code.segment.get(code.field, 2) if code.component == 1 else ""
            is_text_alone = code.place == position or not code.segment.get(code.field)
            if is_text_alone and (urgency := codes.urgency(site, code.text, text)):
                return stated.take("urgency", urgency, position)
            is_a_priority = position not in _MAY_HOLD_NO_PRIORITY and code.text != NULL
            if is_a_priority or codes.sounds_urgent(site, code.text):
                unknown.append(position)
    if unknown:
        context.notes.append(
            f"The priority in {unknown[0]} is not under feeds.urgency, so it makes no emergency."
        )
    return None


def read_room(context: MessageContext, stated: StatedBooking) -> None:
    """Read the room, which is kept as it is written if the site does not have it."""
    site, named = context.site, list(context.message.values(context.site.hl7.fields.room))
    for value in named:
        if room := room_of(site, [Place([value.text], facility=_facility(value.segment))]):
            stated.names_a_room = True
            return stated.take("room", room, value.place)
    if stated.is_emergency and are_patients_locations(site, _places(context)):
        context.notes.append(PATIENTS_LOCATION)
    elif named:
        stated.take("room", named[0].text != NULL and named[0].text, named[0].place)
        if stated.fields["room"] and not is_not_ours(context, stated):
            context.notes.append(
                f"{named[0].text} in {named[0].place} is not a room of the site. "
                "List it under feeds.rooms if it stands for one."
            )
    return None


def is_not_ours(context: MessageContext, stated: StatedBooking) -> bool:
    """Return whether the booking is in another facility, or somewhere that is not a theatre."""
    site, places = context.site, _places(context)
    names_facility = any(name for place in places for name in place.facility)
    if not names_facility and not is_our_facility(site, context.message.header.facilities()):
        return True
    return is_elsewhere(site, places, stated.is_emergency)


def _places(context: MessageContext) -> list[Place]:
    by_segment: dict[int, tuple[Segment, list[str]]] = {}
    for value in context.message.values(context.site.hl7.fields.room):
        if value.text != NULL:
            by_segment.setdefault(id(value.segment), (value.segment, []))[1].append(value.text)
    return [Place(names, _descriptions(one), _facility(one)) for one, names in by_segment.values()]


def _facility(segment: Segment) -> list[str]:
    return [segment.get(3, 4)] if segment.name in ("AIL", "PV1") else []


def _descriptions(segment: Segment) -> list[str]:
    if segment.name != "AIL":
        return []
    # The standard's location types have none for a theatre, so senders fill in C for a clinic.
    kind = [] if segment.get(4) == "C" else [segment.get(4), segment.get(4, 2)]
    return [segment.get(3, 9), *kind]
