"""The one place where the service's parts are wired together, started and stopped."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import zip_longest
from pathlib import Path

from domain.durations import Durations
from domain.site import Site
from monitor.metrics.opening_hours import export_open_rooms
from monitor.metrics.outputs import OutputMetrics
from monitor.metrics.recorder import Metrics
from state.db.lookup import EventLookup
from state.db.store import Store
from streams.feeds.files.durations import durations_by_site
from streams.feeds.hl7.mllp_listener import MllpListener, check_facilities
from streams.feeds.hl7.receiver import Receiver
from streams.kafka.broker import BrokerConfig
from streams.kafka.connection import BrokerConnection
from streams.kafka.dead_letters.dispatcher import MessageDispatcher
from streams.live.admission import Admission
from streams.live.adviser import Adviser
from streams.live.clock import Clock
from streams.live.current_site import CurrentSites
from streams.live.database_watcher import DatabaseWatcher
from streams.live.faust_app import SiteAgents
from streams.live.intake import Intake
from streams.live.message_log import MessageLog
from streams.live.poison_events import PoisonEventFinder
from streams.live.replanner import Replanner
from streams.live.site_file import SiteFile
from streams.live.site_loop import SiteLoop
from streams.outputs.kinds import check_secrets
from streams.outputs.site_outputs import SiteOutputs
from streams.workers.search_supervisor import SearchSupervisor
from streams.workers.weeks.runner import WeekRunner
from theatreflow.api.app import create_api
from theatreflow.api.backend import Backend, Check, ServedSite
from theatreflow.api.server import ApiServer
from theatreflow.service.board_process import local_url
from theatreflow.service.broker_config import load_broker_config
from theatreflow.service.logs import configure_logging
from theatreflow.service.retention import keep_pruning
from theatreflow.service.servers import Companion, Servers
from theatreflow.service.settings import Settings
from theatreflow.service.startup import claim_store
from theatreflow.service.trends import keep_trends_ready

STOP_DEADLINE_S = 8.0
REPLAN_THREADS = 2
"""With two, one slow site blocks none. They share the interpreter, so more are no faster."""
WAITING_THREADS = 16
"""The number of threads for calls that mostly wait on the database."""
Job = Callable[[], Coroutine[None, None, None]]
"""A task that runs until the service stops."""

log = logging.getLogger(__name__)


def run_service(
    settings: Settings, sites: Sequence[Site], companion: Companion | None = None
) -> None:
    """Run the service until SIGINT or SIGTERM, leaving no process behind.

    Where `settings` name site files, `sites` are what those hold, in the same order.
    """
    durations = durations_by_site(settings.durations, [site.id for site in sites])
    broker = load_broker_config(settings)
    for site in sites:
        check_secrets(site)
    configure_logging(settings)
    # At the default of 5 ms, a request waits that long for a repair at each of its system calls.
    sys.setswitchinterval(0.0005)
    deadline = threading.Timer(STOP_DEADLINE_S, _give_up_stopping)
    with contextlib.ExitStack() as stack:
        stack.callback(deadline.cancel)
        store = stack.enter_context(claim_store(settings))
        servers = Servers(settings, store, stack)
        threads = stack.enter_context(ThreadPoolExecutor(REPLAN_THREADS, "replan"))

        async def serve() -> None:
            asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(WAITING_THREADS))
            service = _Service(settings, sites, durations, store, broker, threads)
            service.add_servers(settings, servers, companion)
            api = create_api(service.backend, servers.tokens, servers.provider)
            await service.run(ApiServer(api, servers.tls), servers.api_socket, deadline.start)

        asyncio.run(serve())


class _Service:
    def __init__(
        self,
        settings: Settings,
        sites: Sequence[Site],
        durations: Mapping[str, Durations],
        store: Store,
        broker: BrokerConfig | None,
        threads: Executor,
    ) -> None:
        clock, metrics = Clock(settings.clock), Metrics(site.id for site in sites)
        self._agents = SiteAgents()
        self._solver = SearchSupervisor(settings.budget, metrics)
        self._loops: dict[str, SiteLoop] = {}
        self._sites = CurrentSites(store, clock)
        self._has_mllp = settings.mllp_port is not None
        for site, path in zip_longest(sites, settings.site):
            self._sites.start(site, self._watched(path, site))
        served = {
            site.id: self._add_site(
                site.id, settings, durations.get(site.id), store, threads, metrics
            )
            for site in sites
        }
        intakes = {site_id: one.intake for site_id, one in served.items()}
        watcher = DatabaseWatcher(store, self._loops, intakes, metrics)
        messages = MessageLog(store, metrics)
        dispatcher = MessageDispatcher(store, intakes, metrics, messages)
        self._jobs: list[Job] = [watcher.run, self._solver.run, dispatcher.serve_resends]
        output_metrics = OutputMetrics(metrics.registry)
        self._outputs = {
            site_id: SiteOutputs(
                served[site_id].current_site, store, loop, output_metrics, messages.record
            )
            for site_id, loop in self._loops.items()
        }
        self._jobs += [outputs.run for outputs in self._outputs.values()]
        on_change = {site_id: loop.site_changed for site_id, loop in self._loops.items()}
        self._jobs.append(partial(self._sites.run, on_change))
        checks: dict[str, Check] = {
            "stream": lambda: self._agents.fault,
            "solver": lambda: self._solver.fault,
            "planning": self._planning_fault,
        }
        if broker:
            kafka = BrokerConnection(
                broker, store, self._loops, dispatcher, metrics, watcher.prefer_sites
            )
            self._jobs.append(kafka.run)
            checks["broker"] = lambda: kafka.fault
        adviser = Adviser(store, clock, durations, settings.learn)
        self.backend = Backend(
            served, store, clock, metrics, checks, adviser, WeekRunner(), messages
        )
        self._jobs += [
            self.backend.weeks.run,
            messages.run,
            partial(keep_trends_ready, self.backend),
        ]
        export_open_rooms(metrics.registry, [one.current_site for one in served.values()])
        if settings.keep_days is not None:
            self._jobs.append(partial(keep_pruning, self.backend, settings.keep_days, bool(broker)))

    def add_servers(
        self, settings: Settings, servers: Servers, companion: Companion | None
    ) -> None:
        """Add the jobs that run beside the API: the board, the MLLP listener and the companion."""
        self._jobs.append(servers.tokens.run)
        if servers.board:
            self._jobs.append(servers.board.run)
        if companion:
            self._jobs.append(partial(servers.run_companion, companion))
        if mllp := servers.mllp_socket:
            listener = MllpListener(
                self._hl7_receivers, self.backend.metrics, self.backend.messages
            )
            self._jobs.append(partial(listener.run, mllp, settings.mllp_allow, servers.tls))
            print(f"HL7:   {local_url(settings, mllp.getsockname()[1], 'mllp')}", flush=True)

    def _hl7_receivers(self) -> list[Receiver]:
        return list(map(self.backend.hl7_receiver, self.backend.sites.values()))

    def _watched(self, path: Path | None, site: Site) -> SiteFile | None:
        # A pipe can be read only once.
        return SiteFile(path, site, self._check_edit) if path and path.is_file() else None

    def _check_edit(self, site: Site) -> None:
        check_secrets(site)
        if self._has_mllp:
            others = (self._sites.site(name) for name in self._loops if name != site.id)
            check_facilities([*others, site])

    def _add_site(
        self,
        site_id: str,
        settings: Settings,
        durations: Durations | None,
        store: Store,
        threads: Executor,
        metrics: Metrics,
    ) -> ServedSite:
        clock, site_metrics = Clock(settings.clock), metrics.sites[site_id]
        wake, site = partial(self._agents.wake, site_id), partial(self._sites.site, site_id)
        searches, learns = settings.budget > 0, settings.learn

        def replanner() -> Replanner:
            now = self._sites[site_id]
            alerts = (*now.alerts, *self._outputs[site_id].alerts)
            return Replanner(now.site, store, clock, searches, durations, learns, alerts)

        def poison_finder() -> PoisonEventFinder:
            return PoisonEventFinder(site(), store, clock, durations, learns)

        loop = self._loops[site_id] = SiteLoop(
            site_id, store, replanner, poison_finder, self._solver, threads, site_metrics, wake
        )
        self._agents.add_site(site_id, loop.replan)
        admission = Admission(
            site,
            EventLookup(store.engine, site_id),
            clock,
            latest_event=lambda: plan.as_of if (plan := loop.published.current) else None,
            rate=settings.max_event_rate,
        )
        intake = Intake(site_id, store, admission, site_metrics, wake)
        return ServedSite(site, intake, loop.published)

    def _planning_fault(self) -> str | None:
        return " ".join(loop.fault for loop in self._loops.values() if loop.fault) or None

    async def run(
        self, server: ApiServer, listener: socket.socket, on_stopping: Callable[[], None]
    ) -> None:
        """Run the API and the jobs until a signal comes, or raise the error of a job that fails."""
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)

        def stop_if_failed(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and task.exception():
                stop.set()

        await self._agents.start()
        serving = asyncio.create_task(server.serve([listener]))
        tasks = [asyncio.create_task(job()) for job in self._jobs]
        for task in (serving, *tasks):
            task.add_done_callback(stop_if_failed)
        await stop.wait()

        on_stopping()
        for task in tasks:
            task.cancel()
        for loop in self._loops.values():
            loop.published.close()
        server.should_exit = True
        outcomes = await asyncio.gather(serving, *tasks, return_exceptions=True)
        await self.backend.adviser.close()
        await self._agents.stop()
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome


def _give_up_stopping() -> None:
    """End the process at once. What was acknowledged is committed, so nothing is lost."""
    log.error("The service did not stop within %g s, and is ending abruptly.", STOP_DEADLINE_S)
    os._exit(1)
