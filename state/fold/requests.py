"""Applies what staff have said about one case: readiness, delays and pins."""

import datetime as dt

from domain.day import CaseState, Pin
from domain.event_data import Delay, PinRequest
from domain.events import (
    CaseAmended,
    CaseDelayed,
    CasePinned,
    CaseUnpinned,
    ListReordered,
)
from domain.values import minutes
from state.fold.episodes import Episode
from state.fold.patient_progress import patient_change, with_delay_reason, with_holding
from state.fold.timed_events import TimedEvent


def with_requests(episode: Episode, state: CaseState) -> CaseState:
    """Return the state, which already holds its milestones, with the requests applied."""
    for timed in episode.requests:
        change = patient_change(episode, state, timed)
        match timed.event:
            case CaseDelayed(data=delay):
                change = _delayed(episode, state, timed, delay)
            case CasePinned(data=request):
                change = {"pin": _pinned(episode, state, timed, request)}
            case CaseAmended(data=data):
                change = {"amended": tuple(sorted({*state.amended, *data.changes}))}
            case ListReordered(data=order) if state.pin and state.pin.room != order.room:
                change = {"pin": _unpinned(state.pin, PinRequest(room=order.room))}
            case CaseUnpinned(data=request):
                change = {"pin": _unpinned(state.pin, request)}
        if change:
            state = state.model_copy(update=change)
    return with_delay_reason(episode, with_holding(episode, state))


def expected_out(state: CaseState) -> dt.datetime | None:
    """Return when a running case should leave its room, as staff said or else as booked."""
    case = state.case
    rest = minutes(case.surgery_length(state.surgeon) + case.wake_min)
    if state.expected_end:
        return state.expected_end
    if state.surgery_start:
        return state.surgery_start + rest
    return state.in_room + minutes(case.prep_min) + rest if state.in_room else None


def _delayed(
    episode: Episode, state: CaseState, timed: TimedEvent, delay: Delay
) -> dict[str, object]:
    site, resolved = episode.site, timed.resolution
    start = state.in_room or state.surgery_start or state.surgery_end or state.out_of_room
    # At the very moment of the start, the plan of that moment tells which came first.
    running = start and (start < timed.time or (start == timed.time and not resolved.not_before))
    later = minutes(delay.minutes or 0)
    if state.out_of_room and state.out_of_room < timed.time:
        episode.warn(timed, "delay_does_not_apply", "was reported delayed but is already over")
    elif not running and delay.not_before:
        return {"not_before": timed.moment(site, delay.not_before, state.case.date)}
    elif not running and delay.minutes is not None:
        due = state.not_before or state.booked_start or state.earliest or timed.time
        return {"not_before": resolved.not_before or max(due, timed.time) + later}
    elif start and delay.expected_end:
        end = timed.moment(site, delay.expected_end)
        return {"expected_end": end} if end > start else {}
    elif running and delay.minutes is not None:
        due = expected_out(state) or timed.time
        return {"expected_end": resolved.expected_end or max(due, timed.time) + later}
    elif running:
        episode.warn(timed, "delay_does_not_apply", "was given a later start but has started")
    else:
        episode.warn(timed, "delay_does_not_apply", "was given an expected end but has not started")
    return {}


def _pinned(
    episode: Episode, state: CaseState, timed: TimedEvent, request: PinRequest
) -> Pin | None:
    start = timed.moment(episode.site, request.start, state.case.date) if request.start else None
    parts = {"room": request.room, "surgeon": request.surgeon, "start": start}
    given = {part: value for part, value in parts.items() if value}
    if not given:
        room = timed.resolution.room or (state.pin and state.pin.room) or state.case.room
        if not room:
            episode.warn(timed, "nothing_to_pin", "had no room yet, so it was not pinned")
            return state.pin
        given = {"room": room}
    return (state.pin or Pin()).model_copy(update=given)


def _unpinned(pin: Pin | None, request: PinRequest) -> Pin | None:
    lifted = {part: None for part in Pin.model_fields if getattr(request, part)}
    rest = pin.model_copy(update=lifted) if pin and lifted else Pin()
    return rest if rest.room or rest.surgeon or rest.start else None
