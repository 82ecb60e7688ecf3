"""The HTTP binding of CloudEvents, whose binary mode has the attributes in headers."""

import re
from urllib.parse import unquote_to_bytes

from starlette.datastructures import Headers

from streams.feeds.cloudevents import ATTRIBUTES
from theatreflow.api.problems import ProblemError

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
    """Return the attributes in the `ce-` headers, or none under a CloudEvents content type."""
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


def _decoded(name: str, value: str) -> str:
    if quoted := re.fullmatch(r'"(.*)"', value):
        value = re.sub(r"\\(.)", r"\1", quoted[1])
    try:
        # Starlette has read the header's bytes as Latin-1.
        return unquote_to_bytes(value.encode("latin-1")).decode()
    except UnicodeError:
        raise ProblemError(400, f"The header ce-{name} is not percent-encoded UTF-8.") from None
