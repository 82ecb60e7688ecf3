"""What a message states of a booking, and what its feed had stated before."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from domain.events import CaseBooked, CaseCancelled, EmergencyArrived
from domain.feed_settings import BookingStatus
from domain.site import Site
from domain.values import ELECTIVE
from streams.feeds import codes
from streams.feeds.context import FeedContext
from streams.feeds.known_events import CaseHistory

Fields = dict[str, Any]
"""Values by the keys of a case, as JSON has them. None clears a key."""
Status = BookingStatus | Literal["elsewhere"]

_STAMPS_KEPT = 20
_TEXTS = ("procedure", "service")
_NAMES = ("room", "surgeon", "anaesthetist")


@dataclass
class StatedBooking:
    """What one message says of its case, in either format. A field that is absent is not stated."""

    cause: str
    """What to call the message in a reason, such as `S12`."""
    fields: Fields = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    """Where in the message each field was found."""
    removed: dict[str, list[str]] = field(default_factory=dict)
    """The items that it takes out of lists, such as `equipment`."""
    status: Status | None = None
    reason: str | None = None
    """Why the case is cancelled, if not for the status's usual reason."""
    is_request: bool = False
    """Whether it asks for the case to be booked, and does not merely update it."""
    is_whole: bool = False
    """Whether a field that the feed used to state, and now leaves out, is cleared."""
    is_ordered: bool = False
    """Whether it is known to be the feed's latest, whatever its time."""
    is_elsewhere: bool = False
    """Whether it is in another facility, or somewhere that is not a theatre."""
    names_a_room: bool = False
    """Whether its location is one of the site's rooms."""
    is_under_way: bool = False
    """Whether it reports milestones too."""
    arrived: dt.datetime | None = None
    """When a new emergency arrived, if that is not the message's time."""

    def take(self, key: str, value: object, place: str) -> None:
        """State a field."""
        self.fields[key] = value.isoformat() if isinstance(value, dt.date) else value
        self.places[key] = place

    @property
    def date(self) -> dt.date | None:
        return date_of(self.fields.get("booked_start"))

    @property
    def is_emergency(self) -> bool:
        return (self.fields.get("urgency") or ELECTIVE) != ELECTIVE

    def scrub(self, context: FeedContext) -> None:
        """Take the patient's names and numbers out of every field."""
        site, patient = context.site, context.patient

        def is_safe(name: str) -> bool:
            is_sites = codes.room(site, name) == name or codes.person(site, name) == name
            return is_sites or not patient.is_in(name)

        for key, value in list(self.fields.items()):
            if value and key in _TEXTS:
                self.fields[key] = patient.scrub(value, is_clinical=True)
            elif value and key in ("co_surgeons", "tags"):
                self.fields[key] = list(filter(is_safe, value))
            elif value and key in _NAMES and not is_safe(value):
                del self.fields[key]
                context.notes.append(
                    f"The {key} in {self.places[key]} is left out, as it repeats the patient's "
                    "name or number. One that the site file lists would be kept."
                )


@dataclass
class LastStated:
    """Each field as one feed last stated it for one case, and when. `status` is among them."""

    fields: Fields = field(default_factory=dict)
    times: dict[str, float] = field(default_factory=dict)
    echoed: list[str] = field(default_factory=list)
    """The fields whose value only repeated our plan, and so is not in the booking."""
    stamps: list[str] = field(default_factory=list)
    """Those of the latest messages, by which a resend is known."""

    @classmethod
    def load(cls, context: FeedContext, history: CaseHistory) -> Self:
        """Return what is remembered, or else what the feed's own events in the log show."""
        if record := context.recall(_key(context, history.case_id)):
            return cls(*(type(part)(part) for part in record))
        last = cls()
        for timed in history.events:
            event, undoing = timed.event, history.retractions.get(timed.key)
            is_withdrawn = undoing and undoing.event.source == context.source
            if event.source != context.source or is_withdrawn:
                continue
            if isinstance(event, CaseBooked | EmergencyArrived):
                last = cls()
                last.update(_as_stated(context.site, event) | {"status": "booked"}, timed.time)
            elif isinstance(event, CaseCancelled):
                last.update({"status": "cancelled"}, timed.time)
        return last

    def save(self, context: FeedContext, case_id: str) -> None:
        stamps = [*self.stamps, context.stamp][-_STAMPS_KEPT:]
        context.remember(_key(context, case_id), [self.fields, self.times, self.echoed, stamps])

    def is_later(self, key: str, time: dt.datetime) -> bool:
        """Return whether the field was stated after that time."""
        return self.times.get(key, 0) > time.timestamp()

    def update(self, fields: Fields, time: dt.datetime) -> None:
        self.fields |= fields
        self.times |= dict.fromkeys(fields, time.timestamp())


def date_of(start: str | None) -> dt.date | None:
    """Return the date of a stated start, which is a date or a time with the site's offset."""
    return dt.date.fromisoformat(start[:10]) if start else None


def time_of(start: str | None) -> dt.datetime | None:
    """Return a stated start as a moment, or None if it is only a date."""
    return dt.datetime.fromisoformat(start) if start and "T" in start else None


def is_same_day(one: Fields, other: Fields) -> bool:
    return date_of(one.get("booked_start")) == date_of(other.get("booked_start"))


def _key(context: FeedContext, case_id: str) -> str:
    return f"{context.source}/booking/{case_id}"


def _as_stated(site: Site, event: CaseBooked | EmergencyArrived) -> Fields:
    fields = event.data.model_dump(mode="json", exclude_defaults=True, exclude={"id", "date"})
    start = event.data.booked_start
    if isinstance(start, dt.datetime):
        fields["booked_start"] = site.local(site.instant(start)).isoformat()
    elif event.data.date:
        fields["booked_start"] = event.data.date.isoformat()
    return fields
