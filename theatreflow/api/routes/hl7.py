"""Routes that take HL7 v2 messages over HTTP, or show what they would do."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response

from domain.receipt import Receipt
from domain.values import Model
from streams.feeds.hl7.ack import EMPTY_BATCH, join_acks
from streams.feeds.hl7.decoding import MEDIA_TYPE, Segments, is_hl7, split_messages
from streams.feeds.hl7.reader import Reading
from streams.feeds.hl7.receiver import Receiver
from theatreflow.api.auth.middleware import TheSender
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.bodies import check_batch
from theatreflow.api.feed_errors import mark_recorded
from theatreflow.api.problems import FieldFault, ProblemError, problem_responses

_TEXT = {MEDIA_TYPE: {"schema": {"type": "string"}}}
_BODY: dict[str, Any] = {"requestBody": {"required": True, "content": _TEXT}}
_REFUSALS = {
    400: "The body is empty.",
    404: "No such site.",
    413: "The body or the batch is too large.",
    503: "The database is not available. Send the messages again.",
}

router = APIRouter(prefix="/v1/sites/{site}/hl7", tags=["HL7 v2"])


class Hl7Preview(Model):
    messages: list[Reading]


class Hl7Receipt(Receipt):
    """`accepted` counts events, and `duplicates` the messages that said nothing new."""

    messages: list[Reading]


async def _receiver(served: TheSite, backend: TheBackend) -> Receiver:
    return backend.hl7_receiver(served)


async def _messages(request: Request) -> list[Segments]:
    body = await request.body()
    messages = await asyncio.to_thread(split_messages, body)
    if not messages and not is_hl7(body):  # A batch may be empty.
        raise ProblemError(400, "The body holds no HL7 message.")
    check_batch(messages, "messages")
    return messages


TheReceiver = Annotated[Receiver, Depends(_receiver)]
Messages = Annotated[list[Segments], Depends(_messages)]


@router.post(
    "",
    status_code=202,
    response_model=Hl7Receipt,
    response_model_exclude_none=True,
    response_description="Every event that the messages gave is durable.",
    responses={
        200: {"description": "The ACKs, if `Accept` names an HL7 type.", "content": _TEXT},
        **problem_responses(
            {
                **_REFUSALS,
                422: "A message is malformed or over a limit, and none was stored.",
                429: "The sender is over its rate. Send the messages again after `Retry-After`.",
            }
        ),
    },
    openapi_extra=_BODY,
)
async def post_hl7(
    request: Request,
    receiver: TheReceiver,
    messages: Messages,
    sender: TheSender,
    skip_bad: Annotated[bool, Query(description="Go on without malformed messages.")] = False,
) -> Hl7Receipt | Response:
    """Store one message or several, with or without batch headers. Sending them again is safe."""
    mark_recorded(request)
    if "hl7" in request.headers.get("accept", "").lower():
        acks = join_acks(await receiver.answer(messages, sender)) if messages else EMPTY_BATCH
        return Response(acks, media_type=MEDIA_TYPE)
    readings, stored = await receiver.receive(messages, sender, skip_bad)
    if stored is None:
        faults = [
            FieldFault(item=index, field=reading.fault.field, message=reading.fault.message)
            for index, reading in enumerate(readings)
            if reading.fault
        ]
        raise ProblemError.invalid("No message was stored.", faults)
    repeats = sum(reading.outcome == "duplicate" for reading in readings)
    return Hl7Receipt(
        accepted=stored.accepted, duplicates=repeats, sequence=stored.sequence, messages=readings
    )


@router.post(
    "/preview",
    response_model_exclude_none=True,
    responses=problem_responses(_REFUSALS),
    openapi_extra=_BODY,
)
async def preview_hl7(receiver: TheReceiver, messages: Messages) -> Hl7Preview:
    """Return the events that each message would give now, and why. Nothing is stored."""
    return Hl7Preview(messages=await receiver.preview(messages))
