"""Sends one output's queued notifications: in order, at least once, with back-off."""

import asyncio
import contextlib
import datetime as dt
import logging
import os
import socket
import ssl
from collections.abc import Callable
from typing import NoReturn

from sqlalchemy.exc import SQLAlchemyError

from domain.errors import InputError
from domain.messages import FeedMessage, Outcome
from domain.output_settings import Output
from domain.outputs import Notification
from domain.plan import PlannedCase
from state.db.output_queue import OutputQueue, Queued
from streams.outputs.transport import DeliveryError, ObsoleteError, Transport

TIMEOUT_S = 10.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0
REFUSALS_IN_TURN = 7
"""After this many refusals of one message, other cases' messages go ahead of it."""
PUT_OFF_S = 60.0
GIVE_UP_AFTER = dt.timedelta(hours=12)
"""The age at which a message that is still refused is dropped. No other failure drops one."""


log = logging.getLogger(__name__)


class OutputSender:
    """Sends a queue's messages. Each is marked before the next, so a crash repeats only one."""

    def __init__(
        self,
        output: Output,
        queue: OutputQueue,
        transport: Transport,
        on_attempt: Callable[[FeedMessage], None],
    ) -> None:
        self._output, self._queue, self._transport = output, queue, transport
        self._on_attempt = on_attempt
        self._has_work = asyncio.Event()
        self._pause_s, self._refusals = FIRST_RETRY_S, 0
        self._logged_fault: str | None = None

    def wake(self) -> None:
        self._has_work.set()

    async def run(self) -> NoReturn:
        try:
            while True:
                try:
                    await self._step()
                except SQLAlchemyError:
                    await self._back_off()  # The watcher logs a database that is down.
                except Exception:
                    log.exception("The output %s failed, and will try again.", self._output.id)
                    await self._back_off(LONGEST_RETRY_S)
        finally:
            await self._transport.close()

    async def _step(self) -> None:
        self._has_work.clear()
        queued = await asyncio.to_thread(self._queue.next_due, _now())
        if queued is None:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PUT_OFF_S / 4):
                    await self._has_work.wait()
        elif self._output.dry_run:
            text = self._transport.render(queued.notification).replace("\r", "\n")
            log.info("The output %s is a dry run. It would send:\n%s", self._output.id, text)
            reason = f"This is a dry run, so it was not sent. {_summary(queued.notification)}"
            await self._finish(queued, "ignored", reason)
        else:
            await self._send(queued)

    async def _send(self, queued: Queued) -> None:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await self._transport.send(queued.notification)
        except ObsoleteError as error:
            await self._finish(queued, "ignored", f"It was not sent, as {error}.")
        except Exception as error:
            await self._transport.close()
            failure = error if isinstance(error, DeliveryError) else DeliveryError(_cause(error))
            await self._after_failure(queued, failure)
        else:
            if self._logged_fault:
                log.info("The output %s is taking messages again.", self._output.id)
            self._logged_fault = None
            await self._finish(queued, "delivered", _summary(queued.notification))

    async def _after_failure(self, queued: Queued, error: DeliveryError) -> None:
        fault = f"The receiver did not take it: {error}."
        if fault != self._logged_fault:
            log.warning("The output %s could not send a message. %s", self._output.id, fault)
        self._logged_fault = fault
        self._refusals += error.is_refusal
        if not (error.is_refusal and (queued.is_put_off or self._refusals >= REFUSALS_IN_TURN)):
            outcome: Outcome = "refused" if error.is_refusal else "failed"
            self._report(queued, outcome, f"{fault} It will be tried again.")
            await self._back_off(error.retry_after_s)
        elif queued.is_put_off and _now() - queued.queued_at > GIVE_UP_AFTER:
            log.error("The output %s gave up on a message. %s", self._output.id, fault)
            await self._finish(queued, "refused", f"{fault} It is now too old, and was dropped.")
        else:
            until = _now() + dt.timedelta(seconds=PUT_OFF_S)
            await asyncio.to_thread(self._queue.put_off, queued.sequence, until)
            self._pause_s, self._refusals = FIRST_RETRY_S, 0
            self._report(queued, "refused", f"{fault} Other cases go ahead until it is taken.")

    async def _finish(self, queued: Queued, outcome: Outcome, reason: str) -> None:
        await asyncio.to_thread(self._queue.finish, queued.sequence, outcome == "delivered")
        self._pause_s, self._refusals = FIRST_RETRY_S, 0
        self._report(queued, outcome, reason)

    def _report(self, queued: Queued, outcome: Outcome, reason: str) -> None:
        notification = queued.notification
        self._on_attempt(
            FeedMessage(
                direction="out",
                feed=self._output.id,
                type=self._transport.label(notification),
                case=notification.subject,
                id=notification.id,
                outcome=outcome,
                reason=reason,
            )
        )

    async def _back_off(self, at_least_s: float = 0) -> None:
        await asyncio.sleep(max(self._pause_s, at_least_s))
        self._pause_s = min(2 * self._pause_s, LONGEST_RETRY_S)


def _summary(notification: Notification) -> str:
    case = notification.case
    if notification.type == "case.cancelled":
        return f"Cancelled: {notification.reason}" if notification.reason else "Cancelled."
    if notification.reason or not isinstance(case, PlannedCase):
        return notification.reason or ""
    return f"{case.room}, from {case.in_room:%H:%M} to {case.out_of_room:%H:%M}."


def _cause(error: BaseException) -> str:
    """Describe an error by its root cause, without the address that its own text may hold."""
    if isinstance(error, TimeoutError):
        return f"there was no answer within {TIMEOUT_S:g} s"
    if isinstance(error, InputError):
        return str(error).removeprefix("outputs: ").rstrip(".")
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, socket.gaierror):
        return "its host name was not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    if isinstance(error, BaseExceptionGroup):
        return _cause(error.exceptions[0])
    inner = error.__cause__ or error.__context__
    return _cause(inner) if inner else f"the exchange failed ({type(error).__name__})"


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
