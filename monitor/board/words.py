"""Times and amounts as staff say them."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from domain.values import minutes_between

NOTABLE_MIN = 10
"""A smaller slip is not worth a mark."""
ACTIVITIES = {
    "prep": "Prep",
    "surgery": "Surgery",
    "wake": "Waking",
    "held": "Needs a bed",
    "cleaning": "Clean-up",
    "unavailable": "Out of use",
    "closed": "Closed",
    "finished": "Finished",
    "free": "Free",
}
"""What is going on in a room."""


def duration(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    if minutes < 100:
        return f"{minutes} min"
    return f"{hours} h {rest:02} min" if rest else f"{hours} h"


def clock(moment: dt.datetime, zone: ZoneInfo) -> str:
    return moment.astimezone(zone).strftime("%H:%M")


def whole_minutes(start: dt.datetime, end: dt.datetime) -> int:
    return round(minutes_between(start, end))


def notable(minutes: int) -> int:
    return minutes if minutes >= NOTABLE_MIN else 0


def counting_order(name: str) -> tuple[str, str]:
    """S2 comes before S10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()), name
