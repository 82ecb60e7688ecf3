"""The score that the solvers minimise. It prices overtime, idle time, waiting and changes."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from domain.site import Opening, Site
from scheduler.model.job import Job, Ramp
from scheduler.model.option import Slot
from scheduler.model.problem_builder import ProblemBuilder
from scheduler.model.ranks import Rank, Score, money, part, per_minute, weight
from scheduler.model.times import FOR_EVER, Span

FREEZE_BREAK = weight(Rank.DECISIONS)
DRIFT = weight(Rank.DRIFT)
# Staying in the published room counts for as much as staying within this many minutes.
_ROOM_DRIFT_MIN = 60
# Keeping one ready patient counts for more than keeping any number of others on the list.
_READY = 10_000
_REAL_CHANCE = 0.02


@dataclass(slots=True)
class RoomTerms:
    """A room's rates, and what its started cases add to its measures."""

    open: int
    close: int
    overtime_weight: Score
    idle_weight: Score
    list_end: int
    """The close, or the end of the last started elective if that is later."""
    last_end: int
    next_open: int
    """An emergency's minutes from here on are not overtime."""
    taken: int = 0
    """Minutes since opening."""
    emergencies: list[Span] = field(default_factory=list)
    pending_cleanup: int = 0
    """Extra clean-up after the last started case, counted in the above but not yet certain."""


@dataclass(slots=True)
class SurgeonTerms:
    """What a surgeon's started cases add to their waiting time."""

    first_start: int
    last_end: int
    operating: int


class Objective:
    """Scores a schedule by job, by room and by surgeon. Lower is better."""

    def __init__(self, builder: ProblemBuilder) -> None:
        site, clock = builder.site, builder.clock
        by_finish = site.day.rank_by == "finish"
        self.order_weight = money(site.costs.order_change)
        if site.day.advisory and builder.day.live:
            self.order_weight += weight(Rank.DECISIONS)
        self.wait_weight = per_minute(site.costs.surgeon_wait_per_hour)
        self.finish_weight = weight(Rank.FINISH) if by_finish else 0
        self.rooms = {
            room: RoomTerms(
                open=clock.floor(opening.open),
                close=clock.floor(opening.close),
                overtime_weight=per_minute(opening.overtime_per_hour),
                idle_weight=0
                if opening.closed
                else per_minute(opening.room_idle_per_hour) + weight(Rank.IDLE, by_finish),
                list_end=clock.floor(opening.close),
                last_end=clock.floor(opening.open),
                next_open=clock.floor(opening.next_open) if opening.next_open else 2 * FOR_EVER,
            )
            for room, opening in builder.openings.items()
        }
        tomorrow = first_next_opening(builder.openings.values())
        self.tomorrow = clock.floor(tomorrow) if tomorrow else 2 * FOR_EVER
        """An emergency that starts from this minute on adds no idle time or surgeon's wait."""
        self.surgeons: dict[str, SurgeonTerms] = {}
        self.fixed_finish = 0
        self._count_started(builder)
        may_run_late = _rooms_that_may_run_late(builder)
        for job in builder.jobs:
            _add_penalties(builder, job, may_run_late)

    def _count_started(self, builder: ProblemBuilder) -> None:
        clock = builder.clock
        for started in builder.started_cases:
            start, end = (
                clock.floor(started.in_room),
                clock.ceil(started.room_free) + started.extra_cleanup,
            )
            self.fixed_finish = max(self.fixed_finish, end)
            if room := self.rooms.get(started.room):
                room.taken += max(0, end - max(start, room.last_end))
                room.last_end = max(room.last_end, end)
                room.pending_cleanup = started.extra_cleanup
                if started.case.is_emergency:
                    # Where reported times overlap, a minute counts once.
                    start = max([start, *(earlier.end for earlier in room.emergencies[-1:])])
                    room.emergencies.append(Span(start, max(start, end)))
                else:
                    room.list_end = max(room.list_end, end)
            if started.surgeon is not None:
                start, end = clock.floor(started.surgery_start), clock.floor(started.surgery_end)
                surgeon = self.surgeons.setdefault(started.surgeon, SurgeonTerms(start, end, 0))
                surgeon.first_start = min(surgeon.first_start, start)
                surgeon.last_end = max(surgeon.last_end, end)
                surgeon.operating += end - start

    def of_slot(self, slot: Slot) -> Score:
        """Return the score for one job's start, room and staffing."""
        start, job = slot.start, slot.option.job
        score = slot.option.staffing.penalty
        for minute, rate in job.ramps:
            if start > minute:
                score += rate * (start - minute)
        for room, penalty in job.room_penalties:
            if room != slot.room:
                score += penalty
        if job.published_start is not None:
            score += DRIFT * abs(start - job.published_start)
        return score

    def of_room(self, room_id: str, slots: Sequence[Slot]) -> Score:
        """Return a room's score for overtime, idle time, order and the freeze. Slots are sorted."""
        room = self.rooms[room_id]
        score = room.overtime_weight * self.overtime_min(room_id, slots)
        if room.idle_weight:
            score += room.idle_weight * self._idle_min(room, slots)
        positions = []
        for place, slot in enumerate(slots):
            job = slot.option.job
            if job.told.room != room_id:
                continue
            if job.told.position is not None:
                positions.append(job.told.position)
            if (allowed := job.overtakers_allowed) is not None and any(
                ahead.option.job.index not in allowed for ahead in slots[:place]
            ):
                score += FREEZE_BREAK
        if self.order_weight:
            score += self.order_weight * len(out_of_order(positions))
        return score

    def cost_of_changes(self, lists: Mapping[str, Sequence[Slot]]) -> int:
        """The part of the cost that is paid for other rooms, surgeons and turns than were told."""
        score = 0
        for room, slots in lists.items():
            told = [slot.option.job.told for slot in slots]
            positions = [was.position for was in told if was.room == room and was.position]
            score += self.order_weight * len(out_of_order(positions))
            for slot in slots:
                penalties = slot.option.job.room_penalties
                score += slot.option.staffing.penalty + sum(
                    paid for own, paid in penalties if own != room
                )
        return part(score, Rank.COST)

    def overtime_min(self, room_id: str, slots: Sequence[Slot]) -> int:
        """Return the room's overtime, beyond what its started electives have made certain."""
        room = self.rooms[room_id]
        if not room.emergencies and (
            not slots or slots[-1].start + slots[-1].option.staffing.room_taken.end <= room.list_end
        ):
            return 0
        list_end, emergencies = room.list_end, [*room.emergencies]
        for slot, end in zip(slots, _cleaned_at(slots), strict=True):
            if slot.option.job.state.target is not None:
                emergencies.append(Span(slot.start, end))
            elif end > list_end:
                list_end = end
        overtime = list_end - room.list_end
        for start, end in emergencies:
            if end > list_end:
                overtime += max(0, min(end, room.next_open) - max(start, list_end))
        return overtime

    def of_surgeon(self, surgeon: str, slots: Iterable[Slot]) -> Score:
        """Return the score for the time that the surgeon waits between surgeries."""
        started = self.surgeons.get(surgeon)
        starts, ends = ([started.first_start], [started.last_end]) if started else ([], [])
        operating = started.operating if started else 0
        for slot in filter(self._is_today, slots):
            start, end = slot.option.staffing.surgery
            starts.append(slot.start + start)
            ends.append(slot.start + end)
            operating += end - start
        return self.wait_weight * max(0, max(ends) - min(starts) - operating) if starts else 0

    def _is_today(self, slot: Slot) -> bool:
        return slot.start < self.tomorrow or not slot.option.job.case.is_emergency

    def _idle_min(self, room: RoomTerms, slots: Sequence[Slot]) -> int:
        last_end, taken = room.last_end, room.taken
        if slots and slots[0].option.job.extra_cleanup:
            last_end -= room.pending_cleanup
            taken -= min(taken, room.pending_cleanup)
        for slot, end in zip(slots, _cleaned_at(slots), strict=True):
            if self._is_today(slot):
                taken += max(0, end - max(slot.start, room.open))
                last_end = max(last_end, end)
        return max(0, last_end - room.open - taken)


def first_next_opening(openings: Iterable[Opening]) -> dt.datetime | None:
    """Return when the first room opens on a later date, if that is known."""
    return min((opening.next_open for opening in openings if opening.next_open), default=None)


def _cleaned_at(slots: Sequence[Slot]) -> list[int]:
    """Return the minute at which each slot's clean-up ends, with any extra that is not shared."""
    ends = []
    for place, (start, _, option, _) in enumerate(slots):
        extra = option.job.extra_cleanup
        is_shared = extra and next_shares_cleanup(slots, place)
        ends.append(start + option.length + (0 if is_shared else extra))
    return ends


def next_shares_cleanup(slots: Sequence[Slot], place: int) -> bool:
    return place + 1 < len(slots) and slots[place + 1].option.job.extra_cleanup > 0


def out_of_order(positions: Sequence[int]) -> list[int]:
    """The fewest places to take out of a list so that the rest is sorted."""
    if list(positions) == sorted(positions):
        return []
    tails: list[int] = []
    lengths = []
    for position in positions:
        lengths.append(length := bisect_right(tails, position))
        tails[length : length + 1] = [position]
    wanted, taken_out = len(tails) - 1, []
    for place in reversed(range(len(positions))):
        if lengths[place] == wanted:
            wanted -= 1
        else:
            taken_out.append(place)
    return taken_out[::-1]


def lateness_rank(site: Site, urgency: str) -> int:
    return Rank.LATENESS + site.urgency_classes[::-1].index(urgency)


def _rooms_that_may_run_late(builder: ProblemBuilder) -> set[str]:
    """Return the rooms with a real chance, in the last plan, of overtime or of a late patient."""
    if builder.previous is None:
        return set()
    rooms = {room.id for room in builder.previous.rooms if room.overtime_chance >= _REAL_CHANCE}
    if builder.site.day.max_early_min and builder.site.costs.patient_delay_per_hour:
        for job in builder.jobs:
            last = job.last_planned
            if job.due and last and last.likely_start and last.likely_start.end > job.due:
                rooms.add(last.room)
    return rooms


def _add_penalties(builder: ProblemBuilder, job: Job, may_run_late: set[str]) -> None:
    site, clock, state, costs = builder.site, builder.clock, job.state, builder.site.costs
    # Weighted by length, or the shortest case would go first whatever its row. An infected
    # patient counts as a last row, so that the extra cleaning holds nobody up.
    length = min(staffing.room_taken.end for staffing in job.staffings)
    rows_behind = len(builder.jobs) * (1 if job.case.infected else 2) - job.index
    job.ramps.append(Ramp(0, weight(Rank.START, length * rows_behind)))
    if state.arrived is not None and state.target is not None:
        rank = lateness_rank(site, job.case.urgency)
        job.ramps.append(Ramp(clock.floor(state.target), weight(rank)))
        waiting = per_minute(costs.emergency_wait_per_hour)
        job.ramps.append(Ramp(clock.floor(state.arrived), waiting))
        job.unplaced_penalty += weight(Rank.LATENESS + len(site.urgency))
    else:
        choice = _READY * (state.ready is not None) + (job.last_planned is not None)
        job.unplaced_penalty += weight(Rank.UNPLACED, job.case.priority)
        job.unplaced_penalty += weight(Rank.AT_RISK_CHOICE, choice)
    if job.due is not None and costs.patient_delay_per_hour:
        delay = per_minute(costs.patient_delay_per_hour)
        job.ramps.append(Ramp(clock.floor(job.due), delay))
    if job.told.room in builder.openings:
        job.room_penalties.append((job.told.room, money(costs.room_change)))
    if job.last_planned is not None:
        # Where a list may well run late, an earlier start is no tie: it is the safer one.
        # And a case that is to follow another follows it at once.
        follows = state.booked_start is None and job.case.order is not None
        if job.last_planned.room not in may_run_late and not follows:
            job.published_start = clock.floor(job.last_planned.in_room)
        job.room_penalties.append((job.last_planned.room, DRIFT * _ROOM_DRIFT_MIN))
    for staffing in job.staffings:
        if job.told.surgeon not in (None, staffing.surgeon):
            staffing.penalty += money(costs.surgeon_change)
        last = job.last_planned
        if last is not None and (last.surgeon, last.assistant) != (
            staffing.surgeon,
            staffing.assistant,
        ):
            staffing.penalty += DRIFT * _ROOM_DRIFT_MIN
