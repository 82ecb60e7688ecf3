"""What keeps a case from the time that staff were told, traced back along its room's list."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain.values import minutes_between
from scheduler.model.job import Job, Staffing
from scheduler.model.obstacles import obstacles_at
from scheduler.model.option import Slot
from scheduler.model.resources import Cause
from scheduler.model.schedule import Schedule
from scheduler.model.started_cases import StartedCase
from scheduler.wording import START_UNREPORTED, a_bed

NOTABLE_MIN = 5
_MOST_CAUSES = 3


class Clause(NamedTuple):
    """One cause of a change, in words."""

    text: str
    about: Job | None = None
    """The job that "it" or "the patient" stands for."""

    def worded_for(self, job: Job) -> str:
        """Return the words for a change to that job, which name any other job that they mean."""
        if self.about is None or self.about is job:
            return self.text
        name = self.about.id
        for opening, named in (
            ("the patient ", f"{name} "),
            ("its start ", f"the start of {name} "),
            ("it ", f"{name} "),
        ):
            if self.text.startswith(opening):
                return self.text.replace(opening, named, 1)
        return f"{name} must wait, as {self.text}"


def was_ahead(other: Job, job: Job) -> bool:
    """Return whether staff were told that the other job goes earlier in the same room."""
    own, others = job.told, other.told
    if own.room != others.room or own.room is None or other.was_at_risk:
        return False
    if own.position is None or others.position is None:
        return other.list_place < job.list_place
    return (others.position, other.index) < (own.position, job.index)


class Delays:
    """Finds why each job starts later than it was due."""

    def __init__(self, schedule: Schedule, since_booking: bool = False) -> None:
        """Index the schedule. With `since_booking`, slips that were announced before count too."""
        self._since_booking = since_booking
        self._schedule = schedule
        self._problem = problem = schedule.problem
        self._clock = problem.clock
        self._found: dict[Job, list[Clause]] = {}

    def of(self, slot: Slot) -> list[Clause]:
        """Return why the job starts later than it was due in this room."""
        job = slot.option.job
        if job not in self._found:
            due = self.due(job)
            self._found[job] = [] if due is None else self.since(slot, due)
        return self._found[job]

    def due(self, job: Job) -> int | None:
        """Return the minute from which the job's delay is measured."""
        due = job.told.in_room or job.due
        if self._since_booking and due and job.due and job.state.list_room == job.told.room:
            due = min(due, job.due)
        return self._clock.floor(due) if due else None

    def since(self, slot: Slot, due: int) -> list[Clause]:
        """Return what keeps the job from starting between that minute and its slot."""
        job, staffing, room = slot.option.job, slot.option.staffing, slot.room
        if slot.start <= due:
            return []
        slots = self._schedule.lists[room]
        place = slots.index(slot)
        ahead, own_and_behind = slots[:place], slots[place:]
        free = self.free_from(room, ahead)
        clauses = self.in_room(job, room, ahead, due)
        is_held = job.state.not_before is not None and job.state.not_before > self._problem.day.now
        if max(due, free) <= -NOTABLE_MIN and job.told.in_room and not is_held:
            clauses.append(Clause(START_UNREPORTED, job))
        if job.pinned_start is not None and max(due, 0) < job.pinned_start <= slot.start:
            return [Clause(f"it is pinned to {self._clock.text(job.pinned_start)}", job)]
        soonest, causes = max(due, free, 0), []
        self._schedule.swap(own_and_behind, ())
        if soonest > max(due, 0) + NOTABLE_MIN:
            # The patient's own wait would hold it even if the room were free.
            waits = self.broken(staffing, room, max(due, 0) + NOTABLE_MIN)
            causes += [cause for cause in waits if cause.rule == "patient"]
        if slot.start - soonest >= (NOTABLE_MIN if clauses else 1):
            causes += self.broken(staffing, room, soonest) + self.broken(
                staffing, room, slot.start - 1
            )
        elif slot.start > soonest:
            throughout = self.broken(staffing, room, max(due, 0))
            causes += [
                one for one in self.broken(staffing, room, slot.start - 1) if one in throughout
            ]
        self._schedule.swap((), own_and_behind)
        return list(dict.fromkeys(clauses + clauses_of(causes, job)))

    def free_from(self, room: str, ahead: Sequence[Slot]) -> int:
        """Return the minute, perhaps past, from which the room is free after those slots."""
        if ahead:
            return ahead[-1].start + ahead[-1].option.staffing.room_taken.end
        started = self._problem.builder.last_started.get(room)
        if started is None:
            return self._clock.floor(self._problem.day.site.at(self._problem.day.date, 0))
        return self._clock.ceil(started.room_free) + started.extra_cleanup

    def in_room(self, job: Job, room: str, ahead: Sequence[Slot], due: int) -> list[Clause]:
        """Return why those slots, and the case that is in the room, take it past that minute."""
        clauses = list(dict.fromkeys(self._traced(job, room, ahead, due)))
        if len(clauses) <= _MOST_CAUSES:
            return clauses
        # A long chain is more than anyone reads on a wall.
        end = self._clock.text(self.free_from(room, ahead))
        return [Clause(f"the cases before it take {room} until {end}")]

    def _traced(self, job: Job, room: str, ahead: Sequence[Slot], due: int) -> list[Clause]:
        clauses: list[Clause] = []
        for other in reversed(ahead):
            before, end = other.option.job, self.free_from(room, [other])
            if end <= due:
                return clauses
            if was_ahead(before, job):
                until = Clause(f"{room} is taken by {before.id} until {self._clock.text(end)}")
                was_due = self.due(before)
                slip = 0 if was_due is None else other.start - was_due
                # What is left over was there before it slipped: it is longer than its booked gap.
                roots = self.of(other) if slip > 0 else []
                is_too_long = not roots or end - slip >= due + NOTABLE_MIN
                return roots + [until] * is_too_long + clauses
            clauses.insert(0, _making_way(before, room))
        started = self._problem.builder.last_started.get(room)
        if started and self.free_from(room, ()) > due + NOTABLE_MIN * bool(clauses):
            clauses.insert(0, Clause(self._running_late(started, due)))
        return clauses

    def broken(self, staffing: Staffing, room: str, start: int) -> list[Cause]:
        """Return the rules in force that a job which is not placed would break there."""
        aside = self._problem.overridden(staffing.job) | staffing.job.waived
        found = obstacles_at(self._schedule, staffing, room, start)
        return [cause for cause, _ in found if cause.rule not in aside]

    def _running_late(self, started: StartedCase, due: int) -> str:
        if started.waits_for_bed is not None:
            return f"{started.id} must wait in {started.room} for {a_bed(started.waits_for_bed)}"
        over, free = started.overrun_min, self.free_from(started.room, ())
        booked = started.state.booked_start if started.case.room == started.room else None
        late = round(minutes_between(booked or started.in_room, started.in_room))
        ran_over = f"{'is running' if started.running else 'ran'} {over} min over"
        # Each is named only if it accounts for most of the wait.
        excess = (free - due) * 3 // 4
        if over > max(excess, 0):
            return f"{started.id} {ran_over}"
        if started.case.is_emergency:
            return f"the emergency {started.id} took {started.room}"
        if late > max(excess, 0):
            return f"{started.id} started {late} min late"
        if over > 0 and late > 0 and over + late > excess:
            return f"{started.id} started {late} min late and {ran_over}"
        return f"{started.room} is taken by {started.id} until {self._clock.text(free)}"


def _making_way(other: Job, room: str) -> Clause:
    if other.case.is_emergency:
        return Clause(f"the emergency {other.id} needs {room}")
    if other.pinned_start is not None:
        return Clause(f"{other.id} is pinned there")
    return Clause(f"it makes way for {other.id}")


def clauses_of(causes: Iterable[Cause], job: Job) -> list[Clause]:
    """Return the causes as clauses. A room opens with its first session, so that is said once."""
    causes = list(causes)
    sessions = {cause.resource for cause in causes if cause.rule == "session"}
    said = (one for one in causes if one.rule != "opening" or one.resource not in sessions)
    return [Clause(cause.reason, job) for cause in said]
