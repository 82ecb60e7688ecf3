"""Running CP-SAT on one objective after another, in a way that another thread can stop."""

from collections.abc import Mapping

from ortools.sat.python import cp_model

from scheduler.model.schedule import ModelError
from scheduler.solve.terms import Term

QUICK = {
    "linearization_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "max_presolve_iterations": 1,
}
"""Parameters for a small model with little time."""


class Minimiser:
    """Runs CP-SAT, with a new seed for each solve."""

    def __init__(self, seed: int, workers: int = 1) -> None:
        self._seed, self._workers = seed, workers
        self._solver: cp_model.CpSolver | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """Stop the solve from another thread.

        Call it repeatedly, since CP-SAT misses a stop that comes before it starts.
        """
        self._interrupted = True
        if self._solver is not None:
            self._solver.stop_search()

    def minimise(
        self, model: cp_model.CpModel, term: Term, seconds: float, parameters: Mapping[str, int]
    ) -> cp_model.CpSolver | None:
        """Minimise the term. If there is a solution, make it the hint and return the solver."""
        self._seed += 1
        solver = self._solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(seconds, 0.001)
        solver.parameters.num_workers = self._workers
        solver.parameters.random_seed = self._seed % (1 << 31)
        solver.parameters.catch_sigint_signal = False
        for name, value in parameters.items():
            setattr(solver.parameters, name, value)
        model.minimize(term.expr)
        status = cp_model.UNKNOWN if self._interrupted else solver.solve(model)
        if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
            raise ModelError(f"{solver.status_name(status)} {model.validate()}")
        if status == cp_model.UNKNOWN:
            return None
        model.clear_hints()  # type: ignore[no-untyped-call]
        model.proto.solution_hint.vars.extend(range(len(model.proto.variables)))
        model.proto.solution_hint.values.extend(solver.response_proto.solution)
        return solver
