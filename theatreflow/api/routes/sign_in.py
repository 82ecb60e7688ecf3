"""Routes that identify a token and sign in through OIDC, so that the board needs no secret."""

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Depends, Request

from domain.access import AuthContext
from domain.values import Model, Text
from state.db.token_store import TokenStore
from theatreflow.api.auth.middleware import TheAuthContext, bearer_token
from theatreflow.api.auth.oidc import OidcProvider, ProviderError, SignInError
from theatreflow.api.backend import TheBackend
from theatreflow.api.problems import ProblemError, problem_responses

PUBLIC = ("/whoami", "/sign-in/start", "/sign-in/finish", "/sign-out")
_SIGN_IN_LIFETIME = dt.timedelta(hours=12)
_ERRORS = {
    404: "OIDC is not set up.",
    422: "The request is not valid.",
    502: "The identity provider does not answer as it should.",
}

router = APIRouter(tags=["Signing in"])
log = logging.getLogger(__name__)


class SignInStart(Model):
    state: Text
    verifier: Text
    """A random PKCE code verifier, to be sent again at the finish."""


class SignInUrl(Model):
    url: str


class SignInFinish(Model):
    code: str
    verifier: Text


class SignedIn(Model):
    token: str


async def _provider(request: Request) -> OidcProvider:
    provider: OidcProvider | None = request.app.state.provider
    if provider is None:
        raise ProblemError(404, "Signing in through OIDC is not set up.")
    return provider


TheProvider = Annotated[OidcProvider, Depends(_provider)]


@router.get("/whoami", operation_id="read_standing")  # Generated clients call it by this id.
async def identify_caller(request: Request, auth: TheAuthContext) -> AuthContext:
    """Say whether a token is needed, and give the name and roles of a valid one that was sent."""
    return auth.model_copy(update={"oidc": request.app.state.provider is not None})


@router.post("/sign-in/start", responses=problem_responses(_ERRORS))
def start_sign_in(start: SignInStart, provider: TheProvider) -> SignInUrl:
    """Return the provider's address to which the browser is to be sent."""
    with _as_problems():
        return SignInUrl(url=provider.sign_in_url(start.state, start.verifier))


@router.post(
    "/sign-in/finish",
    responses=problem_responses(
        _ERRORS | {403: "The code is not good, or the person has no role."}
    ),
)
def finish_sign_in(finish: SignInFinish, provider: TheProvider, backend: TheBackend) -> SignedIn:
    """Exchange the provider's code for a token with the person's own roles."""
    with _as_problems():
        claims = provider.claims(finish.code, finish.verifier)
    if not (caller := provider.caller(claims, backend.sites)).roles:
        message = "A sign-in had no role in the claim %s. The provider sent these claims: %s."
        log.warning(message, provider.roles_claim, ", ".join(sorted(claims)))
        detail = f"{caller.name} has no role at any site here. Ask whoever runs the service."
        raise ProblemError(403, detail)
    return SignedIn(token=TokenStore(backend.store).sign_in(caller, _SIGN_IN_LIFETIME))


@router.post("/sign-out")
def sign_out(request: Request, auth: TheAuthContext, backend: TheBackend) -> AuthContext:
    """Revoke the token that was sent, if it came from a sign-in."""
    if auth.caller:
        TokenStore(backend.store).sign_out(bearer_token(request))
    return auth.model_copy(update={"caller": None})


@contextlib.contextmanager
def _as_problems() -> Iterator[None]:
    try:
        yield
    except ProviderError as error:
        log.error("Signing in failed at the identity provider: %s.", error)
        raise ProblemError(502, f"The identity provider cannot be used: {error}.") from None
    except SignInError as error:
        raise ProblemError(403, f"{error}. Sign in again.") from None
