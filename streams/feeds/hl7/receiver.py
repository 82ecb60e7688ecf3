"""Stores HL7 messages in a site's log, whether they came over MLLP or HTTP."""

import asyncio
import logging
import traceback
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.exc import SQLAlchemyError

from domain.errors import Fault
from domain.messages import KEPT_MESSAGES, Outcome
from domain.privacy import without_private
from domain.site import Site
from monitor.metrics.recorder import SiteMetrics
from state.db.database import cause_of
from state.db.store import Appended, Store
from streams.feeds.hl7.ack import (
    MALFORMED,
    NOT_PRODUCTION,
    NOT_STORED,
    STORED,
    AckCodes,
    acknowledge,
)
from streams.feeds.hl7.decoding import Header, Segments
from streams.feeds.hl7.reader import TEST_MESSAGE, Given, Reading, read_messages
from streams.feeds.known_events import KnownEvents
from streams.feeds.message_records import hl7_record, unread_hl7_record
from streams.live.admission import LimitError, Sender, TooFastError
from streams.live.clock import Clock
from streams.live.intake import Intake
from streams.live.message_log import MessageLog

_SEND_AGAIN = Fault("", "the message could not be stored. Send it again")

log = logging.getLogger(__name__)


def log_unexpected(error: Exception) -> None:
    """Log an error's type and traceback, but not its text, which might quote a message."""
    where = "".join(traceback.format_tb(error.__traceback__))
    log.error("Taking HL7 failed with %s:\n%s", type(error).__name__, where)


@dataclass(frozen=True)
class Receiver:
    """Reads, stores, counts and acknowledges one site's messages."""

    site: Site
    store: Store
    intake: Intake
    metrics: SiteMetrics
    clock: Clock
    message_log: MessageLog

    async def preview(self, messages: Sequence[Segments]) -> list[Reading]:
        """Return what each message would come to now. Nothing is stored."""
        return _shown(await self._read(KnownEvents(self.site, self.store), messages))

    async def _read(self, known: KnownEvents, messages: Sequence[Segments]) -> list[Reading]:
        return await asyncio.to_thread(read_messages, known, messages, self.clock is Clock.WALL)

    async def receive(
        self, messages: Sequence[Segments], sender: Sender, skip_bad: bool
    ) -> tuple[list[Reading], Appended | None]:
        """Store the messages' events in one commit, and return the readings and the result.

        If a message is malformed nothing is stored, unless `skip_bad`.
        """
        try:
            async with self.intake.feed_lock():
                readings, stored = await self._store(messages, sender, skip_bad)
        except Exception as error:
            self._record_unread(messages, sender, error)
            for header in (Header.of(segments[0]) or Header() for segments in messages):
                self.metrics.count_message("^".join(header.components(9)[:2]), "failed")
            raise
        for reading in readings:
            if stored or reading.fault:
                self.metrics.count_message(reading.type, reading.outcome)
        records = (hl7_record(sender.label, reading, bool(stored)) for reading in readings)
        self.message_log.record(self.site.id, *records)
        return _shown(readings), stored

    def _record_unread(
        self, messages: Sequence[Segments], sender: Sender, error: Exception
    ) -> None:
        outcome: Outcome = "refused" if isinstance(error, TooFastError) else "failed"
        reason = str(error if outcome == "refused" else _SEND_AGAIN)
        latest = messages[-KEPT_MESSAGES:]
        records = (unread_hl7_record(sender.label, one, outcome, reason) for one in latest)
        self.message_log.record(self.site.id, *records)

    async def _store(
        self, messages: Sequence[Segments], sender: Sender, skip_bad: bool
    ) -> tuple[list[Reading], Appended | None]:
        refused: dict[int, Reading] = {}
        while True:
            # Read again without those over a limit: a message may lean on the ones before it.
            kept = [index for index in range(len(messages)) if index not in refused]
            known = KnownEvents(self.site, self.store)
            read = dict(
                zip(kept, await self._read(known, [messages[i] for i in kept]), strict=True)
            )
            readings = [reading for _, reading in sorted((read | refused).items())]
            if not skip_bad and any(reading.fault for reading in readings):
                return readings, None
            given = [(index, one.event) for index in kept for one in read[index].events]
            try:
                stored = await self.intake.accept([event for _, event in given], sender)
            except LimitError as error:
                for item, fault in error.breaches:
                    index = given[item][0]
                    refusal = {"outcome": "malformed", "events": [], "fault": fault}
                    refused[index] = read[index].model_copy(update=refusal)
            else:
                await asyncio.to_thread(known.save)
                return readings, stored

    async def answer(self, messages: Sequence[Segments], sender: Sender) -> list[bytes]:
        """Store the messages, and return an ACK for each, whatever happens."""
        headers = [Header.of(segments[0]) for segments in messages]
        fault = _SEND_AGAIN
        try:
            readings, _ = await self.receive(messages, sender, skip_bad=True)
        except TooFastError as error:
            fault = Fault("", str(error))
        except SQLAlchemyError as error:
            log.error("The database failed: %s", cause_of(error))
        except Exception as error:
            log_unexpected(error)
        else:
            return [
                acknowledge(header, _ack_codes(reading.fault), reading.fault)
                for header, reading in zip(headers, readings, strict=True)
            ]
        return [acknowledge(header, NOT_STORED, fault) for header in headers]


def _shown(readings: list[Reading]) -> list[Reading]:
    """Return the readings without initials and notes, which are for staff alone."""

    def public(given: Given) -> Given:
        return given.model_copy(update={"event": without_private(given.event)})

    return [one.model_copy(update={"events": list(map(public, one.events))}) for one in readings]


def _ack_codes(fault: Fault | None) -> AckCodes:
    if fault is None:
        return STORED
    return NOT_PRODUCTION if fault == TEST_MESSAGE else MALFORMED
