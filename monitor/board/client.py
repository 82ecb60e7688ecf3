"""The board's reading of the HTTP API. All screens share it, so ten cost no more than one."""

import datetime as dt
import functools
import os
import threading
import time
from dataclasses import dataclass, replace
from typing import Literal

import httpx
from pydantic import BaseModel, ValidationError

from domain.plan import Plan
from monitor.board.launch import API_URL_VARIABLE

FRESH_S = 0.4
TIMEOUT_S = 2.0
_CHECKS_THAT_STALL_THE_PLAN = ("stream", "planning", "database")


class SiteInfo(BaseModel, frozen=True):
    id: str
    name: str
    timezone: str
    clock: Literal["wall", "events"]
    now: dt.datetime
    last_event_at: dt.datetime | None = None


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
        answer = self._http.get(f"/v1/sites/{site.id}/plan", params={"timeout_s": 1})
        if answer.status_code == httpx.codes.GATEWAY_TIMEOUT:
            return Reading(self._sites, site, stalled=stalled)
        plan = Plan.model_validate_json(answer.raise_for_status().content)
        return Reading(self._sites, site, plan, stalled)


@functools.cache
def shared_client() -> Client:
    return Client(os.environ[API_URL_VARIABLE])
