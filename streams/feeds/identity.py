"""Keeps what a message marks as its patient's name or number out of everything that is stored."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from streams.feeds.codes import normalised, words_of

REMOVED = "[removed]"
_SHORTEST_IN_TEXT = 4
"""A shorter number is too likely to mean something else inside a text."""
_MAX_PARTS = 100
_WORD = re.compile(r"[^\W\d_]+(?:['’][^\W\d_]+)?")  # noqa: RUF001
_UNSPACED = re.compile(r"[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]{2,}")
_DATE_ORDERS = (r"\1\2\3", r"\3\2\1", r"\2\3\1")
_TITLES = frozenset({"mr", "mrs", "ms", "miss", "dr", "and", "the", "of", "for"})
_BEFORE_A_NAME = re.compile(
    r"\b(mr|mrs|ms|miss|mx|master|patient|pt|herr|frau|mme|sr|sra)\W*$", re.IGNORECASE
)
_BETWEEN_NAMES = re.compile(r"[-^]|,? ?")
_PARTICLES = "al an da de del der des di do du el en in la le on to van von"
_SURGICAL_WORDS = (
    "arm back blood bone bones brain brow cheek chin colon cord ear eye finger foot gland hand "
    "hands head heart heel hip iris knee leg lens lip liver lung nail neck nose palm shin skin "
    "spine temple thumb toe tongue tooth wall deep free high large left little long low major "
    "middle minor open right ring short small block burn burns flap graft lap mass pin plate ray "
    "rod scar stone stones wire"
)


class PatientIdentity:
    """The names and numbers that one message gives for its patient. They are held in memory only.

    `numbers` identify the patient. `others`, such as a visit's number or a birth date as
    `19310717`, are only removed from text.
    """

    def __init__(
        self, names: Iterable[str] = (), numbers: Iterable[str] = (), others: Iterable[str] = ()
    ) -> None:
        self._names = [name for name in names if name][:_MAX_PARTS]
        self.numbers = [number for number in numbers if normalised(number)][:_MAX_PARTS]
        self._others = [other for other in others if normalised(other)][:_MAX_PARTS]

    def is_in(self, identifier: str) -> bool:
        """Return whether an identifier is, or holds, the patient's number or name."""
        if normalised(identifier) in map(normalised, self.numbers):
            return True
        is_named = any(len(word) > 2 and self._is_name(word) for word in words_of(identifier))
        return is_named or _without_numbers(identifier, self.numbers) != identifier

    def scrub(self, text: str, is_clinical: bool = False) -> str:
        """Return the text with each of the patient's names and numbers replaced.

        In a text that `is_clinical`, such as a procedure, an everyday word of surgery stays unless
        it is used as a name. Taking "hand" out of Mr Hand's operation would hide its site, and
        give his name away.
        """
        text = _without_numbers(text, [*self.numbers, *self._others, *self._birth_dates()])
        for name in _UNSPACED.findall(" ".join(self._names)):
            text = text.replace(name, REMOVED)
        parts: list[str] = []
        done = 0
        for run in self._runs_of_names(text):
            if not (is_clinical and _are_plain_words(run, text)):
                parts += (text[done : run[0].start()], REMOVED)
                done = run[-1].end()
        text = "".join([*parts, text[done:]])
        return re.sub(rf"({re.escape(REMOVED)})(?:[\W_]*?\1)+", r"\1", text)

    @cached_property
    def _words(self) -> set[str]:
        parts = (part for name in self._names for part in (name, *words_of(name)))
        return {word for word in map(_folded, parts) if len(word) > 1} - _TITLES

    def _runs_of_names(self, text: str) -> list[list[re.Match[str]]]:
        """Return the words that are the patient's names, with adjacent ones together."""
        runs: list[list[re.Match[str]]] = []
        for word in _WORD.finditer(text) if self._words else ():
            if not self._is_name(word[0]):
                continue
            if runs and _BETWEEN_NAMES.fullmatch(text, runs[-1][-1].end(), word.start()):
                runs[-1].append(word)
            else:
                runs.append([word])
        return runs

    def _is_name(self, word: str) -> bool:
        """Return whether the word is a name, a name's possessive, or two names run together."""
        whole, names = _folded(word), self._words
        if whole in names or any(_folded(part) in names for part in words_of(word)):
            return True
        return any(whole.startswith(name) and whole[len(name) :] in names for name in names)

    def _birth_dates(self) -> list[str]:
        """Return the orders in which each date among `others` may be written."""
        dates = (
            re.fullmatch(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)(0{4,6})?", one) for one in self._others
        )
        return [date.expand(order) for date in dates if date for order in _DATE_ORDERS]


def initials_of(given: str, family: str) -> str | None:
    """Return the first letters of a given name and a family name, if there are any."""
    letters = (next(filter(str.isalpha, name), "") for name in (given, family))
    return "".join(letters).upper() or None


def _are_plain_words(run: list[re.Match[str]], text: str) -> bool:
    """Return whether adjacent words, which are among the patient's names, are not used as such."""
    nouns = [word for one in run if (word := one[0].casefold()) not in _PARTICLES.split()]
    start, end = run[0].start(), run[-1].end()
    before, after = text[max(start - 20, 0) : start], text[end : end + 20]
    is_beside_a_name = (
        _BEFORE_A_NAME.search(before)
        or before.rstrip(" ,:(").endswith(REMOVED)
        or after.lstrip(" ,:(").startswith(REMOVED)
    )
    return len(nouns) < 2 and set(nouns) <= set(_SURGICAL_WORDS.split()) and not is_beside_a_name


def _folded(word: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", word.casefold())))


def _without_numbers(text: str, numbers: Iterable[str]) -> str:
    """Replace each number, with or without its leading zeros and however it is spaced."""
    for number in sorted(numbers, key=len, reverse=True):
        marks = [mark for mark in number[:60] if mark.isalnum()]
        if len(marks) >= _SHORTEST_IN_TEXT and normalised(number)[-1:] in text.casefold():
            digits = "".join(marks).lstrip("0")
            marks = list(digits) if len(digits) >= _SHORTEST_IN_TEXT else marks
            spaced = r"[ ./_-]?".join(map(re.escape, marks))
            before = r"(?<!\d)0*" if marks[0].isdigit() else ""
            after = r"(?!\d)" if marks[-1].isdigit() else ""
            text = re.sub(before + spaced + after, REMOVED, text, flags=re.IGNORECASE)
    return text
