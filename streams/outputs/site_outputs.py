"""Runs a site's outputs on the worker that plans it, and follows edits of the site file."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy.exc import SQLAlchemyError

from domain.alert import Alert
from domain.messages import FeedMessage
from domain.output_settings import Output
from domain.site import Site
from monitor.metrics.outputs import OutputMetrics
from state.db.lookup import EventLookup
from state.db.output_queue import OutputCursors, OutputQueue
from state.db.store import Store
from streams.live.site_loop import SiteLoop
from streams.outputs.case_status import StatusOf, logged_status, unknown_status
from streams.outputs.fhir import booked_appointment_id
from streams.outputs.kinds import transport_for
from streams.outputs.notifications import ReceiverState, compare
from streams.outputs.sender import OutputSender

ROUND_S = 0.5
SETTLE_WAIT_S = 5.0
"""How long a change may wait for the search, which often improves on the first repair."""
ALERT_AFTER_S = 20.0

log = logging.getLogger(__name__)


def queue_next_plan(
    cursors: OutputCursors,
    outputs: Mapping[str, Output],
    or_unsettled: bool,
    status_of: StatusOf = unknown_status,
) -> tuple[int, list[str]]:
    """Queue the notifications of the next plan, if there is one.

    Return the version that every output has now reached, and the outputs that got notifications.
    """
    stored = {name: cursor for name, cursor in cursors.load().items() if name in outputs}
    after = min(cursor.plan_version for cursor in stored.values())
    if (plan := cursors.next_plan(after, or_unsettled)) is None:
        return after, []
    steps = {}
    for name, cursor in stored.items():
        if cursor.plan_version < plan.version:
            state = ReceiverState.model_validate_json(cursor.receiver_state)
            notifications, state = compare(outputs[name], state, plan, status_of)
            steps[name] = cursor, notifications, state.model_dump_json(exclude_defaults=True)
    cursors.advance(plan.version, steps)
    return plan.version, [name for name, (_, queued, _) in steps.items() if queued]


def resend_all_places(cursors: OutputCursors) -> None:
    """Have every case's place sent again, since the database has lost what was sent lately."""
    for name, cursor in cursors.load().items():
        state = ReceiverState.model_validate_json(cursor.receiver_state)
        doubted = state.model_copy(update={"is_in_doubt": True}).model_dump_json()
        cursors.advance(cursor.plan_version, {name: (cursor, (), doubted)})


@dataclass
class _Running:
    output: Output
    queue: OutputQueue
    sender: OutputSender
    task: asyncio.Task[None]
    is_counted: bool = False
    unsent: int = 0
    oldest_unsent: float | None = None
    shown: dict[str | None, str] = field(default_factory=dict)
    """The last failure in the message view for each unsent message, so that it is not repeated."""


class SiteOutputs:
    """Runs each output in a task of its own, so that a receiver holds up nothing but itself."""

    def __init__(
        self,
        site: Callable[[], Site],
        store: Store,
        loop: SiteLoop,
        metrics: OutputMetrics,
        record: Callable[[str, FeedMessage], None],
    ) -> None:
        self.alerts: tuple[Alert, ...] = ()
        """One for each output that is behind, for the plan to show."""
        self._site, self._site_id, self._store, self._loop = site, site().id, store, loop
        self._metrics, self._record = metrics, record
        self._cursors = OutputCursors(store, self._site_id)
        self._lookup = EventLookup(store.engine, self._site_id)
        self._configured: tuple[Output, ...] | None = None
        """None while another worker plans the site."""
        self._running: dict[str, _Running] = {}
        self._queued_through = 0
        self._behind_since: float | None = None
        """When a plan was first seen whose notifications are not queued yet."""
        self._has_failed = False
        self._rollbacks = store.rollbacks_found

    async def run(self) -> None:
        try:
            await self._loop.published.follow(self._round, ROUND_S)
        finally:
            await self._stop_all_but(())

    async def _round(self) -> None:
        try:
            await self._follow_site()
            await self._queue_new_plans()
            await self._count_backlogs()
        except Exception as error:  # No output may stop the planning.
            if not (self._has_failed or isinstance(error, SQLAlchemyError)):
                log.exception("The outputs of %s failed, and will try again.", self._site_id)
            self._has_failed = True
        else:
            self._has_failed = False
        self._show_delays()

    async def _follow_site(self) -> None:
        wanted = self._site().outputs if self._loop.is_owned else None
        rollbacks = self._store.rollbacks_found
        if has_gone_back := rollbacks != self._rollbacks:
            await self._stop_all_but(())  # Their sequence numbers may now be given to others.
        elif wanted == self._configured and len(self._running) == len(wanted or ()):
            return
        await self._stop_all_but(wanted or ())
        if wanted is not None:
            dropped = await asyncio.to_thread(self._cursors.configure, wanted)
            for name in filter(dropped.get, dropped):
                log.warning("The output %s is gone, with %d unsent messages.", name, dropped[name])
            if has_gone_back:
                await asyncio.to_thread(resend_all_places, self._cursors)
                self._rollbacks = rollbacks
            for output in (one for one in wanted if one.id not in self._running):
                self._start(output)
        self._configured, self._queued_through, self._behind_since = wanted, 0, None

    def _start(self, output: Output) -> None:
        if output.kind == "webhook" and output.secret_env is None:
            log.warning("The output %s has no secret_env, so it is not signed.", output.id)
        transport = transport_for(self._site, output, partial(booked_appointment_id, self._lookup))
        queue = OutputQueue(self._store, self._site_id, output.id)
        sender = OutputSender(output, queue, transport, self._on_attempt)
        self._metrics.add(self._site_id, output.id)
        self._running[output.id] = _Running(
            output, queue, sender, asyncio.create_task(sender.run())
        )

    async def _stop_all_but(self, kept: tuple[Output, ...]) -> None:
        stopping = [one for one in self._running.values() if one.output not in kept]
        for running in stopping:
            running.task.cancel()
            del self._running[running.output.id]
            self._metrics.remove(self._site_id, running.output.id)
        await asyncio.gather(*(running.task for running in stopping), return_exceptions=True)

    async def _queue_new_plans(self) -> None:
        newest = self._loop.published.version
        outputs = {name: running.output for name, running in self._running.items()}
        while outputs and self._queued_through < newest:
            self._behind_since = self._behind_since or time.time()
            is_overdue = time.time() - self._behind_since >= SETTLE_WAIT_S
            status_of = partial(logged_status, self._site(), self._lookup)
            step = partial(queue_next_plan, self._cursors, outputs, is_overdue, status_of)
            reached, woken = await asyncio.to_thread(step)
            if reached == self._queued_through:
                return
            self._queued_through, self._behind_since = reached, None
            for running in (self._running[name] for name in woken):
                running.is_counted = False
                running.sender.wake()

    async def _count_backlogs(self) -> None:
        for running in self._running.values():
            if not running.is_counted or self._has_failed:
                running.is_counted = True
                running.unsent, oldest = await asyncio.to_thread(running.queue.backlog)
                running.oldest_unsent = oldest.timestamp() if oldest else None

    def _show_delays(self) -> None:
        alerts = []
        for name, running in self._running.items():
            since = running.oldest_unsent or self._behind_since
            delay_s = max(time.time() - since, 0) if since else 0
            self._metrics.set_backlog(self._site_id, name, running.unsent, delay_s)
            if delay_s >= ALERT_AFTER_S:
                message = (
                    f"Some changes to the plan have not reached the output {name}. Until they do, "
                    "pass on urgent ones yourself."
                )
                alerts.append(Alert(kind="output_behind", message=message))
        if tuple(alerts) != self.alerts:
            self.alerts = tuple(alerts)
            self._loop.site_changed()

    def _on_attempt(self, message: FeedMessage) -> None:
        running = self._running[message.feed]
        running.is_counted = False
        self._metrics.count_attempt(self._site_id, message.feed, message.outcome)
        if running.shown.pop(message.id, None) != message.reason:
            self._record(self._site_id, message)
        if message.outcome in ("failed", "refused"):
            running.shown[message.id] = message.reason
