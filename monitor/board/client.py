"""The board's reading of the HTTP API. All screens share it, so ten cost no more than one."""

import contextlib
import datetime as dt
import functools
import os
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from domain.plan import Plan
from monitor.board.launch import API_URL_VARIABLE

FRESH_S = 0.4
TIMEOUT_S = 2.0
REQUEST_TIMEOUT_S = 20.0
"""For what a person has asked for, and will wait for."""
_CHECKS_THAT_STALL_THE_PLAN = ("stream", "planning", "database")

Answer = TypeVar("Answer", bound=BaseModel)
Query = Mapping[str, str | int | float | bool | list[str] | None]


class ServiceError(Exception):
    """A request failed. The message is for the person at the screen, and may hold users' text."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        """None if the service did not answer."""


class SiteInfo(BaseModel, frozen=True):
    id: str
    name: str
    timezone: str
    clock: Literal["wall", "events"]
    now: dt.datetime
    last_event_at: dt.datetime | None = None
    rooms: tuple[str, ...] = ()
    urgency: dict[str, int] = {}

    @property
    def has_time(self) -> bool:
        """An event clock has none until its first event."""
        return self.clock == "wall" or self.last_event_at is not None


class Receipt(BaseModel, frozen=True):
    accepted: int
    sequence: int


class _Problem(BaseModel):
    detail: str


class _SiteList(BaseModel):
    sites: tuple[SiteInfo, ...]


class _Readiness(BaseModel):
    checks: dict[str, str] = {}


@dataclass(frozen=True)
class Reading:
    """The last that the service said about one site."""

    sites: tuple[SiteInfo, ...] = ()
    site: SiteInfo | None = None
    """None if the service has not answered yet, or has no such site."""
    plan: Plan | None = None
    stalled: bool = False
    """The service answers, but says that it cannot keep the plan up to date."""
    failing_since: dt.datetime | None = None
    """Set while the service does not answer."""


class Client:
    def __init__(self, api_url: str) -> None:
        self._http = httpx.Client(base_url=api_url, timeout=TIMEOUT_S, trust_env=False)
        self._lock = threading.Lock()
        self._sites: tuple[SiteInfo, ...] = ()
        self._latest: dict[str | None, tuple[float, Reading]] = {}
        self._tagged_plans: dict[str, tuple[str, Plan]] = {}

    def read(self, site_id: str | None) -> Reading:
        """About that site, or the first if none is named. It never raises."""
        with self._lock:
            read_at, reading = self._latest.get(self._key(site_id), (-FRESH_S, Reading()))
            if time.monotonic() - read_at < FRESH_S:
                return reading
            asked_at = dt.datetime.now(dt.UTC)
            try:
                reading = self._fetch(site_id)
            except (httpx.HTTPError, ValidationError):
                reading = replace(reading, failing_since=reading.failing_since or asked_at)
            self._latest[self._key(site_id)] = time.monotonic(), reading
            return reading

    def get(self, path: str, answer: type[Answer], query: Query | None = None) -> Answer:
        return _parsed(self._request("GET", path, query), answer)

    def download(self, path: str, query: Query | None = None) -> bytes:
        return self._request("GET", path, query)

    def post(
        self, path: str, answer: type[Answer], body: object, query: Query | None = None
    ) -> Answer:
        """The body is a file's bytes, or else JSON values."""
        content = {"content" if isinstance(body, bytes) else "json": body}
        return _parsed(self._request("POST", path, query, **content), answer)

    def send(self, site_id: str, events: Sequence[Mapping[str, Any]]) -> Receipt:
        """Stores the events, and waits a moment so that the next `read` shows their effect."""
        receipt = self.post(f"/v1/sites/{site_id}/events", Receipt, events)
        # They are stored, however long the plan takes.
        with contextlib.suppress(ServiceError):
            wait = {"through": receipt.sequence, "timeout_s": TIMEOUT_S}
            self._request("GET", f"/v1/sites/{site_id}/plan", wait)
        with self._lock:
            self._latest = {key: (-FRESH_S, last) for key, (_, last) in self._latest.items()}
        return receipt

    def _request(self, method: str, path: str, query: Query | None, **body: Any) -> bytes:
        params = {name: value for name, value in (query or {}).items() if value is not None}
        try:
            response = self._http.request(
                method, path, params=params, timeout=REQUEST_TIMEOUT_S, **body
            )
        except httpx.HTTPError:
            raise ServiceError("The service is not answering. Try again in a moment.") from None
        if not response.is_success:
            raise ServiceError(_parsed(response.content, _Problem).detail, response.status_code)
        return response.content

    def _key(self, site_id: str | None) -> str | None:
        # All unknown ids share one key, so that URLs cannot grow the cache.
        return site_id if site_id is None or any(s.id == site_id for s in self._sites) else ""

    def _fetch(self, site_id: str | None) -> Reading:
        listing = self._http.get("/v1/sites").raise_for_status()
        self._sites = _SiteList.model_validate_json(listing.content).sites
        site = next((site for site in self._sites if site_id in (None, site.id)), None)
        if site is None:
            return Reading(self._sites)
        checks = _Readiness.model_validate_json(self._http.get("/readyz").content).checks
        stalled = any(checks.get(name, "ok") != "ok" for name in _CHECKS_THAT_STALL_THE_PLAN)
        return Reading(self._sites, site, self._plan(site.id), stalled)

    def _plan(self, site_id: str) -> Plan | None:
        """The same object for as long as the plan stands, so that views can keep their drawings."""
        tag, plan = self._tagged_plans.get(site_id, ('""', None))
        answer = self._http.get(
            f"/v1/sites/{site_id}/plan", params={"timeout_s": 1}, headers={"If-None-Match": tag}
        )
        if answer.status_code == httpx.codes.GATEWAY_TIMEOUT:
            return None
        if answer.status_code != httpx.codes.NOT_MODIFIED:
            plan = Plan.model_validate_json(answer.raise_for_status().content)
            self._tagged_plans[site_id] = answer.headers.get("ETag", '""'), plan
        return plan


def _parsed(content: bytes, answer: type[Answer]) -> Answer:
    try:
        return answer.model_validate_json(content)
    except ValidationError:
        raise ServiceError("The service's answer could not be read. See its log.") from None


@functools.cache
def shared_client() -> Client:
    return Client(os.environ[API_URL_VARIABLE])
