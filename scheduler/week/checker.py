"""Checks a week: each day with the day's own checker, then the rules that span days."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence

from domain.day import BedStay, Day, Outage
from domain.lists import same_service
from domain.plan import Plan, PlannedCase
from domain.sessions import Session
from domain.values import BED_UNITS, WEEKDAYS, minutes, minutes_between
from domain.week import WeekPlan
from scheduler.checker.check import check
from scheduler.checker.context import Breach, CheckContext
from scheduler.rules import fair_training
from scheduler.rules.beds import claim_on
from scheduler.week.horizon import Horizon, WaitingList, is_booked_in_a_room
from scheduler.week.measures import by_date

SHORT_WEEK = "surgeon_week_short"
NOT_RESERVED = "emergency_not_reserved"


def check_week(waiting: WaitingList, plan: WeekPlan) -> list[Breach]:
    """Check a week's plan against the rules, without using the code that searches for plans.

    Args:
        waiting: The site and the cases that the plan was made for.
        plan: The plan to check, from `plan_week` or from anywhere else.

    Returns:
        A breach for each rule that the plan breaks, with its `rule`, `case` and `message`. The list
        is empty if the plan is valid.

    Raises:
        InputError: A case id is on the waiting list more than once.

    Examples:
        >>> from domain.case import Case
        >>> from domain.site import Site
        >>> from domain.week import WeekRequest
        >>> from scheduler.week import plan_week
        >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
        >>> waiting = WaitingList(site, [Case(id="A", duration_min=90)])
        >>> plan = plan_week(waiting, WeekRequest(start="2027-03-01", days=2, budget_s=0))
        >>> check_week(waiting, plan)
        []
        >>> check_week(waiting, plan.model_copy(update={"cases": ()}))[0].message
        'A is listed 0 times, not once.'
    """
    start = plan.date or waiting.site.local_date(plan.as_of)
    horizon = Horizon(waiting, [start + dt.timedelta(n) for n in range(plan.days)], plan.psi)
    cases = [*plan.cases, *_reserved_cases(horizon, plan)]
    breaches = [*_listing(horizon, plan), *_dates(horizon, plan.cases)]
    breaches += [*_surgeons(horizon, plan), *_training(horizon, plan)]
    breaches += [*_sessions(horizon, plan.cases), *_order(horizon, plan.cases)]
    for day, of_day in days_of(horizon, cases):
        breaches += check(
            day, Plan(site=plan.site, as_of=day.now, cases=tuple(of_day), alerts=plan.alerts)
        )
    return breaches


def days_of(
    horizon: Horizon, cases: Sequence[PlannedCase]
) -> Iterator[tuple[Day, list[PlannedCase]]]:
    """Yields each day with its cases, and with whatever earlier days' cases still hold."""
    bookings, days = {case.id: case for case in horizon.cases}, by_date(horizon, cases)
    beds: list[BedStay] = []
    held: list[Outage] = []
    for date in horizon.dates:
        of_day = [case for case in days[date] if case.id in bookings]
        day = horizon.day(date, {case.id: bookings[case.id] for case in of_day}.values())
        carried = {
            "beds": (*day.beds, *(one for one in beds if one.until and one.until > day.now)),
            "outages": (*day.outages, *(one for one in held if one.until and one.until > day.now)),
        }
        yield day.model_copy(update=carried), of_day
        beds += stays_of(day, of_day)
        held += _still_held(day, of_day)


def stays_of(day: Day, cases: Sequence[PlannedCase]) -> Iterator[BedStay]:
    """Yields the bed stays of a day's cases."""
    plan = Plan(site=day.site.id, as_of=day.now, cases=tuple(cases))
    for entry in CheckContext(day, plan, None).entries:
        for unit in BED_UNITS:
            claim = claim_on(unit, entry, day.margin(entry.case))
            if claim is not None and claim.end > claim.start:
                yield BedStay(
                    unit=unit, case=entry.case.id, since=claim.start, until=claim.end, elective=True
                )


def _still_held(day: Day, cases: Sequence[PlannedCase]) -> Iterator[Outage]:
    reprocess = {item.id: minutes(item.reprocess_min) for item in day.site.equipment}
    bookings, pause = {state.id: state.case for state in day.cases}, day.site.day.surgeon_pause_min
    for case in cases:
        yield Outage(kind="room", id=case.room, start=case.in_room, until=case.room_free)
        for name in filter(None, (case.surgeon, case.assistant)):
            until = case.surgery_end + minutes(pause)
            yield Outage(kind="surgeon", id=name, start=case.surgery_start, until=until)
        for name in filter(reprocess.__contains__, bookings[case.id].equipment):
            until = case.out_of_room + reprocess[name]
            yield Outage(kind="equipment", id=name, start=case.in_room, until=until, count=1)


def _reserved_cases(horizon: Horizon, plan: WeekPlan) -> Iterator[PlannedCase]:
    for kept in plan.reserved:
        out = kept.end - minutes(horizon.site.day.cleanup_min)
        times = {"in_room": kept.start, "surgery_start": kept.start, "room_free": kept.end}
        place = kept.model_dump(include={"id", "room", "session"})
        yield PlannedCase(**place, surgery_end=out, out_of_room=out, **times)


def _listing(horizon: Horizon, plan: WeekPlan) -> Iterator[Breach]:
    listed = Counter(one.id for one in (*plan.cases, *plan.unplaced))
    listed.update(one.id for one in plan.reserved)
    listed.update(alert.resource or "" for alert in plan.alerts if alert.kind == NOT_RESERVED)
    for case in horizon.cases:
        if (count := listed.pop(case.id, 0)) != 1:
            yield Breach("listing", case.id, f"{case.id} is listed {count} times, not once.")
    for case_id in listed:
        yield Breach("listing", case_id, f"{case_id} is not on the waiting list.")


def _dates(horizon: Horizon, cases: Sequence[PlannedCase]) -> Iterator[Breach]:
    bookings, first = {case.id: case for case in horizon.listed}, horizon.dates[0]
    for planned in cases:
        date, case = horizon.site.local_date(planned.in_room), bookings.get(planned.id)
        if case is None:
            continue
        if date not in horizon.dates or case.date not in (None, date):
            yield Breach("date", case.id, f"{case.id} may not be done on {date}.")
        elif case.date is None and case.release_date and date < case.release_date:
            yield Breach("release", case.id, f"{case.id} is planned before its release date.")
        elif case.date is None and case.due_date and first <= case.due_date < date:
            yield Breach("due", case.id, f"{case.id} is planned after its due date.")


def _sessions(horizon: Horizon, cases: Sequence[PlannedCase]) -> Iterator[Breach]:
    site, free = horizon.site, {c.id: c for c in horizon.listed if not is_booked_in_a_room(c)}
    for planned in (case for case in cases if case.id in free):
        name, date, service = planned.id, site.local_date(planned.in_room), free[planned.id].service
        if other := _anaesthetists_other_session(horizon, planned, free[name].anaesthetist):
            yield Breach(
                "anaesthetist", name, f"{name} needs {other.anaesthetist} in their session."
            )
        if planned.room not in horizon.rooms_with_sessions(date):
            continue
        for session in horizon.sessions(date):
            start, end = site.span(date, session.start, session.end)
            is_inside = start <= planned.in_room and planned.room_free <= end
            if is_inside and (session.room, session.id) == (planned.room, planned.session):
                break
        else:
            yield Breach("session_time", name, f"{name} is not inside a session of {planned.room}.")
            continue
        goes_by_service = session.service and (service or not session.surgeon)
        if session.surgeon not in (None, planned.surgeon):
            yield Breach("timetable", name, f"{name} is in a session of {session.surgeon}.")
        elif goes_by_service and not same_service(session.service, service):
            yield Breach("timetable", name, f"{name} is in a session for {session.service}.")


def _anaesthetists_other_session(
    horizon: Horizon, planned: PlannedCase, name: str | None
) -> Session | None:
    date = horizon.site.local_date(planned.in_room)
    theirs = [one for one in horizon.sessions(date) if name and one.anaesthetist == name]
    for session in () if any(one.id == planned.session for one in theirs) else theirs:
        start, end = horizon.site.span(date, session.start, session.end)
        if planned.in_room < end and start < planned.out_of_room:
            return session
    return None


def _order(horizon: Horizon, cases: Sequence[PlannedCase]) -> Iterator[Breach]:
    """Yields a breach for each case that the week has numbered out of its turn."""
    stated = {case.id for case in horizon.listed if case.order is not None}
    for of_day in by_date(horizon, [case for case in cases if case.order is not None]).values():
        last: dict[tuple[str, str | None], PlannedCase] = {}
        for case in of_day:
            before = last.get((case.room, case.session))
            is_numbered_here = before and not {before.id, case.id} <= stated
            if before and is_numbered_here and (before.order or 0) >= (case.order or 0):
                yield Breach("order", case.id, f"{case.id} is not numbered after {before.id}.")
            last[case.room, case.session] = case


def _surgeons(horizon: Horizon, plan: WeekPlan) -> Iterator[Breach]:
    excused = {alert.resource for alert in plan.alerts if alert.kind == SHORT_WEEK}
    for surgeon in horizon.site.surgeons:
        name, days, weeks = surgeon.id, Counter[dt.date](), Counter[int]()
        for case in (case for case in plan.cases if case.surgeon == name):
            date = horizon.site.local_date(case.in_room)
            length = round(minutes_between(case.surgery_start, case.surgery_end))
            days[date] += length
            weeks[horizon.week_of(date)] += length
        for date, length in days.items():
            if length < surgeon.min_operating_min:
                yield Breach("surgeon_least", None, f"{name} operates for too little on {date}.")
        for week in range(horizon.week_of(horizon.dates[-1]) + 1):
            most = surgeon.week_max_operating_min
            if most is not None and weeks[week] > most:
                yield Breach("surgeon_week", None, f"{name} is past {most} minutes in a week.")
            if weeks[week] < horizon.minimum_in_week(surgeon, week) and name not in excused:
                yield Breach("surgeon_week", None, f"{name} has too short a week, with no alert.")


def _training(horizon: Horizon, plan: WeekPlan) -> Iterator[Breach]:
    """Yields the day's fair-training breaches, with the whole list taken as one day."""
    site = horizon.waiting.site
    if site.day.fair_training_min is not None:
        everyone = tuple(one.model_copy(update={"days": WEEKDAYS}) for one in site.surgeons)
        whole = {"site": site.model_copy(update={"surgeons": everyone}), "outages": ()}
        day = horizon.day(horizon.dates[0], horizon.listed).model_copy(update=whole)
        yield from fair_training.check(CheckContext(day, plan, None))
