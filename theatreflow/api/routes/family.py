"""Routes for the families' waiting-room screen, and for staff to look up its codes."""

import asyncio
import datetime as dt
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from domain.plan import Plan
from domain.site import Site
from domain.values import Model, Status
from monitor.metrics.feed_silence import quiet_for_min
from state.db.family_codes import family_codes
from theatreflow.api.backend import Backend, ServedSite, TheBackend, TheSite
from theatreflow.api.problems import problem_responses

router = APIRouter(tags=["Families"])
staff_router = APIRouter(tags=["Families"])

Stage = Literal["waiting", "in_theatre", "in_recovery", "finished"]
_STAGES: dict[Status, Stage] = {
    "scheduled": "waiting",
    "in_progress": "in_theatre",
    "done": "finished",
}
_ERRORS = problem_responses(
    {404: "No such site.", 422: "The request is not valid.", 503: "The database is not available."}
)


class FamilyStatus(Model):
    code: str
    status: Stage


class FamilyBoard(Model):
    patients: list[FamilyStatus]
    """In order of code, which says nothing about anyone's turn."""
    stale: bool = False
    """Given only if true: patients are in theatre or due there, and the feed has gone quiet."""


class FamilyCode(FamilyStatus):
    case: str


class FamilyCodes(Model):
    codes: list[FamilyCode]
    """In order of case id."""


@router.get("/v1/sites/{site}/family", responses=_ERRORS, response_model_exclude_defaults=True)
async def read_family_board(
    served: TheSite,
    backend: TheBackend,
    quiet_min: Annotated[
        int | None, Query(ge=1, description="How long the feed may be silent.")
    ] = None,
) -> FamilyBoard:
    """Return a random code and a coarse status for each of today's cases, for public display."""
    entries = sorted(await _entries(served, backend), key=lambda entry: entry.code)
    last_event_at, now = served.intake.last_event_at, dt.datetime.now(dt.UTC)
    return FamilyBoard(
        patients=[FamilyStatus(code=one.code, status=one.status) for one in entries],
        stale=quiet_for_min(served.plan.current, last_event_at, backend.clock, now, quiet_min)
        is not None,
    )


@staff_router.get("/v1/sites/{site}/family-codes", responses=_ERRORS)
async def read_family_codes(served: TheSite, backend: TheBackend) -> FamilyCodes:
    """Return, for staff, which of today's cases has which code."""
    return FamilyCodes(codes=await _entries(served, backend))


async def _entries(served: ServedSite, backend: Backend) -> list[FamilyCode]:
    site, plan = served.site, served.plan.current
    if plan is None:
        return []
    stages, date = _stages(plan.firm_view()), site.local_date(plan.as_of)
    overnight = stages.keys() - _new_today(site, plan.firm_view())
    codes = await asyncio.to_thread(family_codes, backend.store, site.id, date, stages, overnight)
    return [FamilyCode(case=case, code=codes[case], status=stages[case]) for case in sorted(stages)]


def _stages(plan: Plan) -> dict[str, Stage]:
    """Return each case's stage. A case at risk shows as waiting: that news is for staff to give."""
    stages: dict[str, Stage] = {case.id: "waiting" for case in plan.unplaced}
    stages |= {case.id: _STAGES[case.status] for case in plan.cases}
    recovering = (case for beds in plan.beds if beds.unit == "recovery" for case in beds.cases)
    for case in recovering:
        # Last night's patient may be in recovery and no longer in the plan.
        if stages.get(case, "finished") == "finished":
            stages[case] = "in_recovery"
    return stages


def _new_today(site: Site, plan: Plan) -> set[str]:
    """Return the ids of the cases that did not arrive or start before midnight."""
    midnight = site.at(site.local_date(plan.as_of), 0)
    began = {case.id: case.arrived or midnight for case in plan.unplaced}
    began |= {case.id: case.arrived or case.in_room for case in plan.cases}
    return {case for case, moment in began.items() if moment >= midnight}
