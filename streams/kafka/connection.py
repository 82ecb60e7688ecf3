"""Runs a worker's Kafka consumer and plan producers, and watches whether the cluster is up.

The rest of the service runs whether or not it is.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection, Mapping

from aiokafka import TopicPartition
from aiokafka.errors import KafkaConnectionError

from monitor.metrics.recorder import Metrics
from state.db.store import Store
from streams.kafka.broker import BrokerConfig
from streams.kafka.client import KafkaClient
from streams.kafka.consumer import STOP_LIMIT_S, EventConsumer
from streams.kafka.dead_letters.dispatcher import MessageDispatcher
from streams.kafka.fault import FaultStatus
from streams.kafka.plan_producer import PlanProducer
from streams.kafka.produce import partition_of, produce
from streams.live.site_loop import SiteLoop

PROBE_S = 1.0


class BrokerConnection:
    """All of one worker's dealings with Kafka."""

    def __init__(
        self,
        broker: BrokerConfig,
        store: Store,
        loops: Mapping[str, SiteLoop],
        dispatcher: MessageDispatcher,
        metrics: Metrics,
        prefer_sites: Callable[[Collection[str]], None],
    ) -> None:
        # It would log each failed attempt to connect, ten a second. The faults here say it once.
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        self._broker, self._site_ids, self._prefer_sites = broker, list(loops), prefer_sites
        self._topics = (broker.events_topic, broker.plans_topic)
        self._client, self._topics_found = KafkaClient(broker), asyncio.Event()
        self._client.set_topics(self._topics)
        self._partitions: Collection[int] = ()
        self._cluster_fault = FaultStatus(
            "Trying again. Events over HTTP and HL7 are still taken.", "Connecting to the broker."
        )
        self._consumer = EventConsumer(broker, store, dispatcher, metrics, self._assigned)
        self._senders = [
            PlanProducer(site_id, store, loop, metrics.sites[site_id], self._send)
            for site_id, loop in loops.items()
        ]
        metrics.broker_gauge().set_function(
            lambda: not (self._cluster_fault.text or self._consumer.fault.text)
        )

    @property
    def fault(self) -> str | None:
        """What keeps events from being read or plans from being sent, if anything does."""
        faults = self._cluster_fault, self._consumer.fault, *(one.fault for one in self._senders)
        return next((fault.text for fault in faults if fault.text), None)

    async def run(self) -> None:
        sending = asyncio.gather(*(sender.run() for sender in self._senders))
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._watch())
                group.create_task(self._consume())
                await asyncio.shield(sending)
        finally:
            # What is not sent now waits in the database for the next owner.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(sending, STOP_LIMIT_S)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._client.close(), STOP_LIMIT_S)

    async def _consume(self) -> None:
        await self._topics_found.wait()
        await self._consumer.run()

    async def _send(self, key: bytes, value: bytes) -> None:
        await produce(self._client, self._broker.plans_topic, key, value)

    def _assigned(self, partitions: Collection[int]) -> None:
        self._partitions = partitions
        self._ask_for_sites()

    def _ask_for_sites(self) -> None:
        """Ask for the sites whose keys fall on this worker's partitions.

        Events that land on another partition still reach their site, through the log.
        """
        count = len(self._client.cluster.partitions_for_topic(self._broker.events_topic) or ()) or 1
        self._prefer_sites(
            {one for one in self._site_ids if partition_of(one.encode(), count) in self._partitions}
        )

    async def _watch(self) -> None:
        while True:
            if fault := await self._cluster_trouble():
                self._cluster_fault.report(fault)
            elif fault := await self._leader_trouble():
                self._cluster_fault.report_if_lasting(fault)
            else:
                self._cluster_fault.clear()
            self._ask_for_sites()  # The number of partitions may have changed.
            await asyncio.sleep(PROBE_S)

    async def _cluster_trouble(self) -> str | None:
        """Return why no broker answers, or which topic is missing."""
        try:
            await self._client.refresh()
        except KafkaConnectionError as error:
            return str(error.args[0])
        if missing := [name for name in self._topics if name not in self._client.cluster.topics()]:
            return (
                f"The broker has no topic {' or '.join(missing)} that this user may see. "
                "Create it: the service does not."
            )
        self._topics_found.set()
        return None

    async def _leader_trouble(self) -> str | None:
        """Return which partition has no leader, or has one that does not answer."""
        cluster, led = self._client.cluster, dict[int, str]()
        for topic in self._topics:
            for number in sorted(cluster.partitions_for_topic(topic)):
                leader = cluster.leader_for_partition(TopicPartition(topic, number))
                led.setdefault(leader, f"Partition {number} of {topic}")
        if -1 in led:
            return f"{led[-1]} has no leader: the brokers that hold it are down."
        causes = await asyncio.gather(*map(self._client.why_silent, led))
        for (leader, partition), cause in zip(led.items(), causes, strict=True):
            if cause:
                return (
                    f"{partition} is led by broker {leader}, which cannot be reached at the "
                    f"address that it advertises, {cause}."
                )
        return None
