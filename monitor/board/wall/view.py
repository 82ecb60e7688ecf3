"""From a reading of the API to the wall's HTML."""

import datetime as dt
from collections import Counter
from zoneinfo import ZoneInfo

from domain.plan import Plan
from monitor.board.client import Reading
from monitor.board.options import Options
from monitor.board.render import render
from monitor.board.trouble import trouble
from monitor.board.wall.lanes import lanes_of
from monitor.board.wall.paging import page_to_show, paginate
from monitor.board.wall.panels import panels_of
from monitor.board.wall.timeline import Window
from monitor.board.wall.told import as_told


def wall_html(reading: Reading, options: Options, wall_now: dt.datetime) -> str:
    site, plan = reading.site, reading.plan
    frame = {"reading": reading, "options": options, "trouble": trouble(reading, options, wall_now)}
    # An event clock has no time at all until its first event.
    if site is None or plan is None or (site.clock == "events" and not plan.through):
        return render("waiting.html", **frame)
    zone = ZoneInfo(site.timezone)
    now = max(site.now, plan.as_of).astimezone(zone)
    # Whole minutes keep the page still between them; a fixed offset keeps subtraction right.
    now = now.replace(
        second=0, microsecond=0, tzinfo=dt.timezone(now.utcoffset() or dt.timedelta())
    )
    plan = as_told(plan)
    window = Window.around(plan, now)
    lanes = lanes_of(plan, window, now)
    pages = paginate(lanes)
    return render(
        "wall.html",
        **frame,
        **_totals(plan),
        zone=zone,
        now=now,
        window=window,
        pages=pages,
        page=page_to_show(len(pages), options.page, wall_now),
        off_chart=[case.id for case in plan.cases if not window.shows(case)],
        panels=panels_of(plan, now),
    )


def _totals(plan: Plan) -> dict[str, object]:
    return {
        "counts": Counter(case.status for case in plan.cases),
        "at_risk": len(plan.unplaced),
        "overtime_min": sum(room.overtime_min for room in plan.rooms),
    }
