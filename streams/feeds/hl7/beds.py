"""Reads ADT messages: admissions, moves, discharges, their cancellations, and bed statuses."""

import datetime as dt

from state.db.history import booked_date
from streams.feeds import codes
from streams.feeds.beds import Address, MoveKind, PatientMoves, bed_at, set_status
from streams.feeds.case_ids import known_case
from streams.feeds.errors import MessageError
from streams.feeds.hl7.context import MessageContext

_MOVES: dict[str, MoveKind] = {
    "A01": "admission",
    "A02": "transfer",
    "A03": "discharge",
    "A06": "update",
    "A07": "update",
    "A08": "update",
}
_CANCELLED_MOVES: dict[str, MoveKind] = {"A11": "admission", "A12": "transfer", "A13": "discharge"}
BED_TRIGGERS = (*_MOVES, *_CANCELLED_MOVES, "A20")
_VISIT_NUMBERS = ("PV1-19", "PV1-50", "PV1-5")
_NEAR = dt.timedelta(days=7)
_TAKEN = ("o", "occupied", "c", "closed", "i", "isolated")
_FREE = ("u", "unoccupied", "available", "clean", "ready", "vacant")
_BEING_CLEANED = ("h", "housekeeping", "k", "contaminated", "dirty")


def read_adt(context: MessageContext) -> None:
    """Add the bed events that an ADT message gives."""
    trigger, message = context.trigger, context.message
    if trigger == "A20":
        return _read_bed_status(context)
    assigned, prior = _address(context, "PV1-3"), _address(context, "PV1-6")
    visit = message.first(*_VISIT_NUMBERS)
    patient = next(iter(context.patient.numbers), visit.text if visit else None)
    moves = PatientMoves(context, patient and codes.normalised(patient))
    if trigger in _CANCELLED_MOVES:
        return moves.undo(_CANCELLED_MOVES[trigger], assigned, prior)
    kind = _MOVES[trigger]
    if kind in ("transfer", "discharge") and not (assigned.path or prior.path or moves.is_in_bed):
        raise MessageError("PV1-3", "is required")
    if kind in ("admission", "update") and (not assigned.path or message.first("PV1-45")):
        return context.ignore("It gives no bed that the patient is in now.")
    context.case = _named_case(context)
    if kind == "discharge":
        return moves.move(kind, assigned if assigned.path else prior, Address(assigned.place))
    return moves.move(kind, prior, assigned)


def _read_bed_status(context: MessageContext) -> None:
    address = _address(context, "NPU-1")
    if not address.path:
        raise MessageError("NPU-1", "is required")
    bed, given = bed_at(context, address, is_bed=True), context.message.first("NPU-2", "NPU-2.2")
    status = codes.normalised(given.text) if given else ""
    if not bed.unit:
        context.of_interest = False
    elif status in _BEING_CLEANED:
        context.ignore("A bed that is being cleaned stays as it was, until its next status.")
    elif status not in _TAKEN + _FREE:
        raise MessageError("NPU-2", "must be a bed status: O, U, H, K, C or I")
    else:
        set_status(context, bed, status in _TAKEN)


def _address(context: MessageContext, place: str) -> Address:
    given = (context.message.first(f"{place}.{component}") for component in (1, 2, 3, 4))
    *parts, facility = (context.patient.scrub(value.text) if value else "" for value in given)
    return Address(place, parts, [facility] if facility else context.message.header.facilities())


def _named_case(context: MessageContext) -> str | None:
    """Return the case that the message names. It must be booked within a week of now."""
    site = context.site
    for value in context.message.values((*site.hl7.fields.case_id, *_VISIT_NUMBERS)):
        if case := known_case(context, value.text):
            dates = (booked_date(site, timed.event) for timed in context.history(case).in_force)
            if any(date and abs(date - context.time.date()) <= _NEAR for date in dates):
                context.notes.append(f"The case is {case}, which is booked and in {value.place}.")
                return case
    return None
