"""`theatreflow learn`: learn how long cases really take, from a log of finished ones."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.options import AsJson, reads_files
from theatreflow.cli.output.terminal import echo, note_printer, print_json


@reads_files
def learn(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A file of cases with their actual times, or of events.")
    ],
    reading: ReadOptions,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result here, for --durations.")
    ] = None,
    site_file: Annotated[
        Path | None,
        Option("--site", metavar="FILE", help="A site file, for its time zone and surgeons' ids."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Learn durations by procedure and surgeon, and test them on held-out cases.

    Bad rows are always listed and left out, as with --skip-bad-rows.

    So is a case that is cancelled, has no times, is out of the room before it is in, or took under
    a minute. So is one that took 18 hours and 1.5 times its booking, over ten times its booking or
    under a tenth, or that is both 4.5 robust deviations and a factor of 2.5 from its procedure's
    other cases. Such outliers stay among the held-out cases. In a file of events, a case also needs
    a booking with a length.

    The test gives the mean absolute error (mae_min), the mean of forecast less actual (bias_min),
    and the shares within 15 minutes and inside the 50, 80 and 95% intervals. Medians fall a little
    short on average, because durations have a long tail. Intervals that are not learned assume a
    spread of 0.35.

    In --json, "held_out" has those figures under "learned", "booked" and "procedure_median". Its
    "verdict" and "gain_min" are against the bookings, and are null if under half of the cases are
    booked. "over_procedure_median" has the same against the baseline. --durations takes this JSON
    too.
    """
    from state.learning.accuracy import evaluate
    from state.learning.fit import fit
    from streams.feeds.files.durations import write_durations
    from streams.feeds.files.finished_cases import read_finished_cases
    from streams.feeds.files.reader import read_file
    from streams.feeds.files.sites.site_file import read_site
    from theatreflow.cli.input import files
    from theatreflow.cli.output import learning

    site = read_site(site_file) if site_file else None
    reading = replace(reading, skip_bad_rows=True, site=site)
    contents = read_file(log, reading)
    if out and out.exists() and any(map(out.samefile, filter(None, (log, site_file)))):
        raise InputError(f"--out: {out} is being read, and would be overwritten.")
    files.report_reading(contents, note_printer(as_json))

    observations, unfinished = read_finished_cases(contents, site)
    durations, outliers = fit(observations)
    omissions = learning.Omissions([*unfinished, *outliers], contents.bad_rows)
    if durations is None:
        lines = [f"{log} has no finished case to learn from.", *omissions.lines()]
        raise InputError(
            "\n  ".join(lines) + "\nA case needs both room times, or "
            'actual_duration_min. In a table, name them with --column in_room="HEADING" '
            '--column out_of_room="HEADING".'
        )
    if out:
        write_durations(out, durations)
    if as_json:
        print_json(learning.as_json(durations, omissions, evaluate(observations)))
    else:
        learning.show(observations, durations, omissions, evaluate(observations))
        echo(f"Saved as {out}, for --durations." if out else "Nothing was saved: add --out FILE.")
