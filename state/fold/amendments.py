"""Applies a case's amendments, and keeps them when another sender repeats its booking."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from domain.amendments import amended
from domain.case import Case

PLACE_KEYS = ("date", "booked_start", "room", "session", "order")
"""The keys of a case that say where it is in the lists."""


@dataclass
class Amendments:
    """The amendments made to one operation since its last whole booking."""

    _booked: tuple[str, Case] | None = None
    """The source of the last whole booking, and the case as it was sent."""
    _by_key: dict[str, tuple[str, Any]] = field(default_factory=dict)
    """For each amended key, the source and the value."""

    def record(self, source: str, changes: dict[str, Any]) -> None:
        self._by_key |= {key: (source, value) for key, value in changes.items()}

    def applied_to(self, source: str, case: Case) -> Case:
        """Record a whole booking, and return it with the amendments that still stand.

        Those are any that came before the first booking, and other senders' amendments to keys
        that this sender has only repeated.
        """
        if self._booked:
            last_source, last = self._booked
            self._by_key = {
                key: (by, value)
                for key, (by, value) in self._by_key.items()
                if by != source and source == last_source
                if getattr(case, key) == getattr(last, key)
            }
        self._booked = source, case
        if self._by_key:
            with suppress(ValidationError):
                return amended(case, {key: value for key, (_, value) in self._by_key.items()})
        self._by_key = {}
        return case
