"""Finds the milestones among a message's OBX segments, and their times."""

import datetime as dt
from collections import Counter
from typing import NamedTuple, get_args

from domain.hl7 import Step
from streams.feeds import codes
from streams.feeds.errors import MessageError
from streams.feeds.hl7.context import MessageContext
from streams.feeds.hl7.message import NULL, Segment
from streams.feeds.hl7.times import as_written, has_time_of_day, is_time
from streams.feeds.times import readings_of

_USUAL_STEPS: dict[Step, str] = {
    "ready": "patient_ready ready_for_or ready_for_surgery ready_for_procedure preop_complete",
    "sent_for": "sent_for patient_sent_for send_for_patient called_for",
    "holding_in": "preop in_preop preop_in holding in_holding holding_in in_pre_procedure",
    "holding_out": "out_preop preop_out out_of_preop out_holding holding_out",
    "in_room": "intraop in_room room_in patient_in_room in_or or_in wheels_in in_theatre "
    "into_theatre theatre_in patient_in_theatre",
    "surgery_start": "started surgery_start surgery_started procedure_start procedure_started "
    "proc_start incision incision_start knife_to_skin operation_start",
    "surgery_end": "closing closed closure incision_close surgery_end surgery_ended surgery_stop "
    "procedure_end procedure_ended procedure_finish procedure_stop proc_end operation_end",
    "out_of_room": "exiting out_of_room out_room room_out patient_out_of_room patient_out_room "
    "out_or or_out wheels_out out_of_theatre left_theatre theatre_out",
    "room_ready": "room_ready room_clean cleanup_end cleanup_complete",
    "recovery_in": "pacu in_pacu pacu_in recovery in_recovery recovery_in in_phase_i in_phase_1 "
    "into_recovery",
    "recovery_out": "out_pacu pacu_out out_of_pacu out_recovery recovery_out out_of_recovery "
    "out_of_phase_i out_of_phase_1 left_recovery",
}
_EXIT_OF: dict[Step, Step] = {
    "holding_in": "holding_out",
    "in_room": "out_of_room",
    "surgery_start": "surgery_end",
    "recovery_in": "recovery_out",
}
_OFTEN_SCHEDULED = ("casestarttime", "caseendtime")
_BARE_PLACES = ("pacu", "recovery", "preop", "holding", "intraop")
"""With a yes or no, such a name asks whether the place will be needed."""
_DONE = ("y", "yes", "true", "1", "done", "complete*")
_CASE_EVENTS = ("*event*", "*milestone*", "*casestatus*", "*track*", "status")
_NOT_OBSERVED = ("I", "N", "O", "X")


class ReportedMilestone(NamedTuple):
    name: str
    times: list[dt.datetime]
    """What its time can mean, the likeliest first. Empty if the message withdraws it."""
    is_correction: bool


def read_milestones(context: MessageContext, is_lenient: bool) -> dict[Step, ReportedMilestone]:
    """Return the message's milestones in their usual order. Of two alike, the later counts.

    An impossible time refuses the message, unless `is_lenient`.
    """
    found = {}
    named = [(obx, _step(context, obx)) for obx in context.message.segments("OBX")]
    stamps = Counter(obx.get(14) for obx, step in named if step)
    for obx, step in named:
        name, status = _name(context, obx), obx.get(11).upper()
        field = _time_field(context, obx, is_own_time=stamps[obx.get(14)] == 1)
        if step is None:
            if codes.normalised(name) in _OFTEN_SCHEDULED:
                context.notes.append(f"OBX {name} is left out, as it may be the scheduled time.")
            elif field in (4, 5):
                label = "^".join(dict.fromkeys(filter(None, (name, obx.get(3, 2)[:60]))))
                context.notes.append(f"OBX {label} is left out, as it is not under hl7.milestones.")
        elif status in ("D", "W") or obx.get(5) == NULL:
            found[step] = ReportedMilestone(name, [], True)
        elif field and status not in _NOT_OBSERVED:
            try:
                time = as_written(obx.get(field), f"OBX-{field}")
            except MessageError as error:
                if not is_lenient:
                    raise
                context.notes.append(f"Passed over {error}.")
            else:
                assert isinstance(time, dt.datetime)
                times = readings_of(context.site, time, context.sent)
                found[step] = ReportedMilestone(name, times, status == "C")
        elif obx.get(5):
            context.notes.append(f"OBX {name} is left out, as its value is no time of day.")
    return {step: found[step] for step in get_args(Step) if step in found}


def has_unknown(context: MessageContext) -> bool:
    """Return whether an OBX gives a time under a name that is no milestone's."""
    return any(
        _step(context, obx) is None and (is_time(obx.get(4)) or is_time(obx.get(5)))
        for obx in context.message.segments("OBX")
        if codes.normalised(_name(context, obx)) not in _OFTEN_SCHEDULED
    )


def _time_field(context: MessageContext, obx: Segment, is_own_time: bool) -> int | None:
    """Return the field that says when the milestone was, if any does.

    OBX-14 may only say when a blank or a flag was recorded. A blank counts if no other milestone
    has the same OBX-14.
    """
    if field := next((field for field in (5, 4) if has_time_of_day(obx.get(field))), None):
        return field
    value, is_directed = obx.get(5), codes.normalised(obx.get(4)) in ("in", "out")
    is_question = codes.matches(_BARE_PLACES, obx.get(3), obx.get(3, 2)) and not is_directed
    is_done = codes.matches(_DONE, value) and not is_question
    is_reported = is_done or _step_named(context, obx, 5) or (not value and is_own_time)
    return 14 if is_reported and has_time_of_day(obx.get(14)) else None


def _name(context: MessageContext, obx: Segment) -> str:
    field = 5 if not _step_named(context, obx, 3) and _step(context, obx) else 3
    return obx.get(field) or obx.get(field, 2)


def _step(context: MessageContext, obx: Segment) -> Step | None:
    """Return the milestone that OBX-3 names, or that is the value of a case event in OBX-5."""
    if step := _step_named(context, obx, 3):
        return step
    is_event = codes.matches(_CASE_EVENTS, obx.get(3), obx.get(3, 2))
    return _step_named(context, obx, 5) if obx.get(14) and is_event else None


def _step_named(context: MessageContext, obx: Segment, field: int) -> Step | None:
    own, direction = context.site.hl7.milestones, codes.normalised(obx.get(4))

    def step_of(code: str) -> Step | None:
        return codes.listed(own, code) or codes.usual(_USUAL_STEPS, own, code)

    for name in filter(None, (obx.get(field), obx.get(field, 2))):
        if direction in ("in", "out") and (step := step_of(f"{name} {direction}")):
            return step
        if step := step_of(name):
            return _EXIT_OF.get(step, step) if direction == "out" else step
    return None
