"""Solving a CP-SAT model of a week, one stage of the goal after another."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from ortools.sat.python import cp_model

from scheduler.model.schedule import ModelError
from scheduler.solve.terms import Builder
from scheduler.week.sums import StageSum

_SHARE_OF_A_STAGE = 0.6


@dataclass
class Solved:
    solver: cp_model.CpSolver | None = None
    """With the last solution found. None if the hint was not bettered."""
    values: list[int] = field(default_factory=list)
    bounds: list[int] = field(default_factory=list)
    """Each holds for solutions that are no worse than `values` in the stages before it."""

    @property
    def is_optimal(self) -> bool:
        return self.values == self.bounds


class StageSolver:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._solver: cp_model.CpSolver | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """From another thread. CP-SAT misses a stop that comes just before it starts, so repeat."""
        self._interrupted = True
        if self._solver is not None:
            self._solver.stop_search()

    def solve(
        self, builder: Builder, stages: Sequence[StageSum], deadline: float, **parameters: int
    ) -> Solved:
        model, solved = builder.model, Solved()
        for stage in stages:
            term = stage.term
            reached = solved.solver.value(term.expr) if solved.solver else term.value
            bound = term.low
            if stage.value(reached) > stage.value(bound) and not self._interrupted:
                model.add(term.expr <= reached)
                model.minimize(term.expr)
                share = 1 if stage is stages[-1] else _SHARE_OF_A_STAGE
                solver = self._new_solver(share * (deadline - time.monotonic()), parameters)
                status = solver.solve(model)
                if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
                    raise ModelError(f"{solver.status_name(status)} {model.validate()}")
                if status != cp_model.UNKNOWN:
                    solved.solver, reached = solver, solver.value(term.expr)
                    # best_objective_bound is a double, and may be rounded to above the optimum.
                    bound = solver.response_proto.inner_objective_lower_bound
                    bound += round(model.proto.objective.offset)
                    model.clear_hints()  # type: ignore[no-untyped-call]
                    model.proto.solution_hint.vars.extend(range(len(model.proto.variables)))
                    model.proto.solution_hint.values.extend(solver.response_proto.solution)
            builder.require(term * -1 + reached)
            solved.values.append(stage.value(reached))
            solved.bounds.append(stage.value(bound) if stage.is_exact else 0)
        return solved

    def _new_solver(self, seconds: float, parameters: dict[str, int]) -> cp_model.CpSolver:
        solver = self._solver = cp_model.CpSolver()
        self._seed += 1
        settings = {"num_workers": 1, "catch_sigint_signal": False, **parameters}
        settings["random_seed"] = self._seed % (1 << 31)
        for name, value in settings.items():
            setattr(solver.parameters, name, value)
        solver.parameters.max_time_in_seconds = max(seconds, 0.001)
        return solver
