"""The search as one call on plain values, so that it can run in another process."""

import importlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from domain.day import Day
from domain.plan import Plan
from scheduler.model.schedule import ModelError
from scheduler.model.triage import pose
from scheduler.report.publish import publish
from scheduler.solve.repair import repair
from scheduler.solve.steady import without_doubtful_moves

_log = logging.getLogger(__name__)

SearchStatus = Literal["optimal", "improved", "unchanged", "stopped", "failed"]


@dataclass(frozen=True)
class SearchTask:
    day: Day
    previous: Plan | None
    """What staff were told before this re-plan."""
    start: Plan
    """The repair, which is the warm start."""
    number: int = 0


@dataclass(frozen=True)
class SearchResult:
    status: SearchStatus
    seconds: float
    plan: Plan
    """Never worse than the task's start."""


def warm_up() -> None:
    """Load OR-Tools, which takes longer than a short search does."""
    importlib.import_module("scheduler.solve.improve")


def search(
    task: SearchTask,
    budget_s: float,
    stop: Callable[[], bool] = lambda: False,
    workers: int = 2,
    seed: int = 0,
) -> SearchResult:
    """Improve on the repair until it is proven best, stale, out of time or told to stop."""
    from scheduler.solve.improve import Search

    began = time.monotonic()
    start = repair(pose(task.day, task.previous), [task.start])
    # Winding up and reporting take about twice as long again as getting this far did.
    running = Search(start, budget_s - 3 * (time.monotonic() - began), stop, seed + task.number)
    status: SearchStatus
    try:
        best = without_doubtful_moves(running.run(workers))
    except ModelError:
        _log.exception("The search failed, so the repaired plan stands")
        return SearchResult("failed", time.monotonic() - began, task.start)
    if running.proven:
        status = "optimal"
    elif stop():
        status = "stopped"
    else:
        status = "improved" if best.score() < start.score() else "unchanged"
    return SearchResult(status, time.monotonic() - began, publish(best, settled=True))
