"""The HTTP binding of CloudEvents: binary mode, and data in base64."""

import base64
import re
from typing import Any
from urllib.parse import unquote_to_bytes

from starlette.datastructures import Headers

from domain.errors import Fault
from domain.events import MalformedEventError
from streams.api.bodies import json_of
from streams.api.problems import ProblemError

ATTRIBUTES = ("specversion", "id", "source", "type", "time", "subject", "actor")
HEADERS_IN_OPENAPI = [
    {
        "name": f"ce-{name}",
        "in": "header",
        "description": f"In binary mode, the event's `{name}`, percent-encoded.",
        "schema": {"type": "string"},
    }
    for name in ATTRIBUTES
]


def binary_attributes(headers: Headers, media_type: str) -> dict[str, str]:
    """Empty unless the request is in binary mode. The content type has the first say."""
    if media_type.startswith("application/cloudevents"):
        return {}
    attributes = {}
    for name in ATTRIBUTES:
        values = set(headers.getlist(f"ce-{name}"))
        if len(values) > 1:
            raise ProblemError(400, f"The header ce-{name} is given twice, with different values.")
        if values:
            attributes[name] = _decoded(name, values.pop())
    return attributes


def with_plain_data(raw: Any) -> Any:
    """An SDK that is given bytes sends them as `data_base64`, which must not pass for no data."""
    if not isinstance(raw, dict) or raw.get("data_base64") is None:
        return raw
    if raw.get("data") is not None:
        raise MalformedEventError([Fault("data_base64", "must not be given as well as data")])
    try:
        data = base64.b64decode(raw["data_base64"], validate=True)
        return raw | {"data": json_of(data) if data else None}
    except (ValueError, TypeError, ProblemError):
        raise MalformedEventError([Fault("data_base64", "must be JSON in base64")]) from None


def _decoded(name: str, value: str) -> str:
    if quoted := re.fullmatch(r'"(.*)"', value):
        value = re.sub(r"\\(.)", r"\1", quoted[1])
    try:
        # Starlette has read the header's bytes as Latin-1.
        return unquote_to_bytes(value.encode("latin-1")).decode()
    except UnicodeError:
        raise ProblemError(400, f"The header ce-{name} is not percent-encoded UTF-8.") from None
