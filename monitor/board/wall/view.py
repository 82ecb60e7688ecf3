"""Renders the wall's HTML from a snapshot of the site."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from markupsafe import Markup

from domain.plan import Plan
from monitor.board.connection_status import trouble
from monitor.board.options import Options
from monitor.board.render import render
from monitor.board.site_snapshot import SiteSnapshot
from monitor.board.stable_rendering import once_per_plan, this_minute
from monitor.board.wall.lanes import lanes_of
from monitor.board.wall.paging import page_to_show, paginate
from monitor.board.wall.panels import panels_of
from monitor.board.wall.timeline import Window


@dataclass(frozen=True)
class _Page:
    rooms: list[str]
    lanes: Markup


@dataclass(frozen=True)
class _RenderedPlan:
    """The parts of the wall that are the same on every screen, rendered once for each plan."""

    pages: list[_Page]
    totals: Markup
    panels: Markup
    off_chart: list[str]
    has_sessions: bool
    has_breaks: bool
    has_last_on_list: bool


def wall_html(snapshot: SiteSnapshot, options: Options, wall_now: dt.datetime) -> str:
    """Return the whole wall, or a waiting message if there is no plan yet."""
    site, plan = snapshot.site, snapshot.plan
    frame = {
        "snapshot": snapshot,
        "options": options,
        "trouble": trouble(snapshot, options, wall_now),
    }
    # An event clock has no time at all until its first event.
    if site is None or plan is None or (site.clock == "events" and not plan.through):
        return render("wall/waiting.html", **frame)
    now = this_minute(site, plan)
    drawing = _render_plan(plan, site.timezone, now)
    page = page_to_show(len(drawing.pages), options.page, wall_now)
    return render("wall/wall.html", **frame, now=now, drawing=drawing, page=page)


@once_per_plan
def _render_plan(plan: Plan, timezone: str, now: dt.datetime) -> _RenderedPlan:
    plan = plan.firm_view()
    window = Window.around(plan, now)
    pages = paginate(lanes_of(plan, window, now))

    def part(template: str, **context: object) -> Markup:
        return Markup(render(template, zone=ZoneInfo(timezone), now=now, window=window, **context))

    counts, at_risk = Counter(case.status for case in plan.cases), len(plan.unplaced)
    return _RenderedPlan(
        pages=[
            _Page(
                [lane.room.id for lane in lanes],
                part(
                    "wall/lanes.html",
                    lanes=lanes,
                    most=len(pages[0]),
                    has_sessions=bool(plan.sessions),
                ),
            )
            for lanes in pages
        ],
        totals=part(
            "wall/totals.html",
            counts=counts,
            at_risk=at_risk,
            overtime_min=sum(room.overtime_min for room in plan.rooms),
            emergency_wait_min=plan.emergency_wait_min,
        ),
        panels=part(
            "wall/panels.html", panels=panels_of(plan, now), counts=counts, at_risk=at_risk
        ),
        off_chart=[case.id for case in plan.cases if not window.shows(case)],
        has_sessions=bool(plan.sessions),
        has_breaks=any(room.breaks for room in plan.rooms),
        has_last_on_list=any(case.last_on_list for case in plan.cases),
    )
