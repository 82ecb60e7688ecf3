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
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from domain.durations import Durations
from domain.site import Site
from monitor.metrics import Metrics
from state.store import Store
from streams.api.app import create_api
from streams.api.backend import Backend, ServedSite
from streams.api.server import ApiServer
from streams.faust_app import Stream
from streams.files.durations import durations_by_site
from streams.hl7.listener import Listener
from streams.hl7.receiver import Receiver
from streams.intake import Intake
from streams.live.adviser import Adviser
from streams.live.clock import Clock
from streams.live.loop import SiteLoop
from streams.live.replanner import Replanner
from streams.solver.supervisor import Solver
from theatreflow.board_process import BoardProcess
from theatreflow.claims import claim_port, claim_store, url_of
from theatreflow.settings import Settings

Companion = Callable[[str, str | None], Awaitable[None]]
"""Runs beside the service, given the API's address and the board's, once both answer."""
Job = Callable[[], Coroutine[None, None, None]]

STOP_DEADLINE_S = 8.0
REPLAN_THREADS = 2
"""They share the interpreter, so more would be no faster. With two, one slow site blocks none."""

log = logging.getLogger(__name__)


def run_service(
    settings: Settings, sites: Sequence[Site], companion: Companion | None = None
) -> None:
    """Blocks until SIGINT or SIGTERM, and leaves no process behind."""
    durations = durations_by_site(settings.durations, [site.id for site in sites])
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    # At the default of 5 ms, a request waits that long for a repair at each of its system calls.
    sys.setswitchinterval(0.0005)
    # Walking all that was imported would stall a re-plan at every full collection.
    gc.freeze()
    gc.set_threshold(30_000)  # A re-plan makes about that many objects, and drops them itself.
    deadline = threading.Timer(STOP_DEADLINE_S, _give_up_stopping)
    with contextlib.ExitStack() as stack:
        stack.callback(deadline.cancel)
        store = stack.enter_context(claim_store(settings))
        listener = stack.enter_context(claim_port(settings.host, settings.port, "--port"))
        mllp = None
        if settings.mllp_port is not None:
            mllp = stack.enter_context(claim_port(settings.host, settings.mllp_port, "--mllp-port"))
        threads = stack.enter_context(ThreadPoolExecutor(REPLAN_THREADS, "replan"))
        api_url = url_of(*listener.getsockname()[:2])
        board = None if settings.no_board else _board(settings, api_url)
        jobs: list[Job] = [board.run] if board else []
        if companion:
            jobs.append(partial(_accompany, companion, api_url, board))

        async def serve() -> None:
            service = _Service(settings, sites, durations, store, threads)
            if mllp:
                jobs.append(partial(service.mllp_listener().run, mllp))
                host, port = mllp.getsockname()[:2]
                print(f"HL7:   {url_of(host, port, 'mllp')}", flush=True)
            await service.run(listener, jobs, deadline.start)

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
        self._backend = Backend(served, store, clock, metrics, checks, adviser)
        self._server = ApiServer(create_api(self._backend))

    def mllp_listener(self) -> Listener:
        store, metrics = self._backend.store, self._backend.metrics
        receivers = [
            Receiver(served.site, store, served.intake, metrics.sites[site_id])
            for site_id, served in self._backend.sites.items()
        ]
        return Listener(receivers, metrics)

    async def run(
        self, listener: socket.socket, jobs: Sequence[Job], on_stopping: Callable[[], None]
    ) -> None:
        """Until a signal comes, or a job raises its error here."""
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)

        def stop_if_failed(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception():
                stop.set()

        await self._stream.start()
        serving = asyncio.create_task(self._server.serve([listener]))
        beside = [asyncio.create_task(job()) for job in (self._solver.run, *jobs)]
        for task in (serving, *beside):
            task.add_done_callback(stop_if_failed)
        await stop.wait()

        on_stopping()
        for task in beside:
            task.cancel()
        for loop in self._loops:
            loop.published.close()
        self._server.should_exit = True
        outcomes = await asyncio.gather(serving, *beside, return_exceptions=True)
        await self._backend.adviser.close()
        await self._stream.stop()
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome


async def _accompany(companion: Companion, api_url: str, board: BoardProcess | None) -> None:
    # The API's port is listening already, so a request that comes early just waits there.
    if board:
        await board.answering()
    await companion(api_url, board.url if board else None)


def _board(settings: Settings, api_url: str) -> BoardProcess:
    # The board opens its own port. This finds a clash early enough to name it.
    with claim_port(settings.host, settings.board_port, "--board-port") as probe:
        port = probe.getsockname()[1]
    return BoardProcess(api_url, settings.host, port)


def _give_up_stopping() -> None:
    """Nothing is lost: what was acknowledged is committed, and the children follow their parent."""
    log.error("The service did not stop within %g s, and is ending abruptly.", STOP_DEADLINE_S)
    os._exit(1)
