"""A theatre list, read from an uploaded file and shown before anything is booked."""

import asyncio
import re
from collections.abc import Iterator
from typing import Annotated

import anyio
from anyio import to_process
from fastapi import APIRouter, Query, Request

from domain.case import Case
from domain.errors import InputError
from domain.events import CaseBooked, EmergencyArrived, Event
from domain.values import Date, Model
from state.store import Store
from streams.api.backend import TheBackend, TheSite
from streams.api.problems import ProblemError, documented
from streams.files.bookings import last_file_ids, list_events, records_to_book
from streams.files.options import ReadOptions
from streams.files.reader import parse_cases
from streams.files.records import CaseFile
from streams.files.spelling import site_spellings
from streams.live.clock import BEFORE_ANY_EVENT
from streams.live.follower import PAGE

LARGEST_MB = 2
PATIENCE_S = 15
_ONE_AT_A_TIME = anyio.CapacityLimiter(1)
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = APIRouter(tags=["Lists"])


class ListQuery(Model):
    name: str = "The file"
    """What to call it in messages."""
    date: Date | None = None
    """Take this date's cases alone, and book undated ones on it. Default: all, and today."""
    day_first: bool | None = None
    """How to read 02/03/2027. Default: as the file's other dates show."""
    sheet: str | None = None
    encoding: str | None = None
    column: list[str] = []
    """KEY=HEADING, for a column that is not recognised. It may be repeated."""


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


@router.post(
    "/v1/sites/{site}/lists/preview",
    response_model_exclude_none=True,
    responses=documented(
        {
            404: "No such site.",
            413: f"The file is larger than {LARGEST_MB} MB.",
            422: "The query is not valid, or no case can be read from the file.",
            503: "The database is not available.",
        }
    ),
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def preview_list(
    request: Request, served: TheSite, backend: TheBackend, query: Annotated[ListQuery, Query()]
) -> ListPreview:
    """Reads a list (CSV, XLSX or JSON, up to 2 MB) that is sent as the body. Nothing is stored."""
    site, data = served.site, await _body(request)
    try:
        options = ReadOptions(
            day_first=query.day_first,
            columns=dict(map(_column, query.column)),
            sheet=query.sheet,
            encoding=query.encoding,
            skip_bad_rows=True,
            booked_only=True,
            date=query.date,
            spellings=site_spellings(site),
        )
        contents = await _read(data, query.name, options)
        records = records_to_book(query.name, contents, query.date)
    except InputError as error:
        raise ProblemError(422, _without_flags(str(error))) from None
    plan = served.plan.current
    now = backend.clock.now(plan.as_of if plan else None)
    started = site.local(now) if now > BEFORE_ANY_EVENT else None
    last_ids = await asyncio.to_thread(last_file_ids, _log(backend.store, site.id))
    events = await asyncio.to_thread(list_events, records, query.date, started, site.zone, last_ids)
    assumptions = [_without_flags(text) for text in contents.assumptions]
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


async def _body(request: Request) -> bytes:
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > LARGEST_MB * 2**20:
            raise ProblemError(413, f"A list can be up to {LARGEST_MB} MB. Send fewer days.")
    return bytes(data)


async def _read(data: bytes, name: str, options: ReadOptions) -> CaseFile:
    """In a process of its own: a small spreadsheet can unpack to more than memory holds."""
    try:
        async with _ONE_AT_A_TIME:
            with anyio.fail_after(PATIENCE_S):
                return await to_process.run_sync(parse_cases, data, name, options, cancellable=True)
    except (TimeoutError, MemoryError, anyio.BrokenWorkerProcess):
        raise InputError(f"{name} holds too much to read. Save the list alone, as CSV.") from None


def _column(pair: str) -> tuple[str, str]:
    key, equals, heading = pair.partition("=")
    if not equals:
        raise InputError(f'column: "{pair}" is not KEY=HEADING, as in room=Theatre No.')
    return key.strip().lower(), heading.strip().strip('"')


def _without_flags(message: str) -> str:
    """The reader's advice names the command line's flags, which are parameters here."""
    message = message.replace("Add --day-first or --month-first", "Set day_first")
    return re.sub(r"--(column|sheet|encoding)\b", r"\1", message)


def _log(store: Store, site_id: str) -> Iterator[Event]:
    after = 0
    while entries := store.read(site_id, after, PAGE):
        yield from (entry.event for entry in entries)
        after = entries[-1].sequence
