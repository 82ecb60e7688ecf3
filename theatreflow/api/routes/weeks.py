"""Routes for planning a week in the background, and for exporting or publishing its plans."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from domain.values import Id, Model
from domain.waiting import OwnPlan, Publication, WeekJob, WeekJobs, WeekOrder
from domain.week import WeekPlan, WeekStudy
from monitor.reports.week.exports import EXPORTS
from state.db.booking_status import open_bookings
from state.db.waiting_list import StoredWaitingList
from state.db.week_jobs import SOURCES, STUDY, WeekJobStore
from streams.feeds.files.waiting_list import for_waiting_list, own_placings
from streams.live.clock import BEFORE_ANY_EVENT
from streams.workers.weeks.publishing import OutdatedPlanError, WeekPublisher
from streams.workers.weeks.runner import QueueFullError
from streams.workers.weeks.task import WeekSources, week_task
from theatreflow.api.backend import TheBackend, TheSite
from theatreflow.api.bodies import Body, json_of, list_body, validated
from theatreflow.api.openapi import json_body
from theatreflow.api.problems import ProblemError, problem_responses
from theatreflow.api.routes.events import LARGEST_SEQUENCE
from theatreflow.api.site_context import TheSiteContext
from theatreflow.api.uploads import UPLOAD_ROUTE, FileQuery, read_upload, refusing_bad_input

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_UNFINISHED = problem_responses({409: "The job has no result: it is not over, or it failed."})

router = APIRouter(
    prefix="/v1/sites/{site}/weeks",
    tags=["Weeks"],
    responses=problem_responses(
        {
            404: "No such site, job or plan.",
            422: "The request is not valid.",
            503: "The database is not available.",
        }
    ),
)


class Publishing(Model):
    actor: Id | None = None
    """The member of staff who publishes. A token's name takes its place."""
    dry_run: bool = False
    """Say what would happen, and book nothing."""


def _weeks(served: TheSite, backend: TheBackend) -> WeekJobStore:
    return WeekJobStore(backend.store, served.site)


TheWeeks = Annotated[WeekJobStore, Depends(_weeks)]


def _job(weeks: TheWeeks, week: Annotated[int, Path(ge=1, le=LARGEST_SEQUENCE)]) -> WeekJob:
    for job in weeks.jobs(week):
        return job
    raise ProblemError(404, f"There is no job {week}. Only the latest jobs are kept.")


TheJob = Annotated[WeekJob, Depends(_job)]
PlanKey = Annotated[
    str,
    Path(
        pattern=r"^(chosen|ignoring|\d{1,3})$",
        description="`chosen`, a place in the `front` counting from 1, or `ignoring` for "
        "the plan that ignores emergencies.",
    ),
]


@router.get("")
def list_weeks(weeks: TheWeeks) -> WeekJobs:
    """List the site's latest 20 week jobs.

    Jobs and results are in the database, so any worker can answer for them. A job whose worker has
    been silent for 30 seconds has failed.
    """
    return WeekJobs(weeks=tuple(weeks.jobs()))


@router.post(
    "",
    status_code=202,
    responses=problem_responses(
        {429: "Too many jobs are waiting.", 504: "The plan is behind the log."}
    ),
    openapi_extra=json_body({"$ref": "#/components/schemas/WeekOrder"}, required=False),
)
async def start_week(
    request: Request,
    response: Response,
    context: TheSiteContext,
    weeks: TheWeeks,
    backend: TheBackend,
) -> WeekJob:
    """Start a job that plans the waiting cases around those days' bookings, beds and outages.

    A worker runs one job at a time, and holds up to four.
    """
    order, plan = await _parsed(request, WeekOrder), await context.plan()
    day = await context.ask(lambda mirror: mirror.day_with_all_durations(context.latest(plan)))
    with refusing_bad_input():
        task, sources = await asyncio.to_thread(week_task, backend.store, day, plan, order)
    try:
        number = await backend.weeks.submit(weeks, task, sources)
    except QueueFullError as error:
        raise ProblemError(429, f"{error} Stop one, or wait.", {"Retry-After": "10"}) from None
    response.headers["Location"] = f"{request.url.path}/{number}"
    return await asyncio.to_thread(_job, weeks, number)


@router.post("/own-plan", **UPLOAD_ROUTE)
async def read_own_plan(
    request: Request, served: TheSite, query: Annotated[FileQuery, Query()]
) -> OwnPlan:
    """Read a file of ids, dates, starts and rooms as the `own` of a job. Nothing is stored."""
    data = await list_body(request)
    with refusing_bad_input():
        options = for_waiting_list(query.options(), served.site, own_plan=True)
        contents = await read_upload(data, query.name, options)
        return OwnPlan(own=own_placings(query.name, contents, served.site))


@router.get("/{week}")
def read_week(job: TheJob) -> WeekJob:
    """Return a job's status and progress."""
    return job


@router.post("/{week}/stop", status_code=202)
def stop_week(job: TheJob, weeks: TheWeeks) -> WeekJob:
    """Stop a running job, which soon ends as `done` with its best so far. Others are left alone."""
    weeks.stop(job.id)
    return _job(weeks, job.id)


@router.get("/{week}/result", response_model=WeekStudy, responses=_UNFINISHED)
def read_week_result(job: TheJob, weeks: TheWeeks) -> Response:
    """Return the chosen plan, with the front, fresh samples and sweeps if they were asked for."""
    return Response(_result_part(weeks, job, STUDY), media_type="application/json")


@router.get(
    "/{week}/plans/{plan}.{kind}",
    response_class=Response,
    responses={200: {"content": {name: {} for name in _MEDIA_TYPES.values()}}, **_UNFINISHED},
)
def export_week_plan(
    served: TheSite, job: TheJob, weeks: TheWeeks, plan: PlanKey, kind: Literal["csv", "xlsx"]
) -> Response:
    """Return one of a job's plans as a spreadsheet."""
    content = EXPORTS[kind](
        served.site, WeekPlan.model_validate_json(_result_part(weeks, job, plan))
    )
    name = f"{served.site.id}-week-{job.request.start}-{plan}.{kind}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[kind])


@router.post(
    "/{week}/plans/{plan}/publish",
    responses=problem_responses(
        {
            409: "The job has no result, or its plan clashes with bookings made since.",
            504: "The plan is behind the log.",
        }
    ),
    openapi_extra=json_body(Publishing.model_json_schema(), required=False),
)
async def publish_week_plan(
    request: Request,
    context: TheSiteContext,
    backend: TheBackend,
    job: TheJob,
    weeks: TheWeeks,
    plan: PlanKey,
) -> Publication:
    """Book a plan in place of what earlier plans booked on its days. A repeat changes nothing."""
    asked, site, store = await _parsed(request, Publishing), context.served.site, backend.store

    def load() -> tuple[WeekPlan, WeekSources]:
        sources = WeekSources.model_validate_json(_result_part(weeks, job, SOURCES))
        return WeekPlan.model_validate_json(_result_part(weeks, job, plan)), sources

    chosen, sources = await asyncio.to_thread(load)
    live = await context.plan()
    async with context.served.intake.feed_lock():
        now = backend.clock.now(context.latest(live).as_of)
        now = now if now > BEFORE_ANY_EVENT else chosen.as_of
        through = await asyncio.to_thread(store.last_sequence, site.id)
        today, dates = site.local_date(now), job.request.dates
        listed = await asyncio.to_thread(StoredWaitingList(store, site, today).read)
        booked = await asyncio.to_thread(open_bookings, store.engine, site, today, dates[-1])
        publisher = WeekPublisher(site, dates, sources, now, through, asked.actor)
        try:
            events, outcome = await asyncio.to_thread(publisher.events, chosen, listed, booked)
        except OutdatedPlanError as error:
            raise ProblemError(409, str(error)) from None
        if asked.dry_run:
            return outcome
        if events:
            through = (await context.served.intake.accept(events, context.sender)).sequence
        await asyncio.to_thread(weeks.mark_published, job.id, plan)
    return outcome.model_copy(update={"sequence": through})


def _result_part(weeks: WeekJobStore, job: WeekJob, key: str) -> bytes:
    """Return one stored part of a finished job's result."""
    if job.status != "done":
        raise ProblemError(409, job.error or f"Job {job.id} is still {job.status}.")
    if (part := weeks.part(job.id, key)) is None:
        raise ProblemError(404, f'Job {job.id} has no plan "{key}".')
    return part


async def _parsed(request: Request, model: type[Body]) -> Body:
    return validated(model, json_of(await request.body() or b"{}"), "The request is not valid.")
