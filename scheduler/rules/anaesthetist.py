"""An anaesthetist is in one room at a time, unless they supervise several or are booked so.

One who is reported unavailable, in the way that a surgeon is, takes no case for that time.
"""

from collections import defaultdict
from collections.abc import Iterator

from domain.lists import rooms_at_once
from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext, Claim, overlaps
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.wording import until

NAME = "anaesthetist"


def apply(builder: ProblemBuilder) -> None:
    pools = {}
    for name, limit in rooms_at_once(builder.day).items():
        busy = "in another room" if limit == 1 else f"covering {counted(limit, 'room')} already"
        pools[name] = builder.pool(_cause(name, busy), limit)
    for started in builder.started_cases if pools else ():
        if started.case.anaesthetist and not started.is_long_overdue:
            pools[started.case.anaesthetist].take(
                builder.clock.touched(started.in_room, started.out_of_room)
            )
    for staffing in builder.staffings() if pools else ():
        if anaesthetist := staffing.case.anaesthetist:
            staffing.use(pools[anaesthetist], staffing.in_room)
            for lost in builder.outages("surgeon", anaesthetist):
                cause = _cause(anaesthetist, f"unavailable{until(builder.day, lost.until)}")
                away = builder.clock.touched(lost.start, lost.until)
                staffing.keep_within(staffing.in_room, cause, ~away)
            if staffing.job.calls_staff_in:
                staffing.job.may_override.add(NAME)


def _cause(name: str, state: str) -> Cause:
    another = "another anaesthetist"
    return Cause(NAME, name, f"{name} is {state}", lambda _: another, call=another)


def check(context: CheckContext) -> Iterator[Breach]:
    claims = defaultdict(list)
    for entry in context.holding:
        if name := entry.case.anaesthetist:
            claims[name].append(Claim(entry.planned.in_room, entry.planned.out_of_room, entry))
    limits = rooms_at_once(context.day) if claims else {}
    for name, held in claims.items():
        for entry in context.over_capacity(NAME, held, limits[name]):
            yield entry.breach(NAME, f"needs {name}, who is in another room then")
    for entry in context.unchecked if context.day.outages else ():
        name, planned = entry.case.anaesthetist, entry.planned
        away = context.outages("surgeon", name or "")
        if overlaps(planned.in_room, planned.out_of_room, away):
            yield entry.breach(NAME, f"needs {name}, who is not available then")
