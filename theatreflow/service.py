"""The one place where the service's parts are wired together, started and stopped."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from domain.durations import Durations
from domain.site import Site
from monitor.metrics import Metrics
from state.store import Store
from streams.api.backend import Backend, ServedSite
from streams.api.server import ApiServer
from streams.faust_app import Stream
from streams.files.durations import durations_by_site
from streams.intake import Intake
from streams.live.adviser import Adviser
from streams.live.clock import Clock
from streams.live.loop import SiteLoop
from streams.live.replanner import Replanner
from streams.solver.supervisor import Solver
from theatreflow.claims import claim_store
from theatreflow.front import Companion, Front, Job
from theatreflow.settings import Settings
from theatreflow.upkeep import configure_logging, upkeep_jobs

STOP_DEADLINE_S = 8.0
REPLAN_THREADS = 2
"""They share the interpreter, so more would be no faster. With two, one slow site blocks none."""

log = logging.getLogger(__name__)


def run_service(
    settings: Settings, sites: Sequence[Site], companion: Companion | None = None
) -> None:
    """Blocks until SIGINT or SIGTERM, and leaves no process behind."""
    durations = durations_by_site(settings.durations, [site.id for site in sites])
    configure_logging(settings)
    # At the default of 5 ms, a request waits that long for a repair at each of its system calls.
    sys.setswitchinterval(0.0005)
    # Walking all that was imported would stall a re-plan at every full collection.
    gc.freeze()
    gc.set_threshold(30_000)  # A re-plan makes about that many objects, and drops them itself.
    deadline = threading.Timer(STOP_DEADLINE_S, _give_up_stopping)
    with contextlib.ExitStack() as stack:
        stack.callback(deadline.cancel)
        store = stack.enter_context(claim_store(settings))
        front = Front(settings, store, stack)
        threads = stack.enter_context(ThreadPoolExecutor(REPLAN_THREADS, "replan"))

        async def serve() -> None:
            service = _Service(settings, sites, durations, store, threads)
            backend = service.backend
            jobs = [*front.jobs(backend, companion), *upkeep_jobs(settings, backend)]
            await service.run(front.api_server(backend), front.api_socket, jobs, deadline.start)

        asyncio.run(serve())


class _Service:
    def __init__(
        self,
        settings: Settings,
        sites: Sequence[Site],
        durations: Mapping[str, Durations],
        store: Store,
        threads: Executor,
    ) -> None:
        clock, metrics = Clock(settings.clock), Metrics(site.id for site in sites)
        self._stream = Stream()
        self._solver = Solver(settings.budget, metrics)
        self._loops: list[SiteLoop] = []
        served = {}
        for site in sites:
            wake, site_metrics = partial(self._stream.wake, site.id), metrics.sites[site.id]
            replanner = partial(
                Replanner,
                site,
                store,
                clock,
                searches=settings.budget > 0,
                durations=durations.get(site.id),
                learns=settings.learn,
            )
            loop = SiteLoop(site.id, replanner, self._solver, threads, site_metrics, wake)
            loop.publish(store.latest_plan(site.id))
            self._stream.add_site(site.id, loop.replan)
            self._loops.append(loop)
            intake = Intake(site.id, store, site_metrics, wake)
            served[site.id] = ServedSite(site, intake, loop.published)
        checks = {
            "stream": lambda: self._stream.fault,
            "solver": lambda: self._solver.fault,
            "planning": lambda: " ".join(loop.fault for loop in self._loops if loop.fault) or None,
        }
        adviser = Adviser(store, clock, durations, settings.learn)
        self.backend = Backend(served, store, clock, metrics, checks, adviser)

    async def run(
        self,
        server: ApiServer,
        listener: socket.socket,
        jobs: Sequence[Job],
        on_stopping: Callable[[], None],
    ) -> None:
        """Until a signal comes, or a job raises its error here."""
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)

        def stop_if_failed(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception():
                stop.set()

        await self._stream.start()
        serving = asyncio.create_task(server.serve([listener]))
        beside = [asyncio.create_task(job()) for job in (self._solver.run, *jobs)]
        for task in (serving, *beside):
            task.add_done_callback(stop_if_failed)
        await stop.wait()

        on_stopping()
        for task in beside:
            task.cancel()
        for loop in self._loops:
            loop.published.close()
        server.should_exit = True
        outcomes = await asyncio.gather(serving, *beside, return_exceptions=True)
        await self.backend.adviser.close()
        await self._stream.stop()
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome


def _give_up_stopping() -> None:
    """Nothing is lost: what was acknowledged is committed, and the children follow their parent."""
    log.error("The service did not stop within %g s, and is ending abruptly.", STOP_DEADLINE_S)
    os._exit(1)
