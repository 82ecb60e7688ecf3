"""A file's contents as events in a running service's log."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from domain.errors import InputError
from domain.events import Event
from streams.files.events import SOURCE, booking_events
from streams.files.records import CaseFile
from streams.live.clock import BEFORE_ANY_EVENT
from theatreflow.commands._client import BATCH_SIZE, Client, Receipt, ServiceError, SiteInfo


def bookings(
    path: Path, contents: CaseFile, asked: dt.date | None, client: Client, site: SiteInfo
) -> list[Event]:
    zone = ZoneInfo(site.timezone)
    now = site.now if site.now > BEFORE_ANY_EVENT else None
    date = asked or (now or dt.datetime.now(dt.UTC)).astimezone(zone).date()
    records = [r for r in contents.records if asked is None or r.date() in (None, asked)]
    if not records:
        dates = sorted({str(record.date()) for record in contents.records})
        raise InputError(f"{path} has no cases on {asked}, only from {dates[0]} to {dates[-1]}.")
    # A row that was cancelled and booked again under its id stands as booked.
    live = Counter(record.case.id for record in records if not record.cancelled)
    records = [record for record in records if not (record.cancelled and record.case.id in live)]
    for case_id, count in live.items():
        if count > 1:
            raise InputError(
                f'{path}: the id "{case_id}" is used on {count} dates, and each booking would '
                "replace the last. Give every case an id of its own."
            )
    # Booking at the service's own "now" moves no clock, and comes after any earlier booking.
    first = min(record.date() or date for record in records)
    time = now or dt.datetime.combine(first, dt.time(), zone)
    last_ids = {e.subject: e.id for e in client.log(site.id) if e.source == SOURCE and e.subject}
    return [event for record in records for event in booking_events(record, date, time, last_ids)]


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
