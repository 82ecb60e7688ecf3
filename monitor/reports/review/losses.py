"""Works out the theatre time that a day lost, and the reason that staff gave for each loss.

Time counts as lost only where it was first lost: a room that stood empty, a patient kept in it, or
a booking that was cancelled. The cases that a delay then makes late add nothing, so the minutes of
one delay are not counted again all down the list.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from domain.events import Event, ResourceAvailable, ResourceUnavailable
from domain.plan import Plan, RoomOutlook, Span
from domain.site import Site
from domain.values import ELECTIVE, minutes_between
from monitor.reports.kpis import ON_TIME_GRACE_MIN
from monitor.reports.review.day_log import DayLog
from monitor.reports.review.models import Loss, LossKind, ReasonTotal, ReviewedCase
from state.fold.episodes import Episode

NO_REASON = "No reason given"
REBOOKED = "Rebooked"
_NO_BED = "no_bed"
_DELAYS = ("case.delayed", "patient.not_ready")


class Reason(NamedTuple):
    code: str | None
    label: str


class _Reasons(NamedTuple):
    """The latest reasons that were given for one case."""

    before_entry: Reason | None = None
    after_entry: Reason | None = None
    afterthought: Reason | None = None
    """From a `case.explained` after the entry, which may be about the start or the overrun."""


def stated_reason(site: Site, event: Event, cancellation: bool = False) -> Reason | None:
    """Return the event's reason. Free text that is one of the site's labels counts as its code."""
    if code := getattr(event.data, "reason_code", None):
        return Reason(code, site.reasons.label(code, cancellation))
    if not (text := " ".join((getattr(event.data, "reason", None) or "").split())):
        return None
    labels = site.reasons.cancellation if cancellation else site.reasons.delay
    listed = (Reason(*one) for one in labels.items() if one[1].casefold() == text.casefold())
    return next(listed, Reason(None, text))


def day_losses(
    log: DayLog, actual: Plan, cases: Sequence[ReviewedCase], episodes: Mapping[str, Episode]
) -> Iterator[Loss]:
    """Yield the day's losses. A reason that cost the room no time is a loss of no minutes."""
    site = log.site
    reasons = {name: _reasons(site, episode) for name, episode in episodes.items()}
    rooms = {room.id: room for room in actual.rooms}
    by_room = defaultdict(list)
    for case in sorted(
        (c for c in cases if c.has_started), key=lambda c: c.in_room or actual.as_of
    ):
        by_room[case.room or ""].append(case)
    waits: dict[str, tuple[LossKind, int, Reason | None]] = {}
    for name, listed in by_room.items():
        room = rooms.get(name) or RoomOutlook(id=name)
        due = {case.id: _due(site, actual, room, case, episodes.get(case.id)) for case in listed}
        for case, kind, empty in _empty_periods(listed, due, reasons):
            lost = _working_min(empty, room.breaks) + waits.get(case.id, (kind, 0))[1]
            waits[case.id] = kind, lost, _outage_reason(log, case, empty)
    for case in cases:
        if case.outcome == "cancelled":
            yield _loss(case, "cancellation", case.booked_min or 0, _why_cancelled(site, case))
        else:
            wait = waits.get(case.id, ("delay", 0, None))
            yield from _case_losses(
                site, actual.as_of, case, reasons.get(case.id, _Reasons()), *wait
            )


def by_reason(losses: Iterable[Loss]) -> tuple[ReasonTotal, ...]:
    """Return the losses added up by reason, the most minutes first."""
    groups = defaultdict(list)
    for loss in losses:
        groups[loss.reason_code, "" if loss.reason_code else loss.reason.casefold()].append(loss)
    totals = (
        ReasonTotal(
            reason_code=own[0].reason_code,
            reason=own[0].reason,
            times=len(own),
            lost_min=sum(loss.lost_min for loss in own),
            late_start_min=sum(loss.lost_min for loss in own if loss.kind == "late_start"),
            delay_min=sum(loss.lost_min for loss in own if loss.kind == "delay"),
            overrun_min=sum(loss.lost_min for loss in own if loss.kind == "overrun"),
            cancellation_min=sum(loss.lost_min for loss in own if loss.kind == "cancellation"),
        )
        for own in groups.values()
    )
    return tuple(sorted(totals, key=lambda total: (-total.lost_min, -total.times, total.reason)))


def _reasons(site: Site, episode: Episode) -> _Reasons:
    entry = episode.milestones[0] if episode.milestones else None
    found = {}
    for timed in sorted((*episode.requests, *episode.milestones)):
        is_afterthought = timed.event.type == "case.explained"
        if not (is_afterthought or timed.event.type in _DELAYS or timed in episode.milestones):
            continue
        if reason := stated_reason(site, timed.event):
            if entry is None or timed <= entry:
                found["before_entry"] = reason
            else:
                found["afterthought" if is_afterthought else "after_entry"] = reason
    return _Reasons(**found)


def _why_cancelled(site: Site, case: ReviewedCase) -> Reason | None:
    if case.reason_code:
        return Reason(case.reason_code, site.reasons.label(case.reason_code, cancellation=True))
    if case.reason and case.reason.startswith(REBOOKED):
        return Reason(None, f"{REBOOKED} for another date")
    return Reason(None, case.reason) if case.reason else None


def _due(
    site: Site, actual: Plan, room: RoomOutlook, case: ReviewedCase, episode: Episode | None
) -> dt.datetime | None:
    """Return when the case should have gone in had its room been free, or None if never."""
    if case.urgency != ELECTIVE:
        return case.arrived
    session = next((one for one in actual.sessions if one.id == case.session), None)
    is_booked_today = case.booked_start and site.local_date(case.booked_start) == actual.date
    times = [case.booked_start if is_booked_today else None, session.start if session else None]
    if not (listed := max(filter(None, times), default=room.open)) or not episode:
        return None
    if not (episode.booking and episode.first_booked_by):
        return None
    # A list that is loaded after the event still says when its cases were due.
    added = episode.first_booked_by.time
    is_add_on = not case.booked_start and case.in_room and added <= case.in_room
    return max(listed, episode.booking.earliest or listed, added if is_add_on else listed)


def _empty_periods(
    listed: Sequence[ReviewedCase],
    due: Mapping[str, dt.datetime | None],
    reasons: Mapping[str, _Reasons],
) -> Iterator[tuple[ReviewedCase, LossKind, Span]]:
    """Yield each period in which a room stood empty though a case was due, with that case.

    It is the case that went in next, unless that one went ahead of a case that was held up.
    """
    free, sessions_begun = None, set()
    for place, entered in enumerate(listed):
        assert entered.in_room and entered.room_free
        overtaken = (
            case
            for case in listed[place + 1 :]
            if reasons.get(case.id, _Reasons()).before_entry and _was_ahead(case, entered)
        )
        is_explained = any(reasons.get(entered.id, ()))
        case = entered if is_explained else next(overtaken, entered)
        # An emergency, or a case from another room, was not waiting for this room all along.
        was_expected = case.urgency == ELECTIVE and case.booked_room in (None, case.room)
        if (since := due[case.id]) and (was_expected or any(reasons.get(case.id, ()))):
            since = max(since, free or since)
            is_first = case.urgency == ELECTIVE and entered.session not in sessions_begun
            if since < entered.in_room:
                kind: LossKind = "late_start" if is_first else "delay"
                yield case, kind, Span(start=since, end=entered.in_room)
        if entered.urgency == ELECTIVE:
            sessions_begun.add(entered.session)
        free = max(entered.room_free, free or entered.room_free)


def _was_ahead(case: ReviewedCase, other: ReviewedCase) -> bool:
    if case.booked_start and other.booked_start:
        return case.booked_start < other.booked_start
    return case.session == other.session and (case.order or 0) < (other.order or 0)


def _working_min(period: Span, breaks: Sequence[Span]) -> int:
    overlaps = (minutes_between(max(b.start, period.start), min(b.end, period.end)) for b in breaks)
    whole = minutes_between(period.start, period.end)
    return max(0, round(whole - sum(overlap for overlap in overlaps if overlap > 0)))


def _outage_reason(log: DayLog, case: ReviewedCase, period: Span) -> Reason | None:
    """Return the reason for which the case's room or surgeon was out of use in the period."""
    needed = {("room", case.room), ("surgeon", case.surgeon)}
    found: dict[str, Reason | None] = {}
    for timed in log.events:
        match timed.event:
            case ResourceUnavailable(data=lost) if (lost.kind, lost.id) in needed:
                until = timed.moment(log.site, lost.until) if lost.until else None
                since = timed.moment(log.site, lost.start) if lost.start else timed.time
                if since < period.end and (until is None or until > period.start):
                    found[lost.kind] = stated_reason(log.site, timed.event)
            case ResourceAvailable(data=back) if (back.kind, back.id) in needed:
                if timed.time <= period.start:
                    found.pop(back.kind, None)
    return next(filter(None, found.values()), None)


def _case_losses(
    site: Site,
    now: dt.datetime,
    case: ReviewedCase,
    reasons: _Reasons,
    kind: LossKind,
    empty_min: int,
    outage: Reason | None,
) -> Iterator[Loss]:
    held_min = round(minutes_between(case.held.start, case.held.end)) if case.held else 0
    taken_min = case.actual_min or 0
    if case.outcome == "in_progress" and case.in_room:
        taken_min = round(minutes_between(case.in_room, now))
    over_min = max(0, taken_min - held_min - (case.booked_min or 0))
    start, overrun, afterthought = reasons
    if afterthought and over_min and (start or empty_min <= ON_TIME_GRACE_MIN):
        overrun = afterthought
    elif afterthought:
        start = afterthought
    if start or empty_min > ON_TIME_GRACE_MIN:
        yield _loss(case, kind, empty_min, start or outage)
    if overrun:
        yield _loss(case, "overrun", over_min, overrun)
    if held_min:
        yield _loss(
            case, "delay", held_min, Reason(_NO_BED, site.reasons.delay.get(_NO_BED, "No bed"))
        )


def _loss(case: ReviewedCase, kind: LossKind, lost_min: int, reason: Reason | None) -> Loss:
    code, label = reason or (None, NO_REASON)
    return Loss(case=case.id, kind=kind, lost_min=lost_min, reason_code=code, reason=label)
