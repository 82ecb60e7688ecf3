"""Faust's Kafka driver, changed where it could lose a message or hang. The version is pinned.

Faust drops what it has buffered at each rebalance, and acknowledges what it skips. So it commits
nothing here, and every drop is followed by a seek to the last message known to be stored.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.app.base import BootStrategy as FaustBootStrategy
from faust.transport.drivers import aiokafka as stock
from faust.types import TP
from mode.utils.futures import maybe_async

from streams.kafka.broker import BrokerConfig
from streams.kafka.checksums import CheckingClient
from streams.kafka.client import REQUEST_LIMIT_S

SESSION_MS = 6000
"""The least that Kafka allows by default. A dead worker's partitions wait this long."""

Stored = Callable[[], Awaitable[Mapping[int, int]]]
"""For each partition, the offset before which the database has every message."""


class GroupMember(AIOKafkaConsumer):  # type: ignore[misc]
    """The worker's member of the consumer group."""

    def __init__(self, broker: BrokerConfig) -> None:
        super().__init__(
            group_id=broker.prefix,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            max_poll_records=1000,
            request_timeout_ms=1000 * REQUEST_LIMIT_S,
            session_timeout_ms=SESSION_MS,
            heartbeat_interval_ms=1000,
            # After it, aiokafka would rejoin only once polled, and Faust poll only once rejoined.
            max_poll_interval_ms=math.inf,
        )
        self._client = CheckingClient(broker)

    def has_leader(self, part: TopicPartition) -> bool:
        return self._client.cluster.leader_for_partition(part) not in (None, -1)

    def raise_if_refused(self) -> None:
        """Raise the group's error. aiokafka waits until it is collected, which Faust never does."""
        self._coordinator.check_errors()

    async def stop(self) -> None:
        try:
            await super().stop()
        finally:  # aiokafka's stops short if a fetch was waiting to retry.
            await self._client.close()


class KafkaApp(faust.App):
    """A Faust app on a member that its maker starts and stops. After a crash, make another."""

    class BootStrategy(FaustBootStrategy):
        enable_kafka_producer = False
        enable_web = False

    def __init__(self, broker: BrokerConfig, member: GroupMember, stored: Stored) -> None:
        super().__init__(
            broker.prefix,
            broker=[f"kafka://{server}" for server in broker.servers],
            loop=asyncio.get_running_loop(),
            key_serializer="raw",
            value_serializer="raw",
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            env_prefix="THEATREFLOW_FAUST",
        )
        self.member, self.stored = member, stored
        self.fetched: dict[int, range] = {}
        """For each partition, the offsets of the messages taken from the client since the seek."""
        self.committed: set[TopicPartition] = set()
        """The assigned partitions for which the group is known to have an offset."""
        self.logger.setLevel(logging.ERROR)  # It warns of its sensors when rebalances overlap.

    @property
    def is_steady(self) -> bool:
        """Whether it has joined the group, and is not in a rebalance."""
        return bool(self.consumer_generation_id) and not self.rebalancing

    def halt_flow(self) -> None:
        """Stop the flow of messages. Faust resumes it once it has had its seek."""
        self.consumer.stop_flow()
        self.flow_control.suspend()

    async def on_first_start(self) -> None:
        """Make none of the folders that Faust would for its tables."""

    def _new_transport(self) -> stock.Transport:
        return _Transport(self.conf.broker_consumer, self)


class _InLoop(stock.AIOKafkaConsumerThread):
    """Runs in the event loop, which stopping Faust's thread blocks while the broker is down."""

    app: KafkaApp

    async def maybe_start(self) -> bool:
        self._consumer = self.app.member
        return True

    async def call_thread(self, fun: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return await maybe_async(fun(*args, **kwargs))

    async def getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        found = await super().getmany(active_partitions, timeout)
        for part, records in found.items():
            earlier = self.app.fetched.get(part.partition)
            first = earlier.start if earlier else records[0].offset
            self.app.fetched[part.partition] = range(first, records[-1].offset + 1)
        return found

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self.consumer.on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        # Faust lets the flow run on if it had no partitions before, and so ahead of the seek.
        self.app.halt_flow()
        await self.consumer.on_partitions_assigned(assigned, generation_id)


class _Consumer(stock.Consumer):
    app: KafkaApp

    def _new_consumer_thread(self) -> _InLoop:
        return _InLoop(self, loop=self.loop, thread_loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        """Seek to the earlier of the group's offset and the database's.

        Either may have been replaced. Faust's own seek does nothing before the first commit.
        """
        self.app.halt_flow()
        member, generation = self.app.member, None
        try:
            while generation != self.app.consumer_generation_id:
                generation, stored = self.app.consumer_generation_id, await self.app.stored()
                committed = {part: await member.committed(part) for part in member.assignment()}
            self.app.fetched.clear()
            self.app.committed = {part for part, offset in committed.items() if offset}
            for part in member.assignment():
                start = min(committed.get(part) or 0, stored.get(part.partition, 0))
                member.seek(TopicPartition(*part), start)
        except Exception as error:
            await self.app.crash(error)
            raise

    async def _drain_messages(self, fetcher: Any) -> None:
        """Pass messages on while the flow runs. Faust's own fetches on while it is stopped."""

        async def pass_on() -> None:
            while True:
                async for _, message in self.getmany(timeout=1.0):
                    await self.callback(message)
                await asyncio.sleep(0)

        while not await fetcher.wait_for_stopped(self.can_resume_flow):
            # A task apart, as clearing a full buffer cancels whoever is waiting to add to it.
            passing = asyncio.create_task(pass_on())
            try:
                await fetcher.wait_first(asyncio.wait([passing]), self.suspend_flow.wait())
            finally:
                passing.cancel()
            if passing.done() and not passing.cancelled() and (error := passing.exception()):
                self.app.crash_reason = error  # Raised, it would log a traceback at every retry.
                return

    def on_buffer_full(self, tp: TP) -> None:
        """Pause no partition, since the full buffer itself holds the fetcher back."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Skip Faust's warnings of slow reading, since `ReadingProgress` watches that."""


class _Transport(stock.Transport):
    Consumer = _Consumer
