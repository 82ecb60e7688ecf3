"""Turns every error under the FHIR base into an OperationOutcome."""

import re
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from streams.feeds.fhir.outcome import MEDIA_TYPE, Issue, operation_outcome
from theatreflow.api.problems import Problem

_UNDER_BASE = re.compile(r"/v1/sites/[^/]*/fhir(/|$)")
_CODES = {
    400: "structure",
    401: "login",
    403: "forbidden",
    404: "not-found",
    405: "not-supported",
    413: "too-long",
    415: "not-supported",
    422: "invalid",
    429: "throttled",
    503: "transient",
    504: "timeout",
}


class FhirResponse(JSONResponse):
    media_type = MEDIA_TYPE


def is_under_fhir_base(path: str) -> bool:
    return bool(_UNDER_BASE.match(path))


def fhir_content(*types: str) -> dict[str, Any]:
    """Return the OpenAPI `content` of a body that is a resource of one of these types."""
    schema = {
        "type": "object",
        "properties": {"resourceType": {"enum": list(types)}},
        "required": ["resourceType"],
    }
    return {MEDIA_TYPE: {"schema": schema}}


def outcome_responses(meanings: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """Return a route's OpenAPI `responses`, each an OperationOutcome with the given meaning."""
    body = fhir_content("OperationOutcome")
    return {status: {"description": text, "content": body} for status, text in meanings.items()}


async def as_outcome_under_fhir(request: Request, problem: Problem, response: Response) -> Response:
    """Return the problem as an OperationOutcome under the FHIR base, and else as it is."""
    if not is_under_fhir_base(request.scope["path"]):
        return response
    issue = Issue("", problem.detail, _CODES.get(problem.status, "exception"), "error")
    headers = {k: v for k, v in response.headers.items() if not k.startswith("content-")}
    return FhirResponse(operation_outcome([issue]), problem.status, headers)
