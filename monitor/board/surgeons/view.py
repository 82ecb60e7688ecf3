"""Renders the Surgeons view as HTML."""

import datetime as dt
from zoneinfo import ZoneInfo

from domain.plan import Plan
from monitor.board.options import Options
from monitor.board.render import empty_html, render
from monitor.board.stable_rendering import once_per_plan
from monitor.board.surgeons.days import surgeon_days
from monitor.board.wall.timeline import Window


@once_per_plan
def surgeons_html(
    plan: Plan, timezone: str, now: dt.datetime, options: Options, surgeon: str | None
) -> str:
    """Render everyone's lane, or one surgeon's lane and list."""
    plan = plan.firm_view()
    days = surgeon_days(plan)
    if not days:
        hint = "A surgeon appears once a case is booked or planned for them."
        return empty_html("No case today names a surgeon", hint)
    return render(
        "surgeons/own.html" if surgeon else "surgeons/all.html",
        days=[day for day in days if not surgeon or day.surgeon == surgeon],
        asked=surgeon,
        unnamed=[case.id for case in plan.cases if not case.surgeon and case.status != "done"],
        window=Window.around(plan, now),
        zone=ZoneInfo(timezone),
        now=now,
        options=options,
    )
