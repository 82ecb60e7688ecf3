"""The day that a coordinator has on the screen, and the sending of their actions."""

import datetime as dt
import hashlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import streamlit as st

from domain.errors import InputError
from domain.events import parse_event
from domain.plan import Plan, PlannedCase, UnplacedCase
from domain.privacy import PRIVATE_KEYS
from monitor.board.actor import NO_ACTOR_MESSAGE, current_actor, with_envelope
from monitor.board.coordinator.api import Records
from monitor.board.coordinator.moves import TentativeMove
from monitor.board.current_user import my_client
from monitor.client import ServiceError, SiteInfo

SHOWN_S = 8


@dataclass(frozen=True)
class CoordinatorContext:
    """Everything from which the view is drawn at one moment."""

    site: SiteInfo
    plan: Plan
    """The firm plan."""
    moves: list[TentativeMove]
    records: Records

    @property
    def zone(self) -> ZoneInfo:
        return self.site.zone

    @property
    def now(self) -> dt.datetime:
        return self.site.local_now

    def local_time(self, moment: dt.datetime | None) -> dt.time | None:
        return moment.astimezone(self.zone).time() if moment else None

    def case(self, case_id: str) -> PlannedCase | UnplacedCase | None:
        unplaced = (case for case in self.plan.unplaced if case.id == case_id)
        return self.plan.case(case_id) or next(unplaced, None)


@dataclass(frozen=True)
class Outcome:
    """What came of this screen's latest action: a sequence in the log, or else a message."""

    sequence: int | None = None
    message: str = ""
    kind: str = "done"


def act(
    site_id: str, seen: int, events: Sequence[dict[str, Any]], at: dt.time | None = None
) -> None:
    """Send the events as of now, or of that time of day.

    Their ids come from what they say and what had been `seen` of the log, so a repeat counts once.
    """
    actor, site = _actor_and_site(site_id)
    when = moment_of(at, site) if at else site.local_now
    public = [{**event, "data": _without_private(event.get("data", {}))} for event in events]
    digest = hashlib.sha256(json.dumps([seen, public, at], default=str).encode()).hexdigest()
    complete = []
    for number, event in enumerate(events, 1):
        # Recent actions groups events by the part of the id before the hyphen.
        complete.append(with_envelope(event, f"{digest[:24]}-{number}", site, actor, when))
        parse_event(complete[-1])
    _send(site_id, complete)


def book(site_id: str, events: Sequence[dict[str, Any]]) -> None:
    """Send a previewed list. Its events keep their ids, so an unchanged row is a duplicate."""
    actor, site = _actor_and_site(site_id)
    now = {"time": site.now.isoformat()} if site.has_time else {}
    _send(site_id, [{**event, **now, "actor": actor} for event in events])


def moment_of(clock: dt.time, site: SiteInfo) -> dt.datetime:
    """Return the nearest moment with that time of day, which just after midnight is yesterday's."""
    now = site.local_now
    days = (now.date() + dt.timedelta(days=shift) for shift in (-1, 0, 1))
    moments = [
        dt.datetime.combine(day, clock.replace(fold=fold), now.tzinfo)
        for day in days
        for fold in (0, 1)
    ]
    nearest = min(moments, key=lambda moment: abs(moment.timestamp() - now.timestamp()))
    if site.clock == "wall" and nearest.timestamp() > now.timestamp():
        raise InputError(f"It is {now:%H:%M}, so {clock:%H:%M} has not come yet.")
    return nearest


def show_outcome(outcome: Outcome) -> None:
    """Show the outcome at the bottom of this screen for a few seconds."""
    st.session_state["outcome"] = time.monotonic() + SHOWN_S, outcome


def current_outcome() -> Outcome | None:
    """Return the outcome that is still to be shown, if any."""
    until, outcome = st.session_state.get("outcome", (0, None))
    return outcome if time.monotonic() < until else None


def _without_private(data: dict[str, Any]) -> dict[str, Any]:
    """Blank what an id must not be made from, since initials could be guessed from their hash."""
    return {key: None if key in PRIVATE_KEYS else value for key, value in data.items()}


def _actor_and_site(site_id: str) -> tuple[str, SiteInfo]:
    actor, snapshot = current_actor(), my_client().read(site_id)
    if actor is None:
        raise InputError(NO_ACTOR_MESSAGE)
    # The last known time may be long past, and must not go on an event.
    if snapshot.site is None or snapshot.failing_since:
        raise ServiceError("The service is not answering, so nothing was recorded. Try again.")
    return actor, snapshot.site


def _send(site_id: str, events: Sequence[dict[str, Any]]) -> None:
    receipt = my_client().send(site_id, events)
    repeat = Outcome(message="That was already recorded.", kind="info")
    show_outcome(Outcome(receipt.sequence) if receipt.accepted else repeat)
