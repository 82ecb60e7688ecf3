"""The Faust agent that stores what comes on the events topic."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn, cast

import faust
from faust.types import TP, Message
from sqlalchemy.exc import SQLAlchemyError

from monitor.metrics.recorder import Metrics
from state.db.delivery import TopicPositions
from state.db.rollbacks import RolledBackError
from state.db.store import Store
from streams.kafka.binding import to_structured_mode
from streams.kafka.broker import BROKER_ERRORS, BrokerConfig
from streams.kafka.checksums import PLACEHOLDER_KEY
from streams.kafka.dead_letters.dispatcher import IncomingMessage, MessageDispatcher
from streams.kafka.driver import GroupMember, KafkaApp
from streams.kafka.fault import FaultStatus, describe
from streams.kafka.progress import ReadingProgress

BATCH = 500
ROUND_S = 1.0
RETRY_S = 0.5
LONGEST_REBALANCE_S = 30.0
STOP_LIMIT_S = 1.0
"""The time allowed for each step of stopping, which a broker that is down would drag out."""
CORRUPT = (
    "The batch failed its checksum each time that it was fetched, and was passed over. "
    "Any events in it must be sent again."
)

log = logging.getLogger(__name__)


class OffsetsLostError(Exception):
    """The group's offsets have gone, as they do when the topic is deleted and made again."""


class EventConsumer:
    """Reads the events topic into the sites' logs.

    An offset is committed only once all before it is in a log or is a dead letter.
    """

    def __init__(
        self,
        broker: BrokerConfig,
        store: Store,
        dispatcher: MessageDispatcher,
        metrics: Metrics,
        on_assigned: Callable[[Collection[int]], None],
    ) -> None:
        """`on_assigned` is given this worker's partitions whenever they change."""
        self.fault = FaultStatus("Trying again.", "Joining the consumer group.")
        self._broker, self._dispatcher = broker, dispatcher
        self._positions, self._on_assigned = TopicPositions(store, broker.events_topic), on_assigned
        self._progress = ReadingProgress(metrics, self.fault)
        self._uncommitted: dict[int, int] = {}
        self._stopping: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Read until cancelled. After any error, join the group again with a new client."""
        while True:
            try:
                await self._consume()
            except (OffsetsLostError, RolledBackError) as error:
                log.warning("%s: %s.", self._broker.events_topic, error)
            except Exception as error:
                self.fault.report(f"The events topic cannot be read ({describe(error)}).")
            self._on_assigned(())
            self._progress.assign(())
            await asyncio.sleep(ROUND_S)

    async def _consume(self) -> None:
        member = GroupMember(self._broker)
        app = self._new_app(member)
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(self._stop, member)
            stack.push_async_callback(self._commit_last, app)
            await member.start()
            stack.push_async_callback(self._stop, app)
            stack.callback(asyncio.create_task(_start(app)).cancel)
            await self._supervise(app)

    async def _supervise(self, app: KafkaApp) -> NoReturn:
        """Commit offsets and watch the reading, once a round, and raise the first lasting error."""
        # Each apart: the lag matters most when the database or a broker holds up the commit.
        steps = self._commit, self._progress.measure_lag, self._progress.log_gaps
        tasks = [asyncio.create_task(_repeat(step, app)) for step in steps]
        steady_at = time.monotonic()
        try:
            while app.crash_reason is None:
                for failed in (await asyncio.wait(tasks, timeout=ROUND_S))[0]:
                    failed.result()
                app.member.raise_if_refused()
                if app.is_steady:
                    self._progress.check(app.member)
                    steady_at = time.monotonic()
                elif time.monotonic() - steady_at > LONGEST_REBALANCE_S:
                    self.fault.report("The consumer group has not finished rebalancing.")
            raise RuntimeError(describe(app.crash_reason))
        finally:
            for task in tasks:
                task.cancel()

    async def _stop(self, service: GroupMember | KafkaApp) -> None:
        """Stop it, and leave it to finish by itself if a broker keeps it waiting."""
        task = asyncio.ensure_future(service.stop())
        self._stopping.add(task)
        task.add_done_callback(self._stopping.discard)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([task], timeout=STOP_LIMIT_S)

    def _new_app(self, member: GroupMember) -> KafkaApp:
        app = KafkaApp(self._broker, member, self._load_positions)

        async def take_events(stream: faust.StreamT[bytes]) -> None:
            waiting, batch = cast(Any, stream.channel).queue, []
            try:
                async for event in stream.events():
                    batch.append(event.message)
                    if waiting.empty() or len(batch) >= BATCH:
                        await self._store(batch)
                        batch = []
            except Exception as error:
                await app.crash(error)  # Restarted alone, the agent would go on after its batch.

        async def assigned(_app: KafkaApp, parts: set[TP], **_: Any) -> None:
            own = {part.partition for part in parts}
            self._progress.assign(own)
            self._on_assigned(own)

        topic = app.topic(self._broker.events_topic, acks=False)
        app.agent(topic, name="events", concurrency=1)(take_events)
        app.on_partitions_assigned.connect(cast(Any, assigned))
        return app

    async def _load_positions(self) -> Mapping[int, int]:
        self._uncommitted = {}
        positions = await asyncio.to_thread(self._positions.load)
        self._progress.resume_at(positions)
        return positions

    async def _store(self, batch: Sequence[Message]) -> None:
        messages, uncommitted = [*filter(None, map(_incoming, batch))], self._uncommitted
        if len(batch) >= BATCH:
            self._progress.held_back()
        while True:
            try:
                await self._dispatcher.dispatch(messages)
                break
            except SQLAlchemyError:  # The messages wait here and on the topic.
                self._progress.held_back()
                await asyncio.sleep(RETRY_S)
        if uncommitted is self._uncommitted:  # Or there has been a seek since they were fetched.
            reached = {record.partition: record.offset + 1 for record in batch}
            uncommitted |= reached
            self._progress.stored |= reached

    async def _commit(self, app: KafkaApp) -> None:
        own = {part.partition: part for part in app.member.assignment()}
        uncommitted = self._uncommitted
        offsets = {n: offset for n, offset in uncommitted.items() if n in own}
        await asyncio.to_thread(self._positions.save, offsets, own)
        part = next(iter(app.committed), None)
        # A topic that is made again between two looks at the metadata shows in no other way.
        if part and await app.member.committed(part) is None:
            raise OffsetsLostError("the group's offsets have gone, so it is read from its start")
        # Refused in a rebalance, a commit would make aiokafka start joining all over again.
        if offsets and app.is_steady and uncommitted is self._uncommitted:
            await app.member.commit({own[n]: offset for n, offset in offsets.items()})
            app.committed.update(own[n] for n in offsets)
            for n, _ in uncommitted.items() & offsets.items():
                del uncommitted[n]

    async def _commit_last(self, app: KafkaApp) -> None:
        with contextlib.suppress(Exception):  # What is not committed is only read again.
            await asyncio.wait_for(self._commit(app), STOP_LIMIT_S)


async def _repeat(step: Callable[[KafkaApp], Awaitable[None]], app: KafkaApp) -> NoReturn:
    """Run the step once a round, between rebalances. An outage only puts it off."""
    while True:
        await asyncio.sleep(ROUND_S)
        if app.is_steady:
            with contextlib.suppress(SQLAlchemyError, *BROKER_ERRORS):
                await step(app)


def _incoming(record: Message) -> IncomingMessage | None:
    """Return the record as the dispatcher takes it, or None if it stands for no event."""
    place = f"{record.topic}, partition {record.partition}"
    if record.key != PLACEHOLDER_KEY:
        value = to_structured_mode(dict(record.headers or ()), record.value)
        return IncomingMessage(f"{place}, offset {record.offset}", record.key, value)
    if not record.value:
        return None
    origin = f"{place}, {record.value.decode()}"
    log.error("%s: %s", origin, CORRUPT)
    return IncomingMessage(origin, None, None, CORRUPT)


async def _start(app: KafkaApp) -> None:
    """Start the app, which returns only after the first rebalance, and crash it on an error."""
    try:
        await app.start()
    except Exception as error:
        await app.crash(error)
