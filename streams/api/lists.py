"""A theatre list, read from an uploaded file and shown before anything is booked."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request

from domain.case import Case
from domain.events import CaseBooked, EmergencyArrived, Event
from domain.values import Date, Model
from state.lookup import Lookup
from streams.api.backend import TheBackend, TheSite
from streams.api.bodies import list_body
from streams.api.uploads import (
    TAKES_A_FILE,
    FileQuery,
    read_upload,
    refusing_bad_input,
    without_flags,
)
from streams.files.bookings import last_file_ids, list_events, records_to_book
from streams.files.events import SOURCE
from streams.files.spelling import site_spellings
from streams.live.clock import BEFORE_ANY_EVENT

router = APIRouter(tags=["Lists"])


class ListQuery(FileQuery):
    date: Date | None = None
    """Take this date's cases alone, and book undated ones on it. Default: all, and today."""


class ListPreview(Model):
    cases: list[Case]
    cancelled: list[str]
    """The ids of the cases that the file marks as cancelled."""
    ignored_columns: list[str]
    assumptions: list[str]
    row_errors: list[str]
    """The faults of the rows that were left out, each with its place."""
    events: list[Event]
    """Post these to book the list. A row that is already booked keeps its event's id."""


@router.post("/v1/sites/{site}/lists/preview", **TAKES_A_FILE)
async def preview_list(
    request: Request, served: TheSite, backend: TheBackend, query: Annotated[ListQuery, Query()]
) -> ListPreview:
    """Reads a list (CSV, XLSX or JSON, up to 2 MB) that is sent as the body. Nothing is stored."""
    site, data = served.site, await list_body(request)
    with refusing_bad_input():
        options = query.options(
            skip_bad_rows=True, booked_only=True, date=query.date, spellings=site_spellings(site)
        )
        contents = await read_upload(data, query.name, options)
        records = records_to_book(query.name, contents, query.date)
    now = backend.now(served)
    started = site.local(now) if now > BEFORE_ANY_EVENT else None
    lookup = Lookup(backend.store.engine, site.id)
    last_ids = await asyncio.to_thread(lambda: last_file_ids(lookup.sent_by(SOURCE)))
    events = await asyncio.to_thread(list_events, records, query.date, started, site.zone, last_ids)
    assumptions = [without_flags(text) for text in contents.assumptions]
    if query.date and (others := sum(r.date() not in (None, query.date) for r in contents.records)):
        assumptions.append(f"Rows left out as they are not for {query.date}: {others}.")
    cancelled = {record.case.id for record in records if record.cancelled}
    bookings = (event for event in events if isinstance(event, CaseBooked | EmergencyArrived))
    return ListPreview(
        cases=[event.data for event in bookings if event.subject not in cancelled],
        cancelled=sorted(cancelled),
        ignored_columns=list(contents.ignored_columns),
        assumptions=assumptions,
        row_errors=list(contents.skipped),
        events=events,
    )
