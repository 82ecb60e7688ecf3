"""Parses the times and lengths in HL7 messages."""

import datetime as dt
import re
from contextlib import suppress

from domain.values import minutes_between
from streams.feeds.errors import MessageError
from streams.feeds.hl7.context import MessageContext
from streams.feeds.hl7.message import Value
from streams.feeds.times import readings_of

_TIME = re.compile(
    r"((?:19|2[01])\d\d)-?(\d\d)-?(\d\d)"
    r"(?:[T ]?(\d\d)(?::?(\d\d)(?::?(\d\d)(?:\.?\d{1,7})?)?)?)?"
    r" ?(Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_LENGTH = re.compile(r"([SMH]?)(\d{1,7}(?:[.,]\d*)?) ?([A-Z]*)", re.ASCII)
_MINUTES_IN = {
    **dict.fromkeys(("S", "SEC", "SECS", "SECOND", "SECONDS"), 1 / 60),
    **dict.fromkeys(("M", "MN", "MIN", "MINS", "MINUTE", "MINUTES"), 1),
    **dict.fromkeys(("H", "HR", "HRS", "HOUR", "HOURS"), 60),
}
_UNIT_IN_NEXT_FIELD = ("SCH", "ARQ", "AIS", "AIG", "AIL", "AIP", "OBX")
_MAX_MINUTES_WITHOUT_UNIT = 720


def is_time(text: str) -> bool:
    return bool(_TIME.fullmatch(text))


def has_time_of_day(text: str) -> bool:
    return bool((found := _TIME.fullmatch(text)) and found[4])


def as_written(text: str, place: str) -> dt.date:
    """Parse a date, or a date and time in whole seconds with the offset that it has, if any."""
    if found := _TIME.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        with suppress(ValueError):
            date = dt.date(year, month, day)
            if found[4] is None:
                return date
            if (hour, minute, second) == (24, 0, 0):
                date, hour = date + dt.timedelta(days=1), 0
            clock = dt.time.fromisoformat(f"{hour:02}:{minute:02}:{second:02}{found[7] or ''}")
            return dt.datetime.combine(date, clock)
    raise MessageError(place, "is not a time such as 202703020830")


def date_or_moment(context: MessageContext, text: str, place: str) -> dt.date:
    """Parse a date, or a date and time. A time gets the site's offset."""
    when = as_written(text, place)
    if isinstance(when, dt.datetime):
        return readings_of(context.site, when, context.sent)[0]
    return when


def length_min(context: MessageContext, value: Value, start: dt.date | None) -> int:
    """Return the minutes that a length or an end time gives, or 0 for an end with no start."""
    if is_time(value.text):
        end = date_or_moment(context, value.text, value.place)
        if isinstance(start, dt.datetime) and isinstance(end, dt.datetime):
            return round(minutes_between(start, end))
        return 0
    found = _LENGTH.fullmatch(value.text.upper())
    if not found:
        raise MessageError(
            value.place, "is neither a length nor an end time, such as 90 or 202703021000"
        )
    amount = float(found[2].replace(",", "."))
    units = list(filter(None, (found[1], found[3], *_units_beside(value))))
    if not units:
        units = ["MIN" if amount <= _MAX_MINUTES_WITHOUT_UNIT else "S"]
    factor = next(filter(None, (_MINUTES_IN.get(unit.upper()) for unit in units)), None)
    if factor is None:
        raise MessageError(value.place, "has a unit other than seconds, minutes or hours")
    return max(1, round(amount * factor)) if amount else 0


def _units_beside(value: Value) -> list[str]:
    if value.component > 1:
        return []
    units = [value.segment.get(value.field, 2)]
    if value.segment.name in _UNIT_IN_NEXT_FIELD:
        units += (value.segment.get(value.field + 1, component) for component in (1, 2))
    return units
