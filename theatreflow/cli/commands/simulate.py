"""`theatreflow simulate`: run the same simulated days under several policies."""

import datetime as dt
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.comparison import ChartFile, ComparisonRun, Policies, PolicyDurations
from theatreflow.cli.input.options import (
    AsJson,
    Example,
    SiteFile,
    check_budget,
    chosen_files,
    parse_date,
    reads_files,
)
from theatreflow.cli.output.comparison import show_comparison
from theatreflow.cli.output.terminal import note_printer, print_json

DEFAULT_ROOMS = 4
GENERATED_DATE = dt.date(2027, 3, 2)
"""The date of generated days. It is fixed, so that a seed always gives the same days."""


@reads_files
def simulate(
    reading: ReadOptions,
    cases: Annotated[
        Path | None, Argument(metavar="CASES", help="A day's list. Default: a new one each day.")
    ] = None,
    site_file: SiteFile = None,
    example: Example = None,
    date: Annotated[
        str | None,
        Option(metavar="YYYY-MM-DD", help=f"Default: the file's first date, or {GENERATED_DATE}."),
    ] = None,
    rooms: Annotated[
        int | None,
        Option(metavar="N", min=1, max=200, help=f"Of a generated site. Default: {DEFAULT_ROOMS}."),
    ] = None,
    days: Annotated[int, Option(metavar="N", min=1, max=10_000, help="How many to simulate.")] = 8,
    seed: Annotated[int, Option(metavar="N", help="Of the first day; the rest count up.")] = 1,
    emergencies: Annotated[
        int | None,
        Option(metavar="N", min=0, max=200, help="Added each day. Default: 3 for every 8 rooms."),
    ] = None,
    policies: Policies = None,
    baseline: Annotated[
        str, Option(metavar="POLICY", help="What to compare with.")
    ] = "coordinator",
    budget: Annotated[
        float, Option(metavar="SECONDS", help="Search time per re-plan; 0 for none.")
    ] = 0.02,
    durations: PolicyDurations = None,
    chart: ChartFile = None,
    as_json: AsJson = False,
) -> None:
    """Simulate days under several policies, and compare how they end."""
    from simulator.compare import TrialDay
    from simulator.generate import generate_list
    from simulator.timetabled import timetabled_list, timetabled_site
    from simulator.truth import Rates, draw_truth, with_everyday_delays
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.input.files import read_day_list

    asked = parse_date(date)
    check_budget(budget)
    run = ComparisonRun.from_flags(policies, baseline, budget, durations, chart, has_log=False)
    site_file, cases = chosen_files(example, site_file, cases)
    if rooms and (site_file or cases):
        raise InputError("--rooms is for a generated site. Give it or files, not both.")

    given = read_site(site_file) if site_file else None
    seeds = range(seed, seed + days)
    if cases:
        site, chosen, listed, sessions = read_day_list(
            cases, given, reading, asked, note_printer(as_json)
        )
        lists = dict.fromkeys(seeds, listed)
    else:
        site = given or timetabled_site(rooms or DEFAULT_ROOMS)
        chosen = asked or GENERATED_DATE
        sessions = []
        list_for = generate_list if given else timetabled_list
        lists = {number: list_for(site, chosen, number) for number in seeds}
    if not any(lists.values()):
        raise InputError(f"There are no cases to simulate on {chosen}. Choose another --date.")
    rates = Rates() if emergencies is None else Rates(emergencies / len(site.rooms))
    drawn = {n: draw_truth(site, chosen, lists[n], n, rates, sessions=sessions) for n in seeds}
    simulated = [TrialDay(with_everyday_delays(site, drawn[n], n), n) for n in seeds]

    comparison = run.run(site, simulated)
    if as_json:
        print_json(comparison.model_dump(mode="json"))
    else:
        show_comparison(comparison)
    run.save_chart(comparison)
