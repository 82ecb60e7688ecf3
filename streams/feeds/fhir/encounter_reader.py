"""Reads an Encounter as its patient's bed, and as their entry to a theatre and their exit."""

from domain.site import Site
from streams.feeds import codes
from streams.feeds.beds import Address, PatientMoves
from streams.feeds.context import FeedContext
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import Encounter, parse_leniently
from streams.feeds.fhir.participants import places_of
from streams.feeds.fhir.reader import begin_report, references_to_cases, time_in
from streams.feeds.fhir.report import ALL_TYPES, Report, Statement, Whereabouts
from streams.feeds.places import room_of

_CANCELLED = ("cancelled", "entered-in-error")
_NOT_THERE = ("planned", "reserved")


def read_encounter(site: Site, entry: Entry) -> Report:
    """Return where an Encounter's patient is, and their last stay in one of the site's rooms."""
    encounter, passed_over = parse_leniently(Encounter, entry.raw, entry.path)
    entry = entry.containing(encounter.contained)
    report = begin_report(site, entry, encounter, [encounter.subject.to_patient()])
    references_to_cases(entry, [*encounter.appointment, *encounter.based_on], report)
    report.candidates += [("case", one.value) for one in encounter.identifier if one.value]
    report.notes += passed_over
    if encounter.status in _CANCELLED:
        report.withdraws = ALL_TYPES
        return report
    stays = [] if encounter.status == "planned" else encounter.location
    now_in = None
    for stay in (stay for stay in stays if stay.status not in _NOT_THERE):
        start, end = (
            time_in(site, entry, encounter, t) for t in (stay.period.start, stay.period.end)
        )
        places = [one.place for one in places_of(site, entry, [stay.location])]
        if start and (room := room_of(site, places)):
            times = (("case.in_room", start), ("case.out_of_room", end))
            report.statements = [Statement(kind, {"room": room}, at) for kind, at in times if at]
            report.withdraws, report.about = ALL_TYPES, start
        if places and not (stay.period.end or stay.status == "completed"):
            units = (name for name in places[0].names if codes.unit(site, name))
            care = report.patient.scrub(next(units, ""))
            now_in = Whereabouts(Address("location", [care, "", ""], places[0].facility), start)
        report.whereabouts = now_in or Whereabouts(None, end)
    if encounter.status == "finished":
        report.whereabouts = Whereabouts(
            None, time_in(site, entry, encounter, encounter.period.end)
        )
    return report


def move_patient(context: FeedContext, report: Report) -> None:
    """Add the bed events for where the patient now is, or undo them all if it is cancelled."""
    name = report.reference or report.name
    moves, nowhere = PatientMoves(context, name), Address("location")
    context.stamp = context.known.digest(f"{name} {moves.last_stamp}")
    if report.whereabouts is None:
        return moves.undo(None, nowhere, nowhere) if report.withdraws else None
    address, since = report.whereabouts
    if since and (moves.last_time or 0) < since.timestamp():
        context.time = since
    care = address.parts[0] if address else ""
    # Any hospital has wards, so one counts only if the site lists it, or for a case.
    is_ours = context.case or codes.listed(codes.own_units(context.site), care)
    if address and care and (is_ours or codes.unit(context.site, care) != "ward"):
        # A Location may be a whole unit, so each Encounter has a bed of its own in it.
        bed = address._replace(parts=[care, "", context.known.digest(name)[:12]])
        return moves.move("update" if moves.is_in_bed else "admission", nowhere, bed)
    return moves.move("discharge", nowhere, nowhere) if moves.is_in_bed else None
