"""Feeds the service from the simulated hospital, over the same HTTP API as a real one would use."""

import asyncio
import datetime as dt
import time
from collections.abc import Callable, Iterator, Sequence

import httpx

from domain.case import Case
from domain.events import Event, dump_event
from domain.plan import Plan
from domain.site import Site
from domain.values import minutes
from simulator.demo import advance_bookings, demo_start, first_opening
from simulator.demo_staff import DemoStaff
from simulator.hospital import Hospital
from simulator.truth import GroundTruth

LEAD_MIN = 15
"""How long before the rooms open a day is picked up."""
CATCH_UP_STEP_MIN = 10
SHORTEST_STEP_S = 0.25
LONGEST_GAP_S = 20.0
"""The longest gap between events: well inside the time after which a feed is called quiet."""
WEEK = {"days": 5, "budget_s": 2}


class DemoFeed:
    """Works the days in turn, with each booked the day before, and plans a week from `waiting`."""

    def __init__(
        self, site: Site, days: Iterator[GroundTruth], speed: float, waiting: Sequence[Case] = ()
    ) -> None:
        self._site, self._days, self._speed, self._waiting = site, days, speed, waiting
        self._first = next(days)
        self._hospital = Hospital(site, self._morning_of(self._first))
        self._staff = DemoStaff()

    async def run(self, api_url: str, on_caught_up: Callable[[], None]) -> None:
        base_url = f"{api_url}/v1/sites/{self._site.id}"
        async with httpx.AsyncClient(base_url=base_url, timeout=None, trust_env=False) as api:
            plan = await self._book(api, self._first)
            viewers_join = demo_start(self._site, self._first.date, self._first.sessions)
            while self._hospital.now < viewers_join:
                plan = await self._advance(api, CATCH_UP_STEP_MIN)
            for number, truth in enumerate(self._days):
                bookings = advance_bookings(self._site, truth, self._hospital.now)
                reports = self._staff.during_the_day(plan, self._hospital.now)
                plan = await self._advance(api, 0, [*bookings, *reports])
                if number == 0:
                    on_caught_up()
                    # Proposals come only from a search, which each new event would cut short.
                    plan = await self._fetch_plan(api, plan.through, settled=True)
                    await self._plan_next_week(api)
                morning = self._morning_of(truth)
                await self._keep_pace(api, plan, until=morning)
                await self._advance(api, max(0, (morning - self._hospital.now) // minutes(1)))
                plan = await self._book(api, truth)

    async def _book(self, api: httpx.AsyncClient, truth: GroundTruth) -> Plan:
        """Send the day's bookings, and wait for the search, as staff are held to the first plan."""
        self._hospital.expect(truth)
        plan = await self._advance(api, 0, settled=True)
        return await self._advance(api, 0, self._staff.before_the_lists(plan, self._hospital.now))

    async def _plan_next_week(self, api: httpx.AsyncClient) -> None:
        """Upload the waiting list, and start a job that plans it for the coming week."""
        if self._waiting:
            cases = [case.model_dump(mode="json", exclude_defaults=True) for case in self._waiting]
            (await api.put("/waiting-list", json=cases)).raise_for_status()
            earliest = self._first.date + dt.timedelta(days=2)
            monday = earliest + dt.timedelta(days=-earliest.weekday() % 7)
            (await api.post("/weeks", json={"start": str(monday), **WEEK})).raise_for_status()

    async def _keep_pace(self, api: httpx.AsyncClient, plan: Plan, until: dt.datetime) -> None:
        """Run the day at the demo's speed until its work ends.

        A busy machine slows the day, rather than skip any of it.
        """
        step_min = max(1, round(self._speed * SHORTEST_STEP_S / 60))
        while self._hospital.has_work and self._hospital.now < until:
            due = time.monotonic() + 60 * step_min / self._speed
            await self._advance(api, step_min, self._staff.during_the_day(plan, self._hospital.now))
            while (wait_s := due - time.monotonic()) > LONGEST_GAP_S:
                await asyncio.sleep(LONGEST_GAP_S)
                await self._advance(api, 0)
            await asyncio.sleep(wait_s)
            plan = await self._fetch_plan(api, 0)  # The search may have bettered it meanwhile.

    async def _advance(
        self,
        api: httpx.AsyncClient,
        length_min: int,
        reports: Sequence[Event] = (),
        settled: bool = False,
    ) -> Plan:
        """Post the reports and the events of the next minutes, and return the plan after them."""
        events = self._hospital.advance(self._hospital.now + minutes(length_min))
        batch = [dump_event(event) for event in (*reports, *events, self._hospital.tick())]
        receipt = (await api.post("/events", json=batch)).raise_for_status().json()
        return await self._fetch_plan(api, receipt["sequence"], settled)

    async def _fetch_plan(
        self, api: httpx.AsyncClient, through: int, settled: bool = False
    ) -> Plan:
        answer = await api.get("/plan", params={"through": through, "settled": settled})
        plan = Plan.model_validate_json(answer.raise_for_status().content)
        self._hospital.follow(plan)
        return plan

    def _morning_of(self, truth: GroundTruth) -> dt.datetime:
        return first_opening(self._site, truth.date, truth.sessions) - minutes(LEAD_MIN)
