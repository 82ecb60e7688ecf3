"""What the view needs from the API besides the plan. Those who have read that plan share it."""

import contextlib
import datetime as dt
import functools
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from domain.case import Case
from domain.day import Outage
from domain.events import parse_event
from domain.plan import Plan
from monitor.board.client import ServiceError
from monitor.board.coordinator.recent import Action, Logged, recent_actions
from monitor.board.person import my_client

LOOK_BACK = 3000
"""How many of the log's events are searched for actions."""


class Resources(BaseModel, frozen=True):
    surgeons: tuple[str, ...] = ()
    equipment: dict[str, int] = {}
    outages: tuple[Outage, ...] = ()


class ListPreview(BaseModel, frozen=True):
    cases: tuple[Case, ...]
    cancelled: tuple[str, ...]
    ignored_columns: tuple[str, ...]
    assumptions: tuple[str, ...]
    row_errors: tuple[str, ...]
    events: tuple[dict[str, Any], ...]


class _LogPage(BaseModel):
    events: list[dict[str, Any]]


@dataclass(frozen=True)
class Records:
    resources: Resources
    actions: list[Action]


class _Follower:
    def __init__(self, site_id: str) -> None:
        self._path = f"/v1/sites/{site_id}"
        self._lock = threading.Lock()
        self._log: deque[Logged] = deque(maxlen=LOOK_BACK)
        self._through = 0
        self._read_for: tuple[int, dt.datetime] | None = None
        self.records = Records(Resources(), [])

    def catch_up(self, plan: Plan, now: dt.datetime) -> None:
        """If that fails, the last records stand. The page has its own warning of it."""
        # An outage ends by the clock as well as by an event.
        moment = plan.through, now.replace(second=0, microsecond=0)
        with self._lock, contextlib.suppress(ServiceError):
            if moment != self._read_for:
                self._follow(plan.through)
                resources = my_client().get(f"{self._path}/resources", Resources)
                self.records = Records(resources, recent_actions(self._log))
                self._read_for = moment

    def _follow(self, through: int) -> None:
        self._through = max(self._through, through - LOOK_BACK)
        while self._through < through:
            page = my_client().get(f"{self._path}/events", _LogPage, {"after": self._through})
            self._log += [
                (raw["sequence"], parse_event(raw))
                for raw in page.events
                if "actor" in raw or raw["type"] == "event.retracted"
            ]
            self._through = page.events[-1]["sequence"] if page.events else through


@functools.cache
def follower(site_id: str) -> _Follower:
    return _Follower(site_id)
