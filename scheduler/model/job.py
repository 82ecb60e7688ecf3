"""A case yet to start, and the vocabulary in which rules restrict it.

The repair, the searches and the explanations all read these statements, so a rule states each
restriction once. Spans are minutes from the moment that the patient enters the room.
"""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

from domain.case import Case
from domain.day import CaseState
from domain.plan import PlannedCase, Told
from domain.sessions import Session
from scheduler.model.ranks import Score
from scheduler.model.resources import Budget, Cause, Pool
from scheduler.model.times import NEVER, Span, Times

ENTRY = Span(0, 1)
"""The minute in which the patient enters the room."""
NIGHT = "night"
"""The one rule that gives way to an emergency's target with no alert."""


def team(surgeon: str | None, assistant: str | None, case: Case) -> list[str]:
    """Everyone whom a surgery holds, each once."""
    if not (assistant or case.co_surgeons):
        return [surgeon] if surgeon else []
    return [name for name in dict.fromkeys((surgeon, assistant, *case.co_surgeons)) if name]


_from_entry = lru_cache(1024)(partial(Span, 0))


class Window(NamedTuple):
    """The minutes that a rule allows, with the cause to give outside them."""

    cause: Cause
    times: Times


class Use(NamedTuple):
    """A number of units of a pool, held for a span."""

    pool: Pool
    span: Span
    amount: int


class Chain(NamedTuple):
    """Short uses of a pool, each free to move inside a span, with limits on the gaps."""

    pool: Pool
    span: Span
    uses: int
    length: int
    min_gap: int
    max_gap: int

    @property
    def shortest(self) -> int:
        return self.uses * self.length + (self.uses - 1) * self.min_gap


class Ramp(NamedTuple):
    """A penalty for each minute that a case starts after a given one."""

    minute: int
    weight: Score


class Turn(NamedTuple):
    """A range of places in a room's day. A job goes before any whose range lies wholly later."""

    first: int
    last: int


ANY_TURN = Turn(0, (1 << 31) - 1)


class Freeze(NamedTuple):
    """The terms on which a case that is due soon keeps its room and its turn."""

    may_go_first: frozenset[int]
    """The jobs that may be ahead of the frozen one in its room."""
    holds_until: int
    """It lapses if the job cannot start by this minute, even with the other jobs out of its way."""


@dataclass(eq=False, slots=True)
class Job:
    """A case that is yet to start, with the penalties and limits that the rules give it."""

    NO_PLACE: ClassVar = (0, 0)

    index: int
    state: CaseState
    last_planned: PlannedCase | None
    told: Told
    was_at_risk: bool
    case: Case = field(init=False)
    id: str = field(init=False)
    due: dt.datetime | None = None
    """Its booked start, or when its turn in an ordered list would come."""
    booked_from: int = 0
    """The first minute at which its booking lets it start."""
    staffings: list["Staffing"] = field(default_factory=list)
    extra_cleanup: int = 0
    """Minutes after the clean-up in which only another job with extra clean-up may enter."""
    ramps: list[Ramp] = field(default_factory=list)
    room_penalties: list[tuple[str, Score]] = field(default_factory=list)
    """Each is paid if the job is placed in any room but that one."""
    unplaced_penalty: Score = 0
    freeze: Freeze | None = None
    overtakers_allowed: frozenset[int] | None = None
    """The freeze's `may_go_first`, once triage has found that it holds."""
    leaves_after: list[int] = field(default_factory=list)
    """It may be in another room than its list's only while none of these jobs is in that one."""
    leaves_before: list[int] = field(default_factory=list)
    """The jobs that have it in their `leaves_after`."""
    passed_because: str | None = None
    """Why later patients of its ordered list go ahead of it."""
    pinned_start: int | None = None
    published_start: int | None = None
    former: Told | None = None
    """Its place before staff agreed a move or reordered its list, if they have just done so."""
    waived: set[str] = field(default_factory=set)
    """Rules that do not hold for this job at all."""
    may_override: set[str] = field(default_factory=set)
    """Rules that give way if this emergency would otherwise miss its target."""
    may_outlast: list[Pool] = field(default_factory=list)
    """Pools of staff that this emergency, to meet its target, needs only at its start."""
    calls_staff_in: bool = False
    """Whether it overrides staff's hours: it is of the most urgent class, or has a pinned start."""
    dropped_if_impossible: list[str] = field(default_factory=list)
    """Rules that give way, last first, if they leave the job no place even in an empty day."""

    def __post_init__(self) -> None:
        self.case, self.id = self.state.case, self.state.case.id

    @property
    def expected_at(self) -> dt.datetime | None:
        """When it was to go in by the last plan, before any slide, or else as staff were told."""
        last = self.last_planned
        return (last.overdue_since or last.in_room) if last else self.told.in_room

    @property
    def list_place(self) -> tuple[int, int]:
        """Sorts the jobs that were told the same room into that list's order."""
        turn = self.staffings[0].turns.get(self.told.room or "", ANY_TURN)
        return turn.first, self.told.position or 0


@dataclass(eq=False, slots=True)
class Staffing:
    """One choice of who operates, which fixes the job's lengths, and of each room's session."""

    job: Job
    surgeon: str | None
    assistant: str | None
    surgery: Span
    in_room: Span
    cleanup: int
    sessions: Mapping[str, Session] = field(default_factory=dict)
    """By room: the session that the job would be part of there."""
    turns: Mapping[str, Turn] = field(default_factory=dict)
    """By room. Default: any turn."""
    windows: list[tuple[Span, Window]] = field(default_factory=list)
    room_windows: list[tuple[Span, Mapping[str, Window]]] = field(default_factory=list)
    room_lists: list[tuple[Cause, frozenset[str]]] = field(default_factory=list)
    uses: list[Use] = field(default_factory=list)
    chain: Chain | None = None
    spending: dict[Budget, int] = field(default_factory=dict)
    penalty: Score = 0
    case: Case = field(init=False)
    people: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.case = self.job.case
        self.people = team(self.surgeon, self.assistant, self.case)

    @property
    def room_taken(self) -> Span:
        return _from_entry(self.in_room.end + self.cleanup + self.job.extra_cleanup)

    def keep_within(self, span: Span, cause: Cause, times: Times) -> None:
        """Require the span to lie inside those minutes."""
        self.windows.append((span, Window(cause, times)))

    def keep_within_by_room(self, span: Span, windows: Mapping[str, Window]) -> None:
        """Like `keep_within`, with the window of whichever room the job is in, if it has one."""
        if windows:
            self.room_windows.append((span, windows))

    def only_in(self, rooms: Iterable[str], cause: Cause) -> None:
        """Allow only those rooms."""
        self.room_lists.append((cause, frozenset(rooms)))

    def forbid(self, cause: Cause) -> None:
        """Rule this staffing out."""
        self.keep_within(ENTRY, cause, NEVER)

    def use(self, pool: Pool, span: Span, amount: int = 1) -> None:
        """Hold units of a pool for the span."""
        if span.end > span.start:
            self.uses.append(Use(pool, span, amount))

    def spend(self, budget: Budget, amount: int) -> None:
        """Use up part of a budget for the day."""
        self.spending[budget] = self.spending.get(budget, 0) + amount
