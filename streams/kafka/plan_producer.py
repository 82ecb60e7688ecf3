"""Sends one site's stored plans to the plans topic, in order and at least once."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError
from sqlalchemy.exc import SQLAlchemyError

from monitor.metrics.recorder import SiteMetrics
from state.db.delivery import Outbox
from state.db.store import Store
from streams.kafka.broker import BROKER_ERRORS
from streams.kafka.fault import FaultStatus, describe
from streams.live.site_loop import SiteLoop

ROUND_S = 0.5

log = logging.getLogger(__name__)


class PlanProducer:
    """Sends a site's plans. Each is marked before the next, so a crash repeats only one."""

    def __init__(
        self,
        site_id: str,
        store: Store,
        loop: SiteLoop,
        metrics: SiteMetrics,
        send: Callable[[bytes, bytes], Awaitable[None]],
    ) -> None:
        self.fault = FaultStatus("They wait in the database.")
        self._site_id, self._loop, self._metrics, self._send = site_id, loop, metrics, send
        self._outbox = Outbox(store, site_id)
        self._sent = 0

    async def run(self) -> None:
        """Send plans as they are published, until the service stops."""
        await self._loop.published.follow(self._send_all, ROUND_S)

    async def _send_all(self) -> None:
        try:
            while self._loop.is_owned and (newest := self._loop.published.version) > self._sent:
                if unsent := await asyncio.to_thread(self._outbox.next_unsent):
                    await self._send_one(*unsent)
                self._sent = unsent[0] if unsent else newest
                self._metrics.sent_through(self._sent)
        except (SQLAlchemyError, *BROKER_ERRORS) as error:
            is_passing = getattr(error, "retriable", True)
            report = self.fault.report_if_lasting if is_passing else self.fault.report
            report(f"The plans of {self._site_id} cannot be sent ({describe(error)}).")
        else:
            self.fault.clear()

    async def _send_one(self, version: int, document: bytes) -> None:
        self._metrics.sent_through(version - 1)
        try:
            await self._send(self._site_id.encode(), document)
        except (MessageSizeTooLargeError, RecordListTooLargeError):
            log.error(
                "Plan %d of %s (%d bytes) is too large for the broker, and is left out. "
                "Raise max.message.bytes on the plans topic.",
                *(version, self._site_id, len(document)),
            )
            self._metrics.left_out()
        await asyncio.to_thread(self._outbox.mark_sent, version)
