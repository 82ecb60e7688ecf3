"""Log entries placed in event time, in the one order that every fold uses."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from domain.event_data import Move
from domain.events import BedOccupied, BedReleased, CaseEvent, CasesMoved, Event, ListReordered
from domain.site import Site
from state.fold.log import LogEntry, Resolution

EventKey = tuple[str, str]
"""An event's source and id."""

# Events with the same time apply in this order. Within one step, the log's order decides.
_STEP_ORDER = (
    ("case.booked", "emergency.arrived", "case.amended"),
    (
        "patient.arrived",
        "patient.not_ready",
        "patient.ready",
        "patient.sent_for",
        "case.delayed",
        "case.pinned",
        "case.unpinned",
        "cases.moved",
        "list.reordered",
        "proposal.rejected",
    ),
    ("case.cancelled",),
    ("bed.occupied holding",),
    ("bed.released holding",),
    ("case.in_room",),
    ("surgery.started",),
    ("surgery.ended",),
    ("case.out_of_room",),
    ("bed.occupied recovery",),
    ("bed.released recovery",),
    ("bed.occupied icu",),
    ("bed.released icu",),
    ("bed.occupied ward",),
    ("bed.released ward",),
)
STEP = {name: step for step, names in enumerate(_STEP_ORDER) for name in names}

_UNRESOLVED = Resolution()


@dataclass(frozen=True, order=True, slots=True)
class TimedEvent:
    """A log entry that sorts by its time, then its step in a case's life, then its sequence."""

    time: dt.datetime
    step: int
    sequence: int
    date: dt.date = field(compare=False)
    """The site's date at that time."""
    event: Event = field(compare=False)
    resolution: Resolution = field(compare=False)
    moves: Mapping[str, Move | None] = field(compare=False)
    """Of a `cases.moved`, each case's last move, or None if it is deferred."""

    turns: Mapping[str, int] = field(compare=False)
    """Of a `list.reordered`, each case's number in it."""

    @classmethod
    def of(cls, site: Site, entry: LogEntry) -> Self:
        event = entry.event
        name: str = event.type
        if isinstance(event, BedOccupied | BedReleased):
            name = f"{name} {event.data.unit}"
        time = site.instant(event.time)
        step = STEP.get(name, len(_STEP_ORDER))
        resolution = entry.resolution or _UNRESOLVED
        moves: dict[str, Move | None] = {}
        if isinstance(event, CasesMoved):
            moves |= {move.case: move for move in event.data.moves}
            moves |= dict.fromkeys(event.data.deferred)
        named = event.data.cases if isinstance(event, ListReordered) else ()
        turns = {case: number for number, case in enumerate(named, 1)}
        date = site.local_date(time)
        return cls(time, step, entry.sequence, date, event, resolution, moves, turns)

    @property
    def key(self) -> EventKey:
        return self.event.source, self.event.id

    @property
    def case_id(self) -> str | None:
        """Return the case that the event is about, or None if its kind is about no one case."""
        is_about_a_case = isinstance(self.event, CaseEvent | BedOccupied | BedReleased)
        return self.event.subject if is_about_a_case else None

    def moment(
        self,
        site: Site,
        when: dt.datetime | dt.time,
        date: dt.date | None = None,
        past_hours: int = 12,
    ) -> dt.datetime:
        """Return, in UTC, a time that the event mentions. `date` is that of its case.

        A time of day over `past_hours` ago means tomorrow's, as "00:30" does when said at 23:50.
        """
        date = max(date or self.date, self.date)
        moment = site.instant(when, date)
        if moment < self.time:
            # In the hour that repeats, it means the one that is still to come.
            again = site.instant(when.replace(fold=1), date)
            moment = again if again >= self.time else moment
        if self.time - moment > dt.timedelta(hours=past_hours):
            return site.instant(when, date + dt.timedelta(days=1))
        return moment
