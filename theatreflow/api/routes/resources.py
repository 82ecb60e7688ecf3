"""The route for a site's rooms, surgeons and equipment, and their outages."""

from fastapi import APIRouter

from domain.day import Outage
from domain.limits import CLOCK_SLACK
from domain.values import Model
from theatreflow.api.problems import problem_responses
from theatreflow.api.site_context import TheSiteContext

router = APIRouter(tags=["Sites"])


class Resources(Model):
    rooms: list[str]
    surgeons: list[str]
    """The surgeons in the site file, and any others that today's cases name."""
    equipment: dict[str, int]
    """How many the site has of each."""
    outages: list[Outage]
    """What has been reported unavailable, and is not back yet."""


@router.get(
    "/v1/sites/{site}/resources",
    responses=problem_responses(
        {
            404: "No such site.",
            503: "Too many questions are waiting, or the database is not available.",
            504: "The plan has not caught up with the log.",
        }
    ),
)
async def read_resources(context: TheSiteContext) -> Resources:
    """Return the rooms, surgeons and equipment, and which of them are out of use now."""
    site, plan = context.served.site, await context.plan()
    day = await context.ask(lambda mirror: mirror.day(context.latest(plan)))
    named = {name for state in day.cases for name in (state.surgeon, *state.case.allowed_surgeons)}
    return Resources(
        rooms=[room.id for room in site.rooms],
        surgeons=sorted({*filter(None, named), *(surgeon.id for surgeon in site.surgeons)}),
        equipment={item.id: item.count for item in site.equipment},
        outages=[
            outage.model_copy(
                update={
                    "start": site.local(outage.start),
                    "until": outage.until and site.local(outage.until),
                }
            )
            for outage in day.outages
            if outage.start <= day.now + CLOCK_SLACK
        ],
    )
