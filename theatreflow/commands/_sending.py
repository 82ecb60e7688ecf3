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


def bookings(
    path: Path, contents: CaseFile, asked: dt.date | None, client: Client, site: SiteInfo
) -> list[Event]:
    now = site.now if site.now > BEFORE_ANY_EVENT else None
    records = records_to_book(str(path), contents, asked)
    return list_events(
        records, asked, now, ZoneInfo(site.timezone), last_file_ids(client.log(site.id))
    )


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
