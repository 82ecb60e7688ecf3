"""The model, CP-SAT, the kernel, the report and the forecast put one price on a schedule."""

import datetime as dt
import functools
from random import Random

import numpy as np
import pytest
from ortools.sat.python import cp_model

from domain.plan import COST_TERMS
from domain.site import Costs
from domain.values import minutes_between
from scheduler.model import duration_simulation
from scheduler.model.objective import DRIFT
from scheduler.model.ranks import UNITS_PER_MONEY, Rank, part
from scheduler.model.schedule import Schedule
from scheduler.model.times import after, first, runs
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.kernel.annealer import Annealer, library
from scheduler.solve.repair import repair
from scheduler.solve.sub_model import SubModel
from scheduler.solve.sub_objective import SubObjective
from tests.support import days
from tests.support.days import case
from tests.support.random_days import later, random_case, random_day

SEEDS = range(12)
RATES = dict(zip(Costs.model_fields, (900, 420, 300, 120, 180, 70, 110, 130, 0), strict=True))
URGENCY = {"immediate": 15, "urgent": 120, "expedited": 24 * 60}
each_term = pytest.mark.parametrize("term", [*COST_TERMS, "all"])


def only(term):
    return {
        name: rate * (term in ("all", name.removesuffix("_per_hour")))
        for name, rate in RATES.items()
    }


def on_whole_minutes(state):
    """The model rounds reported seconds, and the report does not."""
    moments = {key: value for key, value in state if isinstance(value, dt.datetime)}
    return state.model_copy(update={key: one.replace(second=0) for key, one in moments.items()})


@functools.cache
def midday(seed):
    """Return a day under way, with an emergency that can wait, and its last plan."""
    random = Random(seed)
    today = random_day(random, rooms=3, cases=10)
    ordered = [case(f"L{n}", 40, "OR2", order=7 + n, surgeon="S1") for n in range(2)]
    today = today.model_copy(update={"cases": today.cases + days.day(today.site, *ordered).cases})
    today, previous = today.model_copy(update={"now": days.at("08:00")}), None
    until = days.at(random.choice(["09:00", "10:00", "11:30", "14:30"]))
    while today.now < until:
        previous = publish(repair(build_problem(today, previous), [previous]), settled=True)
        today = later(random, today, previous)
    waiting = random_case(random, "W", 3) | {"urgency": "expedited", "booked_start": None}
    arrival = days.day(today.site, waiting, now=today.now.time().isoformat()).cases
    cases = tuple(map(on_whole_minutes, today.cases + arrival))
    return today.model_copy(update={"cases": cases, "now": today.now.replace(second=0)}), previous


def reshuffled(schedule, jobs, random):
    """Return the schedule with those jobs in random free slots, some of them tomorrow."""
    problem = schedule.problem
    other = Schedule(problem, (slot for slot in schedule.slots() if slot.option.job not in jobs))
    for job in sorted(jobs, key=lambda job: (not job.case.is_emergency, random.random())):
        slots = []
        for option in problem.options[job.index]:
            for room in option.rooms:
                starts = other.openings(option, room)
                tomorrow = starts & after(problem.objective.tomorrow)
                minutes = [first(tomorrow)] * 2 if tomorrow else []
                for start, end in list(runs(starts))[:2]:
                    minutes += [start, random.randrange(start, min(end, start + 200))]
                slots += filter(None, (other.slot_at(option, room, one) for one in minutes))
        at_home = [slot for slot in slots if slot.room == job.told.room]
        if slots:
            other.put(random.choice(at_home if at_home and random.random() < 0.6 else slots))
        elif job.case.is_emergency:
            return reshuffled(schedule, jobs, random)
    return other


@functools.cache
def pairs(term):
    """Return for each day its repair, a schedule that differs in some jobs, and those jobs."""
    found = []
    for seed in SEEDS:
        today, previous = midday(seed)
        site = today.site.model_copy(update={"costs": Costs(**only(term))})
        problem = build_problem(today.model_copy(update={"site": site}), previous)
        repaired, random = repair(problem, [previous]), Random(f"{seed} {term}")
        jobs = [job for job in problem.jobs if random.random() < 0.8]
        others = [reshuffled(repaired, jobs, random) for _ in range(10)]
        other = next((one for one in others if cost(one) != cost(repaired)), others[0])
        found.append((repaired, other, jobs))
    return found


def schedules(term):
    return [schedule for *both, _ in pairs(term) for schedule in both]


def cost(schedule):
    return part(schedule.score(), Rank.COST) / UNITS_PER_MONEY


def sunk_cost(schedule, plan):
    """What started cases have made certain, which the model leaves out."""
    problem, total = schedule.problem, 0
    rates = problem.day.site.costs
    started = [one for one in plan.cases if one.status != "scheduled"]
    for one in started:
        due = one.booked_start or problem.builder.due.get(one.id, one.in_room)
        total += max(0, minutes_between(due, one.in_room)) * rates.patient_delay_per_hour
        waited = max(0, minutes_between(one.arrived or one.in_room, one.in_room))
        total += waited * rates.emergency_wait_per_hour
    for room in problem.objective.rooms.values():
        total += (room.list_end - room.close) * rates.overtime_per_hour
    return total / 60


@each_term
def test_the_report_agrees_with_the_model(term):
    for schedule in schedules(term):
        plan = publish(schedule, settled=True)
        assert plan.cost.total == pytest.approx(
            cost(schedule) + sunk_cost(schedule, plan), abs=0.05
        )
        assert term == "all" or plan.cost.terms[term] == plan.cost.total


def without_drift(schedule):
    """The kernel leaves the distance from published times to `tidy`."""
    published = [(slot.start, slot.option.job.published_start) for slot in schedule.slots()]
    return schedule.score() - DRIFT * sum(abs(a - b) for a, b in published if b is not None)


@each_term
@pytest.mark.parametrize("moves", [0, 500])
def test_the_kernels_running_total_agrees_with_the_model(term, moves):
    for start in schedules(term):
        annealer = Annealer(library(), start.problem, start.slots())
        found, tiers = annealer.run_scored(start.slots(), 1e9, 50, 5, seed=1, moves=moves)
        assert moves or found.slots() == start.slots()
        assert tiers == pytest.approx(annealer.tables.tiers(without_drift(found)), rel=1e-12)


def in_cp_sat(schedule, jobs):
    """Return each rank of the sub-model's objective, or None if it admits to being inexact."""
    lifted = [slot for job in jobs if (slot := schedule.slot_of[job.index])]
    held = Schedule(schedule.problem, (slot for slot in schedule.slots() if slot not in lifted))
    sub_model = SubModel(held, jobs, lifted)
    objective, model = SubObjective(sub_model, with_ties=True), sub_model.builder.model
    for one in sub_model.free:
        for decision in (one.start, *one.rooms.values(), *one.options.values()):
            model.add(decision.expr == decision.value)
    # With the decisions fixed, the constraints must allow the hinted cost and nothing lower.
    model.minimize(objective.rank(Rank.COST).expr)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    assert solver.objective_value == objective.rank(Rank.COST).value
    return [objective.rank(rank).value for rank in Rank] if objective.is_exact else None


@each_term
def test_cp_sat_agrees_with_the_model_on_what_a_change_costs(term):
    differences = []
    for one, other, jobs in pairs(term):
        if (ranks := in_cp_sat(one, jobs)) and (others := in_cp_sat(other, jobs)):
            expected = [part(one.score(), rank) - part(other.score(), rank) for rank in Rank]
            assert [a - b for a, b in zip(ranks, others, strict=True)] == expected
            differences.append(expected[Rank.COST])
    assert any(differences)


@each_term
def test_a_forecast_with_no_spread_agrees_with_the_model(term, monkeypatch):
    monkeypatch.setattr(
        duration_simulation, "_QUANTILE_DEVIATIONS", duration_simulation._QUANTILE_DEVIATIONS * 0
    )
    monkeypatch.setattr(
        duration_simulation.StartedDraws,
        "_lateness",
        lambda *_: np.zeros(duration_simulation.DRAWS),
    )
    for schedule in schedules(term):
        forecast = duration_simulation.DurationSimulation(schedule)
        starts = {index: draws.mean() for index, draws in forecast.starts.items()}
        assert starts == {slot.option.job.index: slot.start for slot in schedule.slots()}
        assert forecast.expected_cost() / UNITS_PER_MONEY == pytest.approx(cost(schedule))


def test_the_days_hold_what_the_comparisons_are_for():
    slots = [(one.problem, slot) for one in schedules("all") for slot in one.slots()]
    started_cases = [fact for one in schedules("all") for fact in one.problem.builder.started_cases]
    assert {fact.running for fact in started_cases} == {True, False}
    assert any(fact.case.is_emergency for fact in started_cases)
    assert any(slot.start >= problem.objective.tomorrow for problem, slot in slots)
    assert any(slot.option.job.due and not slot.option.job.state.booked_start for _, slot in slots)


def test_the_night_before_an_emergency_is_neither_idle_time_nor_waiting():
    hospital = days.site(1, costs=only("all"), urgency=URGENCY)
    done = case("A", 60, "OR1", surgeon="S", in_room="08:30", out_of_room="09:30")
    waiting = case("E", 60, surgeon="S", urgency="expedited")
    today = days.day(hospital, done, waiting, now="23:00")
    schedule = repair(build_problem(today), [None])
    plan = publish(schedule, settled=True)
    assert plan.case("E").in_room == days.at("08:00") + dt.timedelta(days=1)
    charged = {term: amount for term, amount in plan.cost.terms.items() if amount}
    assert charged == {"room_idle": 420 / 2, "emergency_wait": 9 * 180}
    assert cost(schedule) == plan.cost.total
