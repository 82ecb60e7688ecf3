"""Calls one site's history routes. Each call may raise `ServiceError`."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from domain.plan import Plan
from monitor.client import Client, Query, SiteInfo
from monitor.reports.review.models import (
    AuditPage,
    DayList,
    DayReview,
    DaySummary,
    PlanVersion,
    Trend,
    VersionPage,
)


@dataclass(frozen=True)
class SiteHistory:
    site: SiteInfo
    client: Client

    @property
    def zone(self) -> ZoneInfo:
        return self.site.zone

    def days(self, limit: int) -> tuple[DaySummary, ...]:
        return self.client.get(self._path("days"), DayList, {"limit": limit}).days

    def review(self, date: dt.date) -> DayReview:
        return self.client.get(self._path(f"days/{date}"), DayReview)

    def versions(self, date: dt.date, changed: bool) -> list[PlanVersion]:
        found: list[PlanVersion] = []
        while True:
            query = {"after": found[-1].version if found else 0, "changed": changed}
            page = self.client.get(self._path(f"days/{date}/plans"), VersionPage, query)
            if not page.plans:
                return found
            found += page.plans

    def plan(self, version: int) -> Plan:
        return self.client.get(self._path(f"plans/{version}"), Plan)

    def trail(self, date: dt.date, case: str | None, after: int, limit: int) -> AuditPage:
        query: Query = {"case": case, "after": after, "limit": limit}
        return self.client.get(self._path(f"days/{date}/events"), AuditPage, query)

    def trend(self, start: dt.date, end: dt.date) -> Trend:
        query = {"start": str(start), "end": str(end)}
        return self.client.get(self._path("kpis"), Trend, query)

    def file(self, route: str, query: Query | None = None) -> bytes:
        return self.client.download(self._path(route), query)

    def _path(self, route: str) -> str:
        return f"/v1/sites/{self.site.id}/{route}"
