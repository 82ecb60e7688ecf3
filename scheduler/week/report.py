"""Turns a solution into the `WeekPlan` that users get."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domain.alert import Alert
from domain.case import Case
from domain.plan import COST_TERMS, Cost, PlannedCase, SessionOutlook, UnplacedCase
from domain.week import Reservation, WeekPlan
from domain.wording import day_name
from scheduler.planner import InvalidPlanError
from scheduler.report.costs import cost_of
from scheduler.report.planned_cases import listed_fields, planned_case
from scheduler.report.sessions import session_outlooks
from scheduler.week import measures
from scheduler.week.checker import NOT_RESERVED, SHORT_WEEK, check_week, days_of, stays_of
from scheduler.week.horizon import Horizon
from scheduler.week.problem import WeekProblem
from scheduler.week.reasons import why_left
from scheduler.week.schedule import WeekSchedule
from scheduler.week.search import SearchOutcome
from scheduler.week.timetable import as_lists

Samples = NDArray[np.int64] | None


def checked_plan(problem: WeekProblem, outcome: SearchOutcome, samples: Samples) -> WeekPlan:
    """Returns the outcome as a plan, or raises `InvalidPlanError` if the checker refuses it."""
    horizon, week = problem.horizon, WeekSchedule(problem, outcome.best.placements)
    cases = [planned_case(week.days[choice.day], slot) for choice, slot in week.placed.values()]
    unplaced = [
        left_on_list(horizon, case, **why_left(week, number)._asdict())
        for number, case in enumerate(horizon.listed)
        if number not in week.placed
    ]
    alerts = [*horizon.alerts, *(alert for day in problem.days for alert in day.builder.alerts)]
    plan = measured_plan(horizon, cases, unplaced, samples).model_copy(
        update={"proven": outcome.proven, "alerts": tuple(dict.fromkeys([*_alerts(week), *alerts]))}
    )
    if breaches := check_week(horizon.waiting, plan):
        raise InvalidPlanError(breaches)
    return plan


def measured_plan(
    horizon: Horizon, cases: list[PlannedCase], unplaced: list[UnplacedCase], samples: Samples
) -> WeekPlan:
    """Returns a plan of those cases with its objectives, costs and occupancy, unchecked."""
    site, reserved = horizon.site, {case.id for case in horizon.reservations}
    cases = sorted(cases, key=lambda case: (case.in_room, case.room))
    rooms = tuple(measures.room_days(horizon, cases))
    objectives = measures.objectives(horizon, cases, rooms)
    if samples is not None:
        expected = measures.overflow_costs(horizon, rooms, samples).mean()
        objectives["cost"] = round(objectives["cost"] + float(expected), 2)
    stays, terms = [*horizon.waiting.beds], Counter[str]()
    sessions: list[SessionOutlook] = []
    for day, of_day in days_of(horizon, cases):
        sessions += session_outlooks(day, [case for case in of_day if case.id not in reserved])
        stays += stays_of(day, of_day)
        terms.update(cost_of(site, horizon.openings(day.date), of_day, {}).terms)
    costs = {term: round(terms[term], 2) for term in COST_TERMS}
    listed = as_lists(horizon, [case for case in cases if case.id not in reserved])
    return WeekPlan(
        site=site.id,
        settled=True,
        as_of=site.local(site.at(horizon.dates[0], 0)),
        date=horizon.dates[0],
        days=len(horizon.dates),
        psi=horizon.psi,
        cases=tuple(sorted(listed, key=lambda case: (case.in_room, case.room))),
        sessions=tuple(sessions),
        unplaced=tuple(unplaced),
        cost=Cost(total=round(sum(costs.values()), 2), terms=costs),
        objectives=objectives,
        room_days=rooms,
        reserved=tuple(
            Reservation(
                id=case.id,
                room=case.room,
                start=case.in_room,
                end=case.room_free,
                session=case.session,
            )
            for case in cases
            if case.id in reserved
        ),
        occupancy=tuple(measures.occupancy(horizon, stays)),
        workload=measures.workload(horizon, cases),
    )


def left_on_list(horizon: Horizon, case: Case, **why: Any) -> UnplacedCase:
    [state] = horizon.day(case.date or horizon.dates[0], [case]).cases
    return UnplacedCase(**listed_fields(horizon.site, state, None), **why)


def _alerts(week: WeekSchedule) -> Iterator[Alert]:
    horizon = week.problem.horizon
    for number, case in enumerate(horizon.cases):
        is_left = number not in week.placed
        if number >= len(horizon.listed):
            if is_left:
                message = f"{case.id} has no time reserved. {why_left(week, number).reason}"
                yield Alert(kind=NOT_RESERVED, message=message, resource=case.id)
        elif case.due_date and horizon.is_overdue(case):
            message = f"{case.id} was due by {day_name(case.due_date)}, so it has top priority."
            yield Alert(kind="past_due", message=message, case=case.id)
        elif is_left and case.due_date and case.due_date in horizon.dates:
            message = f"{case.id} is due by {day_name(case.due_date)}, and has no place."
            yield Alert(kind="past_due", message=message, case=case.id)
    for (number, surgeon), least in week.problem.limits.minimum_in_week.items():
        if (led := week.operating_min_by_week[number, surgeon]) < least:
            since = day_name(horizon.dates[7 * number])
            message = (
                f"{surgeon} gets {led} of their least {least} minutes in the week from {since}."
            )
            yield Alert(kind=SHORT_WEEK, message=message, resource=surgeon)
