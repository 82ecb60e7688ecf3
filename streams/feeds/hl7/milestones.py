"""Adds the milestones that a message reports, if they are new.

Feeds repeat every milestone so far, and correct one by restating it.
"""

import datetime as dt

from domain.events import Event, MilestoneEvent
from domain.hl7 import Step
from domain.limits import CLOCK_SLACK
from state.fold.timed_events import STEP, TimedEvent
from streams.feeds.hl7.context import SOURCE, MessageContext
from streams.feeds.hl7.observations import ReportedMilestone
from streams.feeds.known_events import CaseHistory
from streams.feeds.stated_bookings import StatedBooking

_EVENTS: dict[Step, tuple[str, str | None]] = {
    "ready": ("patient.ready", None),
    "sent_for": ("patient.sent_for", None),
    "holding_in": ("bed.occupied", "holding"),
    "holding_out": ("bed.released", "holding"),
    "in_room": ("case.in_room", None),
    "surgery_start": ("surgery.started", None),
    "surgery_end": ("surgery.ended", None),
    "out_of_room": ("case.out_of_room", None),
    "room_ready": ("room.ready", None),
    "recovery_in": ("bed.occupied", "recovery"),
    "recovery_out": ("bed.released", "recovery"),
}
_IN_THE_ROOM = ("in_room", "surgery_start", "surgery_end", "out_of_room")


def add_milestones(
    context: MessageContext, stated: StatedBooking, reports: dict[Step, ReportedMilestone]
) -> None:
    """Add each milestone's event if it is new, and retract any that it corrects."""
    assert context.case
    history = context.history(context.case)
    for step, report in reports.items():
        _add_milestone(context, history, stated, step, report)


def _add_milestone(
    context: MessageContext,
    history: CaseHistory,
    stated: StatedBooking,
    step: Step,
    report: ReportedMilestone,
) -> None:
    kind, unit = _EVENTS[step]
    earlier = [
        timed
        for timed in history.events
        if timed.event.type == kind and getattr(timed.event.data, "unit", None) == unit
    ]
    in_force = [timed for timed in earlier if timed in history.in_force]
    latest_own = [timed for timed in in_force if timed.event.source == SOURCE][-1:]
    if not report.times:
        for timed in latest_own:
            if not context.is_older_than(timed):
                context.retract(timed.key, history.case_id, f"The feed withdrew {report.name}.")
        return
    data = _data(stated, step)
    if step == "room_ready" and not data:
        context.notes.append(f"OBX {report.name} is left out, as the message names no room.")
        return
    time = _likeliest(context, report, kind, earlier)
    event = context.event(kind, step, history.case_id, time=time, data=data)
    operation = history.operation(event).timed_events
    competing = [timed for timed in in_force if timed in operation]
    wrong = [timed for timed in competing if timed.event.source == SOURCE]
    wrong = wrong or (latest_own if report.is_correction else [])
    if any(_is_same(timed, event) for timed in in_force) or (unit and competing and not wrong):
        context.notes.append(f"OBX {report.name} is known already.")
    elif any(map(context.is_older_than, wrong)) or _was_withdrawn(context, history, earlier, event):
        context.notes.append(f"OBX {report.name} has been corrected since.")
    else:
        for timed in wrong:
            context.retract(timed.key, history.case_id, f"The feed corrected {report.name}.")
        context.add(event, f"OBX {report.name} is the milestone {step}.")


def _likeliest(
    context: MessageContext, report: ReportedMilestone, kind: str, earlier: list[TimedEvent]
) -> dt.datetime:
    """Choose between the two readings of a time in the hour that repeats."""
    if len(report.times) == 1:
        return report.times[0]
    assert context.case
    known = {timed.time for timed in earlier}
    step = STEP.get(kind, 0)
    milestones = context.history(context.case).latest.milestones
    before = [timed.time for timed in milestones if timed.step < step]
    has_offset = bool(context.sent and context.sent.tzinfo)

    def doubts(time: dt.datetime) -> tuple[bool, ...]:
        is_ahead = has_offset and time > context.time + CLOCK_SLACK
        return time not in known, is_ahead, time < max(before, default=time)

    return min(report.times, key=doubts)


def _data(stated: StatedBooking, step: Step) -> dict[str, str]:
    if unit := _EVENTS[step][1]:
        return {"unit": unit}
    keys = ("room", "surgeon") if step in _IN_THE_ROOM else ("room",) * (step == "room_ready")
    return {key: stated.fields[key] for key in keys if stated.fields.get(key)}


def _is_same(timed: TimedEvent, event: Event) -> bool:
    """Return whether two events report the same time. A different room is a correction."""
    if isinstance(event, MilestoneEvent) and isinstance(timed.event, MilestoneEvent):
        rooms = {event.data.room, timed.event.data.room} - {None}
        if len(rooms) > 1 and timed.event.source == SOURCE:
            return False
    return timed.time == event.time


def _was_withdrawn(
    context: MessageContext, history: CaseHistory, earlier: list[TimedEvent], event: Event
) -> bool:
    """Return whether staff or a later message retracted it, which a repeat must not undo."""
    retractions = (
        history.retractions.get(timed.key) for timed in earlier if _is_same(timed, event)
    )
    return any(
        retraction.event.source != SOURCE or context.is_older_than(retraction)
        for retraction in retractions
        if retraction
    )
