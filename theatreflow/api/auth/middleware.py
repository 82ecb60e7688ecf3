"""Checks every request's token, origin and size before it is routed."""

from collections.abc import Collection
from typing import Annotated

from fastapi import Depends, Request
from sqlalchemy.exc import SQLAlchemyError
from starlette.types import ASGIApp, Receive, Scope, Send

from domain import limits
from domain.access import AuthContext
from monitor.origin_checks import is_cross_origin, names_loopback, unframed
from streams.live.admission import Sender
from theatreflow.api.auth.token_checker import TokenChecker
from theatreflow.api.bodies import limit_body_size
from theatreflow.api.problems import ProblemError

_API_REFERENCE = ("/docs", "/openapi.json")
"""The API reference needs no token, because it holds nothing of a site's."""
_REFERENCE_FILES = "/docs/static/"


class AuthMiddleware:
    def __init__(self, app: ASGIApp, tokens: TokenChecker, public: Collection[str]) -> None:
        self._app, self._tokens, self._public = app, tokens, {*public, *_API_REFERENCE}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, send = Request(scope, receive), unframed(send)
        try:
            await self._authenticate(request)
            receive = limit_body_size(request, limits.BODY_MB, "Send it in parts.")
        except (ProblemError, SQLAlchemyError) as error:
            # The app's handlers lie inside this layer, and know which routes answer in FHIR.
            kind = ProblemError if isinstance(error, ProblemError) else SQLAlchemyError
            response = await request.app.exception_handlers[kind](request, error)
            await response(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _authenticate(self, request: Request) -> None:
        secret, path = bearer_token(request), request.scope["path"]
        caller = await self._tokens.check(secret)
        required = self._tokens.token_required
        request.state.auth = AuthContext(token_required=required, caller=caller)
        if not required:
            if not names_loopback(request.headers) or is_cross_origin(request.headers):
                raise ProblemError(
                    403,
                    "With no tokens, the service answers only to a loopback address, and not to "
                    "another site's web page. Make a token with theatreflow token create.",
                )
        elif caller is None and path not in self._public and not path.startswith(_REFERENCE_FILES):
            if secret:
                detail, challenge = "is unknown, expired or revoked", 'Bearer error="invalid_token"'
            else:
                detail, challenge = 'is missing. Send "Authorization: Bearer TOKEN"', "Bearer"
            raise ProblemError(401, f"The token {detail}.", {"WWW-Authenticate": challenge})


def bearer_token(request: Request) -> str:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else ""


async def auth_context_of(request: Request) -> AuthContext:
    auth: AuthContext = request.state.auth
    return auth


TheAuthContext = Annotated[AuthContext, Depends(auth_context_of)]


def sender_of(request: Request) -> Sender:
    """Return who sent the request. It may have been refused before its token was checked."""
    auth: AuthContext | None = getattr(request.state, "auth", None)
    return Sender(
        name=auth.caller.name if auth and auth.caller else None,
        is_person=bool(auth and auth.may_be(request.path_params.get("site", ""), "coordinator")),
        address=request.client.host if request.client else None,
    )


async def _sender(request: Request) -> Sender:
    return sender_of(request)  # FastAPI would run a plain function in a thread.


TheSender = Annotated[Sender, Depends(_sender)]
