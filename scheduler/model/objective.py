"""What makes one schedule better than another, as a score for each job, room and surgeon."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from scheduler.model.draft import Draft
from scheduler.model.job import Job, Ramp
from scheduler.model.option import Slot
from scheduler.model.ranks import Rank, Score, money, per_minute, weight
from scheduler.model.times import Span

FREEZE_BREAK = weight(Rank.DECISIONS)
DRIFT = weight(Rank.DRIFT)
# Staying in the published room counts for as much as staying within this many minutes.
_ROOM_DRIFT_MIN = 60
# Keeping one ready patient counts for more than keeping any number of others on the list.
_READY = 10_000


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
    taken: int = 0
    """Minutes since opening."""
    emergencies: list[Span] = field(default_factory=list)
    pending_cleanup: int = 0
    """Extra clean-up after the last started case, counted in the above but not yet certain."""


@dataclass(slots=True)
class SurgeonTerms:
    first_start: int
    last_end: int
    operating: int


class Objective:
    def __init__(self, draft: Draft) -> None:
        site, clock = draft.site, draft.clock
        by_finish = site.day.rank_by == "finish"
        self.order_weight = money(site.costs.order_change)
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
            )
            for room, opening in draft.openings.items()
        }
        self.surgeons: dict[str, SurgeonTerms] = {}
        self.fixed_finish = 0
        self._count_facts(draft)
        for job in draft.jobs:
            _add_penalties(draft, job)

    def _count_facts(self, draft: Draft) -> None:
        clock = draft.clock
        for fact in draft.facts:
            start, end = clock.floor(fact.in_room), clock.ceil(fact.room_free) + fact.extra_cleanup
            self.fixed_finish = max(self.fixed_finish, end)
            if room := self.rooms.get(fact.room):
                room.taken += max(0, end - max(start, room.last_end))
                room.last_end = max(room.last_end, end)
                room.pending_cleanup = fact.extra_cleanup
                if fact.case.is_emergency:
                    room.emergencies.append(Span(start, end))
                else:
                    room.list_end = max(room.list_end, end)
            if fact.surgeon is not None:
                start, end = clock.floor(fact.surgery_start), clock.floor(fact.surgery_end)
                surgeon = self.surgeons.setdefault(fact.surgeon, SurgeonTerms(start, end, 0))
                surgeon.first_start = min(surgeon.first_start, start)
                surgeon.last_end = max(surgeon.last_end, end)
                surgeon.operating += end - start

    def of_slot(self, slot: Slot) -> Score:
        start, job = slot.start, slot.option.job
        score = slot.option.way.penalty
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
        """Overtime, idle time and order. The slots are in order of start."""
        room = self.rooms[room_id]
        list_end, last_end, taken = room.list_end, room.last_end, room.taken
        emergencies = room.emergencies
        if room.pending_cleanup and slots and slots[0].option.job.extra_cleanup:
            taken -= min(taken, room.pending_cleanup)
        score = 0
        positions = []
        for place, slot in enumerate(slots):
            job, end = slot.option.job, slot.start + slot.option.length
            if job.extra_cleanup and not next_shares_cleanup(slots, place):
                end += job.extra_cleanup
            if job.state.target is not None:
                emergencies = [*emergencies, Span(slot.start, end)]
            elif end > list_end:
                list_end = end
            if end > room.open:
                taken += end - max(slot.start, room.open)
                last_end = max(last_end, end)
            if job.told.room == room_id:
                if job.told.position is not None:
                    positions.append(job.told.position)
                if job.overtakers_allowed is not None and is_overtaken(job, slots[:place]):
                    score += FREEZE_BREAK
        overtime = list_end - room.list_end
        for start, end in emergencies:
            if end > list_end:
                overtime += end - max(start, list_end)
        score += overtime * room.overtime_weight
        score += max(0, last_end - room.open - taken) * room.idle_weight
        if self.order_weight and positions != sorted(positions):
            score += self.order_weight * len(out_of_order(positions))
        return score

    def of_surgeon(self, surgeon: str, slots: Iterable[Slot]) -> Score:
        started = self.surgeons.get(surgeon)
        starts, ends = ([started.first_start], [started.last_end]) if started else ([], [])
        operating = started.operating if started else 0
        for slot in slots:
            start, end = slot.option.way.surgery
            starts.append(slot.start + start)
            ends.append(slot.start + end)
            operating += end - start
        return self.wait_weight * max(0, max(ends) - min(starts) - operating) if starts else 0


def next_shares_cleanup(slots: Sequence[Slot], place: int) -> bool:
    return place + 1 < len(slots) and slots[place + 1].option.job.extra_cleanup > 0


def is_overtaken(frozen: Job, ahead: Iterable[Slot]) -> bool:
    allowed = frozen.overtakers_allowed
    return allowed is not None and any(slot.option.job.index not in allowed for slot in ahead)


def out_of_order(positions: Sequence[int]) -> list[int]:
    """The fewest places to take out of a list so that the rest is sorted."""
    tails: list[int] = []
    kept: list[tuple[int, ...]] = [()]
    for place, position in enumerate(positions):
        length = bisect_right(tails, position)
        tails[length : length + 1] = [position]
        kept[length + 1 : length + 2] = [(*kept[length], place)]
    return [place for place in range(len(positions)) if place not in kept[-1]]


def _add_penalties(draft: Draft, job: Job) -> None:
    site, clock, state, costs = draft.site, draft.clock, job.state, draft.site.costs
    job.ramps.append(Ramp(0, weight(Rank.START)))
    if state.arrived is not None and state.target is not None:
        classes = site.urgency_classes[::-1]
        rank = Rank.LATENESS + classes.index(job.case.urgency)
        job.ramps.append(Ramp(clock.floor(state.target), weight(rank)))
        waiting = per_minute(costs.emergency_wait_per_hour)
        job.ramps.append(Ramp(clock.floor(state.arrived), waiting))
        job.unplaced_penalty += weight(Rank.LATENESS + len(classes))
    else:
        choice = _READY * (state.ready is not None) + (job.last_planned is not None)
        job.unplaced_penalty += weight(Rank.UNPLACED, job.case.priority)
        job.unplaced_penalty += weight(Rank.AT_RISK_CHOICE, choice)
    if state.booked_start is not None and costs.patient_delay_per_hour:
        delay = per_minute(costs.patient_delay_per_hour)
        job.ramps.append(Ramp(clock.floor(state.booked_start), delay))
    if job.told.room in draft.openings:
        job.room_penalties.append((job.told.room, money(costs.room_change)))
    if job.last_planned is not None:
        job.published_start = clock.floor(job.last_planned.in_room)
        job.room_penalties.append((job.last_planned.room, DRIFT * _ROOM_DRIFT_MIN))
    for way in job.ways:
        if job.told.surgeon not in (None, way.surgeon):
            way.penalty += money(costs.surgeon_change)
        last = job.last_planned
        if last is not None and (last.surgeon, last.assistant) != (way.surgeon, way.assistant):
            way.penalty += DRIFT * _ROOM_DRIFT_MIN
