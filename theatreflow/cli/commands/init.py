"""`theatreflow init`: a first site file, from a hospital's own list or log."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from pydantic import ValidationError
from typer import Argument, Option

from domain.errors import InputError, faults
from domain.site import Site
from domain.wording import counted
from streams.feeds.files.options import ReadOptions
from theatreflow.cli.input.options import reads_files
from theatreflow.cli.output.terminal import echo, echo_err


@reads_files
def init(
    cases: Annotated[
        Path, Argument(metavar="LIST", help="A list of cases, a log, or a file of events.")
    ],
    reading: ReadOptions,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save it here. Default: standard output.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    site_id: Annotated[
        str, Option("--id", metavar="ID", help="The site's name in routes.")
    ] = "general",
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="Such as Europe/London. Default: UTC, or by the list's times."),
    ] = None,
) -> None:
    """Write a commented site file from your own list or log.

    Rooms are those that the list names, or else enough for its busiest day. Each has the services
    booked in it, the features that its cases needed, and the breaks that it has on most dates. A
    service or feature that no room is known to have goes to them all. A room with no elective is
    kept for emergencies if it has three of them, or a name such as CEPOD or Trauma.

    The timetable is each room's commonest set of sessions on each weekday, with the surgeon,
    service and anaesthetist where those never vary. With no dates, the sessions run every day.

    Hours run from the earliest start to the latest finish of electives and their sessions. With ten
    dates or more they go by weekday, and a weekday with no case is closed. With fewer they are at
    least 08:00 to 16:30. A logged case with no booking counts at its time in the room.

    The clean-up is the gap that nine in ten consecutive cases leave, or 20 minutes if there is none
    or it is over an hour. It is shortened, to no less than 10, if that lets cases that follow on
    fit.

    Surgeons are always available. Anaesthetists cover as many rooms as they are booked in at once,
    and equipment is the most that the list could need at once. Emergency classes that events or
    JSON cases add have a target of 15 minutes until you set it.

    A waiting list gives only the usual hours, and the rooms that it names or else one. A file is
    taken for one if most of its cases have no date or time, and it has either over 24 hours of work
    for one room or surgeon, or a column such as "Breach date" and no rooms.
    """
    from streams.feeds.files.events import booked_records, rooms_used
    from streams.feeds.files.json_files import EventFile
    from streams.feeds.files.lists.kind import is_waiting_list
    from streams.feeds.files.reader import parse_file
    from streams.feeds.files.sites.first_site import propose_site
    from streams.feeds.files.sites.timetable import booked_sessions
    from streams.feeds.files.sites.toml_writer import in_ascii, site_to_toml
    from streams.feeds.files.text import read_bytes
    from theatreflow.cli.input.files import report_reading

    _check_flags(site_id, timezone)
    data = read_bytes(cases)
    contents = parse_file(data, str(cases), reading)
    report_reading(contents, echo_err)
    if isinstance(contents, EventFile):
        records, rooms = booked_records(contents.events), rooms_used(contents.events)
        sessions, waiting = booked_sessions(contents.events), False
    else:
        records, rooms = list(contents.records), set()
        sessions, waiting = (
            list(contents.sessions),
            is_waiting_list(data, str(cases), reading, contents),
        )
    if not records:
        raise InputError(f"{cases} has no event such as case.booked, so it shows no site.")

    site = propose_site(records, rooms, timezone, sessions, waiting_list=waiting)
    text = site_to_toml(site.model_copy(update={"id": site_id}))
    if out:
        _save(text, out, cases, force=force)
        found = counted(len(site.rooms), "room")
        found += f", {counted(len(site.sessions), 'session')}" if site.sessions else ""
        found += f" and {counted(len(site.surgeons), 'surgeon')}"
        echo(
            f"Saved {out}, with {found}. Read it through, then use --site {shlex.quote(str(out))}."
        )
    else:
        echo((text if sys.stdout.encoding == "utf-8" else in_ascii(text)).rstrip())
    if waiting:
        echo_err(
            "This looks like a waiting list, not one day's work, so the site starts small, with "
            f"{counted(len(site.rooms), 'room')} and the usual hours. Put in your own rooms and "
            "sessions, then plan it with theatreflow week."
        )
    elif roomless := sum(
        not (r.case.room or r.case.rooms or r.actual.actual_room) for r in records
    ):
        what = counted(roomless, "case")
        echo_err(f"No room is named for {what}, so check that the site has all of yours.")
    if timezone is None:
        echo_err(f"The time zone was taken to be {site.timezone} (see --timezone).")


def _check_flags(site_id: str, timezone: str | None) -> None:
    zone = "UTC" if timezone is None else timezone
    try:
        Site.model_validate({"id": site_id, "timezone": zone, "rooms": [{"id": "OR1"}]})
    except ValidationError as error:
        raise InputError(f"--{faults(error, Site)[0]}") from None


def _save(text: str, out: Path, source: Path, *, force: bool) -> None:
    try:
        if out.exists() and out.samefile(source):
            raise InputError(f"--out: {out} is being read, and would be overwritten.")
        with out.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"--out: {out} exists already. Add --force to replace it.") from None
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}.") from None
