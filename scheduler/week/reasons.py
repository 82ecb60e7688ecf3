"""Why a case stays on the list."""

import datetime as dt
from collections import Counter

from scheduler.report.unplaced import Explanation, explain
from scheduler.week.schedule import WeekSchedule
from scheduler.words import count

_MOST_DAYS_ASKED = 5


def why_left(week: WeekSchedule, number: int) -> Explanation:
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
            surgeon = choice.option.way.surgeon or ""
            least = problem.limits.least_in_day.get(surgeon, 0)
            if week.led_in_day[choice.day, surgeon] + choice.surgery_min >= least:
                return Explanation("It would fit, but the objectives chosen favour leaving it.")
            reason = (
                f"{surgeon} would come in for less than their least of {count(least, 'minute')}."
            )
            return Explanation(reason, "surgeon_least", surgeon, f"needs more cases for {surgeon}")

    # Days on which it could go, were it the only case, say the most.
    possible = sorted({choice.day for choice in problem.choices[number]})
    days = possible or [day for day in jobs if problem.rooms[day]] or list(jobs)
    days = days[:: -(-len(days) // _MOST_DAYS_ASKED)]
    found = {day: explain(week.days[day], jobs[day]) for day in days}
    commonest = Counter(one.rule for one in found.values()).most_common(1)[0][0]
    day, why = next((day, one) for day, one in found.items() if one.rule == commonest)
    which = "No day has a place for it."
    if case.date is not None:
        which = "Its booked day has no place for it."
    elif case.due_date in horizon.dates:
        which = "No day up to its due date has a place for it."
    reason = f"{which} {day_name(horizon.dates[day])}: {why.reason.replace(' today', ' that day')}"
    return why._replace(reason=reason)


def day_name(date: dt.date) -> str:
    return f"{date:%a} {date.day} {date:%b}"
