"""A card per room with the step that comes next, and the moves that are not firm yet."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from domain.plan import Plan, PlannedCase
from monitor.board.coordinator.describe import MILESTONES
from monitor.board.wall.lanes import Lane, lanes_of
from monitor.board.wall.timeline import Window
from monitor.board.wall.told import as_told
from monitor.board.words import duration, whole_minutes


@dataclass(frozen=True)
class Step:
    name: str
    event: dict[str, Any]


@dataclass(frozen=True)
class Card:
    lane: Lane
    step: Step | None
    focus: PlannedCase | None
    """The case that the step is about."""
    queue: list[PlannedCase]
    """The others that are not done."""
    done: list[PlannedCase]


@dataclass(frozen=True)
class TentativeMove:
    case: PlannedCase
    told: PlannedCase
    reason: str


def cards_of(plan: Plan, now: dt.datetime) -> list[Card]:
    """As on the wall, a case stays where staff were told until its move is firm."""
    plan = as_told(plan)
    cases = sorted(plan.cases, key=lambda case: case.in_room)
    cards = []
    for lane in lanes_of(plan, Window.around(plan, now), now):
        focus, step = None, None
        if lane.activity == "cleaning":
            step = Step("Room ready", {"type": "room.ready", "data": {"room": lane.room.id}})
        elif bar := lane.current or lane.next:
            focus, step = bar.case, next_step(bar.case)
        others = [case for case in cases if case.room == lane.room.id and case is not focus]
        queue = [case for case in others if case.status != "done"]
        cards.append(Card(lane, step, focus, queue, [c for c in others if c.status == "done"]))
    return cards


def next_step(case: PlannedCase) -> Step:
    """The one after the last that was reported. One that is merely due is still asked for."""
    turns = (turn for turn, name in enumerate(MILESTONES, 1) if name in case.reported)
    reached = max(turns, default=0)
    kind, name = list(MILESTONES.values())[min(reached, len(MILESTONES) - 1)]
    # The place is stated, as the plan may have changed since it was on the screen.
    data = {"room": case.room, "surgeon": case.surgeon}
    return Step(name, {"type": kind, "subject": case.id, "data": data})


def tentative_moves(plan: Plan) -> list[TentativeMove]:
    told = as_told(plan)
    return [
        TentativeMove(case, was, _gain(case, was, plan, told))
        for case in plan.cases
        if case.tentative and (was := told.case(case.id))
    ]


def _gain(case: PlannedCase, was: PlannedCase, plan: Plan, told: Plan) -> str:
    """What the move would do for this case and for the list that it leaves."""
    gains = []
    if (sooner := whole_minutes(case.in_room, was.in_room)) > 0:
        gains.append(f"It would start {duration(sooner)} sooner.")
    before, after = (
        sum(room.overtime_min for room in version.rooms if room.id == was.room)
        for version in (told, plan)
    )
    if before > after:
        gains.append(f"{was.room} would have {duration(before - after)} less overtime.")
    return " ".join(gains) or "It would make way for other cases."
