"""Advice to defer a case that will probably cost more to keep than to cancel. A person decides."""

from collections.abc import Iterator

import numpy as np

from domain.alert import Alert
from scheduler.model.duration_simulation import DRAWS, DurationSimulation
from scheduler.model.schedule import Schedule


def deferral_alerts(schedule: Schedule, simulation: DurationSimulation) -> Iterator[Alert]:
    """Yield an alert for each last case whose overtime probably costs more than cancelling."""
    problem = schedule.problem
    price = problem.day.site.costs.cancellation
    for room, slots in schedule.lists.items():
        jobs = (slot.option.job for slot in reversed(slots))
        job = next((job for job in jobs if not job.case.is_emergency), None)
        if job is None or job.state.pin:
            continue
        row, close = simulation.rows[job.id], problem.objective.rooms[room].close
        rate = problem.builder.openings[room].overtime_per_hour / 60
        if np.count_nonzero(simulation.room_free[row] > close) <= DRAWS // 2:
            continue
        place = simulation.lists[room].index(row)
        before = simulation.room_free[simulation.lists[room][place - 1]] if place else close
        added = np.maximum(simulation.room_free[row] - np.maximum(before, close), 0)
        if (chance := np.count_nonzero(added * rate > price) / DRAWS) > 0.5:
            message = (
                f"Consider deferring {job.id}: it adds about {_rounded(np.median(added))} min of "
                f"overtime in {room}, with a {min(_rounded(100 * chance), 95)}% chance of costing "
                "more than a cancellation."
            )
            yield Alert(kind="consider_deferring", message=message, case=job.id, resource=room)


def _rounded(amount: float) -> int:
    return 5 * round(amount / 5)
