"""`theatreflow plan`: one day's plan from a file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.durations import DurationsFile, chosen_durations
from theatreflow.cli.input.options import (
    AsJson,
    Example,
    ListDate,
    SiteFile,
    check_budget,
    chosen_files,
    parse_date,
    reads_files,
)
from theatreflow.cli.output.terminal import echo_err, fail, note_printer, print_json


@reads_files
def plan(
    reading: ReadOptions,
    cases: Annotated[
        Path | None, Argument(metavar="CASES", help="A CSV, XLSX or JSON file of cases.")
    ] = None,
    site_file: SiteFile = None,
    example: Example = None,
    date: ListDate = None,
    budget: Annotated[float, Option(metavar="SECONDS", help="Search time; 0 for none.")] = 2,
    durations_file: DurationsFile = None,
    suggest: Annotated[
        bool,
        Option("--suggest-times", help="Also suggest booked times, and when patients should come."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Plan one day from a file of cases. No service is needed.

    Only the booked columns are read, and cases with no date are for --date. With no --site, the
    rooms are those of the list. They are open from its earliest booked start to its latest finish,
    and at least from 08:00 to 16:30 if an elective has no start.
    """
    from domain.day import Day
    from scheduler import InvalidPlanError, Planner, suggest_times
    from streams.feeds.files.sites.infer import INFERRED_SITE_ID
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.input.files import read_day_list
    from theatreflow.cli.output.plan import show_plan

    asked, note = parse_date(date), note_printer(as_json)
    check_budget(budget)
    site_file, cases = chosen_files(example, site_file, cases)
    if cases is None:
        raise InputError("Name a file of cases, or a built-in hospital with --example NAME.")
    given = read_site(site_file) if site_file else None
    durations = chosen_durations(durations_file, given.id if given else INFERRED_SITE_ID, note)
    reading = replace(reading, durations=durations)
    site, chosen, listed, sessions = read_day_list(cases, given, reading, asked, note)

    day = Day.ahead(site, chosen, listed, durations, sessions)
    try:
        planned, _ = Planner().replan(day, budget)
    except InvalidPlanError as error:
        fail(f"No valid plan was found for {chosen}: {error}")
    suggested = suggest_times(day) if suggest else ()
    if suggest and not suggested:
        echo_err("No times are suggested, as no elective has a booked room.")
    planned = planned.model_copy(update={"version": 1, "suggested_times": suggested})
    if as_json:
        print_json(planned.model_dump(mode="json"))
    else:
        show_plan(site, planned, {case.id: case.device.id for case in listed if case.device})
