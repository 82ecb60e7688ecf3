"""What a site's agent does when it is woken: re-plan, publish, and keep a search going."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TypeVar

from domain.plan import Plan
from monitor.metrics import SiteMetrics
from streams.live.published import PublishedPlan
from streams.live.replanner import Replanner
from streams.solver.supervisor import LEAST_SLICE_S, Search, Solver

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0
RESTS = (0, 0, 0.5, 1, 2, 4)
"""In a flood of events, the rest after each re-plan in turn, as a multiple of the time it took."""
LONGEST_REST_S = 1.0
T = TypeVar("T")

log = logging.getLogger(__name__)


class SiteLoop:
    """Only the agent calls `replan`, and a finished search just wakes it, so nothing is locked."""

    def __init__(
        self,
        site_id: str,
        new_replanner: Callable[[], Replanner],
        solver: Solver,
        threads: Executor,
        metrics: SiteMetrics,
        wake: Callable[[], None],
    ) -> None:
        self.published = PublishedPlan()
        self.fault: str | None = f"Site {site_id} is catching up with its log."
        self._site_id, self._new_replanner, self._solver = site_id, new_replanner, solver
        self._threads, self._metrics, self._wake = threads, metrics, wake
        self._replanner: Replanner | None = None
        self._search: Search | None = None
        self._slice_s = LEAST_SLICE_S
        self._flooded_for = 0

    def publish(self, plan: Plan | None) -> None:
        if plan is not None and plan is not self.published.current:
            self.published.publish(plan)
            self._metrics.published(plan)

    async def replan(self) -> None:
        """Returns once it has succeeded."""
        pause_s = FIRST_RETRY_S
        while True:
            try:
                await self._step()
            except asyncio.CancelledError:
                self._discard_memory()  # Its thread runs on, and Faust may restart the agent.
                raise
            except Exception as error:
                log.exception(
                    "Site %s: a re-plan failed. Retrying in %g s.", self._site_id, pause_s
                )
                self._metrics.replan_failed()
                self.fault = f"Site {self._site_id} cannot re-plan ({type(error).__name__})."
                self._discard_memory()
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_RETRY_S)
            else:
                self.fault = None
                self._metrics.up_to_date()
                return

    async def _step(self) -> None:
        if self._replanner is None:
            self._replanner = await self._in_thread(self._new_replanner)
        replanner = self._replanner
        if self._search and self._search.done:
            await self._conclude(self._search, replanner)

        before, began = replanner.plan, time.monotonic()
        await self._in_thread(replanner.catch_up)
        took_s = time.monotonic() - began
        if replanner.plan is not before:
            self._metrics.replanned(took_s)
        self.publish(replanner.plan)

        if self._search:
            self._search.follow(replanner.task)
        elif replanner.task is not None:
            self._search = Search(self._site_id, replanner.task, self._slice_s, self._wake)
            self._solver.submit(self._search)
        await self._in_thread(replanner.follower.snapshot_if_due)

        # Back-to-back re-plans would slow the intake and fill the store with plans nobody saw.
        is_behind = await self._in_thread(replanner.follower.is_behind)
        self._flooded_for = min(self._flooded_for + 1, len(RESTS) - 1) if is_behind else 0
        await asyncio.sleep(min(RESTS[self._flooded_for] * took_s, LONGEST_REST_S))

    async def _conclude(self, search: Search, replanner: Replanner) -> None:
        self._search = None
        overtaken = search.overtaken.is_set()
        if overtaken and not search.started:
            return
        # The longer a stream of events lasts, the longer each search is left to run.
        self._slice_s = (
            min(2 * self._slice_s, self._solver.budget_s) if overtaken else LEAST_SLICE_S
        )
        if not await self._in_thread(lambda: replanner.conclude(search.task, search.result)):
            self._metrics.fell_back()
        self.publish(replanner.plan)

    def _discard_memory(self) -> None:
        """A step that broke off may have left anything half done. The store has it all."""
        if self._search:
            self._search.follow(None)
        self._replanner = self._search = None

    async def _in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)
