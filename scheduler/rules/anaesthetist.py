"""An anaesthetist is in one room at a time, unless they supervise several or are booked so."""

from collections import defaultdict
from collections.abc import Iterator

from domain.lists import rooms_at_once
from domain.wording import counted
from scheduler.checker.context import Breach, CheckContext, Claim
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause

NAME = "anaesthetist"


def apply(builder: ProblemBuilder) -> None:
    pools = {}
    for name, limit in rooms_at_once(builder.day).items():
        busy = "in another room" if limit == 1 else f"covering {counted(limit, 'room')} already"
        cause = Cause(
            NAME,
            name,
            f"{name} is {busy}",
            lambda _: "another anaesthetist",
            call="another anaesthetist",
        )
        pools[name] = builder.pool(cause, limit)
    for started in builder.started_cases if pools else ():
        if started.case.anaesthetist and not started.is_long_overdue:
            pools[started.case.anaesthetist].take(
                builder.clock.touched(started.in_room, started.out_of_room)
            )
    for staffing in builder.staffings() if pools else ():
        if staffing.case.anaesthetist:
            staffing.use(pools[staffing.case.anaesthetist], staffing.in_room)
            if staffing.job.calls_staff_in:
                staffing.job.may_override.add(NAME)


def check(context: CheckContext) -> Iterator[Breach]:
    claims = defaultdict(list)
    for entry in context.holding:
        if name := entry.case.anaesthetist:
            claims[name].append(Claim(entry.planned.in_room, entry.planned.out_of_room, entry))
    limits = rooms_at_once(context.day) if claims else {}
    for name, held in claims.items():
        for entry in context.over_capacity(NAME, held, limits[name]):
            yield entry.breach(NAME, f"needs {name}, who is in another room then")
