"""Translates a FHIR document into events: a batch entry by entry, and any other all or nothing."""

import copy
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from domain.events import Event
from domain.site import Site
from streams.feeds.bookings import apply_booking
from streams.feeds.case_ids import case_id_for, find_case, known_case, remember_identifiers
from streams.feeds.context import FeedContext
from streams.feeds.errors import MessageError
from streams.feeds.fhir.appointment_reader import read_appointment
from streams.feeds.fhir.document import CASE_TYPES, MAIN_TYPES, Entry
from streams.feeds.fhir.encounter_reader import move_patient, read_encounter
from streams.feeds.fhir.order_updates import apply_order, remember_orders
from streams.feeds.fhir.orders import read_order
from streams.feeds.fhir.outcome import Issue, RefusedError, Severity
from streams.feeds.fhir.procedure_reader import join_procedures, keep_abandoned, read_procedure
from streams.feeds.fhir.report import BOOKING_TYPES, Report
from streams.feeds.fhir.revisions import OUTDATED, SOURCE, Revision
from streams.feeds.known_events import KnownEvents
from streams.feeds.private_details import add_private_details
from streams.feeds.stated_bookings import LastStated
from streams.live.clock import BEFORE_ANY_EVENT

_LINK_LOOKBACK = dt.timedelta(days=2)
MAX_ISSUES = 100


@dataclass
class Translated:
    """What one resource gave."""

    path: str
    name: str | None = None
    """An id for the resource that does not identify its patient, if it was read."""
    case: str | None = None
    events: list[Event] = field(default_factory=list)
    """With the stored ones that it repeats, which count as duplicates."""
    notes: list[Issue] = field(default_factory=list)
    errors: Sequence[Issue] = ()
    """Why it was refused, in a batch."""
    is_ignored: bool = False


def translate(
    known: KnownEvents,
    entries: Sequence[Entry],
    now: dt.datetime,
    is_batch: bool = False,
    refused: Mapping[str, Sequence[Issue]] = {},
) -> list[Translated]:
    """Return what each entry gives. Unless `is_batch`, a fault in any raises `RefusedError`.

    Entries at the `refused` paths are left out. Nothing is written: the events and what is to be
    remembered are left pending in `known`, and no other feed may store any until they are stored.
    """
    faults = {entry.path: refused.get(entry.path) or entry.faults for entry in entries}
    results = {path: Translated(path, errors=issues) for path, issues in faults.items() if issues}
    reports: list[Report] = []
    # In this order, so that a Procedure finds an Appointment that follows it in the Bundle.
    readers = {
        "Appointment": partial(read_appointment, known),
        "ServiceRequest": partial(read_order, known),
        "Procedure": partial(read_procedure, known.site),
        "Encounter": partial(read_encounter, known.site),
    }
    for kind, read in readers.items():
        for entry in (one for one in entries if one.path not in results and one.type == kind):
            try:
                reports.append(read(entry))
            except RefusedError as error:
                if kind in MAIN_TYPES:
                    results[entry.path] = Translated(entry.path, errors=error.issues)
            else:
                for path in reports[-1].order_paths:
                    note = Issue(path, "was read with its Appointment")
                    results.setdefault(path, Translated(path, notes=[note]))
    now = now if now > BEFORE_ANY_EVENT else _clock_start(known.site, reports)
    since = min([now, *(report.about for report in reports if report.about)]) - _LINK_LOOKBACK
    translator = _Translator(known, now, since)
    for versions in _by_resource(reports):
        results |= {one.path: one for one in translator.versions(versions)}
    ordered = [results.get(entry.path) or _ignored(entry) for entry in entries]
    if not is_batch and (errors := [issue for one in ordered for issue in one.errors]):
        raise RefusedError(list(dict.fromkeys(errors))[:MAX_ISSUES])
    return ordered


@dataclass
class _Translator:
    known: KnownEvents
    now: dt.datetime
    since: dt.datetime
    """Only bookings that are made or due after this are searched for links."""

    def versions(self, versions: list[Report]) -> Iterator[Translated]:
        """Translate one resource's versions in order.

        In a document that is sent again, the earlier versions must not pass for changes back.
        """
        last = max(reversed(versions), key=lambda report: report.version)
        is_resend = False
        if len(versions) > 1:
            trial, context = self._attempt(copy.deepcopy(last))
            past = context.history(trial.case).events if trial.case else []
            is_known = any(timed.event.source == SOURCE for timed in past)
            is_resend = is_known and not (context.events or trial.errors)
        for report in versions:
            if is_resend and report is not last:
                yield Translated(report.path, trial.name, trial.case)
                continue
            result, context = self._attempt(report)
            if not result.errors:
                context.commit()
            yield result

    def _attempt(self, report: Report) -> tuple[Translated, FeedContext]:
        site = self.known.site
        context = FeedContext(
            site=site,
            known=self.known,
            source=SOURCE,
            time=site.local(report.said_at or self.now),
            stamp=self.known.digest(f"{report.name} {report.version} {self.now}"),
            patient=report.patient,
            about=site.local_date(report.about) if report.about else dt.date.min,
        )
        result = Translated(report.path, case_id_for(context, report.identifiers[0]))
        try:
            repeated = self._read(context, report)
        except RefusedError as error:
            result.errors = error.issues
        except MessageError as error:
            result.errors = [Issue(report.path, error.fault.message, "value", "error")]
        else:
            result.events = [*(event for event, _ in context.events), *repeated]
            result.is_ignored = report.is_ignored or not context.of_interest
            severity: Severity = "warning" if result.is_ignored else "information"
            notes = map(report.patient.scrub, dict.fromkeys(context.notes))
            result.notes = [
                *report.notes,
                *(Issue(report.path, n, severity=severity) for n in notes),
            ]
        result.case = context.case
        result.name = (report.type == "Appointment" and context.case) or result.name
        return result, context

    def _read(self, context: FeedContext, report: Report) -> list[Event]:
        """Add the report's new events to the context, and return the stored ones it repeats."""
        if report.type == "ServiceRequest":
            # An order may be much older than the Appointment, and its priority counts from now.
            context.time = context.site.local(max(context.time, self.now))
            apply_order(context, report)
            return []
        cases = self._find_case(context, report)
        if report.is_ignored:
            context.events = []
            return []
        history = context.history(context.case) if context.case else None
        is_booked = bool(history and history.is_booked)
        if report.if_unknown and not is_booked:
            if report.if_unknown.severity == "error":
                raise RefusedError([report.if_unknown])
            report.is_ignored, report.notes = True, [report.if_unknown]
            return []
        revision = Revision(context, report, cases)
        if revision.is_outdated:
            report.notes.append(Issue(report.path, OUTDATED))
            return revision.last_booking
        if history and not report.said_at:
            # With no time of its own, it is the latest word. Events apply in order of time.
            times = (one.time for one in history.in_force if one.event.type in BOOKING_TYPES)
            context.time = context.site.local(max([context.time, *times]))
        context.stamp = revision.stamp
        if report.type == "Appointment":
            repeated = self._read_appointment(context, report, revision)
        elif report.type == "Procedure":
            repeated = self._read_procedure(context, report, revision)
        else:
            repeated = revision.add_statements() if context.case else []
            move_patient(context, report)
            if not (context.events or repeated or context.notes):
                report.ignore("it changes none of the site's beds or rooms")
        if context.of_interest and not report.is_ignored:
            revision.remember_version()
        if context.events and report.type != "Encounter" and context.case:
            is_unknown = not context.history(context.case).is_booked
            if is_unknown and (report.statements or report.booking):
                problem = "is of a case that is not booked"
                report.notes.append(Issue(report.path, problem, "not-found", "warning"))
        return repeated

    def _read_appointment(
        self, context: FeedContext, report: Report, revision: Revision
    ) -> list[Event]:
        assert context.case
        if stated := report.booking:
            if report.reference and report.reference != f"Appointment/{context.case}":
                for one in filter(None, (stated, report.ordered and report.ordered.if_urgent)):
                    one.take("tags", [*one.fields.get("tags", ()), report.reference], "id")
            stated.scrub(context)
            if not apply_booking(context, stated):
                raise MessageError("", "is of a case that is not booked, and gives no length")
        else:
            LastStated().save(context, context.case)
        remember_orders(context, report)
        if not context.of_interest:
            revision.remember_version()
            return []
        remember_identifiers(context, report.identifiers, report.reference)
        add_private_details(context, report.details)
        is_repeat = stated and not context.events
        return revision.add_statements() + (revision.last_booking if is_repeat else [])

    def _read_procedure(
        self, context: FeedContext, report: Report, revision: Revision
    ) -> list[Event]:
        if report.withdraws and join_procedures(context, report):
            revision.take_over()
        else:
            keep_abandoned(context, report)
        return revision.add_statements()

    def _find_case(self, context: FeedContext, report: Report) -> list[str]:
        """Set the context's case, and return each id that the resource's events may be under."""
        own = case_id_for(context, report.identifiers[0])
        if report.type == "Appointment":
            find_case(context, report.identifiers, report.reference)
            if context.history(context.case or own).events:
                return [context.case or own]
        key = report.reference and f"{SOURCE}/resource/{self.known.digest(report.reference)}"
        earlier = context.recall(key) if key and report.type != "Appointment" else None
        found = (self._candidate(context, *candidate) for candidate in report.candidates)
        case = next(filter(None, found), None) or earlier or context.case
        if report.type == "Procedure":
            case = case or case_id_for(context, report.fallback or report.identifiers[0])
        if key and case and report.type != "Appointment":
            context.remember(key, case)
        context.case = case
        fallback = report.fallback and report.fallback.value
        return list(filter(None, (report.name, own, fallback, earlier, case)))

    def _candidate(self, context: FeedContext, kind: str, name: str) -> str | None:
        value = self.known.case_tagged(name, self.since) if kind == "link" else name
        return known_case(context, value) if value else None


def _by_resource(reports: list[Report]) -> Iterable[list[Report]]:
    versions: dict[tuple[str, str], list[Report]] = {}
    for report in reports:
        versions.setdefault((report.type, report.name), []).append(report)
    return versions.values()


def _clock_start(site: Site, reports: list[Report]) -> dt.datetime:
    """Return the time for an event clock that has not started: the first case's midnight."""
    dates = [site.local_date(report.about) for report in reports if report.about]
    dates += (date for report in reports if report.booking and (date := report.booking.date))
    return site.at(min(dates), 0) if dates else BEFORE_ANY_EVENT


def _ignored(entry: Entry) -> Translated:
    why = f"its resourceType is {entry.type}, not one of {', '.join(CASE_TYPES)}"
    why = "it lacks what is needed to read it" if entry.type in CASE_TYPES else why
    note = Issue(entry.path, f"was ignored: {why}", "not-supported", "warning")
    return Translated(entry.path, notes=[note], is_ignored=True)
