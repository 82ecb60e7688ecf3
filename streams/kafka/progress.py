"""Watches the reading of a worker's partitions: its lag, its gaps, and whether it has stopped."""

import logging
import time
from collections.abc import Collection, Mapping

from aiokafka import TopicPartition

from monitor.metrics.recorder import Metrics
from streams.kafka.driver import GroupMember, KafkaApp
from streams.kafka.fault import GRACE_S, FaultStatus

log = logging.getLogger(__name__)


class ReadingProgress:
    """Sets the lag's gauge, and holds the consumer's fault until every partition is being read."""

    def __init__(self, metrics: Metrics, fault: FaultStatus) -> None:
        self.stored: dict[int, int] = {}
        """For each partition, the offset after the last message stored since it was assigned."""
        self._metrics, self._fault = metrics, fault
        self._resumed_at: dict[int, int] = {}
        self._seen: dict[tuple[int, str], tuple[int | None, float]] = {}

    def assign(self, partitions: Collection[int]) -> None:
        """Start afresh with those partitions."""
        self.stored, self._seen = {}, {}
        self._show_lags(dict.fromkeys(partitions, 0))

    def resume_at(self, positions: Mapping[int, int]) -> None:
        """Note the offsets before which the database has every message."""
        self._resumed_at = dict(positions)

    def held_back(self) -> None:
        """Note that fetching is waiting for the database, which is no fault of Kafka's."""
        self._seen.clear()

    def check(self, member: GroupMember) -> None:
        """Report a partition that has stopped, or clear the fault if all have been fetched."""
        parts = sorted(member.assignment())
        if faults := [fault for part in parts if (fault := self._why_stopped(member, part))]:
            self._fault.report(faults[0])
        elif all(map(member.last_poll_timestamp, parts)):
            self._fault.clear()

    async def measure_lag(self, app: KafkaApp) -> None:
        member, lags = app.member, {}
        parts = [part for part in member.assignment() if member.has_leader(part)]
        for part, end in (await member.end_offsets(parts)).items():
            stored = await self._stored_before(app, part)
            # The end stops short of an open transaction, and of all that waits behind it.
            lags[part.partition] = max(end, member.highwater(part) or 0) - stored
        self._show_lags(lags)

    async def log_gaps(self, app: KafkaApp) -> None:
        """Log any offsets that retention removed unread, which aiokafka skips in silence."""
        resumed_at = self._resumed_at
        known = [part for part in app.member.assignment() if part.partition in resumed_at]
        for part, start in (await app.member.beginning_offsets(known)).items():
            if start > (wanted := resumed_at.pop(part.partition)):
                log.error(
                    "Offsets %d to %d of %s, partition %d, were removed before they were read. "
                    "Any events among them must be sent again.",
                    *(wanted, start - 1, part.topic, part.partition),
                )

    def _why_stopped(self, member: GroupMember, part: TopicPartition) -> str | None:
        name = f"Partition {part.partition} of {part.topic}"
        if self._is_unchanged(part, "fetched at", member.last_poll_timestamp(part)):
            return f"{name} has given no answer to a fetch for {GRACE_S:g} s."
        stable = member.last_stable_offset(part)
        open_at = stable if stable is not None and 0 <= stable < member.highwater(part) else None
        if self._is_unchanged(part, "open at", open_at) and open_at is not None:
            return (
                f"{name} cannot be read past offset {open_at}, where a sender's transaction has "
                f"been open for over {GRACE_S:g} s. That sender must commit or abort it."
            )
        return None

    def _is_unchanged(self, part: TopicPartition, name: str, value: int | None) -> bool:
        """Return whether the partition's value of that name has been the same for `GRACE_S`."""
        key, now = (part.partition, name), time.monotonic()
        if key not in self._seen or self._seen[key][0] != value:
            self._seen[key] = value, now
        return now - self._seen[key][1] >= GRACE_S

    async def _stored_before(self, app: KafkaApp, part: TopicPartition) -> int:
        """Return the offset before which all of the partition is stored.

        A transaction's marker and its aborted messages have offsets, but are never delivered.
        """
        position: int = await app.member.position(part)
        fetched = app.fetched.get(part.partition, range(0))
        reached = max(self.stored.get(part.partition, 0), fetched.start)
        return reached if reached in fetched else position

    def _show_lags(self, lags: Mapping[int, int]) -> None:
        self._metrics.lag.clear()
        for partition, lag in lags.items():
            self._metrics.lag.labels(partition).set(max(lag, 0))
