"""Builds the panels beside the lanes: emergencies, beds, cases at risk, alerts and changes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from domain.alert import Alert, most_severe_first
from domain.plan import BedOutlook, Change, Plan, PlannedCase, ShiftEnd
from monitor.board.formatting import unplaced_status, whole_minutes
from monitor.board.wall.paging import share_rows

ROWS = 5
"""How many emergencies, proposals, reasons for risk and alerts fit in the side column together."""
CHANGES = 10
"""The most changes that are shown. They get the height that is left."""
MOST_MARKS = 12

Item = TypeVar("Item")


@dataclass(frozen=True)
class Shortlist(Generic[Item]):
    """The items that fit on the screen, and the rest."""

    shown: Sequence[Item]
    rest: Sequence[Item]


@dataclass(frozen=True)
class Emergency:
    case: PlannedCase
    left_min: int
    """The minutes left until its target, negative once that has passed."""
    misses_by_min: int
    """How far after its target it is planned to be in a room."""


@dataclass(frozen=True)
class Risk:
    cases: list[str]
    status: str
    reason: str


@dataclass(frozen=True)
class BedUnitUse:
    beds: BedOutlook

    @property
    def is_full(self) -> bool:
        return self.beds.capacity is not None and self.beds.occupied >= self.beds.capacity

    @property
    def marks(self) -> list[bool]:
        """Return whether each bed is taken, or nothing for a unit too large to count by eye."""
        capacity = self.beds.capacity or 0
        return [
            bed < self.beds.occupied for bed in range(capacity if capacity <= MOST_MARKS else 0)
        ]

    @property
    def percent(self) -> int:
        return 100 if self.is_full else round(100 * self.beds.occupied / (self.beds.capacity or 1))


@dataclass(frozen=True)
class Panels:
    emergencies: Shortlist[Emergency]
    risks: Shortlist[Risk]
    alerts: Shortlist[Alert]
    beds: list[BedUnitUse]
    changes: Sequence[Change]
    proposals: int
    short_of_teams: ShiftEnd | None
    """The first shift end after which there will probably be more rooms running than teams."""


def panels_of(plan: Plan, now: dt.datetime) -> Panels:
    emergencies, risks = _waiting_emergencies(plan, now), _risks(plan)
    alerts = most_severe_first(plan.alerts)
    short = next((end for end in plan.shift_ends if end.kind and end.rooms > end.teams), None)
    free_rows = ROWS - bool(plan.proposals) - bool(short)
    rows = share_rows(free_rows, [len(emergencies), len(risks), len(alerts)])
    return Panels(
        emergencies=_shortlist(emergencies, rows[0]),
        risks=_shortlist(risks, rows[1]),
        alerts=_shortlist(alerts, rows[2]),
        beds=[BedUnitUse(beds) for beds in plan.beds if beds.capacity is not None or beds.occupied],
        changes=plan.recent_changes[:CHANGES],
        proposals=len(plan.proposals),
        short_of_teams=short,
    )


def _shortlist(items: Sequence[Item], rows: int) -> Shortlist[Item]:
    return Shortlist(items[:rows], items[rows:])


def _waiting_emergencies(plan: Plan, now: dt.datetime) -> list[Emergency]:
    waiting = [
        Emergency(
            case,
            left_min=whole_minutes(now, case.target),
            misses_by_min=max(0, whole_minutes(case.target, case.in_room)),
        )
        for case in plan.cases
        if case.target and case.status == "scheduled"
    ]
    return sorted(waiting, key=lambda emergency: emergency.left_min)


def _risks(plan: Plan) -> list[Risk]:
    by_reason = defaultdict(list)
    for case in sorted(plan.unplaced, key=lambda case: -case.priority):
        by_reason[unplaced_status(case), case.reason].append(case.id)
    return [Risk(cases, status, reason) for (status, reason), cases in by_reason.items()]
