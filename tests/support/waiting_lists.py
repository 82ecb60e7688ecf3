"""Small waiting lists for the week planner's tests. Day 0 is a Tuesday."""

import datetime as dt

from domain.case import Case
from domain.week import WeekRequest
from scheduler.week import WaitingList, check_week, plan_week
from tests.support import days


def on(day):
    return days.DATE + dt.timedelta(day)


def waiting(site, *cases, **more):
    return WaitingList(site, [Case(**case) for case in cases], **more)


def planned(listed, days, own=None, **asked):
    """These lists are small enough to prove long before the budget ends."""
    request = WeekRequest(start=on(0), days=days, **{"budget_s": 120} | asked)
    return plan_week(listed, request, own and [Case(**case) for case in own])


def days_given(plan):
    return {case.id: (case.in_room.date() - on(0)).days for case in plan.cases}


def moved(plan, name, to_day):
    case = plan.case(name)
    shift = on(to_day) - case.in_room.date()
    keys = ("in_room", "surgery_start", "surgery_end", "out_of_room", "room_free")
    return days.edited(plan, name, **{key: getattr(case, key) + shift for key in keys})


def broken_rules(listed, plan):
    return {breach.rule for breach in check_week(listed, plan)}
