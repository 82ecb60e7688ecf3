"""Explains why a case stays on the waiting list."""

from collections import Counter
from collections.abc import Iterable, Mapping

from domain.case import Case
from domain.wording import counted, day_name
from scheduler.model.job import Job
from scheduler.model.obstacles import fewest_to_set_aside, obstacles_at, rules_of, slots_without
from scheduler.model.times import FOR_EVER
from scheduler.report.unplaced import Explanation, explain
from scheduler.week.horizon import Horizon, is_booked_in_a_room
from scheduler.week.schedule import WeekSchedule
from scheduler.wording import either, listing, sentence

_MOST_DAYS_ASKED = 5
_TIMETABLE_RULES = {
    *("timetable", "session", "session_time", "order", "break"),
    *("room", "room_feature", "room_service", "room_hours", "opening", "overtime", "date"),
}
"""The rules that keep a case to the sessions that suit it."""


def why_left(week: WeekSchedule, number: int) -> Explanation:
    """Returns the explanation for the unplaced case with that index."""
    problem = week.problem
    horizon, case = problem.horizon, problem.horizon.cases[number]
    jobs = problem.jobs[number]
    if not jobs:
        if case.date is not None:
            return Explanation(
                f"It is booked for {day_name(case.date)}, outside these days.", "date"
            )
        released = horizon.released(case)
        if released > horizon.dates[-1]:
            return Explanation(f"It is not released until {day_name(released)}.", "release")
        return Explanation("The patient is not available until after its due date.", "due")

    for choice in problem.choices[number]:
        if any(week.days[choice.day].earliest(choice.option, room) for room in choice.rooms):
            surgeon = choice.option.staffing.surgeon or ""
            least = problem.limits.minimum_in_day.get(surgeon, 0)
            if week.operating_min_by_day[choice.day, surgeon] + choice.surgery_min >= least:
                return Explanation("It would fit, but the objectives chosen favour leaving it.")
            reason = (
                f"{surgeon} would come in for less than their least of {counted(least, 'minute')}."
            )
            return Explanation(reason, "surgeon_least", surgeon, f"needs more cases for {surgeon}")

    if not is_booked_in_a_room(case) and _needs_a_session(horizon, jobs):
        return _why_in_no_session(week, number)

    # Days on which it could go, were it the only case, say the most.
    possible = sorted({choice.day for choice in problem.choices[number]})
    days = possible or [day for day in jobs if problem.rooms[day]] or list(jobs)
    days = days[:: -(-len(days) // _MOST_DAYS_ASKED)]
    # The days on which the fewest rules stand in the way show what the case really lacks.
    rules = {
        day: len(fewest_to_set_aside(week.days[day], jobs[day], rules_of(jobs[day]), FOR_EVER))
        for day in days
    }
    nearest = [day for day in days if rules[day] == min(rules.values())]
    found = {day: explain(week.days[day], jobs[day]) for day in nearest}
    commonest = Counter(one.rule for one in found.values()).most_common(1)[0][0]
    day, why = next((day, one) for day, one in found.items() if one.rule == commonest)
    return why._replace(reason=_on_day(horizon, case, day, why.reason))


def _on_day(horizon: Horizon, case: Case, day: int, reason: str) -> str:
    which = "No day has a place for it."
    if case.date is not None:
        which = "Its booked day has no place for it."
    elif case.due_date in horizon.dates:
        which = "No day up to its due date has a place for it."
    return f"{which} {day_name(horizon.dates[day])}: {reason.replace(' today', ' that day')}"


def _allowed_rooms(job: Job, rooms: Iterable[str]) -> set[str]:
    return {
        room
        for room in rooms
        for staffing in job.staffings
        if all(room in allowed for _, allowed in staffing.room_lists)
    }


def _needs_a_session(horizon: Horizon, jobs: Mapping[int, Job]) -> bool:
    """Returns whether the case has no room without sessions to go to, at a site that has some."""
    bound = {day: horizon.rooms_with_sessions(horizon.dates[day]) for day in jobs}
    return any(bound.values()) and not any(
        _allowed_rooms(job, (room.id for room in horizon.open_rooms(horizon.dates[day])))
        - bound[day]
        for day, job in jobs.items()
    )


def _why_in_no_session(week: WeekSchedule, number: int) -> Explanation:
    """Explains that no session suits the case, that those are full, or what else it lacks."""
    horizon, jobs = week.problem.horizon, week.problem.jobs[number]
    case, rooms = horizon.cases[number], week.problem.rooms
    suited = {day: job for day, job in jobs.items() if _allowed_rooms(job, rooms[day])}
    when = " up to its due date" if case.due_date in horizon.dates else ""
    if not suited:
        whose = " in ".join(filter(None, (either(case.allowed_surgeons), case.service)))
        which = f"a case for {whose}" if whose else "a case with no surgeon or service"
        reason = f"No session{when} takes {which}, in a room that it may use."
        return Explanation(reason, "timetable", case.surgeon, "needs a session")
    for day, job in suited.items():
        schedule, rules = week.days[day], [r for r in rules_of(job) if r not in _TIMETABLE_RULES]
        needed = fewest_to_set_aside(schedule, job, rules, FOR_EVER)
        for slot in slots_without(schedule, job, needed):
            obstacles = obstacles_at(schedule, slot.option.staffing, slot.room, slot.start)
            if causes := [obstacle.cause for obstacle in obstacles]:
                reason = sentence(listing(list(dict.fromkeys(cause.reason for cause in causes))))
                reason = _on_day(horizon, case, day, reason)
                return Explanation(reason, causes[0].rule, causes[0].resource)
    length = min(staffing.room_taken.end for job in suited.values() for staffing in job.staffings)
    reason = f"No session that suits it{when} has {length} minutes free."
    return Explanation(reason, "session_time", remedy="needs a longer session, or another one")
