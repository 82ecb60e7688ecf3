"""Small random rearrangements of a schedule, for the local search."""

from random import Random
from typing import NamedTuple

from scheduler.model.job import Job
from scheduler.model.option import Option, Slot
from scheduler.model.schedule import Schedule, by_start

_FEW_JOBS = 12
"""With no more than this many, a move lays out every room again."""


class Step(NamedTuple):
    """A job's turn in the order of placing, and where it is to go."""

    turn: float
    room: str
    option: Option


class Mover:
    def __init__(self, schedule: Schedule, random: Random) -> None:
        self._schedule = schedule
        self._random = random.random
        self._options = schedule.problem.options
        self._jobs = [job for job in schedule.problem.jobs if self._options[job.index]]

    def move(self) -> tuple[list[Slot], list[Slot]]:
        """Rearrange a few jobs and lay out what follows them. Returns (lifted, placed)."""
        if not self._jobs:
            return [], []
        schedule, random = self._schedule, self._random
        job = self._jobs[int(random() * len(self._jobs))]
        slot = schedule.slot_of[job.index]
        steps = self._choose(job, slot)
        rooms = {step.room: None for step in steps.values()}
        since = min(step.turn for step in steps.values())
        for index in steps:
            if was := schedule.slot_of[index]:
                rooms[was.room] = None
                since = min(since, was.start)
        if len(self._jobs) <= _FEW_JOBS:
            rooms = dict.fromkeys(schedule.lists)
        elif random() < 0.5:
            rooms |= dict.fromkeys(self._rivals_rooms(steps[job.index]))
        if random() < 0.15:
            since = 0
        lifted = [one for room in rooms for one in schedule.lists[room] if one.start >= since]
        for one in lifted:
            schedule.lift(one)
            if one.option.job.index not in steps:
                steps[one.option.job.index] = Step(one.start, one.room, one.option)
        return lifted, self._lay_out(sorted(steps.values(), key=by_start))

    def _choose(self, job: Job, slot: Slot | None) -> dict[int, Step]:
        schedule, random = self._schedule, self._random
        options = self._options[job.index]
        option = slot.option if slot and random() < 0.7 else options[int(random() * len(options))]
        stays = slot is not None and random() < 0.3 and slot.room in option.rooms
        room = slot.room if slot and stays else option.rooms[int(random() * len(option.rooms))]
        there = schedule.lists[room]
        place = int(random() * (len(there) + 1))
        if place < len(there):
            other = there[place]
            turn = other.start - 0.5
            if place and random() < 0.5:
                turn = min(turn, there[place - 1].end)
        else:
            other = None
            turn = schedule.taken[room].bit_length()
        steps = {job.index: Step(turn, room, option)}
        if other is None or other is slot or random() < 0.5:
            return steps
        if slot is None:
            # The displaced job goes last, in any room that will have it.
            elsewhere = other.option.rooms[int(random() * len(other.option.rooms))]
            last_turn = max(schedule.taken[elsewhere].bit_length(), turn + 1)
            steps[other.option.job.index] = Step(last_turn, elsewhere, other.option)
        elif slot.room in other.option.rooms:
            traded = self._traded_option(other, slot, option)
            steps[other.option.job.index] = Step(slot.start, slot.room, traded)
        else:
            elsewhere = other.option.rooms[int(random() * len(other.option.rooms))]
            steps[other.option.job.index] = Step(other.start, elsewhere, other.option)
        return steps

    def _traded_option(self, other: Slot, slot: Slot, option: Option) -> Option:
        """When a job changes surgeon in a swap, its partner takes the one that it gave up."""
        if option is not slot.option:
            for traded in self._options[other.option.job.index]:
                if traded.way.surgeon == slot.option.way.surgeon and slot.room in traded.rooms:
                    return traded
        return other.option

    def _rivals_rooms(self, step: Step) -> list[str]:
        """The rooms of a few jobs that need something that this one needs."""
        schedule, random = self._schedule, self._random
        surgeon = step.option.way.surgeon
        rooms = [slot.room for slot in schedule.by_surgeon[surgeon].values()] if surgeon else []
        pools = {claim[0] for claim in step.option.claims}
        for _ in range(4):
            rival = schedule.slot_of[self._jobs[int(random() * len(self._jobs))].index]
            if rival and any(claim[0] in pools for claim in rival.option.claims):
                return [*rooms, rival.room]
        return rooms

    def _lay_out(self, steps: list[Step]) -> list[Slot]:
        schedule = self._schedule
        list_ends: dict[str, int] = {}
        placed = []
        for _, room, option in steps:
            if room not in list_ends:
                staying = schedule.lists[room]
                list_ends[room] = staying[-1].end if staying else 0
            if slot := schedule.earliest(option, room, list_ends[room]):
                schedule.put(slot)
                placed.append(slot)
                list_ends[room] = slot.start + option.length
        return placed
