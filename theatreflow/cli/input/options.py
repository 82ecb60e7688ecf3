"""Flags that several commands share."""

import datetime as dt
import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from domain.errors import InputError
from streams.feeds.files.options import ReadOptions, parse_columns
from theatreflow.examples import NAMES, example_files

LONGEST_BUDGET_S = 86_400

SiteFile = Annotated[
    Path | None,
    Option("--site", metavar="FILE", help="The site file. Default: worked out from the cases."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Example = Annotated[
    str | None,
    Option(metavar="NAME", help=f"A built-in hospital in place of files: {', '.join(NAMES)}."),
]
ListDate = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="Default: the file's first date, or today.")
]
ApiPort = Annotated[
    int | None, Option(metavar="N", help="The port of the API and /metrics. Default: 8000.")
]
BoardPort = Annotated[int | None, Option(metavar="N", help="The port of the board. Default: 8501.")]
NoBoard = Annotated[bool, Option("--no-board", help="Run without the board.")]


def chosen_files(
    example: str | None, site_file: Path | None, cases: Path | None
) -> tuple[Path | None, Path | None]:
    """Return the site file and the cases file: the example's, or else those given."""
    if example is None:
        return site_file, cases
    if site_file or cases:
        raise InputError("--example brings its own site and cases. Give it or files, not both.")
    return example_files(example)


def parse_date(text: str | None, flag: str = "--date") -> dt.date | None:
    if text is None:
        return None
    try:
        date = dt.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f'{flag}: "{text}" is not a date such as 2027-03-02.') from None
    if not 1900 <= date.year <= 2200:
        raise InputError(f'{flag}: "{text}" is not in the years 1900 to 2200.')
    return date


def check_budget(seconds: float) -> None:
    if math.isnan(seconds) or not 0 <= seconds <= LONGEST_BUDGET_S:
        raise InputError(f"--budget: {seconds:g} is not from 0 to {LONGEST_BUDGET_S} seconds.")


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's `reading` parameter with the flags for reading a file."""
    flags = inspect.signature(_read_options).parameters
    own = inspect.signature(command).parameters
    parameters = [*(own[name] for name in own if name != "reading"), *flags.values()]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = _read_options(**{name: given.pop(name) for name in flags})
        command(**given, reading=reading)

    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _read_options(
    day_first: Annotated[
        bool | None,
        Option(
            "--day-first/--month-first",
            help="How to read a date such as 02/03/2027. Default: as the file's dates show.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="KEY=HEADING", help="Read a key from this column; KEY= reads it from none."),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet to read. Default: the first with cases.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text's encoding. Default: detected.")
    ] = None,
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help="List the bad rows and go on without them.")
    ] = False,
    hospital: Annotated[
        str | None,
        Option(metavar="NAME", help="Whose rows to read, in a file of several hospitals."),
    ] = None,
) -> ReadOptions:
    columns = parse_columns(column or ())
    return ReadOptions(day_first, columns, sheet, encoding, skip_bad_rows, hospital=hospital)
