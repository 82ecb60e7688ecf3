"""Measures each session's use, late start and overrun, and adds them up by service or by week."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from domain.plan import Plan, PlannedCase, SessionOutlook
from domain.values import ELECTIVE, minutes_between
from monitor.reports.kpis import ON_TIME_GRACE_MIN, covered_min
from monitor.reports.review.models import Usage

NO_SERVICE = "No service stated"
_SUMS = (
    *("sessions", "cases", "available_min", "used_min"),
    *("late_starts", "late_start_min", "overruns", "overrun_min"),
)


def by_session(actual: Plan) -> Iterator[Usage]:
    """Yield the figures so far of each session that has begun, from a plan of the started cases.

    The opening hours of a room that has no sessions count as one session.
    """
    for room in actual.rooms:
        cases = [case for case in actual.cases if case.room == room.id]
        electives = [case for case in cases if case.urgency == ELECTIVE]
        sessions = [one for one in actual.sessions if one.room == room.id and not one.cancelled]
        for session in sessions:
            own = [case for case in electives if case.session == session.id]
            if own or session.start < actual.as_of:
                name = f"{room.id} {session.name or session.start.strftime('%H:%M')}"
                usage = _measure(name, session, own, cases, actual.as_of)
                yield usage.model_copy(update={"session": session.id})
        if not sessions and room.open and room.close and (cases or room.open < actual.as_of):
            hours = SessionOutlook(id=room.id, room=room.id, start=room.open, end=room.close)
            yield _measure(room.id, hours, electives, cases, actual.as_of)


def by_service(sessions: Iterable[Usage]) -> tuple[Usage, ...]:
    return _added_up((one.service or NO_SERVICE, one) for one in sessions)


def by_weekly_session(days: Iterable[tuple[dt.date, Sequence[Usage]]]) -> tuple[Usage, ...]:
    """Return the figures of each session of the week, such as "Tue OR1 AM", from Monday on."""
    in_order = sorted(days, key=lambda day: day[0].weekday())
    named = ((f"{date:%a} {one.name}", one) for date, sessions in in_order for one in sessions)
    return _added_up(named)


def _measure(
    name: str,
    session: SessionOutlook,
    own: Sequence[PlannedCase],
    in_room: Sequence[PlannedCase],
    now: dt.datetime,
) -> Usage:
    """Measure a session's times by its `own` electives, and its use by all its room's cases."""
    start, until = session.start, min(session.end, now)
    used = [(max(case.in_room, start), min(case.out_of_room, until)) for case in in_room]
    emergencies = [c for c in in_room if c.urgency != ELECTIVE and start <= c.in_room < session.end]
    late = over = 0
    if own:
        late = round(minutes_between(max(own[0].booked_start or start, start), own[0].in_room))
        last_out = min(max(case.out_of_room for case in own), now)
        over = max(0, round(minutes_between(session.end, last_out)))
    is_late = late > ON_TIME_GRACE_MIN
    surgeon, service = _only(case.surgeon for case in own), _main_service(own or emergencies)
    # A session that was handed to another team counts for the team that used it.
    is_handed_over = bool(own and surgeon and session.surgeon not in (None, surgeon))
    return Usage(
        name=name,
        surgeon=surgeon if is_handed_over else session.surgeon or surgeon,
        service=(service or session.service) if is_handed_over else (session.service or service),
        cases=len(own) + len(emergencies),
        available_min=round(covered_min([(start, until)])),
        used_min=round(covered_min(used)),
        late_starts=int(is_late),
        late_start_min=late if is_late else 0,
        overruns=int(over > 0),
        overrun_min=over,
    )


def _main_service(cases: Iterable[PlannedCase]) -> str | None:
    """Return the service whose cases took the most time."""
    taken: Counter[str] = Counter()
    for case in cases:
        if case.service:
            taken[case.service] += round(minutes_between(case.in_room, case.out_of_room))
    return taken.most_common(1)[0][0] if taken else None


def _only(names: Iterable[str | None]) -> str | None:
    distinct = set(names)
    return distinct.pop() if len(distinct) == 1 else None


def _added_up(named: Iterable[tuple[str, Usage]]) -> tuple[Usage, ...]:
    """Return one sum for each name, whatever its capitals."""
    groups = defaultdict(list)
    for name, usage in named:
        groups[name.casefold()].append(usage.model_copy(update={"name": name}))
    return tuple(
        Usage.model_validate(
            {key: sum(getattr(one, key) for one in own) for key in _SUMS}
            | {key: _only(getattr(one, key) for one in own) for key in ("surgeon", "service")}
            | {"name": own[0].name}
        )
        for own in groups.values()
    )
