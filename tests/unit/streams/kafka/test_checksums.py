"""Every single changed byte of a batch, between two sound ones."""

import asyncio
import struct

import pytest
from aiokafka.record import MemoryRecords
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streams.kafka.broker import BrokerConfig
from streams.kafka.checksums import ATTEMPTS, PLACEHOLDER_KEY, CheckingClient

EVENT = b'{"type": "case.booked", "subject": "A", "data": {"duration_min": 120}}'
EPOCH_AND_FORMAT = range(12, 17)
"""The checksum leaves these out, and they are no part of a message."""


def batch(first, count):
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, 0, batch_size=2**20)
    for offset in range(count):
        builder.append(offset, 0, b"general", EVENT, [])
    return struct.pack(">q", first) + bytes(builder.build())[8:]


def read(log, end=6):
    """Gives the messages of a partition whose batches are `log(fetch)`, by their first offsets."""

    async def new_client():
        return CheckingClient(BrokerConfig(("127.0.0.1:9092",), "unconnected"))

    client, offset, found = asyncio.run(new_client()), 0, []
    for fetch in range(end * ATTEMPTS):
        batches = log(fetch)
        start = max(first for first in batches if first <= offset)
        data = b"".join(one for first, one in batches.items() if first >= start)
        records = MemoryRecords(client.intact_batches(data, 0, offset, end))
        while records.has_next():
            found += [one for one in records.next_batch() if one.offset >= offset]
            offset = found[-1].offset + 1
        if offset == end:
            return [(one.offset, one.key, one.value) for one in found]
    pytest.fail("the partition is blocked")


def changed(data, place):
    return data[:place] + bytes([data[place] ^ 0x21]) + data[place + 1 :]


def test_no_changed_byte_is_read_or_blocks_the_partition_or_costs_a_neighbour():
    for place in {*range(len(batch(2, 3)))} - {*EPOCH_AND_FORMAT}:
        log = {0: batch(0, 2), 2: changed(batch(2, 3), place), 5: batch(5, 1)}
        found = read(lambda _, log=log: log)
        events = [(offset, value) for offset, key, value in found if key != PLACEHOLDER_KEY]
        assert events == [(0, EVENT), (1, EVENT), (5, EVENT)], place
        assert all(value for _, _, value in found) and len(found) > len(events), place


def test_the_placeholder_names_the_lost_offsets():
    log = {0: batch(0, 2), 2: changed(batch(2, 3), 100), 5: batch(5, 1)}
    assert read(lambda _: log)[2] == (4, PLACEHOLDER_KEY, b"offsets 2 to 4")


def test_a_batch_that_is_damaged_only_on_the_way_is_read_whole():
    def log(fetch):
        return {0: batch(0, 6) if fetch == ATTEMPTS - 1 else changed(batch(0, 6), 100)}

    assert read(log) == [(offset, b"general", EVENT) for offset in range(6)]


def test_a_last_batch_that_the_broker_cut_short_is_not_corrupt():
    def log(fetch):
        return {0: batch(0, 2), 2: batch(2, 4) if fetch else batch(2, 4)[:70]}

    assert [key for _, key, _ in read(log)] == [b"general"] * 6
