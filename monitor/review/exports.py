"""Reviews as files: CSV for a spreadsheet, and a list to print."""

import datetime as dt
from collections.abc import Iterable

from jinja2 import Environment, PackageLoader, StrictUndefined

from domain.site import Site
from monitor.kpis import DEFINITIONS
from monitor.review.models import OUTCOMES, AuditedEvent, DayReview, Trend
from monitor.spreadsheets import as_csv

_CASE_COLUMNS = (
    *("id", "outcome", "procedure", "service", "urgency"),
    *("booked_room", "booked_surgeon", "booked_start", "booked_min", "arrived", "target"),
    *("room", "surgeon", "in_room", "surgery_start", "surgery_end", "out_of_room", "room_free"),
    *("late_min", "actual_min", "inferred", "cancelled_at", "reason"),
)
_TEMPLATES = Environment(
    loader=PackageLoader("monitor.review"), autoescape=True, undefined=StrictUndefined
)


def cases_csv(review: DayReview) -> bytes:
    rows = (
        [
            review.date,
            *(getattr(case, name) for name in _CASE_COLUMNS),
            case.held and (case.held.end - case.held.start) // dt.timedelta(minutes=1),
        ]
        for case in review.cases
    )
    return as_csv(["date", *_CASE_COLUMNS, "held_min"], rows)


def events_csv(events: Iterable[AuditedEvent]) -> bytes:
    return as_csv(list(AuditedEvent.model_fields), ([value for _, value in one] for one in events))


def trend_csv(trend: Trend) -> bytes:
    rows = ([day.date, *(day.kpis[key] for key in DEFINITIONS)] for day in trend.days)
    return as_csv(["date", *DEFINITIONS], rows)


def printable_list(site: Site, review: DayReview) -> str:
    return _TEMPLATES.get_template("list.html").render(site=site, review=review, outcomes=OUTCOMES)
