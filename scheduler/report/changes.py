"""What changed since staff were last told, each change with its cause."""

from collections.abc import Iterable, Iterator, Mapping

from domain.plan import Change
from domain.values import minutes_between
from scheduler.model.job import Job
from scheduler.model.objective import out_of_order
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.report.announcements import Announcements
from scheduler.report.causes import Causes, because
from scheduler.report.differences import RECENT
from scheduler.report.unplaced import Explanation

_NOTABLE_SLIP_MIN = 10


def changes_in(
    schedule: Schedule,
    announcements: Announcements,
    causes: Causes,
    unplaced: Mapping[Job, Explanation],
) -> tuple[tuple[Change, ...], tuple[Change, ...]]:
    """This plan's firm moves, and the day's recent changes with them and the slips on top."""
    problem, previous = schedule.problem, schedule.problem.builder.previous
    at = problem.day.site.local(problem.day.now)
    same_day = previous is not None and previous.date == problem.day.date
    found: list[Change] = []
    for slots in schedule.lists.values():
        slipped: set[str | None] = set()
        found += _reordered_by_staff(schedule, slots)
        for slot in slots:
            moves = list(_moves(schedule, slot, announcements, causes))
            if (
                not moves
                and slot.session not in slipped
                and (slip := _slip(schedule, slot, causes))
            ):
                moves = [slip]
                slipped.add(slot.session)
            found += moves
    at_risk_before = {case.id for case in previous.firm_view().unplaced} if previous else set()
    for job, why in unplaced.items():
        was_placed = job.last_planned or (job.former and job.state.reordered)
        if was_placed and job.id not in at_risk_before:
            found.append(Change(case=job.id, kind="unplaced", reason=f"At risk: {why.reason}"))
    found = [change.model_copy(update={"at": at}) for change in found]
    superseded = {change.case for change in found}
    earlier = previous.recent_changes if previous and same_day else ()
    superseded.update(_outdated_slips(earlier, announcements))
    older = [one for one in earlier if one.kind != "time" or one.case not in superseded]
    moves_first = sorted(found, key=lambda change: change.kind == "time")
    return tuple(one for one in found if one.kind != "time"), tuple(moves_first + older)[:RECENT]


def _outdated_slips(changes: Iterable[Change], announcements: Announcements) -> Iterator[str]:
    """Yield the cases whose time has drifted away from the slip that was announced."""
    shown = {job.id: told.in_room for job, told in announcements.told.items()}
    for change in changes:
        said, due = change.in_room, shown.get(change.case)
        if said and due and abs(minutes_between(said, due)) >= _NOTABLE_SLIP_MIN:
            yield change.case


def _reordered_by_staff(schedule: Schedule, slots: list[Slot]) -> Iterator[Change]:
    """Yield a change for the fewest cases that explain a list which staff have just reordered."""
    stayed = [
        (slot, job.former.position)
        for slot in slots
        if (job := slot.option.job).state.reordered and job.former and job.former.position
        if job.former.room == slot.room
    ]
    for index in out_of_order([position for _, position in stayed]):
        slot = stayed[index][0]
        turn = slots.index(slot)
        place = f"after {slots[turn - 1].option.job.id}" if turn else "next"
        start = schedule.problem.clock.text(slot.start)
        reason = f"Now {place} in {slot.room} at {start}: staff reordered the list."
        yield Change(case=slot.option.job.id, kind="order", reason=reason)


def _moves(
    schedule: Schedule, slot: Slot, announcements: Announcements, causes: Causes
) -> Iterator[Change]:
    job, surgeon, clock = slot.option.job, slot.option.staffing.surgeon, schedule.problem.clock
    told, place = job.told, f"{slot.room} at {clock.text(slot.start)}"
    if job.former and job.former.room not in (None, slot.room) and told.room == slot.room:
        reason = f"Moved from {job.former.room} to {slot.room}: staff agreed the move."
        yield Change(case=job.id, kind="room", reason=reason)
    elif job.was_at_risk:
        yield Change(case=job.id, kind="returned", reason=f"Back in the plan: it fits in {place}.")
    elif (
        job.state.target
        and not (job.last_planned or job.state.agreed or job.former)
        and schedule.problem.day.live
    ):
        due = clock.text(clock.floor(job.state.target))
        reason = (
            f"Emergency placed in {place}: its class is {job.case.urgency} and its target {due}."
        )
        yield Change(case=job.id, kind="added", reason=reason)
    elif told.room not in (None, slot.room):
        reason = because(f"Moved from {told.room} to {slot.room}", causes.of(slot))
        yield Change(case=job.id, kind="room", reason=reason)
    elif job in announcements.reordered and (passed := _passed(schedule, slot)):
        side = f"{'before' if slot.start < passed.start else 'after'} {passed.option.job.id}"
        reason = because(f"Now {side} in {place}", causes.of_order(slot, passed))
        yield Change(case=job.id, kind="order", reason=reason)
    if told.surgeon not in (None, surgeon):
        reason = because(
            f"Surgeon changed from {told.surgeon} to {surgeon}", causes.of_surgeon(slot)
        )
        yield Change(case=job.id, kind="surgeon", reason=reason)


def _passed(schedule: Schedule, slot: Slot) -> Slot | None:
    position = slot.option.job.told.position or 0
    for other in schedule.lists[slot.room]:
        told = other.option.job.told
        if told.room != slot.room or told.position is None:
            continue
        if (told.position - position) * (other.start - slot.start) < 0:
            return other
    return None


def _slip(schedule: Schedule, slot: Slot, causes: Causes) -> Change | None:
    job, clock = slot.option.job, schedule.problem.clock
    if job.told.in_room is None:
        return None
    slip = slot.start - clock.floor(job.told.in_room)
    if abs(slip) < _NOTABLE_SLIP_MIN or (slip < 0 and job.last_planned is None):
        return None
    shift = f"{abs(slip)} min {'later' if slip > 0 else 'earlier'}"
    reason = because(f"Now {clock.text(slot.start)} in {slot.room}, {shift}", causes.of(slot))
    return Change(case=job.id, kind="time", reason=reason, in_room=clock.moment(slot.start))
