"""A job's options and slots: each staffing with its restrictions precomputed for fast placing."""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

from scheduler.model.job import ANY_TURN, Job, Staffing, Turn, Use
from scheduler.model.times import NEVER, Span, Times, clashing_starts

# On a larger day an elective is tried only in nearby rooms, or work grows as cases times rooms.
_MOST_ROOMS, _MOST_JOBS_BY_ROOMS, _NEARBY_ROOMS = 100, 50_000, 12


@lru_cache(maxsize=8192)
def _starts_within(times: Times, span: Span) -> Times:
    return ~clashing_starts(~times, span)


class RoomSets:
    """The rooms that lie in all of several sets, worked out once for all jobs."""

    def __init__(self, rooms: list[str], jobs: int) -> None:
        self.is_large = len(rooms) > _MOST_ROOMS or jobs * len(rooms) > _MOST_JOBS_BY_ROOMS
        self._place = {room: place for place, room in enumerate(rooms)}
        self._known: dict[tuple[frozenset[str], ...], tuple[list[str], frozenset[str]]] = {}

    def within(self, sets: tuple[frozenset[str], ...]) -> tuple[list[str], frozenset[str]]:
        """Return those rooms in the site's order, and as a set."""
        if (known := self._known.get(sets)) is None:
            common = frozenset.intersection(*sets) if sets else frozenset(self._place)
            rooms = sorted(self._place.keys() & common, key=self._place.__getitem__)
            known = self._known[sets] = rooms, frozenset(rooms)
        return known

    def around(self, rooms: list[str], allowed: frozenset[str], job: Job) -> list[str]:
        """Return those of the rooms that are near the job's own, or that it has been given."""
        state, home = job.state, job.case.room or job.told.room
        if home is None or home not in self._place:
            home = rooms[job.index % len(rooms)]  # Such jobs are spread over all the rooms.
        middle = bisect_left(rooms, self._place[home], key=self._place.__getitem__)
        start = max(min(middle - _NEARBY_ROOMS // 2, len(rooms) - _NEARBY_ROOMS), 0)
        given = (job.told, *job.told.earlier, job.last_planned, state.pin, state.agreed)
        further = {one.room for one in given if one and one.room and one.room in allowed}
        return sorted(
            further.union(rooms[start : start + _NEARBY_ROOMS]), key=self._place.__getitem__
        )


class Option:
    """One staffing of a job, with the rooms and starts that the rules in force allow."""

    def __init__(
        self,
        staffing: Staffing,
        rooms: RoomSets,
        horizon: Times,
        waived: frozenset[str] = frozenset(),
    ) -> None:
        self.staffing = staffing
        self.job = staffing.job
        self.length = staffing.in_room.end + staffing.cleanup
        """Minutes for which the room is taken, extra clean-up aside."""
        self.room_bits = (1 << self.length) - 1
        self.uses: list[Use] = []
        self.claims: list[tuple[int, int, int, int]] = []
        """The uses as (pool, offset, bits, amount)."""
        self.units: list[tuple[int, int, int]] = []
        """The claims, one for each unit taken."""
        for use in staffing.uses:
            pool, (start, end), amount = use
            if pool.cause.rule not in waived:
                bits = (1 << end - start) - 1
                self.uses.append(use)
                self.claims.append((pool.index, start, bits, amount))
                self.units += [(pool.index, start, bits)] * amount
        self.chain = (
            staffing.chain
            if staffing.chain and staffing.chain.pool.cause.rule not in waived
            else None
        )
        self.spending = [
            (budget.index, amount)
            for budget, amount in staffing.spending.items()
            if budget.cause.rule not in waived
        ]
        self.has_turn = bool(staffing.turns) and "order" not in waived
        self._waived = waived
        self.anywhere = horizon
        """The starts that the rules allow in whichever room."""
        for span, window in staffing.windows:
            if window.cause.rule not in waived:
                self.anywhere &= _starts_within(window.times, span)
        limits = tuple(
            [allowed for cause, allowed in staffing.room_lists if cause.rule not in waived]
        )
        self.rooms, self.room_set = rooms.within(limits if self.anywhere else (frozenset(),))
        if rooms.is_large and len(self.rooms) > _NEARBY_ROOMS and not staffing.case.is_emergency:
            self.rooms = rooms.around(self.rooms, self.room_set, self.job)
            self.room_set = frozenset(self.rooms)
        self._starts: dict[str, Times] = {}
        self._turns: dict[str, Turn] = {}

    def turn(self, room: str) -> Turn:
        turn = self._turns.get(room)
        if turn is None:
            turn = self._turns[room] = self.staffing.turns[room] if self.has_turn else ANY_TURN
        return turn

    def starts(self, room: str) -> Times:
        """When the job could start in the room, were it the only thing there."""
        starts = self._starts.get(room)
        if starts is None:
            if room not in self.room_set:
                return NEVER
            starts = self.anywhere
            for span, windows in self.staffing.room_windows:
                window = windows.get(room)
                if window is not None and window.cause.rule not in self._waived:
                    starts &= _starts_within(window.times, span)
            self._starts[room] = starts
        return starts


class Slot(NamedTuple):
    """Where and when a job is placed."""

    start: int
    room: str
    option: Option
    device_starts: tuple[int, ...] = ()

    @property
    def end(self) -> int:
        return self.start + self.option.length

    @property
    def session(self) -> str | None:
        session = self.option.staffing.sessions.get(self.room)
        return session.id if session else None
