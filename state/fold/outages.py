"""Tracks the rooms, surgeons and equipment that are out of use."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from domain.alert import Alert
from domain.case import Case
from domain.day import Day, Outage
from domain.event_data import ResourceRef
from domain.events import ResourceUnavailable
from domain.sessions import Session, WeeklySession
from domain.site import Site
from domain.values import ResourceKind
from state.fold.timed_events import EventKey, TimedEvent

_Resource = tuple[ResourceKind, str]


class Outages:
    """Holds reports by resource, and folds a resource again once its reports have changed."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._reports: dict[_Resource, dict[TimedEvent, ResourceRef]] = defaultdict(dict)
        self._folded: dict[_Resource, list[Outage]] = {}
        self._stock = {item.id: item.count for item in site.equipment}
        self._known: set[_Resource] = {
            *(("room", room.id) for room in site.rooms),
            *(("surgeon", surgeon.id) for surgeon in site.surgeons),
            *(("equipment", name) for name in self._stock),
        }

    def set_present(self, timed: TimedEvent, report: ResourceRef, present: bool) -> None:
        """Add a report, or remove one that was added."""
        resource = report.kind, report.id
        self._folded.pop(resource, None)
        if present:
            self._reports[resource][timed] = report
        else:
            del self._reports[resource][timed]
            if not self._reports[resource]:
                del self._reports[resource]

    def at(self, now: dt.datetime) -> tuple[Outage, ...]:
        """Return the outages that have not ended by that moment."""
        for resource in self._reports.keys() - self._folded.keys():
            self._folded[resource] = self._fold(self._reports[resource].items())
        return tuple(
            outage
            for resource in sorted(self._folded)
            # A surgeon need not be listed: a booking is enough to name one.
            if resource in self._known or resource[0] == "surgeon"
            for outage in _not_ended(self._folded[resource], now)
        )

    def alerts(self, day: Day, events: Iterable[TimedEvent]) -> Iterator[Alert]:
        """Yield alerts for the date's reports of an unknown resource or an empty period.

        A surgeon whom any of the events names is known, though their cases have since gone.
        """
        unknown = {
            resource
            for resource in self._reports.keys() - self._known
            if any(timed.date == day.date for timed in self._reports[resource])
        }
        for name in _people(day, events) if unknown else ():
            unknown.discard(("surgeon", name))
            if not unknown:
                break
        yield from (unknown_resource(*resource) for resource in unknown)
        for reports in self._reports.values():
            for timed, report in reports.items():
                if report.start and timed.date == day.date:
                    start, until = self._period(timed, report)
                    if until <= start:
                        yield self._empty_period(report, start, until)

    def needed_from(self, horizon: dt.date) -> Iterator[EventKey]:
        """Yield the earlier reports on resources that were out of use when that date began."""
        for reports in self._reports.values():
            earlier = [(timed, report) for timed, report in reports.items() if timed.date < horizon]
            if _not_ended(self._fold(earlier), self._site.at(horizon, 0)):
                yield from (timed.key for timed, _ in earlier)

    def _fold(self, reports: Iterable[tuple[TimedEvent, ResourceRef]]) -> list[Outage]:
        outages: list[Outage] = []
        blocks: list[Outage] = []
        for timed, report in sorted(reports, key=lambda pair: pair[0]):
            outages = _not_ended(outages, timed.time)
            count = report.count if report.kind == "equipment" else None
            if report.start:
                blocks = self._with_period(_not_ended(blocks, timed.time), timed, report)
                continue
            if not isinstance(timed.event, ResourceUnavailable):
                blocks = [block for block in blocks if count or block.start > timed.time]
                outages = self._returned(outages, count) if count else []
                continue
            # A second report of the whole resource revises the first. Counted items add up.
            revised = None if count else next((o for o in outages if o.count is None), None)
            outage = Outage(
                kind=report.kind,
                id=report.id,
                start=revised.start if revised else timed.time,
                until=report.until and timed.moment(self._site, report.until, past_hours=1),
                count=count,
                reason=self._site.reasons.text(report) or (revised.reason if revised else None),
            )
            outages = [*(other for other in outages if other is not revised), outage]
        return [*outages, *blocks]

    def _with_period(
        self, blocks: list[Outage], timed: TimedEvent, report: ResourceRef
    ) -> list[Outage]:
        """Return the blocks with the report's period added to them, or cut out of them."""
        start, until = self._period(timed, report)
        if until <= start:
            return blocks
        left: list[Outage] = []
        for block in blocks:
            end = block.until or until
            parts = ((block.start, min(end, start)), (max(block.start, until), end))
            left += (block.model_copy(update={"start": a, "until": b}) for a, b in parts if a < b)
        if isinstance(timed.event, ResourceUnavailable):
            count = report.count if report.kind == "equipment" else None
            outage = Outage(
                kind=report.kind,
                id=report.id,
                start=start,
                until=until,
                count=count,
                reason=self._site.reasons.text(report),
            )
            left.append(outage)
        return sorted(left, key=lambda block: block.start)

    def _period(self, timed: TimedEvent, report: ResourceRef) -> tuple[dt.datetime, dt.datetime]:
        """Return the report's start and end. An earlier time of day means the next day's."""
        assert report.start and report.until
        start = timed.moment(self._site, report.start)
        until = self._site.instant(report.until, self._site.local_date(start))
        if until < start and isinstance(report.until, dt.time):
            until = self._site.instant(report.until, self._site.local_date(start) + dt.timedelta(1))
        return start, until

    def _empty_period(self, report: ResourceRef, start: dt.datetime, until: dt.datetime) -> Alert:
        first, last = (
            f"{self._site.clock(one)} on {self._site.local_date(one)}" for one in (start, until)
        )
        message = (
            f"A report on the {report.kind} {report.id} has no effect, as its end ({last}) is not "
            f"after its start ({first}). Retract it and send the right times."
        )
        return Alert(kind="empty_period", message=message, resource=report.id)

    def _returned(self, outages: Iterable[Outage], count: int) -> list[Outage]:
        """Return the outages left once that many items are back, the longest gone first."""
        remaining = []
        for outage in outages:
            lost = outage.count or self._stock.get(outage.id, 0)
            if lost > count:
                remaining.append(outage.model_copy(update={"count": lost - count}))
            count = max(count - lost, 0)
        return remaining


def unknown_resource(kind: ResourceKind, name: str) -> Alert:
    message = f'A report names the {kind} "{name}", which this site does not list.'
    if kind == "surgeon":
        message = f'A report names the surgeon "{name}", who is not listed and has no case today.'
    return Alert(kind=f"unknown_{kind}", message=message, resource=name)


def _people(day: Day, events: Iterable[TimedEvent]) -> Iterator[str]:
    """Yield the surgeons and anaesthetists of the day, then of the timetable and all bookings."""
    yield from filter(None, (state.surgeon for state in day.cases))
    cases, booked = (state.case for state in day.cases), (timed.event.data for timed in events)
    for one in chain(cases, day.sessions(), day.site.sessions, booked):
        if isinstance(one, Case | Session | WeeklySession):
            yield from filter(None, (one.surgeon, one.anaesthetist))
        if isinstance(one, Case):
            yield from (*one.allowed_surgeons, *one.assistants, *one.co_surgeons)


def _not_ended(outages: Iterable[Outage], time: dt.datetime) -> list[Outage]:
    return [outage for outage in outages if outage.until is None or outage.until > time]
