"""A fault of one part of the Kafka connection, as the log and /readyz report it."""

import logging
import time

from aiokafka import errors

from state.db.database import cause_of

GRACE_S = 20.0
"""Kafka replaces a lost leader in about 10 s, and that is no reason to take a worker off duty."""

log = logging.getLogger(__name__)

_ADVICE = {
    errors.GroupAuthorizationFailedError: "the broker's ACLs do not let this user read the group",
    errors.TopicAuthorizationFailedError: "the broker's ACLs refuse this user the topic",
    errors.NotEnoughReplicasError: "too few of the topic's replicas are in sync",
}


class FaultStatus:
    """Holds what is wrong, if anything. Each new text is logged once."""

    def __init__(self, consequence: str, text: str | None = None) -> None:
        """`consequence` follows the text in the log. `text` stands until the first `clear`."""
        self.text = text
        self._consequence = consequence
        self._since: float | None = None

    def report(self, text: str) -> None:
        if text != self.text:
            log.error("%s %s", text, self._consequence)
        self.text = text

    def report_if_lasting(self, text: str) -> None:
        """Report it once the trouble has lasted for `GRACE_S`, or at once if all was not well."""
        self._since = self._since or time.monotonic()
        if self.text or time.monotonic() - self._since >= GRACE_S:
            self.report(text)

    def clear(self) -> None:
        self.text = self._since = None


def describe(error: BaseException) -> str:
    """Return an error's cause, in words where Kafka gives only a code."""
    return _ADVICE.get(type(error)) or cause_of(error)
