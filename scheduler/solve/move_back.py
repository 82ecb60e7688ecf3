"""Putting cases back where they were, once the moves that staff were told of no longer pay."""

from collections.abc import Iterator

from domain.plan import Told
from scheduler.model.job import Job
from scheduler.model.ranks import Rank, from_rank, part
from scheduler.model.schedule import Schedule
from scheduler.solve.layout import is_fixed, laid_out
from scheduler.solve.repair import PreferredSlot, closest_option
from scheduler.solve.room_groups import by_shared_rooms

_MOST_TRIALS = 24
_SLIP_MIN = 30
Places = dict[Job, Told]


def with_returns(schedule: Schedule) -> tuple[Schedule, dict[str, Told]]:
    """Return the schedule with those cases put back, and by id what each is then told.

    A case goes back if it would start about as soon, and its move now gains less than half of its
    price. That it took the whole price to move it keeps it from going to and fro.
    """
    returned: Places = {}
    movers = [job for job in schedule.problem.jobs if job.told.earlier and _is_free(schedule, job)]
    for number, places in enumerate(_trials(schedule, movers)):
        if number == _MOST_TRIALS:
            break
        if returned.keys().isdisjoint(places):
            trial = _put_back(schedule, places)
            if _are_back(trial, schedule, returned | places) and _is_as_good(trial, schedule):
                schedule, returned = trial, returned | places
    return schedule, {job.id: _told_again(schedule, job, place) for job, place in returned.items()}


def _is_free(schedule: Schedule, job: Job) -> bool:
    # An emergency with no booked room goes wherever is first, so has nowhere to return to.
    if job.case.is_emergency and job.case.room is None:
        return False
    return schedule.slot_of[job.index] is not None and not (job.freeze or job.state.pin)


def _trials(schedule: Schedule, movers: list[Job]) -> Iterator[Places]:
    """Yield the returns to try: moves that share rooms together, then each alone."""
    first = {job: job.told.earlier[0] for job in movers}
    last = {job: job.told.earlier[-1] for job in movers if len(job.told.earlier) > 1}
    for places in (first, last):
        places = {job: was for job, was in places.items() if _option(schedule, job, was)}
        groups = by_shared_rooms(
            ({job.told.room or "", was.room or ""}, (job, was)) for job, was in places.items()
        )
        yield from (dict(group) for _, group in groups if len(group) > 1)
        yield from ({job: was} for job, was in places.items())


def _option(schedule: Schedule, job: Job, was: Told) -> PreferredSlot | None:
    room, last = was.room or "", job.last_planned
    assistant = last.assistant if last else None
    option = closest_option(schedule.problem, job, room, was.surgeon, assistant, was.session)
    is_possible = option and option.starts(room) and was.surgeon in (None, option.staffing.surgeon)
    return PreferredSlot(0, room, option) if option and is_possible else None


def _put_back(schedule: Schedule, places: Places) -> Schedule:
    rooms = {was.room for was in places.values()}
    rooms |= {slot.room for job in places if (slot := schedule.slot_of[job.index])}
    lifted = [
        slot
        for room in filter(rooms.__contains__, schedule.lists)
        for slot in schedule.lists[room]
        if slot.option.job in places or not is_fixed(slot.option.job)
    ]
    lists: dict[str, list[PreferredSlot]] = {room: [] for room in schedule.lists if room in rooms}
    for slot in lifted:
        if slot.option.job not in places:
            lists[slot.room].append(slot._replace(start=0))
    for job, was in sorted(places.items(), key=lambda item: item[1].position or 0):
        if preferred := _option(schedule, job, was):
            ahead = [
                place
                for place, other in enumerate(lists[preferred.room], 1)
                if _stays_ahead(other.option.job, places, was)
            ]
            lists[preferred.room].insert(max(ahead, default=0), preferred)
    return laid_out(schedule, lifted, lists)


def _stays_ahead(other: Job, places: Places, was: Told) -> bool:
    own = places.get(other, other.told)
    is_earlier = own.room == was.room and (own.position or 0) <= (was.position or own.position or 0)
    return is_earlier or other.freeze is not None


def _are_back(trial: Schedule, schedule: Schedule, places: Places) -> bool:
    """Whether each has its old turn, and starts about as soon as it did there or does now."""
    clock = schedule.problem.clock
    for job, was in places.items():
        slot, moved = trial.slot_of[job.index], schedule.slot_of[job.index]
        if slot is None or moved is None:
            return False
        if (
            slot.start
            > max(moved.start, clock.floor(was.in_room) if was.in_room else 0) + _SLIP_MIN
        ):
            return False
        ahead = (one.option.job for one in trial.lists[slot.room] if one.start < slot.start)
        if any(one.told.room == was.room and not _stays_ahead(one, places, was) for one in ahead):
            return False
        behind = (one.option.job for one in trial.lists[slot.room] if one.start > slot.start)
        if job.told.room == was.room and any(_was_ahead(one, places, was) for one in behind):
            return False
    return True


def _was_ahead(other: Job, places: Places, was: Told) -> bool:
    own = places.get(other, other.told)
    return own.room == was.room and 0 < (own.position or 0) < (was.position or 0)


def _is_as_good(trial: Schedule, schedule: Schedule) -> bool:
    before, after = (from_rank(one.score(), Rank.IDLE) for one in (schedule, trial))
    if before != after:
        return after < before
    objective = schedule.problem.objective
    rooms = [room for room, slots in trial.lists.items() if slots != schedule.lists[room]]
    paid_then, paid_now = (
        objective.cost_of_changes({room: one.lists[room] for room in rooms})
        for one in (trial, schedule)
    )
    price = paid_then - paid_now
    gain = part(trial.score(), Rank.COST) - part(schedule.score(), Rank.COST) - price
    return gain <= max(price, 0) // 2


def _told_again(schedule: Schedule, job: Job, place: Told) -> Told:
    """Its earlier place, but behind any case that has frozen there since."""
    frozen = [one.told for one in schedule.problem.jobs if one.freeze]
    behind = [(told.position or 0) + 1 for told in frozen if told.room == place.room]
    update = {
        "position": max([place.position or 0, *behind]) or None,
        "in_room": job.told.in_room,
        "frozen_for": job.told.frozen_for,
        "earlier": job.told.earlier[: job.told.earlier.index(place)],
    }
    return place.model_copy(update=update)
