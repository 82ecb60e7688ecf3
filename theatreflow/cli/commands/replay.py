"""`theatreflow replay`: run a recorded day through the live state and planner."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.comparison import RECORDED
from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.comparison import ChartFile, Policies, PolicyDurations
from theatreflow.cli.input.options import AsJson, SiteFile, check_budget, parse_date, reads_files
from theatreflow.cli.output.terminal import fail, note_printer, print_json


@reads_files
def replay(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A file of cases with their actual times, or of events.")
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
    what_if: Annotated[
        bool, Option("--what-if", help="Also simulate each day under other policies, and compare.")
    ] = False,
    policies: Policies = None,
    baseline: Annotated[
        str | None, Option(metavar="POLICY", help=f"What to compare with. Default: {RECORDED}.")
    ] = None,
    durations: PolicyDurations = None,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Replay a recorded day, re-planning as it goes, and report its KPIs.

    A table's electives are booked at midnight, and its emergencies arrive at their "earliest" or
    booked start. The day is re-planned at every event, and every slide_min minutes while a case is
    running or nearly due. Same-day cancellations are counted only in a file of events, and recovery
    holds not at all.

    What a log lacks is not guessed. A case with no room counts in no room's figures, and one with
    no end leaves out its room's turnover, utilisation and overtime. With no time in, a case has no
    delay, and with no arrival, an emergency has no wait. With no booked times, sessions or --site
    there are no hours, and so no utilisation or overtime. --what-if leaves out a day that lacks
    rooms, ends, electives' booked lengths, arrivals or hours, and fails if none is left.

    --json gives the "date", its "kpis", the final "plan", the number of "replans", and the
    "searches" by how they ended. With --all-days those are under "days", and the top level pools
    them.
    """
    from scheduler import InvalidPlanError
    from simulator.logged_day import logged_day
    from simulator.replay import replay_day
    from theatreflow.cli.comparison import ComparisonRun
    from theatreflow.cli.input.logs import comparable_dates, read_log
    from theatreflow.cli.output.comparison import show_comparison
    from theatreflow.cli.output.replay import Report, progress_bar

    asked, note = parse_date(date), note_printer(as_json)
    check_budget(budget)
    if asked and all_days:
        raise InputError("Give --date or --all-days, not both.")
    if not what_if and (policies or baseline or durations or chart):
        raise InputError("--policies, --baseline, --durations and --chart need --what-if.")
    run = ComparisonRun.from_flags(
        policies, baseline or RECORDED, budget, durations, chart, has_log=True
    )
    recorded = read_log(log, reading, site_file, asked, note, all_days=all_days)

    compared = comparable_dates(log, recorded, note) if what_if else []

    replays = []
    with progress_bar(recorded.site, len(recorded.days)) as follow:
        for day, logged in recorded.days.items():
            try:
                replays.append(replay_day(recorded.site, day, logged.events, budget, follow(day)))
            except InvalidPlanError as error:
                fail(f"No valid plan was found on {day}: {error}")
    report = Report(
        replays, [logged.gaps for logged in recorded.days.values()], recorded.times_cancellations
    )
    comparison = None
    if what_if:
        simulated = [logged_day(recorded.site, day) for day in replays if day.plan.date in compared]
        comparison = run.run(recorded.site, simulated)
    if as_json:
        extra = {"what_if": comparison.model_dump(mode="json")} if comparison else {}
        print_json(report.as_json(by_day=all_days) | extra)
    else:
        report.show()
        if comparison:
            show_comparison(comparison)
    if comparison:
        run.save_chart(comparison)
