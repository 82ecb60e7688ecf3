"""A plan's cost by term, measured on the plan's own times."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

from domain.plan import COST_TERMS, Cost, PlannedCase, Told
from domain.site import Opening, Site
from domain.values import minutes_between
from scheduler.model.objective import first_next_opening, out_of_order


def overtime_min(opening: Opening, cases: Sequence[PlannedCase]) -> float:
    """Return the minutes from close to the end of the list, plus any emergency's after that."""
    if not (cases := [case for case in cases if case.room_free > opening.close]):
        return 0.0
    list_end = max([case.room_free for case in cases if case.target is None], default=opening.close)
    return minutes_between(opening.close, list_end) + _minutes_taken(
        cases, list_end, opening.next_open
    )


def idle_min(opening: Opening, cases: Sequence[PlannedCase]) -> float:
    last_end = max([opening.open, *(case.room_free for case in cases)])
    taken = _minutes_taken(cases, since=opening.open)
    return 0 if opening.closed else minutes_between(opening.open, last_end) - taken


def cost_of(
    site: Site,
    openings: Mapping[str, Opening],
    cases: Iterable[PlannedCase],
    told: Mapping[str, Told],
    due: Mapping[str, dt.datetime] | None = None,
) -> Cost:
    """Return the cost of the cases at their planned times, by term.

    `told` has the places against which changes are counted. `due` has when the cases of an ordered
    list that have no booked start were due.
    """
    rates, terms = site.costs, dict.fromkeys(COST_TERMS, 0.0)
    by_room, by_surgeon, positions = defaultdict(list), defaultdict(list), defaultdict(list)
    tomorrow = first_next_opening(openings.values())

    def is_today(case: PlannedCase) -> bool:
        return tomorrow is None or case.target is None or case.in_room < tomorrow

    for case in sorted(cases, key=attrgetter("in_room")):
        room, in_room = case.room, case.in_room
        by_room[room].append(case)
        if rates.surgeon_wait_per_hour and case.surgeon is not None and is_today(case):
            by_surgeon[case.surgeon].append(case)
        if (since := case.booked_start or (due and due.get(case.id))) and since < in_room:
            delay = minutes_between(since, in_room)
            terms["patient_delay"] += delay * rates.patient_delay_per_hour / 60
        if case.arrived and case.arrived < in_room:
            wait = minutes_between(case.arrived, in_room)
            terms["emergency_wait"] += wait * rates.emergency_wait_per_hour / 60
        if was := told.get(case.id):
            if was.room == room and was.position is not None:
                positions[room].append(was.position)
            elif was.room != room and was.room in openings:
                terms["room_change"] += rates.room_change
            if was.surgeon not in (None, case.surgeon):
                terms["surgeon_change"] += rates.surgeon_change
    for room, opening in openings.items():
        listed = by_room[room]
        terms["overtime"] += overtime_min(opening, listed) * opening.overtime_per_hour / 60
        if opening.room_idle_per_hour:
            idle = idle_min(opening, list(filter(is_today, listed)))
            terms["room_idle"] += idle * opening.room_idle_per_hour / 60
        terms["order_change"] += rates.order_change * len(out_of_order(positions[room]))
    for own in by_surgeon.values():
        span = minutes_between(min(c.surgery_start for c in own), max(c.surgery_end for c in own))
        operating = sum(minutes_between(case.surgery_start, case.surgery_end) for case in own)
        terms["surgeon_wait"] += max(0, span - operating) * rates.surgeon_wait_per_hour / 60
    rounded = {term: round(amount, 2) for term, amount in terms.items()}
    return Cost(total=round(sum(rounded.values()), 2), terms=rounded)


def _minutes_taken(
    cases: Sequence[PlannedCase], since: dt.datetime, until: dt.datetime | None = None
) -> float:
    """Return the minutes that the cases, in order of entry, take of a room. Overlaps count once."""
    taken = 0.0
    for case in cases:
        if case.room_free <= since:
            continue
        taken += max(
            0,
            minutes_between(max(case.in_room, since), min(case.room_free, until or case.room_free)),
        )
        since = case.room_free
    return taken
