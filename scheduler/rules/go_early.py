"""A case marked to go early is in a room by its latest time, unless a person pins its start."""

from collections.abc import Iterator

from scheduler.checker.context import Breach, CheckContext
from scheduler.model.job import ENTRY
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.model.times import before


def apply(builder: ProblemBuilder) -> None:
    for staffing in builder.staffings():
        latest, pin = staffing.job.state.latest, staffing.job.state.pin
        if latest is not None and not (pin and pin.start):
            cause = Cause(
                "go_early",
                None,
                f"it must start by {builder.site.clock(latest)}",
                lambda short: f"to be allowed to start at {short.start}",
            )
            staffing.keep_within(ENTRY, cause, before(builder.clock.floor(latest) + 1))


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        latest, pin = entry.state.latest, entry.state.pin
        if latest is not None and entry.planned.in_room > latest and not (pin and pin.start):
            yield entry.breach("go_early", "starts after its latest time")
