"""Answers every error with an RFC 9457 problem document."""

import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import compile_path

from domain.row_faults import RowFault
from domain.values import Model
from state.db.database import cause_of
from streams.live.admission import LimitError, TooFastError
from streams.live.published_plan import ServiceStoppingError

MEDIA_TYPE = "application/problem+json"
_RETRY_AFTER = {"Retry-After": "1"}

log = logging.getLogger(__name__)


class FieldFault(Model):
    item: int | None = None
    """The event's place in the request, counting from 0."""
    field: str
    """A query parameter, or a path in the event such as `data.room`. Empty for the whole event."""
    message: str

    def __str__(self) -> str:
        place = [] if self.item is None else [f"item {self.item}"]
        return ": ".join(filter(None, [*place, self.field, self.message]))


class Problem(Model):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: Sequence[FieldFault] | None = None
    row_faults: Sequence[RowFault] | None = None
    """For an uploaded file that is refused for its rows: each of their faults."""
    checks: Mapping[str, str] | None = None
    """From the health routes: `ok`, or what is wrong, for each part."""


class ProblemError(Exception):
    """Raised by a route to answer with a problem document."""

    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: Any
    ) -> None:
        self._headers = _RETRY_AFTER if status == 503 else headers
        title = HTTPStatus(status).phrase
        self.problem = Problem(title=title, status=status, detail=detail, **members)

    @classmethod
    def invalid(cls, lead: str, found: Sequence[FieldFault]) -> "ProblemError":
        """Return a 422 problem whose detail is `lead` and the first few faults."""
        more = f" (and {len(found) - 3} more)" if len(found) > 3 else ""
        return cls(422, f"{lead} {'; '.join(map(str, found[:3]))}{more}", errors=found[:100])

    def response(self) -> Response:
        document = self.problem.model_dump_json(exclude_none=True)
        return Response(document, self.problem.status, self._headers, MEDIA_TYPE)


def problem_responses(meanings: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """Return a route's OpenAPI `responses`, each a problem with the given meaning."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": text, "content": content} for status, text in meanings.items()}


def answer_errors_with_problems(app: FastAPI) -> None:
    """Install the exception handlers that turn each kind of error into a problem document."""

    @app.exception_handler(ProblemError)
    async def refused(request: Request, error: ProblemError) -> Response:
        if (checks := error.problem.checks) and not _sees_every_site(request):
            return _without_causes(error.problem.status, checks).response()
        return error.response()

    @app.exception_handler(LimitError)
    async def over_a_limit(request: Request, error: LimitError) -> Response:
        found = [FieldFault(item=i, field=f.field, message=f.message) for i, f in error.breaches]
        return ProblemError.invalid("No event was stored.", found).response()

    @app.exception_handler(TooFastError)
    async def too_fast(request: Request, error: TooFastError) -> Response:
        return ProblemError(429, str(error), {"Retry-After": str(error.wait_s)}).response()

    @app.exception_handler(ServiceStoppingError)
    async def stopping(request: Request, error: ServiceStoppingError) -> Response:
        return ProblemError(503, "The service is stopping.").response()

    @app.exception_handler(HTTPException)
    async def not_routed(request: Request, error: HTTPException) -> Response:
        if error.status_code == 405:
            # Starlette names only the first route with that path, and a path may have several.
            allowed = _methods(app, request.scope["path"]) or (error.headers or {}).get(
                "Allow", "GET"
            )
            return ProblemError(405, f"This route takes {allowed}.", {"Allow": allowed}).response()
        detail = "There is no such route. See /docs." if error.status_code == 404 else error.detail
        return ProblemError(error.status_code, detail, error.headers).response()

    @app.exception_handler(RequestValidationError)
    async def bad_query(request: Request, error: RequestValidationError) -> Response:
        found = [
            FieldFault(field=str(fault["loc"][-1]), message=fault["msg"].removeprefix("Input "))
            for fault in error.errors()
        ]
        return ProblemError.invalid("The query is not valid.", found).response()

    @app.exception_handler(ClientDisconnect)
    async def cut_short(request: Request, error: ClientDisconnect) -> Response:
        return ProblemError(400, "The request was cut short.").response()

    @app.exception_handler(SQLAlchemyError)
    async def database_down(request: Request, error: SQLAlchemyError) -> Response:
        log.error("The database failed: %s", cause_of(error))
        detail = "The database is not available. It is safe to send the request again."
        return ProblemError(503, detail).response()

    @app.exception_handler(Exception)
    async def unforeseen(request: Request, error: Exception) -> Response:
        return ProblemError(500, "The service failed. Its log has the cause.").response()


def after_error_handlers(
    app: FastAPI, step: Callable[[Request, Problem, Response], Awaitable[Response]]
) -> None:
    """Pass the response of every exception handler, which is a problem, through `step`."""

    async def handle(handler: Callable[..., Any], request: Request, error: Exception) -> Response:
        response: Response = await handler(request, error)
        return await step(request, Problem.model_validate_json(bytes(response.body)), response)

    for kind, handler in app.exception_handlers.items():
        app.exception_handlers[kind] = partial(handle, handler)


def _sees_every_site(request: Request) -> bool:
    sites = request.app.state.backend.sites
    return all(request.state.auth.may_be(site, "viewer", "coordinator") for site in sites)


def _without_causes(status: int, checks: Mapping[str, str]) -> ProblemError:
    """Return a health problem that names the failing checks but not their causes.

    Probes need no token, and a cause may name a site or a server.
    """
    statuses = {name: "ok" if result == "ok" else "failing" for name, result in checks.items()}
    failing = ", ".join(name for name, result in checks.items() if result != "ok")
    return ProblemError(status, f"These checks are failing: {failing}.", checks=statuses)


def _methods(app: FastAPI, path: str) -> str:
    """Return the `Allow` header for a path."""
    routes = app.openapi()["paths"].items()
    methods = {m for template, ms in routes if compile_path(template)[0].match(path) for m in ms}
    return ", ".join(sorted(methods)).upper()
