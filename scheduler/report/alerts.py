"""Alerts about a schedule: overridden rules, missed targets, overdue starts and lost resources."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from domain.alert import Alert
from domain.values import minutes, minutes_between
from scheduler.model.job import Freeze
from scheduler.model.obstacles import obstacles_at
from scheduler.model.option import Slot
from scheduler.model.problem import Override
from scheduler.model.resources import Cause, public_name
from scheduler.model.schedule import Schedule
from scheduler.report.causes import Causes, because
from scheduler.wording import a_bed, listing


def overrides_of(schedule: Schedule, slot: Slot, causes: Causes) -> dict[str, Alert]:
    """The rules set aside for a job, each with the alert that says so."""
    problem, job = schedule.problem, slot.option.job
    if not (job.index in problem.overrides or job.state.pin or job.freeze or job.waived):
        return {}
    place = f"{slot.room} at {problem.clock.text(slot.start)}"
    messages, critical = {}, set()
    forced = problem.overrides.get(job.index, Override()).forced
    for rule, broken in _broken_rules(schedule, slot).items():
        despite = listing(list(dict.fromkeys(cause.reason for cause in broken)))
        why = "Its pin comes first" if job.pinned_start else "Its target comes first"
        if is_forced := any(cause.rule in forced for cause in broken):
            why = _why_not_as_pinned(schedule, slot) if rule == "pin" else "It has no other place"
        calls = listing(list(dict.fromkeys(cause.call for cause in broken if cause.call)))
        messages[rule] = f"{job.id} is planned in {place} although {despite}. {why}."
        messages[rule] += f" Call {calls}." if calls else ""
        if job.case.is_emergency and (is_forced or (calls and job.calls_staff_in)):
            critical.add(rule)
    pin = job.state.pin
    if pin and pin.start and pin.start >= problem.day.now and slot.start != job.pinned_start:
        pinned = f"{job.id} is pinned for {problem.day.site.clock(pin.start)}"
        messages.setdefault(
            "pin", because(f"{pinned} but is planned in {place}", causes.of_slipped_pin(slot))
        )
    if job.freeze and (message := _lost_place(schedule, slot, job.freeze, causes)):
        messages["freeze"] = message
    opening = problem.builder.openings[slot.room]
    limit = problem.clock.floor(opening.limit)
    if (
        "overtime" in job.waived
        and job.case.date == problem.day.date
        and (over := slot.start + slot.option.staffing.room_taken.end - limit) > 0
    ):
        messages["overtime"] = (
            f"{job.id} would end {over} min past the overtime limit in {slot.room}. "
            "Move it, defer it or let it run."
        )
    return {
        rule: Alert(
            kind="rule_overridden",
            severity="critical" if rule in critical else "warning",
            message=text,
            case=job.id,
        )
        for rule, text in messages.items()
    }


def _why_not_as_pinned(schedule: Schedule, slot: Slot) -> str:
    """Return the words for a pin that was dropped, with the rules that forbid it."""
    job, staffing = slot.option.job, slot.option.staffing
    room = (job.state.pin and job.state.pin.room) or slot.room
    if room not in schedule.lists:
        return f"The pin cannot be kept: {room} is not a room of this site"
    start = slot.start if job.pinned_start is None else job.pinned_start
    aside = schedule.problem.overridden(job) | job.waived | job.may_override
    reasons = [
        cause.reason
        for cause, _ in obstacles_at(Schedule(schedule.problem), staffing, room, start)
        if cause.rule not in aside and public_name(cause.rule) != "pin"
    ]
    return because("The pin cannot be kept", listing(list(dict.fromkeys(reasons)))).rstrip(".")


def _lost_place(schedule: Schedule, slot: Slot, freeze: Freeze, causes: Causes) -> str | None:
    """Return the alert's words if a job that was due soon has lost its room or its turn."""
    job, start = slot.option.job, schedule.problem.clock.text(slot.start)
    due = f"{job.id} was {'sent for to' if job.state.sent_for else 'due soon in'} {job.told.room}"
    if slot.room != job.told.room:
        return because(f"{due} but now goes in {slot.room} at {start}", causes.of(slot))
    ahead = [other for other in schedule.lists[slot.room] if other.start < slot.start]
    if passing := [one for one in ahead if one.option.job.index not in freeze.may_go_first]:
        names = listing([one.option.job.id for one in passing])
        cause = causes.of_order(slot, passing[0])
        return because(f"{due} but now goes after {names}, at {start}", cause)
    return None


def _broken_rules(schedule: Schedule, slot: Slot) -> dict[str, list[Cause]]:
    """Of the rules that were set aside for a job, those that its slot does break."""
    set_aside, staffing = schedule.problem.overridden(slot.option.job), slot.option.staffing
    if not set_aside:
        return {}
    causes = [cause for cause, _ in obstacles_at(schedule, staffing, slot.room, slot.start)]
    # It is left out of the count of a pool or budget, so that is overridden wherever it is.
    counted = [
        *(use.pool.cause for use in staffing.uses),
        *(one.cause for one in staffing.spending),
    ]
    counted += [staffing.chain.pool.cause] if staffing.chain else []
    causes += [one for one in counted if all(one.rule != cause.rule for cause in causes)]
    broken = defaultdict(list)
    for cause in sorted(causes, key=lambda cause: cause.rule):
        if cause.rule in set_aside:
            broken[public_name(cause.rule)].append(cause)
    return broken


def overdue_since(schedule: Schedule, slot: Slot) -> dt.datetime | None:
    """Since when the job has been free to start, if it is waiting only for a report that it has."""
    problem, job = schedule.problem, slot.option.job
    planned, day = job.last_planned, problem.day
    if slot.start > day.site.day.slide_min:
        return None
    due = job.expected_at
    if due is None or due >= day.now or (planned is not None and planned.room != slot.room):
        return None
    last = problem.builder.last_started.get(slot.room)
    since = max(due, job.state.not_before or due, last.room_free if last else due)
    return day.site.local(since) if since < day.now else None


def alerts_of(schedule: Schedule, slot: Slot, since: dt.datetime | None) -> Iterator[Alert]:
    """Yield the alerts about a job's start. `since` is when it became overdue, if it has."""
    problem, job = schedule.problem, slot.option.job
    state, settings, clock = job.state, problem.day.site.day, problem.clock
    if since is not None and problem.day.now - since > minutes(settings.grace_min):
        message = (
            f"{job.id} was due in {slot.room} at {problem.day.site.clock(since)} and no start is "
            "reported. Check whether the room is in use."
        )
        yield Alert(kind="start_overdue", message=message, case=job.id, resource=slot.room)
    if state.arrived is None or state.target is None:
        return
    start = clock.moment(slot.start)
    if (late := round(minutes_between(state.target, start))) > 0:
        cause = problem.held_up_by.get(job.index)
        because = f", because {cause.reason}" if cause else ""
        message = (
            f"The emergency {job.id} will miss its target by {late} min: "
            f"it cannot be in a room before {clock.text(slot.start)}{because}."
        )
        yield Alert(kind="target_missed", severity="critical", message=message, case=job.id)
    limit = settings.transfer_limit_min
    soonest = next((one for one in problem.emergency_slots if one.option.job is job), slot)
    waits = round(minutes_between(state.arrived, clock.moment(min(slot.start, soonest.start))))
    if limit is not None and waits > limit:
        message = (
            f"Consider transfer for {job.id}: it cannot be in a room until {waits} min after "
            f"arrival, and the limit is {limit} min."
        )
        yield Alert(kind="consider_transfer", severity="critical", message=message, case=job.id)


def alerts_of_started_cases(schedule: Schedule) -> Iterator[Alert]:
    builder = schedule.problem.builder
    for started in builder.started_cases:
        if (unit := started.waits_for_bed) is not None:
            expected = f", expected at {builder.site.clock(started.out_of_room)}" * (
                unit == "recovery"
            )
            must = "must" if started.state.surgery_end else "may have to"
            message = (
                f"{started.id} {must} stay in {started.room} until {a_bed(unit)} is free{expected}."
            )
            yield Alert(kind="waiting_for_bed", message=message, case=started.id, resource=unit)
        if not started.running:
            continue
        needed = {("room", started.room), *(("equipment", item) for item in started.case.equipment)}
        if started.state.surgery_end is None:
            needed |= {("surgeon", name) for name in started.people}
        for lost in builder.day.outages:
            if (
                (lost.kind, lost.id) in needed
                and lost.count is None
                and lost.start < started.out_of_room
            ):
                message = f"{lost.id} is reported unavailable while {started.id} is under way."
                yield Alert(kind="lost_in_use", message=message, case=started.id, resource=lost.id)
