"""Simulating a schedule many times with likely durations, to see how sure its times are.

Lists keep their order, and a case starts when its room, surgeon and patient allow. A wait that the
schedule has for anything else, such as a bed, is kept as it is. Arrays have a column for each draw.
"""

import datetime as dt
import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import zip_longest
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.case import Case
from domain.values import minutes_between
from scheduler.model.objective import next_shares_cleanup
from scheduler.model.option import Slot
from scheduler.model.problem import Problem
from scheduler.model.ranks import Rank, part
from scheduler.model.schedule import Schedule, by_start
from scheduler.model.started_cases import StartedCase
from scheduler.model.times import first

Draws = NDArray[np.float64]

DRAWS = 200
# Once surgery has ended or staff have named an end, what is left is better known.
_SPREAD_OF_REMAINDER = 0.2
_SPREAD_OF_LATE_START = 0.7
_NORMAL = NormalDist()
_LEVELS = np.linspace(1e-6, 1 - 1e-6, 2001)
_DEVIATIONS = np.array([_NORMAL.inv_cdf(level) for level in _LEVELS])
# A case gets the same quantiles in every plan, so its range moves only when the day does.
_RANKS = np.random.default_rng(0).permuted(np.tile(np.arange(DRAWS), (1021, 1)), axis=1)
_QUANTILES = (np.arange(DRAWS) + 0.5) / DRAWS
_QUANTILE_DEVIATIONS = np.interp(_QUANTILES, _LEVELS, _DEVIATIONS)[_RANKS]


class StartedDraws:
    """The times of the started cases that still matter. They are the same for any schedule."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        clock, day, terms = problem.clock, problem.day, problem.objective.rooms
        self.cases: list[StartedCase] = []
        """By row."""
        self.planned_room_free = dict.fromkeys(problem.rooms, 0)
        self.people: dict[str, tuple[int, int]] = {}
        """By name, the row of their last surgery, and the minute at which they should be free."""
        times: list[tuple[int, int, int, int]] = []
        pause = day.site.day.surgeon_pause_min
        for one in problem.builder.started_cases:
            free, room = clock.ceil(one.room_free) + one.extra_cleanup, terms.get(one.room)
            if not one.running and free <= 0 and (room is None or free <= room.close):
                continue
            ends = clock.ceil(one.surgery_end)
            if one.state.surgery_end is None and one.surgery_end > day.now:
                self.people |= dict.fromkeys(one.people, (len(times), ends + pause))
            if room is not None:
                self.planned_room_free[one.room] = max(self.planned_room_free[one.room], free)
            self.cases.append(one)
            times.append((clock.floor(one.in_room), ends, clock.floor(one.out_of_room), free))

        entered, surgery_ends, out, clean = _columns(times, 4)
        late = np.zeros((len(times), DRAWS))
        running = [row for row, one in enumerate(self.cases) if one.running]
        late[running] = self._lateness([self.cases[row] for row in running])
        self.in_room = np.broadcast_to(entered, late.shape)
        self.out_of_room, self.room_free = late + out, late + clean
        self.people_free = late + surgery_ends + pause
        self.first_free = np.zeros((len(problem.rooms), DRAWS))
        """When each of the site's rooms can take its first waiting case."""
        self.room_numbers = {room: number for number, room in enumerate(problem.rooms)}
        for one, draws in zip(self.cases, self.room_free, strict=True):
            if (number := self.room_numbers.get(one.room)) is not None:
                np.maximum(self.first_free[number], draws, out=self.first_free[number])

    def _lateness(self, running: Sequence[StartedCase]) -> Draws:
        """Return how much later than projected each running case leaves its room."""
        day, remainders, surgeries = self._problem.day, {}, {}
        for row, one in enumerate(running):
            state = one.state
            if state.surgery_end or (state.expected_end and state.expected_end > day.now):
                remainders[row] = (minutes_between(day.now, one.out_of_room),)
                continue
            elapsed = minutes_between(one.surgery_start, day.now)
            median = day.surgery_min(state.case, one.surgeon)
            spread = day.estimate(state.case, one.surgeon).spread
            passed = _NORMAL.cdf(math.log(elapsed / median) / spread) if elapsed > 0 else 0
            projected = minutes_between(one.surgery_start, one.surgery_end)
            surgeries[row] = elapsed, median, spread, passed, projected

        late = np.empty((len(running), DRAWS))
        quantile_rows = np.array([_quantile_row(one.id) for one in running], int)
        rows, (left,) = list(remainders), _columns([*remainders.values()], 1)
        deviations = _QUANTILE_DEVIATIONS[quantile_rows[rows]]
        late[rows] = left * np.expm1(_SPREAD_OF_REMAINDER * deviations)
        rows = list(surgeries)
        so_far, medians, spreads, shares, planned = _columns([*surgeries.values()], 5)
        # Interpolation is several times faster through levels that are in order.
        levels = shares + _QUANTILES * (1 - shares)
        lengths = medians * np.exp(spreads * np.interp(levels, _LEVELS, _DEVIATIONS))
        lengths = np.take_along_axis(lengths, _RANKS[quantile_rows[rows]], axis=1)
        late[rows] = np.maximum(lengths, so_far) - planned
        return late


class _Step(NamedTuple):
    """What it takes to simulate one waiting case."""

    row: int
    slot: Slot
    room: int
    """The number of its room."""
    waits_for: list[int]
    """The rows of its people's last surgeries."""
    is_first_elective: bool
    numbers: tuple[float, ...]
    """Its earliest start, prep, likeliest length, spread, wake and clean-up."""


class DurationSimulation:
    """The times of a schedule's cases in each of `DRAWS` draws of the durations."""

    def __init__(self, schedule: Schedule, started: StartedDraws | None = None) -> None:
        """Simulate the schedule. `started` may be shared between the schedules of one problem."""
        self._schedule = schedule
        self._problem = problem = schedule.problem
        self._breaks = problem.day.breaks()
        started = started or StartedDraws(problem)
        self.rows: dict[str, int] = {}
        """By id, the rows of the cases that hold a room now or will do."""
        self.lists: dict[str, list[int]] = {room: [] for room in problem.rooms}
        """By room, those rows in order of entry."""
        self._emergencies: dict[int, str] = {}
        """By row, their rooms."""
        self._room_numbers = started.room_numbers
        for row, one in enumerate(started.cases):
            if one.room in self.lists:
                self._enter(row, one.case, one.room)

        slots = sorted(schedule.slots(), key=by_start)
        self.slots = dict(enumerate(slots, len(started.cases)))
        """The waiting cases, by row."""
        blank = np.empty((len(slots), DRAWS))
        self.in_room, self.out_of_room, self.room_free, self._people_free = (
            np.concatenate((draws, blank))
            for draws in (
                started.in_room,
                started.out_of_room,
                started.room_free,
                started.people_free,
            )
        )
        self._next_free = started.first_free.copy()
        for wave in self._waves(started):
            self._simulate(wave)

    @cached_property
    def starts(self) -> dict[int, Draws]:
        """The waiting cases' starts, by job."""
        return {slot.option.job.index: self.in_room[row] for row, slot in self.slots.items()}

    def chance_of_leaving_after(self, case_id: str, moment: dt.datetime) -> float:
        """Return the share of the draws in which the case leaves its room after that moment."""
        is_later = self.out_of_room[self.rows[case_id]] > self._problem.clock.floor(moment)
        return np.count_nonzero(is_later) / DRAWS

    def overtime(self) -> Draws:
        """Return the minutes of overtime in each draw, with a row for each of the site's rooms."""
        terms = self._problem.objective.rooms
        (closes,) = _columns([(terms[room].close,) for room in self.lists], 1)
        list_ends = np.repeat(closes, DRAWS, axis=1)
        for ends, rows in zip(list_ends, self.lists.values(), strict=True):
            for row in reversed(rows):
                if row not in self._emergencies:
                    np.maximum(ends, self.room_free[row], out=ends)
                    if row in self.slots:
                        break  # A waiting case ends after all that are before it.

        overtime = list_ends - closes
        for row, room in self._emergencies.items():
            number, end = self._room_numbers[room], self.room_free[row]
            start = np.maximum(self.in_room[row], list_ends[number])
            overtime[number] += np.maximum(np.minimum(end, terms[room].next_open) - start, 0)
            list_ends[number] = np.maximum(list_ends[number], end)
        return overtime

    def expected_cost(self) -> float:
        """The schedule's cost, with overtime and waiting at their means over the draws."""
        schedule, objective = self._schedule, self._problem.objective
        cost = float(part(schedule.score(), Rank.COST))
        for room, draws in zip(self.lists, self.overtime(), strict=True):
            terms = objective.rooms[room]
            certain = terms.list_end - terms.close
            planned = certain + objective.overtime_min(room, schedule.lists[room])
            cost += part(terms.overtime_weight, Rank.COST) * (draws.mean() - planned)
        for slot in schedule.slots():
            starts = self.starts[slot.option.job.index]
            for minute, weight in slot.option.job.ramps:
                if rate := part(weight, Rank.COST):
                    cost += rate * (
                        np.maximum(starts - minute, 0).mean() - max(slot.start - minute, 0)
                    )
        return cost

    def _enter(self, row: int, case: Case, room: str) -> None:
        self.rows[case.id] = row
        self.lists[room].append(row)
        if case.is_emergency:
            self._emergencies[row] = room

    def _waves(self, started: StartedDraws) -> Iterable[list[_Step]]:
        """Group the waiting cases so that each waits only for those of earlier groups.

        A group is simulated at once, which takes hardly longer than one case alone would.
        """
        day, lists = self._problem.day, self._schedule.lists
        pause = day.site.day.surgeon_pause_min
        planned_free, people = started.planned_room_free.copy(), started.people.copy()
        begun = {one.room for one in self._problem.builder.started_cases if not one.state.target}
        waves: dict[int, list[_Step]] = defaultdict(list)
        next_wave = [0] * len(self.in_room)
        for row, slot in self.slots.items():
            start, room, option, _ = slot
            job, staffing = option.job, option.staffing
            case, (prep, surgery_end) = job.case, staffing.surgery
            allowed = first(option.starts(room))
            explained, waits_for = max(allowed, planned_free[room]), []
            wave = next_wave[self.lists[room][-1]] if self.lists[room] else 0
            for name in staffing.people:
                if name in people:
                    earlier, free = people[name]
                    explained, wave = max(explained, free - prep), max(wave, next_wave[earlier])
                    waits_for.append(earlier)
                people[name] = row, start + surgery_end + pause
            extra = job.extra_cleanup
            if extra and next_shares_cleanup(lists[room], lists[room].index(slot)):
                extra = 0
            planned_free[room] = max(planned_free[room], start + option.length + extra)

            self._enter(row, case, room)
            is_first = room not in begun and row not in self._emergencies
            if is_first:
                begun.add(room)
            numbers = (
                start if start > explained else allowed,
                prep,
                prep + day.surgery_min(case, staffing.surgeon) + case.wake_min,
                day.estimate(case, staffing.surgeon).spread,
                case.wake_min,
                staffing.cleanup + extra,
            )
            step = _Step(row, slot, started.room_numbers[room], waits_for, is_first, numbers)
            waves[wave].append(step)
            next_wave[row] = wave + 1
        return waves.values()

    def _simulate(self, wave: list[_Step]) -> None:
        rows, slots, numbers, waits_for, _, values = zip(*wave, strict=True)
        earliest, prep, likeliest, spread, wake, cleanup = _columns(values, 6)
        day, rooms = self._problem.day, np.array(numbers)
        start = np.maximum(self._next_free[rooms], earliest)
        for turn in zip_longest(*waits_for):
            places = [place for place, row in enumerate(turn) if row is not None]
            free = self._people_free[[turn[place] for place in places]] - prep[places]
            start[places] = np.maximum(start[places], free)
        for place, step in enumerate(wave):
            if (step.is_first_elective and day.durations) or step.slot.room in self._breaks:
                self._delay_for_late_start_and_breaks(step, start[place])

        deviations = _QUANTILE_DEVIATIONS[[_quantile_row(slot.option.job.id) for slot in slots]]
        out, own = start + likeliest * np.exp(spread * deviations), np.array(rows)
        self.in_room[own], self.out_of_room[own] = start, out
        self.room_free[own] = self._next_free[rooms] = out + cleanup
        self._people_free[own] = out - wake + day.site.day.surgeon_pause_min

    def _delay_for_late_start_and_breaks(self, step: _Step, start: Draws) -> None:
        """Change an elective's starts for its room's usual late start, and for its breaks."""
        day, clock = self._problem.day, self._problem.clock
        job, room = step.slot.option.job, step.slot.room
        if step.is_first_elective and job.due and (late := day.first_start_late_min(room)):
            deviations = _QUANTILE_DEVIATIONS[_quantile_row(room)]
            usual = clock.floor(job.due) + late * np.exp(_SPREAD_OF_LATE_START * deviations)
            np.maximum(start, usual, out=start)
        if job.pinned_start is None and not job.case.is_emergency:
            for begins, ends in self._breaks.get(room, ()):
                start[(clock.floor(begins) <= start) & (start < clock.ceil(ends))] = clock.ceil(
                    ends
                )


def _columns(rows: Sequence[Sequence[float]], count: int) -> list[Draws]:
    """Return each of a table's columns as an array that broadcasts over the draws."""
    return list(np.array(rows, float).reshape(-1, count, 1).swapaxes(0, 1))


@lru_cache(4096)
def _quantile_row(case_id: str) -> int:
    return zlib.crc32(case_id.encode()) % len(_RANKS)
