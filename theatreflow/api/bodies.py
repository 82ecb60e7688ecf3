"""Reads request bodies: size limits, JSON, validation and uploaded lists."""

import asyncio
import codecs
import io
import zipfile
import zlib
from collections.abc import Sized
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from domain import limits
from domain.errors import faults
from theatreflow.api.problems import FieldFault, ProblemError

Body = TypeVar("Body", bound=BaseModel)


def media_type_of(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(media_type: str) -> bool:
    """Return whether the media type is JSON. A body of no stated type is taken to be JSON."""
    return media_type in ("", "application/json") or media_type.endswith("+json")


def json_of(body: bytes) -> Any:
    """Parse the body as JSON, or raise a 400 problem."""
    try:
        return from_json(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        cause = str(error).replace("recursion limit", f"nesting limit of {limits.NESTING}")
        raise ProblemError(400, f"The body is not valid JSON in UTF-8: {cause}.") from None


def validated(model: type[Body], document: object, refusal: str) -> Body:
    """Return the document as that model, or raise a 422 problem that starts with `refusal`."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        found = [FieldFault(field=one.field, message=one.message) for one in faults(error, model)]
        raise ProblemError.invalid(refusal, found) from None


def check_batch(items: Sized, noun: str) -> None:
    """Raise a 413 problem if the request holds too many items."""
    if len(items) > limits.BATCH:
        detail = f"A request can hold up to {limits.BATCH:,} {noun}, and this has {len(items):,}."
        raise ProblemError(413, f"{detail} Nothing was stored. Send them in parts.")


def limit_body_size(request: Request, largest_mb: int, advice: str) -> Receive:
    """Return an ASGI `receive` that answers 413 to a body over the size limit.

    It goes by the stated length, or else stops at the chunk that passes the limit.
    """
    left, detail = largest_mb * limits.MB, f"The body can be up to {largest_mb} MB. {advice}"
    if int(request.headers.get("content-length", 0)) > left:
        raise ProblemError(413, detail)

    async def receive() -> Message:
        nonlocal left
        message = await request.receive()
        left -= len(message.get("body", b""))
        if left < 0:
            # Where FastAPI reads a body itself, it turns any other error into its own 400.
            raise HTTPException(413, detail)
        return message

    return receive


async def list_body(request: Request) -> bytes:
    """Return an uploaded list's bytes, unless it is too large as it is or once unpacked."""
    data = await Request(
        request.scope, limit_body_size(request, limits.LIST_MB, "Send fewer days.")
    ).body()
    if data.startswith(b"PK\x03\x04"):
        await asyncio.to_thread(_check_unpacked_size, data)
    return data


def _check_unpacked_size(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (
                sum(part.file_size for part in archive.infolist())
                > limits.UNPACKED_LIST_MB * limits.MB
            ):
                detail = f"A workbook can unpack to {limits.UNPACKED_LIST_MB} MB."
                raise ProblemError(413, f"{detail} Save the list alone, as CSV.")
            # A part that is larger than it says is cut off there, and fails its checksum.
            is_intact = all(map(_is_deflated, archive.infolist())) and archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        is_intact = False
    if not is_intact:
        detail = "The file is not a spreadsheet that can be opened. It may be damaged."
        raise ProblemError(422, detail)


def _is_deflated(part: zipfile.ZipInfo) -> bool:
    """Return whether the part is stored or deflated.

    Workbooks use no other method, and the others cannot be unpacked a little at a time.
    """
    return part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
