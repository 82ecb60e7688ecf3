"""Nothing is planned in a room while it is closed for works or reported out of use."""

from collections.abc import Iterator

from scheduler.checker.context import Breach, CheckContext, overlaps
from scheduler.model.job import Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import union
from scheduler.wording import until


def apply(builder: ProblemBuilder) -> None:
    site, clock = builder.site, builder.clock
    windows = {}
    for room in site.rooms:
        periods = [
            (lost.start, lost.until, lost.reason) for lost in builder.outages("room", room.id)
        ]
        periods += [
            (site.instant(one.start), site.instant(one.end), one.reason) for one in room.closures
        ]
        ahead = [period for period in periods if clock.touched(*period[:2])]
        if ahead:
            start, end, why = min(ahead, key=lambda period: period[0])
            since = f" from {site.clock(start)}" if start > builder.day.now else ""
            because = f" ({why})" if why else ""
            reason = f"{room.id} is out of use{since}{until(builder.day, end)}{because}"
            cause = Cause(
                "room_closure", room.id, reason, lambda short: f"{short.room} back in use"
            )
            windows[room.id] = Window(cause, ~union(clock.touched(*period[:2]) for period in ahead))
    for staffing in builder.staffings() if windows else ():
        staffing.keep_within_by_room(staffing.room_taken, windows)


def check(context: CheckContext) -> Iterator[Breach]:
    for name, room in context.rooms.items():
        closed = context.outages("room", name) + [
            (context.site.instant(works.start), context.site.instant(works.end))
            for works in room.closures
        ]
        for entry in context.lists[name] if closed else ():
            planned = entry.planned
            if entry.is_scheduled and overlaps(planned.in_room, planned.room_free, closed):
                yield entry.breach("room_closure", f"is in {name} while it is out of use")
