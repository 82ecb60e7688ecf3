"""What the view reads from the API besides the plan: the resources, and the latest actions."""

import contextlib
import datetime as dt
import functools
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from domain.day import Outage
from domain.events import parse_event
from domain.plan import Plan
from monitor.board.coordinator.recent_actions import Action, LogEntry, recent_actions
from monitor.board.current_user import my_client
from monitor.client import ServiceError

LOOK_BACK = 3000
"""How many of the log's events are searched for actions."""
RESOURCES_TTL_S = 3
"""How long resources are cached. An edit of the site file changes them with no event."""


class Resources(BaseModel, frozen=True):
    surgeons: tuple[str, ...] = ()
    equipment: dict[str, int] = {}
    outages: tuple[Outage, ...] = ()


class _LogPage(BaseModel):
    events: list[dict[str, Any]]


@dataclass(frozen=True)
class Records:
    resources: Resources
    actions: list[Action]


class LogFollower:
    """Follows one site's log, for every screen that has been allowed to read its plan."""

    def __init__(self, site_id: str) -> None:
        self._path = f"/v1/sites/{site_id}"
        self._lock = threading.Lock()
        self._log: deque[LogEntry] = deque(maxlen=LOOK_BACK)
        self._last_read: dict[str, Any] | None = None
        self._read_for: tuple[int, dt.datetime, float] | None = None
        self.records = Records(Resources(), [])

    def catch_up(self, plan: Plan, now: dt.datetime) -> None:
        """Bring `records` up to the plan. If the service fails, the last records stand."""
        # An outage ends by the clock as well as by an event.
        minute = now.replace(second=0, microsecond=0)
        moment = plan.through, minute, time.monotonic() // RESOURCES_TTL_S
        with self._lock, contextlib.suppress(ServiceError):
            if moment != self._read_for:
                self._follow(plan.through)
                resources = my_client().get(f"{self._path}/resources", Resources)
                self.records = Records(resources, recent_actions(self._log))
                self._read_for = moment

    def _follow(self, through: int) -> None:
        # A restore takes the log back, and then gives its sequences to other events.
        if (last := self._last_read) and self._page(last["sequence"] - 1, limit=1) != [last]:
            self._log.clear()
            self._last_read = None
        after = max(self._last_read["sequence"] if self._last_read else 0, through - LOOK_BACK)
        while after < through and (events := self._page(after)):
            self._log += [
                (raw["sequence"], parse_event(raw))
                for raw in events
                if "actor" in raw or raw["type"] == "event.retracted"
            ]
            self._last_read = events[-1]
            after = events[-1]["sequence"]

    def _page(self, after: int, limit: int | None = None) -> list[dict[str, Any]]:
        query = {"after": after, "limit": limit}
        return my_client().get(f"{self._path}/events", _LogPage, query).events


@functools.cache
def log_follower(site_id: str) -> LogFollower:
    return LogFollower(site_id)
