"""Reads HL7 messages as events, by passing each to the reader for its type."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from domain.errors import Fault
from domain.events import Event
from domain.values import DAY_MIN, Model
from streams.feeds.context import RESEND
from streams.feeds.errors import MessageError
from streams.feeds.hl7.beds import BED_TRIGGERS, read_adt
from streams.feeds.hl7.context import SOURCE, MessageContext
from streams.feeds.hl7.decoding import OWN_APPLICATION, Header, Segments
from streams.feeds.hl7.message import Message
from streams.feeds.hl7.scheduling import SCHEDULING_TRIGGERS, read_siu
from streams.feeds.hl7.times import as_written
from streams.feeds.known_events import KnownEvents
from streams.feeds.times import readings_of

NO_HEADER = Fault("MSH", "a message must begin with MSH and its delimiters, such as MSH|^~\\&|")
TEST_MESSAGE = Fault(
    "MSH-11",
    "marks a training or test message, which must not change a live day. "
    "For a test service, set hl7.accept_test_messages in the site file",
)
_NOT_PRODUCTION = ("T", "D", "N", "V")
_READERS = {
    **{f"SIU^{trigger}": read_siu for trigger in SCHEDULING_TRIGGERS},
    **{f"ADT^{trigger}": read_adt for trigger in BED_TRIGGERS},
}


class Given(Model):
    event: Event
    why: str


class Reading(Model):
    """What one message comes to."""

    type: str
    """Such as `SIU^S12`."""
    control_id: str
    outcome: Literal["accepted", "duplicate", "ignored", "malformed"]
    """A `duplicate` is a resend, or says only what is known. `ignored` is of no interest."""
    case: str | None = None
    """The id of its case, as it is or would be stored."""
    events: list[Given] = []
    notes: list[str] = []
    fault: Fault | None = None


def read_messages(
    known: KnownEvents, messages: Iterable[Segments], is_live: bool = False
) -> list[Reading]:
    """Return what each message comes to, as if those before it had been stored.

    Nothing is written: the events and what is to be remembered are left pending in `known`.
    """
    return [_read(known, segments, is_live) for segments in messages]


def _read(known: KnownEvents, segments: Segments, is_live: bool) -> Reading:
    header = Header.of(segments[0])
    if header is None:
        return Reading(type="", control_id="", outcome="malformed", fault=NO_HEADER)
    kind = _type(header, segments)
    reading = Reading(type=kind, control_id=header.components(10)[0], outcome="ignored")
    context, fault = None, None
    try:
        if not (kind[:3].isalnum() and kind[3:4] in ("", "^", "_")) or kind in ("SIU", "ADT"):
            raise MessageError("MSH-9", "must be a message type and trigger, such as SIU^S12")
        if header.code(3) == OWN_APPLICATION and kind.startswith("SIU"):
            return reading.model_copy(update={"notes": ["It is our own message, sent back."]})
        message = Message(header, segments, is_read=kind in _READERS)
        reading = reading.model_copy(
            update={"control_id": message.patient.scrub(reading.control_id)}
        )
        if kind not in _READERS:
            return reading.model_copy(update={"notes": [f"{kind} is of no interest."]})
        context = _context(known, message, kind, is_live)
        _READERS[kind](context)
    except MessageError as error:
        fault = error.fault
    is_test = header.code(11) in _NOT_PRODUCTION and not known.site.hl7.accept_test_messages
    if is_live and is_test and context and context.of_interest:
        fault = fault or TEST_MESSAGE
    return reading.model_copy(update=_result(context, fault))


def _result(context: MessageContext | None, fault: Fault | None) -> dict[str, object]:
    """Return the parts of a reading that say what came of the message, and commit a good one."""
    if context is None:
        return {"outcome": "malformed", "fault": fault}
    if any(context.known.holds(event) for event, _ in context.events):
        context.events, context.notes = [], [RESEND]
    scrub = context.patient.scrub
    result = {"case": context.case, "notes": [scrub(note) for note in dict.fromkeys(context.notes)]}
    if fault:
        return result | {"outcome": "malformed", "fault": fault}
    context.commit()
    events = [Given(event=event, why=scrub(why)) for event, why in context.events]
    quiet = "duplicate" if context.of_interest else "ignored"
    return result | {"outcome": "accepted" if events else quiet, "events": events}


def _type(header: Header, segments: Segments) -> str:
    code, trigger, *_ = (*header.components(9), "")
    if not trigger:
        # Before version 2.3, the trigger may be in EVN-1 alone.
        evn = (each[4:7] for each in segments if each.startswith(b"EVN"))
        trigger = next((header.decode(found) for found in evn if found.isalnum()), "")
    return f"{code}^{trigger}".upper().removesuffix("^")


def _context(known: KnownEvents, message: Message, kind: str, is_live: bool) -> MessageContext:
    site = known.site
    is_adt = kind.startswith("ADT")
    times = {}
    for value in message.values((*(("EVN-6", "EVN-2") if is_adt else ()), "MSH-7")):
        with suppress(MessageError):
            times[value.place] = as_written(value.text, value.place)
    if not times:
        is_given = message.first("MSH-7")
        raise MessageError(
            "MSH-7", "is not a time such as 202703020830" if is_given else "is required"
        )
    sent = when if isinstance(when := times.get("MSH-7"), dt.datetime) else None
    if moments := [when for when in times.values() if isinstance(when, dt.datetime)]:
        time = stamped = readings_of(site, moments[0], sent)[0]
    else:
        date = next(iter(times.values()))
        stamped, time = site.at(date, 0), site.local(_time_on(known, date, is_live))
    return MessageContext(
        site=site,
        known=known,
        source=SOURCE,
        time=time,
        stamp=f"{stamped.astimezone(dt.UTC):%Y%m%dT%H%M%SZ}-{message.digest}",
        patient=message.patient,
        message=message,
        trigger=kind[-3:],
        sent=sent,
    )


def _time_on(known: KnownEvents, date: dt.date, is_live: bool) -> dt.datetime:
    """Return the time for a message with only a date: now, or after all that is known of it."""
    if not is_live:
        return known.last_time(date)
    end = known.site.at(date, DAY_MIN) - dt.timedelta(seconds=1)
    return min(end, dt.datetime.now(dt.UTC).replace(microsecond=0))
