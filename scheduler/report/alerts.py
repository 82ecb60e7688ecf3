"""What the schedule itself gives staff to attend to."""

import datetime as dt
from collections.abc import Iterator

from domain.alert import Alert
from domain.values import minutes, minutes_between
from scheduler.model.objective import is_overtaken
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.words import listing


def overrides_of(schedule: Schedule, slot: Slot) -> dict[str, Alert]:
    """The rules set aside for a job, each with the alert that says so."""
    problem, job = schedule.problem, slot.option.job
    place = f"{slot.room} at {problem.clock.text(slot.start)}"
    messages = {}
    if override := problem.overrides.get(job.index):
        for rule in sorted(override.rules):
            reasons = [cause.reason for cause in override.causes if cause.rule == rule]
            despite = listing(list(dict.fromkeys(reasons))) or "a rule stands in the way"
            why = "It has no other place" if override.forced else "Its target comes first"
            messages[rule] = f"{job.id} is planned in {place} although {despite}. {why}."
    pin = job.state.pin
    if pin and pin.start and pin.start >= problem.day.now and slot.start != job.pinned_start:
        pinned = problem.day.site.clock(pin.start)
        messages.setdefault(
            "pin",
            f"{job.id} is pinned for {pinned} but is planned in {place}{_behind(schedule, slot)}.",
        )
    ahead = [other for other in schedule.lists[slot.room] if other.start < slot.start]
    if job.overtakers_allowed is not None and (
        slot.room != job.told.room or is_overtaken(job, ahead)
    ):
        messages["freeze"] = f"{job.id} was due soon in {job.told.room} but now goes in {place}."
    severity = "critical" if override and override.forced and job.case.is_emergency else "warning"
    return {
        rule: Alert.model_validate(
            {"kind": "rule_overridden", "severity": severity, "message": text, "case": job.id}
        )
        for rule, text in messages.items()
    }


def _behind(schedule: Schedule, slot: Slot) -> str:
    ahead = [
        other
        for other in schedule.lists[slot.room]
        if other.end > (slot.option.job.pinned_start or 0)
    ]
    if not ahead or ahead[0].start >= slot.start:
        return ""
    other = ahead[0].option.job
    if other.pinned_start is not None:
        return f", because the pin of {other.id} conflicts with it"
    return f", after the emergency {other.id}" if other.case.is_emergency else ""


def overdue_since(schedule: Schedule, slot: Slot) -> dt.datetime | None:
    """Since when the job has been free to start, if it is waiting only for a report that it has."""
    problem, job = schedule.problem, slot.option.job
    planned, day = job.last_planned, problem.day
    due = (planned.overdue_since or planned.in_room) if planned else job.state.booked_start
    if due is None or slot.start > day.site.day.slide_min:
        return None
    if planned is not None and planned.room != slot.room:
        return None
    in_room = (fact.room_free for fact in problem.draft.facts if fact.room == slot.room)
    since = max([due, job.state.not_before or due, *in_room])
    return day.site.local(since) if since < day.now else None


def alerts_of(schedule: Schedule, slot: Slot) -> Iterator[Alert]:
    problem, job = schedule.problem, slot.option.job
    state, settings, clock = job.state, problem.day.site.day, problem.clock
    since = overdue_since(schedule, slot)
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
        message = (
            f"The emergency {job.id} will miss its target by {late} min: "
            f"it cannot be in a room before {clock.text(slot.start)}."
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


def alerts_of_facts(schedule: Schedule) -> Iterator[Alert]:
    site = schedule.problem.day.site
    for fact in schedule.problem.draft.facts:
        if fact.waits_for_bed:
            message = (
                f"{fact.id} must stay in {fact.room} until a recovery bed is free, "
                f"expected at {site.clock(fact.out_of_room)}."
            )
            yield Alert(kind="waiting_for_bed", message=message, case=fact.id, resource="recovery")
