"""The baseline: one CP-SAT model of the whole day, on two cores, with default parameters."""

from typing import NamedTuple

from ortools.sat.python import cp_model

from scheduler.model.option import Slot
from scheduler.model.ranks import Rank, Score, from_rank
from scheduler.model.schedule import Schedule
from scheduler.solve.cp_sat import Neighbourhood, SubModelSolver
from scheduler.solve.sub_model import SubModel
from scheduler.solve.sub_objective import SubObjective
from scheduler.solve.terms import Term, total
from scheduler.solve.tidy import tidy

WORKERS = 2
_RANK_STEP = 10


class Found(NamedTuple):
    seconds: float
    merit: Score
    schedule: Schedule


def merit(schedule: Schedule) -> Score:
    """Returns the score in every rank down to the cost, without tie-breaks. Lower is better."""
    return from_rank(schedule.score(), Rank.COST)


def staged(start: Schedule, seconds: float) -> Schedule:
    """Solves rank by rank. A stage that is never proven leaves no time for those after it."""
    problem = start.problem
    found = SubModelSolver(0, WORKERS).resolve(
        start, Neighbourhood(problem.jobs), seconds, whole=True
    )
    return min(start, tidy(Schedule(problem, found.placed)), key=merit)


def weighted(start: Schedule, seconds: float, *, hinted: bool) -> list[Found]:
    """Returns every solution of one solve with one objective, in the order found."""
    problem = start.problem
    sub_model = SubModel(Schedule(problem), problem.jobs, start.slots())
    model = sub_model.builder.model
    model.minimize(_one_objective(SubObjective(sub_model, with_ties=False)).expr)
    if not hinted:
        model.clear_hints()
    solver, recorder = cp_model.CpSolver(), _Recorder(sub_model)
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = WORKERS
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(model, recorder)
    assert status not in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID), solver.status_name(status)
    schedules = [(at, Schedule(problem, slots)) for at, slots in recorder.solutions]
    return [Found(at, merit(schedule), schedule) for at, schedule in schedules]


def best_by(trace: list[Found], seconds: float, otherwise: Schedule) -> Schedule:
    """Returns the best schedule found within the seconds, tidied as the product's are."""
    schedules = [found.schedule for found in trace if found.seconds <= seconds]
    best = min([otherwise, *schedules], key=merit)
    return tidy(Schedule(best.problem, best.slots()))


def _one_objective(objective: SubObjective) -> Term:
    """Returns one sum, in which each rank above cost is ten times the one below.

    One unit of the lowest of them outweighs all cost.
    """
    ranks = dict(objective.ranks())
    cost = ranks[Rank.COST]
    higher = [ranks[rank] for rank in sorted(ranks) if rank > Rank.COST]
    unit = cost.value - cost.low + 1
    return cost + total(term * (unit * _RANK_STEP**place) for place, term in enumerate(higher))


class _Recorder(cp_model.CpSolverSolutionCallback):
    def __init__(self, sub_model: SubModel) -> None:
        super().__init__()
        self._sub_model = sub_model
        self.solutions: list[tuple[float, list[Slot]]] = []

    def on_solution_callback(self) -> None:
        self.solutions.append((self.wall_time, self._sub_model.slots(self)))
