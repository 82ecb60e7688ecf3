"""One search for the best week by one goal: CP-SAT on one core, and rebuilding on the other."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from random import Random
from typing import NamedTuple

from scheduler.model.schedule import ModelError
from scheduler.week.day_choice import DayChooser
from scheduler.week.exact import solve_exactly
from scheduler.week.goal import Goal
from scheduler.week.insertion import close_days_gaps, fill_by_urgency
from scheduler.week.problem import WeekProblem
from scheduler.week.rebuilding import Rebuilder, days_to_disturb, nearby_days, related_lists
from scheduler.week.relaxation import is_large
from scheduler.week.schedule import Solution, WeekSchedule
from scheduler.week.stages import StageResults, StageSolver

_log = logging.getLogger(__name__)

_POLL_S = 0.02
_WHOLE_MODEL_CHOICES = 80
_PART_S = 0.3
_STALE_S_PER_CASE = 0.15
_PAUSE_S_PER_CASE = 0.04
"""How long the first, quick solves may go with no gain before the tightest bound is sought."""
_MEMORY_TIMES_CASES = 1000


class SearchOutcome(NamedTuple):
    """A search's best solution, whether it is proven optimal, and the relaxation's bounds."""

    best: Solution
    proven: bool = False
    relaxed: StageResults | None = None


Watcher = Callable[[Solution], bool]
"""Is called repeatedly with the best solution so far, and returns whether to stop."""


class Searcher:
    """Runs searches of one problem, and starts each from the best that any has found."""

    def __init__(self, problem: WeekProblem, seed: int) -> None:
        self.problem, self.seed = problem, seed
        self.found: list[Solution] = []

    def best(self, goal: Goal) -> Solution:
        return min(self.found, key=lambda solution: goal.key(solution.totals))

    def search(self, goal: Goal, seconds: float, watch: Watcher) -> SearchOutcome:
        deadline, week = time.monotonic() + seconds, WeekSchedule(self.problem)
        if not self.found or seconds > 0:
            fill_by_urgency(week, goal)
            self.found.append(week.solution())
        self.seed += 1
        if time.monotonic() >= deadline or watch(self.best(goal)):
            return SearchOutcome(self.best(goal))
        return _Search(self, goal, deadline).run(watch)


class _Search:
    def __init__(self, searcher: Searcher, goal: Goal, deadline: float) -> None:
        self._searcher, self._problem, self._goal = searcher, searcher.problem, goal
        self._began = self._improved = time.monotonic()
        self._deadline = deadline
        self._best = self._latest = searcher.best(goal)
        """`_latest` is as good as `_best`, but changes often, so that solves do not repeat."""
        self._key = goal.key(self._best.totals)
        self._solver, self._lock = StageSolver(1000 * searcher.seed), threading.Lock()
        self._week, self._random = WeekSchedule(self._problem), Random(searcher.seed)
        self._chooser = DayChooser(self._week, goal, self._solver)
        self._is_large = is_large(self._problem.choice_of.values())
        self._most_days = self._room_days = 3.0
        self._relaxed: StageResults | None = None
        self._is_over = self._is_whole_solved = self._may_be_stale = False

    def run(self, watch: Watcher) -> SearchOutcome:
        with ThreadPoolExecutor(2) as pool:
            running = [pool.submit(self._solve), pool.submit(self._rebuild)]
            try:
                while not (self._has_no_more_to_gain() or watch(self._best)):
                    if wait(running[1:], _POLL_S).done:
                        break
            finally:
                self._is_over = True
                while wait(running, _POLL_S / 4).not_done:
                    self._solver.interrupt()
        try:
            for worker in reversed(running):
                worker.result()
        except ModelError:
            _log.exception("CP-SAT failed, so the week that was rebuilt without it stands")
        return SearchOutcome(self._best, self._is_proven(), self._relaxed)

    def _is_proven(self) -> bool:
        relaxed = self._relaxed
        matches = relaxed is not None and self._key <= tuple(relaxed.bounds)
        return matches or self._is_whole_solved

    def _has_no_more_to_gain(self) -> bool:
        now = time.monotonic()
        patience = _STALE_S_PER_CASE * len(self._problem.choices) + self._improved - self._began
        is_stale = self._may_be_stale and now - self._improved > max(patience, 5)
        return self._is_proven() or is_stale or now >= self._deadline

    def _until(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self._deadline - now)

    def _offer(self, week: WeekSchedule) -> bool:
        """Keeps the week if it is the best so far, and returns whether it was."""
        key = self._goal.key(week.totals)
        with self._lock:
            if key <= self._key:
                self._latest = week.solution()
            if is_best := key < self._key:
                self._best, self._key, self._improved = self._latest, key, time.monotonic()
                self._searcher.found.append(self._best)
        return is_best

    def _rebuild(self) -> None:
        followed = self._best
        week = WeekSchedule(self._problem, followed.placements)
        # A long memory wanders further, which pays only where there is time to come back.
        memory = max(1, _MEMORY_TIMES_CASES // len(self._problem.choices or [0]))
        rebuilder = Rebuilder(week, self._goal, self._searcher.seed, memory)
        while not self._is_over:
            if self._best is not followed:
                rebuilder.restart(followed := self._best)
            elif rebuilder.is_stuck:
                rebuilder.reheat(followed)
            rebuilder.step()
            if rebuilder.key <= self._key and self._offer(week):
                followed = self._best if self._key == rebuilder.key else followed

    def _solve(self) -> None:
        problem = self._problem
        is_tiny = len(problem.choice_of) <= _WHOLE_MODEL_CHOICES
        if self._is_large:
            # So large a model serves mainly as a bound, which a good week makes quicker to find.
            self._improve(self._until(0.4))
        elif not is_tiny:
            pause_s = max(_PAUSE_S_PER_CASE * len(problem.choices), 1)
            self._choose_all_days(min(self._until(0.2), time.monotonic() + pause_s), pooled=True)
            self._improve(self._until(0.3), pause_s)
        share = 0.4 if self._is_large or is_tiny else 0.3
        self._choose_all_days(self._until(share), pooled=self._is_large)
        self._improved, self._may_be_stale = time.monotonic(), True
        if is_tiny and not self._is_over:
            week = self._best_week()
            cases, days = range(len(problem.choices)), dict.fromkeys(range(len(problem.days)))
            is_solved = solve_exactly(
                week, self._goal, cases, days, self._solver, self._until(0.7), thorough=True
            )
            self._offer(week)
            self._is_whole_solved = is_solved
        self._improve(math.inf)

    def _best_week(self) -> WeekSchedule:
        """Returns the CP-SAT thread's own schedule, set to the best week so far."""
        self._week.replace_with(self._latest.placements)
        return self._week

    def _choose_all_days(self, deadline: float, *, pooled: bool) -> None:
        """Solves the whole relaxation for a bound, and rebuilds its week in search of a best."""
        if self._is_over:
            return
        week, given = self._best_week(), self._key
        relaxed = self._chooser.choose_all(deadline - time.monotonic(), pooled=pooled)
        if self._relaxed is None or relaxed.bounds >= self._relaxed.bounds:
            self._relaxed = relaxed
        rebuilder, deadline = Rebuilder(week, self._goal, self._searcher.seed, 1), self._until(0.1)
        while not (self._offer(week) or self._is_over or rebuilder.key == given):
            if time.monotonic() > deadline or rebuilder.is_stuck:
                break
            rebuilder.step()

    def _improve(self, deadline: float, patience_s: float = math.inf) -> None:
        """Solves parts of the best week again, giving more time to the kind that succeeds more."""
        kinds = [self._solve_rooms] if self._is_large else [self._solve_days, self._solve_rooms]
        spent_s, successes = dict.fromkeys(kinds, 0.0), dict.fromkeys(kinds, 1)
        while not self._is_over:
            if (began := time.monotonic()) >= min(deadline, self._improved + patience_s):
                return
            kind, week = min(kinds, key=lambda k: spent_s[k] / successes[k]), self._best_week()
            close_days_gaps(week, kind(week))
            successes[kind] += self._offer(week)
            spent_s[kind] += time.monotonic() - began

    def _solve_days(self, week: WeekSchedule) -> set[int]:
        """Chooses a few days' cases again, more of them while that is quick. Returns the days."""
        wanted = self._random.randint(2, round(self._most_days))
        days = nearby_days(self._problem, self._random, wanted)
        growth = 1.05 if self._chooser.choose(days, self._deadline) else 0.7
        self._most_days = min(max(self._most_days * growth, 3), len(week.days) + 3)
        return days

    def _solve_rooms(self, week: WeekSchedule) -> set[int]:
        """Solves a few rooms' lists exactly, more of them while that is quick. Returns the days."""
        problem, random = self._problem, self._random
        days = days_to_disturb(problem, random)
        area: dict[int, list[str]] = {}
        cases = []
        for day, room in related_lists(week, days, random)[: round(self._room_days)]:
            area.setdefault(day, []).append(room)
            cases += [choice.case for choice, _ in week.in_room(day, room)]
        unplaced = week.unplaced()
        cases += random.sample(unplaced, min(len(unplaced), 4))
        until = min(time.monotonic() + _PART_S, self._deadline)
        is_solved = solve_exactly(week, self._goal, cases, area, self._solver, until)
        most = sum(map(len, problem.rooms)) + 1
        self._room_days = min(max(self._room_days * (1.1 if is_solved else 0.9), 2), most)
        return set(area)
