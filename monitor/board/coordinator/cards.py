"""Builds each room's card: its cases, and the milestone to record next."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from domain.plan import Plan, PlannedCase
from monitor.board.coordinator.describe import MILESTONES
from monitor.board.coordinator.list_order import Listed, waiting_in
from monitor.board.formatting import ACTIVITIES, notable, whole_minutes
from monitor.board.wall.lanes import Lane, lanes_of
from monitor.board.wall.timeline import Window


@dataclass(frozen=True)
class Step:
    """The label and event of a card's large button."""

    name: str
    event: dict[str, Any]


@dataclass(frozen=True)
class Card:
    lane: Lane
    step: Step | None
    focus: PlannedCase | None
    """The case that the step is about."""
    queue: list[Listed]
    """The others that are not done, with those at risk last."""
    done: list[PlannedCase]
    to_send_for: PlannedCase | None
    """The first waiting case whose patient should have been sent for by now."""
    unexplained_min: int
    """How late the running case began its list, if nobody has said why."""

    @property
    def activity(self) -> str:
        """The room's label. It runs ahead of no milestone that its button still asks for."""
        is_unreported = self.focus is not None and "surgery_start" not in self.focus.reported
        if self.lane.activity == "surgery" and is_unreported:
            return "In room"
        if self.lane.activity == "finished" and self.queue:
            return "Empty"
        return ACTIVITIES[self.lane.activity]


def cards_of(plan: Plan, now: dt.datetime) -> list[Card]:
    cards = []
    for lane in lanes_of(plan, Window.around(plan, now), now):
        room = lane.room.id
        cases = sorted((c for c in plan.cases if c.room == room), key=lambda case: case.in_room)
        focus, step = None, None
        if lane.activity == "cleaning":
            step = Step("Room ready", {"type": "room.ready", "data": {"room": room}})
        elif bar := lane.current or lane.next:
            focus, step = bar.case, next_step(bar.case)
        running = [case for case in cases if case.status == "in_progress"]
        due = (c for c in cases if c.send_for_at and c.send_for_at <= now)
        cards.append(
            Card(
                lane,
                step,
                focus,
                queue=[case for case in (*running, *waiting_in(plan, room)) if case is not focus],
                done=[case for case in cases if case.status == "done"],
                to_send_for=next((case for case in due if case.patient != "not_ready"), None),
                unexplained_min=_unexplained_min(plan, lane.current.case) if lane.current else 0,
            )
        )
    return cards


def _unexplained_min(plan: Plan, case: PlannedCase) -> int:
    """Return how late the case went in, if it was the first of its list and has no reason."""
    same_list = (c for c in plan.cases if (c.room, c.session) == (case.room, case.session))
    if case.delay_reason or case.target or any(c.in_room < case.in_room for c in same_list):
        return 0
    session_start = next((one.start for one in plan.sessions if one.id == case.session), None)
    due = case.booked_start or session_start
    return notable(whole_minutes(due, case.in_room)) if due else 0


def next_step(case: PlannedCase) -> Step:
    """Return the milestone after the last one reported, even if a later one is due."""
    turns = (turn for turn, name in enumerate(MILESTONES, 1) if name in case.reported)
    reached = max(turns, default=0)
    kind, name = list(MILESTONES.values())[min(reached, len(MILESTONES) - 1)]
    # The place is stated, as the plan may have changed since it was on the screen.
    data = {"room": case.room, "surgeon": case.surgeon}
    return Step(name, {"type": kind, "subject": case.id, "data": data})
