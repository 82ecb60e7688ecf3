"""Formats times and amounts as staff say them."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from domain.plan import UnplacedCase
from domain.values import minutes_between

NOTABLE_MIN = 10
"""The least delay that is marked."""
_SAME_NIGHT = dt.timedelta(hours=6)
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
    "break": "Break",
    "unstaffed": "No session",
}
"""The label for each thing that can be going on in a room."""


def duration(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    if minutes < 100:
        return f"{minutes} min"
    return f"{hours} h {rest:02} min" if rest else f"{hours} h"


def percent(chance: float) -> str:
    """Return a chance in tens of percent, so that it seldom changes, and never as a certainty."""
    return f"{min(max(round(chance * 10), 1), 9) * 10}%" if chance < 0.95 else "over 90%"


def clock(moment: dt.datetime, zone: ZoneInfo) -> str:
    return moment.astimezone(zone).strftime("%H:%M")


def long_date(date: dt.date) -> str:
    return f"{date:%A} {date.day} {date:%B}"


def other_day(moment: dt.datetime, zone: dt.tzinfo | None, now: dt.datetime) -> str:
    """Return the weekday of a moment whose time alone would be taken for today's, or else ""."""
    local = moment.astimezone(zone)
    is_today = local.date() == now.astimezone(zone).date()
    return "" if is_today or abs(moment - now) < _SAME_NIGHT else local.strftime("%a")


def day_and_clock(moment: dt.datetime, zone: ZoneInfo, now: dt.datetime) -> str:
    return f"{other_day(moment, zone, now)} {clock(moment, zone)}".lstrip()


def whole_minutes(start: dt.datetime, end: dt.datetime) -> int:
    return round(minutes_between(start, end))


def notable(minutes: int) -> int:
    """Return the minutes if they are enough to mark, or else 0."""
    return minutes if minutes >= NOTABLE_MIN else 0


def unplaced_status(case: UnplacedCase) -> str:
    """Return "not done" for a case that is left over from an earlier day, or else "at risk"."""
    return "not done" if case.rule == "date" else "at risk"


def width_in_digits(text: str) -> float:
    """Estimate how wide the text is on a screen, where capitals take more room than digits."""
    return round(sum(1.6 if c in "MW" else 1.2 if c.isupper() else 1 for c in text), 1)


def counting_order(name: str) -> tuple[str, str]:
    """Return a sort key that puts S2 before S10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()), name
