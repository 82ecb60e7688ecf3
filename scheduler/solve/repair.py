"""Repair: from the last plan to a valid one in milliseconds, moving as little as it can."""

from collections import defaultdict
from collections.abc import Iterable

from domain.plan import Plan
from scheduler.model.job import Job
from scheduler.model.obstacles import earliest_slots
from scheduler.model.option import Option, Slot
from scheduler.model.problem import Problem
from scheduler.model.problem_builder import is_rebooked
from scheduler.model.ranks import Rank, from_rank, part
from scheduler.model.schedule import Schedule, by_start
from scheduler.solve.at_risk import with_last_at_risk
from scheduler.solve.insertion import insert_in_gap, insert_pushing
from scheduler.solve.kernel.annealer import briefly_annealed
from scheduler.solve.tidy import tidy

# Pushing a list aside costs far more than filling a gap, so a big disturbance gets only so much.
_MOST_PUSHES = 12
_MOVES_PER_JOB = 100


PreferredSlot = Slot
"""Where a job was planned or booked. It may no longer be possible."""


def repair(problem: Problem, plans: Iterable[Plan | None]) -> Schedule:
    """Repair each of those plans and return the best result. None stands for the bookings."""
    candidates = []
    for plan in plans:
        preferences = _preferred_slots(problem, plan)
        candidates.append(_follow(Schedule(problem), preferences, keep_times=True))
        candidates.append(_follow(Schedule(problem), preferences, keep_times=False))
        if _emergencies_could_go_sooner(min(candidates, key=Schedule.score)):
            candidates.append(_follow(_emergencies_first(problem, preferences), preferences, False))
        if plan is None and len(problem.jobs) - len(preferences) > 1:
            candidates.append(_follow(Schedule(problem), preferences, False, in_row_order=True))
    for candidate in candidates:
        # Pushing and leaving out later cases may have opened a gap for an earlier one.
        _fill_gaps(candidate)
    # Tidying settles ties. Only where surgeons' waiting counts can it change which is cheapest.
    if not problem.objective.wait_weight:
        candidates = [min(candidates, key=Schedule.score)]
    schedule = _with_decisions_kept(min(map(tidy, candidates), key=Schedule.score))
    _fill_gaps(schedule)
    return with_last_at_risk(schedule)


def _fill_gaps(schedule: Schedule) -> None:
    for job in schedule.unplaced():
        insert_in_gap(schedule, job)


def _with_decisions_kept(schedule: Schedule) -> Schedule:
    """Search briefly if the repair breaks a pin or a freeze, since staff will see the repair."""
    if not part(schedule.score(), Rank.DECISIONS):
        return schedule
    found = briefly_annealed(schedule, _MOVES_PER_JOB)
    is_better = from_rank(found.score(), Rank.DECISIONS) < from_rank(
        schedule.score(), Rank.DECISIONS
    )
    return tidy(found) if is_better else schedule


def unchanged(problem: Problem, plan: Plan) -> Schedule | None:
    """The plan exactly as it is, if it is still possible."""
    schedule, preferences = Schedule(problem), _preferred_slots(problem, plan)
    if not all(map(schedule.try_put, preferences)):
        return None
    return schedule if len(preferences) + len(plan.unplaced) == len(problem.jobs) else None


def _preferred_slots(problem: Problem, plan: Plan | None) -> list[PreferredSlot]:
    clock = problem.clock
    planned = {case.id: case for case in plan.cases if case.status == "scheduled"} if plan else {}
    at_risk = {case.id: case for case in plan.unplaced} if plan else {}
    preferences: list[PreferredSlot] = []
    untimed: list[PreferredSlot] = []
    for job in problem.jobs:
        was, state, pin = planned.get(job.id), job.state, job.state.pin
        if job.id in at_risk and not is_rebooked(state, at_risk[job.id]):
            continue
        start, session = job.told.in_room or job.due, job.told.session
        if was is not None and not is_rebooked(state, was):
            session = was.session
            start, room, people = was.in_room, was.room, (was.surgeon, was.assistant)
            uses = tuple(clock.floor(use.start) for use in was.device_uses)
        elif job.told.room and (state.agreed or state.reordered or not job.case.is_emergency):
            room, people, uses = job.told.room, (job.told.surgeon, None), ()
        else:
            continue
        if pin and pin.room and "pin.room" not in problem.overridden(job):
            room = pin.room
        if option := closest_option(problem, job, room, *people, session):
            preferred = PreferredSlot(clock.floor(start) if start else 0, room, option, uses)
            (preferences if start else untimed).append(preferred)
    return in_turn(sorted(preferences, key=by_start) + untimed)


def closest_option(
    problem: Problem,
    job: Job,
    room: str,
    surgeon: str | None,
    assistant: str | None,
    session: str | None,
) -> Option | None:
    """Of the job's options in the room, the one with as much of that team and session as may be."""
    options = [option for option in problem.options[job.index] if room in option.room_set]
    if len(options) < 2:
        return options[0] if options else None

    def likeness(option: Option) -> tuple[bool, ...]:
        staffing, is_in_session = option.staffing, Slot(0, room, option).session == session
        is_possible = bool(option.starts(room))
        return (
            staffing.surgeon == surgeon,
            is_possible,
            is_in_session,
            staffing.assistant == assistant,
        )

    return max(options, key=likeness)


def in_turn(preferences: list[PreferredSlot]) -> list[PreferredSlot]:
    """Return the preferred slots, reordered as little as the lists' order requires."""
    places = defaultdict(list)
    for place, preferred in enumerate(preferences):
        if preferred.option.has_turn:
            places[preferred.room].append(place)
    ordered = preferences.copy()
    for room, own in places.items():
        waiting = [(preferences[place].option.turn(room), preferences[place]) for place in own]
        lasts = sorted(turn.last for turn, _ in waiting)
        for place in own:
            due = next(at for at, (turn, _) in enumerate(waiting) if turn.first <= lasts[0])
            turn, preferred = waiting.pop(due)
            lasts.remove(turn.last)
            ordered[place] = preferred._replace(
                start=min(preferred.start, preferences[place].start)
            )
    return ordered


def _follow(
    schedule: Schedule,
    preferences: list[PreferredSlot],
    keep_times: bool,
    in_row_order: bool = False,
) -> Schedule:
    """Place the preferred slots in order, then whatever is left where it does least harm."""
    pinned = [
        preferred for preferred in preferences if preferred.option.job.pinned_start is not None
    ]
    for preferred in sorted(pinned, key=lambda preferred: preferred.option.job.pinned_start or 0):
        is_placed = schedule.slot_of[preferred.option.job.index] is not None
        if not is_placed and (slot := schedule.earliest(preferred.option, preferred.room)):
            schedule.put(slot)
    list_end = dict.fromkeys(schedule.lists, 0)
    for start, room, option, device_starts in preferences:
        if schedule.slot_of[option.job.index] is not None:
            continue
        slot = schedule.earliest(option, room, max(list_end[room], start if keep_times else 0))
        if slot is not None:
            if device_starts and slot.start == start:
                slot = schedule.slot_at(option, room, start, device_starts) or slot
            schedule.put(slot)
            list_end[room] = slot.end
    pushes = 0
    depth = 3 if in_row_order else None
    problem = schedule.problem
    for job in sorted(schedule.unplaced(), key=lambda job: _insertion_order(problem, job)[:depth]):
        is_visible = job.last_planned or _is_pressing(job)
        if is_visible and pushes < _MOST_PUSHES:
            pushes += 1
            pushed_out = insert_pushing(schedule, job)
        else:
            pushed_out = [job]
        for left_over in pushed_out:
            insert_in_gap(schedule, left_over)
    return schedule


def _is_pressing(job: Job) -> bool:
    return bool(job.case.is_emergency or job.state.pin or job.state.latest)


def _insertion_order(problem: Problem, job: Job) -> tuple[int, ...]:
    """Return a sort key: the pressing and important first, then by booking, then the hardest."""
    options = problem.options[job.index]
    booked = job.state.booked_start or job.state.latest
    return (
        not _is_pressing(job),
        -job.unplaced_penalty,
        problem.clock.floor(booked) if booked else problem.horizon.bit_length(),
        min(sum(len(option.rooms) for option in options), 3),
        -min((option.length for option in options), default=0),
    )


def _emergencies_could_go_sooner(schedule: Schedule) -> bool:
    for alone in schedule.problem.emergency_slots:
        slot = schedule.slot_of[alone.option.job.index]
        if slot is None or slot.start > alone.start:
            return True
    return False


def _emergencies_first(problem: Problem, preferences: list[PreferredSlot]) -> Schedule:
    """Each emergency at its earliest time, in the room whose list that disturbs least."""
    schedule = Schedule(problem, problem.emergency_slots)
    preferred_room = {preferred.option.job: preferred.room for preferred in preferences}
    workload = dict.fromkeys(problem.rooms, 0)
    next_due = dict.fromkeys(problem.rooms, problem.horizon.bit_length())
    for preferred in reversed(preferences):
        workload[preferred.room] += preferred.option.length
        next_due[preferred.room] = preferred.start
    for alone in problem.emergency_slots:
        job = alone.option.job
        schedule.lift(alone)

        def disturbance(slot: Slot, job: Job = job) -> tuple[int, bool, bool, int]:
            in_the_way = next_due[slot.room] < slot.end
            return slot.start, slot.room != preferred_room.get(job), in_the_way, workload[slot.room]

        slots = earliest_slots(schedule, problem.options[job.index])
        schedule.put(min(slots, key=disturbance, default=alone))
    return schedule
