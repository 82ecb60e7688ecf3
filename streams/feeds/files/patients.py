"""Uses what a row says of its patient: to find their initials, and to keep the rest unstored."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from streams.feeds.files.tables.columns import identity_rank, squash
from streams.feeds.files.tables.vocabulary import PATIENT_TITLES, normalize
from streams.feeds.identity import REMOVED, PatientIdentity

_TEXT_KEYS = ("procedure", "note", "side", "anaesthetic", "service", "equipment", "tags")
_BIRTH = re.compile(r"birth|geb|nacimiento|naissance|nasci|dob$|ddn")
_GIVEN = re.compile(r"(?:first|given|fore|vor)name|first$|voornaam|prenom|nombre$|nome$")
_FAMILY = re.compile(r"(?:last|family|sur|nach)name|last$|achternaam|apellido|cognome|nom$")
_FAMILY_FIRST = re.compile(
    r"(?:sur|last)name(?:and)?(?:fore|first|given|initial)"
    r"|namevorname|nomprenom|cognomee?nome|apellidosy?nombre"
)
_INITIALS = re.compile(r"(?:[^\W\d_][. -]{0,2}){1,4}")
_REMARK = re.compile(r"[(\[](?!n[eé]e\b|geb\b|aka\b)[^)\]]* [^)\]]*[)\]]", re.IGNORECASE)
_NAME_WORD = re.compile(r"(?<![\w/])[^\W\d_][^\s\d,./]*(?![\w/])")
_NUMBER = re.compile(r"[A-Za-z]*\d(?:[ /.-]?\d){3,}")
_SET_OFF = re.compile(rf"^{re.escape(REMOVED)}\)? ?[-,:;] ?| ?[-,:;(] ?{re.escape(REMOVED)}\)?$")
_MOST_INITIALS = 4


class RowPatient:
    """The patient of one row, from its cells that have headings such as "Name" and "MRN"."""

    def __init__(self, cells: Iterable[tuple[str, str]], initials: str = "") -> None:
        """`cells` pairs headings with texts. `initials` is the cell that should hold those."""
        names, numbers, others = [], [], []
        for heading, text in cells:
            kind = _kind(heading)
            if kind == "number":
                numbers.append(text)
            elif kind == "other":
                others += [text, *_NUMBER.findall(text)]
            else:
                # A remark such as "(latex allergy)" is no part of the name.
                names.append((kind, _REMARK.sub(" ", text)))
                others += _NUMBER.findall(text)
        if initials and not (_INITIALS.fullmatch(initials) and _has_one_case(initials)):
            names, initials = [*names, ("whole", initials)], ""
        self._names = sorted(names, key=lambda name: (name[0] != "given", name[0] == "family"))
        words = [word for _, name in names for word in _words(name)]
        self.identity = PatientIdentity(words, [*numbers, *_digits_of(numbers)], others)
        self._initials = "" if normalize(initials) in map(normalize, words) else initials

    @property
    def initials(self) -> str:
        """The initials as given, or else those of the name, with the given name first."""
        words = (word for kind, name in self._names for word in _in_order(kind, name))
        letters = "".join(word[0] for word in words).upper()
        return self._initials or letters[: _MOST_INITIALS - 1] + letters[_MOST_INITIALS - 1 :][-1:]

    def scrubbed(self, values: Mapping[str, object]) -> dict[str, str]:
        """Return those of a case's values that are free text, less the patient's details."""
        texts = {key: text for key in _TEXT_KEYS if isinstance(text := values.get(key), str)}
        if texts.get("side", "").isalpha():  # It is a side even if it is their surname too.
            del texts["side"]
        texts = {
            key: self._scrub(text, key in ("procedure", "service")) for key, text in texts.items()
        }
        if "procedure" in texts:  # As in "Hip - Ann Lee", where nothing of it is lost.
            texts["procedure"] = _SET_OFF.sub("", texts["procedure"]) or REMOVED
        return texts

    def _scrub(self, text: str, is_clinical: bool) -> str:
        for number in self.identity.numbers:
            # A spreadsheet has made 1.23457E+06 of it, so any number of its length may be it.
            if rounded := re.fullmatch(r"\d[.,]\d+[eE]\+(\d\d?)", number):
                text = re.sub(rf"(?<!\d)\d(?:[ -]?\d){{{int(rounded[1])}}}(?!\d)", REMOVED, text)
        return self.identity.scrub(text, is_clinical)

    def is_named_by(self, case_id: str) -> bool:
        """Return whether a case's id gives the patient away. A short one is only a row's number."""
        return len(case_id) > 3 and self.identity.is_in(case_id)


def holds_initials(heading: str, texts: Iterable[str]) -> bool:
    """Return whether a column that identifies patients does so by initials alone."""
    kind = _kind(heading)
    letters = [re.sub("[. ]", "", text) for text in texts]
    are_short = bool(letters) and all(len(text) <= 3 and text.isupper() for text in letters)
    name = squash(heading)
    return ("initial" in name and "name" not in name) or (kind == "whole" and are_short)


@lru_cache(256)
def _kind(heading: str) -> str:
    rank, name = identity_rank(heading), squash(heading)
    if rank != 1 or (_BIRTH.search(name) and "name" not in name):
        return "number" if rank == 0 else "other"
    kinds = (("family first", _FAMILY_FIRST), ("family", _FAMILY), ("given", _GIVEN))
    return next((kind for kind, pattern in kinds if pattern.search(name)), "whole")


def _has_one_case(text: str) -> bool:
    """Return whether it is written as "JS" or "j.s." is, and not as "Kim" is."""
    return text.isupper() or not re.search(r"[^\W\d_]{3}", text)


def _digits_of(numbers: Iterable[str]) -> list[str]:
    """Return the numbers without their letters, as a note may give RX1234567 as 1234567."""
    return [digits for number in numbers for digits in re.findall(r"\d{5,}", number)]


def _words(name: str) -> list[str]:
    words = (word.strip("()[]") for word in _NAME_WORD.findall(name))
    return [word for word in words if normalize(word) not in PATIENT_TITLES]


def _in_order(kind: str, name: str) -> list[str]:
    """Return a name's words with the family name last, if a comma or capitals show it first."""
    name = re.sub(r"[(\[].*", "", name)
    family, _, given = name.partition(",")
    if _words(given):
        return [*_words(given), *_words(family)]
    words = _words(name)
    capitals = [word for word in words if word.isupper() and len(word) > 1]
    if kind == "family first" and len(capitals) in (0, len(words)):
        return [*words[1:], *words[:1]]
    return [*(word for word in words if word not in capitals), *capitals]
