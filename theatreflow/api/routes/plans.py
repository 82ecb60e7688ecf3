"""The route for the current plan, and waiting for a plan that is new enough."""

import asyncio
import contextlib
import hashlib
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from sqlalchemy.exc import SQLAlchemyError

from domain.plan import Plan
from domain.plan_json import plan_json
from domain.values import Date
from state.db.private_details import with_private_details
from state.db.store import Store
from streams.live.published_plan import View, in_view
from theatreflow.api.auth.middleware import TheAuthContext, TheSender
from theatreflow.api.auth.permissions import STAFF
from theatreflow.api.backend import Backend, ServedSite, TheBackend, TheSite
from theatreflow.api.problems import ProblemError, problem_responses
from theatreflow.api.routes.day_ahead import plan_for_date
from theatreflow.api.site_context import SiteContext

CATCH_UP_S = 1.0
WAIT_S = 60

router = APIRouter(tags=["Plans"])

TheView = Annotated[
    View, Query(description="`firm` is what staff see: the plan if no tentative move is made.")
]


@router.get(
    "/v1/sites/{site}/plan",
    response_model=Plan,
    responses={304: {"description": "The plan is still the one that `If-None-Match` names."}}
    | problem_responses(
        {
            404: "No such site.",
            422: "The query is not valid, or `date` is past.",
            503: "The service is stopping, or the database is not available.",
            504: "No such plan came within `timeout_s`.",
        }
    ),
)
async def read_plan(
    served: TheSite,
    backend: TheBackend,
    sender: TheSender,
    auth: TheAuthContext,
    view: TheView = "best",
    date: Annotated[
        Date | None, Query(description="A day ahead, to plan from its bookings so far.")
    ] = None,
    through: Annotated[
        int | None, Query(ge=0, description="Wait for a plan that reflects this sequence.")
    ] = None,
    settled: Annotated[
        bool,
        Query(description="Wait for the search too. Alone, it also waits for the whole log."),
    ] = False,
    timeout_s: Annotated[float, Query(ge=0, le=600, description="The longest wait.")] = WAIT_S,
    if_none_match: Annotated[str, Header(description="The `ETag` of the plan that you hold.")] = "",
) -> Response:
    """Return the current plan, at once unless `through` or `settled` asks for a later one.

    With a `date` after today, return a checked plan for that day instead. It is not stored.
    Staff also get each case's `initials`, `note` and `link`, where the site's `[privacy]` has them.
    """
    await awaited_plan(served, backend, through, settled, timeout_s)
    context = SiteContext(served, backend, sender)
    ahead = await plan_for_date(context, backend, date) if date else None
    privacy = served.site.privacy
    if (privacy.keep or privacy.case_link) and auth.may_be(served.site.id, *STAFF):
        document = await _for_staff(served, backend.store, ahead, view)
    elif ahead:
        document = plan_json(in_view(ahead, view))
    else:
        document = served.plan.json(view)
    # Not the version, which would repeat if the database were replaced.
    tag = f'"{view}-{hashlib.sha256(document).hexdigest()[:24]}"'
    if tag in if_none_match:
        return Response(status_code=304, headers={"ETag": tag})
    return Response(document, media_type="application/json", headers={"ETag": tag})


async def awaited_plan(
    served: ServedSite,
    backend: Backend,
    through: int | None,
    settled: bool = False,
    timeout_s: float = WAIT_S,
) -> Plan:
    """Wait for a plan that reflects `through`, and is settled if asked, or raise a 504 problem."""
    if settled and through is None:
        through = await asyncio.to_thread(backend.store.last_sequence, served.site.id)
    if backend.store.is_shared:
        await _catch_up(served, backend.store)
    try:
        async with asyncio.timeout(timeout_s):
            return await served.plan.wait_for_sequence(through or 0, settled)
    except TimeoutError:
        cause = _what_is_missing(served.plan.current, through or 0)
        raise ProblemError(504, f"After {timeout_s:g} s, {cause}.") from None


async def _for_staff(served: ServedSite, store: Store, ahead: Plan | None, view: View) -> bytes:
    """Return a day ahead, or else the current plan, as JSON with patients' details."""
    plan, cache = (ahead, {}) if ahead else (served.plan.current, served.plan.staff_json)
    assert plan
    if view not in cache:
        plan = in_view(plan, view)
        # With the database down, staff still need the plan more than its details.
        try:
            plan = await asyncio.to_thread(with_private_details, store.engine, served.site, plan)
        except SQLAlchemyError:
            cache = {}
        cache[view] = plan_json(plan)
    return cache[view]


async def _catch_up(served: ServedSite, store: Store) -> None:
    """Wait briefly for the newest stored plan.

    A client that has just had a plan from another worker must not get an older one here.
    """
    with contextlib.suppress(SQLAlchemyError, TimeoutError):
        async with asyncio.timeout(CATCH_UP_S):
            if version := await asyncio.to_thread(store.last_version, served.site.id):
                await served.plan.wait_for_version(version)


def _what_is_missing(plan: Plan | None, through: int) -> str:
    if plan is None:
        return "the site has no plan yet"
    if plan.through < through:
        return f"the plan reflects the events through {plan.through}, not {through}"
    return "the plan is not settled yet"
