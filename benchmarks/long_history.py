"""With a million events in the log: a start, a re-plan, a day's review and a 28-day trend.

It fills a new SQLite file, or the empty database at BENCHMARK_DATABASE.
"""

import contextlib
import datetime as dt
import os
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable
from itertools import islice

from benchmarks._history import DAY, FIRST_DATE, SITE, fill, plain_day
from benchmarks._service import cpu_s, serving, spread_ms
from benchmarks._table import header, row
from domain.events import dump_event
from monitor.reports.review.reviewer import Reviewer
from state.db.day_figures import StoredDayFigures
from state.db.store import Store
from state.fold.theatre import TheatreState
from streams.live.log_follower import SNAPSHOT_EVERY
from tests.support.service import Service, eventually

EVENTS = 1_000_000
SNAPSHOT_FROM_LAST = 10_000
"""How many events the snapshot is folded from. It holds only a week, so that is enough."""
STARTS, REPLANS = 3, 100
READY_TARGET_S, TREND_TARGET_S = 5, 1.5


def main(events: int = EVENTS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        url = os.environ.get("BENCHMARK_DATABASE", f"sqlite:///{folder}/long.db")
        with contextlib.closing(Store.open(url, time_limits=False)) as store:
            date = fill(store, events)
            through = store.last_sequence(SITE.id)
            print(f"{through:,} events over {(date - FIRST_DATE).days} days")
            _time_reviews(store, date, through)
            # As old as a snapshot gets, so that a start has the longest tail to fold.
            _take_snapshot(store, through - SNAPSHOT_EVERY + 1)
        with serving([SITE]) as empty, serving([SITE], "--database", url) as long:
            _time_trend(long, url, date)
            _time_service({"None": empty, f"{through:,}": long}, url, date)


def _time_reviews(store: Store, date: dt.date, through: int) -> None:
    reviewer, now = Reviewer(SITE, store.history(SITE)), SITE.at(date, 0)
    past = FIRST_DATE + (date - FIRST_DATE) // 2
    readings: dict[str, Callable[[], object]] = {
        "100 days listed": lambda: list(islice(reviewer.history.days(date), 100)),
        "audit trail": lambda: reviewer.record(past, through).trail(),
        "review": lambda: reviewer.day(past, now, through),
        "an old 28-day trend": lambda: reviewer.trend(past - 27 * DAY, past, now, through),
    }
    for name, read in readings.items():
        first, *later = timeit.repeat(read, number=1, repeat=6)
        print(f"{name}: {first:.2f} s at first, then {statistics.median(later):.2f} s")


def _take_snapshot(store: Store, through: int) -> None:
    theatre, after = TheatreState(SITE), max(through - SNAPSHOT_FROM_LAST, 0)
    for entry in store.read(SITE.id, after, through - after):
        theatre.apply(entry)
    theatre.forget(theatre.latest_time)
    store.save_snapshot(SITE.id, through, theatre.snapshot())


def _time_trend(service: Service, url: str, date: dt.date) -> None:
    """Times the usual trend, of the last 28 days, which nobody has asked for before the restart."""
    began = time.perf_counter()
    _wait_for_reviews(url, date - DAY)  # The event clock is still on the day before.
    print(f"28 days reviewed unasked, as after an upgrade: {time.perf_counter() - began:.0f} s")
    took = []
    for _ in range(STARTS):
        _restart(service)
        began = time.perf_counter()
        trend = service.http.get(f"/v1/sites/{SITE.id}/kpis").raise_for_status()
        took.append(time.perf_counter() - began)
        assert len(trend.json()["days"]) == 28
    print(f"28-day trend after a restart: {max(took):.2f} s at worst, target {TREND_TARGET_S} s")


def _wait_for_reviews(url: str, today: dt.date) -> None:
    finished = {today - back * DAY for back in range(2, 29)}
    with contextlib.closing(Store.open(url)) as store:
        stored, through = StoredDayFigures(store, SITE), store.last_sequence(SITE.id)
        eventually(lambda: stored.load(finished, through).keys() == finished, "the reviews", 600)


def _time_service(services: dict[str, Service], url: str, date: dt.date) -> None:
    starts = {
        name: [_restart(service) for _ in range(STARTS)] for name, service in services.items()
    }
    day = sorted(plain_day(date), key=lambda event: event.time)
    morning = next(place for place, event in enumerate(day) if event.type != "case.booked")
    for service in services.values():
        service.flags += ["--budget", "0"]  # A search would blur the comparison.
        _restart(service)
        service.plan(service.post([dump_event(event) for event in day[:morning]])["sequence"])
    _wait_for_reviews(url, date)  # Midnight has passed, so one more day is due.

    took = {name: [] for name in services}
    cpu_before = {name: cpu_s(service) for name, service in services.items()}
    for event in day[morning : morning + REPLANS]:
        for name, service in services.items():  # In turn, so that both meet the same noise.
            began = time.perf_counter()
            service.plan(service.post(dump_event(event))["sequence"])
            took[name].append(time.perf_counter() - began)
    header(
        *("Earlier events", "Kill -9 to ready, worst, s", "Target, s"),
        *("Event to plan, p50, ms", "p95, ms", "CPU for each, ms"),
    )
    for name, service in services.items():
        cpu_ms = 1000 * (cpu_s(service) - cpu_before[name]) / REPLANS
        worst = f"{max(starts[name]):.1f}"
        row(name, worst, READY_TARGET_S, *spread_ms(took[name]), f"{cpu_ms:.0f}")


def _restart(service: Service) -> float:
    service.wait_until_ready()
    service.kill()
    began = time.perf_counter()
    service.start()
    service.wait_until_ready()
    return time.perf_counter() - began
