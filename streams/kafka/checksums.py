"""Keeps a batch that fails its checksum from being read, and from blocking its partition.

aiokafka would raise at that batch for ever, and drop what it had just taken from other partitions.
So the batch is taken out of the fetch's response. If it keeps coming corrupt, a placeholder message
takes its offsets, and travels in order with the rest until it is stored as a dead letter.
"""

import logging
import secrets
import struct
from collections import Counter
from typing import Any

from aiokafka.errors import CorruptRecordException
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record import MemoryRecords

from streams.kafka.broker import BrokerConfig
from streams.kafka.client import KafkaClient
from streams.kafka.produce import single_message_batch

ATTEMPTS = 3
"""A batch that was damaged on the way comes whole when it is fetched again."""
PLACEHOLDER_KEY = secrets.token_bytes(16)
"""No sender can forge it. The value names the lost offsets, and is empty if they held no event."""

_PREFIX = struct.Struct(">qi")
"""A batch's first offset, and the length of the rest."""
_HEADER = struct.Struct(">q13xhi30xi")
"""Its first offset, its flags, the distance to its last offset, and its number of messages."""
_CONTROL_FLAG, _LARGEST_MARKER = 0x20, 100

log = logging.getLogger(__name__)


class CheckingClient(KafkaClient):
    """A client whose fetches never return a corrupt batch."""

    def __init__(self, config: BrokerConfig) -> None:
        super().__init__(config)
        self._failures = Counter[tuple[int, int]]()

    async def send(self, node_id: int, request: Any, **options: Any) -> Any:
        response = await super().send(node_id, request, **options)
        if isinstance(request, FetchRequest):
            wanted = {part[0]: part[1] for _, parts in request.topics for part in parts}
            for _, parts in response.topics:
                for place, (partition, error, end, *rest, data) in enumerate(parts):
                    data = data and self.intact_batches(data, partition, wanted[partition], end)
                    parts[place] = (partition, error, end, *rest, data)
        return response

    def intact_batches(self, data: bytes, partition: int, offset: int, end: int) -> bytes:
        """Return the batches before the first corrupt one, or else a placeholder for that one."""
        start, batch = first_corrupt_batch(data, end)
        if batch is None or start:
            return data[:start]
        self._failures[partition, offset] += 1
        if self._failures[partition, offset] < ATTEMPTS:
            return b""
        del self._failures[partition, offset]
        return placeholder(batch, offset, end)


def first_corrupt_batch(data: bytes, end: int) -> tuple[int, bytes | None]:
    """Return where the intact batches stop, and the corrupt one there if there is one.

    `end` is the partition's end offset. Kafka may cut the last batch short, but never the first.
    """
    start = 0
    while start + _PREFIX.size <= len(data):
        first, length = _PREFIX.unpack_from(data, start)
        stop = start + _PREFIX.size + max(length, 0)
        if start and stop > len(data):
            break
        # The checksum leaves out the offset and the length.
        if not (0 <= first < end and stop <= len(data) and _is_intact(data[start:stop])):
            return start, data[start:stop]
        start = stop
    return start, None


def placeholder(batch: bytes, offset: int, end: int) -> bytes:
    """Return a batch of one message that stands for the corrupt one, fetched at `offset`."""
    first, flags, distance, count = _HEADER.unpack_from(batch.ljust(_HEADER.size, b"\0"))
    # The header may be the damaged part. Unless its fields agree, only one offset is passed over.
    if count == distance + 1 and 0 <= first <= offset <= first + distance < end:
        offset = first + distance
        lost = f"offsets {first} to {offset}" if distance else f"offset {first}"
    else:
        lost = f"the batch at offset {first if 0 <= first <= offset else offset}"
    if flags & _CONTROL_FLAG and len(batch) <= _LARGEST_MARKER:
        log.warning("A transaction's marker at %s failed its checksum. No event is lost.", lost)
        lost = ""
    return struct.pack(">q", offset) + single_message_batch(PLACEHOLDER_KEY, lost.encode())[8:]


def _is_intact(batch: bytes) -> bool:
    try:
        return bool(MemoryRecords(batch).next_batch().validate_crc())
    except (CorruptRecordException, AssertionError):
        return False
