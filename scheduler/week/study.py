"""Runs everything that a week's request asks for, within its one time budget."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from domain.case import Case
from domain.week import (
    OBJECTIVES,
    Estimate,
    FreshSamples,
    FrontPoint,
    Objective,
    Progress,
    Sensitivity,
    Variation,
    WeekPlan,
    WeekRequest,
    WeekStudy,
)
from scheduler.rules import validate_site
from scheduler.week import measures, sensitivity
from scheduler.week.evolution import evolve
from scheduler.week.front import ParetoFront
from scheduler.week.goal import (
    Goal,
    Measure,
    leading_stages,
    measure_of,
    minimising,
    weighted_stage,
)
from scheduler.week.horizon import Horizon, WaitingList
from scheduler.week.insertion import close_days_gaps, fill_by_urgency, first_come_first_served
from scheduler.week.own_plan import own_plan
from scheduler.week.prices import default_weights, weighted
from scheduler.week.problem import WeekProblem
from scheduler.week.ranking import super_efficiencies
from scheduler.week.report import checked_plan
from scheduler.week.samples import draw_minutes
from scheduler.week.schedule import Solution, WeekSchedule
from scheduler.week.search import Searcher, SearchOutcome

FRESH_SAMPLES = 10_000
_PROGRESS_EVERY_S = 0.25
_SWEEP_SHARE = 0.7
_IGNORING_SHARE = 0.35


def plan_week(
    waiting: WaitingList,
    request: WeekRequest,
    own: Sequence[Case] | None = None,
    progress: Callable[[Progress], None] = lambda _: None,
    stop: Callable[[], bool] = lambda: False,
) -> WeekStudy:
    """Plan several days from a waiting list.

    Args:
        waiting: The site and the cases to plan.
        request: The days, the objectives and the time budget, and any front, samples or sweep.
        own: The hospital's own bookings of those cases, to measure and rank beside the result.
        progress: Called a few times a second with the best result so far.
        stop: Polled during the search. Once it returns true, the best plan so far is returned.

    Returns:
        The chosen plan, with whatever else the request asked for. Every plan in it has passed
        `check_week`, except the hospital's own.

    Raises:
        InputError: The site, the list, the request or the own bookings cannot be planned as given.
        InvalidPlanError: The checker refused the plan that was found.

    Examples:
        >>> from domain.site import Site
        >>> site = Site(id="general", timezone="Europe/London", rooms=[{"id": "OR1"}])
        >>> cases = [Case(id="A", duration_min=400), Case(id="B", duration_min=400, priority=5)]
        >>> request = WeekRequest(start="2027-03-01", days=2, budget_s=10)
        >>> for case in plan_week(WaitingList(site, cases), request).cases:
        ...     print(case.id, case.room, f"{case.in_room:%a %H:%M}")
        B OR1 Mon 08:00
        A OR1 Tue 08:00
    """
    validate_site(waiting.site)
    return _Study(waiting, request, progress, stop).run(own)


class _Study:
    def __init__(
        self,
        waiting: WaitingList,
        request: WeekRequest,
        progress: Callable[[Progress], None],
        stop: Callable[[], bool],
    ) -> None:
        self._began = self._reported_at = time.monotonic()
        self._request, self._progress, self._stop = request, progress, stop
        self._horizon = Horizon(waiting, request.dates, request.psi)
        self._weights = request.weights or default_weights(waiting.site)
        self._samples = None
        if request.samples:
            self._samples = draw_minutes(waiting.site, request.days, request.samples, request.seed)
        self._searcher = self._searcher_for(self._horizon)
        # Writing a plan up and checking it takes about as long as building the problem did.
        reports = 1 + (request.points if request.front else 0) + bool(request.samples)
        spare_s = min(reports * (time.monotonic() - self._began), request.budget_s / 4)
        self._deadline = self._began + request.budget_s - spare_s

    def run(self, own: Sequence[Case] | None) -> WeekStudy:
        request, searcher = self._request, self._searcher
        theirs = None if own is None else own_plan(self._horizon, own, self._samples)
        deadline = self._until(1 - _SWEEP_SHARE if request.sweep else 1)
        ignoring = self._ignoring_emergencies(deadline) if request.samples else None
        goal = self._goal(searcher.problem)
        if request.front:
            front = ParetoFront(request.front, request.points, goal, partial(self._solve, searcher))
            front.trace(deadline, self._stop)
            outcomes = front.points()
        else:
            outcomes = [self._solve(searcher, goal, deadline - time.monotonic(), "Planning")]
        plans = [self._plan(outcome) for outcome in outcomes]
        points = self._ranked(plans, theirs) if request.front or theirs else ()
        chosen = next((place for place, point in enumerate(points) if point.is_chosen), 0)
        outcome, plan, swept = outcomes[chosen], plans[chosen], None
        if request.sweep:
            outcome, plan, swept = self._sweep(outcome, plan, may_improve=not points)
        return WeekStudy(
            **dict(plan),
            **({} if request.front else _bounds(goal, outcome)),
            weighted=weighted(plan.objectives, self._weights),
            interrupted=self._stop(),
            front=points,
            front_objectives=self._ranked_by() if points else (),
            fresh_samples=ignoring and self._on_fresh_samples(plan, ignoring),
            sensitivity=swept,
        )

    def _searcher_for(self, horizon: Horizon) -> Searcher:
        samples = () if self._samples is None else self._samples.tolist()
        return Searcher(WeekProblem(horizon, samples), self._request.seed)

    def _until(self, share: float) -> float:
        return time.monotonic() + share * (self._deadline - time.monotonic())

    def _goal(self, problem: WeekProblem) -> Goal:
        """Returns the goal for the request's weights. The site's own weights break ties."""
        asked = {name: weight for name, weight in self._request.weights.items() if weight}
        sums = [asked, default_weights(self._horizon.site)][not asked :]
        return Goal([*leading_stages(asked), *(weighted_stage(one, problem.units) for one in sums)])

    def _plan(self, outcome: SearchOutcome) -> WeekPlan:
        return checked_plan(self._searcher.problem, outcome, self._samples)

    def _solve(self, searcher: Searcher, goal: Goal, seconds: float, step: str) -> SearchOutcome:
        def watch(best: Solution) -> bool:
            if (now := time.monotonic()) - self._reported_at >= _PROGRESS_EVERY_S:
                self._reported_at = now
                share = min((now - self._began) / (self._request.budget_s or 1), 1)
                self._progress(Progress(share=share, step=step, **_summary(searcher.problem, best)))
            return self._stop()

        seconds = 0 if self._stop() else seconds
        method = self._request.method
        if not searcher.found or method == "fcfs":
            searcher.found.append(first_come_first_served(searcher.problem).solution())
        if method == "fcfs":
            outcome = SearchOutcome(searcher.found[-1])
        elif method == "evolution":
            outcome = evolve(searcher, goal, seconds, watch)
        else:
            outcome = searcher.search(goal, seconds, watch)
        # Closing gaps can lower the cost, so it must come before plans are compared.
        week = WeekSchedule(searcher.problem, outcome.best.placements)
        close_days_gaps(week, range(len(week.days)))
        if method != "fcfs":
            fill_by_urgency(week, goal)
        return outcome._replace(best=week.solution())

    def _ranked_by(self) -> tuple[Objective, ...]:
        return self._request.front or tuple(self._request.weights) or ("waiting", "cost")

    def _ranked(self, plans: list[WeekPlan], own: WeekPlan | None) -> tuple[FrontPoint, ...]:
        every = [*plans, own] if own else plans
        inputs = [[plan.objectives[name] for name in self._ranked_by()] for plan in every]
        scores = super_efficiencies(inputs)
        order = sorted((score for score in scores if score is not None), reverse=True)

        def merit(place: int) -> tuple[float, float]:
            return scores[place] or 0, -weighted(plans[place].objectives, self._weights)

        chosen = max(range(len(plans)), key=merit)
        return tuple(
            FrontPoint(
                name="Own plan" if plan is own else f"Plan {place + 1}",
                plan=plan,
                is_own=plan is own,
                is_chosen=place == chosen,
                efficiency=score,
                rank=None if score is None else order.index(score) + 1,
            )
            for place, (plan, score) in enumerate(zip(every, scores, strict=True))
        )

    def _ignoring_emergencies(self, deadline: float) -> WeekPlan:
        searcher = Searcher(WeekProblem(self._horizon), self._request.seed)
        seconds = _IGNORING_SHARE * (deadline - time.monotonic())
        outcome = self._solve(
            searcher, self._goal(searcher.problem), seconds, "Ignoring emergencies"
        )
        self._searcher.found.append(sensitivity.carried_over(outcome.best, self._searcher.problem))
        return checked_plan(searcher.problem, outcome, None)

    def _on_fresh_samples(self, plan: WeekPlan, ignoring: WeekPlan) -> FreshSamples:
        horizon, request = self._horizon, self._request
        fresh = draw_minutes(horizon.site, request.days, FRESH_SAMPLES, request.seed, fresh=True)

        def estimate(one: WeekPlan) -> Estimate:
            certain = measures.objectives(horizon, one.cases, one.room_days)["cost"]
            costs = certain + measures.overflow_costs(horizon, one.room_days, fresh)
            mean, error = costs.mean(), 1.96 * costs.std(ddof=1) / math.sqrt(FRESH_SAMPLES)
            return Estimate(
                mean=round(mean, 2), low=round(mean - error, 2), high=round(mean + error, 2)
            )

        return FreshSamples(
            samples=FRESH_SAMPLES,
            planned=estimate(plan),
            ignoring=estimate(ignoring),
            ignoring_plan=ignoring,
        )

    def _sweep(
        self, outcome: SearchOutcome, plan: WeekPlan, may_improve: bool
    ) -> tuple[SearchOutcome, WeekPlan, Sensitivity]:
        base, goal = self._searcher, self._goal(self._searcher.problem)
        changes = list(sensitivity.changes(self._horizon.waiting, plan, self._request.sweep))
        tried = []
        for done, change in enumerate(changes):
            if self._stop():
                break
            until = self._until(1 / (len(changes) - done + 1))
            searcher = self._searcher_for(Horizon(change.waiting, self._horizon.dates, plan.psi))
            searcher.found.append(sensitivity.carried_over(base.best(goal), searcher.problem))
            step = f"Trying {change.words}"
            best, proven, _ = self._solve(searcher, goal, until - time.monotonic(), step)
            summary = _summary(searcher.problem, best) | {"proven": proven}
            tried.append((change, Variation(lever=change.lever, change=change.words, **summary)))
            # A gain that came from more searching, and not from the change, is the base's too.
            base.found.append(sensitivity.carried_over(best, base.problem))
        reference = outcome
        if not (may_improve and outcome.proven):
            reference = self._solve(base, goal, self._until(1) - time.monotonic(), "Planning")
        reference_plan = plan if reference is outcome else self._plan(reference)
        swept = sensitivity.summarise(reference_plan, tried, self._weights)
        return (reference, reference_plan, swept) if may_improve else (outcome, plan, swept)


def _summary(problem: WeekProblem, solution: Solution) -> dict[str, Any]:
    measures_by_name = {name: measure_of(name) for name in OBJECTIVES}
    return {
        "placed": sum(choice.is_listed for choice, _ in solution.placements),
        "objectives": {
            name: round(solution.totals[measure] / problem.units[measure], 2)
            for name, measure in measures_by_name.items()
        },
    }


def _bounds(goal: Goal, outcome: SearchOutcome) -> dict[str, Any]:
    """Returns the study's lower bounds.

    A stage's bound holds only if the plan is no worse than the relaxation in the stages before it.
    """
    found: dict[str, Any] = {}
    relaxed, key = outcome.relaxed, goal.key(outcome.best.totals)
    for place, stage in enumerate(goal.stages if relaxed else ()):
        assert relaxed is not None
        bound = key[place] if outcome.proven else relaxed.bounds[place]
        if stage == minimising(Measure.UNPLACED):
            found["least_unplaced"] = bound
        elif stage.per_unit != 1:
            found["least_weighted"] = math.floor(100 * bound / stage.per_unit) / 100
            break
        if key[place] > relaxed.values[place] and not outcome.proven:
            break
    return found
