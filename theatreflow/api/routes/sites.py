"""The route that lists the sites which this service runs."""

from fastapi import APIRouter

from domain.privacy import PrivateKey
from domain.reasons import Reasons
from domain.values import Instant, Model
from streams.live.clock import Clock
from theatreflow.api.auth.middleware import TheAuthContext
from theatreflow.api.auth.permissions import ALL_BUT_FAMILIES
from theatreflow.api.backend import Backend, ServedSite, TheBackend

router = APIRouter(tags=["Sites"])


class SiteSummary(Model):
    id: str
    name: str
    """The site's name, or its id where the site file gives none."""
    timezone: str
    clock: Clock
    now: Instant
    """The time on the site's clock."""
    last_event_at: Instant | None
    """When the latest new event was received, on the wall clock."""
    rooms: list[str]
    urgency: dict[str, int]
    """Minutes from arrival to being in a room, by class."""
    send_for_min: int = 30
    reasons: Reasons = Reasons()
    keep: tuple[PrivateKey, ...] = ()
    """Which of a case's `initials` and `note` the site keeps."""


class SiteList(Model):
    sites: list[SiteSummary]


@router.get("/v1/sites")
async def list_sites(backend: TheBackend, auth: TheAuthContext) -> SiteList:
    """List the sites that the token is for."""
    shown = (one for site, one in backend.sites.items() if auth.may_be(site, *ALL_BUT_FAMILIES))
    return SiteList(sites=[_summary(served, backend) for served in shown])


def _summary(served: ServedSite, backend: Backend) -> SiteSummary:
    site, received = served.site, served.intake.last_event_at
    return SiteSummary(
        id=site.id,
        name=site.name or site.id,
        timezone=site.timezone,
        clock=backend.clock,
        now=site.local(backend.now(served)),
        last_event_at=site.local(received) if received else None,
        rooms=[room.id for room in site.rooms],
        urgency=site.urgency,
        send_for_min=site.day.send_for_min,
        reasons=site.reasons,
        keep=site.privacy.keep,
    )
