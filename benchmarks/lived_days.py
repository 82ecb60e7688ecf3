"""Simulated days at 8 rooms and three loads: Theatreflow against a competent coordinator.

To tune, use other seeds: `python -m benchmarks.lived_days FIRST_SEED DAYS [BUDGET_S [LOAD]]`.
"""

import datetime as dt
import sys
from dataclasses import replace
from statistics import fmean

from benchmarks._table import header, row
from domain.comparison import Outcome, format_figure
from domain.durations import Durations
from domain.site import Site
from domain.values import minutes_between
from scheduler import suggest_times
from simulator.compare import TrialDay, compare, interval
from simulator.day import day_events
from simulator.policies import Settings, make_policy
from simulator.timetabled import FILLS, USUAL_LOAD, timetabled_list, timetabled_site
from simulator.truth import GroundTruth, draw_truth, with_everyday_delays
from state.learning.fit import fit
from streams.feeds.files.finished_cases import read_finished_cases
from streams.feeds.files.json_files import EventFile

ROOMS = 8
BUDGET_S = 0.001
"""So short that a search is its counted opening moves, and the machine's speed hardly matters."""
REPORTING_SEEDS = range(1000, 1040)
HISTORY_SEEDS = range(500, 540)
"""The earlier days, run by the coordinator, from which durations are learned."""
DATE = dt.date(2027, 3, 2)
AS_BOOKED = {"coordinator": "Coordinator", "theatreflow": "Theatreflow", "hindsight": "Hindsight"}
AS_SUGGESTED = {
    "coordinator": "Coordinator, suggested",
    "theatreflow": "Theatreflow, learned, suggested",
}
MEASURES = {
    "full_cost": "Cost with cancellations",
    "overtime_min": "Overtime, min",
    "patient_delay_min": "Patient delay, min",
    "emergency_wait_min": "Emergency wait, min",
    "emergency_misses": "Emergencies past their target",
    "cancellations": "Cancelled for lack of time",
    "room_changes_announced": "Room changes announced",
    "room_changes_carried_out": "Room changes carried out",
}


def draw_day(site: Site, load: int, seed: int, date: dt.date = DATE) -> GroundTruth:
    cases = timetabled_list(site, date, seed, load)
    return with_everyday_delays(site, draw_truth(site, date, cases, seed), seed)


def true_load(site: Site, truth: GroundTruth) -> float:
    """Returns the day's true work, with clean-ups and emergencies, over its rooms' hours."""
    withdrawn = {cancellation.case for cancellation in truth.cancellations}
    work_min = sum(
        truth.with_true_lengths(case).duration_min
        + site.day.cleanup_min * truth.cleanup_ratios[case.id]
        for case in (*truth.bookings, *(arrival.case for arrival in truth.emergencies))
        if case.id not in withdrawn
    )
    openings = truth.as_booked(site).openings().values()
    return work_min / sum(minutes_between(one.open, one.close) for one in openings)


def learned_durations(site: Site) -> Durations:
    observations = []
    for weeks, seed in enumerate(HISTORY_SEEDS, 1):
        truth = draw_day(site, USUAL_LOAD, seed, DATE - dt.timedelta(weeks=weeks))
        events = day_events(site, truth, make_policy("coordinator", site, truth, Settings()))
        observations += read_finished_cases(EventFile(tuple(events)), site)[0]
    return fit(observations).durations


def at_suggested_times(site: Site, truth: GroundTruth, durations: Durations) -> GroundTruth:
    day = truth.as_booked(site).model_copy(update={"durations": durations})
    starts = {one.case: one.start for one in suggest_times(day)}
    bookings = (
        case.model_copy(update={"booked_start": starts.get(case.id, case.booked_start)})
        for case in truth.bookings
    )
    return replace(truth, bookings=tuple(bookings))


def live(
    site: Site, days: list[TrialDay], policies: list[str], settings: Settings
) -> list[tuple[Outcome, ...]]:
    """Returns the days' outcomes under each policy."""

    def progress(done: int, total: int) -> None:
        print(f"{done} of {total} runs", end="\r" if done < total else "\n", file=sys.stderr)

    result = compare(site, days, policies, policies[0], settings, progress)
    return [result.policy(name).days for name in policies]


def against(ours: tuple[Outcome, ...], base: tuple[Outcome, ...]) -> str:
    """Returns the change in cost as a percentage of the base's, with its 95% interval."""
    gap = interval([a.full_cost - b.full_cost for a, b in zip(ours, base, strict=True)])
    scale = fmean(day.full_cost for day in base)
    mean, *ends = (f"{x / scale:+.1%}" for x in (gap.mean, gap.low, gap.high) if x is not None)
    return f"{mean} ({' to '.join(ends)})" if ends else mean


def main(seeds: range = REPORTING_SEEDS, budget_s: float = BUDGET_S, loads=tuple(FILLS)) -> None:
    site = timetabled_site(ROOMS)
    durations = learned_durations(site)
    print(f"{len(seeds)} simulated days, seeds from {seeds[0]}, {budget_s} s per re-plan.")
    for load in loads:
        days = [TrialDay(draw_day(site, load, seed), seed) for seed in seeds]
        retimed = [
            replace(day, truth=at_suggested_times(site, day.truth, durations)) for day in days
        ]
        arms = live(site, days, [*AS_BOOKED], Settings(budget_s))
        arms += live(site, retimed, [*AS_SUGGESTED], Settings(budget_s, durations=durations))
        work = fmean(true_load(site, day.truth) for day in days)
        header(f"True work {work:.0%}", *AS_BOOKED.values(), *AS_SUGGESTED.values())
        for key, label in MEASURES.items():
            row(label, *(format_figure(fmean(getattr(day, key) for day in arm)) for arm in arms))
        row("Cost against the coordinator", "", *(against(arm, arms[0]) for arm in arms[1:]))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    options = [*map(float, sys.argv[3:4]), *([int(one)] for one in sys.argv[4:5])]
    main(range(first, first + count), *options)
