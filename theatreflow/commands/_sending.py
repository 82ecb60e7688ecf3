"""A file's contents as events in a running service's log."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from domain.errors import InputError
from domain.events import Event
from streams.files.bookings import last_file_ids, list_events, records_to_book
from streams.files.records import CaseFile
from streams.live.clock import BEFORE_ANY_EVENT
from theatreflow.commands._client import BATCH_SIZE, Client, Receipt, ServiceError, SiteInfo
from theatreflow.commands._terminal import say


def bookings(
    path: Path, contents: CaseFile, asked: dt.date | None, client: Client, site: SiteInfo
) -> list[Event]:
    now = site.now if site.now > BEFORE_ANY_EVENT else None
    records = records_to_book(str(path), contents, asked)
    zone = ZoneInfo(site.timezone)
    if now:
        _explain_dates({record.date() or asked for record in records}, now.astimezone(zone).date())
    return list_events(records, asked, now, zone, last_file_ids(client.log(site.id)))


def _explain_dates(dates: set[dt.date | None], today: dt.date) -> None:
    if None in dates:
        say(f"Cases with no date are for today, {today} (see --date).", aside=True)
    elif today not in dates:
        first = min(date for date in dates if date)
        say(f"The board shows today, {today}, and this list starts on {first}.", aside=True)


def post_in_batches(client: Client, site: SiteInfo, events: Sequence[Event]) -> Receipt:
    total = Receipt(accepted=0, duplicates=0, sequence=0)
    for start in range(0, len(events), BATCH_SIZE):
        try:
            receipt = client.post(site.id, events[start : start + BATCH_SIZE])
        except (InputError, ServiceError) as error:
            if not start:
                raise
            raise type(error)(
                f"{error}\nThe first {start} of {len(events)} events are stored, and items count "
                "from there. Sending the file again is safe."
            ) from None
        total.accepted += receipt.accepted
        total.duplicates += receipt.duplicates
        total.sequence = receipt.sequence
    return total
