"""Renders a day ahead's outlook as HTML."""

import datetime as dt
from zoneinfo import ZoneInfo

from markupsafe import Markup

from domain.day_ahead import DayOutlook, ListOutlook
from domain.plan import Plan
from monitor.board.coordinator.moves import tentative_moves
from monitor.board.render import render
from monitor.board.review.lanes import plan_lanes_html


def outlook_html(outlook: DayOutlook, zone: ZoneInfo) -> str:
    plan = outlook.plan.firm_view()
    return render(
        "tomorrow/day.html",
        outlook=outlook,
        plan=plan,
        cases={case.id: case for case in (*plan.cases, *plan.unplaced)},
        overruns=[one for one in outlook.lists if one.will_probably_overrun],
        spare=[one for one in outlook.lists if _has_time_to_spare(one)],
        moves=tentative_moves(outlook.plan),
        lanes=Markup(plan_lanes_html(plan, zone, None) if plan.cases else ""),
        arrive_by=_arrival_times(plan),
        zone=zone,
    )


def suggested_times_html(plan: Plan, zone: ZoneInfo) -> str:
    rooms = [room.id for room in plan.rooms]
    times = sorted(plan.suggested_times, key=lambda one: rooms.index(one.room))
    cases = {case.id: case for case in (*plan.cases, *plan.unplaced)}
    return render("tomorrow/times.html", times=times, cases=cases, zone=zone)


def _has_time_to_spare(one: ListOutlook) -> bool:
    """Return whether the list has a gap, unless it will probably overrun and nothing fits there."""
    return bool(one.fits or (one.spare and not one.will_probably_overrun))


def _arrival_times(plan: Plan) -> dict[str, dt.datetime]:
    """Return when each planned patient should be ready, whether or not the day is rebooked."""
    suggested = {one.case: one.arrive_by for one in plan.suggested_times}
    return {
        case.id: min(suggested[case.id], case.send_for_at or case.in_room)
        for case in plan.cases
        if case.id in suggested
    }
