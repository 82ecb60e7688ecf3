"""Routes for posting events and reading the log."""

import asyncio
import datetime as dt
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel
from pydantic_core import to_json

from domain.events import Event, MalformedEventError, dump_event, parse_event
from domain.messages import FeedMessage
from domain.receipt import Receipt
from domain.site import Site
from state.fold.log import LogEntry
from streams.feeds.cloudevents import ATTRIBUTES, with_plain_data
from streams.feeds.message_records import event_record, malformed_event_record, stored_event_records
from theatreflow.api import cloudevents, openapi
from theatreflow.api.auth.middleware import TheSender
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.bodies import check_batch, is_json, json_of, media_type_of
from theatreflow.api.feed_errors import describe_items
from theatreflow.api.problems import FieldFault, ProblemError, problem_responses

MOST_PER_PAGE = 1000
LARGEST_SEQUENCE = 2**63 - 1
_QUICK_TO_PARSE_BYTES = 4096

router = APIRouter(prefix="/v1/sites/{site}/events", tags=["Events"])


class _MalformedBatchError(Exception):
    def __init__(self) -> None:
        self.found: list[FieldFault] = []
        self.records: dict[int, FeedMessage] = {}
        self.size = 0


@router.post(
    "",
    status_code=202,
    response_description="Every event is durable.",
    responses=problem_responses(
        {
            400: "The body is not JSON, or a `ce-` header cannot be read.",
            404: "No such site.",
            413: "The body or the batch is too large.",
            415: "The content type is not one of JSON's.",
            422: "An event is malformed or over a limit, and none of the batch was stored.",
            429: "The sender is over its rate. Send the events again after `Retry-After`.",
            503: "The database is not available. Send the events again.",
        }
    ),
    openapi_extra={
        "requestBody": openapi.EVENTS_BODY,
        "parameters": cloudevents.HEADERS_IN_OPENAPI,
    },
)
async def post_events(
    request: Request, served: TheSite, backend: TheBackend, sender: TheSender
) -> Receipt:
    """Store one event or an array, whole or not at all. A `source` and `id` count only once.

    All three modes of CloudEvents are taken: structured, batch and binary. In binary mode the `ce-`
    headers hold the attributes, and the body is the event's `data`, or is empty.
    """
    media_type, body = media_type_of(request), await request.body()
    attributes = cloudevents.binary_attributes(request.headers, media_type)
    if not is_json(media_type) and (body or not attributes):
        raise ProblemError(415, 'Send events with the header "Content-Type: application/json".')
    try:
        if len(body) <= _QUICK_TO_PARSE_BYTES:
            events = _parse(body, attributes)
        else:
            events = await asyncio.to_thread(_parse, body, attributes)
    except _MalformedBatchError as error:
        types = (record.type for record in error.records.values())
        backend.metrics.sites[served.site.id].count_events(types, "malformed")
        describe_items(request, error.size, error.records.__getitem__)
        raise ProblemError.invalid("No event was stored.", error.found) from None
    describe_items(
        request, len(events), lambda i: event_record("events", None, events[i], "refused")
    )
    stored = await served.intake.accept(events, sender)
    records = stored_event_records("events", sender.label, events, stored.new)
    backend.messages.record(served.site.id, *records)
    return Receipt(accepted=stored.accepted, duplicates=stored.duplicates, sequence=stored.sequence)


@router.get(
    "",
    response_class=Response,
    responses={
        200: openapi.EVENTS_PAGE,
        **problem_responses(
            {
                404: "No such site.",
                422: "The query is not valid.",
                503: "The database is not available.",
            }
        ),
    },
)
def read_events(
    served: TheSite,
    backend: TheBackend,
    after: Annotated[
        int, Query(ge=0, le=LARGEST_SEQUENCE, description="The last sequence already seen.")
    ] = 0,
    limit: Annotated[
        int, Query(ge=1, le=MOST_PER_PAGE, description="The most events on a page.")
    ] = MOST_PER_PAGE,
) -> Response:
    """Return a page of the log, in order."""
    entries = backend.store.read(served.site.id, after, limit)
    page = {"events": [_entry_json(entry, served.site) for entry in entries]}
    return Response(to_json(page), media_type="application/json")


def _parse(body: bytes, attributes: dict[str, str]) -> list[Event]:
    if attributes:
        document = {**attributes, "data": json_of(body) if body.strip() else None}
    else:
        document = json_of(body)
    events, malformed = [], _MalformedBatchError()
    items = document if isinstance(document, list) else [document]
    check_batch(items, "events")
    for index, raw in enumerate(items):
        try:
            events.append(parse_event(with_plain_data(raw)))
        except MalformedEventError as error:
            malformed.records[index] = malformed_event_record("events", raw)
            for fault in error.faults:
                is_header = attributes and fault.field in ATTRIBUTES
                field = f"ce-{fault.field}" if is_header else fault.field
                malformed.found.append(FieldFault(item=index, field=field, message=fault.message))
    if malformed.found:
        malformed.size = len(items)
        raise malformed
    return events


def _entry_json(entry: LogEntry, site: Site) -> dict[str, Any]:
    """Return a log entry as JSON, with its times in the site's zone."""
    listed = dump_event(entry.event)
    listed["data"] |= _local_times(entry.event.data, site)
    return {"sequence": entry.sequence, **listed, **_local_times(entry.event, site)}


def _local_times(model: BaseModel, site: Site) -> dict[str, str]:
    return {
        name: site.local(site.instant(value)).isoformat()
        for name, value in model
        if isinstance(value, dt.datetime)
    }
