"""Parses one cell's text. A `ValueError` says what is wrong without repeating the text."""

import math
import re
import unicodedata
from collections.abc import Iterable

from domain.values import DAY_MIN
from streams.feeds.files.tables import vocabulary

_BLANKS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", "?", "\\n", "null", "(null)", "none", "nil", "nan", "nat"}
    | {"n/a", "n.a.", "na", "#n/a", "<na>", "tba", "tbc", "tbd"}
)
_YES = frozenset({"yes", "y", "true", "t", "1", "1.0", "x", "\u2713", "\u2714"}) | {
    *("ja", "j", "si", "s\u00ed", "s\u00ec", "oui", "sim")
}
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "nein", "non", "nee", "n\u00e3o", "nao"})
_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#{3,})")
UNSAVED_FORMULA = "=..."
"""Stands in a cell whose formula has never been worked out."""
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u00ad\u200b\u200e\u200f]")
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')
_NUMBER = r"\d+(?:[.,]\d+)?"
_COLON_DURATION = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?(?: ?(?:h|hrs?|hours?))?")
_WORDED_DURATION = re.compile(
    rf"(?:pt)?(?:({_NUMBER}) ?(?:h|hrs?|hours?|std|heures?|horas?|uur|ore)\.?(?:,| and)? ?)?"
    rf"(?:({_NUMBER}) ?(?:m|mn|mins?|minut[eo][ns]?|minuti|')?\.?)?"
)
_ROUGHLY = re.compile(r"^(?:~|approx\.?|about|ca?\.|ca(?= )) ?| ?approx\.?$")
_RANGE = re.compile(r"([1-9]\d{0,2}(?:\.\d)?) ?(?:-|\u2013|to) ?([1-9]\d{0,2}(?:\.\d)?)( ?[a-z]+)?")
_FRACTION = re.compile(r"(?:(\d) +)?([13])[/\u2044]([24])(?= ?h)")
_CURRENCY = r"(?:[$\u00a3\u00a5\u20ac]|usd|gbp|eur)?"
_MONEY = re.compile(
    rf"{_CURRENCY} ?(?P<whole>[1-9]\d{{0,2}}(?:[,. ']\d{{3}})+|\d+)"
    rf"(?:[.,](?P<part>\d+))? ?{_CURRENCY}"
)
_LONGEST_RANGE = 600
"""Above this, a range such as 830-930 is of times of day."""
_LEAST_ROUNDED_MIN = 10
"""Below this, a number with a fraction is more likely hours or days than minutes."""


def tidy(cell: str) -> str:
    """Strip stray spaces, and the wrapping that makes a spreadsheet keep leading zeros."""
    text = " ".join(_INVISIBLE.sub("", cell).split())
    return match[1] or match[2] or "" if (match := _KEPT_AS_TEXT.fullmatch(text)) else text


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS or not text.strip("_")


def plain(text: str) -> str:
    """Return the text in lower case, with full-width and other special forms as ordinary ones."""
    return unicodedata.normalize("NFKC", text).lower()


def is_intact(text: str) -> bool:
    return text != UNSAVED_FORMULA and not _ERROR.fullmatch(text)


def require_intact(text: str) -> None:
    """Raise `ValueError` for a spreadsheet's error, or a formula with no result."""
    if text == UNSAVED_FORMULA:
        raise ValueError("is a formula with no result: open the file in a spreadsheet and save it")
    if _ERROR.fullmatch(text):
        raise ValueError("is a spreadsheet's error, not a value")


def identifier(text: str) -> str:
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise ValueError("has lost digits in a spreadsheet: format the column as text")
    return text


def is_number(text: str) -> bool:
    return len(text) < 30 and bool(re.fullmatch(rf"[+-]?{_NUMBER}(?:e[+-]?\d\d?)?", plain(text)))


def number(text: str) -> float:
    if is_number(text := plain(text)):
        return float(text.replace(",", "."))
    raise ValueError("is not a number")


def money(text: str) -> float:
    """Parse a price. A mark before exactly three digits groups thousands."""
    if match := _MONEY.fullmatch(plain(text)):
        text = re.sub(r"\D", "", match["whole"]) + "." + (match["part"] or "0")
    return number(text)


def whole_number(text: str) -> int:
    if (value := number(text)).is_integer():
        return int(value)
    raise ValueError("is not a whole number")


def are_days(texts: Iterable[str]) -> bool:
    """Whether a column's lengths are parts of a day, as times that lost their format are."""
    parts = [number(text) for text in texts if re.fullmatch(_NUMBER, text) and len(text) < 30]

    def whole_minutes(unit_min: int) -> bool:
        return all(abs(part * unit_min - round(part * unit_min)) < 0.1 for part in parts)

    return all(part < 0.5 for part in parts) and whole_minutes(DAY_MIN) and not whole_minutes(60)


def duration(text: str, unit_min: float = 1) -> int:
    """Parse a length as whole minutes. `unit_min` is the minutes that a bare number counts."""
    text = _as_one_figure(text)
    try:
        total = number(text) * unit_min
    except ValueError:
        total = _duration_with_units(text)
    else:
        if unit_min == 1 and total % 1 and 0 < total < _LEAST_ROUNDED_MIN:
            raise ValueError("is not whole minutes: write hours as 1.5h or 1:30")
    return math.floor(total + 0.5)


def _as_one_figure(text: str) -> str:
    """Rewrite "~45" as "45", "1 1/2 hrs" as "1.5 hrs", and a range as its longer end."""
    text = _ROUGHLY.sub("", plain(re.sub("(?=[\u00bc-\u00be])", " ", text)).strip())
    if (match := _RANGE.fullmatch(text)) and float(match[1]) < float(match[2]) <= _LONGEST_RANGE:
        return match[2] + (match[3] or "")
    return _FRACTION.sub(lambda part: str(int(part[1] or 0) + int(part[2]) / int(part[3])), text)


def _duration_with_units(text: str) -> float:
    if match := _COLON_DURATION.fullmatch(text):
        return number(match[1]) * 60 + int(match[2]) + int(match[3] or 0) / 60
    if (match := _WORDED_DURATION.fullmatch(text)) and any(match.groups()):
        return number(match[1] or "0") * 60 + number(match[2] or "0")
    raise ValueError("is not a duration such as 90, 1:30 or 1h30")


def yes_or_no(text: str) -> bool | None:
    """Parse a yes or a no, and return None for any other text."""
    return word in _YES if (word := _keyword(text)) in _YES | _NO else None


def flag(text: str) -> bool:
    if (answer := yes_or_no(text)) is None:
        raise ValueError("is not yes or no")
    return answer


def items(text: str) -> list[str]:
    """Split a cell at each "|"."""
    return [item for part in text.split("|") if (item := part.strip())]


def pairs(text: str, expected: str) -> dict[str, str]:
    """Parse items such as `S1:35|S2:53`. `expected` describes them in the error."""
    found = [re.fullmatch(r"(.+?) ?[:=] ?(.+)", item) for item in items(text)]
    if not all(found):
        raise ValueError(f"is not {expected}")
    return {pair[1]: pair[2] for pair in found if pair}


def durations_by_name(text: str, unit_min: float = 1) -> dict[str, int]:
    by_name = pairs(text, "minutes by surgeon such as S1:35|S2:53")
    return {name: duration(length, unit_min) for name, length in by_name.items()}


def destination(text: str) -> str:
    return vocabulary.destination(text) or _keyword(text)


def _keyword(text: str) -> str:
    return plain(text).rstrip(".!*")
