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
from scheduler.model.job import ENTRY, Job, Staffing, Turn, Window
from scheduler.model.problem_builder import ProblemBuilder, position_at
from scheduler.model.ranks import Rank, weight
from scheduler.model.resources import Cause, public_name, short_of
from scheduler.model.times import FOR_EVER, Times, after, before, clashing_starts, first
from scheduler.wording import why_held

STAGE = 1

# Each list has a range of turns: its own cases, then those moved to it, then the last on the list.
_MOVED, _LAST, _TURNS_IN_A_LIST = 10_000, 20_000, 30_000
_WORTH_PASSING_MIN, _PUT_BACK_PER_GAINED = 15, 6
# No saving in cost takes a case off a list that staff have ordered by hand.
_LEAVING_A_CHOSEN_LIST = weight(Rank.TURN, 1000)
_SHORTAGES = ("holding_bed", "recovery_bed", "icu_bed", "ward_bed", "icu_share", "equipment")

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
            queue, free[room] = _with_passing(
                builder, room, number, queue, free.get(room, 0), operating
            )
            _move_from_the_end(room, queue)
            for job in members:
                _give_up_after_its_session(builder, room, number, job)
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


def _with_passing(
    builder: ProblemBuilder,
    room: str,
    number: int,
    queue: list[Job],
    free: int,
    operating: Mapping[str, int],
) -> tuple[list[Job], int]:
    """The order in which the list would run if it were alone, and the minute at which it ends."""
    sessions = builder.sessions.get(room)
    opens = builder.openings[room].open
    if sessions and number:
        opens = builder.site.at(builder.day.date, sessions[number - 1].start)
    free = max(free, 0, builder.clock.ceil(opens) if number else 0)
    waiting, running = queue.copy(), []
    needs_agreement = builder.site.day.advisory and builder.day.live
    holds = {job: list(_holds(builder, job)) for job in queue}
    frozen = [job for job in queue if _may_stay_ahead(job)]
    surgeon_free = {job: _surgeon_free(job, operating) for job in queue}
    while waiting:
        job = _frozen_ahead(waiting[0], frozen) or waiting[0]
        start = _start(job, holds[job], max(free, surgeon_free[job]))
        passed: list[tuple[Job, Cause]] = []
        for other in waiting if job is waiting[0] and not needs_agreement else ():
            soonest = max(free, surgeon_free[other])
            others_start = _start(other, holds[other], soonest)
            if not other.case.last_on_list and start - others_start >= _least_gain(other, passed):
                job, start = other, others_start
                _note_passing(builder, job, passed)
                passed = []
            if (cause := _held_by(holds[other], _start(other, [], soonest))) is None:
                break
            passed.append((other, cause))
        waiting.remove(job)
        frozen = [other for other in frozen if other is not job]
        running.append(job)
        free = start + job.staffings[0].room_taken.end if start < FOR_EVER else free
    return running, free


def _least_gain(job: Job, passed: list[tuple[Job, Cause]]) -> int:
    """Return the minutes that the job must gain to go ahead of those who are held."""
    if any(cause.rule in _SHORTAGES for _, cause in passed):
        # A brief shortage is only a forecast, and no reason to put a patient back by hours.
        return max(_WORTH_PASSING_MIN, job.staffings[0].room_taken.end // _PUT_BACK_PER_GAINED)
    return _WORTH_PASSING_MIN


def _surgeon_free(job: Job, operating: Mapping[str, int]) -> int:
    """Return the first minute at which it could go in, given its surgeon's running operation."""
    return min(operating.get(one.surgeon or "", 0) - one.surgery.start for one in job.staffings)


def _may_stay_ahead(job: Job) -> bool:
    is_due = job.told.frozen_for or (job.state.sent_for and job.last_planned)
    return bool(job.freeze and is_due and not job.case.last_on_list)


def _frozen_ahead(next_due: Job, frozen: list[Job]) -> Job | None:
    """Return a patient who went ahead and is now due soon, and who therefore stays ahead."""
    head = next_due.told
    for job in frozen:
        if job.told.room == head.room and (job.told.position or 0) < (head.position or 0):
            return job
    return None


def _holds(builder: ProblemBuilder, job: Job) -> Iterator[tuple[Cause, Times]]:
    """What keeps the patient from starting, whatever the other waiting cases do."""
    state, staffing = job.state, job.staffings[0]
    if state.not_before:
        minute = builder.clock.ceil(state.not_before)
        yield Cause("patient", None, why_held(state, builder.clock.text(minute))), after(minute)
    if state.earliest and not state.ready:
        minute = builder.clock.ceil(state.earliest)
        reason = f"the patient is not available before {builder.clock.text(minute)}"
        yield Cause("patient", None, reason), after(minute)
    for pool, span, amount in staffing.uses:
        if pool.cause.rule in _SHORTAGES:
            yield pool.cause, ~clashing_starts(short_of(pool.load, amount), span)


def _surgeons_hours(job: Job) -> Iterator[tuple[Cause, Times]]:
    """The starts at which its surgeon is there, if no other could lead it."""
    if len({staffing.surgeon for staffing in job.staffings}) == 1:
        for span, (cause, times) in job.staffings[0].windows:
            if public_name(cause.rule) == "surgeon_available":
                yield cause, ~clashing_starts(~times, span)


def _start(job: Job, holds: list[tuple[Cause, Times]], free: int) -> int:
    starts = after(max(free, job.booked_from))
    for _, times in holds:
        starts &= times
    return first(starts) if starts else FOR_EVER


def _held_by(holds: list[tuple[Cause, Times]], minute: int) -> Cause | None:
    return next((cause for cause, times in holds if not times >> minute & 1), None)


def _note_passing(builder: ProblemBuilder, job: Job, passed: list[tuple[Job, Cause]]) -> None:
    for other, cause in passed:
        if other.passed_because is None:
            other.passed_because = cause.reason
            message = f"{job.id} goes ahead of {other.id}, for whom {cause.reason}."
            message = message.replace(", for whom the patient is", ", who is")
            builder.alert("out_of_turn", message, other.id, job.state.list_room, "info")


def _move_from_the_end(room: str, queue: list[Job]) -> None:
    indexes, at_home = [job.index for job in queue], list[int]()
    for place, job in enumerate(queue):
        pin, job.leaves_before = job.state.pin, at_home.copy()
        fits = all(room in rooms for _, rooms in job.staffings[0].room_lists)
        if fits and job.told.room == room and not (pin and pin.room):
            job.leaves_after = indexes[place + 1 :]
            at_home.append(job.index)


def _give_up_after_its_session(builder: ProblemBuilder, room: str, number: int, job: Job) -> None:
    """Make the next list wait for an overrun, but not for a case that cannot begin before it."""
    following = builder.sessions.get(room, [])[number : number + 1] if number else []
    for session in following:
        starts = builder.clock.floor(builder.site.at(session.date, session.start))
        holds = [*_holds(builder, job), *_surgeons_hours(job)]
        latest = max(starts, job.booked_from, 0) + _WORTH_PASSING_MIN
        if _start(job, holds, 0) > latest and (held := _held_by(holds, latest)):
            needed = f"{room} is needed for its next session from {builder.clock.text(starts)}"
            reason = f"{held.reason}, and {needed}"
            window = Window(Cause("session", room, reason), before(starts))
            for staffing in job.staffings:
                staffing.keep_within_by_room(ENTRY, {room: window})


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
