"""Builds one date's review, with the same fold as the live day."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence

from domain.day import CaseState, Day
from domain.durations import booked_min
from domain.events import CaseCancelled
from domain.plan import Plan, PlannedCase
from domain.site import Site
from domain.values import DAY_MIN, minutes
from monitor.reports.kpis import Tally, kpis_of, room_tallies, tally
from monitor.reports.review import stays, usage
from monitor.reports.review.day_log import DayLog
from monitor.reports.review.losses import REBOOKED, by_reason, day_losses, stated_reason
from monitor.reports.review.models import DayReview, Outcome, ReviewedCase, ReviewedRoom
from scheduler import Planner
from state.fold.derived_ids import parse_derived_id
from state.fold.episodes import Episode
from state.fold.milestones import MILESTONES
from state.fold.theatre import TheatreState

_ByReport = Mapping[tuple[str, str, dt.datetime], Episode]
"""Operations by the case id, event type and time of each of their milestones."""


def review_day(
    log: DayLog, final: Plan | None, now: dt.datetime, through: int
) -> tuple[DayReview, Tally]:
    """Return the date's review, and the sums behind its KPIs.

    A case belongs to one date alone: that on which it started, or that whose list ran on into it.
    """
    site, date = log.site, log.date
    over = now >= site.at(date, DAY_MIN)
    firm = final.firm_view() if final and not over else None
    episodes = log.episodes()
    theatre = _fold(log)
    day = _day_on(theatre, date, now)
    started = _operations(theatre, day, filter(log.started, episodes), now)
    carried_on = log.started_later & {s.id for s in day.cases if s.case.is_emergency}
    listed = (state for state in day.cases if state.case.is_emergency or state.case.date == date)
    waiting = [state for state in listed if state.in_room is None and state.id not in carried_on]
    actual = _actual_plan(day, [state for state, _ in started], now)

    by_case = {state.id: episode for state, episode in started}
    cases = list(_started(log, episodes, by_case, actual, firm))
    cases += (_waiting(site, state, firm, over) for state in waiting)
    cancelled = list(filter(None, (_cancelled(date, episode) for episode in episodes)))
    # An emergency that is still waiting counts up to now. Its planned times play no part.
    pending = [case for case in firm.cases if case.status == "scheduled"] if firm else []
    counted = actual.model_copy(update={"cases": (*actual.cases, *pending)})
    sums = tally(counted) | {
        "same_day_cancellations": (len(cancelled), None),
        "recovery_holds": (sum(case.held is not None for case in cases), None),
    }
    unstarted = {one.id: one for one in episodes if not one.milestones}
    losses = tuple(day_losses(log, actual, [*cases, *cancelled], unstarted | by_case))
    sessions = tuple(usage.by_session(actual))
    review = DayReview(
        site=site.id,
        date=date,
        through=through,
        as_of=actual.as_of,
        over=over,
        plan_version=firm.version if firm else None,
        rooms=tuple(_rooms(actual, firm)),
        sessions=(firm or actual).sessions,
        cases=tuple(sorted([*cases, *cancelled], key=lambda case: _sort_key(case, actual.as_of))),
        carried_over=tuple(_carried_over(firm, cases)) if firm else (),
        recovery_beds=site.beds.recovery,
        kpis=tuple(kpis_of([sums])),
        losses=losses,
        by_reason=by_reason(losses),
        by_session=sessions,
        by_service=usage.by_service(sessions),
    )
    return review, sums


def _fold(log: DayLog) -> TheatreState:
    theatre = TheatreState(log.site)
    for timed in log.events:
        theatre.apply(log.entry(timed))
    return theatre


def _day_on(theatre: TheatreState, date: dt.date, now: dt.datetime) -> Day:
    """Return the day at the date's moment that is nearest to now."""
    site = theatre.site
    last_moment = site.at(date, DAY_MIN) - dt.timedelta(seconds=1)
    return theatre.day(min(max(now, site.at(date, 0)), last_moment))


def _operations(
    theatre: TheatreState, day: Day, started: Iterable[Episode], now: dt.datetime
) -> list[tuple[CaseState, Episode]]:
    """Pair each operation with its state, which is in the next day if it began after midnight."""
    by_report: _ByReport = {
        (one.id, timed.event.type, timed.time): one for one in started for timed in one.milestones
    }
    found = [(state, one) for state in day.cases if (one := _operation_of(state, by_report))]
    late = {key: one for key, one in by_report.items() if one.milestones[0].date > day.date}
    if late:
        for state in _day_on(theatre, day.date + dt.timedelta(days=1), now).cases:
            if one := _operation_of(state, late):
                case = state.case.model_copy(update={"id": one.id})
                found.append((state.model_copy(update={"case": case}), one))
    return found


def _operation_of(state: CaseState, by_report: _ByReport) -> Episode | None:
    """Return the operation that one of the case's reported milestones belongs to."""
    names = (state.id, *(parse_derived_id(state.id) or ())[:1])
    reports = (
        (name, kind, getattr(state, milestone))
        for name in names
        for kind, (milestone, _) in MILESTONES.items()
        if milestone not in state.inferred
    )
    return next(filter(None, map(by_report.get, reports)), None)


def _actual_plan(day: Day, started: Sequence[CaseState], now: dt.datetime) -> Plan:
    """Return the started cases as a plan, with estimates for the times not yet reported."""
    plan = Planner().repair(day.model_copy(update={"cases": tuple(started)}))
    ends = (case.room_free for case in plan.cases if case.status == "done")
    until = max(day.now, min(now, max(ends, default=day.now)))
    return plan.model_copy(update={"as_of": day.site.local(until)})


def _started(
    log: DayLog,
    episodes: Sequence[Episode],
    by_case: Mapping[str, Episode],
    plan: Plan,
    firm: Plan | None,
) -> Iterator[ReviewedCase]:
    """Yield the review of each started case, with its stays in holding and recovery."""
    recovery = {
        case.id: stays.recovery_stay(by_case[case.id], _left_at(case)) for case in plan.cases
    }
    carried_over = (
        stays.recovery_stay(episode, episode.milestones[-1].time if episode.ended else None)
        for episode in episodes
        if not log.started(episode)
    )
    full = []
    if beds := log.site.beds.recovery:
        taken = filter(None, (*recovery.values(), *carried_over))
        full = stays.full_periods(beds, taken, log.events)
    # The firm plan knows what a review does not, such as learned durations and waits for beds.
    shown = {case.id: case for case in firm.cases if case.status != "scheduled"} if firm else {}
    for case in plan.cases:
        episode, stay, held = by_case[case.id], recovery[case.id], None
        booking = episode.booking.case if episode.booking else None
        if stay or (booking and booking.recovery_min and "surgery_end" in case.reported):
            ready_to_leave = case.surgery_end + minutes(booking.wake_min if booking else 0)
            left = _left_at(case) or plan.as_of
            held = stays.bed_wait(ready_to_leave, min(left, stay[0]) if stay else left, full)
        yield ReviewedCase.of(
            shown.get(case.id, case),
            shown.get(case.id, case).status,
            holding=stays.local_span(episode, stays.holding_stay(episode, case.in_room)),
            recovery=stays.local_span(episode, stay),
            held=stays.local_span(episode, held),
        )


def _carried_over(firm: Plan, reviewed: Sequence[ReviewedCase]) -> Iterator[ReviewedCase]:
    """Yield the firm plan's cases that count on an earlier date."""
    ids = {case.id for case in reviewed}
    yield from (ReviewedCase.of(case, case.status) for case in firm.cases if case.id not in ids)
    yield from (ReviewedCase.of(case, "at_risk") for case in firm.unplaced if case.id not in ids)


def _left_at(case: PlannedCase) -> dt.datetime | None:
    return case.out_of_room if case.status == "done" else None


def _waiting(site: Site, state: CaseState, plan: Plan | None, over: bool) -> ReviewedCase:
    """Return the review of a case that has not started."""
    if plan and (planned := plan.case(state.id)) and planned.status == "scheduled":
        return ReviewedCase.of(planned, "scheduled")
    for case in plan.unplaced if plan else ():
        if case.id == state.id:
            return ReviewedCase.of(case, "at_risk")
    return _as_booked(site, state, "not_done" if over else "scheduled")


def _cancelled(date: dt.date, episode: Episode) -> ReviewedCase | None:
    """Return the case if it was taken off the date's list on that date and not put back."""
    if episode.milestones:
        return None
    site, so_far, found = episode.site, Episode(episode.site, episode.id), None
    for timed in episode.timed_events:
        listed = so_far.booking if so_far.date == date and not so_far.cancelled else None
        so_far.add(timed)
        if so_far.date == date and not so_far.cancelled:
            found = None
        elif listed and timed.date == date:
            event = timed.event
            code, label = stated_reason(site, event, cancellation=True) or (None, None)
            moved = f"{REBOOKED} for {so_far.date}."
            reason = event.data.reason or label if isinstance(event, CaseCancelled) else moved
            update = {"cancelled_at": site.local(timed.time), "reason": reason, "reason_code": code}
            found = _as_booked(site, listed, "cancelled").model_copy(update=update)
    return found


def _as_booked(site: Site, state: CaseState, outcome: Outcome) -> ReviewedCase:
    """Return the review of a case that has only its booking to show."""
    case = state.case
    return ReviewedCase(
        id=case.id,
        outcome=outcome,
        procedure=case.procedure,
        side=case.side,
        anaesthetic=case.anaesthetic,
        service=case.service,
        urgency=case.urgency,
        session=case.session,
        order=case.order,
        anaesthetist=case.anaesthetist,
        co_surgeons=case.co_surgeons,
        booked_room=case.room,
        booked_surgeon=case.surgeon,
        booked_start=state.booked_start and site.local(state.booked_start),
        booked_min=booked_min(case, case.surgeon),
        arrived=state.arrived and site.local(state.arrived),
        target=state.target and site.local(state.target),
    )


def _rooms(plan: Plan, firm: Plan | None) -> Iterator[ReviewedRoom]:
    expected = {room.id: room.overtime_min for room in firm.rooms} if firm else {}
    for room, sums in room_tallies(plan):
        values = {kpi.key: kpi.value for kpi in kpis_of([sums])}
        yield ReviewedRoom(
            id=room.id,
            name=room.name,
            open=room.open,
            close=room.close,
            breaks=room.breaks,
            expected_overtime_min=expected.get(room.id),
            capped_utilisation_pct=values["capped_utilisation_pct"],
            overtime_min=round(values["overtime_min"] or 0),
        )


def _sort_key(case: ReviewedCase, last: dt.datetime) -> tuple[dt.datetime, str]:
    return case.in_room or case.booked_start or case.arrived or last, case.id
