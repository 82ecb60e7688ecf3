"""How long one day's audit trail and review take with a million events in the log.

It fills a new SQLite file, or the empty database at BENCHMARK_DATABASE.
"""

import datetime as dt
import os
import statistics
import tempfile
import timeit
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice

from domain.events import Event, parse_event
from domain.site import Site
from domain.values import minutes
from monitor.review.reviewer import Reviewer
from state.store import Store

EVENTS = 1_000_000
ROOMS, CASES_PER_ROOM = 32, 5
FIRST_DATE = dt.date(2024, 1, 1)
DAY = dt.timedelta(days=1)
STEPS_MIN = {"case.in_room": 0, "surgery.started": 15, "surgery.ended": 70, "case.out_of_room": 80}


def main() -> None:
    rooms = [{"id": f"OR{number}"} for number in range(ROOMS)]
    site = Site.model_validate({"id": "long", "timezone": "Europe/London", "rooms": rooms})
    url = os.environ.get("BENCHMARK_DATABASE")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Store.open(url) if url else Store.in_folder(folder)) as store,
    ):
        date, through = FIRST_DATE, 0
        while through < EVENTS:
            through = store.append(site.id, list(_day(site, date))).sequence
            date += DAY
        reviewer, now = Reviewer(site, store.history(site)), site.at(date, 0)
        past = FIRST_DATE + (date - FIRST_DATE) // 2
        readings: dict[str, Callable[[], object]] = {
            "100 days listed": lambda: list(islice(reviewer.history.days(date), 100)),
            "audit trail": lambda: reviewer.record(past, through).trail(),
            "review": lambda: reviewer.day(past, now, through),
            "28-day trend": lambda: reviewer.trend(past - 27 * DAY, past, now, through),
        }
        print(f"{through:,} events over {(date - FIRST_DATE).days} days")
        for name, read in readings.items():
            first, *later = timeit.repeat(read, number=1, repeat=6)
            print(f"{name}: {first:.2f} s at first, then {statistics.median(later):.2f} s")


def _day(site: Site, date: dt.date) -> Iterator[Event]:
    """The same case ids every day, which is the hardest for finding a case's events."""
    for room in site.rooms:
        for place in range(CASES_PER_ROOM):
            start, case = site.at(date, 8 * 60 + 100 * place), f"{room.id}-{place}"
            booking = {"room": room.id, "booked_start": start, "duration_min": 80}
            steps = [("case.booked", site.at(date, 6 * 60), booking)]
            steps += [
                (kind, start + minutes(n), {"room": room.id}) for kind, n in STEPS_MIN.items()
            ]
            for kind, time, data in steps:
                name = f"{date}-{case}-{kind}"
                yield parse_event(
                    {"id": name, "type": kind, "time": time, "subject": case, "data": data}
                )
