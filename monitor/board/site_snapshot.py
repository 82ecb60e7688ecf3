"""The snapshot of a site from which the board draws its pages."""

import datetime as dt
from dataclasses import dataclass

from domain.access import AuthContext
from domain.plan import Plan
from monitor.client import SiteInfo


@dataclass(frozen=True)
class SiteSnapshot:
    """What the service last said about one site."""

    sites: tuple[SiteInfo, ...] = ()
    site: SiteInfo | None = None
    """None if the service has not answered yet, or has no such site."""
    plan: Plan | None = None
    stalled: bool = False
    """The service answers, but says that it cannot keep the plan up to date."""
    failing_since: dt.datetime | None = None
    """Set while the service does not answer."""
    auth: AuthContext | None = None

    @property
    def is_current(self) -> bool:
        """Whether it comes from the latest request, and has the site."""
        return self.site is not None and self.failing_since is None

    @property
    def person(self) -> str | None:
        """The name of whoever is signed in."""
        return self.auth.caller.name if self.auth and self.auth.caller else None

    @property
    def may_act(self) -> bool:
        """Whether to show controls. It is the API that decides what comes of using them."""
        site_id = self.site.id if self.site else ""
        return self.auth is not None and self.auth.may_be(site_id, "coordinator")
