"""Laying some rooms' lists out again in a given order, with everything else held where it is."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from scheduler.model.job import Job
from scheduler.model.option import Slot
from scheduler.model.schedule import Schedule
from scheduler.solve.repair import PreferredSlot, in_turn


def is_fixed(job: Job) -> bool:
    """Whether a job keeps its slot while its list is laid out around it."""
    return job.case.is_emergency or job.pinned_start is not None


def laid_out(
    schedule: Schedule, lifted: Iterable[Slot], lists: Mapping[str, Sequence[PreferredSlot]]
) -> Schedule:
    """Return a copy without the lifted slots, and with each list in order, at its preferred times.

    A job that does not fit is left unplaced.
    """
    copy = schedule.copy()
    copy.swap(lifted, ())
    queues = {
        room: deque(in_turn(list(preferences)))
        for room, preferences in lists.items()
        if preferences
    }
    ends = dict.fromkeys(queues, 0)
    while queues:
        # What rooms share goes to whichever case is due first.
        room = min(queues, key=lambda room: (max(ends[room], queues[room][0].start), room))
        start, _, option, _ = queues[room].popleft()
        for slot in copy.put_in_order([option], room, max(ends[room], start)):
            ends[room] = slot.end
        if not queues[room]:
            del queues[room]
    return copy
