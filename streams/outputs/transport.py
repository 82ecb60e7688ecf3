"""What every kind of output shares: its interface, its errors and its HTTP client."""

import contextlib
import functools
import os
import ssl
from collections.abc import AsyncIterator, Mapping
from typing import Any, Protocol

import httpx

from domain.errors import InputError
from domain.output_settings import Output
from domain.outputs import Notification

MAX_ANSWER_BYTES = 1_000_000
_MAX_RETRY_AFTER_S = 300
_NOT_ABOUT_THE_MESSAGE = (401, 403, 407, 408, 429)


class DeliveryError(Exception):
    """The receiver did not take a message. The text quotes neither its address nor its answer."""

    def __init__(self, cause: str, *, is_refusal: bool = False, retry_after_s: float = 0) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal
        """Whether it found fault with this message, and so might take others."""
        self.retry_after_s = retry_after_s


class ObsoleteError(Exception):
    """The message no longer fits the status that the receiver has for the case."""


class Transport(Protocol):
    def label(self, notification: Notification) -> str:
        """Return the message's type, as the receiver's engineers would name it."""

    def render(self, notification: Notification) -> str:
        """Return the message's text."""

    async def send(self, notification: Notification) -> None:
        """Return once the receiver has the message, or raise `DeliveryError` or an I/O error."""

    async def close(self) -> None:
        """Drop any connection. The next message opens another."""


def secret_of(output: Output) -> str | None:
    """Return the output's secret from the environment, or None if it names no variable."""
    if output.secret_env is None:
        return None
    secret = os.environ.get(output.secret_env, "").strip()
    if not (secret and secret.isascii() and secret.isprintable()):
        fault = "must be printable ASCII" if secret else "is not set"
        raise InputError(f"outputs: the variable {output.secret_env} of {output.id} {fault}.")
    return secret


@functools.cache
def tls_context() -> ssl.SSLContext:
    """Return the context that trusts the system's authorities, or those in SSL_CERT_FILE."""
    return ssl.create_default_context()


class HttpTransport:
    """The base of the HTTP outputs. It uses no proxy, and follows no redirect."""

    def __init__(self) -> None:
        self._client: httpx.AsyncClient | None = None

    @contextlib.asynccontextmanager
    async def _request(
        self, method: str, url: str, headers: Mapping[str, str], **body: Any
    ) -> AsyncIterator[httpx.Response]:
        """Yield the response with its body unread, since that could be of any size."""
        self._client = self._client or httpx.AsyncClient(
            verify=tls_context(),
            trust_env=False,
            follow_redirects=False,
            timeout=None,  # The sender limits the whole attempt.
            headers={"User-Agent": "Theatreflow", "Accept-Encoding": "identity"},
        )
        async with self._client.stream(method, url, headers=headers, **body) as response:
            yield response

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.aclose()


def check_status(response: httpx.Response) -> None:
    """Raise `DeliveryError` unless the status is a success."""
    if response.is_success:
        return
    status, wait = response.status_code, response.headers.get("Retry-After", "")
    redirect = ", and redirects are not followed" if 300 <= status < 400 else ""
    raise DeliveryError(
        f"it answered HTTP {status}{redirect}",
        is_refusal=response.is_client_error and status not in _NOT_ABOUT_THE_MESSAGE,
        retry_after_s=min(int(wait[:9]), _MAX_RETRY_AFTER_S) if wait.isdecimal() else 0,
    )
