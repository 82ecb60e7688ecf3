"""Ruin and recreate: take a few related cases out, put them back better, and keep what pays."""

from collections import deque
from collections.abc import Iterable
from random import Random

from scheduler.week.goal import Goal, Key
from scheduler.week.insertion import bookings_first, by_urgency, close_gaps, fill, shortest_min
from scheduler.week.problem import WeekProblem
from scheduler.week.schedule import Placement, Solution, WeekSchedule

_MOST_UNPLACED_TRIED = 5
_ROOM_DAYS_TRIED = 20
_RELATED_CHANCE = 0.7
_FAILURES_PER_CASE = 4


def days_to_disturb(problem: WeekProblem, random: Random) -> set[int]:
    """Returns the days to rebuild: all of a small week, or a few of a large one."""
    open_days = [day for day, rooms in enumerate(problem.rooms) if rooms]
    room_days = sum(map(len, problem.rooms))
    if len(open_days) < 3 or random.random() * room_days < _ROOM_DAYS_TRIED / 2:
        return set(open_days)
    return nearby_days(
        problem, random, max(2, round(len(open_days) * _ROOM_DAYS_TRIED / room_days))
    )


def nearby_days(problem: WeekProblem, random: Random, wanted: int) -> set[int]:
    """Returns that many open days, most often close together, as good trades are."""
    open_days = [day for day, rooms in enumerate(problem.rooms) if rooms]
    first = random.randrange(len(open_days) or 1)
    places = sorted(range(len(open_days)), key=lambda n: abs(n - first) * random.random())
    return {open_days[place] for place in places[:wanted]}


def related_lists(week: WeekSchedule, days: Iterable[int], random: Random) -> list[tuple[int, str]]:
    """Returns those days' rooms in random order, most often with one surgeon's rooms first."""
    lists = [(day, room) for day in sorted(days) for room in week.problem.rooms[day]]
    random.shuffle(lists)

    def surgeons(day: int, room: str) -> list[str | None]:
        return [slot.option.staffing.surgeon for slot in week.days[day].lists[room]]

    if lists and (first := surgeons(*lists[0])) and random.random() < _RELATED_CHANCE:
        surgeon = random.choice(first)
        lists.sort(key=lambda one: surgeon not in surgeons(*one))
    return lists


class Rebuilder:
    """Runs ruin-and-recreate steps, with late acceptance.

    A step is kept if it is no worse than the present week, or than the one `memory` steps ago.
    """

    def __init__(self, week: WeekSchedule, goal: Goal, seed: int, memory: int) -> None:
        self.week, self._goal, self._random = week, goal, Random(seed)
        self.key = goal.key(week.totals)
        self._earlier = deque([self.key] * memory, maxlen=memory)
        self._refused: list[Key] = []
        """The results refused since the week last changed in value."""

    @property
    def is_stuck(self) -> bool:
        return len(self._refused) > _FAILURES_PER_CASE * len(self.week.problem.choices)

    def restart(self, solution: Solution) -> None:
        self.week.replace_with(solution.placements)
        self.key = self._goal.key(self.week.totals)
        self._earlier.extend([self.key] * len(self._earlier))
        self._refused.clear()

    def reheat(self, solution: Solution) -> None:
        """Restarts, and for a while accepts weeks as bad as the better ones lately refused."""
        refused = sorted(self._refused)
        self.restart(solution)
        limit = refused[int(len(refused) * self._random.uniform(0.05, 0.4))]
        self._earlier.extend([max(limit, self.key)] * len(self._earlier))

    def step(self) -> None:
        week, random = self.week, self._random
        before, unplaced = list(week.placed.values()), week.unplaced()
        days = days_to_disturb(week.problem, random)
        there = [one for one in before if one.choice.day in days]
        lifted = self._ruin(there) if there else []
        for placement in lifted:
            week.lift(placement)
        disturbed = dict.fromkeys((choice.day, slot.room) for choice, slot in lifted)
        for day, room in disturbed:
            close_gaps(week, day, room)
        cases = [placement.choice.case for placement in lifted]
        cases += random.sample(unplaced, min(len(unplaced), _MOST_UNPLACED_TRIED))
        fill(week, self._goal, self._in_some_order(cases), days, random)

        key = self._goal.key(week.totals)
        if key > max(self.key, self._earlier[0]):
            self._refused.append(key)
            week.replace_with(before)
        elif key != self.key:
            self.key = key
            self._refused.clear()
        self._earlier.append(min(self.key, self._earlier[0]))

    def _ruin(self, placed: list[Placement]) -> list[Placement]:
        random, week = self._random, self.week
        seeds = random.sample(placed, min(len(placed), random.randint(2, 5)))
        kind = random.randrange(4)
        if kind == 0:
            return seeds
        if kind == 1:
            surgeon = seeds[0].choice.option.staffing.surgeon
            own = [one for one in placed if one.choice.option.staffing.surgeon == surgeon]
            return random.sample(own, min(len(own), random.randint(3, 8)))
        if kind == 2:
            # Patients who compete for the same beds or equipment.
            uses = seeds[0].choice.option.uses
            pools = {use.pool.cause.resource for use in random.sample(uses, min(len(uses), 1))}
            rivals = [
                one
                for one in random.sample(placed, min(len(placed), 40))
                if any(use.pool.cause.resource in pools for use in one.choice.option.uses)
            ]
            return list(dict.fromkeys([*rivals[:5], *seeds[:2]]))
        days = {choice.day for choice, _ in placed}
        lists = related_lists(week, days, random)[: min(len(seeds), 3)]
        lifted = [one for day, room in lists for one in week.in_room(day, room)]
        return [one for one in lifted if random.random() < 0.8]

    def _in_some_order(self, cases: list[int]) -> list[int]:
        problem, random = self.week.problem, self._random
        random.shuffle(cases)
        kind = random.randrange(4)
        if kind == 0:
            cases.sort(key=lambda case: by_urgency(problem, case))
        elif kind == 1:
            cases.sort(key=lambda case: -problem.horizon.cases[case].priority)
        elif kind == 2:
            cases.sort(key=lambda case: -shortest_min(problem, case))
        return sorted(cases, key=lambda case: bookings_first(problem, case))
