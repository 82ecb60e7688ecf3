"""A room takes one case at a time, clean-up included, and must be allowed and equipped for it.

One case at a time is built into every schedule, so only its check is here.
"""

from collections.abc import Iterator

from domain.caching import memoize
from domain.case import Case
from domain.site import Site
from domain.values import minutes
from scheduler.checker.context import Breach, CheckContext, Claim
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.resources import Cause
from scheduler.wording import either, listing


def apply(builder: ProblemBuilder) -> None:
    for job in builder.jobs:
        unknown, limits = _rooms_of(job.case, builder.site)
        for name in unknown:
            message = f"{job.id} is booked for {name}, which is not a room of this site."
            builder.alert("unknown_room", message, job.id, name)
        for staffing in job.staffings:
            for rooms, cause in limits:
                staffing.only_in(rooms, cause)


@memoize()
def _rooms_of(case: Case, site: Site) -> tuple[list[str], list[tuple[frozenset[str], Cause]]]:
    """Return the unknown rooms that a case names, and the sets of rooms that it is limited to."""
    known, named = {room.id for room in site.rooms}, dict.fromkeys((case.room, *case.rooms))
    unknown = [name for name in named if name and name not in known]
    limits = []
    if case.rooms:
        cause = Cause(
            "room",
            case.rooms[0],
            f"it is allowed only in {either(case.rooms)}",
            lambda short: f"to be allowed in {short.room}",
        )
        limits.append((frozenset(case.rooms), cause))
    if case.features:
        suited = [room.id for room in site.rooms if {*case.features} <= {*room.features}]
        which = f"only {listing(suited)} can offer" if suited else "no room can offer"
        cause = Cause("room_feature", case.features[0], f"{which} {listing(case.features)}")
        limits.append((frozenset(suited), cause))
    return unknown, limits


def check(context: CheckContext) -> Iterator[Breach]:
    for entry in context.unchecked:
        planned, case = entry.planned, entry.case
        room = context.rooms.get(planned.room)
        if room is None or (case.rooms and planned.room not in case.rooms):
            yield entry.breach("room", f"is not allowed in {planned.room}")
        elif any(feature not in room.features for feature in case.features):
            yield entry.breach("room_feature", f"needs a feature that {planned.room} lacks")
        cleanup = context.day.cleanup_min(case)
        if planned.room_free < planned.out_of_room + minutes(cleanup):
            yield entry.breach("cleanup", "has too little time for its clean-up")
    for name, entries in context.lists.items():
        claims = [Claim(one.planned.in_room, one.planned.room_free, one) for one in entries]
        for entry in context.over_capacity("room_taken", claims, 1):
            yield entry.breach("room_taken", f"overlaps another case in {name}")
