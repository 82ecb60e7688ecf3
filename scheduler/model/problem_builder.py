"""The builder of a problem: what each rule is handed, and writes its restrictions into."""

import datetime as dt
from dataclasses import replace
from functools import cache, cached_property
from typing import Literal

from domain.alert import Alert
from domain.caching import memoize
from domain.day import CaseState, Day, Outage
from domain.lists import due_times
from domain.plan import ListedCase, Plan, PlannedCase, Told, UnplacedCase
from domain.sessions import Session
from domain.site import Opening, Site
from domain.values import DAY_MIN, ResourceKind, minutes_between
from scheduler.model.job import Job, Staffing
from scheduler.model.resources import Budget, Cause, Pool
from scheduler.model.started_cases import StartedCase, project_started_cases
from scheduler.model.times import Clock, Span, Times, union

_DATES_AHEAD = 3
# Each choice of surgeon and assistant is planned for, so a booking that names hundreds gets these.
_MOST_SURGEONS, _MOST_STAFFINGS, _STAFFINGS_A_DAY = 30, 120, 12_000


class ProblemBuilder:
    """Holds the day's jobs and started cases, and the pools and budgets that rules add."""

    def __init__(self, day: Day, previous: Plan | None, days_following: int = 0) -> None:
        self.day = day
        self.longest_stay_min = (_DATES_AHEAD + days_following) * DAY_MIN
        """A stay that outlasts every start, on this day and those planned with it, is endless."""
        self.site = day.site
        self.previous = previous
        self.clock = Clock(day.site, day.now)
        self.openings = day.openings()
        self.sessions: dict[str, list[Session]] = {}
        """In order of start, for each room that has any."""
        for session in day.sessions():
            if session.room in self.openings:
                self.sessions.setdefault(session.room, []).append(session)
        self.due = due_times(day)
        self._most_urgent = day.site.urgency_classes[0]
        self.surgeons = {surgeon.id: surgeon for surgeon in day.site.surgeons}
        self.dates = [day.date + dt.timedelta(days) for days in range(-1, _DATES_AHEAD + 1)]
        """From yesterday, whose night shift may still be on, to the furthest an emergency waits."""
        self.pools: list[Pool] = []
        self.budgets: list[Budget] = []
        self.alerts: list[Alert] = []
        self._pools_by_name: dict[tuple[str, str | None], Pool] = {}
        self._outages: dict[tuple[ResourceKind, str], list[Outage]] = {}
        for lost in day.outages:
            self._outages.setdefault((lost.kind, lost.id), []).append(lost)

        listed = _still_relevant(day, previous)
        shown = previous.firm_view().cases if previous else ()
        self.started_cases = project_started_cases(
            day, self.clock, {one.id: one for one in shown if one.id in listed}
        )
        waiting = [state for state in day.cases if state.in_room is None]
        self._most_staffings = max(min(_STAFFINGS_A_DAY // (len(waiting) or 1), _MOST_STAFFINGS), 4)
        self.jobs = [self._job(index, state, listed) for index, state in enumerate(waiting)]
        if any(state.target and not state.out_of_room for state in day.cases):
            later = [own for date, own in self._openings_by_date.items() if date > day.date]
            self.openings = _with_next_openings(day.site, self.openings, later).copy()

    @cached_property
    def last_started(self) -> dict[str, StartedCase]:
        """By room, the started case that holds it longest."""
        return {one.room: one for one in sorted(self.started_cases, key=lambda one: one.room_free)}

    @cached_property
    def _openings_by_date(self) -> dict[dt.date, dict[str, Opening]]:
        return {date: self.day.openings(date) for date in self.dates}

    @cached_property
    def staffed_times(self) -> dict[str, Times]:
        """By room, the minutes from each date's opening to its overtime limit."""
        days, inside = self._openings_by_date.values(), cache(self.clock.inside)
        return {
            room: union([inside(own[room].open, own[room].limit) for own in days])
            for room in self.openings
        }

    def staffings(self) -> list[Staffing]:
        return [staffing for job in self.jobs for staffing in job.staffings]

    def outages(self, kind: ResourceKind, resource: str) -> list[Outage]:
        return list(self._outages.get((kind, resource), ()))

    def minutes_led_today(self, surgeon: str) -> list[int]:
        """The length of each surgery that the surgeon has started on this date."""
        return [
            int(minutes_between(started.surgery_start, started.surgery_end))
            for started in self.started_cases
            if started.surgeon == surgeon and self.site.local_date(started.in_room) == self.day.date
        ]

    def pool(self, cause: Cause, capacity: int) -> Pool:
        """The pool of that rule and resource, made on first use."""
        name = (cause.rule, cause.resource)
        if name not in self._pools_by_name:
            self._pools_by_name[name] = Pool(len(self.pools), cause, capacity)
            self.pools.append(self._pools_by_name[name])
        return self._pools_by_name[name]

    def budget(self, cause: Cause, left: int) -> Budget:
        self.budgets.append(Budget(len(self.budgets), cause, max(left, 0)))
        return self.budgets[-1]

    def alert(
        self,
        kind: str,
        message: str,
        case: str,
        resource: str | None = None,
        severity: Literal["info", "warning"] = "warning",
    ) -> None:
        self.alerts.append(
            Alert(kind=kind, message=message, case=case, resource=resource, severity=severity)
        )

    def _job(self, index: int, state: CaseState, listed: dict[str, ListedCase]) -> Job:
        case, before = state.case, listed.get(state.id)
        former = None
        if before is not None and before.told and before.booked_surgeon != case.surgeon:
            # Another surgeon is no reason to forget the room and turn that staff were told.
            told = before.told.model_copy(update={"surgeon": case.surgeon, "earlier": ()})
            before = before.model_copy(update={"booked_surgeon": case.surgeon, "told": told})
        if before is not None and is_rebooked(state, before):
            if state.reordered or (state.agreed and state.agreed != before.agreed):
                former = before.told
            before = None
        planned = before if isinstance(before, PlannedCase) else None
        if planned is not None and planned.status != "scheduled":
            planned = None
        told = before.told if before is not None and before.told else _as_booked(state)
        job = Job(index, state, planned, told, was_at_risk=isinstance(before, UnplacedCase))
        job.former, job.due = former, self.due.get(state.id)
        is_pinned = case.is_emergency and state.pin is not None and state.pin.start is not None
        job.calls_staff_in = is_pinned or case.urgency == self._most_urgent
        surgeons: list[str | None] = [*case.allowed_surgeons]
        if (state.pin or state.agreed) and not (case.surgeons or case.surgery_min):
            surgeons += filter(None, (one.surgeon for one in (state.pin, state.agreed) if one))
        if len(surgeons) > (most := min(_MOST_SURGEONS, self._most_staffings)):
            wanted = (told.surgeon, case.surgeon, state.pin and state.pin.surgeon)
            surgeons = sorted(dict.fromkeys(surgeons), key=lambda name: name not in wanted)[:most]
        most_assistants = self._most_staffings // (len(surgeons) or 1)
        cleanup = self.day.cleanup_min(case)
        for surgeon in dict.fromkeys(surgeons or [None]):
            surgery_end = case.prep_min + self.day.planned_surgery_min(case, surgeon)
            surgery, in_room = (
                Span(case.prep_min, surgery_end),
                Span(0, surgery_end + case.wake_min),
            )
            others = [name for name in case.assistants if name != surgeon]
            assistants: list[str | None] = [*dict.fromkeys(others[:most_assistants])]
            for assistant in assistants or [None]:
                job.staffings.append(Staffing(job, surgeon, assistant, surgery, in_room, cleanup))
        return job


@memoize()
def _with_next_openings(
    _site: Site, today: dict[str, Opening], later: list[dict[str, Opening]]
) -> dict[str, Opening]:
    def next_open(room: str) -> dt.datetime | None:
        return next((own[room].open for own in later if not own[room].closed), None)

    return {room: replace(opening, next_open=next_open(room)) for room, opening in today.items()}


def is_rebooked(state: CaseState, listed: ListedCase) -> bool:
    """Return whether the case's booking or agreed place has changed since that plan listed it."""
    case = state.case
    if (state.reordered and state.reordered.at) != listed.reordered_at:
        return True
    return (state.booked_start, case.room, case.surgeon, case.order, state.agreed) != (
        listed.booked_start,
        listed.booked_room,
        listed.booked_surgeon,
        listed.order,
        listed.agreed,
    )


def position_at(moment: dt.datetime) -> int:
    """Return a position in a room's list that sorts with other bookings by time."""
    return int(moment.timestamp() // 60)


def _as_booked(state: CaseState) -> Told:
    if agreed := state.agreed:
        return Told(
            room=agreed.room,
            surgeon=agreed.surgeon or state.case.surgeon,
            in_room=agreed.start,
            position=position_at(agreed.start),
        )
    if place := state.reordered:
        return Told(room=place.room, surgeon=state.case.surgeon, position=place.position)
    start = state.booked_start
    position = position_at(start) if start and state.case.room else None
    return Told(room=state.case.room, surgeon=state.case.surgeon, in_room=start, position=position)


def _still_relevant(day: Day, previous: Plan | None) -> dict[str, ListedCase]:
    if previous is None:
        return {}
    listed: list[ListedCase] = [*previous.cases, *previous.unplaced]
    if previous.date != day.date:
        carried = {one.id for one in day.cases if one.case.date != day.date or one.target}
        carried |= {case.id for case in previous.cases if case.status != "scheduled"}
        listed = [case for case in listed if case.id in carried]
    return {case.id: case for case in listed}
