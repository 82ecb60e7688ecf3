"""The one way into a site's log: commit the events, count them, and wake the site's agent."""

import asyncio
import datetime as dt
import time
from collections.abc import Callable, Sequence

from sqlalchemy.exc import SQLAlchemyError

from domain.events import Event
from monitor.metrics import SiteMetrics
from state.store import Appended, Store


class Intake:
    def __init__(
        self, site_id: str, store: Store, metrics: SiteMetrics, wake: Callable[[], None]
    ) -> None:
        self.last_event_at: dt.datetime | None = None
        self.turn = asyncio.Lock()
        """Held by a feed from reading the log to adding what follows from it."""
        self._site_id, self._store, self._metrics, self._wake = site_id, store, metrics, wake
        self._sequence = 0
        if received := store.last_received(site_id):
            self._log_reached(store.last_sequence(site_id), received)

    async def accept(self, events: Sequence[Event]) -> Appended:
        """Returns once all of them are durable."""
        received = time.monotonic()
        try:
            appended = await asyncio.to_thread(self._store.append, self._site_id, events)
        except SQLAlchemyError:
            self._metrics.count_events((event.type for event in events), "failed")
            raise
        outcomes = list(zip(events, appended.new, strict=True))
        self._metrics.count_events((event.type for event, new in outcomes if new), "accepted")
        self._metrics.count_events((event.type for event, new in outcomes if not new), "duplicate")
        if appended.accepted:
            self._wake()
            end = appended.sequence + 1
            self._metrics.awaiting_plan(range(end - appended.accepted, end), received)
            self._log_reached(appended.sequence, dt.datetime.now(dt.UTC))
        return appended

    def _log_reached(self, sequence: int, at: dt.datetime) -> None:
        # Commits that ran side by side may be reported out of order.
        self._sequence, self.last_event_at = max(self._sequence, sequence), at
        self._metrics.log_reached(self._sequence, at.timestamp())
