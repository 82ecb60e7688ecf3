"""The base model and the field types that every other model is built from."""

import datetime as dt
import functools
import re
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    StringConstraints,
    WithJsonSchema,
)

from domain.descriptions import describe_fields
from domain.limits import ID_CHARACTERS, NAMES_IN_A_CASE, TEXT_CHARACTERS

DAY_MIN = 24 * 60
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::00)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Model(BaseModel):
    """The base of every model. It is immutable and refuses unknown keys, such as misspellings."""

    __slots__ = ("_memo",)  # For `memoize`. Unlike a field, it is not copied, compared or pickled.

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        json_schema_extra=describe_fields,
    )


def _printable(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not contain control characters")
    return text


def _one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def _not_a_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


def _minute_of_day(value: object) -> int:
    match = _CLOCK.fullmatch(str(value).strip())
    if match and int(match[2]) < 60 and (minute := int(match[1]) * 60 + int(match[2])) <= DAY_MIN:
        return minute
    raise ValueError('must be a time of day such as "08:30"')


def _plausible(day: dt.date) -> dt.date:
    # Years at the calendar's edge overflow as soon as an offset or a duration is added.
    if not 1900 <= day.year <= 2200:
        raise ValueError("must be in the years 1900 to 2200")
    return day


def _date_and_time(value: object) -> object:
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d[Tt ]\d", value.strip()):
        return value.strip()
    if isinstance(value, dt.datetime):
        return value
    raise ValueError('must be a date and time such as "2027-03-02T08:30:00Z"')


def _time_with_optional_date(value: object) -> dt.datetime | dt.time:
    if isinstance(value, str):
        text = value.strip().upper()
        try:
            if re.match(r"\d{1,2}:", text):
                value = dt.time.fromisoformat(text if text[2] == ":" else f"0{text}")
            else:
                value = dt.datetime.fromisoformat(str(_date_and_time(text)))
        except (ValueError, IndexError):
            value = None
    if isinstance(value, dt.datetime):
        _plausible(value)
    if isinstance(value, dt.datetime | dt.time):
        return value
    raise ValueError('must be a time such as "08:30" or "2027-03-02T08:30:00Z"')


@functools.lru_cache(8192)  # A plan has thousands of times, and most were in the last plan too.
def _iso_text(moment: dt.datetime, _offset: dt.timedelta | None) -> str:
    """Return the moment in ISO 8601. The offset keeps equal moments apart in the cache."""
    return moment.isoformat()


Id = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=ID_CHARACTERS),
    AfterValidator(_printable),
]
Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=TEXT_CHARACTERS),
    AfterValidator(_one_line),
]
Names = Annotated[tuple[Id, ...], Field(max_length=NAMES_IN_A_CASE)]
NotBool = BeforeValidator(_not_a_bool)
STAFF_ONLY = Field(repr=False, exclude_if=lambda value: value is None)
"""Marks a field that stays out of logs, and out of JSON while it is empty."""
Count = Annotated[int, Field(ge=0, le=100_000), NotBool]
Minutes = Annotated[int, Field(ge=0, le=7 * DAY_MIN), NotBool]
Duration = Annotated[int, Field(gt=0, le=2 * DAY_MIN), NotBool]
Money = Annotated[float, Field(ge=0, le=1_000_000)]
Date = Annotated[dt.date, AfterValidator(_plausible)]

TimeOfDay = Annotated[
    int,
    BeforeValidator(_minute_of_day),
    PlainSerializer(lambda minute: f"{minute // 60:02}:{minute % 60:02}", return_type=str),
    WithJsonSchema({"type": "string", "pattern": r"^\d{1,2}:\d\d$", "examples": ["08:30"]}),
]
"""Written "08:30" (up to "24:00"), held as the wall clock's minutes since midnight."""

Timestamp = Annotated[dt.datetime, BeforeValidator(_date_and_time), AfterValidator(_plausible)]
"""A date and time as it came in. With no offset it is the site's local time."""

When = Annotated[dt.datetime | dt.time, BeforeValidator(_time_with_optional_date)]
"""A timestamp, or a time of day on the day that the context gives."""

Instant = Annotated[
    AwareDatetime,
    PlainSerializer(
        lambda moment: _iso_text(moment, moment.utcoffset()), return_type=str, when_used="json"
    ),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
"""A moment with a fixed offset, so that arithmetic on it is right across a clock change."""

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
BedUnit = Literal["holding", "recovery", "icu", "ward"]
UNIT_NAMES: dict[BedUnit, str] = {
    "holding": "Holding",
    "recovery": "Recovery",
    "icu": "ICU",
    "ward": "Ward",
}
BED_UNITS = tuple(UNIT_NAMES)
ResourceKind = Literal["room", "surgeon", "equipment"]
Milestone = Literal["in_room", "surgery_start", "surgery_end", "out_of_room", "room_free"]
Status = Literal["scheduled", "in_progress", "done"]
ELECTIVE = "elective"


@functools.lru_cache(4096)  # A re-plan asks for the same few, many hundreds of times.
def minutes(count: float) -> dt.timedelta:
    return dt.timedelta(minutes=count)


def minutes_between(start: dt.datetime, end: dt.datetime) -> float:
    return (end - start).total_seconds() / 60
