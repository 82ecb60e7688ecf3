"""Patient flow: rooms and beds played forward together, since a full unit blocks a room."""

import datetime as dt
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Literal

from domain.alert import Alert
from domain.events import BedOccupied, BedReleased, BedsCounted
from domain.site import Site
from state.beds import Bed, BedLedger, Patient
from state.facts import STEP, Fact
from state.visits import Visit

BedReport = tuple[Fact, Patient | None]
_Action = tuple[Literal["enter", "queue", "leave"], Visit] | BedReport
_Move = tuple[dt.datetime, int, bool, str, _Action]
"""The time, then what orders equal times: the step, anonymous reports last, and the case."""


class Flow:
    def __init__(self, site: Site, beds: Iterable[Bed], now: dt.datetime) -> None:
        self.ledger = BedLedger(site.beds, beds)
        self.alerts: list[Alert] = []
        self._site = site
        self._now = now
        self._queue: list[Visit] = []

    def play(
        self, visits: Iterable[Visit], reports: Sequence[BedReport], until: dt.datetime | None
    ) -> None:
        """Set when each visit's patient left. Reports after `until` are left for another day."""
        moves = _moves(visits, reports)
        for time, together in groupby(moves, key=itemgetter(0)):
            if until and time > until:
                break
            self._wait(before=time)
            for move in together:
                self._make(time, move[4])
            self._settle(time)
        self._wait(before=None)
        self.alerts += map(self._waiting_for_bed, self._queue)

    def _make(self, time: dt.datetime, action: _Action) -> None:
        match action:
            case "enter", Visit() as visit:
                self.ledger.enter_room(visit.course.patient)
            case "queue", Visit() as visit:
                self._queue.append(visit)
            case "leave", Visit(left=None) as visit:
                self._leave(visit, time)
            case Fact() as fact, Patient() | None as patient:
                self._report(fact, patient)

    def _report(self, fact: Fact, patient: Patient | None) -> None:
        match fact.event:
            case BedOccupied(data=bed):
                self.ledger.occupy(bed.unit, patient, fact.time)
            case BedReleased(data=bed) if patient:
                self.ledger.release(bed.unit, patient, fact.time)
            case BedReleased(data=bed) if not self.ledger.release_any(bed.unit, fact.time):
                message = (
                    f"A bed in {bed.unit} was released at {self._site.clock(fact.time)}, "
                    "but none was due to be. Please count the beds."
                )
                alert = Alert(kind="nothing_to_release", message=message, resource=bed.unit)
                self.alerts.append(alert)
            case BedsCounted(data=census):
                self.ledger.recount(census.unit, census.occupied, fact.time)

    def _wait(self, before: dt.datetime | None) -> None:
        while (time := self.ledger.next_timer) and time <= self._now:
            if before and time >= before:
                return
            self._settle(time)

    def _settle(self, time: dt.datetime) -> None:
        self.ledger.advance(min(time, self._now))
        if self._queue:
            for visit in self._queue:
                if visit.left is None and self.ledger.admits(visit.course.patient, time):
                    self._leave(visit, time)
            self._queue = [visit for visit in self._queue if visit.left is None]

    def _leave(self, visit: Visit, time: dt.datetime) -> None:
        visit.left = time
        reported = visit.course.state.out_of_room is not None
        self.ledger.leave_room(visit.course.patient, visit.entered, time, reported)

    def _waiting_for_bed(self, visit: Visit) -> Alert:
        state = visit.course.state
        message = f"{state.id} is waiting in {state.room or 'its room'} for a recovery bed."
        return Alert(kind="waiting_for_bed", message=message, case=state.id, resource=state.room)


def _moves(visits: Iterable[Visit], reports: Sequence[BedReport]) -> list[_Move]:
    moves: list[_Move] = [
        (fact.time, fact.step, patient is None, patient.id if patient else "", (fact, patient))
        for fact, patient in sorted(reports, key=lambda report: report[0].sequence)
    ]
    entering, leaving = STEP["case.in_room"], STEP["case.out_of_room"]
    for visit in visits:
        if visit.left is None:
            name = visit.course.patient.id
            # By the first report, not the inferred entry, which may precede the holding bed.
            moves.append((visit.course.first, entering, False, name, ("enter", visit)))
            if visit.may_leave:
                moves.append((visit.may_leave, leaving, False, name, ("queue", visit)))
            if visit.gone_by:
                moves.append((visit.gone_by, leaving, False, name, ("leave", visit)))
    return sorted(moves, key=itemgetter(0, 1, 2, 3))
