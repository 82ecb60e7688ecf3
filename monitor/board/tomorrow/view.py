"""Renders a day ahead's outlook as HTML."""

from zoneinfo import ZoneInfo

from markupsafe import Markup

from domain.day_ahead import DayOutlook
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
        spare=[one for one in outlook.lists if one.spare],
        moves=tentative_moves(outlook.plan),
        lanes=Markup(plan_lanes_html(plan, zone, None) if plan.cases else ""),
        suggested={one.case: one for one in plan.suggested_times},
        zone=zone,
    )


def suggested_times_html(plan: Plan, zone: ZoneInfo) -> str:
    rooms = [room.id for room in plan.rooms]
    times = sorted(plan.suggested_times, key=lambda one: rooms.index(one.room))
    return render("tomorrow/times.html", times=times, zone=zone)
