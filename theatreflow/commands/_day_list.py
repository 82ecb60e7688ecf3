"""One day's list and its site, read from files as `plan` and `demo` take them."""

import datetime as dt
from pathlib import Path

from domain.case import Case
from domain.site import Site
from streams.files.options import ReadOptions
from streams.files.reader import read_cases
from streams.files.site import read_site
from theatreflow.commands import _inputs


def read_day_list(
    cases: Path,
    site_file: Path | None,
    reading: ReadOptions,
    asked: dt.date | None = None,
    *,
    aside: bool = False,
) -> tuple[Site, dt.date, list[Case]]:
    """Says whatever had to be assumed on the way."""
    site = read_site(site_file) if site_file else None
    contents = read_cases(cases, _inputs.for_day(reading, site, asked, booked_only=True))
    _inputs.report_reading(contents, aside=aside)
    site = site or _inputs.assumed_site(contents.records, (), aside=aside)
    days = contents.by_date(site)
    date = _inputs.choose_date(cases, site, days, asked, aside=aside)
    return site, date, [record.case for record in _inputs.records_on(days, date, aside=aside)]
