"""The job that reviews finished days before anyone asks, so that the usual trend is quick."""

import asyncio
import datetime as dt
import logging
from typing import NoReturn

from sqlalchemy.exc import SQLAlchemyError

from monitor.reports.review.reviewer import Reviewer
from theatreflow.api.backend import Backend, ServedSite
from theatreflow.api.routes.history_inputs import DEFAULT_DAYS

QUIET = dt.timedelta(seconds=2)
"""A review slows any re-plan that runs beside it, so it waits for this long a gap in the events."""

log = logging.getLogger(__name__)


async def keep_trends_ready(backend: Backend) -> NoReturn:
    """Store each day's figures once it is finished, and again after an upgrade or a site's edit."""
    prepared: dict[str, tuple[Reviewer, dt.date]] = {}
    while True:
        await asyncio.sleep(QUIET.total_seconds())
        for site_id, served in backend.sites.items():
            if served.plan.current is None or backend.checks["planning"]():
                continue
            due = backend.reviewer(served), served.site.local_date(backend.now(served))
            try:
                if prepared.get(site_id) != due and await _prepare(backend, served):
                    prepared[site_id] = due
            except SQLAlchemyError:
                continue  # The watcher logs a database that is down, and the next round retries.
            except Exception:
                prepared[site_id] = due
                log.exception("Site %s: a day was not reviewed.", site_id, extra={"site": site_id})


async def _prepare(backend: Backend, served: ServedSite) -> bool:
    """Review days for as long as no event comes, and return whether all are done."""
    while (plan := served.plan.current) and _is_quiet(backend):
        prepare = backend.reviewer(served).prepare_a_day
        if not await asyncio.to_thread(prepare, DEFAULT_DAYS, backend.now(served), plan.through):
            return True
    return False


def _is_quiet(backend: Backend) -> bool:
    since = dt.datetime.now(dt.UTC) - QUIET
    times = (served.intake.last_event_at for served in backend.sites.values())
    return all(last is None or last < since for last in times)
