"""Caching and rounding that keep a view's HTML the same until its plan or the minute changes."""

import datetime as dt

from domain.caching import memoize
from domain.plan import Plan
from domain.site import in_zone
from monitor.client import SiteInfo

once_per_plan = memoize(16)
"""Caches a function of a plan. The size covers one view's settings."""


def this_minute(site: SiteInfo, plan: Plan) -> dt.datetime:
    """Return the site's time to the minute, at a fixed offset so that subtraction is right."""
    return in_zone(site.timezone, max(site.now, plan.as_of)).replace(second=0, microsecond=0)
