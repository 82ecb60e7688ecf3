"""Builds the FastAPI application from the routers, each with its access rule."""

from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from theatreflow.api import openapi
from theatreflow.api.auth.middleware import AuthMiddleware
from theatreflow.api.auth.oidc import OidcProvider
from theatreflow.api.auth.permissions import (
    ALL_BUT_FAMILIES,
    COORDINATORS,
    SCREENS,
    SENDERS,
    STAFF,
    AccessRule,
)
from theatreflow.api.auth.token_checker import TokenChecker
from theatreflow.api.backend import Backend
from theatreflow.api.feed_errors import record_feed_error
from theatreflow.api.fhir_errors import (
    as_outcome_under_fhir,
    is_under_fhir_base,
    outcome_responses,
)
from theatreflow.api.problems import (
    after_error_handlers,
    answer_errors_with_problems,
    problem_responses,
)
from theatreflow.api.routes import (
    day_ahead,
    decisions,
    events,
    family,
    fhir,
    fhir_search,
    history,
    hl7,
    lists,
    messages,
    operations,
    plans,
    resources,
    sign_in,
    sites,
    waiting_list,
    weeks,
)

ROUTERS = (
    (sites.router, AccessRule(read=ALL_BUT_FAMILIES, at_any_site=True)),
    (events.router, AccessRule(read=ALL_BUT_FAMILIES, write=SENDERS)),
    (hl7.router, AccessRule(write=SENDERS)),
    (fhir.router, AccessRule(read=ALL_BUT_FAMILIES, write=SENDERS)),
    (fhir_search.router, AccessRule(read=ALL_BUT_FAMILIES)),
    (messages.router, AccessRule(read=ALL_BUT_FAMILIES)),
    (plans.router, AccessRule(read=ALL_BUT_FAMILIES)),
    (day_ahead.router, AccessRule(read=STAFF)),
    (history.router, AccessRule(read=STAFF)),
    (lists.router, AccessRule(write=SENDERS)),
    (resources.router, AccessRule(read=STAFF)),
    (decisions.router, AccessRule(read=COORDINATORS, write=COORDINATORS)),
    (waiting_list.router, AccessRule(read=STAFF, write=COORDINATORS)),
    (weeks.router, AccessRule(read=STAFF, write=COORDINATORS)),
    (family.router, AccessRule(read=SCREENS)),
    (family.staff_router, AccessRule(read=STAFF)),
    (sign_in.router, AccessRule(public=sign_in.PUBLIC)),
    (operations.router, AccessRule(read=STAFF, public=("/healthz", "/readyz"))),
)
PUBLIC = frozenset(path for _, rule in ROUTERS for path in rule.public)
_ACCESS_ERRORS = {
    401: "The token is missing or not good.",
    403: "The token's role or sites do not allow it, or another site's web page asked.",
}


def create_api(backend: Backend, tokens: TokenChecker, provider: OidcProvider | None) -> FastAPI:
    """Return the application. `provider` is the OIDC provider, if sign-in is set up."""
    app = FastAPIOffline(
        title="Theatreflow",
        summary="Live operating-theatre scheduling: events in, a valid and explained plan out.",
        version=version("theatreflow"),
        redoc_url=None,
        static_url="/docs/static",
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise send the API's address to a validator on another host.
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.backend, app.state.provider = backend, provider
    app.add_middleware(AuthMiddleware, tokens=tokens, public=PUBLIC)
    for router, rule in ROUTERS:
        app.include_router(router, dependencies=[Depends(rule.enforce)])
    answer_errors_with_problems(app)
    after_error_handlers(app, record_feed_error)
    after_error_handlers(app, as_outcome_under_fhir)  # Last: its answers are no problems.

    from_routes = app.openapi

    def describe() -> dict[str, Any]:
        document = from_routes()
        if "Event" not in document["components"]["schemas"]:
            document["components"]["schemas"] |= openapi.components()
            _drop_default_422(document)
            _describe_access(document)
        return document

    app.openapi = describe  # type: ignore[method-assign]
    return app


def _describe_access(document: dict[str, Any]) -> None:
    """Add the token scheme, and the 401 and 403 responses, to every route that is not public."""
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path in document["paths"].keys() - PUBLIC:
        refusals = (outcome_responses if is_under_fhir_base(path) else problem_responses)(
            _ACCESS_ERRORS
        )
        for operation in document["paths"][path].values():
            operation["security"] = [{"token": []}]
            operation["responses"] |= {
                str(status): response for status, response in refusals.items()
            }


def _drop_default_422(document: dict[str, Any]) -> None:
    """Remove the 422 that FastAPI adds to routes which declare none, as its shape is never sent."""
    for operations_at_path in document["paths"].values():
        for operation in operations_at_path.values():
            if "HTTPValidationError" in str(operation["responses"].get("422")):
                del operation["responses"]["422"]
    for name in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(name, None)
