"""What holds for every week, on seeded lists with every rule in play, by every method."""

import math
import time
from random import Random

import pytest

from domain.week import OBJECTIVES, WeekRequest
from scheduler.model.schedule import ModelError
from scheduler.week import check_week, plan_week
from scheduler.week.exact import solve_exactly
from scheduler.week.goal import Goal, leading_stages, measure_of, weighted_stage
from scheduler.week.horizon import Horizon
from scheduler.week.insertion import first_come_first_served
from scheduler.week.problem import WeekProblem
from scheduler.week.rebuilding import Rebuilder
from scheduler.week.relaxation import Relaxation
from scheduler.week.report import checked_plan
from scheduler.week.samples import draw_minutes
from scheduler.week.schedule import WeekSchedule
from scheduler.week.search import SearchOutcome
from scheduler.week.stages import StageResults, StageSolver
from tests.support.days import case, site
from tests.support.random_days import random_case, random_site
from tests.support.waiting_lists import days_given, on, planned, waiting

DAYS = 3


def random_list(seed, cases=12):
    random = Random(seed)
    hospital = random_site(random, 2).model_dump()
    for surgeon in hospital["surgeons"]:
        limits = [{}, {"min_operating_min": 90}, {"week_max_operating_min": 240}]
        surgeon |= random.choice([*limits, {"week_min_operating_min": 400}])
    expected = [{"arrives": ["12:00", "12:30"], "duration_min": 30}] * random.randrange(2)
    hospital["week"] = {"emergency_mean_min": 200, "emergencies": expected}
    extras = [{}, {"stay_days": 2}, {"due_date": on(1)}, {"preferred_from": on(1)}, {"date": on(2)}]
    return waiting(
        site(**hospital),
        *(random_case(random, f"C{n}", 2) | random.choice(extras) for n in range(cases)),
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_step_is_valid_is_measured_alike_and_keeps_above_the_bound(seed):
    listed = random_list(seed)
    samples = draw_minutes(listed.site, DAYS, 5, seed) if seed % 2 else None
    horizon = Horizon(listed, [on(day) for day in range(DAYS)], psi=seed % 3 / 2)
    problem = WeekProblem(horizon, () if samples is None else samples.tolist())
    weights = dict.fromkeys(OBJECTIVES, 1) | {"waiting": 100}
    goal = Goal([*leading_stages([]), weighted_stage(weights, problem.units)])
    week = WeekSchedule(problem)
    rebuilder = Rebuilder(week, goal, seed, memory=3)
    for _ in range(40):
        rebuilder.step()
    rebuilt, area = week.solution(), dict.fromkeys(range(DAYS))
    solve_exactly(week, goal, range(6), area, StageSolver(seed), time.monotonic() + 20)
    assert goal.key(week.totals) <= goal.key(rebuilt.totals)
    assert WeekSchedule(problem, week.placed.values()).totals == week.totals

    plan = checked_plan(problem, SearchOutcome(week.solution()), samples)
    for name in OBJECTIVES.keys() - {"completion", "cost"}:
        assert (
            plan.objectives[name] == week.totals[measure_of(name)] / problem.units[measure_of(name)]
        )
    cost = week.totals[measure_of("cost")] / problem.units[measure_of("cost")]
    assert plan.objectives["cost"] == pytest.approx(cost, abs=0.02)
    assert all(one.reason.endswith(".") for one in plan.unplaced)

    relaxation = Relaxation(WeekSchedule(problem), range(DAYS), pooled=range(seed % 4))
    relaxed = relaxation.solve(goal, rebuilt, {}, StageSolver(seed), time.monotonic() + 0.2)
    if relaxed.solved.is_optimal:
        assert tuple(relaxed.solved.bounds) <= goal.key(week.totals)


def test_the_report_gives_the_cost_that_the_search_compared_even_with_a_gap_before_overtime():
    listed = random_list(seed := 7)
    samples = draw_minutes(listed.site, DAYS, 5, seed)
    horizon = Horizon(listed, [on(day) for day in range(DAYS)], psi=seed % 3 / 2)
    problem = WeekProblem(horizon, samples.tolist())
    weights = dict.fromkeys(OBJECTIVES, 1) | {"waiting": 100}
    week = WeekSchedule(problem)
    goal = Goal([*leading_stages([]), weighted_stage(weights, problem.units)])
    rebuilder = Rebuilder(week, goal, seed, memory=3)
    for _ in range(40):
        rebuilder.step()

    plan = checked_plan(problem, SearchOutcome(week.solution()), samples)

    cost = week.totals[measure_of("cost")] / problem.units[measure_of("cost")]
    assert plan.objectives["cost"] == pytest.approx(cost, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_plan_beats_no_point_of_a_front(seed):
    listed = random_list(seed, cases=20)
    default = planned(listed, DAYS, budget_s=0).objectives
    front = planned(listed, DAYS, budget_s=0, front=("waiting", "cost")).front
    keys = ("unplaced", "waiting", "cost")
    assert any(all(one.plan.objectives[key] <= default[key] for key in keys) for one in front)


def test_a_solve_that_runs_out_of_time_for_its_last_stage_leaves_the_week_no_worse():
    class Hurried(StageSolver):
        def solve(self, builder, stages, deadline, **parameters):
            last = stages[-1].term
            return StageResults(self.minimise(builder.model, last * -1, 60, {}), [1], [0])

    problem = WeekProblem(Horizon(waiting(site(1), case("A")), [on(0), on(1)]))
    goal = Goal([weighted_stage({"waiting": 1}, problem.units)])
    week = first_come_first_served(problem)
    given = week.solution()

    solve_exactly(week, goal, [0], {0: None, 1: None}, Hurried(0), time.monotonic() + 60)

    assert week.solution() == given


@pytest.mark.parametrize("method", ["cp-sat", "evolution", "fcfs"])
@pytest.mark.parametrize("budget_s", [0, 0.4])
def test_every_method_gives_a_valid_plan(method, budget_s):
    listed = random_list(20)
    plan = planned(listed, DAYS, method=method, budget_s=budget_s)
    assert plan.cases
    assert check_week(listed, plan) == []


def test_a_case_left_is_explained_on_the_day_when_least_stands_in_its_way():
    hospital = site(1, day={"close": "10:00", "max_overtime_min": 0}, beds={"icu": 1})
    booked = case("A", 90, date=on(0), destination="icu", stay_days=5)
    [left] = planned(waiting(hospital, booked, case("B", 90, destination="icu")), 2).unplaced
    assert "Wed 3 Mar: No ICU bed is free" in left.reason
    assert "overtime" not in left.reason


def test_a_failure_of_cp_sat_leaves_the_rebuilt_week(monkeypatch, caplog):
    def fail(*_):
        raise ModelError("INFEASIBLE")

    monkeypatch.setattr(Relaxation, "solve", fail)
    plan = planned(waiting(site(1), case("A")), 1, budget_s=1)
    assert (days_given(plan), plan.proven) == ({"A": 0}, False)
    assert "CP-SAT failed" in caplog.text


def test_first_come_first_served_ignores_priority_and_evolution_does_not():
    hospital = site(1, day={"close": "09:00", "max_overtime_min": 0, "cleanup_min": 0})
    listed = waiting(hospital, *(case(f"C{n}", priority=n + 1) for n in range(3)))
    assert days_given(planned(listed, 3, method="fcfs")) == {"C0": 0, "C1": 1, "C2": 2}
    evolved = planned(listed, 3, method="evolution", budget_s=0.3)
    assert days_given(evolved) == {"C2": 0, "C1": 1, "C0": 2}


def test_a_stopped_search_keeps_its_best_and_has_shown_progress():
    listed, seen = random_list(21, cases=40), []
    request = WeekRequest(start=on(0), days=5, budget_s=3600, front=("waiting", "completion"))
    study = plan_week(listed, request, progress=seen.append, stop=lambda: bool(seen))
    assert study.interrupted
    assert check_week(listed, study) == []
    assert 0 < seen[0].share < 1
    assert math.isfinite(seen[0].objectives["waiting"])


@pytest.mark.parametrize(
    ("bottleneck", "settings", "details"),
    [
        ("icu", {"beds": {"icu": 1}}, {"destination": "icu"}),
        ("icu_share", {"beds": {"icu": 3, "elective_icu_share": 0.4}}, {"destination": "icu"}),
        ("surgeons", {"surgeons": [{"id": "S1", "max_cases": 1}]}, {"surgeon": "S1"}),
        ("rooms", {"day": {"close": "09:30", "max_overtime_min": 0}}, {}),
        ("overtime", {"day": {"close": "09:00", "max_overtime_min": 0}}, {}),
        (None, {}, {}),
    ],
)
def test_a_sweep_names_the_bottleneck_of_a_single_day(bottleneck, settings, details):
    listed = waiting(site(1, **settings), case("A", **details), case("B", **details))
    levers = ("overtime", "icu", "icu_share", "ward", "rooms", "surgeons")
    found = planned(listed, 1, sweep=levers).sensitivity
    assert found.bottleneck == bottleneck
    assert ("places 1 more case" in found.verdict) == (bottleneck is not None)
