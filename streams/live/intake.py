"""The one way into a site's log: admit the events, commit them, and wake the site's agent."""

import asyncio
import contextlib
import datetime as dt
import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import NamedTuple

from sqlalchemy import exc

from domain.events import Event
from monitor.metrics.recorder import SiteMetrics
from state.db.database import is_outage
from state.db.store import Appended, Store
from state.db.worker_locks import try_feed_lock
from streams.live.admission import UNVERIFIED, Admission, LimitError, Sender, TooFastError

DATABASE_LIMIT_S = 20.0
"""How long a request waits for the database, however many others are queued."""
LOCK_POLL_S = 0.01
GROUP_EVENTS = 1000


class _Request(NamedTuple):
    events: Sequence[Event]
    sender: Sender
    answer: asyncio.Future[Appended]


class Intake:
    """Stores one site's events. Requests that come during one commit share the next."""

    def __init__(
        self,
        site_id: str,
        store: Store,
        admission: Admission,
        metrics: SiteMetrics,
        wake: Callable[[], None],
    ) -> None:
        self.last_event_at: dt.datetime | None = None
        self._site_id, self._store, self._admission = site_id, store, admission
        self._metrics, self._wake = metrics, wake
        self._feed_lock = asyncio.Lock()
        self._waiting: list[_Request] = []
        self._committing: asyncio.Task[None] | None = None
        self._sequence = store.last_sequence(site_id)
        if received := store.last_received(site_id):
            self._log_reached(self._sequence, received)

    async def accept(self, events: Sequence[Event], sender: Sender = UNVERIFIED) -> Appended:
        """Store the events, and return once all are durable.

        Raises `LimitError` or `TooFastError`.
        """
        received, answer = time.monotonic(), asyncio.Future[Appended]()
        self._waiting.append(_Request(events, sender, answer))
        self._committing = self._committing or asyncio.create_task(self._commit_waiting())
        try:
            async with _database_time_limit():
                appended = await answer
        except LimitError as error:
            items = {breach.item for breach in error.breaches}
            self._metrics.count_events((events[item].type for item in items), "refused")
            raise
        except (TooFastError, exc.SQLAlchemyError) as error:
            is_refused = isinstance(error, TooFastError)
            types = (event.type for event in events)
            self._metrics.count_events(types, "refused" if is_refused else "failed")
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

    def note_sequence(self, sequence: int) -> None:
        """Note that the log has reached that sequence, perhaps through another worker."""
        if sequence > self._sequence:
            self._wake()
            self._log_reached(sequence, dt.datetime.now(dt.UTC))

    async def _commit_waiting(self) -> None:
        while requests := self._next_group():
            outcomes = await asyncio.to_thread(self._commit, requests)
            for (*_, answer), outcome in zip(requests, outcomes, strict=True):
                if answer.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    answer.set_exception(outcome)
                else:
                    answer.set_result(outcome)
        self._committing = None

    def _next_group(self) -> list[_Request]:
        group: list[_Request] = []
        size = 0
        while self._waiting and size < GROUP_EVENTS:
            if not (request := self._waiting.pop(0)).answer.cancelled():
                group.append(request)
                size += len(request.events)
        return group

    def _commit(self, requests: Sequence[_Request]) -> list[Appended | Exception]:
        admitted: dict[int, list[Event]] = {}
        outcomes: dict[int, Appended | Exception] = {}
        for place, (events, sender, _) in enumerate(requests):
            try:
                admitted[place] = self._admission.admit(events, sender)
            except Exception as error:
                outcomes[place] = error
        if admitted:
            outcomes.update(zip(admitted, self._append(list(admitted.values())), strict=True))
        return [outcomes[place] for place in range(len(requests))]

    def _append(self, batches: Sequence[Sequence[Event]]) -> Sequence[Appended | Exception]:
        try:
            whole = self._store.append(self._site_id, [e for batch in batches for e in batch])
        except Exception as error:
            if len(batches) == 1 or is_outage(error):
                return [error] * len(batches)
            return [outcome for batch in batches for outcome in self._append([batch])]
        return whole.split(map(len, batches))

    def _log_reached(self, sequence: int, at: dt.datetime) -> None:
        # Commits that ran side by side may be reported out of order.
        self._sequence, self.last_event_at = max(self._sequence, sequence), at
        self._metrics.log_reached(self._sequence, at.timestamp())

    @contextlib.asynccontextmanager
    async def feed_lock(self) -> AsyncIterator[None]:
        """Keep all other feeds, on any worker, waiting while one reads the log and adds to it."""
        async with contextlib.AsyncExitStack() as stack:
            async with _database_time_limit():
                await stack.enter_async_context(self._feed_lock)
                # Waiting in the database instead would take threads from whoever has the lock.
                while self._store.is_shared:
                    if held := await asyncio.to_thread(try_feed_lock, self._store, self._site_id):
                        stack.push_async_callback(asyncio.to_thread, held.close)
                        break
                    await asyncio.sleep(LOCK_POLL_S)
            yield


@contextlib.asynccontextmanager
async def _database_time_limit() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(DATABASE_LIMIT_S):
            yield
    except TimeoutError:
        raise exc.TimeoutError(f"No answer in {DATABASE_LIMIT_S:g} s.") from None
