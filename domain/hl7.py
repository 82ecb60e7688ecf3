"""The site file's `[hl7]` table: the codes that a site's feed uses, and where it puts things."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from domain.feed_settings import Codes, OneOrMore
from domain.values import BedUnit, Id, Model

READABLE_SEGMENT = re.compile(r"MSH|EVN|SCH|ARQ|TQ1|AI[SGLP]|ORC|OBR|OBX|PV[12]|NPU|Z[A-Z0-9]{2}")
"""No position in any other segment, PID and NTE among them, can give a part of a booking."""
POSITION = re.compile(r"(\w{3})-([1-9]\d{0,2})(?:\.([1-9]\d?))?|OBX\[(.+)\]")

Step = Literal[
    "ready",
    "sent_for",
    "holding_in",
    "holding_out",
    "in_room",
    "surgery_start",
    "surgery_end",
    "out_of_room",
    "room_ready",
    "recovery_in",
    "recovery_out",
]


def _readable(position: str) -> str:
    found = POSITION.fullmatch(position)
    if not found:
        raise ValueError('must be a position such as "SCH-2", "AIL-3.2" or "OBX[CASE_ID]"')
    if found[1] and not READABLE_SEGMENT.fullmatch(found[1]):
        raise ValueError(f"{found[1]} is never read, as it may identify a patient")
    return position


Positions = Annotated[tuple[Annotated[Id, AfterValidator(_readable)], ...], OneOrMore]


class Hl7Fields(Model):
    """Where each part of a booking is looked for, in order."""

    case_id: Positions = ("SCH-2", "SCH-1", "ORC-3", "ORC-2", "OBR-3", "OBR-2", "OBX[CASE_ID]")
    """The case's id.

    Like the other keys, it takes one position or a list: `SCH-2`, `AIL-3.2`, or `OBX[NAME]` for the
    value of that OBX. One in PID or NTE is an error.
    """
    start: Positions = ("TQ1-7", "SCH-11.4", "AIS-4", "AIL-6", "AIP-6")
    """The booked start."""
    duration: Positions = ("TQ1-8", "TQ1-6", "SCH-9", "SCH-11.5", "AIS-7", "AIL-9", "SCH-11.3")
    """The length, or an end time."""
    room: Positions = ("AIL-3.2", "AIL-3.1")
    """The room's code."""
    surgeon: Positions = ("AIP-3.1", "AIP-3.2")
    """The id of a member of the team."""
    procedure: Positions = ("AIS-3.2", "AIS-3.1")
    """The operation."""
    service: Positions = ()
    """The specialty."""
    urgency: Positions = ("TQ1-9", "SCH-11.6", "SCH-7", "SCH-8")
    """The priority code."""


class Hl7Settings(Model):
    """How a site's HL7 feed differs from the usual.

    Each table goes from Theatreflow's name to the feed's codes, which replace the usual ones.
    """

    facilities: Codes = ()
    """What MSH-6 or MSH-4 calls this site, besides its id, for MLLP with several sites.

    Unlike `feeds.facilities`, it leaves nothing out.
    """
    surgeon_roles: Codes = ()
    """The AIP-4 of the operating surgeon."""
    accept_test_messages: bool = False
    """Whether a live day takes messages that MSH-11 marks as for training, debugging or tests."""
    rooms: dict[Id, Codes] = {}
    """As `feeds.rooms`."""
    units: dict[BedUnit, Codes] = {}
    """As `feeds.units`."""
    urgency: dict[Id, Codes] = {}
    """As `feeds.urgency`."""
    milestones: dict[Step, Codes] = {}
    """OBX-3 names, by milestone."""
    fields: Hl7Fields = Hl7Fields()
    """Where each part of a booking is looked for, in place of the usual positions."""
