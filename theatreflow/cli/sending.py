"""Turns a list into booking events, and posts events to a running service in batches."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from domain.errors import InputError
from domain.events import Event, parse_event
from domain.limits import LIST_MB, MB
from domain.receipt import Receipt
from monitor.client import ServiceError, SiteInfo
from streams.feeds.files.day_list import Note
from streams.feeds.files.events import booked_records
from streams.feeds.files.lists.bookings import TargetSite, list_events
from streams.feeds.files.lists.existing_bookings import ExistingBookings
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.reader import parse_cases
from streams.feeds.files.records import CaseFile
from streams.live.clock import BEFORE_ANY_EVENT
from theatreflow.cli.client import BATCH_SIZE, CommandClient
from theatreflow.cli.input.files import report_reading
from theatreflow.cli.output.terminal import echo_err


def bookings(
    data: bytes, name: str, reading: ReadOptions, client: CommandClient, site: SiteInfo, note: Note
) -> list[Event]:
    """Return the events that book a list, and print what was assumed.

    The service reads it as it reads an upload, with the site's words and the key for made ids. A
    list that is too large for that is read here, without them.
    """
    zone = site.zone
    now = site.now if site.now > BEFORE_ANY_EVENT else None
    today = now.astimezone(zone).date() if now else None
    if len(data) <= LIST_MB * MB:
        found = client.preview_list(site.id, data, name, reading)
        contents = CaseFile((), found.ignored_columns, found.assumptions, found.row_errors)
        events, is_undated = list(map(parse_event, found.events)), found.undated > 0
    else:
        contents = parse_cases(
            data, name, replace(reading, spellings={"room": site.rooms}, today=today)
        )
        to = TargetSite(site.rooms, zone, now, ExistingBookings.from_log(client.log(site.id)))
        events, notes = list_events(name, contents, reading.date, to)
        contents = replace(contents, assumptions=(*notes, *contents.assumptions))
        is_undated = any(record.date() is None for record in contents.records)
    report_reading(contents, note)
    if today and events:
        dates = {record.date() for record in booked_records(events)}
        _explain_dates({None} if is_undated and not reading.date else dates, today)
    return events


def _explain_dates(dates: set[dt.date | None], today: dt.date) -> None:
    if None in dates:
        echo_err(f"Cases with no date are for today, {today} (see --date).")
    elif today not in dates:
        first = min(date for date in dates if date)
        echo_err(f"The board shows today, {today}, and this list starts on {first}.")


def post_in_batches(client: CommandClient, site: SiteInfo, events: Sequence[Event]) -> Receipt:
    total = Receipt(accepted=0, duplicates=0, sequence=0)
    for start in range(0, len(events), BATCH_SIZE):
        try:
            receipt = client.post_events(site.id, events[start : start + BATCH_SIZE])
        except (InputError, ServiceError) as error:
            if not start:
                raise
            raise type(error)(
                f"{error}\nThe first {start} of {len(events)} events are stored, and items count "
                "from there. Sending the file again is safe."
            ) from None
        total = total.plus(receipt)
    return total
