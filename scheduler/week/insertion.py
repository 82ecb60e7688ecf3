"""Inserts cases into a week one at a time, and closes the gaps that others have left."""

from collections.abc import Container, Iterable
from random import Random

from scheduler.model.option import Slot
from scheduler.model.times import before, first
from scheduler.week.goal import Goal, Key, Measure
from scheduler.week.problem import Choice, WeekProblem
from scheduler.week.schedule import Placement, WeekSchedule

_SKIP_ROOM_CHANCE = 0.03
"""The chance of passing over a room, which keeps rebuilds from all ending alike."""


def fill(
    week: WeekSchedule,
    goal: Goal,
    cases: Iterable[int],
    days: Container[int] | None = None,
    random: Random | None = None,
) -> None:
    """Places each case in turn where it is best, and leaves no surgeon's day too short."""

    def choices(case: int) -> list[Choice]:
        return [one for one in week.problem.choices[case] if days is None or one.day in days]

    for case in cases:
        insert(week, goal, choices(case), random)
    for case in drop_short_days(week):
        insert(week, goal, [one for one in choices(case) if _is_enough(week, one)], random)


def fill_by_urgency(week: WeekSchedule, goal: Goal) -> None:
    """Places whichever of the unplaced cases fit, the most urgent first."""
    fill(week, goal, sorted(week.unplaced(), key=lambda case: by_urgency(week.problem, case)))


def insert(
    week: WeekSchedule, goal: Goal, choices: list[Choice], random: Random | None = None
) -> bool:
    """Places a case by the best of the choices, unless leaving it is better. Returns if it did."""

    def key_with(choice: Choice, slot: Slot | None) -> Key:
        totals = week.totals_with(choice, slot)
        # A surgeon's day has to start with some case, which is seldom long enough alone.
        totals[Measure.SHORT_DAYS] = min(
            totals[Measure.SHORT_DAYS], week.totals[Measure.SHORT_DAYS]
        )
        return goal.key(totals)

    best, best_key, best_fit = None, goal.key(week.totals), (True, 1 << 30, 0)
    lower_bounds = sorted((key_with(choice, None), place) for place, choice in enumerate(choices))
    for lower_bound, place in lower_bounds:
        if lower_bound > best_key:
            break
        choice = choices[place]
        for room in choice.rooms:
            slot = week.days[choice.day].earliest(choice.option, room)
            if slot is None or (random and random.random() < _SKIP_ROOM_CHANCE):
                continue
            if (key := key_with(choice, slot)) <= best_key:
                fit = _fit(week, choice, slot)
                if key < best_key or fit < best_fit:
                    best, best_key, best_fit = Placement(choice, slot), key, fit
    if best is not None:
        week.put(best)
    return best is not None


def _fit(week: WeekSchedule, choice: Choice, slot: Slot) -> tuple[bool, int, int]:
    """Returns the tie-break: keep surgeons in one room, avoid gaps, and fill fuller rooms first."""
    schedule, surgeon = week.days[choice.day], choice.option.staffing.surgeon
    is_elsewhere = any(one.room != slot.room for one in schedule.by_surgeon[surgeon].values())
    opens = week.problem.rooms[choice.day][slot.room].open
    free_since = max((schedule.taken[slot.room] & before(slot.start)).bit_length(), opens)
    return is_elsewhere and surgeon is not None, slot.start - free_since, -slot.start


def _is_enough(week: WeekSchedule, choice: Choice) -> bool:
    return not week.totals_with(choice)[Measure.SHORT_DAYS]


def drop_short_days(week: WeekSchedule) -> list[int]:
    """Takes out the cases of surgeons who would come in for too little, and returns them."""
    if not week.totals[Measure.SHORT_DAYS]:
        return []
    least = week.problem.limits.minimum_in_day
    short = [
        placement
        for placement in week.placed.values()
        if (surgeon := placement.choice.option.staffing.surgeon) in least
        and week.operating_min_by_day[placement.choice.day, surgeon] < least[surgeon]
    ]
    for placement in short:
        week.lift(placement)
    return [placement.choice.case for placement in short]


def close_gaps(week: WeekSchedule, day: int, room: str) -> None:
    """Moves each case of a room's list to its earliest possible start, in the same order."""
    schedule, list_end = week.days[day], 0
    for placement in week.in_room(day, room):
        choice, slot = placement
        if slot.start > max(list_end, first(choice.option.starts(room))):
            week.lift(placement)
            earlier = schedule.earliest(choice.option, room, list_end)
            slot = earlier if earlier and earlier.start < slot.start else slot
            week.put(Placement(choice, slot))
        list_end = slot.end


def close_days_gaps(week: WeekSchedule, days: Iterable[int]) -> None:
    """Closes the gaps in every room's list on those days."""
    for day in days:
        for room in week.problem.rooms[day]:
            close_gaps(week, day, room)


def shortest_min(problem: WeekProblem, case: int) -> int:
    return min(choice.option.length for choice in problem.choices[case])


def bookings_first(problem: WeekProblem, case: int) -> tuple[bool, int]:
    """Returns a sort key that puts bookings first, in order of time."""
    if problem.horizon.cases[case].date is None:
        return True, 0
    choice = problem.choices[case][0]
    return False, first(choice.option.starts(choice.rooms[0]))


def by_urgency(problem: WeekProblem, case: int) -> tuple[object, ...]:
    """Returns a sort key: bookings, cases with few possible days, then priority per minute."""
    booking, days = problem.horizon.cases[case], {one.day for one in problem.choices[case]}
    is_free = len(days) > 2
    return bookings_first(problem, case), is_free, shortest_min(problem, case) / booking.priority


def first_come_first_served(problem: WeekProblem) -> WeekSchedule:
    """Returns the week that gives each case the first free time, in order of release.

    What is left over then goes into overtime.
    """
    week, horizon = WeekSchedule(problem), problem.horizon

    def arrival(case: int) -> tuple[object, ...]:
        return bookings_first(problem, case), horizon.released(horizon.cases[case])

    for in_overtime in (False, True):
        for case in sorted(week.unplaced(), key=arrival):
            free = [
                Placement(choice, slot)
                for choice in problem.choices[case]
                for room in choice.rooms
                if (slot := week.days[choice.day].earliest(choice.option, room))
                if in_overtime
                or horizon.cases[case].date
                or slot.end <= problem.rooms[choice.day][room].close
            ]
            if free:
                week.put(min(free, key=lambda one: (one.choice.day, one.slot.start)))
    drop_short_days(week)
    return week
