"""The files that `week` reads and writes."""

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path

from domain.case import Case
from domain.errors import InputError
from domain.site import Site
from domain.waiting import OwnPlacing
from domain.week import WeekPlan
from monitor.reports.week.exports import EXPORTS
from streams.feeds.files.day_list import Note
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import read_cases
from streams.feeds.files.waiting_list import for_waiting_list, own_placings, waiting_cases
from theatreflow.cli.input.files import report_reading
from theatreflow.cli.output.terminal import fail
from theatreflow.examples import WAITING_LISTS_START, example_waiting_list


def chosen_files(
    example: str | None, site_file: Path | None, cases: Path | None
) -> tuple[Path, Path, dt.date | None]:
    """Return the site file, the list, and the day that an example's dates were written for."""
    if example is not None and (site_file or cases):
        raise InputError("--example brings its own site and list. Give it or files, not both.")
    if example is not None:
        return *example_waiting_list(example), WAITING_LISTS_START
    if cases is None:
        raise InputError("Name a waiting list, or a built-in one with --example NAME.")
    if site_file is None:
        raise InputError("Name the site with --site FILE. theatreflow init writes a first one.")
    return site_file, cases, None


def read_waiting_list(path: Path, site: Site, reading: ReadOptions, note: Note) -> list[Case]:
    contents = waiting_cases(str(path), read_cases(path, for_waiting_list(reading, site)), site)
    report_reading(contents, note)
    return contents.cases


def read_own_plan(
    path: Path, site: Site, reading: ReadOptions, note: Note
) -> tuple[OwnPlacing, ...]:
    """Read the hospital's own plan. Of the reading flags, only the order of dates applies."""
    options = for_waiting_list(ReadOptions(day_first=reading.day_first), site, own_plan=True)
    contents = read_cases(path, options)
    for assumption in contents.assumptions:
        note(f"{path}: {assumption}")
    return own_placings(str(path), contents, site)


def check_destination(path: Path, inputs: Iterable[Path | None]) -> None:
    """Check that the plan can be saved at the path, before time is spent on the search."""
    if _kind(path) not in EXPORTS:
        raise InputError(f'--out: "{path}" must end in .csv or .xlsx. For JSON, use --json.')
    if path.resolve() in (one.resolve() for one in inputs if one):
        raise InputError(f'--out: "{path}" is being read. Save the plan under another name.')
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f'--out: "{path}" cannot be written. Check its folder.')


def save(path: Path, site: Site, plan: WeekPlan) -> None:
    try:
        path.write_bytes(EXPORTS[_kind(path)](site, plan))
    except OSError as error:
        fail(f"{path}: cannot be written: {error.strerror}.")


def _kind(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
