"""Measures memory and re-planning time while ten screens watch a simulated day.

`python -m benchmarks.board_soak --minutes 2` runs a shorter one. The day is squeezed to fit.
"""

import argparse
import contextlib
import datetime as dt
import io
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser

from benchmarks._mornings import BOOKED_AT_MIN, DATE
from benchmarks._service import site_file
from benchmarks._table import header, row
from benchmarks.latency import SEED, TARGETS_MS
from domain.events import Event, dump_event
from domain.plan import Plan
from domain.site import Site
from domain.values import minutes
from simulator.generate import generate_list, generate_site
from simulator.hospital import Hospital
from simulator.truth import draw_truth
from tests.support.browser import browser_page
from tests.support.service import Service, running_service

MINUTES, ROOMS = 20, 8
VIEWS = (
    *("", "", "?theme=dark"),
    *("coordinator", "coordinator", "decisions", "review"),
    *("surgeons", "beds", "family"),
)
DAY_LENGTH_MIN = 9 * 60
SHORTEST_STEP_S = 2.0
"""Longer than a refresh, so that every simulated minute has its turn on the wall."""
SAMPLES = 40
WARM_UP_SHARE = 0.25
SCREEN_TARGET_MS = 2000
# Notes when each new reading of the wall's clock reaches the page.
WATCH_THE_CLOCK = """
window.firstShown = {};
new MutationObserver(() => {
  const clock = document.querySelector(".board:has(.wall) .clock");
  if (clock) window.firstShown[clock.textContent] ??= Date.now() / 1000;
}).observe(document, {childList: true, subtree: true, characterData: true});
"""


class Feed:
    """Posts the day one event at a time, and times the plan that answers each."""

    def __init__(self, service: Service, site: Site) -> None:
        self.post_to_plan_s: list[float] = []
        self.first_planned: dict[str, float] = {}
        """When a plan first stood at each minute of the day, by the wall clock."""
        self._service = service
        self._hospital = Hospital(site, site.at(DATE, BOOKED_AT_MIN))
        self._hospital.expect(draw_truth(site, DATE, generate_list(site, DATE, SEED), SEED))
        for until in (self._hospital.now, site.at(DATE, site.day.open)):
            events = [*self._hospital.advance(until), self._hospital.tick()]
            sequence = service.post([dump_event(event) for event in events])["sequence"]
            self._hospital.follow(Plan.model_validate(service.plan(sequence, settled=True)))

    def run(self, seconds: float) -> None:
        steps = max(1, min(DAY_LENGTH_MIN, int(seconds / SHORTEST_STEP_S)))
        opening, began = self._hospital.now, time.monotonic()
        for step in range(1, steps + 1):
            until = opening + minutes(DAY_LENGTH_MIN * step // steps)
            for event in (*self._hospital.advance(until), self._hospital.tick()):
                plan = self._post(event)
            self.first_planned[_clock(plan.as_of)] = time.time()
            time.sleep(max(0, began + seconds * step / steps - time.monotonic()))

    def _post(self, event: Event) -> Plan:
        body, began = dump_event(event), time.perf_counter()
        document = self._service.plan(self._service.post(body)["sequence"])
        self.post_to_plan_s.append(time.perf_counter() - began)
        self._hospital.follow(plan := Plan.model_validate(document))
        return plan


class Screen:
    def __init__(self, browser: Browser, url: str) -> None:
        self.page = browser.new_page(viewport={"width": 1920, "height": 1080})
        self.page.add_init_script(WATCH_THE_CLOCK)
        self.page.goto(url)
        self.page.locator("h1").first.wait_for(timeout=120_000)
        self._tools = self.page.context.new_cdp_session(self.page)

    def heap_mb(self) -> float:
        self._tools.send("HeapProfiler.collectGarbage")
        return self._tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6

    def plan_to_screen_s(self, first_planned: dict[str, float]) -> list[float]:
        """Returns how long the wall took to show each planned minute. Empty for any other view."""
        shown = self.page.evaluate("window.firstShown")
        waits = (
            min((at for clock, at in shown.items() if clock >= minute), default=np.inf) - planned
            for minute, planned in first_planned.items()
        )
        return [max(0, wait) for wait in waits] if shown else []


def main(length_min: float = MINUTES, rooms: int = ROOMS) -> None:
    site = generate_site(rooms)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),  # The service's log is printed at its end.
        running_service(site_file(site), Path(folder), "--clock", "events", board=True) as service,
        browser_page() as blank,
        ThreadPoolExecutor(1) as beside,
    ):
        feed = Feed(service, site)
        service.wait_for_board()
        screens = [Screen(blank.context.browser, f"{service.board_url}/{view}") for view in VIEWS]
        _lower_browser_priority(service)
        processes = {"Board": _board(service), "Service": psutil.Process(service.process.pid)}
        for process in processes.values():
            process.cpu_percent()
        feeding = beside.submit(feed.run, length_min * 60)
        times_min, memory = _sample_memory(processes, screens, length_min)
        feeding.result()
        cpu = {name: f"{process.cpu_percent():.0f}" for name, process in processes.items()}
        time.sleep(2 * SCREEN_TARGET_MS / 1000)
        to_screen = [s for screen in screens for s in screen.plan_to_screen_s(feed.first_planned)]
        assert "Traceback" not in service.output, service.output

    warm = int(len(times_min) * WARM_UP_SHARE)
    header("Memory", "At first, MB", "Warm, MB", "At last, MB", "Slope when warm, MB/min", "CPU, %")
    for name, mb in memory.items():
        slope = np.polyfit(times_min[warm:], mb[warm:], 1)[0]
        row(name, *(f"{mb[at]:.1f}" for at in (0, warm, -1)), f"{slope:+.3f}", cpu.get(name, ""))
    header("Time", "Samples", "p50, ms", "p95, ms", "Most, ms", "Target, ms")
    _timing("Post to plan", feed.post_to_plan_s, TARGETS_MS[rooms])
    _timing("Plan to wall", to_screen, SCREEN_TARGET_MS)


def _sample_memory(
    processes: dict[str, psutil.Process], screens: Sequence[Screen], length_min: float
) -> tuple[list[float], dict[str, list[float]]]:
    times_min, memory, began = [], defaultdict(list), time.monotonic()
    count = max(4, min(SAMPLES, int(length_min * 4)))
    for sample in range(count + 1):
        time.sleep(max(0, began + 60 * length_min * sample / count - time.monotonic()))
        times_min.append((time.monotonic() - began) / 60)
        for name, process in processes.items():
            memory[name].append(process.memory_info().rss / 1e6)
        heaps = defaultdict(list)
        for view, screen in zip(VIEWS, screens, strict=True):
            heaps[view.partition("?")[0]].append(screen.heap_mb())
        for path, sizes in heaps.items():
            memory[f"JS heap of `/{path}`"].append(max(sizes))
    return times_min, memory


def _board(service: Service) -> psutil.Process:
    (board,) = (p for p in service.children() if p.cmdline()[-1].endswith(".board_worker"))
    return board


def _lower_browser_priority(service: Service) -> None:
    """Gives the browser only the CPU that the product leaves, as real screens have their own."""
    product = {service.process.pid, *(child.pid for child in service.children())}
    for process in psutil.Process().children(recursive=True):
        if process.pid not in product:
            with contextlib.suppress(psutil.NoSuchProcess, ProcessLookupError):
                for thread in process.threads():
                    os.sched_setscheduler(thread.id, os.SCHED_IDLE, os.sched_param(0))


def _timing(name: str, seconds: Sequence[float], target_ms: int) -> None:
    spread = np.percentile(seconds, (50, 95, 100), method="inverted_cdf") * 1000
    row(name, len(seconds), *(f"{ms:.0f}" for ms in spread), target_ms)


def _clock(moment: dt.datetime) -> str:
    return moment.strftime("%H:%M")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=MINUTES)
    parser.add_argument("--rooms", type=int, default=ROOMS, choices=TARGETS_MS)
    asked = parser.parse_args()
    main(asked.minutes, asked.rooms)
