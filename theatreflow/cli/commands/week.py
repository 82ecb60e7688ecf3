"""`theatreflow week`: a plan over several days from a waiting list."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from domain.week import LEVERS, MAX_DAYS, OBJECTIVES, WeekRequest
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.durations import DurationsFile, chosen_durations
from theatreflow.cli.input.options import AsJson, reads_files
from theatreflow.cli.output.terminal import fail, note_printer, print_json
from theatreflow.examples import WAITING_LISTS

_USUAL = {name: field.default for name, field in WeekRequest.model_fields.items()}


@reads_files
def week(
    reading: ReadOptions,
    cases: Annotated[
        Path | None, Argument(metavar="CASES", help="A waiting list: CSV, XLSX or JSON.")
    ] = None,
    site_file: Annotated[
        Path | None, Option("--site", metavar="FILE", help="The site file.")
    ] = None,
    example: Annotated[
        str | None,
        Option(
            metavar="NAME", help=f"A built-in list in place of files: {', '.join(WAITING_LISTS)}."
        ),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The first day. Default: tomorrow.")
    ] = None,
    days: Annotated[int, Option(metavar="N", help=f"Calendar days, up to {MAX_DAYS}.")] = 7,
    budget: Annotated[
        float, Option(metavar="SECONDS", help="Search time for all that is asked; 0 for none.")
    ] = _USUAL["budget_s"],
    weights: Annotated[
        str | None,
        Option(metavar="NAME=N,...", help=f"Weights for any of: {', '.join(OBJECTIVES)}."),
    ] = None,
    front: Annotated[
        str | None, Option(metavar="NAME,NAME", help="Two or three objectives to trade off.")
    ] = None,
    points: Annotated[int, Option(metavar="N", help="The front's grid size.")] = _USUAL["points"],
    own: Annotated[
        Path | None, Option(metavar="FILE", help="Your own plan, to be ranked on the front.")
    ] = None,
    psi: Annotated[
        float, Option(metavar="0..1", help="The share of each deviation to allow for.")
    ] = _USUAL["psi"],
    samples: Annotated[
        int, Option(metavar="N", help="Plan against this many draws of emergency minutes.")
    ] = _USUAL["samples"],
    emergency_mean_min: Annotated[
        int | None, Option(metavar="N", help="Their daily mean. Default: the site's.")
    ] = None,
    emergency_sd_min: Annotated[
        int | None, Option(metavar="N", help="Their standard deviation. Default: the site's.")
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help="What chooses the days: cp-sat, evolution or fcfs.")
    ] = _USUAL["method"],
    sweep: Annotated[
        str | None,
        Option(metavar="LEVER,...", help=f"Find the bottleneck: all, or of {', '.join(LEVERS)}."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="For the search and samples.")] = _USUAL["seed"],
    durations_file: DurationsFile = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the plan as .csv or .xlsx.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Plan several days from a waiting list. Ctrl-C keeps the best plan so far.

    The status is 0 even if cases are left on the list. The example starts on 2027-03-01.

    The file for --own needs the columns id, date, booked_start and room, and may have surgeon. A
    file saved by --out will do. To verify a plan saved from --json, run: theatreflow check
    week.json --site site.toml --cases list.csv
    """
    from scheduler import InvalidPlanError
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.input import week_files, week_flags
    from theatreflow.cli.output.week import show_study
    from theatreflow.cli.output.week_progress import search

    site_file, cases, usual_start = week_files.chosen_files(example, site_file, cases)
    site, note = read_site(site_file), note_printer(as_json)
    if own and not front:
        raise InputError("--own is ranked on a front. Add one, such as --front waiting,cost.")
    order = week_flags.order_from(
        start=start or week_flags.first_day(site, usual_start, note),
        days=days,
        budget_s=budget,
        weights=week_flags.weights_in(weights),
        front=week_flags.names_in("--front", front, OBJECTIVES),
        points=points,
        own=week_files.read_own_plan(own, site, reading, note) if own else (),
        psi=psi,
        samples=samples,
        emergency_mean_min=emergency_mean_min,
        emergency_sd_min=emergency_sd_min,
        method=method,
        sweep=LEVERS if sweep == "all" else week_flags.names_in("--sweep", sweep, LEVERS),
        seed=seed,
    )
    if samples and not order.applied_to(site).week.emergency_mean_min:
        raise InputError(
            "--samples needs the minutes that emergencies take on an average day: "
            "add --emergency-mean-min, or emergency_mean_min to the site's [week] table."
        )
    if out:
        week_files.check_destination(out, (cases, own))
    durations = chosen_durations(durations_file, site.id, note)
    reading = replace(reading, durations=durations)
    listed = week_files.read_waiting_list(cases, site, reading, note)

    try:
        study = search(site, listed, durations, order).model_copy(update={"version": 1})
    except InvalidPlanError as error:
        fail(f"No valid plan was found: {error}")
    if as_json:
        print_json(study.model_dump(mode="json"))
    else:
        show_study(site, study)
    if out:
        week_files.save(out, site, study)
        note(f"\nThe plan is saved in {out}.")
