"""Turns a week's plan into the events that book it, given what has happened since it was made."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from domain.day import CaseState
from domain.event_data import Note
from domain.events import CaseBooked, CaseCancelled, Event
from domain.plan import PlannedCase
from domain.site import Site
from domain.waiting import SOURCE, Publication, Skipped
from domain.week import WeekPlan
from state.db.waiting_list import WaitingListCase
from streams.workers.weeks.clashes import find_clash
from streams.workers.weeks.task import WeekSources, booking_digest

WITHDRAWN = "Back on the waiting list"
_PLACE = ("room", "surgeon", "session", "order")


class OutdatedPlanError(Exception):
    pass


@dataclass(frozen=True)
class WeekPublisher:
    site: Site
    dates: list[dt.date]
    sources: WeekSources
    now: dt.datetime
    through: int
    """The end of the log. It is part of each id, so a booking that was undone can be made again."""
    actor: str | None

    def events(
        self, plan: WeekPlan, listed: Mapping[str, WaitingListCase], booked: Sequence[CaseState]
    ) -> tuple[list[Event], Publication]:
        """Return the events that book the plan in place of earlier plans, and what they do.

        Raises `OutdatedPlanError` if it no longer fits beside what is now `booked`.
        """
        events: list[Event] = []
        outcome: dict[str, list[object]] = defaultdict(list)
        for case in (case for case in plan.cases if case.id in self.sources.listed):
            if reason := self._reason_to_skip(case, listed.get(case.id)):
                outcome["skipped"].append(Skipped(case=case.id, reason=reason))
            elif _is_booked_as_planned(case, listed[case.id]):
                outcome["unchanged"].append(case.id)
            else:
                events.append(self._booking(case, listed[case.id]))
                outcome["booked" if listed[case.id].entry.is_waiting else "moved"].append(case.id)
        kept = {*self.sources.booked, *(case.id for case in plan.cases)}
        for name, one in sorted(listed.items()):
            if name not in kept and one.is_booked_by_a_plan and one.entry.date in self.dates:
                if reason := self._too_late(one):
                    outcome["skipped"].append(Skipped(case=name, reason=reason))
                else:
                    envelope = self._envelope(one, WITHDRAWN)
                    events.append(CaseCancelled(**envelope, data=Note(reason=WITHDRAWN)))
                    outcome["withdrawn"].append(name)
        publication = Publication.model_validate(outcome)
        self._require_fit(events, booked, publication.unchanged)
        return events, publication

    def _require_fit(
        self, events: Sequence[Event], booked: Sequence[CaseState], unchanged: Sequence[str]
    ) -> None:
        replaced = {event.subject for event in events}
        # Making way for an emergency is the live plan's work.
        existing = [one for one in booked if one.id not in replaced and not one.case.is_emergency]
        changed = {
            one.id for one in existing if self.sources.booked.get(one.id) != booking_digest(one)
        }
        cases = (event.data for event in events if isinstance(event, CaseBooked))
        new = [CaseState.booked(self.site, case, self.now)[0] for case in cases]
        unforeseen = changed.difference(unchanged)
        if reason := find_clash(self.site, new, existing, unforeseen, self.sources.sessions):
            raise OutdatedPlanError(reason)

    def _reason_to_skip(self, case: PlannedCase, one: WaitingListCase | None) -> str | None:
        if one is None:
            return "It is no longer on the list."
        entry = one.entry
        if entry.status == "started":
            return "It has started."
        if _is_booked_as_planned(case, one):
            return None
        if entry.status == "cancelled":
            return "It has been cancelled."
        if entry.status == "booked" and not (one.is_booked_by_a_plan and entry.date in self.dates):
            return f"It has since been booked for {entry.date}."
        if one.digest != self.sources.listed[case.id]:
            return "It has changed on the list since this plan was made."
        if case.in_room < self.now:
            return "Its time in this plan has passed."
        return self._too_late(one)

    def _too_late(self, one: WaitingListCase) -> str | None:
        operation = one.operation
        if one.entry.status != "booked" or operation is None or operation.booking is None:
            return None
        start = operation.booking.booked_start
        if operation.beds or (start and start <= self.now):
            return "It is already due or in a bed, so it is left to the live plan."
        return None

    def _booking(self, case: PlannedCase, one: WaitingListCase) -> Event:
        # Booked with an urgency, a case would count as an emergency that has just arrived.
        changes = case.model_dump(include={*_PLACE, "urgency", "priority"})
        changes |= {"date": self.site.local_date(case.in_room), "booked_start": case.in_room}
        if not one.entry.case.surgery_min:
            changes["duration_min"] = one.entry.case.duration_min or case.booked_min
        booked = one.entry.case.model_copy(update=changes)
        return CaseBooked(**self._envelope(one, booked.model_dump_json()), data=booked)

    def _envelope(self, one: WaitingListCase, content: str) -> dict[str, Any]:
        name, time = one.entry.case.id, self.now
        if one.operation and one.operation.timed_events:
            # At the same moment, a cancellation would count as the later of the two.
            after = dt.timedelta(seconds=one.operation.cancelled)
            time = max(time, one.operation.timed_events[-1].time + after)
        digest = hashlib.sha256(f"{name} {content}".encode()).hexdigest()[:24]
        return {
            "id": f"{digest}-{self.through}",
            "source": SOURCE,
            "time": self.site.local(time),
            "subject": name,
            "actor": self.actor,
        }


def _is_booked_as_planned(case: PlannedCase, one: WaitingListCase) -> bool:
    booking = one.operation.booking if one.operation and one.entry.status == "booked" else None
    if booking is None or booking.booked_start != case.in_room:
        return False
    return all(getattr(booking.case, key) == getattr(case, key) for key in _PLACE)
