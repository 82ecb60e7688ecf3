"""Checks with the live planner that a week's bookings still fit beside those made since its run."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence

from domain.day import BedStay, CaseState, Day
from domain.sessions import Session
from domain.site import Site
from scheduler.planner import Planner
from streams.feeds.files.records import first_few
from streams.workers.weeks.task import stays_as_booked

_Places = dict[str, tuple[str, dt.datetime]]


def find_clash(
    site: Site,
    new: Sequence[CaseState],
    existing: Sequence[CaseState],
    unforeseen: Collection[str],
    sessions: Sequence[Session] = (),
) -> str | None:
    """Return why `new` cannot be booked beside `existing`, or None if it can.

    `unforeseen` names the standing bookings that the week's run did not know.
    """
    foreseen = [state for state in existing if state.id not in unforeseen]
    since = [state for state in existing if state.id in unforeseen]
    for date in sorted({state.case.date for state in new if state.case.date}):
        if not (causes := list(_cases_affecting(site, date, since))):
            continue
        together, planned, booked = (
            _places(site, date, states, sessions)
            for states in ([*existing, *new], [*foreseen, *new], existing)
        )
        displaced = [*_displaced(new, planned, together), *_displaced(since, booked, together)]
        if displaced:
            return (
                f"Bookings have changed since this plan was made ({first_few(causes)}), "
                f"and on {date} {first_few(displaced)} would no longer fit as booked. "
                "Nothing was published: plan the week again."
            )
    return None


def _places(
    site: Site, date: dt.date, booked: Sequence[CaseState], sessions: Sequence[Session]
) -> _Places:
    day = Day.ahead(site, date, (state.case for state in booked), sessions=sessions)
    plan = Planner().repair(day.model_copy(update={"beds": _still_in_bed(site, date, booked)}))
    return {case.id: (case.room, case.in_room) for case in plan.cases}


def _displaced(booked: Sequence[CaseState], before: _Places, after: _Places) -> Iterator[str]:
    """Yield the cases that lose their place, or their booked room or time if they have one."""
    for state in booked:
        was, now = before.get(state.id), after.get(state.id)
        if was and (now is None or (state.booked_start and (now[0] != was[0] or now[1] > was[1]))):
            yield state.id


def _cases_affecting(site: Site, date: dt.date, booked: Sequence[CaseState]) -> Iterator[str]:
    in_bed = {bed.case for bed in _still_in_bed(site, date, booked)}
    return (state.id for state in booked if state.case.date == date or state.id in in_bed)


def _still_in_bed(site: Site, date: dt.date, booked: Sequence[CaseState]) -> tuple[BedStay, ...]:
    stays = stays_as_booked(site, [state for state in booked if (state.case.date or date) < date])
    return tuple(bed for bed in stays if bed.until and bed.until > site.at(date, 0))
