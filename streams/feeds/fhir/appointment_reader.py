"""Reads an Appointment as a booking, a cancellation or a withdrawal."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace

from domain.events import UNCLASSIFIED
from domain.site import Site
from domain.values import DAY_MIN, ELECTIVE, minutes_between
from streams.feeds import codes
from streams.feeds.cancellations import REASONS
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import (
    Appointment,
    Concept,
    Participant,
    Reference,
    label,
    parse_leniently,
)
from streams.feeds.fhir.identifiers import initials_in
from streams.feeds.fhir.orders import LONGEST_LABEL, Orders, combined
from streams.feeds.fhir.outcome import Issue, RefusedError, refusal
from streams.feeds.fhir.own_plan import case_system, edited_parts
from streams.feeds.fhir.participants import equipment_of, members_of, places_of
from streams.feeds.fhir.reader import NEEDS_TIME, begin_report, time_in, unknown_room
from streams.feeds.fhir.report import ALL_TYPES, Order, OrderedBooking, Report, Statement, Version
from streams.feeds.known_events import KnownEvents
from streams.feeds.places import PATIENTS_LOCATION, are_patients_locations, is_elsewhere, room_of
from streams.feeds.stated_bookings import StatedBooking, Status
from streams.feeds.team import team_of

_LONGEST_MIN = 2 * DAY_MIN
_STATUSES: dict[str, Status] = {
    **dict.fromkeys(("booked", "pending", "arrived", "fulfilled", "checked-in"), "booked"),
    "proposed": "waitlist",
    "waitlist": "waitlist",
    "cancelled": "cancelled",
    "noshow": "no_show",
    "entered-in-error": "deleted",
}
_NOT_DECISIONS = ("waitlist", "proposed", "entered-in-error")
"""In our own Appointments these say where a case stands in the plan."""


def read_appointment(known: KnownEvents, entry: Entry) -> Report:
    """Return the booking, cancellation or withdrawal that an Appointment states."""
    appointment, passed_over = parse_leniently(Appointment, entry.raw, entry.path)
    entry, code = entry.containing(appointment.contained), appointment.status
    actors = [_actor(participant) for participant in appointment.participant]
    site, orders = known.site, Orders(known, entry, appointment.based_on)
    report = begin_report(site, entry, appointment, [*actors, *orders.patients])
    status = "deleted" if entry.is_deletion else _STATUSES.get(code) or codes.status(site, code)
    if status is None:
        problem = f"must be one of {', '.join(_STATUSES)}, or be under feeds.statuses"
        raise refusal(f"{entry.path}.status", problem, "value" if code else "required")
    is_ours = any(one.system == case_system(site.id) for one in appointment.identifier)
    edited = edited_parts(appointment) if is_ours else None
    if edited == set() or (is_ours and code in _NOT_DECISIONS):
        report.ignore("it is our own plan, sent back")
        return report
    report.about = time_in(site, entry, appointment, appointment.start)
    report.notes += passed_over
    if status != "booked" and report.reference:
        # A bare notice may leave out the identifier under which an earlier release booked it.
        report.candidates = [("link", report.reference)]
    if code == "entered-in-error":
        report.withdraws = ALL_TYPES
        return report
    if entry.is_deletion:
        report.if_unknown = Issue(entry.path, "is of no case that is booked", "not-found")
    reason = "The patient did not attend" if status == "no_show" else None
    stated = report.booking = StatedBooking(
        "The Appointment", status=status, reason=reason, is_request=True, is_ordered=True
    )
    stated.is_whole = not (is_ours or passed_over)
    own, based_on = _own_order(site, appointment, report), orders.read(report)
    said = combined(site, own, based_on.values())
    _read_fields(site, entry, appointment, said, report, stated)
    if appointment.based_on and not is_ours:
        if_urgent, as_emergency = StatedBooking("", status=status), Order(UNCLASSIFIED)
        _read_fields(site, entry, appointment, as_emergency, replace(report, notes=[]), if_urgent)
        if if_urgent.status == "booked" and not if_urgent.is_elsewhere:
            report.ordered = OrderedBooking(own, based_on, if_urgent)
    if report.ordered and orders.is_any_missing and said.urgency == ELECTIVE:
        problem = "names a ServiceRequest that has not come, so the case is elective until it does"
        report.notes.append(Issue(f"{entry.path}.basedOn", problem, "not-found", "warning"))
    if edited is not None:
        # The version is the one that we gave it, and says nothing of when it was edited.
        report.version, report.said_at = Version(), None
        stated.fields = {key: value for key, value in stated.fields.items() if key in edited}
    elif is_ours:
        stated.fields.pop("co_surgeons", None)
    if not is_ours and stated.status == "booked":
        report.details["note"] = appointment.comment or None
    if initials := initials_in(entry, actors):
        report.details["initials"] = initials
    if code == "checked-in":
        report.statements.append(Statement("patient.ready", {}))
    elif code in ("booked", "pending") and not is_ours:
        report.withdraws = frozenset({"patient.ready"})
    return report


def _actor(participant: Participant) -> Reference:
    roles = (word for concept in participant.type for word in concept.words)
    is_patient = codes.matches(("sbj", "subject", "pat", "patient"), *roles)
    return participant.actor.to_patient() if is_patient else participant.actor


def _own_order(site: Site, appointment: Appointment, report: Report) -> Order:
    """Return the urgency and the procedure that the Appointment gives by itself."""
    names = filter(None, (label([concept]) for concept in appointment.service_type))
    procedure = report.patient.scrub(" + ".join(dict.fromkeys(names)), is_clinical=True)
    return Order(_urgency(site, appointment.appointment_type), procedure[:LONGEST_LABEL])


def _read_fields(
    site: Site,
    entry: Entry,
    appointment: Appointment,
    said: Order,
    report: Report,
    stated: StatedBooking,
) -> None:
    taking_part = [
        participant
        for participant in appointment.participant
        if participant.status != "declined" and participant.required != "information-only"
    ]
    actors = [participant.actor for participant in taking_part]
    named = places_of(site, entry, actors)
    places, urgency = [one.place for one in named], said.urgency
    room, start = room_of(site, places), report.about or _date(appointment.start)
    if stated.status == "waitlist" and urgency != ELECTIVE:
        stated.status = "booked"
    if is_elsewhere(site, places, urgency != ELECTIVE):
        stated.is_elsewhere = True
    elif urgency != ELECTIVE and not room and are_patients_locations(site, places):
        named = []
        report.notes.append(Issue(entry.path, PATIENTS_LOCATION))
    elif stated.status not in REASONS and named and not room:
        report.notes.append(unknown_room(f"{entry.path}.participant"))
    if stated.status in REASONS or stated.is_elsewhere:
        stated.take("booked_start", start, "start")
        if appointment.status == "proposed" and not start and entry.path == "Appointment":
            problem = "is required to book a case"
            report.if_unknown = Issue(f"{entry.path}.start", problem, "required", "error")
        return
    if appointment.status == "pending" and not appointment.start and urgency == ELECTIVE:
        stated.status = "waitlist"
        return
    kinds = appointment.appointment_type.words
    is_unlisted = urgency == ELECTIVE and not any(codes.urgency(site, one) for one in kinds)
    if is_unlisted and codes.sounds_urgent(site, *kinds):
        problem = "is not under feeds.urgency, so it makes no emergency"
        report.notes.append(Issue(f"{entry.path}.appointmentType", problem, "value", "warning"))
    team = team_of(site, members_of(site, entry, ((one.type, one.actor) for one in taking_part)))
    equipment = equipment_of(site, entry, actors)
    if None in equipment:
        problem = "names a Device that is not under feeds.equipment, which is left out"
        report.notes.append(Issue(f"{entry.path}.participant", problem, "not-found", "warning"))
    links = [entry.follow(order).link for order in appointment.based_on]
    service = label([*appointment.specialty, *appointment.service_category]) or ""
    procedure, service = (
        report.patient.scrub(text, is_clinical=True)[:LONGEST_LABEL]
        for text in (said.procedure, service)
    )
    length = _duration(site, entry, appointment, report, start, is_needed=urgency == ELECTIVE)
    fields = {
        "duration_min": (length, "minutesDuration"),
        "booked_start": (start, "start"),
        "room": (room or next((one.id for one in named), None), "participant"),
        "surgeon": (team.surgeon, "participant"),
        "co_surgeons": (list(team.co_surgeons), "participant"),
        "anaesthetist": (team.anaesthetist, "participant"),
        "equipment": (list(filter(None, equipment)), "participant"),
        "urgency": (urgency, "appointmentType or basedOn"),
        "priority": (0 < appointment.priority < 9 and 10 - appointment.priority, "priority"),
        "procedure": (procedure, "serviceType"),
        "service": (service, "specialty"),
        "tags": (list(dict.fromkeys(filter(None, links))), "basedOn"),
    }
    for key, (value, element) in fields.items():
        if value:
            stated.take(key, value, element)
    stated.names_a_room = bool(room)
    stated.arrived = time_in(site, entry, appointment, appointment.created)


def _date(text: str) -> dt.date | None:
    with suppress(ValueError):
        date = dt.date.fromisoformat(text)
        return date if 1900 <= date.year <= 2200 else None
    return None


def _urgency(site: Site, kind: Concept) -> str:
    """Return the class that the type names. `EMERGENCY` alone leaves it unclassified."""
    pairs = [(one.code, one.display or kind.text) for one in kind.coding] + [(kind.text, "")]
    # FHIR has no usual one-letter codes, so one with no text counts only if the site lists it.
    found = [codes.urgency(site, code, text or "-") for code, text in pairs]
    found += (codes.urgency(site, word) for word in kind.words if len(word) > 1)
    names = {codes.normalised(word) for word in kind.words}
    classes = [name for name in found if name]
    if named := next((name for name in classes if codes.normalised(name) in names), None):
        return named
    is_generic = "emergency" in names and not codes.listed(codes.own_urgency(site), "emergency")
    return UNCLASSIFIED if is_generic else next(iter(classes), ELECTIVE)


def _duration(
    site: Site,
    entry: Entry,
    appointment: Appointment,
    report: Report,
    start: dt.date | None,
    is_needed: bool,
) -> int | None:
    path, length = entry.path, appointment.minutes_duration
    end = time_in(site, entry, appointment, appointment.end)
    if report.about and end and not length:
        length = round(minutes_between(report.about, end))
        if not 0 < length <= _LONGEST_MIN:
            if is_needed:
                raise refusal(
                    f"{path}.end", "must be from a minute to two days after start", "value"
                )
            length = None
    missing = []
    if not start:
        problem = f"must be {NEEDS_TIME}" if appointment.start else "is required"
        missing.append(Issue(f"{path}.start", problem, "required", "error"))
    if not length and not (end and not start):
        faults = [note for note in report.notes if note.path == f"{path}.minutesDuration"]
        missing += (Issue(one.path, "must be from 1 to 2880", "value", "error") for one in faults)
        problem = f"must be {NEEDS_TIME}" if appointment.end else "is required"
        missing.append(
            Issue(f"{path}.end", f"{problem}, or else minutesDuration", "required", "error")
        )
    if missing and is_needed:
        raise RefusedError(missing)
    return length
