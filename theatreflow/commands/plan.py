"""`theatreflow plan`: one day's plan from a file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streams.files.options import ReadOptions
from theatreflow.commands._options import AsJson, SiteFile, check_budget, parse_date, reads_files
from theatreflow.commands._terminal import fail, print_json


@reads_files
def plan(
    cases: Annotated[Path, Argument(metavar="CASES", help="A CSV, XLSX or JSON file of cases.")],
    reading: ReadOptions,
    site_file: SiteFile = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Default: the file's first date, or today.")
    ] = None,
    budget: Annotated[float, Option(metavar="SECONDS", help="Search time; 0 for none.")] = 2,
    as_json: AsJson = False,
) -> None:
    """Plan one day from a file of cases. No service is needed."""
    from domain.day import Day
    from scheduler import InvalidPlanError, Planner
    from streams.files.reader import read_cases
    from streams.files.site import read_site
    from theatreflow.commands import _inputs
    from theatreflow.commands._timeline import show_plan

    asked = parse_date(date)
    check_budget(budget)
    site = read_site(site_file) if site_file else None
    contents = read_cases(cases, _inputs.for_day(reading, site, asked, booked_only=True))
    _inputs.report_reading(contents, aside=as_json)
    site = site or _inputs.assumed_site(contents.records, (), aside=as_json)
    days = contents.by_date(site)
    chosen = _inputs.choose_date(cases, site, days, asked, aside=as_json)
    records = _inputs.records_on(days, chosen, aside=as_json)

    day = Day.ahead(site, chosen, [record.case for record in records])
    try:
        planned, _ = Planner().replan(day, budget)
    except InvalidPlanError as error:
        fail(f"No valid plan was found for {chosen}: {error}")
    planned = planned.model_copy(update={"version": 1})
    if as_json:
        print_json(planned.model_dump(mode="json"))
    else:
        show_plan(site, planned)
