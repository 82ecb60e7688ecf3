"""Renders the Beds view as HTML."""

import datetime as dt
from zoneinfo import ZoneInfo

from domain.plan import Plan
from monitor.board.beds.occupancy import UnitDay, hours_ahead
from monitor.board.options import Options
from monitor.board.render import empty_html, render
from monitor.board.stable_rendering import once_per_plan

SHORT_LIST = 8


@once_per_plan
def beds_html(
    plan: Plan, timezone: str, now: dt.datetime, options: Options, unit: str | None
) -> str:
    """Render every unit in brief, or the one asked for in full."""
    plan = plan.firm_view()
    if not plan.beds or not plan.through:
        hint = "A unit appears once the site file gives its beds, or a patient needs one of them."
        return empty_html("No bed is in use or needed yet", hint)
    asked = [beds for beds in plan.beds if beds.unit == unit]
    window = hours_ahead(plan, now)
    return render(
        "beds/units.html",
        units=[UnitDay.of(beds, now, window.end) for beds in asked or plan.beds],
        most=None if asked else SHORT_LIST,
        cases={case.id: case for case in plan.cases},
        alerts=[alert for alert in plan.alerts if alert.resource],
        window=window,
        zone=ZoneInfo(timezone),
        now=now,
        options=options,
    )
