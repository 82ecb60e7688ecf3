"""`theatreflow check`: verify a plan, or a site file alone.

The time, the started cases, pins and emergencies' arrivals are taken from the plan. Without
--cases, so are the bookings and sessions. Then allowed rooms and surgeons, equipment, beds,
anaesthetists, the list's order, clean-up times and earliest starts go unchecked.

--json gives "valid" and the "breaches", each with its "rule", "case" and "message".
"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from domain.errors import InputError
from domain.wording import counted
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.durations import DurationsFile, chosen_durations
from theatreflow.cli.input.options import AsJson, reads_files
from theatreflow.cli.output.terminal import FAILED, aligned, echo, note_printer, print_json


@reads_files
def check(
    site_file: Annotated[Path, Option("--site", metavar="FILE", help="The site file.")],
    reading: ReadOptions,
    plan_file: Annotated[
        Path | None, Argument(metavar="PLAN", help="A plan as JSON. Without it, the site alone.")
    ] = None,
    cases_file: Annotated[
        Path | None, Option("--cases", metavar="FILE", help="The cases that were to be planned.")
    ] = None,
    durations_file: DurationsFile = None,
    as_json: AsJson = False,
) -> None:
    """Verify a day's or a week's plan against a site's rules, or a site file alone."""
    from streams.feeds.files.saved_plan import read_plan
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.plan_check import breaches_of

    site, note = read_site(site_file), note_printer(as_json)
    durations = chosen_durations(durations_file, site.id, note)
    breaches = []
    if plan_file is None:
        if cases_file:
            raise InputError("--cases needs a plan to check: theatreflow check PLAN --cases FILE.")
        verdict = f'{site_file} is valid: "{site.id}", with {counted(len(site.rooms), "room")}.'
    else:
        plan = read_plan(plan_file)
        if plan.site != site.id:
            note(f'The plan was made for the site "{plan.site}", not "{site.id}".')
        if cases_file is None:
            note("With no --cases, what only the bookings say is not checked.")
        breaches = breaches_of(plan, site, cases_file, reading, durations, note)
        verdict = f"{plan_file} is valid: its {counted(len(plan.cases), 'case')} broke no rule."

    if as_json:
        print_json({"valid": not breaches, "breaches": [asdict(breach) for breach in breaches]})
    elif breaches:
        echo(f"{plan_file} breaks the rules:")
        for line in aligned([(breach.rule, breach.message) for breach in breaches]):
            echo(f"  {line}")
    else:
        echo(verdict)
    if breaches:
        raise Exit(FAILED)
