"""The Pareto front, by the augmented ε-constraint method.

The first objective is made least with each other one held to a limit. Slack under the limits is
rewarded in stages of its own, which is the augmentation with no small factor to tune.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence

from domain.week import Objective
from scheduler.week.goal import Goal, Key, leading_stages, measure_of, minimising
from scheduler.week.schedule import Solution
from scheduler.week.search import SearchOutcome

_DEFAULT_TURNS = 3

Cell = tuple[float, ...]
"""A limit for each objective but the first."""
Solve = Callable[[Goal, float, str], SearchOutcome]
"""Solves for a goal, given the seconds that it may take and a label for the progress report."""


class ParetoFront:
    """Finds the plans that trade the objectives against each other.

    The plan for the `default` goal is sought first and is a candidate, so it beats no point.
    """

    def __init__(
        self, objectives: Sequence[Objective], points: int, default: Goal, solve: Solve
    ) -> None:
        self._objectives, self._points = objectives, points
        self._default, self._solve = default, solve
        self._measures = [measure_of(name) for name in objectives]
        self._lead = Goal(leading_stages(objectives))
        self._outcomes: list[SearchOutcome] = []
        self._solved: dict[Cell, Solution] = {}

    def trace(self, deadline: float, stop: Callable[[], bool]) -> None:
        """Goes over the front until it is proven or stops improving, or time is up, or `stop`."""
        known: list[tuple[int, ...]] = []
        while True:
            for goal, turns, step in self._searches(len(known) or self._points):
                # Even with no time, the pay-off table is filled from the plans at hand.
                if self._solved and (time.monotonic() >= deadline or stop()):
                    return
                outcome = self._solve(goal, (deadline - time.monotonic()) / max(turns, 1), step)
                # A proof of the default goal says nothing about the front's objectives.
                self._outcomes.append(
                    SearchOutcome(outcome.best) if goal is self._default else outcome
                )
            points = self.points()
            values = [self._values(point.best) for point in points]
            if values == known or all(point.proven for point in points):
                return
            known = values

    def _searches(self, expected: int) -> Iterator[tuple[Goal, float, str]]:
        """Yields one pass's goals, each with the parts to divide the time left into, and a label.

        Each goal's outcome must be recorded before the next is asked for.
        """
        yield self._default, _DEFAULT_TURNS, "Planning"
        # The lexicographic pay-off table.
        ranks = [minimising(measure) for measure in self._measures]
        for place, name in enumerate(self._objectives):
            goal = Goal([*self._lead.stages, *ranks[place:], *ranks[:place]])
            yield goal, expected / (1.5 if place else 2) + 1, f"The least {name}"
        self._solved = {(math.inf,) * (len(ranks) - 1): self._outcomes[-len(ranks)].best}

        grid, lead = list(self._grid()), self._least_lead()
        # A plan that places more makes all the earlier points void, and so ends the pass.
        while self._least_lead() == lead:
            grid = [cell for cell in grid if not self._is_redundant(cell)]
            missing = self._points - len(self.points())
            cells = grid or ([] if missing <= 0 else self._gaps())
            if not cells:
                return
            limits = [
                minimising(measure, free=int(limit))
                for measure, limit in zip(self._measures[1:], cells[0], strict=True)
                if limit < math.inf
            ]
            turns = max(len(grid) + 1, min(missing, len(cells) + 2))
            step = f"Point {len(self._outcomes)} of the front"
            yield Goal([*self._lead.stages, *limits, *ranks]), turns, step
            self._solved[cells[0]] = self._outcomes[-1].best

    def _least_lead(self) -> Key:
        return min(self._lead.key(outcome.best.totals) for outcome in self._outcomes)

    def points(self) -> list[SearchOutcome]:
        """Returns the outcomes that no other dominates, sorted by the first objective."""
        lead = self._least_lead()
        by_values = {
            self._values(outcome.best): outcome
            for outcome in sorted(self._outcomes, key=lambda outcome: outcome.proven)
            if self._lead.key(outcome.best.totals) == lead
        }
        return [
            by_values[values]
            for values in sorted(by_values)
            if not any(other != values and _within(other, values) for other in by_values)
        ]

    def _values(self, solution: Solution) -> tuple[int, ...]:
        return tuple(solution.totals[measure] for measure in self._measures)

    def _columns(self) -> list[tuple[int, ...]]:
        return list(zip(*(self._values(point.best)[1:] for point in self.points()), strict=True))

    def _grid(self) -> Iterator[Cell]:
        """Yields a grid of limits, loosest first, so that slack shows which ones to skip."""
        columns = self._columns()
        steps = max(math.ceil(self._points ** (1 / len(columns))) - 1, 1)
        axes = [
            sorted({min(one) + (max(one) - min(one)) * n // steps for n in range(steps + 1)})[::-1]
            for one in columns
        ]
        yield from itertools.product(*axes)

    def _gaps(self) -> list[Cell]:
        """Returns untried limits just under the points found. With none, the front is complete."""
        columns = self._columns()
        axes = [[math.inf, *{value - 1 for value in one if value}] for one in columns]

        def room_below(cell: Cell) -> float:
            return sum(
                (min(limit, max(one)) - max((v for v in one if v <= limit), default=limit))
                / (max(one) - min(one) or 1)
                for limit, one in zip(cell, columns, strict=True)
            )

        cells = (cell for cell in itertools.product(*axes) if not self._is_redundant(cell))
        return sorted(cells, key=room_below, reverse=True)

    def _is_redundant(self, cell: Cell) -> bool:
        """Returns whether looser limits already gave a plan within these, or could not be met."""
        least_values = [min(one) for one in self._columns()]
        return not _within(least_values, cell) or any(
            _within(cell, looser) and (_within(values, cell) or not _within(values, looser))
            for looser, solution in self._solved.items()
            for values in [self._values(solution)[1:]]
        )


def _within(values: Sequence[float], limits: Sequence[float]) -> bool:
    return all(value <= limit for value, limit in zip(values, limits, strict=True))
