"""FHIR R4 routes, which take Appointments, their orders, Procedures and Encounters."""

import asyncio
import datetime as dt
from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Query, Request, Response

from streams.feeds.fhir.appointments import fhir_id
from streams.feeds.fhir.capabilities import capabilities
from streams.feeds.fhir.document import CASE_TYPES, Entry, deletion, entries_of, is_batch
from streams.feeds.fhir.outcome import (
    MEDIA_TYPE,
    RECEIPT_HEADERS,
    RefusedError,
    operation_outcome,
    refusal,
)
from streams.feeds.fhir.receiver import OverLimitError, store_entries
from streams.feeds.fhir.responses import build_response
from streams.feeds.message_records import fhir_records, refused_fhir_records
from streams.live.admission import Sender
from streams.live.clock import Clock
from theatreflow.api.auth.middleware import TheSender
from theatreflow.api.backend import Backend, ServedSite, TheBackend, TheSite
from theatreflow.api.bodies import check_batch, is_json, json_of, media_type_of
from theatreflow.api.fhir_errors import FhirResponse, fhir_content, outcome_responses
from theatreflow.api.problems import ProblemError
from theatreflow.api.routes.plans import awaited_plan

_STARTED = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
_WRITE_ERRORS = {
    400: "The body is not JSON.",
    404: "No such site.",
    413: "The body or the Bundle is too large.",
    415: "The content type is not one of JSON's.",
    422: "An element is missing or wrong or over a limit, and nothing was stored.",
    429: "The sender is over its rate. Send the request again after `Retry-After`.",
    503: "The database is not available. Send the request again.",
    504: "With `--clock events`, the plan is too far behind the log to tell the time.",
}
_STORED = "Its events are durable."

router = APIRouter(
    prefix="/v1/sites/{site}/fhir", tags=["FHIR"], default_response_class=FhirResponse
)
TheId = Annotated[str, Path(alias="id", description="The resource's `id`.")]
TheIdentifier = Annotated[str, Query(description="A value, or `system|value`.")]


def _body(*types: str) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": fhir_content(*types)}}


def ok_response(meaning: str, *types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"description": meaning, "content": fhir_content(*types)}}


@router.post("/", include_in_schema=False)
@router.post(
    "",
    responses=ok_response(_STORED, "OperationOutcome", "Bundle") | outcome_responses(_WRITE_ERRORS),
    openapi_extra=_body("Bundle", *CASE_TYPES),
)
async def post_fhir(
    request: Request, served: TheSite, backend: TheBackend, sender: TheSender
) -> Response:
    """Store a resource or a Bundle: a batch entry by entry, and any other whole or not at all."""
    return await _store(request, served, backend, sender)


def _add_writes(kind: str) -> None:
    """Add the create, update and delete routes for a type of resource."""

    @router.post(
        f"/{kind}",
        name=f"create_{kind.lower()}",
        status_code=201,
        responses=outcome_responses({200: "It gave no new event.", 201: _STORED} | _WRITE_ERRORS),
        openapi_extra=_body(kind),
    )
    async def create(
        request: Request, served: TheSite, backend: TheBackend, sender: TheSender
    ) -> Response:
        """Store a resource's first version or a later one. A resend is a duplicate."""
        return await _store(request, served, backend, sender, kind)

    @router.put(
        f"/{kind}/{{id}}",
        name=f"update_{kind.lower()}",
        responses=outcome_responses({200: _STORED} | _WRITE_ERRORS),
        openapi_extra=_body(kind),
    )
    async def update(
        request: Request,
        served: TheSite,
        backend: TheBackend,
        sender: TheSender,
        resource_id: TheId,
    ) -> Response:
        """Store a resource's first version or a later one. A resend is a duplicate."""
        return await _store(request, served, backend, sender, kind, resource_id)

    @router.delete(
        f"/{kind}/{{id}}",
        name=f"delete_{kind.lower()}",
        responses=outcome_responses({200: _STORED} | _WRITE_ERRORS),
    )
    async def delete(
        served: TheSite, backend: TheBackend, sender: TheSender, resource_id: TheId
    ) -> Response:
        """Cancel an Appointment's case, or take back what another resource reported."""
        return await _delete(served, backend, sender, kind, f"{kind}/{resource_id}")

    @router.delete(
        f"/{kind}",
        name=f"delete_{kind.lower()}_by_identifier",
        responses=outcome_responses({200: _STORED} | _WRITE_ERRORS),
    )
    async def delete_by_identifier(
        served: TheSite, backend: TheBackend, sender: TheSender, identifier: TheIdentifier
    ) -> Response:
        """Delete the resource that has that identifier."""
        url = f"{kind}?identifier={quote(identifier, safe='|')}"
        return await _delete(served, backend, sender, kind, url)


for _kind in CASE_TYPES:
    _add_writes(_kind)


@router.get(
    "/metadata",
    responses=ok_response("What is offered.", "CapabilityStatement")
    | outcome_responses({404: "No such site."}),
)
async def read_capabilities(request: Request, served: TheSite) -> Response:
    """Return the CapabilityStatement."""
    return FhirResponse(capabilities(served.site.id, base_url(request, served), _STARTED))


async def _store(
    request: Request,
    served: ServedSite,
    backend: Backend,
    sender: Sender,
    kind: str | None = None,
    resource_id: str | None = None,
) -> Response:
    if not is_json(media_type_of(request)):
        raise ProblemError(415, f'Send JSON, with the header "Content-Type: {MEDIA_TYPE}".')
    document = await asyncio.to_thread(json_of, await request.body())
    if isinstance(document, dict) and isinstance(entries := document.get("entry"), list):
        check_batch(entries, "resources")

    def read() -> list[Entry]:
        if kind and isinstance(document, dict):
            _match_url(document, kind, resource_id)
        return entries_of(document)

    created_at = f"{base_url(request, served)}/{kind}" if kind and not resource_id else None
    return await _answer(served, backend, sender, document, read, created_at)


async def _delete(
    served: ServedSite, backend: Backend, sender: Sender, kind: str, url: str
) -> Response:
    document = {"resourceType": kind}
    return await _answer(served, backend, sender, document, lambda: [deletion(url, kind)])


async def _answer(
    served: ServedSite,
    backend: Backend,
    sender: Sender,
    document: Any,
    read: Callable[[], list[Entry]],
    created_at: str | None = None,
) -> Response:
    """Store the entries that `read` gives, record what came of them, and return the response."""
    site, metrics = served.site, backend.metrics.sites[served.site.id]
    try:
        entries = await asyncio.to_thread(read)
        async with served.intake.feed_lock():
            now = await _now(served, backend)
            results, stored = await store_entries(
                site, backend.store, served.intake, sender, entries, now, is_batch(document)
            )
    except RefusedError as error:
        if not isinstance(error, OverLimitError):
            metrics.count_events([None], "malformed")
        backend.messages.record(
            site.id, *refused_fhir_records(sender.label, document, error.issues)
        )
        return FhirResponse(operation_outcome(error.issues), 422)
    faults = (result.errors[0].code for result in results if result.errors)
    metrics.count_events([None for code in faults if code != "business-rule"], "malformed")
    backend.messages.record(site.id, *fhir_records(sender.label, document, results, stored.new))
    headers = {header: str(getattr(stored, key)) for key, header in RECEIPT_HEADERS.items()}
    is_created = created_at and stored.accepted
    if is_created:
        headers["Location"] = f"{created_at}/{fhir_id(results[0].name or '')}"
    return FhirResponse(
        build_response(document, results, stored.new), 201 if is_created else 200, headers
    )


def _match_url(resource: dict[str, Any], kind: str, resource_id: str | None) -> None:
    """Refuse a resource whose type or id is not the URL's, and fill in a missing id."""
    if resource.get("resourceType") != kind:
        raise refusal("resourceType", f"must be {kind} here. Post others to the base", "value")
    if resource_id and str(resource.setdefault("id", resource_id)) != resource_id:
        raise refusal(f"{kind}.id", "must be the id in the URL", "value")


async def _now(served: ServedSite, backend: Backend) -> dt.datetime:
    """Return the site's time, after waiting for an event clock to catch up with the log."""
    if backend.clock is Clock.EVENTS:
        through = await asyncio.to_thread(backend.store.last_sequence, served.site.id)
        await awaited_plan(served, backend, through)
    return backend.now(served)


def base_url(request: Request, served: ServedSite) -> str:
    return f"{request.base_url}v1/sites/{served.site.id}/fhir"
