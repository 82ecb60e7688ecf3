"""Room time held for a service takes that service's cases alone, bar an emergency's target."""

from collections.abc import Iterator

from domain.values import WEEKDAYS
from scheduler.checker.context import Breach, CheckContext, overlaps
from scheduler.model.job import Window
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import union
from scheduler.wording import listing


def apply(builder: ProblemBuilder) -> None:
    if not any(room.blocks for room in builder.site.rooms):
        return
    by_service: dict[str, dict[str, Window]] = {}
    for staffing in builder.staffings():
        service = (staffing.case.service or "").casefold()
        if service not in by_service:
            by_service[service] = dict(_windows(builder, service))
        staffing.keep_within_by_room(staffing.room_taken, by_service[service])
        staffing.job.may_override.add("block")


def _windows(builder: ProblemBuilder, service: str) -> Iterator[tuple[str, Window]]:
    for room in builder.site.rooms:
        held = [
            (date, block)
            for block in room.blocks
            for date in builder.dates
            if block.service.casefold() != service and WEEKDAYS[date.weekday()] in block.days
        ]
        if held:
            todays = [block for date, block in held if date == builder.day.date] or [held[0][1]]
            holders = listing(list(dict.fromkeys(block.service for block in todays)))
            cause = Cause(
                "block",
                room.id,
                f"{room.id} is held for {holders}",
                lambda short: f"{short.amount} min of the block in {short.room} released",
            )
            spans = (builder.site.span(date, block.start, block.end) for date, block in held)
            yield room.id, Window(cause, ~union(builder.clock.touched(*span) for span in spans))


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        planned, room = entry.planned, context.rooms.get(entry.planned.room)
        for block in room.blocks if room else ():
            held = [
                context.site.span(date, block.start, block.end)
                for date in context.dates_around(planned.in_room)
                if WEEKDAYS[date.weekday()] in block.days
            ]
            is_own = block.service.casefold() == (entry.case.service or "").casefold()
            if not is_own and overlaps(planned.in_room, planned.room_free, held):
                yield entry.breach(
                    "block", f"is in time that {planned.room} holds for {block.service}"
                )
