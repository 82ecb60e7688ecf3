"""Simulated annealing over small moves. It tries a hundred ideas while CP-SAT tries one."""

import math
from collections.abc import Callable
from random import Random

from scheduler.model.option import Slot
from scheduler.model.problem import Problem
from scheduler.model.ranks import UNITS_PER_MONEY, Rank, Score, from_rank, part
from scheduler.model.schedule import Schedule
from scheduler.solve.moves import Mover

_MOVES_PER_LOOK = 25
# Temperatures, in minutes of the site's dearest rate.
_HOT = 8.0
_COLD = 0.2


def anneal(
    problem: Problem, slots: list[Slot], random: Random, progress: Callable[[], float], heat: float
) -> list[Slot]:
    """The best schedule met while cooling, as `progress` goes from 0 to 1."""
    schedule = Schedule(problem, slots)
    mover, energy = Mover(schedule, random), _energy_function(problem)
    score = best_score = schedule.score()
    while (done := progress()) < 1:
        temperature = _HOT * heat * (_COLD / (_HOT * heat)) ** done
        for _ in range(_MOVES_PER_LOOK):
            lifted, placed = mover.move()
            trial = schedule.score()
            if trial <= score or (
                from_rank(trial, Rank.AT_RISK_CHOICE) == from_rank(score, Rank.AT_RISK_CHOICE)
                and energy(trial) - energy(score) < -temperature * math.log(1 - random.random())
            ):
                score = trial
                if score < best_score:
                    best_score, slots = score, schedule.slots()
            else:
                schedule.swap(placed, lifted)
    return slots


def _energy_function(problem: Problem) -> Callable[[Score], float]:
    """The ranks that may get worse for a while, as one number in minutes."""
    if problem.objective.finish_weight:
        rooms = len(problem.rooms)
        return lambda score: part(score, Rank.FINISH) * 2 + part(score, Rank.IDLE) / rooms
    costs = problem.day.site.costs.model_dump()
    dearest = max(rate for name, rate in costs.items() if name.endswith("_per_hour")) / 60
    unit = UNITS_PER_MONEY * (dearest or 1)
    return lambda score: part(score, Rank.COST) / unit
