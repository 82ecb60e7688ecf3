"""Reviews as files: CSV for a spreadsheet, and a list to print."""

import csv
import datetime as dt
import io
import json
import re
from collections.abc import Iterable, Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from domain.site import Site
from monitor.kpis import DEFINITIONS
from monitor.review.models import OUTCOMES, AuditedEvent, DayReview, Trend

_CASE_COLUMNS = (
    *("id", "outcome", "procedure", "service", "urgency"),
    *("booked_room", "booked_surgeon", "booked_start", "booked_min", "arrived", "target"),
    *("room", "surgeon", "in_room", "surgery_start", "surgery_end", "out_of_room", "room_free"),
    *("late_min", "actual_min", "inferred", "cancelled_at", "reason"),
)
# Where a locale splits columns at semicolons, a formula can also start after one.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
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
    return _csv(["date", *_CASE_COLUMNS, "held_min"], rows)


def events_csv(events: Iterable[AuditedEvent]) -> bytes:
    return _csv(list(AuditedEvent.model_fields), ([value for _, value in one] for one in events))


def trend_csv(trend: Trend) -> bytes:
    rows = ([day.date, *(day.kpis[key] for key in DEFINITIONS)] for day in trend.days)
    return _csv(["date", *DEFINITIONS], rows)


def printable_list(site: Site, review: DayReview) -> str:
    return _TEMPLATES.get_template("list.html").render(site=site, review=review, outcomes=OUTCOMES)


def _csv(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    csv.writer(text).writerows([headings, *(map(_cell, row) for row in rows)])
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    match value:
        case bool():
            return str(value).lower()
        case float() if value.is_integer():
            return int(value)
        case dt.date():
            return value.isoformat()
        case tuple():
            return _cell("|".join(value))
        case dict():
            return _cell(json.dumps(value, ensure_ascii=False))
        case str():
            return _FORMULA.sub(r"\1'", value)
    return value
