"""The search: annealing and CP-SAT take turns on each core, sharing the best schedule so far.

They are threads of one process, since both let go of the interpreter while they work.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from random import Random

from scheduler.model.ranks import Rank, from_rank
from scheduler.model.schedule import Schedule
from scheduler.solve.cp_sat import Neighbourhood, SubModelResult, SubModelSolver
from scheduler.solve.kernel.annealer import Annealer, library
from scheduler.solve.neighbourhoods import pickers
from scheduler.solve.tidy import tidy

_POLL_SECONDS = 0.004
_WHOLE_MODEL_JOBS = 40
_SUB_MODEL_SECONDS = 0.05
_STALE_SECONDS_PER_JOB = 0.15
_LEAST_PROOF_SECONDS = 1.0
_OPENING_MOVES = 1000
# Temperatures, in minutes at the site's dearest rate. Tight days need heat, and large ones time.
_HOT = (6.0, 15.0, 40.0)
_COOLING = 0.08


class Search:
    """One search from a given schedule, which runs until it is proven, stale or out of time."""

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
        self._started, self._started_cpu = time.monotonic(), time.process_time()
        self._improved_after = 0.0
        self._over = False
        self._lock = threading.Lock()
        self._resolvers: list[SubModelSolver] = []
        kernel = library()
        self._annealer = Annealer(kernel, self.problem, self.slots) if kernel else None

    def run(self, workers: int) -> Schedule:
        if self._annealer:
            # Counted, not timed: on a busy machine the budget can pass before a thread has run.
            self._offer(self._annealer.briefly(self.slots, _OPENING_MOVES))
        if not self._is_over():
            self._run_threads(workers)
        return Schedule(self.problem, self.slots)

    def _run_threads(self, workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            running = [pool.submit(self._lead)]
            running += [pool.submit(self._assist, number) for number in range(1, workers)]
            try:
                while not self._is_over() and not running[0].done():
                    wait(running, _POLL_SECONDS, FIRST_EXCEPTION)
            finally:
                self._over = True
                while not all(worker.done() for worker in running):
                    for resolver in self._resolvers:
                        resolver.interrupt()
                    if self._annealer is not None:
                        self._annealer.interrupt()
                    wait(running, _POLL_SECONDS)
        for worker in running:
            worker.result()

    def _lead(self) -> None:
        """Run the first thread: a short anneal, a try at a proof, a long anneal, sub-models."""
        self._anneal(min(0.05, 0.0005 * len(self.problem.jobs) / max(self._budget_s, 0.01)), 100)
        self._solve_whole()
        self._anneal(0.7, 0)
        self._resolve_parts(0)

    def _assist(self, number: int) -> None:
        """Run a further thread: anneal for most of the budget, then solve sub-models."""
        self._anneal(0.97, number)
        self._resolve_parts(number)

    def _new_resolver(self, number: int) -> SubModelSolver:
        resolver = SubModelSolver(self._seed + 1000 * number)
        self._resolvers.append(resolver)
        return resolver

    def _seconds_left(self, share: float = 1.0) -> float:
        return self._started + self._budget_s * share - time.monotonic()

    def _seconds_worked(self) -> float:
        """Return the time used, less any wait for a processor, which is no sign of staleness."""
        return min(time.monotonic() - self._started, time.process_time() - self._started_cpu)

    def _stale_after(self) -> float:
        return _STALE_SECONDS_PER_JOB * len(self.problem.jobs) + self._improved_after

    def _is_over(self) -> bool:
        is_stale = self._seconds_worked() - self._improved_after > self._stale_after()
        return self._over or self.proven or is_stale or self._seconds_left() <= 0 or self._stop()

    def _offer(self, schedule: Schedule) -> None:
        """Keep the schedule if it is the best so far."""
        score = tidy(schedule).score()
        with self._lock:
            if score < self.score:
                if from_rank(score, Rank.COST) < from_rank(self.score, Rank.COST):
                    self._improved_after = self._seconds_worked()
                self.score, self.slots = score, schedule.slots()

    def _anneal(self, share: float, number: int) -> None:
        """Cool again and again from the best so far, until that share of the budget is spent."""
        random, jobs = Random(f"{self._seed} {number}"), len(self.problem.jobs)
        wanted = 0.0004 * jobs * max(jobs, 20)
        while self._annealer and not (self._over or self.proven):
            slots, left = self.slots, self._seconds_left(share)
            if left < 0.002 or not self._annealer.can_start_from(slots):
                return
            seconds = left / max(round(left / wanted), 1)
            # With less time than it wants, a cooler start still ends somewhere better.
            hot = random.choice(_HOT) * min(seconds / wanted, 1) ** 0.5
            seed = random.getrandbits(64)
            self._offer(self._annealer.run(slots, seconds, hot, hot * _COOLING, seed))

    def _solve_whole(self) -> None:
        if len(self.problem.jobs) <= _WHOLE_MODEL_JOBS and not self._over:
            schedule = Schedule(self.problem, self.slots)
            seconds = min(self._budget_s * 0.15, max(self._stale_after() / 2, _LEAST_PROOF_SECONDS))
            found = self._new_resolver(0).resolve(
                schedule, Neighbourhood(self.problem.jobs), seconds, whole=True
            )
            self._take(schedule, found)
            self.proven = found.proven

    def _resolve_parts(self, number: int) -> None:
        random, choices = Random(self._seed + number), pickers()
        resolver = self._new_resolver(number)
        schedule, slots = Schedule(self.problem), None
        while not self._over and not self.proven and any(self.problem.options):
            if slots is not self.slots:
                slots = self.slots
                schedule = Schedule(self.problem, slots)
            picker = random.choice(choices)
            seconds = min(_SUB_MODEL_SECONDS, self._seconds_left())
            found = resolver.resolve(schedule, picker.around(schedule, random), seconds)
            picker.adapt(found.proven)
            self._take(schedule, found)

    def _take(self, schedule: Schedule, found: SubModelResult) -> None:
        before = schedule.score()
        schedule.swap(found.lifted, found.placed)
        is_better = from_rank(schedule.score(), Rank.COST) < from_rank(before, Rank.COST)
        if is_better or schedule.score() < before:
            self._offer(schedule)
        else:
            schedule.swap(found.placed, found.lifted)
