"""Whether what a screen shows can be trusted, and what to say if it cannot."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from domain.plan import Plan
from domain.values import minutes_between
from monitor.board.client import Reading
from monitor.board.options import Options
from monitor.board.words import duration

PATIENCE = dt.timedelta(seconds=3)
"""One slow answer is not worth an alarm."""
QUIET_MIN = {"wall": 30, "events": 1}
"""On an event clock, time itself stops with the feed."""


@dataclass(frozen=True)
class Trouble:
    kind: Literal["service", "feed"]
    headline: str
    advice: str


def trouble(reading: Reading, options: Options, wall_now: dt.datetime) -> Trouble | None:
    if reading.failing_since and wall_now - reading.failing_since >= PATIENCE:
        return Trouble(
            "service",
            "The service is not answering",
            "Do not rely on this screen. It will catch up by itself when the service is back.",
        )
    if reading.stalled:
        return Trouble(
            "service",
            "The plan is not being updated",
            "Do not rely on this screen. Ask whoever runs the service to look at its log.",
        )
    site, plan = reading.site, reading.plan
    if site and site.last_event_at and plan and _expects_news(plan):
        silent_min = minutes_between(site.last_event_at, wall_now)
        if silent_min >= (options.quiet_min or QUIET_MIN[site.clock]):
            return Trouble(
                "feed",
                f"The feed has been quiet for {duration(int(silent_min))}",
                "Times shown are estimates. Check the rooms, and that events are being sent.",
            )
    return None


def _expects_news(plan: Plan) -> bool:
    """Silence is normal at night, and before the first case is due."""
    return any(case.status == "in_progress" or case.overdue_since for case in plan.cases)
