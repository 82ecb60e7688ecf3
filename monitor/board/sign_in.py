"""The routes that sign people in and out. A Streamlit page could not set the cookie."""

import asyncio
import contextlib
import re
import secrets
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from markupsafe import Markup
from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from domain.access import AuthContext, looks_like_token
from monitor.board.auth_middleware import COOKIE, COOKIE_MAX_AGE_S, set_cookie, token_in
from monitor.board.caching_client import client_for
from monitor.board.render import render, stylesheet
from monitor.client import ServiceError

_ATTEMPT = "theatreflow_attempt"
_ATTEMPT_S = 600
_LARGEST_FORM = 8192
_OWN_PAGE = re.compile(r"/[a-z-]*(\?[!-~]*)?")


class _Started(BaseModel):
    url: str


class _Finished(BaseModel):
    token: str


def show_form(request: Request) -> Response:
    return _page(request, request.query_params.get("next"))


async def sign_in_with_token(request: Request) -> Response:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_FORM:
            break
    form = dict(parse_qsl(body[:_LARGEST_FORM].decode("latin-1")))
    return await asyncio.to_thread(
        _sign_in, request, form.get("token", "").strip(), form.get("next")
    )


def start_oidc(request: Request) -> Response:
    attempt = {"state": secrets.token_urlsafe(), "verifier": secrets.token_urlsafe(48)}
    then = _own_page(request.query_params.get("next"))
    try:
        started = client_for(None).post("/sign-in/start", _Started, attempt)
    except ServiceError as error:
        return _page(request, then, str(error))
    # The cookie goes back only to the host that set it, and a board may have several names.
    callback = dict(parse_qsl(urlsplit(started.url).query))["redirect_uri"]
    if urlsplit(callback).hostname != request.url.hostname and "moved" not in request.query_params:
        again = f"/sign-in/oidc?{urlencode({'next': then, 'moved': 1})}"
        return RedirectResponse(urljoin(callback, again), 303)
    response = RedirectResponse(started.url, 303)
    set_cookie(response, request, _ATTEMPT, urlencode(attempt | {"next": then}), _ATTEMPT_S)
    return response


def finish_oidc(request: Request) -> Response:
    attempt, query = dict(parse_qsl(request.cookies.get(_ATTEMPT, ""))), request.query_params
    then = attempt.get("next")
    if "state" not in attempt or attempt["state"] != query.get("state"):
        return _page(request, then, "That sign-in has lapsed, or began elsewhere. Sign in again.")
    if "code" not in query:
        cause = f" ({code})" if re.fullmatch(r"\w{1,60}", code := query.get("error", "")) else ""
        return _page(request, then, f"The identity provider did not sign you in{cause}.")
    try:
        finish = {"code": query["code"], "verifier": attempt.get("verifier")}
        token = client_for(None).post("/sign-in/finish", _Finished, finish).token
    except ServiceError as error:
        return _page(request, then, str(error))
    response = _sign_in(request, token, then)
    response.delete_cookie(_ATTEMPT)
    return response


def sign_out(request: Request) -> Response:
    with contextlib.suppress(ServiceError):  # Its token then ends by itself.
        client_for(token_in(request.cookies)).post("/sign-out", AuthContext, None)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response


def _sign_in(request: Request, token: str, then: str | None) -> Response:
    """Check the token, set its cookie and redirect to `then`."""
    try:
        client = client_for(token if looks_like_token(token) else None)
        caller = client.poll("/whoami", AuthContext).caller
    except ServiceError as error:
        return _page(request, then, str(error))
    if caller is None:
        return _page(request, then, "That token is unknown, expired or revoked.")
    if "publisher" in caller.roles.values():
        return _page(request, then, "That token is for a system that sends events, not a screen.")
    response = RedirectResponse(_own_page(then), 303)
    set_cookie(response, request, COOKIE, token, COOKIE_MAX_AGE_S)
    return response


def _page(request: Request, then: str | None, fault: str | None = None) -> Response:
    auth = client_for(token_in(request.cookies)).auth()
    html = render(
        "sign_in.html",
        style=Markup(stylesheet("theme", "sign_in")),
        auth=auth,
        then=_own_page(then),
        fault=fault,
    )
    return HTMLResponse(html, 403 if fault else 200, {"Cache-Control": "no-store"})


def _own_page(path: str | None) -> str:
    """Return the path if it is the board's own, or else "/", so that no redirect leads away."""
    return path if path and _OWN_PAGE.fullmatch(path) else "/"


ROUTES = [
    Route("/sign-in", show_form),
    Route("/sign-in", sign_in_with_token, methods=["POST"]),
    Route("/sign-in/oidc", start_oidc),
    Route("/sign-in/callback", finish_oidc),
    Route("/sign-out", sign_out, methods=["POST"]),
]
