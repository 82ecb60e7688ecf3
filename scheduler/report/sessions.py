"""How each of the day's sessions stands: when its list finishes, and what that does to the next."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence

from domain.caching import memoize
from domain.day import Day
from domain.plan import PlannedCase, SessionOutlook
from domain.sessions import Session
from domain.site import Site
from domain.values import minutes_between
from scheduler.model.duration_simulation import DurationSimulation


def session_outlooks(
    day: Day, cases: Sequence[PlannedCase], simulation: DurationSimulation | None = None
) -> Iterator[SessionOutlook]:
    """Yield the day's sessions in order of start. The cases are in order of entry.

    With a simulation, each has the share of the draws in which its last elective leaves late.
    """
    sessions, lists = day.sessions(cancelled_too=True), defaultdict(list)
    for case in cases if sessions else ():
        if case.target is None:
            lists[case.room, case.session].append(case)
    earlier_ends: dict[str, dt.datetime] = {}
    for session in sessions:
        start, end = day.site.span(session.date, session.start, session.end)
        own = lists[session.room, session.id]
        finish = max([case.out_of_room for case in own], default=None)
        held_until = min(own[0].in_room, earlier_ends.get(session.room, start)) if own else start
        overrun_min = max(0, round(minutes_between(end, finish or end)))
        chance = None if simulation is None else float(overrun_min > 0)
        if simulation and own and own[-1].status != "done" and own[-1].id in simulation.rows:
            chance = round(simulation.chance_of_leaving_after(own[-1].id, end), 2)
        delayed_min = max(0, round(minutes_between(start, held_until)))
        is_cancelled = session.id in day.cancelled_sessions
        yield _outlook(session, day.site, is_cancelled, finish, overrun_min, chance, delayed_min)
        if own:
            earlier_ends[session.room] = max([case.room_free for case in own])


@memoize(3)
def _outlook(
    session: Session,
    site: Site,
    cancelled: bool,
    finish: dt.datetime | None,
    overrun_min: int,
    overrun_chance: float | None,
    delayed_min: int,
) -> SessionOutlook:
    start, end = map(site.local, site.span(session.date, session.start, session.end))
    return SessionOutlook(
        **session.model_dump(exclude={"date", "start", "end", "breaks"}),
        start=start,
        end=end,
        cancelled=cancelled,
        finish=finish,
        overrun_min=overrun_min,
        overrun_chance=overrun_chance,
        delayed_min=delayed_min,
    )
