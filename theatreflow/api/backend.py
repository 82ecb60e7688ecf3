"""The parts of the running service that routes use, and the dependencies that supply them."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Path, Request

from domain.errors import did_you_mean
from domain.site import Site
from monitor.metrics.recorder import Metrics
from monitor.reports.review.reviewer import Reviewer
from state.db.day_figures import StoredDayFigures
from state.db.store import Store
from streams.feeds.hl7.receiver import Receiver
from streams.live.adviser import Adviser
from streams.live.clock import Clock
from streams.live.intake import Intake
from streams.live.message_log import MessageLog
from streams.live.published_plan import PublishedPlan
from streams.workers.weeks.runner import WeekRunner
from theatreflow.api.problems import ProblemError

Check = Callable[[], str | None]
"""Returns, without blocking, what is wrong with one part of the service, or None."""


@dataclass(frozen=True)
class ServedSite:
    """One site's settings, event intake and current plan."""

    current_site: Callable[[], Site]
    intake: Intake
    plan: PublishedPlan

    @property
    def site(self) -> Site:
        """Return the site's current settings, which an edit of the site file replaces."""
        return self.current_site()


@dataclass(frozen=True)
class Backend:
    """What all routes share."""

    sites: Mapping[str, ServedSite]
    store: Store
    clock: Clock
    metrics: Metrics
    checks: Mapping[str, Check]
    adviser: Adviser
    weeks: WeekRunner
    messages: MessageLog
    _reviewers: dict[tuple[str, int], Reviewer] = field(default_factory=dict)

    def now(self, served: ServedSite) -> dt.datetime:
        """Return the time on the site's clock. On an event clock, it is the current plan's."""
        plan = served.plan.current
        return served.site.instant(self.clock.now(plan.as_of if plan else None))

    def reviewer(self, served: ServedSite) -> Reviewer:
        """Return the reviewer for the version of the site that is in force."""
        site = served.site
        key = site.id, self.store.rollbacks_found  # Its sums may count events that were lost.
        if key not in self._reviewers or self._reviewers[key].site is not site:
            stored = StoredDayFigures(self.store, site)
            self._reviewers[key] = Reviewer(site, self.store.history(site), stored)
        return self._reviewers[key]

    def hl7_receiver(self, served: ServedSite) -> Receiver:
        """Return a receiver for the version of the site that is in force."""
        site = served.site
        metrics = self.metrics.sites[site.id]
        return Receiver(site, self.store, served.intake, metrics, self.clock, self.messages)


async def backend_of(request: Request) -> Backend:
    """Return the application's backend.

    Other dependencies call this directly, as each one that FastAPI resolves slows a request.
    """
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(backend_of)]


async def _site(
    request: Request, site: Annotated[str, Path(description="The `id` in the site file.")]
) -> ServedSite:
    backend = await backend_of(request)
    if site not in backend.sites:
        hint = did_you_mean(site[:100], backend.sites) or " GET /v1/sites lists them."
        raise ProblemError(404, f"There is no such site.{hint}")
    return backend.sites[site]


TheSite = Annotated[ServedSite, Depends(_site)]
