"""What one version of a FHIR resource says, before it is compared with earlier versions."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.events import MILESTONE_TYPES
from domain.values import ELECTIVE
from streams.feeds.beds import Address
from streams.feeds.case_ids import CaseIdentifier
from streams.feeds.fhir.outcome import Issue, Json
from streams.feeds.identity import PatientIdentity
from streams.feeds.stated_bookings import StatedBooking

BOOKING_TYPES = frozenset({"case.booked", "emergency.arrived", "case.amended", "case.cancelled"})
ALL_TYPES = BOOKING_TYPES | {*MILESTONE_TYPES, "patient.ready"}


class Statement(NamedTuple):
    """An event that has no id or subject yet."""

    type: str
    data: Json
    time: dt.datetime | None = None
    """When it happened, or None if it holds from when the resource was sent."""


class Version(NamedTuple):
    """A resource's `meta.lastUpdated` and `meta.versionId`, each 0 where the sender omits it."""

    updated_ms: int = 0
    number: int = 0

    def precedes(self, other: "Version") -> bool:
        """Return whether this version is known to be older than the other."""
        for mine, theirs in zip(self, other, strict=True):
            if mine and theirs and mine != theirs:
                return mine < theirs
        return False


class Whereabouts(NamedTuple):
    """Where an Encounter's patient is now, and since when. With no address they have left."""

    address: Address | None
    since: dt.datetime | None


class Order(NamedTuple):
    """What a ServiceRequest says of its case, or what an Appointment says in its place."""

    urgency: str = ELECTIVE
    procedure: str = ""


class OrderedBooking(NamedTuple):
    """What is needed to change an Appointment's booking when one of its orders comes alone."""

    own: Order
    orders: dict[str, Order]
    """By the key under which each is remembered. One that has not come says nothing."""
    if_urgent: StatedBooking
    """What the Appointment states if an order makes it an emergency."""


@dataclass
class Report:
    """The statements that one version of a resource makes, and how to find their case."""

    path: str
    type: str
    identifiers: list[CaseIdentifier]
    """Its own, best first, or else its id. There is at least one."""
    reference: str | None
    """Such as `Appointment/7`, if it has an id."""
    patient: PatientIdentity
    version: Version
    said_at: dt.datetime | None
    candidates: list[tuple[str, str]] = field(default_factory=list)
    """Ways to find a known case, best first: ("case", an identifier) or ("link", a tag)."""
    fallback: CaseIdentifier | None = None
    """What names its case if none is known, where that is not its own identifier."""
    booking: StatedBooking | None = None
    ordered: OrderedBooking | None = None
    order_paths: list[str] = field(default_factory=list)
    """The ServiceRequests of its document that were read with it."""
    details: dict[str, str | None] = field(default_factory=dict)
    """The initials and the note, which only a site that keeps them stores."""
    to_remember: dict[str, Json] = field(default_factory=dict)
    """The records of the orders that it gives, by their keys."""
    statements: list[Statement] = field(default_factory=list)
    """Its events other than a booking's."""
    withdraws: frozenset[str] = frozenset()
    """The types of its earlier events that no longer hold, unless it states them again."""
    exit: dt.datetime | None = None
    """When a Procedure that was not done says that it ended."""
    whereabouts: Whereabouts | None = None
    about: dt.datetime | None = None
    """Roughly when the case takes place."""
    if_unknown: Issue | None = None
    """The issue to report, in place of anything else, if the case was never booked."""
    is_ignored: bool = False
    notes: list[Issue] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The identifier or id, which is the same in each of its versions. It may be personal."""
        return self.identifiers[0].value

    def ignore(self, why: str) -> None:
        self.is_ignored = True
        self.notes.append(Issue(self.path, f"was ignored, as {why}"))
