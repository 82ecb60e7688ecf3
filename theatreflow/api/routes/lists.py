"""The route that reads an uploaded theatre list and shows it before anything is booked."""

import asyncio
import datetime as dt
from functools import cache, partial
from typing import Annotated

from fastapi import APIRouter, Query, Request

from domain.case import Case
from domain.events import CaseBooked, CaseCancelled, EmergencyArrived, Event, SessionBooked
from domain.limits import CASES_A_DAY
from domain.row_faults import MOST_ROW_FAULTS, RowFault
from domain.sessions import Session
from domain.site import Site
from domain.values import Date, Model
from state.db.list_keys import list_key
from state.db.lookup import EventLookup
from state.db.store import Store
from streams.feeds.files.events import SOURCE
from streams.feeds.files.lists.bookings import TargetSite, list_events
from streams.feeds.files.lists.existing_bookings import ExistingBookings
from streams.feeds.files.records import CaseFile
from streams.feeds.message_records import list_record
from streams.live.clock import BEFORE_ANY_EVENT
from theatreflow.api.auth.middleware import TheSender
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.bodies import list_body
from theatreflow.api.uploads import (
    UPLOAD_ROUTE,
    FileQuery,
    read_upload,
    refusing_bad_input,
    without_flags,
)

router = APIRouter(tags=["Lists"])


class ListQuery(FileQuery):
    date: Date | None = None
    """Take this date's cases alone, and book undated ones on it. Default: all, and today."""
    skip_bad_rows: bool = True
    """Go on without the rows that cannot be read. Otherwise one refuses the whole file."""
    flags: bool = False
    """Word advice with the command line's flags, and not with these parameters."""


class ListPreview(Model):
    cases: list[Case]
    sessions: list[Session]
    cancelled: list[str]
    """The ids of the cases that the file marks as cancelled."""
    undated: int
    """How many cases the file gives no date."""
    ignored_columns: list[str]
    assumptions: list[str]
    row_errors: list[str]
    """The faults of the rows that were left out, each with its place."""
    row_faults: list[RowFault]
    """The same faults one by one, each in its parts."""
    events: list[Event]
    """Post these to book the list. A row that is already booked keeps its event's id."""


@router.post("/v1/sites/{site}/lists/preview", **UPLOAD_ROUTE)
async def preview_list(
    request: Request,
    served: TheSite,
    backend: TheBackend,
    sender: TheSender,
    query: Annotated[ListQuery, Query()],
) -> ListPreview:
    """Read a list (CSV, XLSX or JSON, up to 2 MB) that is sent as the body. Nothing is booked.

    Post the answer's `events` to book it. A bad row is in `row_errors` and has no event. The file
    is read in a process of its own, for at most 15 s.
    """
    site, data, clock = served.site, await list_body(request), backend.now(served)
    now = site.local(clock) if clock > BEFORE_ANY_EVENT else None
    wording = str if query.flags else without_flags
    with refusing_bad_input(wording):
        options = query.options(
            skip_bad_rows=query.skip_bad_rows,
            booked_only=True,
            date=query.date,
            site=site,
            today=now.date() if now else None,
        )
        contents = await read_upload(data, query.name, options)
        to = await asyncio.to_thread(_target_site, backend.store, site, now, contents)
        events, notes = await asyncio.to_thread(list_events, query.name, contents, query.date, to)
    backend.messages.record(site.id, list_record(sender.label, "list preview", contents))
    cancelled = {event.subject for event in events if isinstance(event, CaseCancelled)}
    bookings = (event for event in events if isinstance(event, CaseBooked | EmergencyArrived))
    return ListPreview(
        cases=[event.data for event in bookings if event.subject not in cancelled],
        sessions=[event.data for event in events if isinstance(event, SessionBooked)],
        cancelled=sorted(cancelled),
        undated=sum(record.date() is None for record in contents.records),
        ignored_columns=list(contents.ignored_columns),
        assumptions=[*notes, *map(wording, contents.assumptions)],
        row_errors=list(contents.skipped),
        row_faults=list(contents.row_faults[:MOST_ROW_FAULTS]),
        events=events,
    )


def _target_site(
    store: Store, site: Site, now: dt.datetime | None, contents: CaseFile
) -> TargetSite:
    """Look up what files have booked at the site, and what has since happened to those cases."""
    lookup = EventLookup(store.engine, site.id)
    log = lookup.sent_by(SOURCE)
    today = now.date() if now else dt.date.min
    ahead = [
        name for name, one in ExistingBookings.from_log(log).cases.items() if one.date >= today
    ]
    ids = dict.fromkeys((*(record.case.id for record in contents.records), *ahead))
    for case_id in list(ids)[:CASES_A_DAY]:
        log += [
            entry.event
            for entry in sorted(lookup.case_entries(case_id), key=lambda entry: entry.sequence)
        ]
    rooms = [room.id for room in site.rooms]
    secret = cache(partial(list_key, store, site.id))
    return TargetSite(rooms, site.zone, now, ExistingBookings.from_log(log), secret)
