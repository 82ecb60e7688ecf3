"""Reads one row of a table into a record, or reports every fault that it has."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from domain.case import Case
from domain.durations import Durations
from domain.errors import faults
from domain.list_settings import ACTUAL_KEYS, DEVICE_KEYS, LIST_KEYS
from domain.privacy import PRIVATE_KEYS
from domain.row_faults import RowFault
from domain.values import DAY_MIN, ELECTIVE
from streams.feeds.files.lists.learned_lengths import learned_length
from streams.feeds.files.options import ReadOptions
from streams.feeds.files.records import (
    ANY_LENGTH,
    MILESTONES,
    UNBOOKED_LENGTH_MIN,
    Actual,
    BadRowError,
    Record,
    elapsed,
)
from streams.feeds.files.tables import cells
from streams.feeds.files.tables.columns import Column
from streams.feeds.files.tables.dates import DateOrTime, parse_date_or_time, parse_day, split_slot
from streams.feeds.files.tables.headings import DATE_KEYS, TIME_KEYS
from streams.feeds.files.tables.midnight import without_false_midnights

_PARSERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("rooms", "surgeons", "equipment", "features"), cells.items),
    **dict.fromkeys(("assistants", "co_surgeons", "tags"), cells.items),
    **dict.fromkeys(("min_seniority", "attendings", "device_uses"), cells.whole_number),
    **dict.fromkeys(("priority", "order"), cells.whole_number),
    **dict.fromkeys(("infected", "go_early", "last_on_list", "cancelled"), cells.flag),
    "id": cells.identifier,
    **dict.fromkeys(("stay_days", "stay_deviation_days"), cells.number),
    "left_cost": cells.money,
    "destination": cells.destination,
}
_LONGEST_QUOTE = 60


class _KeyFaultError(ValueError):
    """A row's faults. Each argument pairs a key, or "" for the whole row, with a cause."""


@dataclass(frozen=True)
class RowReader:
    columns: Mapping[str, Column]
    day_first: bool
    options: ReadOptions
    false_midnights: list[str] = field(default_factory=list)
    """The places of the rows read so far in which 00:00 was taken as not recorded."""

    @cached_property
    def is_log(self) -> bool:
        """Whether the table records what happened, so that a case needs no booked length."""
        return not self.columns.keys().isdisjoint((*MILESTONES, "actual_duration_min"))

    def read(self, place: str, texts: Mapping[str, str], quote: bool) -> Record:
        """Return a row's record, or raise `BadRowError`, which repeats the cells only if `quote`.

        `texts` has the cells that are not blank, by key.
        """
        try:
            values = self._values(texts)
            if self.options.waiting_list:
                _bare_dates_as_limits(values)
            if self.options.places_only:
                values |= ANY_LENGTH
            written = _record(values, self.is_log, self.options.durations)
            record = without_false_midnights(written)
            if impossible := record.impossible_time():
                raise _KeyFaultError(impossible)
        except _KeyFaultError as error:
            shown = texts if quote else {}
            found = (self._describe_fault(place, key, cause, shown) for key, cause in error.args)
            raise BadRowError(*found) from None
        if record is not written:
            self.false_midnights.append(place)
        return record

    def _values(self, texts: Mapping[str, str]) -> dict[str, Any]:
        values, found = {}, []
        if slot := split_slot(cells.plain(texts.get("booked_start", ""))):
            texts = {"booked_end": slot[1], **texts, "booked_start": slot[0]}
        for key, text in texts.items():
            if key in LIST_KEYS and key not in PRIVATE_KEYS:
                continue
            try:
                cells.require_intact(text)
                values[key] = self._value(key, text)
            except ValueError as error:
                found.append((key, str(error)))
        if found:
            raise _KeyFaultError(*found)
        return values

    def _value(self, key: str, text: str) -> object:
        if key in MILESTONES and text == "0":
            text = "00:00"  # A spreadsheet's midnight that has lost its format.
        if key in TIME_KEYS:
            return parse_date_or_time(cells.plain(text), self.day_first)
        if key in DATE_KEYS:
            return parse_day(cells.plain(text), self.day_first)
        if key == "day_costs":
            costs = cells.pairs(cells.plain(text), "costs by date such as 2027-03-02:150")
            return {parse_day(day, self.day_first): cells.money(costs[day]) for day in costs}
        if key.endswith("_min"):
            by_surgeon = key == "device_surgeon_use_min" or (
                key == "surgery_min" and not _is_duration(text)
            )
            parse = cells.durations_by_name if by_surgeon else cells.duration
            return parse(text, self.columns[key].unit_min if key in self.columns else 1)
        return _PARSERS.get(key, str)(text)

    def _describe_fault(
        self, place: str, key: str, cause: str, texts: Mapping[str, str]
    ) -> RowFault:
        if key not in self.columns:
            if (key, cause) == ("duration_min", "is required") and "booked_end" in self.columns:
                key, cause = (
                    "",
                    "has no length. Give it a start and an end, or add a Duration column",
                )
            return RowFault(place=place, message=f"{key} {cause}".lstrip())
        text = texts.get(key, "")
        shown = text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."
        heading = self.columns[key].heading
        return RowFault(place=place, column=heading, value=shown or None, message=cause)


def _is_duration(text: str) -> bool:
    """Return whether a cell is one length, as against a list by surgeon. "12:35" is surgeon 12."""
    return not any(mark in text for mark in ":=|")


def _bare_dates_as_limits(values: dict[str, Any]) -> None:
    """Make a waiting list's "Not before", if it is a date alone, limit the day and book none."""
    for key, limit in (("earliest", "release_date"), ("latest", "due_date")):
        if (written := values.get(key)) and written.date and written.time in (None, dt.time()):
            values.setdefault(limit, values.pop(key).date)


def _record(values: dict[str, Any], is_log: bool, durations: Durations | None) -> Record:
    if added := values.pop("added_date", None):
        values.setdefault("release_date", added)
    _place_times(values)
    _complete_lengths(values)
    has_length = "duration_min" in values or "surgery_min" in values
    is_booked_length = has_length or not is_log
    around = values.get("prep_min", 0) + values.get("wake_min", 0)
    if not has_length and durations and (length := learned_length(durations, values)):
        values["duration_min"] = max(length, around + 1)
    elif not is_booked_length and values.get("urgency", ELECTIVE) == ELECTIVE:
        values["duration_min"] = UNBOOKED_LENGTH_MIN + around
    if (arrived := values.pop("arrived", None)) and values.get("urgency", ELECTIVE) != ELECTIVE:
        values.setdefault("earliest", arrived)
    if device := {name: values.pop(key) for key, name in DEVICE_KEYS.items() if key in values}:
        values["device"] = device
    cancelled = values.pop("cancelled", False)
    actual = {key: values.pop(key) for key in ACTUAL_KEYS if key in values}
    try:
        case = Case.model_validate(values)
        return Record(case, Actual.model_validate(actual), cancelled, is_booked_length)
    except ValidationError as error:
        found = faults(error, Case)
        raise _KeyFaultError(*(_by_key(fault.field, fault.message) for fault in found)) from None


def _by_key(path: str, message: str) -> tuple[str, str]:
    if message.startswith("duration_min is required"):
        return "duration_min", "is required"
    key = path.replace("device.id", "device").replace("device.", "device_")
    return key.split(".")[0].split("[")[0], message.removeprefix("String ")


def _place_times(values: dict[str, Any]) -> None:
    """Join dates and times, so that one column or two give the same case."""
    written: dict[str, DateOrTime] = {key: values.pop(key) for key in TIME_KEYS if key in values}
    day, start = written.pop("date", None), written.pop("booked_start", DateOrTime(None, None))
    if day and day.date is None:
        raise _KeyFaultError(("date", "is not a date such as 2027-03-02"))
    if day and day.time not in (None, dt.time()) and start.time is None:
        start = day
    # The date of a time with an offset depends on the site's zone.
    local = start.time is None or start.time.tzinfo is None
    date = day.date if day else start.date if local else None
    if date and start.date and abs(start.date - date).days > 1:
        raise _KeyFaultError(("booked_start", f"is not on the case's date, {date}"))
    values["date"] = date
    if start.time is not None:
        written["booked_start"] = start

    for key, (own_date, time) in written.items():
        if time is None:
            # A spreadsheet holds midnight as a bare date.
            if key in MILESTONES and not (date and own_date and own_date > date):
                raise _KeyFaultError((key, "has no time of day"))
            time = dt.time()
        on = own_date or (None if key in (*MILESTONES, "booked_end") else date)
        values[key] = dt.datetime.combine(on, time) if on else time


def _complete_lengths(values: dict[str, Any]) -> None:
    surgery = values.get("surgery_min")
    if isinstance(surgery, int):
        del values["surgery_min"]
        around = values.get("prep_min", 0) + values.get("wake_min", 0)
        values.setdefault("duration_min", surgery + around)
    start, end = values.get("booked_start"), values.pop("booked_end", None)
    if start and end and "duration_min" not in values:
        first, last = (_on_any_date(when) for when in (start, end))
        length = round(elapsed(first, last).total_seconds() / 60)
        if isinstance(start, dt.time) or isinstance(end, dt.time):
            length %= DAY_MIN
            length = length if last.time() > first.time() or length < DAY_MIN / 2 else 0
        if length <= 0:
            raise _KeyFaultError(("booked_end", "is not after the booked start"))
        values["duration_min"] = length


def _on_any_date(when: dt.datetime | dt.time) -> dt.datetime:
    return when if isinstance(when, dt.datetime) else dt.datetime.combine(dt.date(2000, 1, 1), when)
