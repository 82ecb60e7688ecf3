"""Week planning on simulated waiting lists of the sizes in published papers, and the example."""

import datetime as dt
import resource
import time

from benchmarks._table import header, row
from domain.week import WeekRequest, WeekStudy
from scheduler.week import WaitingList, check_week, plan_week
from simulator.waiting_list import generate_waiting_list, generate_week_site
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.sites.site_file import read_site
from theatreflow.cli.input.week_files import read_waiting_list
from theatreflow.examples import example_waiting_list

START = dt.date(2027, 3, 1)
SEED = 1000
FRONT = ("waiting", "cost")
EMERGENCY = {"duration_min": 90, "deviation_min": 30, "recovery_min": 60}


def study(cases: int, surgeons: int, site, days: int, **asked) -> tuple[WeekStudy, str]:
    waiting = WaitingList(site, generate_waiting_list(site, START, days, cases, surgeons, SEED))
    return timed(waiting, days, **asked)


def example(**asked) -> tuple[WeekStudy, str]:
    site_file, cases = example_waiting_list("general-surgery")
    site = read_site(site_file)
    return timed(
        WaitingList(site, read_waiting_list(cases, site, ReadOptions(), print)), 7, **asked
    )


def timed(waiting: WaitingList, days: int, **asked) -> tuple[WeekStudy, str]:
    began = time.monotonic()
    found = plan_week(waiting, WeekRequest(start=START, days=days, **asked))
    seconds = f"{time.monotonic() - began:.1f}"
    for plan in (found, *(point.plan for point in found.front)):
        assert not check_week(waiting, plan)
    return found, seconds


def one_plan(name: str, found: WeekStudy, seconds: str) -> None:
    bound = "" if found.least_weighted is None else f"{found.least_weighted:,.0f}"
    fresh = found.fresh_samples
    costs = f"{fresh.planned.mean:,.0f}; {fresh.ignoring.mean:,.0f}" if fresh else ""
    row(name, seconds, len(found.cases), f"{found.weighted:,.0f}", bound, costs)


def front(name: str, found: WeekStudy, seconds: str) -> None:
    plans = [point.plan for point in found.front]
    ends = (
        " to ".join(f"{p.objectives[one]:,.0f}" for p in (plans[0], plans[-1])) for one in FRONT
    )
    row(name, seconds, len(found.cases), len(plans), sum(plan.proven for plan in plans), *ends)


def main() -> None:
    small = (54, 8, generate_week_site(2, beds={"recovery": 3}), 7)
    expected = [
        EMERGENCY | {"arrives": ["09:00", "11:00"], "destination": "icu"},
        EMERGENCY | {"arrives": ["12:00", "14:00"], "destination": "ward"},
    ]
    beds = {"icu": 12, "ward": 14}
    robust = (40, 6, generate_week_site(6, beds=beds, week={"emergencies": expected}), 5)
    one_c_arm = generate_week_site(2, equipment=[{"id": "c-arm"}], week={"emergency_mean_min": 240})
    beds = {"recovery": 12, "icu": 10, "ward": 70}
    large = generate_week_site(16, beds=beds, equipment=[{"id": "c-arm", "count": 4}])

    header("List", "Time, s", "Placed", "Weighted sum", "Bound", "Fresh cost; ignoring emergencies")
    one_plan("54 cases", *study(*small, budget_s=19))
    for method in ("cp-sat", "evolution", "fcfs"):
        found = study(50, 6, one_c_arm, 10, budget_s=29, samples=100, method=method)
        one_plan(f"50 cases, {method}", *found)
    for method in ("cp-sat", "fcfs"):
        one_plan(f"600 cases, {method}", *study(600, 40, large, 10, budget_s=58, method=method))
    for seed in range(3):
        one_plan(f"The example, seed {seed}", *example(budget_s=15, seed=seed))
    one_plan("The example, 100 samples", *example(budget_s=15, samples=100))
    header("Front", "Time, s", "Placed", "Points", "Proven", "Waiting", "Cost")
    front("54 cases", *study(*small, budget_s=118, front=FRONT))
    front("40 cases, ψ = 1", *study(*robust, budget_s=59, front=FRONT, psi=1))
    front("The example", *example(budget_s=20, front=FRONT))
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB.")
