"""What holds for every plan, on seeded days with every rule in play."""

import sys
from itertools import islice
from random import Random

import pytest
from ortools.sat.python import cp_model

import scheduler
from domain.day import BedStay
from domain.plan import Plan
from domain.values import minutes
from scheduler import Planner, check, search
from scheduler.model.ranks import UNITS_PER_MONEY, Rank, from_rank, part
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.cp_sat import Neighbourhood, SubModelSolver
from scheduler.solve.kernel.annealer import Annealer, library
from scheduler.solve.repair import repair
from scheduler.solve.sub_model import SubModel
from scheduler.solve.sub_objective import SubObjective
from tests.support import days
from tests.support.random_days import later, random_day


def lived(seed, rooms=3, cases=9):
    """Each moment of a day, with the plan that was out before it."""
    random = Random(seed)
    today, previous = random_day(random, rooms, cases), None
    while today.now.hour < 18:
        yield today, previous
        previous = publish(repair(build_problem(today, previous), [previous]), settled=True)
        today = later(random, today, previous)


@pytest.mark.parametrize("seed", range(30))
def test_every_repair_passes_the_checker(seed):
    for today, previous in lived(seed):
        plan = publish(repair(build_problem(today, previous), [previous]), settled=False)
        assert check(today, plan, previous) == []
        assert all(case.reason.endswith(".") for case in (*plan.unplaced, *plan.changes))
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


@pytest.mark.parametrize("seed", range(30, 40))
def test_every_searched_plan_passes_the_checker(seed):
    for today, previous in islice(lived(seed), 0, None, 4):
        planner = Planner(previous)
        planner.repair(today)
        result = search(planner.task(), budget_s=0.05)
        assert result.status != "failed"
        assert check(today, result.plan, previous) == []


@pytest.mark.parametrize("seed", range(40, 52))
def test_whatever_the_annealer_reaches_is_valid_and_no_worse_on_the_high_ranks(seed):
    for today, previous in islice(lived(seed), 0, None, 2):
        start = repair(build_problem(today, previous), [previous])
        annealer = Annealer(library(), start.problem, start.slots())
        schedule = annealer.run(start.slots(), seconds=0.005, hot=100, cold=10, seed=seed)
        assert check(today, publish(schedule, settled=True), previous) == []
        assert from_rank(schedule.score(), Rank.UNPLACED) <= from_rank(start.score(), Rank.UNPLACED)


@pytest.mark.parametrize("seed", range(52, 64))
def test_cp_sat_is_given_a_complete_and_feasible_hint(seed):
    for today, previous in islice(lived(seed), 0, None, 3):
        schedule = repair(build_problem(today, previous), [previous])
        jobs = [job for job in schedule.problem.jobs if (job.index + seed) % 4]
        lifted = [slot for job in jobs if (slot := schedule.slot_of[job.index])]
        schedule.swap(lifted, ())
        sub_model = SubModel(schedule, jobs, lifted)
        SubObjective(sub_model, with_ties=True)
        proto = sub_model.builder.model.proto
        assert sorted(proto.solution_hint.vars) == list(range(len(proto.variables)))
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers = 1
        assert solver.solve(sub_model.builder.model) == cp_model.OPTIMAL
        assert sub_model.slots(solver) == lifted


def test_cp_sat_itself_reports_the_hint_complete_and_feasible(monkeypatch):
    log, solve = [], cp_model.CpSolver.solve

    def logged(solver, model):
        solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
        solver.log_callback = log.append
        return solve(solver, model)

    monkeypatch.setattr(cp_model.CpSolver, "solve", logged)
    today, previous = list(lived(1))[4]
    schedule = repair(build_problem(today, previous), [previous])
    SubModelSolver(seed=0).resolve(schedule, Neighbourhood(schedule.problem.jobs), 1, whole=True)
    assert "The solution hint is complete and is feasible" in "\n".join(log)


@pytest.mark.parametrize("seed", range(64, 84))
def test_the_solvers_cost_is_the_published_cost(seed):
    today = random_day(Random(seed), rooms=3, cases=9)
    schedule = repair(build_problem(today), [None])
    cost = part(schedule.score(), Rank.COST) / UNITS_PER_MONEY
    assert publish(schedule, settled=True).cost.total == pytest.approx(cost, abs=0.05)


@pytest.mark.parametrize("seed", range(84, 94))
def test_repairing_an_unchanged_day_makes_nothing_worse_and_announces_nothing(seed, monkeypatch):
    today = random_day(Random(seed), rooms=3, cases=9)
    first, _ = Planner().replan(today, budget_s=0.05)
    with monkeypatch.context() as patch:
        # That step may, on purpose, leave out two later cases to give one its turn back.
        patch.setattr("scheduler.solve.repair.with_last_at_risk", lambda schedule: schedule)
        repaired = repair(build_problem(today, first), [first])
    left_out = sum(case.priority for case in first.unplaced)
    assert from_rank(repaired.score(), Rank.UNPLACED) <= left_out
    again = Planner(first).repair(today)
    assert again.settled
    assert [(one.id, one.room, one.in_room) for one in again.cases] == [
        (one.id, one.room, one.in_room) for one in first.cases
    ]
    assert again.changes == ()


def test_the_checker_runs_none_of_the_solvers_code():
    def code_run_by(work):
        seen = set()
        sys.setprofile(lambda frame, *_: seen.add(frame.f_code))
        try:
            work()
        finally:
            sys.setprofile(None)
        return {code for code in seen if code.co_filename.startswith(scheduler.__path__[0])}

    solving, checking = set(), set()
    for seed in range(4):
        for today, previous in islice(lived(seed), 0, None, 4):
            plans = []
            solving |= code_run_by(
                lambda: plans.append(  # noqa: B023
                    publish(repair(build_problem(today, previous), [previous]), settled=True)  # noqa: B023
                )
            )
            checking |= code_run_by(lambda: check(today, plans[0], previous))  # noqa: B023
    assert len(checking) > 30
    assert solving & checking == set()


def test_the_annealer_sees_a_long_stay_run_into_a_bed_that_is_taken_late_tomorrow():
    taken_late = BedStay(unit="icu", since=days.at("07:00") + minutes(24 * 60 + 60))
    hospital = days.site(1, beds={"icu": 1})
    today = days.day(hospital, days.case("A", destination="icu"), beds=[taken_late])
    start = repair(build_problem(today), [None])
    annealer = Annealer(library(), start.problem, start.slots())
    assert annealer.run(start.slots(), 1, hot=1, cold=1, seed=0, moves=200).slots() == []
