"""Runs the same days under several policies, and compares the results day by day."""

import gc
import math
import multiprocessing
import os
import signal
import statistics
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, replace

from scipy.special import stdtrit

from domain.comparison import (
    MEASURES,
    RECORDED,
    ComparedDay,
    Comparison,
    Interval,
    Outcome,
    PolicyResult,
)
from domain.site import Site
from scheduler import InvalidPlanError
from simulator.day import simulate_day
from simulator.policies import Settings
from simulator.truth import GroundTruth

_Run = tuple[str, int]
"""A policy, and the index of a day."""


class DayFailedError(RuntimeError):
    """Raised when a simulated day has no valid plan. It names the day and the policy."""


@dataclass(frozen=True)
class TrialDay:
    """A day to run under each policy."""

    truth: GroundTruth
    seed: int | None = None
    recorded: Outcome | None = None
    """What really happened, for a day from a log."""


def compare(
    site: Site,
    days: Sequence[TrialDay],
    policies: Sequence[str],
    baseline: str,
    settings: Settings,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    """Runs each day under each policy, in parallel, and returns the paired comparison.

    The baseline is one of the policies, or `RECORDED` if the days are from a log.
    """
    runs = [(policy, index) for index in range(len(days)) for policy in policies]
    results = {}
    for run, outcome in _simulate_all(site, days, runs, settings):
        results[run] = outcome
        progress(len(results), len(runs))
    outcomes = {name: [results[name, index] for index in range(len(days))] for name in policies}
    if recorded := [day.recorded for day in days if day.recorded]:
        outcomes = {RECORDED: recorded, **outcomes}
    return Comparison(
        site=site.id,
        rooms=len(site.rooms),
        budget_s=settings.budget_s,
        baseline=baseline,
        days=tuple(ComparedDay(date=day.truth.date, seed=day.seed) for day in days),
        policies=tuple(paired(name, own, outcomes[baseline]) for name, own in outcomes.items()),
    )


def paired(name: str, own: Sequence[Outcome], baseline: Sequence[Outcome]) -> PolicyResult:
    """Returns a policy's means, and its differences from the baseline on the same days."""
    pairs = list(zip(own, baseline, strict=True))
    return PolicyResult(
        name=name,
        means={key: interval([getattr(day, key) for day in own]) for key in MEASURES},
        differences={
            key: interval([getattr(day, key) - getattr(base, key) for day, base in pairs])
            for key in MEASURES
        },
        days=tuple(own),
    )


def interval(values: Sequence[float]) -> Interval:
    """Returns the mean with its 95% Student's t interval."""
    mean, count = statistics.fmean(values), len(values)
    if count < 2:
        return Interval(mean=round(mean, 3))
    error = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
    return Interval(mean=round(mean, 3), low=round(mean - error, 3), high=round(mean + error, 3))


def _simulate_all(
    site: Site, days: Sequence[TrialDay], runs: Sequence[_Run], settings: Settings
) -> Iterator[tuple[_Run, Outcome]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(cores or 1, len(runs)), context, _start_worker)
    try:
        futures = {
            pool.submit(_simulate, site, days[run[1]], run[0], settings): run for run in runs
        }
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Prepares a worker to run days, and to end with its parent."""
    gc.freeze()  # Walking the imported objects would slow every full collection.
    gc.set_threshold(20_000)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback.

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _simulate(site: Site, day: TrialDay, policy: str, settings: Settings) -> Outcome:
    try:
        return simulate_day(site, day.truth, policy, replace(settings, seed=day.seed or 0))
    except InvalidPlanError as error:
        which = day.truth.date if day.seed is None else f"the day with seed {day.seed}"
        raise DayFailedError(f"No valid plan was found on {which} ({policy}): {error}") from None
