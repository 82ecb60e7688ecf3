"""The route for a day ahead's outlook, and the planning of such a day for the plan route."""

import asyncio
import datetime as dt
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fastapi import APIRouter

from domain.day import Day
from domain.day_ahead import DayOutlook
from domain.plan import Plan
from scheduler.day_ahead.outlook import day_outlook
from scheduler.day_ahead.planning import plan_ahead
from state.db.private_details import with_private_details
from state.db.waiting_list import StoredWaitingList
from streams.live.day_ahead import day_ahead
from theatreflow.api.backend import Backend, TheBackend
from theatreflow.api.problems import FieldFault, ProblemError, problem_responses
from theatreflow.api.routes.history_inputs import TheDate
from theatreflow.api.site_context import SiteContext, TheSiteContext

T = TypeVar("T")

router = APIRouter(prefix="/v1/sites/{site}", tags=["Plans"])


@router.get(
    "/days/{date}/outlook",
    responses=problem_responses(
        {
            404: "No such site.",
            422: "The date is not after today.",
            503: "Too many questions are waiting, or the database is not available. Ask again.",
            504: "The plan has not caught up with the log.",
        }
    ),
)
async def read_day_outlook(
    context: TheSiteContext, backend: TheBackend, date: TheDate
) -> DayOutlook:
    """Plan a day ahead, and return its lists, its clashes and the waiting cases that would fit.

    The day is planned as it will stand at the midnight that begins it, by a repair and a short,
    repeatable search, and passes the same checker as a live plan. A list is a session, or the hours
    of a room that has none. A waiting case is never offered after a patient who is last on the
    list, and fewer are tried on a very large day.
    """
    live = await context.plan()
    today = _today(context, backend)
    listed = await asyncio.to_thread(
        StoredWaitingList(backend.store, context.served.site, today).read
    )
    waiting = [listed[name].entry.case for name in sorted(listed) if listed[name].entry.is_waiting]
    outlook = await _work_out(context, backend, live, date, partial(day_outlook, waiting=waiting))
    plan = await asyncio.to_thread(
        with_private_details, backend.store.engine, context.served.site, outlook.plan
    )
    return outlook.model_copy(update={"plan": _numbered(plan, live)})


async def plan_for_date(context: SiteContext, backend: Backend, date: dt.date) -> Plan | None:
    """Return a plan for a day ahead that reflects the whole log, or None if the date is today."""
    live = await context.plan()
    if date == _today(context, backend):
        return None
    return _numbered(await _work_out(context, backend, live, date, plan_ahead), live)


async def _work_out(
    context: SiteContext, backend: Backend, live: Plan, date: dt.date, job: Callable[[Day], T]
) -> T:
    """Run the job on that date's day in the advice process, where it delays no live plan."""
    if date <= (today := _today(context, backend)):
        message = f"{date} is not after today, {today}. Its plan is at /days/{date}/plan"
        raise ProblemError.invalid(
            "That is no day ahead.", [FieldFault(field="date", message=message)]
        )
    return await context.work_out(
        lambda mirror: partial(job, day_ahead(mirror, backend.store, context.latest(live), date))
    )


def _today(context: SiteContext, backend: Backend) -> dt.date:
    return context.served.site.local_date(backend.now(context.served))


def _numbered(plan: Plan, live: Plan) -> Plan:
    """Return the plan with the live plan's version and sequence, as it is not stored itself."""
    return plan.model_copy(update={"version": live.version, "through": live.through})
