"""Routes for past days: reviews, plan versions, audit trails, KPIs and exports."""

import datetime as dt
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from domain.plan import Plan
from monitor.reports.review.exports import cases_csv, events_csv, reasons_csv, trend_csv, usage_csv
from monitor.reports.review.models import (
    AuditPage,
    DayList,
    DayReview,
    DaySummary,
    PlanVersion,
    Trend,
    VersionPage,
)
from monitor.reports.review.printed_list import printable_list
from streams.live.published_plan import in_view
from theatreflow.api.problems import ProblemError, problem_responses
from theatreflow.api.routes.events import LARGEST_SEQUENCE, MOST_PER_PAGE
from theatreflow.api.routes.history_inputs import Before, TheDate, TheHistoryContext, TheTrend
from theatreflow.api.routes.plans import TheView

router = APIRouter(
    prefix="/v1/sites/{site}",
    tags=["History"],
    responses=problem_responses(
        {
            404: "No such site or plan.",
            422: "The date or the query is not valid.",
            503: "The database is not available.",
        }
    ),
)

After = Annotated[int, Query(ge=0, le=LARGEST_SEQUENCE, description="The last one already seen.")]
Limit = Annotated[int, Query(ge=1, le=MOST_PER_PAGE, description="The most on a page.")]


class Csv(Response):
    media_type = "text/csv"


class Html(Response):
    media_type = "text/html"


@router.get("/days")
def list_days(context: TheHistoryContext, before: Before = None, limit: Limit = 100) -> DayList:
    """List the dates up to today that have an event or a plan, newest first."""
    last = min(context.today, before - dt.timedelta(days=1)) if before else context.today
    days = islice(context.reviewer.history.days(last), limit)
    return DayList(days=tuple(DaySummary(**day._asdict()) for day in days))


@router.get("/days/{date}")
def review_day(context: TheHistoryContext, date: TheDate) -> DayReview:
    """Compare booked with actual times, and give the KPIs. Late corrections in the log show."""
    return context.reviewer.day(date, context.now, context.through)


@router.get("/days/{date}/plan")
def read_final_plan(context: TheHistoryContext, date: TheDate, view: TheView = "best") -> Plan:
    """Return the last plan that was published on that date, exactly as it went out."""
    if (plan := context.reviewer.history.final_plan(date)) is None:
        raise ProblemError(404, f"No plan was published on {date}.")
    return in_view(plan, view)


@router.get("/days/{date}/plans")
def list_plan_versions(
    context: TheHistoryContext,
    date: TheDate,
    after: After = 0,
    limit: Limit = MOST_PER_PAGE,
    changed: Annotated[bool, Query(description="Only versions that have `changes`.")] = False,
) -> VersionPage:
    """List the date's plan versions in order, each with what it changed and why."""
    plans = context.reviewer.history.plan_headings(date, after, limit, changed)
    return VersionPage(
        plans=tuple(PlanVersion.model_validate(plan, from_attributes=True) for plan in plans)
    )


@router.get("/plans/{version}")
def read_plan_version(
    context: TheHistoryContext,
    version: Annotated[int, Path(ge=1, le=LARGEST_SEQUENCE)],
    view: TheView = "best",
) -> Plan:
    """Return one version of the plan, exactly as it went out."""
    if (plan := context.reviewer.history.plan(version)) is None:
        raise ProblemError(404, f"There is no plan version {version}.")
    return in_view(plan, view)


@router.get("/days/{date}/events")
def read_audit_trail(
    context: TheHistoryContext,
    date: TheDate,
    after: After = 0,
    limit: Limit = MOST_PER_PAGE,
    case: Annotated[str | None, Query(description="Only events about this case.")] = None,
) -> AuditPage:
    """List in log order the date's events, its cases' events from other dates, and retractions.

    Each has its `actor`, its `caller`, when it was `received` and whether it was `retracted`. Ticks
    of the clock are left out.
    """
    trail = context.reviewer.record(date, context.through).trail(case)
    page = islice((event for event in trail if event.sequence > after), limit)
    return AuditPage(events=tuple(page), total=len(trail))


@router.get("/kpis")
def read_kpis(trend: TheTrend) -> Trend:
    """Return the KPIs of each day in a range and of all together, with their definitions."""
    return trend


@router.get("/days/{date}/cases.csv", response_class=Csv)
def export_cases(context: TheHistoryContext, date: TheDate) -> Csv:
    """Return the day's cases, with their booked and actual times."""
    return _csv_download(
        f"{context.reviewer.site.id}-{date}-cases", cases_csv(review_day(context, date))
    )


@router.get("/days/{date}/events.csv", response_class=Csv)
def export_audit_trail(context: TheHistoryContext, date: TheDate) -> Csv:
    """Return the day's audit trail."""
    trail = context.reviewer.record(date, context.through).trail()
    return _csv_download(f"{context.reviewer.site.id}-{date}-events", events_csv(trail))


@router.get("/kpis.csv", response_class=Csv)
def export_kpis(context: TheHistoryContext, trend: TheTrend) -> Csv:
    """Return the KPIs of each day in a range."""
    return _range_download(context, trend, "kpis", trend_csv(trend))


@router.get("/reasons.csv", response_class=Csv)
def export_reasons(context: TheHistoryContext, trend: TheTrend) -> Csv:
    """Return the minutes lost in a range of days by reason, the costliest first."""
    return _range_download(context, trend, "reasons", reasons_csv(trend.by_reason))


@router.get("/sessions.csv", response_class=Csv)
def export_sessions(context: TheHistoryContext, trend: TheTrend) -> Csv:
    """Return the use, late starts and overruns of each session of the week, over a range."""
    return _range_download(context, trend, "sessions", usage_csv(trend.by_session))


@router.get("/services.csv", response_class=Csv)
def export_services(context: TheHistoryContext, trend: TheTrend) -> Csv:
    """Return the use, late starts and overruns of each service's sessions, over a range."""
    return _range_download(context, trend, "services", usage_csv(trend.by_service))


@router.get("/days/{date}/list.html", response_class=Html)
def print_list(context: TheHistoryContext, date: TheDate) -> Html:
    """Return the day's list by room, as a page to print. It serves for today and tomorrow too."""
    site = context.reviewer.record(date, context.through).site
    return Html(printable_list(site, review_day(context, date)))


def _range_download(context: TheHistoryContext, trend: Trend, name: str, content: bytes) -> Csv:
    return _csv_download(f"{context.reviewer.site.id}-{trend.start}-{trend.end}-{name}", content)


def _csv_download(name: str, content: bytes) -> Csv:
    return Csv(content, headers={"Content-Disposition": f'attachment; filename="{name}.csv"'})
