"""A problem as the flat tables that tables.h declares, field for field."""

import ctypes
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Sized
from itertools import chain
from random import Random

import numpy as np

from scheduler.model.job import ANY_TURN, Job
from scheduler.model.objective import FREEZE_BREAK
from scheduler.model.option import Option, Slot
from scheduler.model.problem import Problem
from scheduler.model.ranks import UNITS_PER_MONEY, Rank, Score, from_rank, part, parts
from scheduler.model.resources import Pool, short_of
from scheduler.model.times import FOR_EVER, Times, before, runs

NONE = -1
MAX_USES = 30
Tiers = tuple[float, float, float, float]
_MOST_UNITS = 100
"""The kernel counts a pool's free units in a byte. Fewer than there are is safe."""
# A day with more pairs of option and room than this offers each option only some of its rooms.
_MOST_MODES, _FEWEST_ROOMS = 40_000, 2
_INT_TABLES = (
    *("jobs", "options", "modes", "rooms", "surgeons", "ramps"),
    *("claims", "spends", "spans", "numbers", "budgets"),
)
_SIZES = ("job_count", "room_count", "surgeon_count", "budget_count", "pool_count", "horizon")
_SETTINGS = (
    "order_weight",
    "freeze_weight",
    "wait_weight",
    "finish_weight",
    "fixed_finish",
    "pause",
    "has_turns",
    "tomorrow",
)


class CProblem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in (*_INT_TABLES, "weights", "free_units")),
        *((name, ctypes.c_int) for name in (*_SIZES, *_SETTINGS)),
        ("minute", ctypes.c_double),
    )


class Tables:
    """The kernel's input for a problem. It offers no start much later than those in `start`."""

    def __init__(
        self, problem: Problem, start: Sequence[Slot], most_modes: int | None = None
    ) -> None:
        self._problem = problem
        self._data = {name: array("i") for name in _INT_TABLES}
        self._rows: Counter[str] = Counter()
        self._weights: dict[Score, int] = {0: 0}
        self._start_rows: dict[Times, tuple[int, int]] = {}
        self._rooms = {room: index for index, room in enumerate(problem.rooms)}
        self._jobs_by_surgeon: dict[str, dict[int, None]] = defaultdict(dict)
        options = [option for own in problem.options for option in own]
        surgeons = filter(None, (option.staffing.surgeon for option in options))
        self._surgeons = _numbered((*surgeons, *problem.objective.surgeons))
        self._last_start = _last_start(problem, start)
        self._pools = {pool: index for index, pool in enumerate(self._scarce_pools())}
        self._horizon = self._last_minute_that_matters(options) + 1
        self._most_rooms = max((most_modes or _MOST_MODES) // max(len(options), 1), _FEWEST_ROOMS)
        self._random = Random(0)
        self._start_rooms = {slot.option.job: slot.room for slot in start}
        self.modes: list[tuple[Option, str]] = []
        for job in problem.jobs:
            self._add_job(job)
        self.mode_of = {mode: index for index, mode in enumerate(self.modes)}
        self._add_rooms_and_surgeons()
        self._data["budgets"].extend(budget.left for budget in problem.builder.budgets)
        self.c_problem = self._c_problem()

    def tiers(self, score: Score) -> Tiers:
        """Return the score as the kernel holds it."""
        return _tiers(score, self._minute, self._per_start)

    def _add(self, table: str, rows: Iterable[Sequence[int]]) -> tuple[int, int]:
        rows = list(rows)
        self._data[table].extend(chain.from_iterable(rows))
        self._rows[table] += len(rows)
        return self._rows[table] - len(rows), len(rows)

    def _add_numbers(self, numbers: Sequence[int]) -> tuple[int, int]:
        self._data["numbers"].extend(numbers)
        return len(self._data["numbers"]) - len(numbers), len(numbers)

    def _weight(self, score: Score) -> int:
        return self._weights.setdefault(score, len(self._weights))

    def _scarce_pools(self) -> list[Pool]:
        wanted: Counter[Pool] = Counter()
        for options in self._problem.options:
            most: dict[Pool, int] = {}
            for option in options:
                for pool, _, amount in option.uses:
                    most[pool] = max(amount, most.get(pool, 0))
                if option.chain:
                    most[option.chain.pool] = _MOST_UNITS
            wanted.update(most)
        return [
            pool
            for pool, amount in wanted.items()
            if amount > pool.capacity or short_of(pool.load, amount)
        ]

    def _last_minute_that_matters(self, options: list[Option]) -> int:
        """Return the last minute at which a clash can begin. Longer stays are cut there."""
        reach = max((option.length for option in options), default=0)
        longest: Counter[Pool] = Counter()
        for option in options:
            for pool, span, _ in option.uses:
                reach = max(reach, span.start)
                longest[pool] = max(longest[pool], span.end)
        last = self._last_start + reach
        for pool in self._pools:
            if (end := self._last_start + longest[pool]) > last:
                (drops,) = np.nonzero(np.diff(_free_units(pool, end + 1)) < 0)
                last = max(last, int(drops[-1]) + 1 if len(drops) else 0)
        return last

    def _add_job(self, job: Job) -> None:
        own = enumerate(self._problem.options[job.index], self._rows["options"])
        options = self._add("options", (self._option(option, row) for row, option in own))
        overtakers, allowed = NONE, job.overtakers_allowed
        if allowed is not None:
            flags = array("i", [0]) * len(self._problem.jobs)
            for index in allowed:
                flags[index] = 1
            overtakers, _ = self._add_numbers(flags)
        row = (
            *options,
            *self._add("ramps", ((minute, self._weight(rate)) for minute, rate in job.ramps)),
            self._weight(job.unplaced_penalty),
            job.extra_cleanup,
            job.case.is_emergency,
            self._rooms.get(job.told.room or "", NONE),
            NONE if job.told.position is None else abs(job.told.position),
            overtakers,
            not any(from_rank(penalty, Rank.COST) for _, penalty in job.room_penalties),
            self._rooms.get(job.state.list_room or "", NONE),
            *self._add_numbers(job.leaves_after),
            *self._add_numbers(job.leaves_before),
        )
        self._add("jobs", [row])

    def _option(self, option: Option, row: int) -> tuple[int, ...]:
        staffing, device = option.staffing, option.chain
        if staffing.surgeon is not None:
            self._jobs_by_surgeon[staffing.surgeon][option.job.index] = None
        claims = (
            (self._pools[pool], *span, amount)
            for pool, span, amount in option.uses
            if pool in self._pools
        )
        return (
            *self._add("modes", self._modes(option, row)),
            *self._add("claims", claims),
            *self._add("spends", option.spending),
            option.job.index,
            option.length,
            self._surgeons.get(staffing.surgeon or "", NONE),
            *staffing.surgery,
            *((self._pools[device.pool], *device.span, *device[2:]) if device else (0,) * 7),
        )

    def _rooms_offered(self, option: Option) -> list[str]:
        rooms, job = option.rooms, option.job
        if len(rooms) > self._most_rooms:
            own = (self._start_rooms.get(job), job.told.room, job.state.list_room)
            others = self._random.sample(rooms, self._most_rooms)
            rooms = list(
                dict.fromkeys([*(one for one in own if one and one in option.room_set), *others])
            )
        # Rooms in which the job cannot start at all would only waste moves.
        return [room for room in rooms if option.starts(room)] or rooms

    def _modes(self, option: Option, row: int) -> Iterator[tuple[int, ...]]:
        penalties = option.job.room_penalties
        anywhere = option.staffing.penalty + sum(amount for _, amount in penalties)
        weights = {
            room: self._weight(anywhere - sum(amount for own, amount in penalties if own == room))
            for room, _ in penalties
        }
        elsewhere = self._weight(anywhere)
        for room in self._rooms_offered(option):
            self.modes.append((option, room))
            starts = option.starts(room)
            if (spans := self._start_rows.get(starts)) is None:
                spans = self._add("spans", runs(starts & before(self._last_start + 1)))
                self._start_rows[starts] = spans
            turn = option.turn(room) if option.has_turn else ANY_TURN
            yield row, self._rooms[room], *spans, weights.get(room, elsewhere), *turn

    def _add_rooms_and_surgeons(self) -> None:
        objective = self._problem.objective
        for name, fixed in self._problem.fixed.items():
            room = objective.rooms[name]
            row = (
                *(fixed.taken.bit_length(), (fixed.taken | fixed.extra_cleanup).bit_length()),
                *(room.open, room.next_open, room.list_end, room.last_end, room.taken),
                room.pending_cleanup,
                *(self._weight(room.overtime_weight), self._weight(room.idle_weight)),
                *self._add("spans", room.emergencies),
            )
            self._add("rooms", [row])
        for name in self._surgeons:
            jobs = self._add_numbers(list(self._jobs_by_surgeon[name]))
            started = objective.surgeons.get(name)
            so_far = (started.first_start, started.last_end, started.operating) if started else None
            self._add("surgeons", [(*jobs, *(so_far or (2 * FOR_EVER, -2 * FOR_EVER, 0)))])

    def _c_problem(self) -> CProblem:
        problem, objective = self._problem, self._problem.objective
        weights = (
            objective.order_weight,
            FREEZE_BREAK,
            objective.wait_weight,
            objective.finish_weight,
        )
        settings = (
            *map(self._weight, weights),
            objective.fixed_finish,
            problem.day.site.day.surgeon_pause_min,
            any(job.staffings[0].turns for job in problem.jobs),
            objective.tomorrow,
        )
        self._minute = minute = _dearest_minute(problem)
        # A power of two keeps sums exact.
        self._per_start = 0.5 ** max(part(one, Rank.START) for one in self._weights).bit_length()
        self._scores = np.array([self.tiers(score) for score in self._weights], np.float64)
        self._free_units = np.zeros((len(self._pools), self._horizon), np.int8)
        for pool, index in self._pools.items():
            self._free_units[index] = _free_units(pool, self._horizon)
        sizes: tuple[Sized, ...] = (
            problem.jobs,
            problem.rooms,
            self._surgeons,
            problem.builder.budgets,
            self._pools,
        )
        return CProblem(
            *(self._data[name].buffer_info()[0] for name in _INT_TABLES),
            self._scores.ctypes.data,
            self._free_units.ctypes.data,
            *map(len, sizes),
            self._horizon,
            *settings,
            minute * (_FINISH_SCALE if objective.finish_weight else 1),
        )


_TURN_SCALE = 100
"""A minute of a patient's turn counts for this many of the dearest minutes."""
_FINISH_SCALE = 10_000
"""With the day ranked by finish, a minute of it counts for this many of the dearest minutes."""


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def _last_start(problem: Problem, start: Sequence[Slot]) -> int:
    rooms = problem.objective.rooms.values()
    limit = max(opening.max_overtime_min for opening in problem.builder.openings.values())
    return max([0, *(room.list_end + limit for room in rooms), *(slot.end for slot in start)]) + 240


def _free_units(pool: Pool, horizon: int) -> np.ndarray:
    taken = np.zeros(horizon, np.int64)
    for digit, times in enumerate(pool.load):
        packed = (times & (1 << horizon) - 1).to_bytes(horizon // 8 + 1, "little")
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=horizon, bitorder="little")
        taken += bits.astype(np.int64) << digit
    return np.minimum((1 << len(pool.load) - 1) - taken, _MOST_UNITS)


def _dearest_minute(problem: Problem) -> float:
    costs = problem.day.site.costs.model_dump()
    dearest: float = max(rate for name, rate in costs.items() if name.endswith("_per_hour"))
    return round(UNITS_PER_MONEY * (dearest or 60) / 60) or 1


def _tiers(score: Score, minute: float, per_start: float) -> Tiers:
    ranks = defaultdict(int, parts(score))
    lateness = sum(
        amount * 10_000.0 ** min(rank - Rank.LATENESS, 3)
        for rank, amount in ranks.items()
        if rank >= Rank.LATENESS
    )
    finish = (ranks[Rank.FINISH] * 2 + ranks[Rank.IDLE] / 50) * minute * _FINISH_SCALE
    turn = ranks[Rank.TURN] * minute * _TURN_SCALE
    return (
        lateness,
        ranks[Rank.DECISIONS] * 10_000 + ranks[Rank.UNPLACED],
        ranks[Rank.AT_RISK_CHOICE],
        turn + finish + ranks[Rank.COST] + ranks[Rank.DRIFT] * 10 + ranks[Rank.START] * per_start,
    )
