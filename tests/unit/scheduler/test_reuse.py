"""A plan that reuses what earlier re-plans derived is the plan that a fresh process would make."""

import datetime as dt
import pickle
from itertools import chain

from domain.plan import Plan
from domain.plan_json import plan_json
from domain.site import Costs
from scheduler import Planner
from scheduler.model.triage import build_problem
from scheduler.report.publish import publish
from scheduler.solve.kernel.annealer import briefly_annealed
from scheduler.solve.repair import repair
from simulator.demo import demo_site
from simulator.generate import generate_list, generate_site
from simulator.hospital import Hospital
from simulator.truth import draw_truth
from state.fold.log import LogEntry, resolve
from state.fold.theatre import TheatreState

DATE = dt.date(2027, 3, 2)


def morning(site):
    """Yields the day after each batch of events, with the plan that staff then have."""
    hospital, theatre, last = Hospital(site, site.at(DATE, 7 * 60)), TheatreState(site), None
    hospital.expect(draw_truth(site, DATE, generate_list(site, DATE, 7), 7))
    while events := hospital.step(site.at(DATE, 10 * 60)):
        for event in events:
            theatre.apply(LogEntry(theatre.through + 1, event, resolve(site, event, None)))
        day = theatre.day(hospital.now)
        yield day, last
        searched = briefly_annealed(repair(build_problem(day, last), [last]), 50)
        hospital.follow(last := publish(searched, settled=True))


def test_each_plan_is_the_same_as_after_a_restart():
    cheap_moves = {"costs": Costs(room_change=5, order_change=0)}
    sites = (site.model_copy(update=cheap_moves) for site in (generate_site(8), demo_site()))
    firm_plans = reused = 0
    for day, last in chain.from_iterable(map(morning, sites)):
        plan = Planner(last).repair(day)

        stored = last and Plan.model_validate_json(plan_json(last))
        afresh = Planner(stored).repair(pickle.loads(pickle.dumps(day)))
        assert plan_json(plan) == afresh.model_dump_json().encode()

        firm_plans += plan.firm is not None
        reused += sum(case is last.case(case.id) for case in plan.cases) if last else 0
    assert firm_plans
    assert reused > 100
