"""A schedule under construction. Jobs go in and out of it quickly, and it is always valid."""

import copy
from bisect import insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import itemgetter

from scheduler.model.device_chains import chain_starts, fit_chain
from scheduler.model.job import Job
from scheduler.model.option import Option, Slot
from scheduler.model.problem import Problem
from scheduler.model.ranks import Score
from scheduler.model.resources import add_load, remove_load, short_of
from scheduler.model.times import (
    ALWAYS,
    NEVER,
    Span,
    Times,
    after,
    before,
    between,
    clashing_starts,
    first,
)

by_start = itemgetter(0)
_MANY_ROOMS = 16


class ModelError(RuntimeError):
    """A solver and the model disagree about what is possible, which is a fault in one of them."""


class Schedule:
    """The slots given to a problem's jobs so far, with the load and the score that they add."""

    def __init__(self, problem: Problem, slots: Iterable[Slot] = ()) -> None:
        self.problem = problem
        self.slot_of: list[Slot | None] = [None] * len(problem.jobs)
        self.lists: dict[str, list[Slot]] = {room: [] for room in problem.rooms}
        """Each room's slots, in order of start."""
        self.taken = {room: fixed.taken for room, fixed in problem.fixed.items()}
        self.loads = [pool.load.copy() for pool in problem.builder.pools]
        self.left = [budget.left for budget in problem.builder.budgets]
        self.by_surgeon: dict[str | None, dict[int, Slot]] = defaultdict(dict)

        self._objective = problem.objective
        self._job_scores = [job.unplaced_penalty for job in problem.jobs]
        self._total = sum(self._job_scores)
        self._room_scores = dict.fromkeys(problem.rooms, 0)
        self._surgeon_scores: dict[str, Score] = defaultdict(int)
        self._changed_rooms = set(problem.rooms)
        self._changed_surgeons: set[str | None] = set(self._objective.surgeons)
        for slot in slots:
            self.put(slot)

    def copy(self) -> "Schedule":
        """Return a schedule with the same slots, far sooner than placing them again would."""
        other = copy.copy(self)
        other.slot_of, other.left = self.slot_of.copy(), self.left.copy()
        other.lists = {room: slots.copy() for room, slots in self.lists.items()}
        other.taken, other.loads = self.taken.copy(), [load.copy() for load in self.loads]
        other.by_surgeon = defaultdict(dict, {n: own.copy() for n, own in self.by_surgeon.items()})
        other._job_scores, other._room_scores = self._job_scores.copy(), self._room_scores.copy()
        other._surgeon_scores = self._surgeon_scores.copy()
        other._changed_rooms = self._changed_rooms.copy()
        other._changed_surgeons = self._changed_surgeons.copy()
        return other

    def slots(self) -> list[Slot]:
        return [slot for slot in self.slot_of if slot is not None]

    def unplaced(self) -> list[Job]:
        return [job for job in self.problem.jobs if self.slot_of[job.index] is None]

    def put(self, slot: Slot) -> None:
        """Place a job in a slot that `earliest` or `openings` has shown to be free."""
        start, room, option, device_starts = slot
        index = option.job.index
        self.slot_of[index] = self.by_surgeon[option.staffing.surgeon][index] = slot
        insort(self.lists[room], slot, key=by_start)
        self.taken[room] |= option.room_bits << start
        for pool, offset, bits in option.units:
            at = start + offset
            add_load(self.loads[pool], bits << at if at >= 0 else bits >> -at)
        if option.chain is not None:
            for at in device_starts:
                add_load(self.loads[option.chain.pool.index], between(at, at + option.chain.length))
        for budget, amount in option.spending:
            self.left[budget] -= amount
        self._rescore(slot, self._objective.of_slot(slot))

    def try_put(self, slot: Slot) -> bool:
        """Place a job in exactly that slot, if it is free."""
        start, room, option, device_starts = slot
        is_open = start >= 0 and self.openings(option, room) >> start & 1
        if not is_open or self.slot_at(option, room, start, device_starts) != slot:
            return False
        self.put(slot)
        return True

    def lift(self, slot: Slot) -> None:
        """Take a placed job out."""
        start, room, option, device_starts = slot
        index = option.job.index
        self.slot_of[index] = None
        del self.by_surgeon[option.staffing.surgeon][index]
        self.lists[room].remove(slot)
        self.taken[room] ^= option.room_bits << start
        for pool, offset, bits in option.units:
            at = start + offset
            remove_load(self.loads[pool], bits << at if at >= 0 else bits >> -at)
        if option.chain is not None:
            for at in device_starts:
                use = between(at, at + option.chain.length)
                remove_load(self.loads[option.chain.pool.index], use)
        for budget, amount in option.spending:
            self.left[budget] += amount
        self._rescore(slot, option.job.unplaced_penalty)

    def swap(self, lifted: Iterable[Slot], placed: Iterable[Slot]) -> None:
        """Take some slots out, and put others in."""
        for slot in lifted:
            self.lift(slot)
        for slot in placed:
            self.put(slot)

    def put_in_order(self, options: Iterable[Option], room: str, not_before: int) -> list[Slot]:
        """Place jobs one after another, each as early as it fits, leaving out any that does not."""
        placed = []
        for option in options:
            if slot := self.earliest(option, room, not_before):
                self.put(slot)
                placed.append(slot)
                not_before = slot.end
        return placed

    def earliest(self, option: Option, room: str, not_before: int = 0) -> Slot | None:
        """The first free slot for a job that is not placed."""
        if option.chain is not None or self.problem.has_extra_cleanup:
            return self._first_fitting(option, room, not_before)
        for budget, amount in option.spending:
            if amount > self.left[budget]:
                return None
        starts, taken, start = option.starts(room), self.taken[room], not_before
        is_in_turn = not option.has_turn
        # The hot loop of every search: on a clash, jump straight past it.
        while later := starts >> start:
            start += (later & -later).bit_length() - 1
            clash = taken >> start & option.room_bits
            if not clash:
                for pool, offset, bits, amount in option.claims:
                    load, at = self.loads[pool], start + offset
                    full = load[-1] if amount == 1 else short_of(load, amount)
                    if clash := (full >> at if at >= 0 else full << -at) & bits:
                        break
                else:
                    if is_in_turn:
                        return Slot(start, room, option)
                    # The order is dear to work out, and a full room never needs it.
                    starts, is_in_turn = starts & self._starts_in_turn(option, room), True
            start += clash.bit_length()
        return None

    def earliest_by_room(self, option: Option) -> Iterator[Slot]:
        """Yield a job's first free slot in each room that has one."""
        if len(option.rooms) < _MANY_ROOMS or option.chain is not None:
            yield from filter(None, (self.earliest(option, room) for room in option.rooms))
        elif shared := self._shared_openings(option, option.anywhere):
            for room in option.rooms:
                if starts := self._room_openings(option, room, shared):
                    yield Slot(first(starts), room, option)

    def openings(self, option: Option, room: str) -> Times:
        """Every free start for a job that is not placed. A device's uses may still not fit."""
        starts = self._room_openings(option, room, ALWAYS)
        return starts and self._shared_openings(option, starts)

    def _room_openings(self, option: Option, room: str, starts: Times) -> Times:
        """Those of the starts that the room and its other cases allow."""
        starts &= option.starts(room)
        if starts:
            starts &= ~self.room_clashes(option, room)
        if starts and option.has_turn:
            starts &= self._starts_in_turn(option, room)
        return starts

    def _shared_openings(self, option: Option, starts: Times) -> Times:
        """Those of the starts that budgets and pools allow, which are the same in every room."""
        if any(amount > self.left[budget] for budget, amount in option.spending):
            return NEVER
        for pool, span, amount in option.uses:
            if starts:
                starts &= ~clashing_starts(short_of(self.loads[pool.index], amount), span)
        if starts and option.chain is not None:
            starts &= chain_starts(option.chain, self.loads[option.chain.pool.index][-1])
        return starts

    def room_clashes(self, option: Option, room: str) -> Times:
        """The starts that other cases in the room rule out."""
        clashes = clashing_starts(self.taken[room], Span(0, option.length))
        if not self.problem.has_extra_cleanup:
            return clashes
        if option.job.extra_cleanup:
            for slot in self.lists[room]:
                if not slot.option.job.extra_cleanup:
                    clashes |= between(slot.start - option.staffing.room_taken.end + 1, slot.start)
            return clashes
        cleaning = self.problem.fixed[room].extra_cleanup
        for slot in self.lists[room]:
            if slot.option.job.extra_cleanup:
                cleaning |= between(slot.end, slot.end + slot.option.job.extra_cleanup)
        return clashes | clashing_starts(cleaning, Span(0, option.length))

    def slot_at(
        self, option: Option, room: str, start: int, device_starts: tuple[int, ...] = ()
    ) -> Slot | None:
        """The slot at one of the `openings`, with those device times if they are still free."""
        chain = option.chain
        if chain is None:
            return Slot(start, room, option)
        full = self.loads[chain.pool.index][-1]
        if device_starts:
            wanted = sum(between(at, at + chain.length) for at in device_starts)
            if kept := fit_chain(chain, full | ~wanted, start):
                return Slot(start, room, option, kept)
        fitted = fit_chain(chain, full, start)
        return Slot(start, room, option, fitted) if fitted else None

    def score(self) -> Score:
        objective = self._objective
        for room in self._changed_rooms:
            score = objective.of_room(room, self.lists[room])
            self._total += score - self._room_scores[room]
            self._room_scores[room] = score
        self._changed_rooms.clear()
        if objective.wait_weight:
            for surgeon in self._changed_surgeons:
                if surgeon is not None:
                    score = objective.of_surgeon(surgeon, self.by_surgeon[surgeon].values())
                    self._total += score - self._surgeon_scores[surgeon]
                    self._surgeon_scores[surgeon] = score
            self._changed_surgeons.clear()
        if objective.finish_weight:
            return self._total + objective.finish_weight * self.finish()
        return self._total

    def finish(self) -> int:
        lasts = (slots[-1] for slots in self.lists.values() if slots)
        ends = (slot.start + slot.option.staffing.room_taken.end for slot in lasts)
        return max(self._objective.fixed_finish, max(ends, default=0))

    def _starts_in_turn(self, option: Option, room: str) -> Times:
        """The starts that keep the order of the room's lists, and of the job's own."""
        job = option.job
        is_home = room == job.state.list_room
        others = job.leaves_before if is_home else job.leaves_after
        for other in filter(None, map(self.slot_of.__getitem__, others)):
            if (other.room == job.state.list_room) != is_home:
                return NEVER
        own, starts = option.turn(room), ALWAYS
        for slot in self.lists[room]:
            turn = slot.option.turn(room)
            if turn.last < own.first:
                starts &= after(slot.start)
            elif own.last < turn.first:
                starts &= before(slot.start)
        return starts

    def _first_fitting(self, option: Option, room: str, not_before: int) -> Slot | None:
        starts = self.openings(option, room) >> not_before << not_before
        while starts:
            if slot := self.slot_at(option, room, first(starts)):
                return slot
            starts &= starts - 1
        return None

    def _rescore(self, slot: Slot, job_score: Score) -> None:
        index = slot.option.job.index
        self._total += job_score - self._job_scores[index]
        self._job_scores[index] = job_score
        self._changed_rooms.add(slot.room)
        self._changed_surgeons.add(slot.option.staffing.surgeon)
