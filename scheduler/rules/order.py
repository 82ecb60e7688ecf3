"""A room's sessions run one after another, and a list with a stated order runs in that order.

The next patient goes ahead only while the one before is delayed, or without a bed or equipment,
and one who is last on the list never does. A move to another room takes a case from the end of an
ordered list to the end of the other, and any case that is brought to a session follows its own.
So does one whose own session has been overtaken by a later one. Emergencies and pinned starts have
no turn.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from itertools import combinations

from domain.sessions import Session
from scheduler.checker.context import Breach, CheckContext, Entry
from scheduler.model.job import Job, Staffing, Turn
from scheduler.model.passing import give_up_after_its_session, with_passing
from scheduler.model.problem_builder import ProblemBuilder, position_at
from scheduler.model.ranks import Rank, weight

STAGE = 1

# Each list has a range of turns: its own cases, then those moved to it, then the last on the list.
_MOVED, _LAST, _TURNS_IN_A_LIST = 10_000, 20_000, 30_000
# No saving in cost takes a case off a list that staff have ordered by hand.
_LEAVING_A_CHOSEN_LIST = weight(Rank.TURN, 1000)

_ListKey = tuple[int, str | None]
"""A list's number among those of its room, and the room. Number 0 is left over from yesterday."""


class _Turns(Mapping[str, Turn]):
    """A staffing's turn in each room, worked out only when asked for, since few rooms ever are."""

    def __init__(self, rooms: Collection[str], turn_in: Callable[[str], Turn]) -> None:
        self._rooms, self._turn_in = rooms, turn_in

    def __getitem__(self, room: str) -> Turn:
        if room not in self._rooms:
            raise KeyError(room)
        return self._turn_in(room)

    def __iter__(self) -> Iterator[str]:
        return iter(self._rooms)

    def __len__(self) -> int:
        return len(self._rooms)


def apply(builder: ProblemBuilder) -> None:
    for job in builder.jobs:
        if job.state.reordered and job.told.room == job.case.room and job.case.room:
            job.room_penalties.append((job.case.room, _LEAVING_A_CHOSEN_LIST))
    jobs = [job for job in builder.jobs if _has_a_turn(job)]
    if not (builder.sessions or any(_is_ordered(job) or job.case.last_on_list for job in jobs)):
        return
    numbers = {one.id: n for own in builder.sessions.values() for n, one in enumerate(own, 1)}
    lists: dict[_ListKey, list[Job]] = defaultdict(list)
    for job in jobs:
        room = job.state.list_room
        session = job.staffings[0].sessions.get(room or "")
        number = numbers[session.id] if session else int(job.case.date == builder.day.date)
        lists[number, room].append(job)
    begun = _sessions_begun(builder)
    ranks: dict[Job, int] = {}
    free: dict[str | None, int] = {
        room: builder.clock.ceil(one.room_free) for room, one in builder.last_started.items()
    }
    operating = {
        name: builder.clock.ceil(one.surgery_end)
        for one in builder.started_cases
        if one.running
        for name in one.people
    }
    for (number, room), members in sorted(lists.items(), key=lambda item: item[0][0]):
        queue = _stated_order(members)
        if room in builder.openings:
            queue, free[room] = with_passing(
                builder, room, number, queue, free.get(room, 0), operating
            )
            _move_from_the_end(room, queue)
            for job in members:
                give_up_after_its_session(builder, room, number, job)
                if _is_overtaken(builder, job.staffings[0], room, begun):
                    job.passed_because = f"the next session in {room} has begun"
        ranks |= {job: rank for rank, job in enumerate(queue, 1)}
    ordered = {key for key, members in lists.items() if any(job in ranks for job in members)}

    def turn_in(staffing: Staffing, home: _ListKey, room: str) -> Turn:
        rank, is_last = (
            ranks.get(staffing.job),
            staffing.case.last_on_list and not staffing.job.state.agreed,
        )
        session = staffing.sessions.get(room)
        if _is_overtaken(builder, staffing, room, begun):
            return _turn(numbers[begun[room].id], rank, is_last, True)
        if room == home[1]:
            return _turn(numbers[session.id] if session else home[0], rank, is_last, False)
        is_at_end = session is not None or (1, room) in ordered
        is_moved = is_at_end if rank is None else home[1] is not None
        return _turn(numbers[session.id] if session else 1, rank, is_last, is_moved)

    for key, members in lists.items():
        for staffing in (staffing for job in members for staffing in job.staffings):
            staffing.turns = _Turns(builder.openings, partial(turn_in, staffing, key))


def _sessions_begun(builder: ProblemBuilder) -> dict[str, Session]:
    """Return, by room, the last session that has had a patient in its own hours."""
    last_entry = {
        (one.room, one.case.session): one.in_room
        for one in builder.started_cases
        if one.room == one.case.room and not one.case.is_emergency
    }
    return {
        room: one
        for room, sessions in builder.sessions.items()
        for one in sessions
        if (entered := last_entry.get((room, one.id)))
        if entered >= builder.site.at(one.date, one.start)
    }


def _is_overtaken(
    builder: ProblemBuilder, staffing: Staffing, room: str, begun: Mapping[str, Session]
) -> bool:
    """Return whether a later session than the job's has begun, and staff chose no order since."""
    own, running = staffing.sessions.get(room), begun.get(room)
    if own is None or running is None or own.start >= running.start:
        return False
    chosen = staffing.job.state.reordered
    return chosen is None or chosen.at < builder.site.at(running.date, running.start)


def _has_a_turn(job: Job) -> bool:
    return not job.case.is_emergency and not (job.state.pin and job.state.pin.start)


def _is_ordered(job: Job) -> bool:
    return job.case.order is not None


def _turn(number: int, rank: int | None, is_last: bool, is_moved: bool) -> Turn:
    base = number * _TURNS_IN_A_LIST + (_LAST if is_last else _MOVED if is_moved else 0)
    return Turn(base, base + _MOVED - 1) if rank is None else Turn(base + rank, base + rank)


def _stated_order(members: list[Job]) -> list[Job]:
    """The list's ordered cases. Among them goes any whose move staff agreed, by its time."""
    if not any(map(_is_ordered, members)):
        return []
    stated = (job for job in members if _is_ordered(job) and not job.state.agreed)
    queue = sorted(stated, key=lambda job: (job.case.last_on_list, job.case.order, _due(job)))
    for job in sorted((job for job in members if job.state.agreed), key=_position):
        later = (place for place, other in enumerate(queue) if _position(other) > _position(job))
        queue.insert(next(later, len(queue)), job)
    return queue


def _due(job: Job) -> int:
    return position_at(job.due) if job.due else 0


def _position(job: Job) -> int:
    return job.told.position or _due(job)


def _move_from_the_end(room: str, queue: list[Job]) -> None:
    indexes, at_home = [job.index for job in queue], list[int]()
    for place, job in enumerate(queue):
        pin, job.leaves_before = job.state.pin, at_home.copy()
        fits = all(room in rooms for _, rooms in job.staffings[0].room_lists)
        if fits and job.told.room == room and not (pin and pin.room):
            job.leaves_after = indexes[place + 1 :]
            at_home.append(job.index)


def check(context: CheckContext) -> Iterator[Breach]:
    sessions = {one.id: one.start for one in context.day.sessions()}
    listed = [
        entry
        for entry in context.scheduled
        if not entry.case.is_emergency and not (entry.state.pin and entry.state.pin.start)
        if entry.case.date == context.day.date
    ]
    if not (sessions or any(one.case.order is not None or one.case.last_on_list for one in listed)):
        return
    by_room, by_list = defaultdict(list), defaultdict(list)
    for entry in listed:
        by_room[entry.planned.room].append(entry)
        if entry.case.order is not None and entry.case.room and not entry.state.agreed:
            by_list[entry.case.room, entry.case.session].append(entry)
    for room, entries in by_room.items():
        yield from _out_of_order(context, room, entries, sessions)
    for (room, _), entries in by_list.items():
        staying = [_stated(one) for one in entries if one.planned.room == room]
        for one in entries:
            is_from_middle = one.planned.room != room and staying and _stated(one) < max(staying)
            if is_from_middle and not _may_leave_early(context, one, room):
                yield one.breach("order", f"is moved from the middle of the list in {room}")


def _out_of_order(
    context: CheckContext, room: str, entries: list[Entry], sessions: Mapping[str, int]
) -> Iterator[Breach]:
    running = _start_of_running_session(context, room, sessions)
    since = context.site.at(context.day.date, running)
    overtaken = {
        entry.case.id
        for entry in entries
        if sessions.get(entry.planned.session or "", running) < running
        if not (entry.state.reordered and entry.state.reordered.at >= since)
    }
    for one, later in combinations(entries, 2):
        own, others = (
            running if entry.case.id in overtaken else sessions.get(entry.planned.session or "", 0)
            for entry in (one, later)
        )
        is_overtaken, fault = one.case.id in overtaken, None
        if own > others:
            fault = f"goes before {later.case.id} of an earlier session"
        elif own < others:
            continue
        elif one.planned.session == later.planned.session:
            is_one_list = not is_overtaken or one.case.room == later.case.room
            fault = _out_of_turn(context, one, later) if is_one_list else None
        elif is_overtaken and later.case.id not in overtaken:
            is_own = later.state.list_room == room and not later.case.last_on_list
            fault = f"interrupts the session of {later.case.id}" if is_own else None
        if fault:
            yield one.breach("order", fault)


def _start_of_running_session(context: CheckContext, room: str, sessions: Mapping[str, int]) -> int:
    """Return the start of the room's last session that has had a patient in its own hours."""
    begun = [0]
    for entry in context.lists.get(room, ()):
        case, entered = entry.case, entry.state.in_room
        if entered and case.room == room and not case.is_emergency:
            start = sessions.get(case.session or "", 0)
            if entered >= context.site.at(context.day.date, start):
                begun.append(start)
    return max(begun)


def _stated(entry: Entry) -> tuple[bool, int]:
    return entry.case.last_on_list, entry.case.order or 0


def _out_of_turn(context: CheckContext, one: Entry, later: Entry) -> str | None:
    case, other, room = one.case, later.case, one.planned.room
    if one.state.agreed or later.state.agreed or (other.last_on_list and not case.last_on_list):
        return None
    if case.last_on_list:
        return None if other.last_on_list else f"is last on the list, but goes before {other.id}"
    if case.room not in (room, None) and other.room == room:
        is_ordered = case.order is not None or other.order is not None
        return f"is moved to the middle of the list in {room}" if is_ordered else None
    if case.order is None or other.order is None or case.room != other.room:
        return None
    if case.order <= other.order or case.room not in (room, None) or _may_be_passed(context, later):
        return None
    told = context.told_before(case.id) or (one.planned.told if context.previous is None else None)
    is_due = told and (told.frozen_for or one.state.sent_for)
    return None if is_due else f"goes before {other.id}, out of its turn"


def _may_be_passed(context: CheckContext, entry: Entry) -> bool:
    state, case, beds = entry.state, entry.case, context.site.beds
    waits = (state.not_before, None if state.ready else state.earliest)
    units = ["holding"] * bool(case.holding_min) + ["recovery"] * bool(case.recovery_min)
    return (
        any(moment and moment > context.day.now for moment in waits)
        or any(getattr(beds, unit, None) is not None for unit in (*units, case.destination))
        or bool(case.equipment)
    )


def _may_leave_early(context: CheckContext, entry: Entry, room: str) -> bool:
    """Return whether a person's choice, or need, lets the case leave the middle of its list."""
    case, pin, own = entry.case, entry.state.pin, context.rooms.get(room)
    told = context.told_before(case.id)
    return (
        own is None
        or bool(pin and pin.room)
        or bool(case.rooms and room not in case.rooms)
        or not {*case.features} <= {*own.features}
        or (context.day.live and context.previous is None)
        or (told is not None and told.room != room)
        or _may_be_passed(context, entry)
    )
