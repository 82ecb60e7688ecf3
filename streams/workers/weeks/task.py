"""Builds a week job's input: the waiting list, and all that is already taken in its days."""

import datetime as dt
import hashlib
from collections.abc import Iterator, Sequence

from domain.case import Case
from domain.day import BedStay, CaseState, Day
from domain.durations import booked_min
from domain.errors import InputError
from domain.plan import Plan
from domain.sessions import Session
from domain.site import Site
from domain.values import ELECTIVE, Model, minutes
from domain.waiting import WeekOrder
from state.db.booking_status import open_bookings
from state.db.store import Store
from state.db.waiting_list import StoredWaitingList
from state.db.week_sessions import logged_sessions
from streams.workers.weeks.messages import WeekTask

_OVERNIGHT = ("icu", "ward")


class WeekSources(Model):
    """Where a job's cases came from, which publishing needs to know."""

    listed: dict[str, str]
    """The cases that it was free to place, each with its digest on the list."""
    booked: dict[str, str]
    """The bookings that it planned around, on its days or before, each with its digest."""
    sessions: tuple[Session, ...] = ()
    """The sessions that events had booked on its days."""


def booking_digest(booking: CaseState) -> str:
    return hashlib.sha256(booking.case.model_dump_json().encode()).hexdigest()[:16]


def week_task(store: Store, day: Day, plan: Plan, order: WeekOrder) -> tuple[WeekTask, WeekSources]:
    """Return the job for the order, and where its cases came from. `day` and `plan` are live."""
    site, today, dates = day.site, day.date, order.dates
    _require_ahead(day, order.start)
    free = [
        one
        for one in StoredWaitingList(store, site, today).read().values()
        if one.entry.is_waiting
        or (order.rebook and one.is_booked_by_a_plan and one.entry.date in dates)
    ]
    free.sort(key=lambda one: one.entry.case.id)
    listed = {one.entry.case.id: one.digest for one in free}
    if not listed:
        raise InputError(
            "No case on the list is waiting. Add some, or plan its booked ones again (rebook)."
        )
    booked = open_bookings(store.engine, site, today, dates[-1])
    kept = [state.case for state in booked if state.case.date in dates and state.id not in listed]
    cases = (*kept, *(one.entry.case for one in free))
    sessions, cancelled = logged_sessions(store.engine, site, dates)
    task = WeekTask(
        site=order.applied_to(site),
        cases=cases,
        beds=beds_taken(day, plan, booked, order.start),
        outages=day.outages,
        durations=day.durations,
        request=order.request,
        own=_with_bookings(order.own_cases(cases), kept),
        booked_sessions=sessions,
        cancelled_sessions=cancelled,
    )
    around = {state.id: booking_digest(state) for state in booked if state.id not in listed}
    return task, WeekSources(
        listed=listed,
        booked=around,
        sessions=tuple(one for one in sessions if one not in cancelled),
    )


def _require_ahead(day: Day, start: dt.date) -> None:
    openings = day.openings().values()
    has_opened = any(one.open < day.now for one in openings if not one.closed)
    is_under_way = has_opened or any(state.in_room for state in day.cases)
    if start < (first := day.date + dt.timedelta(days=is_under_way)):
        raise InputError(f"The days before {first} are past or under way. Start then, or later.")


def _with_bookings(own: list[Case] | None, kept: Sequence[Case]) -> list[Case] | None:
    """Return the hospital's own plan with the bookings that its file does not repeat."""
    if own is None:
        return None
    named = {case.id for case in own}
    return own + [case for case in kept if case.id not in named and case.booked_start and case.room]


def beds_taken(
    day: Day, plan: Plan, booked: Sequence[CaseState], start: dt.date
) -> tuple[BedStay, ...]:
    """Return the ICU and ward stays of the patients who are treated before `start`."""
    beds = [bed for bed in day.beds if bed.unit in _OVERNIGHT]
    beds += _stays_to_come(plan) if day.date < start else ()
    between = [state for state in booked if day.date < (state.case.date or day.date) < start]
    return (*beds, *stays_as_booked(day.site, between))


def _stays_to_come(plan: Plan) -> Iterator[BedStay]:
    electives = {case.id for case in plan.cases if case.urgency == ELECTIVE}
    for beds in plan.beds:
        for stay in beds.arrivals if beds.unit in _OVERNIGHT else ():
            yield BedStay(
                unit=beds.unit,
                case=stay.case,
                since=stay.start,
                until=stay.end,
                elective=stay.case in electives,
            )


def stays_as_booked(site: Site, booked: Sequence[CaseState]) -> Iterator[BedStay]:
    for state in booked:
        case = state.case
        if case.destination != "home" and case.date:
            start = state.booked_start or site.at(case.date, site.day.open)
            in_room = booked_min(case, case.surgeon)
            since = start + minutes(in_room + case.recovery_min)
            yield BedStay(
                unit=case.destination,
                case=case.id,
                since=since,
                until=since + dt.timedelta(days=1 if case.stay_days is None else case.stay_days),
                elective=not case.is_emergency,
            )
