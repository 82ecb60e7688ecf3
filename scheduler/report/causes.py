"""Why a case changed its room, turn, surgeon or time.

Each cause is found by putting the case back and seeing what then blocks it, or what that costs.
Where nothing is found, no cause is given.
"""

from collections.abc import Iterable
from functools import cached_property

from domain.plan import PlannedCase
from scheduler.model.job import Job, Staffing
from scheduler.model.option import Slot
from scheduler.model.resources import Cause
from scheduler.model.schedule import Schedule, by_start
from scheduler.model.started_cases import StartedCase
from scheduler.report.delays import NOTABLE_MIN, Clause, Delays, clauses_of, was_ahead
from scheduler.solve.layout import is_fixed
from scheduler.solve.repair import closest_option
from scheduler.wording import listing

_PINNED = "it was pinned"
_DAY_ENDS = ("overtime", "session.end")


def because(statement: str, cause: str | None) -> str:
    """Return the statement as a sentence, with its cause if one is known."""
    return f"{statement}: {cause}." if cause else f"{statement}."


class Causes:
    """Finds the cause of each change in a schedule."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._problem = schedule.problem
        self._clock = schedule.problem.clock
        self._delays = Delays(schedule)
        self._delays_since_booking = Delays(schedule, since_booking=True)

    def of(self, slot: Slot) -> str | None:
        """Return a clause that says why the job is not in the room or at the time it was told."""
        job = slot.option.job
        if job.told.room not in (None, slot.room):
            return self._of_room(slot, job.told.room or "")
        if self._is_newly_pinned(job) and slot.start == job.pinned_start:
            return _PINNED
        if job.told.in_room and slot.start < self._clock.floor(job.told.in_room):
            return _joined(self._brought_forward(slot), job)
        return _joined(self._delays.of(slot), job)

    def of_order(self, slot: Slot, passed: Slot) -> str | None:
        """Return a clause that says why two jobs of one room have changed places."""
        job, room = slot.option.job, slot.room
        first, second = sorted((slot, passed), key=by_start)
        sooner, later = first.option.job, second.option.job
        for one in (slot, passed):
            if one.option.job.pinned_start is not None and self._is_newly_pinned(one.option.job):
                return _PINNED if one is slot else f"{one.option.job.id} was pinned"
        if later.passed_because:
            return Clause(later.passed_because, later).worded_for(job)
        if first.option.turn(room).last < second.option.turn(room).first:
            return "that is the order of the list"
        lifted = [one for one in self._schedule.lists[room] if first.start <= one.start]
        self._schedule.swap(lifted, ())
        held = self._delays.broken(second.option.staffing, room, first.start + NOTABLE_MIN)
        held = [
            one
            for one in self._delays.broken(second.option.staffing, room, first.start)
            if one in held
        ]
        afterwards = first.start + second.option.staffing.room_taken.end
        is_shut_out = not first.option.starts(room) >> afterwards
        too_late = (
            self._delays.broken(first.option.staffing, room, afterwards) if is_shut_out else []
        )
        self._schedule.swap((), lifted)
        if held or too_late:
            return _joined(clauses_of(too_late, sooner) or clauses_of(held, later), job)
        if sooner.state.reordered and sooner.state.target and later.state.target:
            whose = "its target" if sooner is job else f"the target of {sooner.id}"
            return f"{whose} comes first" if sooner.state.target <= later.state.target else None
        subject = "it" if sooner is job else sooner.id
        if sooner.case.is_emergency and later.case.is_emergency:
            return self._of_urgency(subject, sooner, later)
        if sooner.case.is_emergency:
            return f"{subject} is an emergency"
        return self._gain(slot, room)

    def of_surgeon(self, slot: Slot) -> str | None:
        """Return a clause that says why the surgeon whom staff were told of is not operating."""
        job, staffing = slot.option.job, slot.option.staffing
        was, pin = job.told.surgeon, job.state.pin
        staffings = [other for other in job.staffings if other.surgeon == was]
        if not staffings:
            return f"{was} is not among its allowed surgeons"
        if pin and pin.surgeon == staffing.surgeon and self._is_newly_pinned(job):
            return _PINNED
        self._schedule.lift(slot)
        broken = min(
            (self._delays.broken(one, slot.room, slot.start) for one in staffings), key=len
        )
        self._schedule.put(slot)
        if broken:
            return _joined(clauses_of(broken, job), job)
        saved = job.case.surgery_length(was) - job.case.surgery_length(staffing.surgeon)
        return f"{staffing.surgeon} takes {saved} min less" if saved > 0 else None

    def of_slipped_pin(self, slot: Slot) -> str | None:
        """Return a clause that says why the job starts after its pinned time."""
        job, pools = slot.option.job, {use.pool for use in slot.option.uses}
        pinned = job.pinned_start or 0
        for other in self._schedule.slots():
            shares = other.room == slot.room or any(use.pool in pools for use in other.option.uses)
            is_in_the_way = shares and other.start < slot.start and other.end > pinned
            if is_in_the_way and other.option.job.pinned_start is not None:
                return f"the pin of {other.option.job.id} conflicts with it"
        return _joined(self._delays.since(slot, pinned), job)

    def _of_urgency(self, subject: str, sooner: Job, later: Job) -> str | None:
        """Return why one emergency goes before another, if its class or priority explains it."""
        classes = self._problem.day.site.urgency
        if gap := classes[later.case.urgency] - classes[sooner.case.urgency]:
            return f"{subject} is more urgent" if gap > 0 else None
        is_higher = sooner.case.priority > later.case.priority
        return f"{subject} has a higher priority" if is_higher else None

    def _is_newly_pinned(self, job: Job) -> bool:
        return job.last_planned is None or job.last_planned.pin != job.state.pin

    def _of_room(self, slot: Slot, room: str) -> str | None:
        """Return what is wrong with the old room. What rooms share cannot explain a move."""
        job, pin = slot.option.job, slot.option.job.state.pin
        if room not in self._schedule.lists:
            return f"{room} is not a room of this site"
        if pin and pin.room == slot.room:
            return _PINNED if self._is_newly_pinned(job) else f"it is pinned to {slot.room}"
        delays = self._delays_since_booking
        told = self._delays.due(job) if job.pinned_start is None else job.pinned_start
        told = slot.start if told is None else told
        at_its_time = self._room_rules(slot, room, max(told, 0))
        lasting = [one for one in self._room_rules(slot, room, slot.start) if one in at_its_time]
        if lasting:
            is_taken = delays.free_from(room, ()) >= max(told, slot.start) + NOTABLE_MIN
            taken = delays.in_room(job, room, (), told) if is_taken else []
            return _joined(clauses_of(lasting, job) + taken, job)
        due = delays.due(job) if job.pinned_start is None else None
        due = told if due is None else due
        if job.state.not_before:
            due = max(due, self._clock.floor(job.state.not_before))
        ahead = self._ahead_if_back(job, room, told)
        free, gain = delays.free_from(room, ahead), self._gain(slot, room)
        clauses = []
        rules = self._room_rules(slot, room, max(free, due, 0))
        is_too_late = any(one.rule in _DAY_ENDS for one in rules)
        # A short wait does not explain a move that gains more than it by starting early.
        if free - due >= max(NOTABLE_MIN, 0 if is_too_late else due - slot.start):
            clauses = delays.in_room(job, room, ahead, due)
        # A limit that it meets only by waiting comes of the wait.
        waits = self._room_rules(slot, room, max(due, 0)) if clauses else rules
        rules = [one for one in rules if one in waits or one.rule not in _DAY_ENDS]
        is_harmless = gain is None and not (rules or is_too_late)
        if is_harmless:
            return None
        return _joined(clauses + clauses_of(rules, job), job) or gain

    def _room_rules(self, slot: Slot, room: str, start: int) -> list[Cause]:
        """Return the room's own rules that the job would break by starting there then."""
        job = slot.option.job

        def broken(staffing: Staffing) -> list[Cause]:
            own = [cause for cause, _ in staffing.room_lists]
            own += [windows[room].cause for _, windows in staffing.room_windows if room in windows]
            return [cause for cause in self._delays.broken(staffing, room, start) if cause in own]

        staffings = [
            staffing for staffing in job.staffings if staffing.surgeon == job.told.surgeon
        ] or job.staffings
        # The room's later sessions are not where it was.
        joined = [
            staffing
            for staffing in staffings
            if (one := staffing.sessions.get(room)) and _is_told(job, one.id)
        ]
        return min(map(broken, joined or staffings), key=len)

    def _ahead_if_back(self, job: Job, room: str, due: int) -> list[Slot]:
        """Return the start of the room's list, up to the job's old place in it."""
        others = [slot for slot in self._schedule.lists[room] if slot.option.job is not job]
        length = min(staffing.room_taken.end for staffing in job.staffings)
        free, count = max(due, self._delays.free_from(room, ())), 0
        for place, other in enumerate(others, 1):
            before = other.option.job
            is_new = before.told.room != room or is_fixed(before)
            if was_ahead(before, job) or (is_new and other.start < free + length):
                free, count = max(free, other.end), place
        return others[:count]

    def _gain(self, slot: Slot, room: str) -> str | None:
        """Put the job back in its old turn in that room, and return what would be lost."""
        schedule, job, told = self._schedule, slot.option.job, slot.option.job.told
        staffing = slot.option.staffing
        option = closest_option(
            self._problem, job, room, staffing.surgeon, staffing.assistant, told.session
        )
        if option is None:
            return None
        due = self._clock.floor(told.in_room) if told.in_room else 0
        ahead = self._ahead_if_back(job, room, due)
        behind = [one for one in schedule.lists[room] if one is not slot and one not in ahead]
        behind = [one for one in behind if not is_fixed(one.option.job)]
        rooms = {room, slot.room}
        overtime = self._overtime_min(rooms)
        schedule.swap([slot, *behind], ())
        options = [option, *(one.option for one in behind)]
        placed = schedule.put_in_order(options, room, ahead[-1].end if ahead else 0)
        saved = self._overtime_min(rooms) - overtime
        lost = [one.job for one in options if schedule.slot_of[one.job.index] is None]
        schedule.swap(placed, [slot, *behind])
        if job in lost:
            return f"it does not fit in its old place in {room}"
        if lost:
            return f"that leaves time for {listing([one.id for one in lost])} in {room}"
        if saved >= NOTABLE_MIN:
            return f"that saves {saved} min of overtime"
        sooner = placed[0].start - slot.start
        return f"it can start {sooner} min sooner" if sooner >= NOTABLE_MIN else None

    def _overtime_min(self, rooms: Iterable[str]) -> int:
        objective, lists = self._problem.objective, self._schedule.lists
        return sum(objective.overtime_min(room, lists[room]) for room in rooms)

    @cached_property
    def _lists_before(self) -> dict[str, list[PlannedCase]]:
        previous, lists = self._problem.builder.previous, dict[str, list[PlannedCase]]()
        for case in previous.firm_view().cases if previous else ():
            lists.setdefault(case.room, []).append(case)
        return lists

    @cached_property
    def _cases_now(self) -> dict[str, Job | StartedCase]:
        return {one.id: one for one in self._problem.jobs} | {
            one.id: one for one in self._problem.builder.started_cases
        }

    def _brought_forward(self, slot: Slot) -> list[Clause]:
        """Return what held the job's new time in the last plan, and no longer does."""
        job, room, start = slot.option.job, slot.room, self._clock.moment(slot.start)
        if (was := job.last_planned) is None or (due := job.told.in_room) is None:
            return []
        before = [one for one in self._lists_before.get(room, ()) if one.in_room < due]
        in_the_way = [one for one in before if one.room_free > start and one.id != job.id]
        clauses = []
        for case in reversed(in_the_way):
            now = self._cases_now.get(case.id)
            other = self._schedule.slot_of[now.index] if isinstance(now, Job) else None
            if now is None:
                clauses.append(Clause(f"{case.id} is off the list in {room}"))
            elif isinstance(now, StartedCase) and now.room == room:
                clauses.append(Clause(self._out_sooner(now, case)))
            elif other is None or other.room != room or other.start > slot.start:
                clauses.append(Clause(f"{case.id} no longer goes before it"))
            else:
                is_earlier = self._clock.moment(other.start) < case.in_room
                clauses += self._brought_forward(other) if is_earlier else []
                break
        had_waited = not in_the_way or in_the_way[-1].room_free < due
        if job.state.ready and not was.ready and had_waited:
            clauses.insert(0, Clause("the patient is ready", job))
        return clauses[::-1]

    def _out_sooner(self, started: StartedCase, expected: PlannedCase) -> str:
        out = self._problem.day.site.clock(started.out_of_room)
        if started.out_of_room >= expected.out_of_room:
            return f"the clean-up after {started.id} is shorter than expected"
        if started.running:
            return f"{started.id} is expected out sooner, at {out}"
        if started.overrun_min <= -NOTABLE_MIN:
            return f"{started.id} took {-started.overrun_min} min less than booked"
        return f"{started.id} was out at {out}, sooner than expected"


def _is_told(job: Job, session: str) -> bool:
    return session == (job.told.session or job.case.session)


def _joined(clauses: list[Clause], job: Job) -> str | None:
    return listing(list(dict.fromkeys(clause.worded_for(job) for clause in clauses))) or None
