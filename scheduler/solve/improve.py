"""The search: annealing on one core and CP-SAT on the other, sharing the best schedule so far.

They are threads of one process, because CP-SAT lets go of the interpreter while it solves.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from random import Random

from scheduler.model.ranks import Rank, from_rank
from scheduler.model.schedule import Schedule
from scheduler.solve.anneal import anneal
from scheduler.solve.cp_sat import Neighbourhood, Resolved, Resolver
from scheduler.solve.neighbourhoods import kinds
from scheduler.solve.tidy import tidy

_WHOLE_MODEL_JOBS = 40
_SUB_MODEL_SECONDS = 0.05
_ANNEAL_SECONDS_PER_JOB = 0.012
_STALE_SECONDS_PER_JOB = 0.15


class Search:
    def __init__(
        self, start: Schedule, budget_s: float, stop: Callable[[], bool], seed: int
    ) -> None:
        self.problem = start.problem
        self.slots = start.slots()
        self.score = start.score()
        self.proven = False
        self._budget_s = budget_s
        self._stop = stop
        self._seed = seed
        self._started = self._improved = time.monotonic()
        self._over = False
        self._lock = threading.Lock()
        self._resolver = Resolver(seed)

    def run(self, workers: int) -> Schedule:
        if workers < 2:
            self._solve_whole()
            self._anneal(share=0.7)
            self._resolve_parts()
        else:
            with ThreadPoolExecutor(1) as pool:
                solving = pool.submit(self._solve_whole_then_parts)
                try:
                    self._anneal(share=0.9)
                    while not self._is_over() and wait([solving], 0.005).not_done:
                        pass
                finally:
                    self._over = True
                    while not solving.done():
                        self._resolver.interrupt()
                        wait([solving], 0.002)
                solving.result()
        return Schedule(self.problem, self.slots)

    def _seconds_left(self, share: float = 1.0) -> float:
        return self._started + self._budget_s * share - time.monotonic()

    def _is_over(self) -> bool:
        quiet_for = time.monotonic() - self._improved
        patience = _STALE_SECONDS_PER_JOB * len(self.problem.jobs) + self._improved - self._started
        if self.proven or self._seconds_left() <= 0 or quiet_for > patience or self._stop():
            self._over = True
        return self._over

    def _offer(self, schedule: Schedule) -> None:
        score = tidy(schedule).score()
        with self._lock:
            if score < self.score:
                if from_rank(score, Rank.COST) < from_rank(self.score, Rank.COST):
                    self._improved = time.monotonic()
                self.score, self.slots = score, schedule.slots()

    def _anneal(self, share: float) -> None:
        random = Random(self._seed)
        length = _ANNEAL_SECONDS_PER_JOB * len(self.problem.jobs)
        while not self._is_over() and (left := self._seconds_left(share)) > 0:
            began, seconds = time.monotonic(), left / max(round(left / length), 1)

            def progress(began: float = began, seconds: float = seconds) -> float:
                return 1 if self._is_over() else (time.monotonic() - began) / seconds

            # With less time than it wants, a cooler start still ends somewhere better.
            heat = min(seconds / length, 1) * random.choice((0.5, 1, 2))
            slots = anneal(self.problem, self.slots, random, progress, max(heat, 0.05))
            self._offer(Schedule(self.problem, slots))

    def _solve_whole_then_parts(self) -> None:
        self._solve_whole()
        self._resolve_parts()

    def _solve_whole(self) -> None:
        if len(self.problem.jobs) <= _WHOLE_MODEL_JOBS:
            schedule = Schedule(self.problem, self.slots)
            seconds = min(self._budget_s * 0.25, 5)
            found = self._resolver.resolve(
                schedule, Neighbourhood(self.problem.jobs), seconds, whole=True
            )
            self._take(schedule, found)
            self.proven = found.proven

    def _resolve_parts(self) -> None:
        random, choices = Random(self._seed + 1), kinds()
        schedule, slots = Schedule(self.problem), None
        while not self._is_over() and any(self.problem.options):
            if slots is not self.slots:
                slots = self.slots
                schedule = Schedule(self.problem, slots)
            kind = random.choice(choices)
            seconds = min(_SUB_MODEL_SECONDS, self._seconds_left())
            found = self._resolver.resolve(schedule, kind.around(schedule, random), seconds)
            kind.adapt(found.proven)
            self._take(schedule, found)

    def _take(self, schedule: Schedule, found: Resolved) -> None:
        before = schedule.score()
        schedule.swap(found.lifted, found.placed)
        is_better = from_rank(schedule.score(), Rank.COST) < from_rank(before, Rank.COST)
        if is_better or schedule.score() < before:
            self._offer(schedule)
        else:
            schedule.swap(found.placed, found.lifted)
