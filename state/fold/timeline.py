"""Computes each date from the state that the date before left at midnight.

Those handovers are cached, so today costs the same however long the history. A late event discards
the handovers from its date on, and they are computed again.
"""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.alert import Alert
from domain.day import Day
from domain.events import RoomReady
from domain.site import Site
from domain.values import DAY_MIN, minutes_between
from state.fold.beds import Bed
from state.fold.case_index import CaseIndex
from state.fold.day_cases import DayCases
from state.fold.occupancy import bed_alerts, bed_stay
from state.fold.outages import unknown_resource
from state.fold.patient_flow import BedReport, PatientFlow
from state.fold.room_stays import RoomStay, bound_stays


class OpenStay(NamedTuple):
    """A room stay that is carried over midnight."""

    case: str
    date: dt.date
    entered: dt.datetime
    left: dt.datetime | None
    number: int = 1


@dataclass(frozen=True)
class Handover:
    """The room stays and beds that are unfinished at the end of a date. Snapshots store it."""

    date: dt.date = dt.date.min
    stays: tuple[OpenStay, ...] = ()
    beds: tuple[Bed, ...] = ()
    training_min: dict[str, int] = field(default_factory=dict)
    """For the month of `date`."""

    @property
    def cases(self) -> dict[str, dt.date]:
        """Return the ids in a room or a bed, each with the date of its oldest unfinished stay."""
        in_beds = {bed.patient.id: dt.date.max for bed in self.beds if bed.patient}
        return in_beds | {stay.case: stay.date for stay in reversed(self.stays)}


class _DayResult(NamedTuple):
    stays: list[RoomStay]
    beds: tuple[Bed, ...]
    training_min: dict[str, int]
    alerts: list[Alert]


class Timeline:
    """Builds the cases and beds of any date from a `CaseIndex`."""

    def __init__(self, site: Site, case_index: CaseIndex, origin: Handover) -> None:
        self.origin = origin
        """Stands for all that has been forgotten."""
        self._site = site
        self._case_index = case_index
        self._handovers: dict[dt.date, Handover] = {}

    def day(self, empty: Day) -> Day:
        """Return the day with its cases and beds, and their alerts in no particular order."""
        site, date, now = self._site, empty.date, empty.now
        before = self.handover_to(date)
        stays = self._stays(before, date)
        day_cases = DayCases(empty, self._case_index, stays)
        played = self._play(before, stays, date, now, closing=False)
        alerts = [*empty.alerts, *played.alerts, *bed_alerts(site, played.beds, now)]
        for case_day in self._case_index.case_days.get(date, {}).values():
            alerts += case_day.date_alerts
        day = empty.model_copy(update={"training_min": played.training_min, "alerts": alerts})
        return day_cases.fill(day, played.stays, (bed_stay(site, bed, now) for bed in played.beds))

    def handover_to(self, date: dt.date) -> Handover:
        """Return what is unfinished when the date begins."""
        if changed := self._case_index.refresh():
            self._handovers = {on: was for on, was in self._handovers.items() if on < changed}
        dates = self._case_index.case_days.keys() | self._case_index.suite_events.keys()
        handover = self.origin
        for earlier in sorted(on for on in dates if self.origin.date < on < date):
            if earlier not in self._handovers:
                self._handovers[earlier] = self._close(handover, earlier)
            handover = self._handovers[earlier]
        return handover

    def _close(self, before: Handover, date: dt.date) -> Handover:
        last_moment = self._site.at(date, DAY_MIN) - dt.timedelta.resolution
        played = self._play(before, self._stays(before, date), date, last_moment, closing=True)
        stays = tuple(
            OpenStay(stay.name, stay.date, stay.entered, stay.left, stay.number)
            for stay in played.stays
        )
        return Handover(date, stays, played.beds, played.training_min)

    def _play(
        self,
        before: Handover,
        stays: list[RoomStay],
        date: dt.date,
        now: dt.datetime,
        closing: bool,
    ) -> _DayResult:
        site = self._site
        reports: list[BedReport] = [
            report
            for case_day in self._case_index.case_days.get(date, {}).values()
            for report in case_day.bed_reports
        ]
        ready = defaultdict(list)
        for timed in sorted(self._case_index.suite_events.get(date, ())):
            if isinstance(timed.event, RoomReady):
                ready[timed.event.data.room].append(timed.time)
            else:
                reports.append((timed, None))
        alerts = bound_stays(site, stays, ready, now)
        alerts += (unknown_resource("room", r) for r in ready.keys() - {r.id for r in site.rooms})
        flow = PatientFlow(site, before.beds, now)
        flow.play(stays, reports, until=now if closing else None)

        month = date.replace(day=1)
        training = Counter(before.training_min if before.date >= month else {})
        midnight = site.at(date, DAY_MIN if closing else 0)
        current = []
        for stay in stays:
            if not stay.is_past(site, midnight, now):
                current.append(stay)
                continue
            state = stay.state(site)
            start, end = state.surgery_start, state.surgery_end
            if state.surgeon and start and end and site.local_date(end) >= month:
                training[state.surgeon] += round(minutes_between(start, end))
        return _DayResult(current, tuple(flow.ledger), dict(training), alerts + flow.alerts)

    def _stays(self, before: Handover, date: dt.date) -> list[RoomStay]:
        case_days = self._case_index.case_days
        stays = []
        for name, started, entered, left, number in before.stays:
            case_day = case_days.get(started, {}).get(name)
            for operation in case_day.operations[number - 1 : number] if case_day else ():
                # The operation may have been corrected since a handover that is now the origin.
                entered = min(max(entered, operation.entry), operation.first)
                left = left and (operation.state.out_of_room or max(left, operation.last))
                stays.append(RoomStay(operation, started, number, name, entered, left))
        for name, case_day in case_days.get(date, {}).items():
            for number, operation in enumerate(case_day.operations, 1):
                stays.append(RoomStay(operation, date, number, name, operation.entry))
        return stays
