"""The client of the HTTP API, for the board and the command line."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeVar
from urllib.parse import quote
from zoneinfo import ZoneInfo

import httpx
from pydantic import BaseModel, ValidationError

from domain.reasons import Reasons
from domain.row_faults import RowFault

POLL_TIMEOUT_S = 2.0

Answer = TypeVar("Answer", bound=BaseModel)
Query = Mapping[str, str | int | float | bool | list[str] | None]


class ServiceError(Exception):
    """A request failed. The message is for a person to read, and may hold users' text."""

    def __init__(
        self, message: str, status: int | None = None, row_faults: Sequence[RowFault] = ()
    ) -> None:
        super().__init__(message)
        self.row_faults = row_faults
        self.status = status
        """The HTTP status, or None if the service did not answer."""


class SiteInfo(BaseModel, frozen=True):
    """A site, as `GET /v1/sites` lists it."""

    id: str
    name: str
    timezone: str
    clock: Literal["wall", "events"]
    now: dt.datetime
    last_event_at: dt.datetime | None = None
    rooms: tuple[str, ...] = ()
    urgency: dict[str, int] = {}
    keep: tuple[str, ...] = ()
    reasons: Reasons = Reasons()

    @property
    def has_time(self) -> bool:
        """Whether the clock is running. An event clock starts with its first event."""
        return self.clock == "wall" or self.last_event_at is not None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def local_now(self) -> dt.datetime:
        """The site's local time. An event clock that has not started gives the real time."""
        now = self.now if self.has_time else dt.datetime.now(dt.UTC).replace(microsecond=0)
        return now.astimezone(self.zone)


class _Sites(BaseModel):
    sites: tuple[SiteInfo, ...]


class Client:
    """Makes requests with one token, and parses the answers. A failure is a `ServiceError`."""

    timeout: float | httpx.Timeout = 20.0
    """The default time limit, for what a person has asked for and will wait for."""

    def __init__(self, http: httpx.Client, token: str | None = None) -> None:
        self._http = http
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def sites(self, timeout_s: float | None = None) -> tuple[SiteInfo, ...]:
        return self.parse(self.request("GET", "/v1/sites", timeout_s=timeout_s), _Sites).sites

    def get(self, path: str, answer: type[Answer], query: Query | None = None) -> Answer:
        return self.parse(self.request("GET", path, query), answer)

    def poll(self, path: str, answer: type[Answer], query: Query | None = None) -> Answer:
        """Do a `get` with a short time limit, for a screen that will ask again."""
        return self.parse(self.request("GET", path, query, POLL_TIMEOUT_S), answer)

    def download(self, path: str, query: Query | None = None) -> bytes:
        return self.request("GET", path, query).content

    def post(
        self, path: str, answer: type[Answer], body: object, query: Query | None = None
    ) -> Answer:
        return self.write("POST", path, answer, body, query)

    def write(
        self, method: str, path: str, answer: type[Answer], body: object, query: Query | None = None
    ) -> Answer:
        """Send a body, which is a file's bytes or else JSON values, and parse the answer."""
        content: dict[str, Any] = {"content" if isinstance(body, bytes) else "json": body}
        return self.parse(self.request(method, path, query, **content), answer)

    def request(
        self,
        method: str,
        path: str,
        query: Query | None = None,
        timeout_s: float | None = None,
        headers: Mapping[str, str] | None = None,
        allowed: tuple[int, ...] = (),
        **body: Any,
    ) -> httpx.Response:
        """Return the response, unless it has an error status that is not among the `allowed`."""
        body["params"] = {name: value for name, value in (query or {}).items() if value is not None}
        body["headers"] = {**self._headers, **(headers or {})}
        try:
            response = self._http.request(method, path, timeout=timeout_s or self.timeout, **body)
        except httpx.HTTPError as error:
            raise ServiceError(self._no_answer_message(error)) from None
        if response.is_error and response.status_code not in allowed:
            raise self._refusal(response)
        return response

    def parse(self, response: httpx.Response, answer: type[Answer]) -> Answer:
        try:
            return answer.model_validate_json(response.content)
        except ValidationError:
            raise ServiceError(self._unreadable_message()) from None

    def _refusal(self, response: httpx.Response) -> Exception:
        return ServiceError(error_detail(response), response.status_code, _row_faults(response))

    def _no_answer_message(self, error: httpx.HTTPError) -> str:
        return "The service is not answering. Try again in a moment."

    def _unreadable_message(self) -> str:
        return "The service's answer could not be read. See its log."


def path_part(name: str) -> str:
    """Encode a name for a URL's path. Dots are encoded too, or ".." would be a step along it."""
    return quote(name, safe="").replace(".", "%2E")


def _row_faults(response: httpx.Response) -> list[RowFault]:
    try:
        return [RowFault.model_validate(fault) for fault in response.json()["row_faults"]]
    except (ValueError, LookupError, TypeError):
        return []


def error_detail(response: httpx.Response) -> str:
    """Return the service's own account of an error, or else the status in words."""
    try:
        return str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return response.reason_phrase
