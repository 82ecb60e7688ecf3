"""The HTTP API, put together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from streams.api import (
    decisions,
    events,
    family,
    fhir,
    history,
    hl7,
    lists,
    operations,
    plans,
    resources,
    schemas,
    sites,
)
from streams.api.backend import Backend
from streams.api.fhir_errors import answer_fhir_errors_with_outcomes
from streams.api.problems import answer_errors_with_problems

ROUTERS = (
    sites.router,
    events.router,
    hl7.router,
    fhir.router,
    plans.router,
    history.router,
    lists.router,
    resources.router,
    decisions.router,
    family.router,
    operations.router,
)


def create_api(backend: Backend) -> FastAPI:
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
    app.state.backend = backend
    for router in ROUTERS:
        app.include_router(router)
    answer_errors_with_problems(app)
    answer_fhir_errors_with_outcomes(app)

    from_routes = app.openapi

    def openapi() -> dict[str, Any]:
        document = from_routes()
        if "Event" not in document["components"]["schemas"]:
            document["components"]["schemas"] |= schemas.components()
            _drop_default_refusals(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def _drop_default_refusals(document: dict[str, Any]) -> None:
    """FastAPI adds its own 422 to routes that declare none, in a shape that is never sent."""
    for operations_at_path in document["paths"].values():
        for operation in operations_at_path.values():
            if "HTTPValidationError" in str(operation["responses"].get("422")):
                del operation["responses"]["422"]
    for name in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(name, None)
