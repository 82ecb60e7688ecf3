"""Reads what every resource about a case has: its identifiers, its version and its times."""

import datetime as dt
from collections.abc import Iterable

from domain.site import Site
from streams.feeds.case_ids import CaseIdentifier
from streams.feeds.fhir.document import Entry
from streams.feeds.fhir.elements import CaseResource, Reference, moment
from streams.feeds.fhir.identifiers import case_identifiers, patient_of
from streams.feeds.fhir.outcome import Issue, refusal
from streams.feeds.fhir.report import Report, Version
from streams.feeds.times import readings_of

NEEDS_TIME = 'a date and time of day, such as "2027-03-02T08:30:00Z"'
_ID_RANK = 9


def begin_report(
    site: Site,
    entry: Entry,
    resource: CaseResource,
    actors: Iterable[Reference],
    other_name: CaseIdentifier | None = None,
) -> Report:
    """Return a report that states nothing yet. `other_name` is for a resource with no name."""
    if resource.modifier_extension:
        problem = "may change what the resource means, and is not understood"
        raise refusal(f"{entry.path}.modifierExtension", problem, "not-supported")
    patient = patient_of(entry, actors, resource.identifier)
    given = case_identifiers(resource.identifier, patient)
    by_id = [CaseIdentifier(resource.id, "id", _ID_RANK)] if resource.id else []
    # A patient may have two cases, so their number names one only if nothing else does.
    names = [one for one in given if not one.is_personal] or by_id or given
    if not (names := names or list(filter(None, [other_name]))):
        raise refusal(f"{entry.path}.identifier", "is required, or else id, to name the case")
    kind, said_at = resource.resource_type, resource.meta.last_updated or entry.sent
    version = version_of(site, resource)
    reference = f"{kind}/{resource.id}" if resource.id else None
    return Report(
        entry.path, kind, names, reference, patient, version, said_at and site.instant(said_at)
    )


def version_of(site: Site, resource: CaseResource) -> Version:
    updated, number = resource.meta.last_updated, resource.meta.version_id
    return Version(
        max(0, round(site.instant(updated).timestamp() * 1000)) if updated else 0,
        int(number) if number.isdecimal() and len(number) < 20 else 0,
    )


def time_in(site: Site, entry: Entry, resource: CaseResource, text: str) -> dt.datetime | None:
    """Return one of a resource's times. With no offset it takes that of the resource's own time."""
    time = moment(text)
    return time and readings_of(site, time, resource.meta.last_updated or entry.sent)[0]


def references_to_cases(
    entry: Entry, references: Iterable[Reference], report: Report
) -> list[CaseIdentifier]:
    """Add each reference to the report's candidates, and return what names Appointments."""
    appointments = []
    for reference in references:
        target = entry.follow(reference)
        given = case_identifiers([reference.identifier, *target.typed_identifiers], report.patient)
        others = (name for name in target.identifiers if all(name != one.value for one in given))
        names = [one for one in given if not one.is_personal]
        names += (CaseIdentifier(name, "", _ID_RANK) for name in (*others, target.id) if name)
        names = names or given
        if target.link:
            report.candidates += [("case", target.link), ("link", target.link)]
        report.candidates += [("case", one.value) for one in names]
        appointments += names if target.type in ("Appointment", "") else []
    return appointments


def unknown_room(path: str) -> Issue:
    problem = "names no room of the site, so the plan chooses. List its Location under feeds.rooms"
    return Issue(path, f"{problem} if it stands for one", "not-found", "warning")
