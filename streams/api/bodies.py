"""Request bodies in JSON."""

import codecs
from typing import Any

from fastapi import Request
from pydantic_core import from_json

from streams.api.problems import ProblemError


def media_type_of(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def is_json(media_type: str) -> bool:
    """A body of no stated type is taken to be."""
    return media_type in ("", "application/json") or media_type.endswith("+json")


def json_of(body: bytes) -> Any:
    try:
        return from_json(body.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        raise ProblemError(400, f"The body is not valid JSON in UTF-8: {error}.") from None
