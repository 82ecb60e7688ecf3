"""FHIR R4 routes that read and search a site's cases as Appointments."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from domain.plan import Plan
from streams.feeds.fhir.outcome import RefusedError, operation_outcome
from streams.feeds.fhir.search import PARAMETERS, RESULT_PARAMETERS, read, search
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.fhir_errors import FhirResponse, outcome_responses
from theatreflow.api.problems import ProblemError
from theatreflow.api.routes.fhir import TheId, base_url, ok_response
from theatreflow.api.routes.plans import WAIT_S, awaited_plan

_NOT_CRITERIA = ("through", "settled", "timeout_s", "_format", "_pretty")
_AS_FOR_PLAN = "As for `/v1/sites/{site}/plan`."
_MEANINGS = {
    "identifier": "The case's id. In any criterion, commas separate alternatives.",
    "_id": "The Appointment's id.",
    "status": "Its status, such as `booked` or `waitlist`.",
    "location": "Its room.",
    "practitioner": "Its surgeon.",
    "date": "Its start, after a prefix such as `ge`.",
    "_lastUpdated": "When it last changed, after a prefix such as `gt`.",
    "_count": "The most Appointments on a page.",
    "_sort": "`date` or `_lastUpdated`.",
    "_cursor": "Where a page begins, as the link `next` gives it.",
}
_ERRORS = {
    404: "No such site or Appointment.",
    422: "The query is not valid.",
    503: "The service is stopping, or the database is not available.",
    504: "No such plan came within `timeout_s`.",
}

router = APIRouter(
    prefix="/v1/sites/{site}/fhir", tags=["FHIR"], default_response_class=FhirResponse
)


async def _firm_plan(
    served: TheSite,
    backend: TheBackend,
    through: Annotated[int | None, Query(ge=0, description=_AS_FOR_PLAN)] = None,
    settled: Annotated[bool, Query(description=_AS_FOR_PLAN)] = False,
    timeout_s: Annotated[float, Query(ge=0, le=600, description=_AS_FOR_PLAN)] = WAIT_S,
) -> Plan:
    return (await awaited_plan(served, backend, through, settled, timeout_s)).firm_view()


ThePlan = Annotated[Plan, Depends(_firm_plan)]


@router.get(
    "/Appointment",
    responses=ok_response("A page of a `searchset`.", "Bundle") | outcome_responses(_ERRORS),
    openapi_extra={
        "parameters": [
            {
                "name": name,
                "in": "query",
                "schema": {"type": "string"},
                "description": _MEANINGS[name],
            }
            for name in (*PARAMETERS, *RESULT_PARAMETERS)
        ]
    },
)
def search_appointments(
    request: Request, served: TheSite, backend: TheBackend, plan: ThePlan
) -> Response:
    """Search the firm plan, or with `date`, `_lastUpdated` or an id, the cases of every day."""
    parameters = [one for one in request.query_params.multi_items() if one[0] not in _NOT_CRITERIA]
    base = base_url(request, served)
    try:
        return FhirResponse(search(backend.store, served.site, plan, parameters, base))
    except RefusedError as error:
        return FhirResponse(operation_outcome(error.issues), 422)


@router.get(
    "/Appointment/{id}",
    responses=ok_response("The case.", "Appointment") | outcome_responses(_ERRORS),
)
def read_appointment(
    served: TheSite,
    backend: TheBackend,
    plan: ThePlan,
    resource_id: TheId,
) -> Response:
    """Return one case, whatever its date."""
    if resource := read(backend.store, served.site, plan, resource_id):
        return FhirResponse(resource)
    raise ProblemError(404, "There is no such Appointment.")
