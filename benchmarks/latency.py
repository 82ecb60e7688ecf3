"""The time from posting one event to holding its plan, and the bytes stored for each event.

A simulated hospital follows the service's plans through a morning. The current code and an earlier
commit take the same events in turns, and each one's search ends before the other's turn begins.
To choose the commit or the sizes: `python -m benchmarks.latency --baseline COMMIT --rooms 8 32`.
"""

import argparse
import contextlib
import datetime as dt
import random
import re
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks._baseline import RELEASED, exported
from benchmarks._mornings import BOOKED_AT_MIN, DATE
from benchmarks._service import serving
from benchmarks._table import header, row
from domain.events import Event, dump_event
from domain.plan import Plan
from domain.site import Site
from scheduler import check
from simulator.generate import generate_list, generate_site
from simulator.hospital import Hospital
from simulator.timetabled import timetabled_site
from simulator.truth import draw_truth
from simulator.waiting_list import generate_waiting_list
from state.db.store import DATABASE_FILE
from state.fold.log import LogEntry, resolve
from state.fold.theatre import TheatreState
from tests.support.service import Service
from tests.support.weeks import WeekApi

SEED = 1000
TARGETS_MS = {8: 100, 32: 250, 80: 1000}
MORNING_MIN = (8 * 60 + 30, 12 * 60 + 30)
EVENTS_A_TURN = 16
PAUSE_S = (0.04, 0.12)
"""The pause before each event. It spans several ticks of the solver's CPU clock."""
WEEK_CASES, WEEK_SURGEONS, WEEK_DAYS = 300, 20, 10
SEARCHING, IDLE = "running", "idle"


@dataclass(frozen=True)
class Trial:
    """One morning to measure. A trial that `compares` runs the baseline too."""

    rooms: int
    turns: int
    compares: bool = False
    searches: bool = True
    has_sessions: bool = False
    plans_a_week: bool = False

    def __str__(self) -> str:
        notes = ["no search"] * (not self.searches) + ["with sessions"] * self.has_sessions
        return ", ".join([str(self.rooms), *notes, *["beside a week job"] * self.plans_a_week])


TRIALS = (
    Trial(8, turns=3, compares=True),
    Trial(32, turns=8, compares=True),
    Trial(32, turns=7, compares=True, searches=False),
    Trial(32, turns=3, has_sessions=True),
    Trial(80, turns=2),
    Trial(8, turns=2, plans_a_week=True),
)


class Contender:
    """One running service, and what has been measured on it."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.seconds: dict[str, list[float]] = defaultdict(list)
        """By whether the search was running when the event came."""
        self.timed_plans: list[bytes] = []
        self.stored_bytes = 0
        self.peak_mb = 0.0
        self._solvers = service.children()
        self._random = random.Random(SEED)

    def take_turn(self, timed: Sequence[Event], rest: Sequence[Event]) -> bytes:
        """Times some events singly, posts the rest at once, and returns the settled plan."""
        before = self._database_bytes()
        for event in timed:
            self._time(event)
        self.stored_bytes += self._database_bytes() - before
        if rest:
            self.service.post([dump_event(event) for event in rest])
        path = f"/v1/sites/{self.service.site}/plan"
        settled = self.service.http.get(path, params={"settled": True}).raise_for_status()
        self.peak_mb = self._peak_mb()
        return settled.content

    def _peak_mb(self) -> float:
        """Returns the sum of the service's and the solver's peak memory, as Linux records them."""
        processes = (self.service.process, *self._solvers)
        reports = (Path(f"/proc/{process.pid}/status").read_text() for process in processes)
        return sum(int(re.search(r"VmHWM:\s*(\d+)", text)[1]) for text in reports) * 1024 / 1e6

    def _time(self, event: Event) -> None:
        service, body = self.service, dump_event(event)
        kind = SEARCHING if self._solver_works_during_a_pause() else IDLE
        began = time.perf_counter()
        sequence = service.post(body)["sequence"]
        answer = service.http.get(f"/v1/sites/{service.site}/plan", params={"through": sequence})
        self.seconds[kind].append(time.perf_counter() - began)
        self.timed_plans.append(answer.raise_for_status().content)

    def _solver_works_during_a_pause(self) -> bool:
        least, most = PAUSE_S
        time.sleep(self._random.uniform(0, most - least))
        before = _user_s(self._solvers)
        time.sleep(least)
        return _user_s(self._solvers) > before

    def _database_bytes(self) -> int:
        """Returns the size of the pages in use, of every table and index."""
        path = self.service.folder / "data" / DATABASE_FILE
        with contextlib.closing(sqlite3.connect(path)) as database:
            pages, free, size = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
        return (pages - free) * size


def main(baseline: str = RELEASED, sizes: Sequence[int] = tuple(TARGETS_MS)) -> None:
    with exported(baseline) as source:
        results = {trial: run(trial, source) for trial in TRIALS if trial.rooms in sizes}
    print(f"In brackets: the commit {baseline}, and the ratio to it.")
    report(results)


def run(trial: Trial, baseline: Path) -> list[Contender]:
    """Lives through the morning, and returns the current code's results, then any baseline's."""
    site = timetabled_site(trial.rooms) if trial.has_sessions else generate_site(trial.rooms)
    hospital = Hospital(site, site.at(DATE, BOOKED_AT_MIN))
    hospital.expect(draw_truth(site, DATE, generate_list(site, DATE, SEED), SEED))
    flags, log = () if trial.searches else ("--budget", "0"), []
    with contextlib.ExitStack() as stack:
        current, *others = contenders = [
            Contender(stack.enter_context(serving([site], *flags, source=source)))
            for source in (None, baseline)[: 1 + trial.compares]
        ]

        def live_until(minute: int, timed: int) -> None:
            events = hospital.advance(site.at(DATE, minute))
            log.extend(events)
            turn = events[:timed], events[timed:]
            hospital.follow(Plan.model_validate_json(current.take_turn(*turn)))
            for other in others:
                other.take_turn(*turn)

        start, end = MORNING_MIN
        live_until(BOOKED_AT_MIN, timed=0)
        live_until(start, timed=0)
        if trial.plans_a_week:
            stack.enter_context(_planning_a_week(current.service, site))
        for turn in range(1, trial.turns + 1):
            live_until(start + (end - start) * turn // trial.turns, EVENTS_A_TURN)
    assert current.seconds[SEARCHING] or not trial.searches, "no event met a running search"
    _check_plans(site, log, current.timed_plans)
    return contenders


def report(results: dict[Trial, list[Contender]]) -> None:
    header("Rooms", "Search", "Samples", "p50, ms", "p95, ms", "Target for p95, ms")
    for trial, contenders in results.items():
        for kind in (SEARCHING, IDLE):
            if all(samples := [one.seconds[kind] for one in contenders]):
                spread = (_compared([_ms(own, share) for own in samples]) for share in (50, 95))
                counts = " and ".join(str(len(own)) for own in samples)
                row(trial, kind, counts, *spread, TARGETS_MS[trial.rooms])
    header("Rooms", "Bytes stored for an event", "Service and solver, peak MB")
    for trial, contenders in results.items():
        stored = [one.stored_bytes / len(one.timed_plans) for one in contenders]
        row(trial, _compared(stored), _compared([one.peak_mb for one in contenders]))


def _ms(seconds: Sequence[float], percentile: int) -> float:
    return 1000 * np.percentile(seconds, percentile, method="inverted_cdf")


def _compared(figures: Sequence[float]) -> str:
    own, *baseline = figures
    return f"{own:,.0f}" + "".join(f" ({other:,.0f}; {own / other:.2f})" for other in baseline)


def _check_plans(site: Site, log: Sequence[Event], documents: Sequence[bytes]) -> None:
    """Checks each plan, with its firm plan, against a fresh fold of the log."""
    theatre, applied = TheatreState(site), 0
    for plan in map(Plan.model_validate_json, documents):
        for event in log[applied : plan.through]:
            applied += 1
            theatre.apply(LogEntry(applied, event, resolve(site, event, None)))
        breaches = check(theatre.day(plan.as_of), plan)
        assert not breaches, breaches


@contextlib.contextmanager
def _planning_a_week(service: Service, site: Site) -> Iterator[None]:
    weeks, start = WeekApi(service, site.id), DATE + dt.timedelta(days=1)
    cases = generate_waiting_list(site, start, WEEK_DAYS, WEEK_CASES, WEEK_SURGEONS, SEED)
    listed = [case.model_dump(mode="json", exclude_defaults=True) for case in cases]
    weeks.call("PUT", "waiting-list", json=listed)
    job = weeks.start(start=start.isoformat(), days=WEEK_DAYS, budget_s=300)
    yield
    status = weeks.call("GET", f"weeks/{job['id']}").json()["status"]
    assert status == "running", f"the week job was {status} before the last event"


def _user_s(processes: Sequence[psutil.Process]) -> float:
    return sum(process.cpu_times().user for process in processes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", default=RELEASED, metavar="COMMIT")
    parser.add_argument("--rooms", type=int, nargs="+", default=[*TARGETS_MS], choices=TARGETS_MS)
    arguments = parser.parse_args()
    main(arguments.baseline, arguments.rooms)
