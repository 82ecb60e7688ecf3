"""Parses dates and times as people and spreadsheets write them."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from streams.feeds.files.tables.vocabulary import normalize

_MONTHS = (
    "january januar janner enero janvier januari gennaio janeiro",
    "february februar febrero fevrier februari febbraio fevereiro",
    "march marz maerz mrz marzo mars maart mrt marco",
    "april abril avril aprile",
    "may mai mayo mei maggio maio",
    "june juni junio juin giugno junho",
    "july juli julio juillet luglio julho",
    "august agosto aout augustus",
    "september septiembre septembre settembre setembro",
    "october oktober octubre octobre ottobre outubro",
    "november noviembre novembre novembro",
    "december dezember diciembre decembre dicembre dezembro",
)
WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]+(?:[td]ag|d[i\u00ec]|-feira)|mittwoch|dimanche"
    r"|lunes|martes|mi[e\u00e9]rcoles|jueves|viernes|s[a\u00e1]ba[dt]o|domingo|domenica"
    r"|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)[.,]* "
)
_WEEKDAY = re.compile(WEEKDAY)
_WEEKDAY_NAMES = (
    "monday montag lunes lundi maandag lunedi",
    "tuesday dienstag martes mardi dinsdag martedi",
    "wednesday weds mittwoch miercoles mercredi woensdag mercoledi",
    "thursday donnerstag jueves jeudi donderdag giovedi",
    "friday freitag viernes vendredi vrijdag venerdi",
    "saturday samstag sabado samedi zaterdag sabato",
    "sunday sonntag domingo dimanche zondag domenica",
)
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d:])"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH_NAME = r"(?P<month>[^\W\d_]{3,10})\.?"
_EITHER_WAY = re.compile(rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}")
_ONE_WAY = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?!\d)"),
    re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(rf"{_DAY}(?:[-/ ]| de )?{_MONTH_NAME},?(?:[-/ ]| de )?{_YEAR}"),
    re.compile(rf"{_MONTH_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}"),
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m?\.?|(?P<unit>h|hrs?|uhr|uur))?"
    r" ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_NOON = re.compile(r"(?:12(?:[:.]00)? ?)?(?:noon|midday)")
_HOUR_AND_MINUTE = r"\d\d?[:.h]?\d\d(?: ?[ap]m)?"
_SLOT = re.compile(
    rf"(?P<date>\d\d?[/.]\S+ )?(?P<start>{_HOUR_AND_MINUTE}|\d\d?(?: ?[ap]m)?)"
    rf" ?(?:[-\u2013]|to) ?(?P<end>{_HOUR_AND_MINUTE}|\d\d? ?[ap]m)"
)
_TIME_IN_TEXT = r"\d\d?(?:[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m|h)|[0-2]\d[0-5]\d"
_SPAN_IN_TEXT = re.compile(
    rf"(?<![\w:./-])({_TIME_IN_TEXT})(?: ?uhr)? ?(?:[-\u2013\u2014]|to|bis|tot|a|\u00e0) ?"
    rf"({_TIME_IN_TEXT})(?![\d:/-]|\.\d)",
    re.IGNORECASE,
)
_ONE_TIME_IN_TEXT = re.compile(r"(?<![\w:./-])\d\d?[:.h]\d\d(?: ?[ap]m)?(?![\d/-]|\.\d)")
_LENGTH_IN_TEXT = re.compile(r"(\d{1,3}) ?min\w*|(\d) ?(?:hours?|hrs?)\b")
_SERIAL = re.compile(r"(?:0|[3-7]\d{4})(?:[.,]\d+)?")
_SERIAL_EPOCH = dt.datetime(1899, 12, 30)
_LAST_DUMMY_YEAR = 1970
"""Spreadsheets and databases give a bare time a date in 1899, 1900, 1904 or 1970."""


class DateOrTime(NamedTuple):
    """A date, a time of day, or both."""

    date: dt.date | None
    time: dt.time | None


class UnclearOrderError(ValueError):
    """A date could have the day or the month first, and nothing settles it."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.text = text


def parse_date_or_time(text: str, day_first: bool) -> DateOrTime:
    """Parse a date, a time of day, or both."""
    text = _without_weekday(text)
    if _SERIAL.fullmatch(text) and text != "0":
        seconds = round(float(text.replace(",", ".")) * 86_400)
        moment = _SERIAL_EPOCH + dt.timedelta(seconds=seconds)
        date, time = moment.date(), moment.time() if seconds % 86_400 else None
    elif found := _leading_date(text, day_first):
        date, rest = found[0], found[1].removeprefix("t").lstrip(", ").removeprefix("at ")
        time = _clock(rest) if rest else None
        if time and re.match(r"24\D?00", rest):
            date += dt.timedelta(days=1)
    else:
        return DateOrTime(None, _clock(text))
    if date.year <= _LAST_DUMMY_YEAR and time:
        return DateOrTime(None, time)
    if not _LAST_DUMMY_YEAR < date.year <= 2200:
        raise ValueError("is not in the years 1971 to 2200")
    return DateOrTime(date, time)


def parse_day(text: str, day_first: bool) -> dt.date:
    """Parse a date, and drop any time of day that comes with it."""
    found = None
    if _SERIAL.fullmatch(text) or _leading_date(_without_weekday(text), day_first):
        found = parse_date_or_time(text, day_first).date
    if found is None:
        raise ValueError("is not a date such as 2027-03-02")
    return found


def split_slot(text: str) -> tuple[str, str] | None:
    """Split a slot such as 08:00-09:30, which would otherwise pass for a time and an offset."""
    if match := _SLOT.fullmatch(text):
        with suppress(ValueError):
            start = _with_shared_pm(match["start"], match["end"])
            if _clock(start) < _clock(match["end"]):
                return f"{match['date'] or ''}{start}", match["end"]
    return None


def _with_shared_pm(start: str, end: str) -> str:
    """Return the start of a span such as "1:30 - 3:00 pm", with the "pm" if that is its too."""
    with suppress(ValueError):
        if end.endswith("pm") and start[0] != "0" and _clock(f"{start} pm") < _clock(end):
            return f"{start} pm"
    return f"{start} am" if len(start) < 3 and start.isdecimal() and end.endswith("m") else start


def minute_in(text: str) -> int | None:
    """Return the minute of the day that the text is, or that it holds among words."""
    for part in (text.lower(), *_ONE_TIME_IN_TEXT.findall(text.lower())):
        for day_first in (True, False):
            with suppress(ValueError):
                if time := parse_date_or_time(part, day_first).time:
                    return time.hour * 60 + time.minute
    return None


def times_within(text: str) -> tuple[int, int] | None:
    """Return the minutes of the day of a span among words, as in "AM (08:30-12:30)"."""
    for match in _SPAN_IN_TEXT.finditer(text.lower()):
        start, end = minute_in(_with_shared_pm(match[1], match[2])), minute_in(match[2])
        if start is not None and end is not None:
            return start, end
    return None


def span_within(text: str) -> str | None:
    """Return the part of the text that `times_within` reads."""
    match = _SPAN_IN_TEXT.search(text)
    return match[0] if match and times_within(match[0]) else None


def length_within(text: str) -> int | None:
    """Return the minutes of a length among words, as in "Lunch (30 min)"."""
    match = _LENGTH_IN_TEXT.search(text.lower())
    return int(match[1] or int(match[2]) * 60) if match else None


def without_times(text: str) -> str:
    """Return the text in lower case, less its spans, times of day and lengths."""
    text = text.lower()
    for pattern in (_SPAN_IN_TEXT, _ONE_TIME_IN_TEXT, _LENGTH_IN_TEXT):
        text = pattern.sub(" ", text)
    return text


def order_shown(texts: Iterable[str]) -> bool | None:
    """Return whether the day comes first, if all dates and formats (dd/mm) in the texts agree.

    Failing those, a weekday before a date tells, as in "Tue 12/01/27".
    """
    orders, by_weekday = set(), set()
    for text in map(str.lower, texts):
        if written := re.search(r"\b(dd?[-/.]mm?|mm?[-/.]dd?)[-/.]yy", text):
            orders.add(written[1].startswith("d"))
        elif match := re.search(rf"(?<![\d/.-]){_EITHER_WAY.pattern}", text):
            first, second = int(match["first"]), int(match["second"])
            if min(first, second) <= 12 < max(first, second) <= 31:
                orders.add(first > 12)
            elif len(fitting := _orders_on_weekday(text[: match.start()], match[0])) == 1:
                by_weekday.update(fitting)
    orders = orders or by_weekday
    return orders.pop() if len(orders) == 1 else None


def _orders_on_weekday(before: str, date: str) -> list[bool]:
    """Return the values of "day first" that put the date on the weekday which precedes it."""
    word = normalize(before).rpartition(" ")[2]
    days = {
        day for day, names in enumerate(_WEEKDAY_NAMES) if word[2:] and f" {word}" in f" {names}"
    }
    return [
        order
        for order in (True, False)
        if any(one.weekday() in days for one in _dates([date], order))
    ]


def has_date(text: str) -> bool:
    """Return whether the text begins with a date, in either order."""
    return bool(_dates([text], True) or _dates([text], False))


def dates_within(text: str) -> list[str]:
    """Return the dates among other words, such as a title's. Digits alone are not taken for one."""
    forms = (re.compile(rf"(?<![\w/.-]){form.pattern}") for form in (_EITHER_WAY, *_ONE_WAY))
    found = (match[0] for form in forms for match in form.finditer(text.lower()))
    return [one for one in found if not one.isdecimal() and has_date(one)]


def decide_order(texts: Iterable[str], asked: dt.date | None) -> tuple[bool, str | None]:
    """Return whether the day comes first, and a note for the user if that was not proven."""
    votes: Counter[bool] = Counter()
    unclear: dict[str, re.Match[str]] = {}
    others = set()
    for text in texts:
        if match := _EITHER_WAY.match(_without_weekday(text)):
            first, second = int(match["first"]), int(match["second"])
            if (first > 12) != (second > 12):
                votes[first > 12] += 1
            elif first != second and first <= 12 and first and second:
                unclear.setdefault(text, match)
        else:
            others.add(text)
    if votes[True] != votes[False] or not unclear:
        return votes[True] >= votes[False], None

    certain = _dates(others, True) | ({asked} if asked else set())
    fitting = [order for order in (True, False) if _dates(unclear, order) & certain]
    if all(match["mark"] == "." for match in unclear.values()):
        fitting = [True]  # No country puts the month first between dots.
    example = next(iter(unclear))
    if len(fitting) != 1:
        raise UnclearOrderError(example)
    order, other = ("day", "month") if fitting[0] else ("month", "day")
    return fitting[0], (
        f'Dates such as "{unclear[example][0]}" were read {order} first (see --{other}-first).'
    )


def _dates(texts: Iterable[str], day_first: bool) -> set[dt.date]:
    dates = set()
    for text in texts:
        with suppress(ValueError):
            dates.add(parse_date_or_time(text, day_first).date)
    return {date for date in dates if date}


def _without_weekday(text: str) -> str:
    text = text.lower()
    return text[match.end() :] if (match := _WEEKDAY.match(text)) else text


def _leading_date(text: str, day_first: bool) -> tuple[dt.date, str] | None:
    """Return the date that the text starts with, and the rest of the text."""
    if match := _EITHER_WAY.match(text):
        day, month = match.group("first", "second") if day_first else match.group("second", "first")
        fault = f"is not a date with the {'day' if day_first else 'month'} first"
    elif match := next(filter(None, (pattern.match(text) for pattern in _ONE_WAY)), None):
        day, month = match.group("day", "month")
        fault = "is not a date in the calendar"
    else:
        return None
    year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
    named = (
        number for number, names in enumerate(_MONTHS, 1) if f" {normalize(month)}" in f" {names}"
    )
    try:
        date = dt.date(year, int(month) if month.isdecimal() else next(named, 0), int(day))
    except ValueError:
        raise ValueError(fault) from None
    if date.year > 2200:
        raise ValueError(fault)
    return date, text[match.end() :]


def _clock(text: str) -> dt.time:
    match = _CLOCK.fullmatch("12:00" if _NOON.fullmatch(text) else text)
    if match and any(match.group("minute", "half", "unit")):
        hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
        if match["half"] and hour <= 12:
            hour = hour % 12 + (12 if match["half"] == "p" else 0)
        elif match["half"] == "a":
            raise ValueError("is not a time of the morning")
        if (hour, minute, second) == (24, 0, 0):
            hour = 0
        offset = "Z" if (match["offset"] or "").isalpha() else match["offset"] or ""
        with suppress(ValueError):
            return dt.time.fromisoformat(f"{hour:02}:{minute:02}:{second:02}{offset}")
    raise ValueError("is not a date or time such as 2027-03-02, 08:30 or 2:15 pm")
