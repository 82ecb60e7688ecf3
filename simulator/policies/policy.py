"""What runs a day. It learns of the day through the hospital's events alone."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from domain.events import Event
from simulator.hospital import Call


class Orders(NamedTuple):
    calls: Sequence[Call]
    review_at: dt.datetime
    """When to ask again if nothing has happened."""


class Policy(Protocol):
    announced: Counter[str]
    """Firm changes to electives so far, by cost term, whether or not they were kept."""

    def direct(self, events: Sequence[Event], now: dt.datetime) -> Orders: ...
