"""`theatreflow replay`: a recorded day through the live state and planner."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from streams.files.options import ReadOptions
from theatreflow.commands._options import AsJson, SiteFile, check_budget, parse_date, reads_files
from theatreflow.commands._terminal import fail, print_json


@reads_files
def replay(
    log: Annotated[
        Path,
        Argument(metavar="LOG", help="A file of cases with their actual times, or of events."),
    ],
    reading: ReadOptions,
    site_file: SiteFile = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Default: the log's first date.")
    ] = None,
    all_days: Annotated[bool, Option("--all-days", help="Replay every day of the log.")] = False,
    budget: Annotated[
        float, Option(metavar="SECONDS", help="Search time per re-plan; 0 for none.")
    ] = 0.02,
    as_json: AsJson = False,
) -> None:
    """Replay a recorded day, re-planning as it goes, and report its KPIs."""
    from scheduler import InvalidPlanError
    from simulator.replay import replay_day
    from theatreflow.commands._logs import read_log
    from theatreflow.commands._report import Report, progress_bar

    asked = parse_date(date)
    check_budget(budget)
    if asked and all_days:
        raise InputError("Give --date or --all-days, not both.")
    recorded = read_log(log, reading, site_file, asked, all_days=all_days, aside=as_json)

    replays = []
    with progress_bar(recorded.site, len(recorded.days)) as follow:
        for day, events in recorded.days.items():
            try:
                replays.append(replay_day(recorded.site, day, events, budget, follow(day)))
            except InvalidPlanError as error:
                fail(f"No valid plan was found on {day}: {error}")
    report = Report(replays, recorded.times_cancellations)
    if as_json:
        print_json(report.as_json(by_day=all_days))
    else:
        report.show()
